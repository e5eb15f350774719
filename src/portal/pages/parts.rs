//! What several pages show.

use crate::api::argument::UNDER;
use crate::api::channel::Standing;
use crate::portal::html::Page;
use crate::portal::http::Request;
use crate::portal::problem::Problem;
use crate::services::records::FILLING_PERCENT;

/// Of a code, with room for any spacing.
const MAX_TYPED: usize = 40;

/// What a form needs, whether it is new or comes back.
#[derive(Clone, Copy)]
pub struct Blank<'a> {
    /// It makes a form that is sent twice one entry.
    pub nonce: &'a str,
    /// `None` if the daemon has not spoken yet.
    pub standing: Option<&'a Standing>,
    pub problem: Option<Problem>,
}

/// Says who can read what a form sends, how long it is kept, and who answers for it. The first two are keys.
pub fn terms(page: &mut Page<'_>, readers: &str, retention: &str, standing: Option<&Standing>) {
    let keeper = match standing.map(|standing| standing.operation.as_deref()) {
        None => String::new(),
        Some(None) => page.words("no_keeper").into(),
        Some(Some("")) => page.words("keeper_unnamed").into(),
        Some(Some(name)) => page.words("keeper").replace("{}", name),
    };
    page.put(
        "<p class=\"small terms\">{} {} {}</p>",
        &[page.words(readers), page.words(retention), &keeper],
    );
}

/// A page that starts with what was wrong with its form, if anything was.
pub fn with_problem<'a>(
    request: &'a Request,
    title: &'static str,
    problem: Option<Problem>,
) -> Page<'a> {
    let mut page = Page::new(request, title);
    if let Some(problem) = problem {
        alert(&mut page, problem.key());
    }
    page
}

pub fn alert(page: &mut Page<'_>, key: &str) {
    page.say("<p class=\"box alert\" role=\"alert\">{}</p>", key);
}

/// Says so if the router is alone, and what follows from that, or if news of the outside is held up.
pub fn warn_if_alone(page: &mut Page<'_>, standing: &Standing, consequence: &str) {
    if standing.linked == 0 {
        let words = [page.words("alone"), page.words(consequence)];
        page.put("<p class=\"box alert\">{} {}</p>", &words);
    } else if standing.outside.holds_names {
        page.say("<p class=\"box\">{}</p>", "line_only_help");
    } else if standing.outside.has_tunnels && !standing.outside.is_reached {
        page.say("<p class=\"box\">{}</p>", "line_waits");
    }
}

/// Says so before someone has typed in vain.
pub fn warn_if_filling(page: &mut Page<'_>, standing: &Standing) {
    if standing.is_board_full {
        alert(page, "takes_no_names");
    } else if standing.board_percent_used >= FILLING_PERCENT {
        let words = page.words("filling").replace("{}", &standing.board_percent_used.to_string());
        page.put("<p class=\"small\" id=\"filling\">{}</p>", &[&words]);
    }
}

/// The body of a notice, a message or a desk's answer.
pub fn signed_text(page: &mut Page<'_>, text: &str, author: &str, ago: &str) {
    page.put_typed(text);
    page.put(
        "<p class=\"small\"><bdi>{}</bdi>{}{}</p>",
        &[author, if author.is_empty() { "" } else { " · " }, ago],
    );
}

/// Opens the part of a form that most people can pass over. It is open if something has been typed there.
pub fn begin_optional(page: &mut Page<'_>, key: &str, has_text: bool) {
    page.put(
        "<details{}><summary>{}</summary>",
        &[if has_text { " open" } else { "" }, page.words(key)],
    );
}

/// Lets what a form makes be kept under a code that the person has already.
pub fn offer_to_keep_under(page: &mut Page<'_>) {
    let code = page.request.field(UNDER.name);
    if page.request.path.starts_with("/new/") {
        page.address = page.request.path.clone();
        page.own_fields = vec![
            (UNDER.name, code.chars().take(MAX_TYPED).collect()),
            ("id", page.request.entry_id().into()),
        ];
    }
    begin_optional(page, "keep_under", !code.is_empty());
    code_input(page, UNDER.name, code, "");
    page.put("</details>", &[]);
}

pub fn code_input(page: &mut Page<'_>, field: &str, typed: &str, attributes: &str) {
    let typed: String = typed.chars().take(MAX_TYPED).collect();
    page.put(
        "<label>{}<input type=\"text\" dir=\"ltr\" name=\"{}\" maxlength=\"{}\"{} autocomplete=\"off\" \
         autocapitalize=\"characters\" spellcheck=\"false\" value=\"{}\"></label>",
        &[page.words("your_code"), field, &MAX_TYPED.to_string(), attributes, &typed],
    );
}

/// Shows each item that finds room on the page, and returns how many did.
pub fn list<T>(page: &mut Page<'_>, all: &[T], show: &dyn Fn(&mut Page<'_>, &T)) -> usize {
    let mut shown = 0;
    for item in all {
        if page.add_if_room(|page| show(page, item)) {
            shown += 1;
        }
    }
    shown
}

pub fn sorry(request: &Request, problem: Problem) -> Page<'_> {
    let mut page = Page::new(request, "sorry");
    page.say("<p class=\"box\" role=\"status\">{}</p>", problem.key());
    page.link("", "/", "back");
    page
}

/// Confirms something that other routers must learn of.
pub fn receipt<'a>(
    request: &'a Request,
    title: &'static str,
    key: &str,
    standing: &Standing,
    is_saved: bool,
) -> Page<'a> {
    let mut page = Page::new(request, title);
    if is_saved {
        page.say("<p class=\"box\" role=\"status\">{}</p>", key);
    } else {
        alert(&mut page, "not_saved");
    }
    warn_if_alone(&mut page, standing, "will_wait");
    page.link("", "/", "back");
    page
}
