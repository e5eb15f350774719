//! A person's code: typing it in, being shown it, and what has come for it.

use super::parts::{Blank, list, signed_text, with_problem};
use crate::api::channel::Standing;
use crate::portal::html::Page;
use crate::portal::http::Request;
use crate::portal::nonces::{NONCE_FIELD, VISIT_FIELD};
use crate::portal::problem::Problem;
use crate::services::apps::{Code, Note};

/// With room for any spacing.
const MAX_TYPED: usize = 40;

/// What the pages have in common that only the holder of a code sees.
#[derive(Clone, Copy)]
pub struct OwnPage<'a> {
    pub code: Code,
    pub nonce: &'a str,
    pub visit: &'a str,
    pub standing: &'a Standing,
    pub is_saved: bool,
}

pub fn begin_own_form(page: &mut Page<'_>, path: &str, code: Code, nonce: &str, visit: &str) {
    page.begin_form(
        "post",
        path,
        &[("code", &code.to_string()), (NONCE_FIELD, nonce), (VISIT_FIELD, visit)],
    );
}

impl OwnPage<'_> {
    pub fn begin_form(self, page: &mut Page<'_>, path: &str) {
        begin_own_form(page, path, self.code, self.nonce, self.visit);
    }

    pub fn offer_to_finish(self, page: &mut Page<'_>) {
        page.begin_form("post", "/finish", &[(VISIT_FIELD, self.visit)]);
        page.say("<p class=\"small\">{}</p>", "finish_hint");
        page.end_form("plain", "finish");
    }
}

pub fn finished(request: &Request) -> Page<'_> {
    let mut page = Page::new(request, "finish");
    page.say("<p class=\"box\" role=\"status\">{}</p>", "finished");
    page.link("", "/", "back");
    page
}

pub fn code_form<'a>(request: &'a Request, blank: Blank<'_>) -> Page<'a> {
    let mut page = with_problem(request, "have_code", blank.problem);
    // The code in an expired form may be that of the person who had the phone before.
    let typed = if blank.problem == Some(Problem::Expired) { "" } else { request.field("code") };
    let typed: String = typed.chars().take(MAX_TYPED).collect();
    page.begin_form("post", "/code", &[(NONCE_FIELD, blank.nonce)]);
    page.put(
        "<label>{}<input type=\"text\" dir=\"ltr\" name=\"code\" maxlength=\"{}\" required autocomplete=\"off\" \
         autocapitalize=\"characters\" spellcheck=\"false\" value=\"{}\"></label>",
        &[page.words("your_code"), &MAX_TYPED.to_string(), &typed],
    );
    page.end_form("", "open");
    page
}

pub fn code_box(page: &mut Page<'_>, code: Code) {
    page.put(
        "<div class=\"box\"><p>{}</p><p class=\"code\" dir=\"ltr\" id=\"code\">{}</p><p>{}</p></div>",
        &[page.words("your_code"), &code.to_string(), page.words("keep_code")],
    );
}

pub fn replies(page: &mut Page<'_>, own: OwnPage<'_>, notes: &[Note]) {
    page.say("<h2>{}</h2>", "replies");
    if list(page, notes, note) == 0 {
        page.say("<p>{}</p>", "nothing_yet");
    }
    own.begin_form(page, "/code");
    page.end_form("plain", "check_again");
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
