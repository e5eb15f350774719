//! Asking for help, and how far a request has got.

use super::code::{OwnPage, progress_words};
use super::conversations::show_note;
use super::parts::{Blank, offer_to_keep_under, terms, warn_if_alone, with_problem};
use crate::api::channel::{Desks, Standing};
use crate::api::methods::argument::{CONTACT, NEED, PEOPLE, WHERE};
use crate::portal::html::Page;
use crate::portal::http::{Request, encode};
use crate::services::apps::{OwnRequest, Progress, Readers};

/// A question about a person, which a search has filled in.
const MAX_PREFILLED: usize = 100;

/// What to tell someone whose request cannot get to a desk now.
fn desk_warning(standing: &Standing) -> Option<&'static str> {
    match standing.desks {
        Desks::NoneKnown => Some("no_desk"),
        Desks::OutOfReach => Some("request_waits"),
        Desks::InReach | Desks::Here => None,
    }
}

pub fn help<'a>(request: &'a Request, blank: Blank<'_>) -> Page<'a> {
    let Blank { nonce, standing, problem } = blank;
    let mut page = with_problem(request, "help", problem);
    let need = String::from_iter(request.field(NEED.name).chars().take(MAX_PREFILLED));
    page.address = if request.is_post || need.is_empty() {
        "/help".into()
    } else {
        format!("/help?need={}", encode(&need))
    };
    if let Some(warning) = standing.and_then(desk_warning) {
        page.say("<p class=\"box alert\">{}</p>", warning);
    }
    page.begin_form("post", "/help", &[("nonce", nonce)]);
    page.required_input(NEED, NEED.name, request.field(NEED.name));
    for field in [PEOPLE, WHERE, CONTACT] {
        page.input(field, field.name, request.field(field.name));
    }
    let checked = if request.field("urgent").is_empty() { "" } else { " checked" };
    page.put(
        "<label><input type=\"checkbox\" name=\"urgent\"{}> {}</label>",
        &[checked, page.words("danger")],
    );
    offer_to_keep_under(&mut page);
    let readers = match standing.map(|standing| standing.readers).unwrap_or_default() {
        Readers::AnyDesk => "read_by_any_desk",
        Readers::ChosenDesks => "read_by_desks",
        Readers::OperationsDesks => "read_by_operation",
    };
    terms(&mut page, readers, "kept_until_closed", standing);
    page.end_form("help", "send");
    page
}

pub fn own_request<'a>(request: &'a Request, holder: OwnPage<'_>, own: &OwnRequest) -> Page<'a> {
    let standing = holder.standing;
    let mut page = holder.new_page(request, "your_request");
    let (id, key) = progress_words(own.progress);
    let outlook = match (own.progress, desk_warning(standing)) {
        (Progress::Waiting, Some(warning)) => page.words(warning).into(),
        (Progress::Waiting, None) => {
            page.words("on_its_way").replace("{}", page.words("check_again"))
        }
        _ => String::new(),
    };
    page.put(
        "<p class=\"box alert\" role=\"status\" id=\"{}\"><strong>{}</strong> {}</p>",
        &[id, page.words(key), &outlook],
    );
    if own.amended && request.path == "/help" {
        page.say("<p class=\"box\">{}</p>", "amended");
    }
    if own.progress == Progress::Waiting && standing.desks != Desks::Here {
        warn_if_alone(&mut page, standing, "will_wait");
    }
    holder.show_code(&mut page);
    page.say("<h2>{}</h2>", "replies");
    if own.replies.is_empty() {
        page.say("<p>{}</p>", "nothing_yet");
    }
    for note in &own.replies {
        page.put("<article>", &[]);
        show_note(&mut page, note, "");
        page.put("</article>", &[]);
    }
    holder.offer_more(&mut page);
    page
}
