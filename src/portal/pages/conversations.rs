//! Leaving a message for someone, and going on from there.

use super::code::{OwnPage, repeat_own_form};
use super::parts::{
    Blank, alert, offer_to_keep_under, signed_text, terms, warn_if_alone, with_problem,
};
use super::person::describe;
use crate::api::argument::{CONVERSATION, IS_PLACE, NAME, SKIP, TEXT};
use crate::api::channel::Desks;
use crate::portal::html::{Page, escape};
use crate::portal::http::{Request, encode};
use crate::services::apps::{Note, OwnConversation, Person, PersonKind};

pub fn message_form<'a>(request: &'a Request, to: Option<&Person>, blank: Blank<'_>) -> Page<'a> {
    let mut page = with_problem(request, "leave_message", blank.problem);
    page.address = format!("/message?id={}", encode(request.entry_id()));
    if let Some(person) = to {
        describe(&mut page, person, &|_| {});
    }
    page.begin_form("post", "/message", &[("id", request.entry_id()), ("nonce", blank.nonce)]);
    page.input(NAME, "your_name", request.field("name"));
    page.required_input(TEXT, "your_message", request.field("text"));
    offer_to_keep_under(&mut page);
    terms(&mut page, "read_by_one", "kept_for_a_month", blank.standing);
    page.end_form("", "send");
    page
}

pub fn show_note(page: &mut Page<'_>, note: &Note, other_name: &str) {
    let author = match note.name.as_str() {
        _ if note.own => page.words("you"),
        "" => other_name,
        name => name,
    };
    page.put("<div class=\"{}\">", &[if note.own { "own" } else { "" }]);
    let text = if note.text.is_empty() { page.words("unreadable") } else { &note.text };
    signed_text(page, text, author, &page.ago(note.age_s, note.age_at_least));
    for text in &note.earlier {
        page.say("<p class=\"small\">{}</p>", "before_change");
        page.put_typed(text);
    }
    page.put("</div>", &[]);
}

/// Who can write into the conversations that are shown.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Writer {
    Holder,
    Visitor,
    Nobody,
}

fn answer_form(page: &mut Page<'_>, own: OwnPage<'_>, conversation: &str, writer: Writer) {
    own.begin_form(page, "/say");
    page.hidden(&[(CONVERSATION.name, conversation)]);
    page.required_input(TEXT, "your_answer", "");
    page.say("<button>{}</button>", "send");
    if writer == Writer::Holder {
        page.other_button("/block", "block");
    }
    page.put("</form>", &[]);
}

/// The conversation that has moved last comes first. Each reads from top to bottom, and ends in its form.
pub fn show_all(
    page: &mut Page<'_>,
    own: OwnPage<'_>,
    notes: &[Note],
    older: usize,
    other_name: &str,
    writer: Writer,
) {
    page.say("<h2>{}</h2>", "replies");
    if notes.is_empty() {
        page.say("<p>{}</p>", "nothing_yet");
    }
    let skipped: usize = page.request.field(SKIP.name).parse().unwrap_or(0);
    for conversation in notes.chunk_by(|one, next| one.conversation == next.conversation) {
        page.put("<article>", &[]);
        for note in conversation.iter().rev() {
            show_note(page, note, other_name);
        }
        if writer != Writer::Nobody && !conversation[0].conversation.is_empty() {
            answer_form(page, own, &conversation[0].conversation, writer);
        }
        page.put("</article>", &[]);
    }
    offer_older(page, own, older, skipped.saturating_add(notes.len()));
}

fn offer_older(page: &mut Page<'_>, own: OwnPage<'_>, older: usize, skip: usize) {
    if older > 0 {
        own.begin_form(page, "/code");
        page.hidden(&[(SKIP.name, &skip.to_string())]);
        page.put(
            "<button class=\"plain\" id=\"older\">{}</button></form>",
            &[&page.words("show_older").replace("{}", &older.to_string())],
        );
    }
}

/// A conversation with the desks, from top to bottom. It has as many of the latest `notes` as fit.
pub fn show_with_desk(page: &mut Page<'_>, own: OwnPage<'_>, heading: &str, notes: &[Note]) {
    const ROOM: usize = 8000;
    const MARKUP_LEN: usize = 150;
    page.say("<h2>{}</h2>", heading);
    if notes.is_empty() {
        page.say("<p>{}</p>", "nothing_yet");
    }
    let end = notes.len().saturating_sub(page.request.field(SKIP.name).parse().unwrap_or(0));
    let (mut start, mut len) = (end, 0);
    while start > 0 && len < ROOM {
        start -= 1;
        len += MARKUP_LEN + escape(&notes[start].text).len();
    }
    offer_older(page, own, start, notes.len() - start);
    for note in &notes[start..end] {
        page.put("<article>", &[]);
        show_note(page, note, "");
        page.put("</article>", &[]);
    }
}

/// `label` is the key of its words.
pub fn reply_form(page: &mut Page<'_>, own: OwnPage<'_>, label: &str, hidden: &[(&str, &str)]) {
    own.begin_form(page, "/reply");
    page.hidden(hidden);
    page.required_input(TEXT, label, "");
    page.end_form("", "send");
}

/// After a post to the desks, what has become of it.
pub fn confirm_to_desk(page: &mut Page<'_>, own: OwnPage<'_>) {
    if !matches!(page.request.path.as_str(), "/reply" | "/cancel" | "/job") || !own.is_saved {
        return;
    }
    let is_in_reach = matches!(own.standing.desks, Desks::InReach | Desks::Here);
    page.say(
        "<p class=\"box\" role=\"status\">{}</p>",
        if is_in_reach { "goes_to_desk" } else { "waits_for_desk" },
    );
}

pub fn own_conversation<'a>(
    request: &'a Request,
    holder: OwnPage<'_>,
    own: &OwnConversation,
) -> Page<'a> {
    let mut page = holder.new_page(request, "conversation");
    if holder.is_saved && matches!(request.path.as_str(), "/message" | "/say") {
        page.say("<p class=\"box\" role=\"status\">{}</p>", "message_left");
    }
    if own.blocked {
        alert(&mut page, "you_are_blocked");
    }
    holder.show_code(&mut page);
    warn_if_alone(&mut page, holder.standing, "will_wait");
    describe(&mut page, &own.entry, &|_| {});
    let writer = if own.blocked { Writer::Nobody } else { Writer::Visitor };
    // Such an entry has the name of the one who is missing, who has not written it.
    let is_sought = own.entry.kind == PersonKind::Sought;
    let other_name = if is_sought { page.words("the_seeker") } else { &own.entry.name };
    show_all(&mut page, holder, &own.replies, own.older, other_name, writer);
    holder.offer_more(&mut page);
    page
}

/// An answer that was refused, with what was typed.
pub fn unsent_answer<'a>(request: &'a Request, blank: Blank<'_>) -> Page<'a> {
    let mut page = with_problem(request, "conversation", blank.problem);
    repeat_own_form(&mut page, &request.path, blank.nonce, &[CONVERSATION.name, IS_PLACE.name]);
    page.required_input(TEXT, "your_answer", request.field(TEXT.name));
    page.say("<button>{}</button>", "send");
    page.other_button("/code", "cancel");
    page.put("</form>", &[]);
    page
}
