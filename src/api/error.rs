//! Why a request is refused.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::config::POSITION;
use crate::services::apps;
use crate::services::messages::SendError;
use crate::wire::Setting;

const MAX_NAMED: usize = 10;

#[derive(Debug)]
pub enum Error {
    RequestTooLong {
        limit: usize,
    },
    NotJson(serde_json::Error),
    UnknownMethod,
    Forbidden,
    /// These two name an argument.
    Empty(&'static str),
    TooLong {
        argument: &'static str,
        limit: usize,
    },
    BadCode,
    BadForm,
    BadId,
    BadCursor,
    BadPosition,
    BadLifetime,
    BadStatus,
    /// What it is, and what that may be.
    NotOneOf(&'static str, &'static str),
    NoHelper,
    NotOnStaffNetwork,
    BadWords(apps::WordsError),
    Unconfirmed,
    NoEntropy,
    UnknownSetting(String),
    BadSetting(String),
    BadManifest,
    /// Each with why.
    WouldLeaveOut(Vec<String>),
    /// These four give the name that was asked for.
    IsThisRouter(String),
    UnknownRouter(String),
    AmbiguousRouter {
        name: String,
        labels: Vec<String>,
    },
    RouterInReach(String),
    RouterNotMissing,
    UnknownMessage,
    IsNotice,
    Mail(SendError),
    Board(apps::Error),
    Busy,
}

/// As much of an error as a program needs in order to choose its own words.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum ErrorKind {
    Invalid,
    NotFound,
    /// It may work later.
    Unavailable,
    Full,
    CodeUsedUp,
    /// It may be at a router that is out of reach.
    NotHeldHere,
    Deleted,
    Blocked,
    Withdrawn,
    Disbanded,
    HistoryFull,
    NoHelper,
    Forbidden,
}

impl Error {
    pub fn kind(&self) -> ErrorKind {
        match self {
            Self::Busy | Self::Mail(_) => ErrorKind::Unavailable,
            Self::Board(apps::Error::Full) => ErrorKind::Full,
            Self::Board(apps::Error::CodeUsedUp) => ErrorKind::CodeUsedUp,
            Self::Board(apps::Error::NotHeldHere) => ErrorKind::NotHeldHere,
            Self::Board(apps::Error::Deleted) => ErrorKind::Deleted,
            Self::Board(apps::Error::Withdrawn) => ErrorKind::Withdrawn,
            Self::Board(apps::Error::Blocked) => ErrorKind::Blocked,
            Self::Board(apps::Error::Disbanded) => ErrorKind::Disbanded,
            Self::Board(apps::Error::HistoryFull) => ErrorKind::HistoryFull,
            Self::NoHelper => ErrorKind::NoHelper,
            Self::Forbidden | Self::NotOnStaffNetwork => ErrorKind::Forbidden,
            Self::Board(_) | Self::UnknownRouter(_) | Self::UnknownMessage => ErrorKind::NotFound,
            _ => ErrorKind::Invalid,
        }
    }
}

impl From<SendError> for Error {
    fn from(error: SendError) -> Self {
        Self::Mail(error)
    }
}

impl From<apps::Error> for Error {
    fn from(error: apps::Error) -> Self {
        Self::Board(error)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::UnknownSetting(name) => {
                let all = Vec::from_iter(Setting::ALL.iter().map(|setting| setting.name()));
                write!(
                    f,
                    "an operation cannot set '{}'; it can set {}",
                    name.escape_debug(),
                    all.join(", ")
                )
            }
            Self::BadSetting(problem) => f.write_str(problem),
            Self::BadManifest => {
                f.write_str("that is no list of packages; use `lifenet fleet upgrade`")
            }
            Self::WouldLeaveOut(routers) => {
                let named = routers[..routers.len().min(MAX_NAMED)].join(", ");
                let count = routers.len();
                write!(
                    f,
                    "nothing was set, since it would cut off {count} of the routers: {named}; see to them first, or add --yes"
                )
            }
            Self::RequestTooLong { limit } => {
                write!(f, "the request is longer than {} KB", limit >> 10)
            }
            Self::NotJson(error) => write!(f, "the request is not JSON: {error}"),
            Self::UnknownMethod => {
                write!(
                    f,
                    "the daemon does not know this command; restart it if lifenet was upgraded"
                )
            }
            Self::Forbidden => write!(f, "this caller may not use that command"),
            Self::Empty(argument) => write!(f, "the {argument} is empty"),
            Self::TooLong { argument, limit } => {
                write!(f, "the {argument} is longer than {limit} characters")
            }
            Self::BadCode => write!(f, "a code has sixteen letters and digits, or twelve"),
            Self::BadForm => write!(f, "a form is named by 32 random hex digits"),
            Self::BadId => write!(f, "an id has sixteen hex digits"),
            Self::BadCursor => write!(f, "after must be empty, or the next of the page before"),
            Self::BadPosition => write!(f, "a position is {POSITION}, or off"),
            Self::BadLifetime => write!(f, "a lifetime is from 1 second to 30 days"),
            Self::BadStatus => write!(
                f,
                "a status is safe, missing, injured, unidentified, deceased or child_alone"
            ),
            Self::NotOneOf(what, allowed) => write!(f, "{what} is {allowed}"),
            Self::NoHelper => {
                write!(f, "this code is wrong, or has expired, or is for another desk")
            }
            Self::NotOnStaffNetwork => {
                write!(f, "the desk is open only on its staff Wi-Fi and its LAN")
            }
            Self::IsNotice => write!(
                f,
                "that is a notice, which every portal shows until it expires; a help desk can hide it on all of them"
            ),
            Self::BadWords(error) => error.fmt(f),
            Self::Unconfirmed => write!(f, "this cannot be undone, so it needs \"yes\": true"),
            Self::NoEntropy => {
                write!(
                    f,
                    "the system has too little randomness to make a key; try again in a minute"
                )
            }
            Self::IsThisRouter(name) => write!(f, "'{name}' is this router itself"),
            Self::UnknownRouter(name) => write!(
                f,
                "no router called '{name}' has ever been known here; `lifenet contacts` lists those that have"
            ),
            Self::AmbiguousRouter { name, labels } => write!(
                f,
                "several routers are called '{name}' (`lifenet contacts` shows which are in reach); write one of {}",
                labels.join(", ")
            ),
            Self::RouterInReach(name) => {
                write!(
                    f,
                    "'{name}' is in reach, and is the router that was always known by that name"
                )
            }
            Self::RouterNotMissing => write!(f, "that router is not among the missing"),
            Self::UnknownMessage => write!(f, "no message in the inbox or the outbox has that id"),
            Self::Mail(error) => error.fmt(f),
            Self::Board(error) => error.fmt(f),
            Self::Busy => write!(f, "the board is busy; try again"),
        }
    }
}
