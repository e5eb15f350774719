//! From what staff give to what the board is asked to do.

use super::argument::*;
use super::arguments::{Arguments, parse_id};
use super::error::Error;
use super::request::Request;
use crate::services::apps::{
    Act, Command, Handling, HelperCommand, Listing, Posting, RANKS, TeamCommand, Wording,
};
use crate::services::messages::MAX_LIFETIME_S;
use crate::wire::from_hex;

type Result<T> = std::result::Result<T, Error>;

/// The three days that relief agencies tell people to manage alone.
pub const DEFAULT_LIFETIME_S: u32 = 3 * 86_400;
const HELPER_LIFETIME_S: u32 = 7 * 86_400;
/// The last that has ten digits.
const LAST_SECOND: u64 = 9_999_999_999;

pub fn lifetime_s(given: &Arguments, default_s: u32) -> Result<u32> {
    if !given.is_given(LIFETIME) {
        return Ok(default_s);
    }
    match given.number(LIFETIME).map(u32::try_from) {
        Some(Ok(seconds @ 1..=MAX_LIFETIME_S)) => Ok(seconds),
        _ => Err(Error::BadLifetime),
    }
}

pub fn listing(given: &Arguments) -> Result<Request> {
    let after = given.word(AFTER).split_at_checked(16);
    let after = after.and_then(|(id, class)| Some((parse_id(id).ok()?, class.parse().ok())));
    let since = from_hex(given.word(SINCE)).map_or(0, u64::from_be_bytes);
    let since = if given.is_given(SINCE) { Some(since) } else { None };
    Ok(Request::Board(Command::Requests(Listing { after, since })))
}

pub fn reading(given: &Arguments) -> Result<Request> {
    let shown = if given.is_given(ID) { Some(given.entry_ids(ID)?) } else { None };
    Ok(Request::Board(Command::MarkRead(shown)))
}

pub fn handling(given: &Arguments, action: &str) -> Result<Request> {
    let (by, mut merged_into) = (given.text(BY)?, None);
    let (act, text) = match action {
        "note" => (Act::Note, given.required_text(TEXT)?),
        "answer" => (Act::Answer, given.required_text(TEXT)?),
        "settle" => (Act::Settle, String::new()),
        "claim" if given.word(TEXT).is_empty() && !by.is_empty() => (Act::Claim, by.clone()),
        "claim" => (Act::Claim, given.required_text(TEXT)?),
        "release" => (Act::Claim, String::new()),
        "rank" if RANKS.contains(&given.word(TEXT)) => (Act::Rank, given.word(TEXT).into()),
        "rank" => return Err(Error::NotOneOf("a rank", "urgent, high, normal or low")),
        "assign" => (Act::Assign, given.required_text(TEXT)?),
        "unassign" => (Act::Assign, String::new()),
        "merge" => {
            merged_into = Some(given.entry_id(TEXT)?);
            (Act::Merge, String::new())
        }
        "unmerge" => (Act::Merge, String::new()),
        "close" => (Act::Close, given.text(TEXT)?),
        "reopen" => (Act::Reopen, given.text(TEXT)?),
        _ => {
            return Err(Error::NotOneOf(
                "an action",
                "note, answer, settle, claim, release, rank, assign, unassign, merge, unmerge, close or reopen",
            ));
        }
    };
    let seen = Vec::from_iter(given.word(SEEN).split(' ').flat_map(str::parse::<u32>));
    let seen = if given.is_given(SEEN) { Some(seen) } else { None };
    let case = given.entry_id(ID)?;
    Ok(Request::Board(Command::Handle(Handling { case, act, text, merged_into, by, seen })))
}

pub fn team(given: &Arguments) -> Result<Request> {
    let name = given.required_text(NAME);
    Ok(Request::Board(Command::Team(match given.word(ACTION) {
        "" => TeamCommand::List,
        "add" => TeamCommand::Add(name?),
        "disband" => TeamCommand::Disband(name?),
        "show" => TeamCommand::Show(name?),
        "tell" => {
            TeamCommand::Tell { team: name?, text: given.required_text(TEXT)?, by: given.text(BY)? }
        }
        _ => return Err(Error::NotOneOf("an action", "add, disband, show or tell")),
    })))
}

pub fn helper(given: &Arguments) -> Result<Request> {
    let name = given.required_text(NAME);
    Ok(Request::Board(Command::Helper(match given.word(ACTION) {
        "" => HelperCommand::List,
        "add" => {
            HelperCommand::Add { name: name?, lifetime_s: lifetime_s(given, HELPER_LIFETIME_S)? }
        }
        "revoke" => HelperCommand::Revoke(name?),
        _ => return Err(Error::NotOneOf("an action", "add or revoke")),
    })))
}

/// As XML Schema has it, which CAP goes by.
fn is_language_tag(tag: &str) -> bool {
    let is_subtag = |subtag: &str| {
        (1..=8).contains(&subtag.len()) && subtag.bytes().all(|byte| byte.is_ascii_alphanumeric())
    };
    tag.split('-').all(is_subtag)
        && tag.bytes().take_while(|&byte| byte != b'-').all(|byte| byte.is_ascii_alphabetic())
}

pub fn posting(given: &Arguments) -> Result<Request> {
    let (sender, identifier) = (given.text(SENDER)?, given.required_text(IDENTIFIER)?);
    if [&sender, &identifier].iter().any(|name| name.contains([' ', ',', '<', '&'])) {
        return Err(Error::NotOneOf(
            "a sender or an identifier",
            "one word, with no comma, < or &",
        ));
    }
    let sent_s = given.number(SENT).ok_or(Error::Empty(SENT.name))?.min(LAST_SECOND);
    let wording = Wording {
        language: given.text(LANGUAGE)?,
        headline: given.text(HEADLINE)?,
        text: given.text(BULLETIN_TEXT)?,
    };
    if !is_language_tag(&wording.language) {
        return Err(Error::NotOneOf("a language", "a tag such as en or pt-BR"));
    }
    let (lifts, replaces) = (given.flag(LIFTS), given.entry_ids(REPLACES)?);
    if lifts && replaces.is_empty() {
        return Err(Error::Empty(REPLACES.name));
    }
    if !lifts && wording.headline.is_empty() && wording.text.is_empty() {
        return Err(Error::Empty(BULLETIN_TEXT.name));
    }
    let severities = Error::NotOneOf("a severity", "extreme, severe, moderate, minor or unknown");
    // Seconds that are added to an age must not overflow.
    let seconds = |argument| {
        given.number(argument).map(|seconds| seconds.min(u64::from(u32::MAX / 4)) as u32)
    };
    Ok(Request::Board(Command::Warn(Posting {
        source: format!("{sender},{identifier},{sent_s:010}"),
        severity: if given.is_given(SEVERITY) {
            given.choice(SEVERITY).ok_or(severities)?
        } else {
            Default::default()
        },
        lifts,
        replaces,
        age_s: seconds(AGE_S).unwrap_or(0),
        lifetime_s: seconds(LIFETIME).unwrap_or(DEFAULT_LIFETIME_S),
        wording,
    })))
}
