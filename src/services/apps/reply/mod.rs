//! What the board answers. A field's name is its name on the control socket too.

mod desk;
mod error;

use serde::{Deserialize, Serialize};

use super::command::{Act, Details, HelpForm, PersonKind, Progress, Status};
use crate::wire::Age;
pub use desk::*;
pub use error::Error;

/// Those that are skipped never go to the portal.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Reply {
    Done,
    Entry(ShownEntry),
    /// What the holder of a code sees.
    OwnEntry(OwnEntry),
    OwnRequest(OwnRequest),
    OwnConversation(OwnConversation),
    OwnTeam(OwnTeam),
    Matches(Matches),
    #[serde(skip)]
    Registered(Registered),
    #[serde(skip)]
    People(PeoplePage),
    #[serde(skip)]
    Newest(Newest),
    #[serde(skip)]
    Requests(RequestsPage),
    #[serde(skip)]
    Hidden(Hidden),
    #[serde(skip)]
    Operation(OperationView),
    #[serde(skip)]
    Fleet(FleetChange),
    #[serde(skip)]
    Teams(TeamList),
    #[serde(skip)]
    Helpers(HelperList),
    #[serde(skip)]
    Posted(Posted),
}

impl Reply {
    /// Of one that is for the holder of a code.
    pub(super) fn code_and_folder(&mut self) -> Option<(&mut Option<String>, &mut Folder)> {
        match self {
            Self::OwnEntry(own) => Some((&mut own.code, &mut own.folder)),
            Self::OwnRequest(own) => Some((&mut own.code, &mut own.folder)),
            Self::OwnConversation(own) => Some((&mut own.code, &mut own.folder)),
            Self::OwnTeam(own) => Some((&mut own.code, &mut own.folder)),
            _ => None,
        }
    }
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
    pub details: Details,
    /// From 1, for someone who is listed in another's entry. They share its `id`.
    pub member: u8,
    /// That other's name.
    pub with: String,
    /// Of an entry by staff.
    pub status: Option<Status>,
    /// Empty if no desk that this router heeds has made it.
    pub registered_by: String,
    /// In a search: not every word of the query is in the name.
    pub similar: bool,
}

/// Tells the members of a family apart, who share an id.
pub fn own_id(id: &str, member: u8) -> String {
    if member == 0 { id.into() } else { format!("{id}.{member}") }
}

impl Person {
    pub fn own_id(&self) -> String {
        own_id(&self.id, self.member)
    }

    /// In one word.
    pub fn state(&self) -> &'static str {
        match (self.status, self.kind) {
            (Some(status), _) => status.name(),
            (None, PersonKind::Sought) => "sought",
            (None, _) => "safe",
        }
    }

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
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Note {
    pub name: String,
    pub text: String,
    pub age_s: u32,
    pub age_at_least: bool,
    /// What it said before its sender changed it, the latest first.
    pub earlier: Vec<String>,
    /// Empty for a desk's answer.
    pub conversation: String,
    /// The reader has written it.
    pub own: bool,
}

