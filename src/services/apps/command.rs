//! What people ask of the board, at the portal and at a desk.

use serde::{Deserialize, Serialize};

use super::code::{Code, FormSecret};
use super::operation::Secret;
use crate::wire::{EntryId, EntryKind};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum PersonKind {
    #[default]
    Safe,
    Sought,
}

impl PersonKind {
    pub(super) fn entry_kind(self) -> EntryKind {
        match self {
            Self::Safe => EntryKind::SAFE,
            Self::Sought => EntryKind::SOUGHT,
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
}

impl Progress {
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

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct HelpForm {
    pub is_urgent: bool,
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
    Operation(OperationCommand),
    Post {
        poster: Poster,
        name: String,
        note: String,
    },
    Delete(Code),
    /// All that is there for the holder of a code.
    Open(Code),
    Search {
        query: String,
        shows_hidden: bool,
    },
    Show(EntryId),
    Reply {
        to: EntryId,
        form: Option<FormSecret>,
        name: String,
        text: String,
    },
    Help {
        sender: Sender,
        form: HelpForm,
    },
    /// These two give a page of those that come after an id.
    Requests {
        after: Option<EntryId>,
    },
    ListPeople {
        after: Option<EntryId>,
    },
    MarkRead,
    /// With an empty `answer`, an earlier one stands.
    Advance {
        case: EntryId,
        progress: Progress,
        answer: String,
    },
    Hide {
        id: EntryId,
        is_hidden: bool,
    },
}
