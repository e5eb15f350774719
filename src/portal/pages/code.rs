//! A person's code: typing it in, being shown it, and what has come for it.

use super::parts::{list, signed_text, with_problem};
use crate::portal::html::Page;
use crate::portal::http::Request;
use crate::portal::problem::Problem;
use crate::services::apps::{Code, Note};

/// With room for any spacing.
const MAX_TYPED: usize = 40;

pub fn code_form(request: &Request, problem: Option<Problem>) -> Page<'_> {
    let mut page = with_problem(request, "have_code", problem);
    let typed: String = request.field("code").chars().take(MAX_TYPED).collect();
    page.begin_form("post", "/code", &[]);
    page.put(
        "<label>{}<input type=\"text\" dir=\"ltr\" name=\"code\" maxlength=\"{}\" required autocomplete=\"off\" \
         autocapitalize=\"characters\" spellcheck=\"false\" value=\"{}\"></label>",
        &[page.words("your_code"), &MAX_TYPED.to_string(), &typed],
    );
    page.end_form(None, "", "open");
    page
}

pub fn code_box(page: &mut Page<'_>, code: Code) {
    page.put(
        "<div class=\"box\"><p>{}</p><p class=\"code\" dir=\"ltr\" id=\"code\">{}</p><p>{}</p></div>",
        &[page.words("your_code"), &code.to_string(), page.words("keep_code")],
    );
}

pub fn replies(page: &mut Page<'_>, code: Code, notes: &[Note]) {
    page.say("<h2>{}</h2>", "replies");
    if list(page, notes, note) == 0 {
        page.say("<p>{}</p>", "nothing_yet");
    }
    page.begin_form("post", "/code", &[("code", &code.to_string())]);
    page.end_form(None, "plain", "check_again");
}

fn note(page: &mut Page<'_>, note: &Note) {
    page.put("<article>", &[]);
    signed_text(page, &note.text, &note.name, &page.ago(note.age_s, note.age_at_least));
    for text in &note.earlier {
        let words = [page.words("before_change"), text];
        page.put("<p class=\"small\">{}</p><p class=\"words\" dir=\"auto\">{}</p>", &words);
    }
    page.put("</article>", &[]);
}