impl Note {
    pub(super) fn new(name: String, text: String, age: Age) -> Self {
        Self { name, text, age_s: age.seconds, age_at_least: !age.is_exact, ..Self::default() }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ItemKind {
    #[default]
    Safe,
    Sought,
    Request,
    Conversation,
}

/// An entry, a request or a conversation that is kept under a code, in brief.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Item {
    pub code: String,
    pub kind: ItemKind,
    /// Of the person that it is about.
    pub name: String,
    pub progress: Option<Progress>,
    /// The last thing that someone else has written.
    pub latest: Option<Note>,
    /// How many entries of the other kind have its name, or a similar one.
    pub matches: usize,
    /// Since the last thing that happened to it.
    pub age_s: u32,
}

/// What else a code opens.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Folder {
    /// The one to keep.
    pub code: String,
    /// That of what is shown in full.
    pub shown: String,
    /// The newest first.
    pub items: Vec<Item>,
    /// How many of them are newer than what is shown in full.
    pub newer: usize,
    /// It changes when anything comes for any of them.
    pub news: u32,
    /// The code that it was to be kept under is not known, or has no more room.
    pub is_apart: bool,
    /// The entry that was asked for is deleted, so another thing is shown.
    pub is_deleted: bool,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct OwnEntry {
    pub entry: Person,
    /// Those of one conversation are together. The newest come first.
    pub replies: Vec<Note>,
    /// How many more there are after those.
    pub older: usize,
    /// How many conversations it has blocked.
    pub blocked: usize,
    /// The entries of the other kind that have its name, or a similar one.
    pub people: Vec<Person>,
    /// Staff have registered someone of the name, and will say more.
    pub at_desk: bool,
    /// What a change gives as `seen`.
    pub edition: String,
    /// If the sender has brought none.
    pub code: Option<String>,
    /// The name that it had, if a form that was sent again has just changed it.
    pub replaced_name: Option<String>,
    pub folder: Folder,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct OwnRequest {
    pub progress: Progress,
    pub age_s: u32,
    pub age_at_least: bool,
    pub replies: Vec<Note>,
    /// Whether its sender has changed it.
    pub amended: bool,
    /// `None` if a router of version 0.2 took it.
    pub sent: Option<Particulars>,
    /// If the sender has brought none.
    pub code: Option<String>,
    pub folder: Folder,
}

/// What a request says.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Particulars {
    pub urgent: bool,
    pub kinds: Vec<String>,
    pub need: String,
    pub people: String,
    #[serde(rename = "where")]
    pub place: String,
    pub contact: String,
}

impl From<HelpForm> for Particulars {
    fn from(form: HelpForm) -> Self {
        let HelpForm { is_urgent, needs, need, people, place, contact } = form;
        Self { urgent: is_urgent, kinds: needs.names(), need, people, place, contact }
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct OwnTeam {
    pub team: String,
    pub jobs: Vec<Job>,
    /// How many have lately been closed, called off or taken back.
    pub ended: usize,
    pub replies: Vec<Note>,
    pub code: Option<String>,
    pub folder: Folder,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Job {
    pub id: String,
    pub request: Particulars,
    /// What its sender has added.
    pub notes: Vec<Note>,
    /// What the team has last said of it.
    pub state: Option<Act>,
    pub age_s: u32,
    pub age_at_least: bool,
}

/// For whoever has left a message.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct OwnConversation {
    pub entry: Person,
    pub replies: Vec<Note>,
    pub older: usize,
    pub blocked: bool,
    pub code: Option<String>,
    pub folder: Folder,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Outcome {
    #[default]
    Unchanged,
    Added,
    Changed,
    /// It was said before, and something newer stands.
    Outdated,
    /// The person has written it, so it is theirs alone to change.
    Theirs,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Registered {
    pub id: String,
    pub outcome: Outcome,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Matches {
    /// The best ones. Those that are `similar` come last.
    pub people: Vec<Person>,
    /// Of all. `None` if the query is too short to be a name.
    pub count: Option<usize>,
    /// How many more there are that a desk has hidden.
    pub withheld: usize,
    /// Staff have registered someone of the name, and will say more.
    pub at_desk: bool,
}

/// Someone who was listed once, and whom an importer of an earlier export should drop.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Gone {
    pub id: String,
    pub member: u8,
    pub age_s: u32,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct PeoplePage {
    pub people: Vec<Person>,
    pub gone: Vec<Gone>,
    pub next: Option<String>,
    /// Whether this router holds only some of the names.
    pub partial: bool,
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
    /// On a router that is in none: the name of one that other routers are in.
    pub nearby: Option<String>,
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
    /// It has signed an order.
    pub has_had_secret: bool,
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

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Named {
    pub name: String,
    pub fingerprint: String,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct FleetChange {
    /// The one that the command has named.
    pub router: Option<Named>,
}
