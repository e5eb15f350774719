//! From the fields of a form to what the board is asked to do.

use super::argument::*;
use super::arguments::Arguments;
use super::error::Error;
use super::request::Request;
use crate::services::apps::{
    Act, Code, Command, Details, HelpForm, Needs, PersonForm, PersonKind, Poster, Registration,
    Sender, Status, Turn, Window,
};
use crate::wire::{EntryId, digest, from_hex};

type Result<T> = std::result::Result<T, Error>;

/// The `status` that takes a registration back.
pub const WITHDRAWN: &str = "withdrawn";

/// A slip in it must not stand in the way of a request for help. The reply says whether it was of use.
fn under(given: &Arguments) -> Option<Code> {
    given.code(UNDER).ok()
}

fn sender(given: &Arguments) -> Result<Sender> {
    match given.form(FORM)? {
        Some(form) => Ok(Sender::Form(form)),
        None => given.code(CODE).map(Sender::Code),
    }
}

fn details(given: &Arguments) -> Result<Details> {
    Ok(Details {
        age: given.text(AGE)?,
        home: given.text(HOME)?,
        other_names: given.text(OTHER_NAMES)?,
        family: given.text(FAMILY)?,
        outside: given.flag(OUTSIDE),
    })
}

fn post(given: &Arguments, poster: Poster) -> Result<Request> {
    let has_details = [AGE, HOME, OTHER_NAMES, FAMILY].iter().any(|&detail| given.is_given(detail))
        || given.flag(OUTSIDE);
    let form = PersonForm {
        name: given.required_text(NAME)?,
        note: given.text(NOTE)?,
        details: if has_details { Some(details(given)?) } else { None },
    };
    Ok(Request::Board(Command::Post { poster, form, under: under(given) }))
}

pub fn new_entry(given: &Arguments, kind: PersonKind) -> Result<Request> {
    let poster = match sender(given)? {
        Sender::Form(form) => Poster::Form { kind, form },
        Sender::Code(code) => Poster::New { kind, code },
    };
    post(given, poster)
}

pub fn change(given: &Arguments) -> Result<Request> {
    let seen = from_hex(given.word(SEEN)).map(u64::from_be_bytes);
    post(given, Poster::Change { code: given.code(CODE)?, seen })
}

pub fn opening(given: &Arguments) -> Result<Request> {
    let skipped = given.number(SKIP).unwrap_or(0).try_into().unwrap_or(usize::MAX);
    let window = if given.flag(PEEK) { Window::Nothing } else { Window::After(skipped) };
    Ok(Request::Board(Command::Open { code: given.code(CODE)?, under: under(given), window }))
}

pub fn first_message(given: &Arguments) -> Result<Request> {
    Ok(Request::Board(Command::Reply {
        to: given.entry_id(ID)?,
        form: given.form(FORM)?,
        name: given.text(NAME)?,
        text: given.required_text(TEXT)?,
        under: under(given),
    }))
}

pub fn turn(given: &Arguments, turn: Turn) -> Result<Request> {
    let conversation = given.entry_id(CONVERSATION).ok();
    Ok(Request::Board(Command::Converse {
        code: given.code(CODE)?,
        under: under(given),
        conversation,
        turn,
    }))
}

pub fn request_for_help(given: &Arguments) -> Result<Request> {
    let sender = sender(given)?;
    let bits = (0..).zip(NEEDS).map(|(bit, kind)| u8::from(given.flag(kind)) << bit);
    let needs = Needs(bits.sum());
    let mut need = given.text(NEED)?;
    if need.is_empty() {
        // A desk of version 0.2 knows of no boxes.
        need = needs.names().join(", ");
    }
    if need.is_empty() {
        return Err(Error::Empty(NEED.name));
    }
    let form = HelpForm {
        is_urgent: given.flag(URGENT),
        needs,
        need,
        people: given.text(PEOPLE)?,
        place: given.text(WHERE)?,
        contact: given.text(CONTACT)?,
    };
    Ok(Request::Board(Command::Help { sender, form, under: under(given) }))
}

pub fn follow_up(given: &Arguments, act: Act) -> Result<Request> {
    Ok(Request::Board(Command::FollowUp {
        code: given.code(CODE)?,
        under: under(given),
        form: given.form(FORM)?,
        act,
        text: if matches!(act, Act::Reply | Act::Place) {
            given.required_text(TEXT)?
        } else {
            String::new()
        },
        job: if act.is_from_sender() { None } else { Some(given.entry_id(ID)?) },
    }))
}

pub fn registration(given: &Arguments) -> Result<Request> {
    let status = match given.word(STATUS) {
        WITHDRAWN => None,
        word => Some(
            Status::ALL.into_iter().find(|status| status.name() == word).ok_or(Error::BadStatus)?,
        ),
    };
    let may_lack_name = matches!(status, None | Some(Status::Unidentified | Status::Deceased));
    let name = if may_lack_name { given.text(NAME)? } else { given.required_text(NAME)? };
    let (note, details) = (given.text(NOTE)?, Details { family: String::new(), ..details(given)? });
    let source = match given.word(SOURCE) {
        "" => [name.as_str(), &details.age, &details.home, &note].join("\n"),
        source => source.into(),
    };
    let id = match given.word(ID) {
        "" => EntryId(u64::from_be_bytes(digest(&[b"lifenet registration 1", source.as_bytes()]))),
        _ => given.entry_id(ID)?,
    };
    let (by, is_only_if_new) = (given.text(BY)?, given.flag(ONLY_IF_NEW));
    Ok(Request::Board(Command::Register(Registration {
        id,
        status,
        name,
        note,
        details,
        by,
        is_only_if_new,
    })))
}
