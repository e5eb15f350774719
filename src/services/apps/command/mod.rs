//! What people ask of the board, at the portal and at a desk.

mod staff;

use serde::{Deserialize, Serialize};

use super::code::{Code, FormSecret};
use super::fleet::FleetCommand;
use super::operation::Secret;
use crate::wire::{EntryId, EntryKind};
pub use staff::*;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum PersonKind {
    #[default]
    Safe,
    Sought,
    /// By staff, with a [`Status`].
    Registered,
}

/// What staff say of a person. Its number is what the record carries.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Status {
    #[default]
    Safe = 0,
    Missing = 1,
    Injured = 2,
    Unidentified = 3,
    Deceased = 4,
    ChildAlone = 5,
}

impl Status {
    pub const ALL: [Self; 6] = [
        Self::Safe,
        Self::Missing,
        Self::Injured,
        Self::Unidentified,
        Self::Deceased,
        Self::ChildAlone,
    ];

    /// Such news is not for a stranger to find, nor for a relative to read on a phone.
    pub fn is_for_staff_only(self) -> bool {
        !matches!(self, Self::Safe | Self::Missing)
    }

    pub fn name(self) -> &'static str {
        ["safe", "missing", "injured", "unidentified", "deceased", "child_alone"][self as usize]
    }
}

/// What tells namesakes apart, and who is with the person.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Details {
    pub age: String,
    pub home: String,
    pub other_names: String,
    /// As it was typed.
    pub family: String,
    /// The writer has agreed that a server for relatives shows the entry.
    pub outside: bool,
}

#[derive(Debug, PartialEq, Eq)]
pub struct PersonForm {
    pub name: String,
    pub note: String,
    /// With none, the earlier ones stand.
    pub details: Option<Details>,
}

#[derive(Debug, PartialEq, Eq)]
pub struct Registration {
    /// The same for the same person in any list, at any desk.
    pub id: EntryId,
    /// `None` takes back what this desk has said.
    pub status: Option<Status>,
    pub name: String,
    pub note: String,
    pub details: Details,
    /// Who has made it. If that is empty, it is the desk.
    pub by: String,
    /// It comes from an export, and so must change nothing that is here.
    pub is_only_if_new: bool,
}

/// Which part of the messages for a code is wanted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Window {
    /// As many as fit a page, after so many newer ones.
    After(usize),
    /// Only whether anything has come.
    Nothing,
}

#[derive(Debug, PartialEq, Eq)]
pub enum Turn {
    Say {
        text: String,
        form: Option<FormSecret>,
    },
    Block,
    /// Of all that the entry has blocked.
    Unblock,
}

impl PersonKind {
    pub(super) fn entry_kind(self) -> EntryKind {
        match self {
            Self::Safe => EntryKind::SAFE,
            Self::Sought => EntryKind::SOUGHT,
            Self::Registered => EntryKind::REGISTRATION,
        }
    }
}

/// How far a request has got. Its number is what a desk's report carries.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Progress {
    #[default]
    Waiting = 0,
    Arrived = 1,
    Read = 2,
    Answered = 3,
    Done = 4,
    /// By its sender. No report carries this.
    Cancelled = 5,
}

impl Progress {
    pub fn is_closed(self) -> bool {
        self >= Self::Done
    }

    /// Any report shows at least that the request has arrived.
    pub(super) fn parse(field: &[u8]) -> Self {
        match field.first() {
            Some(0) => Self::Waiting,
            Some(2) => Self::Read,
            Some(3) => Self::Answered,
            Some(4) => Self::Done,
            _ => Self::Arrived,
        }
    }
}

/// The kinds of need that are ticked. Each has the bit of its place in [`Self::NAMES`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Needs(pub u8);

impl Needs {
    pub const NAMES: [&str; 5] = ["rescue", "medical", "water", "food", "shelter"];

    pub fn names(self) -> Vec<String> {
        let ticked = (0..).zip(Self::NAMES).filter(|(bit, _)| self.0 >> bit & 1 == 1);
        ticked.map(|(_, name)| name.into()).collect()
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct HelpForm {
    pub is_urgent: bool,
    pub needs: Needs,
    pub need: String,
    pub people: String,
    pub place: String,
    pub contact: String,
}

/// Whose entry a post is.
#[derive(Debug, PartialEq, Eq)]
pub enum Poster {
    /// It makes an entry, or changes the one that has this code.
    New { kind: PersonKind, code: Code },
    /// The same, and the reply gives the code.
    Form { kind: PersonKind, form: FormSecret },
    /// It replaces the editions up to the one that was `seen`. Later ones stand beside it.
    Change { code: Code, seen: Option<u64> },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sender {
    Code(Code),
    /// The reply gives the code.
    Form(FormSecret),
}

/// A `router` is a name or a fingerprint. A dry run only says which router that is.
#[derive(Debug, PartialEq, Eq)]
pub enum OperationCommand {
    Show,
    Create {
        name: String,
        secret: Secret,
    },
    Recover(Secret),
    Appoint {
        router: String,
        is_dry_run: bool,
    },
    Revoke {
        router: String,
        is_dry_run: bool,
    },
    Close,
    /// Erases all of this router's records, with or without an operation.
    Wipe,
}

#[derive(Debug, PartialEq, Eq)]
pub enum Command {
    /// From the internet. Only those who have agreed to that are shown, or can be written to.
    FromOutside(Box<Command>),
    Operation(OperationCommand),
    Fleet(FleetCommand),
    /// These three make something that has a code, which is then also kept `under` another.
    Post {
        poster: Poster,
        form: PersonForm,
        under: Option<Code>,
    },
    Reply {
        to: EntryId,
        form: Option<FormSecret>,
        name: String,
        text: String,
        under: Option<Code>,
    },
    Help {
        sender: Sender,
        form: HelpForm,
        under: Option<Code>,
    },
    Delete(Code),
    /// All that is there for the holder of a code. `under` is the code that has led to it.
    Open {
        code: Code,
        under: Option<Code>,
        window: Window,
    },
    /// The holder of an entry names the conversation, and whoever has begun one need not.
    Converse {
        code: Code,
        under: Option<Code>,
        conversation: Option<EntryId>,
        turn: Turn,
    },
    Register(Registration),
    Search {
        query: String,
        shows_hidden: bool,
    },
    Show(EntryId),
    /// What the holder of a request's or a team's code adds. A team names the `job` that it reports on.
    FollowUp {
        code: Code,
        under: Option<Code>,
        form: Option<FormSecret>,
        act: Act,
        text: String,
        job: Option<EntryId>,
    },
    Requests(Listing),
    /// A page of those that come after an id.
    ListPeople {
        after: Option<EntryId>,
    },
    NewestPeople,
    /// These, which are in order, or else all.
    MarkRead(Option<Vec<EntryId>>),
    Handle(Handling),
    Team(TeamCommand),
    Helper(HelperCommand),
    Warn(Posting),
    /// The store does not know the notices, so it is told if the id `is_notice`.
    Hide {
        id: EntryId,
        is_hidden: bool,
        is_notice: bool,
    },
}
