//! What the board answers. A field's name is its name on the control socket too.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::command::{PersonKind, Progress};
use crate::wire::Age;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Error {
    UnknownCodeOrId,
    Deleted,
    /// This router holds a part, and no other has answered for the rest.
    NotHeldHere,
    UnknownRequest,
    NotHiddenHere,
    Full,
    /// What it stood for is deleted, or has been amended too often.
    CodeUsedUp,
    Amended,
    /// In an operation, only its desks hide.
    NotAppointed,
    NoOperation,
    InAnotherOperation,
    NoSecret,
    UnknownRouter,
    AmbiguousRouter,
    OldRouter,
    NeverAppointed,
    TooManyDesks,
    Closed,
    Wiped,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::UnknownCodeOrId => "nothing here has that code or id",
            Self::Deleted => "that entry has been deleted",
            Self::NotHeldHere => {
 "this router holds only some of the names, and no router in reach has answered for the rest"
}
            Self::UnknownRequest => "this desk has no request with that id",
            Self::Full => "the board is full",
            Self::CodeUsedUp => "nothing more can be written under that code; use a new one",
            Self::Amended => {
                "its sender has changed that request, so it has a new id and nothing was done; list the requests again"
            }
            Self::NotHiddenHere => {
                "this router has not hidden that; only a desk can show what another router has hidden"
            }
            Self::NotAppointed => "only a desk of the operation can do that, and this router is none",
            Self::NoOperation => {
                "this router is in no operation; found one with `lifenet operation create NAME`"
            }
            Self::InAnotherOperation => {
                "this router is in an operation already; `lifenet operation` shows which"
            }
            Self::NoSecret => {
                "this router does not have the operation's secret; use the one that has, or give this one the words with `lifenet operation recover`"
            }
            Self::UnknownRouter => {
                "no router of that name or fingerprint is known here; `lifenet operation` lists those that are"
            }
            Self::AmbiguousRouter => {
                "several routers have that name, so give the fingerprint; `lifenet status` on the right one shows it"
            }
            Self::OldRouter => "that router's LifeNet is too old for an operation; upgrade it first",
            Self::NeverAppointed => "this router knows of no appointment of that one",
            Self::TooManyDesks => "an operation has at most 64 desks at a time, and 400 in all",
            Self::Closed => "the operation is closed, so this router keeps and takes nothing",
            Self::Wiped => "this router has been wiped, and takes nothing until LifeNet is restarted",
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
    Operation(OperationView),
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
    /// How many more there are that a desk has hidden.
    pub withheld: usize,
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
    /// Each amendment has an id of its own, and this one stays.
    pub first_id: String,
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

impl EarlierEdition {
    /// For a place that has room for one text.
    pub fn summary(&self) -> String {
        let facts = [&self.need, &self.people, &self.place, &self.contact].map(String::as_str);
        let written = Vec::from_iter(facts.into_iter().filter(|fact| !fact.is_empty())).join("; ");
        match &self.answer {
            Some(answer) => format!("{written} (answered: {answer})"),
            None => written,
        }
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Hidden {
    /// False where this router is no desk, so that only those which trust it follow.
    pub is_everywhere: bool,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct OperationView {
    /// The value for the option of that name. `None` if this router is in none.
    pub operation: Option<String>,
    /// Empty until this router has heard it.
    pub name: String,
    pub fingerprint: Option<String>,
    pub has_secret: bool,
    pub closed: bool,
    pub wiped: bool,
    /// After either: whether people's data is out of this router's files.
    pub erased: bool,
    pub routers: Vec<Member>,
    /// The secret, when it has just been made.
    pub words: Option<String>,
    /// The one that was to be appointed or revoked.
    pub router: Option<Member>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Member {
    pub name: String,
    pub fingerprint: String,
    pub this_router: bool,
    pub in_reach: bool,
    pub enrolled: bool,
    pub desk: DeskState,
    /// It has confirmed the closure.
    pub erased: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum DeskState {
    #[default]
    No,
    Asks,
    Appointed,
    Revoked,
}
