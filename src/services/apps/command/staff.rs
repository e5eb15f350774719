//! What staff ask of the board.

use serde::{Deserialize, Serialize};

use crate::services::apps::reply::Wording;
use crate::wire::EntryId;

/// What an event of a request's history does. Its place in [`Self::ALL`] is what the record carries.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Act {
    /// Its key has not come yet, or it is of a later version.
    #[default]
    Unreadable,
    Note,
    Answer,
    /// The answers that were given apart may all stand.
    Settle,
    Claim,
    Rank,
    Assign,
    Merge,
    Close,
    Reopen,
    /// These three are the sender's.
    Reply,
    Place,
    Cancel,
    /// These two are a team's.
    SetOut,
    Finish,
}

impl Act {
    pub const ALL: [Self; 15] = [
        Self::Unreadable,
        Self::Note,
        Self::Answer,
        Self::Settle,
        Self::Claim,
        Self::Rank,
        Self::Assign,
        Self::Merge,
        Self::Close,
        Self::Reopen,
        Self::Reply,
        Self::Place,
        Self::Cancel,
        Self::SetOut,
        Self::Finish,
    ];

    pub fn is_from_sender(self) -> bool {
        matches!(self, Self::Reply | Self::Place | Self::Cancel)
    }

    pub fn is_follow_up(self) -> bool {
        self.is_from_sender() || matches!(self, Self::SetOut | Self::Finish)
    }

    /// The kind of event that it takes the place of.
    pub fn replaces(self) -> Option<Self> {
        match self {
            Self::Answer | Self::Settle => Some(Self::Answer),
            Self::Claim | Self::Rank | Self::Assign | Self::Merge => Some(self),
            _ => None,
        }
    }
}

/// The most pressing first. With none, a request is `urgent` if its sender says so, and else `normal`.
pub const RANKS: [&str; 4] = ["urgent", "high", "normal", "low"];

#[derive(Debug, PartialEq, Eq)]
pub struct Handling {
    pub case: EntryId,
    pub act: Act,
    /// The note, the answer, the rank, or the name of the helper or the team.
    pub text: String,
    pub merged_into: Option<EntryId>,
    pub by: String,
    /// The events that its writer had before them. With none, those that this desk has.
    pub seen: Option<Vec<u32>>,
}

#[derive(Debug, Default, PartialEq, Eq)]
pub struct Listing {
    /// The request that the page before has ended with, and how pressing that was then.
    pub after: Option<(EntryId, Option<u8>)>,
    /// A revision, or 0. Only what has changed since is listed, in an order that no change disturbs.
    /// With none, the most pressing come first.
    pub since: Option<u64>,
}

/// A team is given by its name or its id.
#[derive(Debug, PartialEq, Eq)]
pub enum TeamCommand {
    List,
    Add(String),
    Disband(String),
    Show(String),
    Tell { team: String, text: String, by: String },
}

#[derive(Debug, PartialEq, Eq)]
pub enum HelperCommand {
    List,
    /// The code replaces any earlier one of that name.
    Add {
        name: String,
        lifetime_s: u32,
    },
    Revoke(String),
}

/// CAP's, and one for what is no warning. Its place in [`Self::ALL`] is what the record carries.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Severity {
    Extreme,
    #[default]
    Severe,
    Moderate,
    Minor,
    Unknown,
    Leaflet,
}

impl Severity {
    pub const ALL: [Self; 6] =
        [Self::Extreme, Self::Severe, Self::Moderate, Self::Minor, Self::Unknown, Self::Leaflet];
}

/// One language of a bulletin.
#[derive(Debug, PartialEq, Eq)]
pub struct Posting {
    /// CAP's "sender,identifier,sent". With no sender, it is this desk.
    pub source: String,
    pub severity: Severity,
    pub lifts: bool,
    pub replaces: Vec<EntryId>,
    /// Both count from when it was sent.
    pub age_s: u32,
    pub lifetime_s: u32,
    pub wording: Wording,
}
