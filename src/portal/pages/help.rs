//! Asking for help, and how far a request has got.

use super::code::{OwnPage, progress_words};
use super::conversations::{confirm_to_desk, reply_form, show_with_desk};
use super::parts::{Blank, offer_to_keep_under, terms, warn_if_alone, with_problem};
use crate::api::channel::{Desks, Standing};
use crate::api::methods::argument::{CONTACT, IS_PLACE, NEED, NEEDS, PEOPLE, URGENT, WHERE};
use crate::portal::html::Page;
use crate::portal::http::{Request, encode};
use crate::services::apps::{OwnRequest, Particulars, Progress, Readers};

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
    page.put("<div class=\"kinds\">", &[]);
    for kind in NEEDS {
        page.checkbox(kind, kind.name);
    }
    page.put("</div>", &[]);
    page.input(NEED, NEED.name, request.field(NEED.name));
    for field in [PEOPLE, WHERE, CONTACT] {
        page.input(field, field.name, request.field(field.name));
    }
    page.checkbox(URGENT, "danger");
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

pub fn show_particulars(page: &mut Page<'_>, request: &Particulars) {
    if request.urgent {
        page.say("<p><strong>{}</strong></p>", "danger");
    }
    let kinds = Vec::from_iter(request.kinds.iter().map(|kind| page.words(kind)));
    page.put("<p><strong>{}</strong></p>", &[&kinds.join(" · ")]);
    // With only boxes ticked, the need is their names in English.
    if request.need != request.kinds.join(", ") {
        page.put_typed(&request.need);
    }
    for (label, text) in
        [("place", &request.place), (PEOPLE.name, &request.people), ("who", &request.contact)]
    {
        if !text.is_empty() {
            page.say("<p class=\"small label\">{}</p>", label);
            page.put_typed(text);
        }
    }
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
    confirm_to_desk(&mut page, holder);
    holder.show_code(&mut page);
    if !own.progress.is_closed() && own.sent.as_ref().is_some_and(|sent| sent.place.is_empty()) {
        page.put("<div class=\"box alert\" id=\"ask-where\">", &[]);
        reply_form(&mut page, holder, "ask_where", &[(IS_PLACE.name, "on")]);
        page.put("</div>", &[]);
    }
    show_with_desk(&mut page, holder, "replies", &own.replies);
    if own.progress != Progress::Cancelled {
        reply_form(&mut page, holder, "tell_desk", &[]);
    }
    if let Some(sent) = &own.sent {
        page.say("<h2>{}</h2><article id=\"sent\">", "your_entry");
        show_particulars(&mut page, sent);
        page.put("</article>", &[]);
    }
    if !own.progress.is_closed() {
        holder.begin_form(&mut page, "/cancel");
        page.say("<details><summary>{}</summary>", "call_off");
        page.say("<button class=\"help\">{}</button></details></form>", "yes_call_off");
    }
    holder.offer_more(&mut page);
    page
}
