//! What several pages show.

use crate::api::channel::Standing;
use crate::portal::html::Page;
use crate::portal::http::Request;
use crate::portal::problem::Problem;
use crate::services::records::FILLING_PERCENT;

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

/// Says so if the router is alone, and what follows from that.
pub fn warn_if_alone(page: &mut Page<'_>, standing: &Standing, consequence: &str) {
    if standing.linked == 0 {
        let words = [page.words("alone"), page.words(consequence)];
        page.put("<p class=\"box alert\">{} {}</p>", &words);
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
    page.put(
        "<p class=\"words\" dir=\"auto\">{}</p><p class=\"small\"><bdi>{}</bdi> · {}</p>",
        &[text, author, ago],
    );
}

/// Shows each item that finds room on the page, and returns how many did.
pub fn list<T>(page: &mut Page<'_>, all: &[T], show: fn(&mut Page<'_>, &T)) -> usize {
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
