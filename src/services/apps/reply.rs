//! What the board answers. A field's name is its name on the control socket too.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::command::{PersonKind, Progress};
use crate::wire::Age;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Error {
    UnknownCodeOrId,
    /// This router holds a part, and no other has answered for the rest.
    NotHeldHere,
    UnknownRequest,
    NotHiddenHere,
    Full,
    /// What it stood for is deleted, or has been amended too often.
    CodeUsedUp,
    Amended,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::UnknownCodeOrId => "nothing here has that code or id",
            Self::NotHeldHere => {
 "this router holds only some of the names, and no router in reach has answered for the rest"
}
            Self::UnknownRequest => "this desk has no request with that id",
            Self::Full => "the board is full",
            Self::CodeUsedUp => "nothing more can be written under that code; use a new one",
            Self::Amended => {
                "its sender has changed that request, so it was not closed; list the requests again"
            }
            Self::NotHiddenHere => {
                "this router has not hidden that; only the one that has can show it again"
            }
        })
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Reply {
    Done,
    Entry(ShownEntry),
    /// What the holder of a code sees.
    OwnEntry(OwnEntry),
    OwnRequest(OwnRequest),
    Matches(Matches),
    People(PeoplePage),
    Requests(RequestsPage),
    Hidden(Hidden),
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Person {
    pub id: String,
    pub kind: PersonKind,
    pub name: String,
    pub note: String,
    /// The name of the router that took it. It is empty where that cannot be true.
    pub router: String,
    pub age_s: u32,
    /// Whether it may be older, since some router was off for a time that nobody knows.
    pub age_at_least: bool,
    pub life_s: u32,
    pub hidden: bool,
    /// What was written elsewhere, by someone who had not seen this.
    pub rivals: Vec<RivalEdition>,
}

impl Person {
    /// Its note and those of its rivals, for a place that has room for one text.
    pub fn notes(&self) -> String {
        let mut notes = self.note.clone();
        for rival in &self.rivals {
            notes += &format!("\n(Also written: {}. {})", rival.name, rival.note);
        }
        notes
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct RivalEdition {
    pub name: String,
    pub note: String,
    pub router: String,
    pub age_s: u32,
    pub age_at_least: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ShownEntry {
    pub entry: Person,
}

/// A message that was left for a person, or a desk's answer.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Note {
    pub name: String,
    pub text: String,
    pub age_s: u32,
    pub age_at_least: bool,
    /// What it said before its sender changed it, the latest first.
    pub earlier: Vec<String>,
}

impl Note {
    pub(super) fn new(name: String, text: String, age: Age) -> Self {
        Self { name, text, age_s: age.seconds, age_at_least: !age.is_exact, earlier: Vec::new() }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct OwnEntry {
    pub entry: Person,
    pub replies: Vec<Note>,
    /// The entries of the other kind that have its name.
    pub people: Vec<Person>,
    /// What a change gives as `seen`.
    pub edition: String,
    /// If the sender has brought none.
    pub code: Option<String>,
    /// The name that it had, if a form that was sent again has just changed it.
    pub replaced_name: Option<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct OwnRequest {
    pub progress: Progress,
    pub age_s: u32,
    pub age_at_least: bool,
    pub replies: Vec<Note>,
    /// Whether its sender has changed it.
    pub amended: bool,
    /// If the sender has brought none.
    pub code: Option<String>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Matches {
    /// The best ones.
    pub people: Vec<Person>,
    /// Of all. `None` if the query is too short to be a name.
    pub count: Option<usize>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct PeoplePage {
    pub people: Vec<Person>,
    pub next: Option<String>,
    /// Whether this router holds only some of the names.
    pub partial: bool,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct RequestsPage {
    pub requests: Vec<HelpRequest>,
    pub next: Option<String>,
    pub count: usize,
    /// Whether this router is a desk.
    pub desk: bool,
    /// How many more it is still opening, as after a start.
    pub unopened: usize,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct HelpRequest {
    pub id: String,
    pub urgent: bool,
    pub age_s: u32,
    pub age_at_least: bool,
    pub progress: Progress,
    pub unread: bool,
    pub need: String,
    pub people: String,
    #[serde(rename = "where")]
    pub place: String,
    pub contact: String,
    pub router: String,
    /// This desk's.
    pub answer: Option<String>,
    /// What its sender had written before amending it, the latest first.
    pub earlier: Vec<EarlierEdition>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct EarlierEdition {
    pub need: String,
    pub people: String,
    #[serde(rename = "where")]
    pub place: String,
    pub contact: String,
    pub answer: Option<String>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Hidden {
    /// False where this router is no desk, so that only those which trust it follow.
    pub is_everywhere: bool,
}
