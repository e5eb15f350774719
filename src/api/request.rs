//! What the daemon can be asked, with its arguments checked.

use super::pages::Extent;
use crate::services::apps;
use crate::wire::{Position, Setting};

#[derive(Debug, PartialEq, Eq)]
pub struct NewMessage {
    /// The name of a router or a place, or `everyone`.
    pub to: String,
    pub text: String,
    pub is_urgent: bool,
    pub lifetime_s: u32,
}

#[derive(Debug, PartialEq, Eq)]
pub enum Request {
    Status(Extent),
    /// A status, and a test of an uplink that is otherwise left alone.
    Checkup,
    Topology(Extent),
    Send(NewMessage),
    Inbox(Extent),
    Outbox(Extent),
    Contacts(Extent),
    /// The message of this id, or all in the `inbox`.
    Delete(String),
    /// These two name a router.
    Forget(String),
    Dismiss(String),
    Position(Option<Position>),
    /// With the warnings, in the language that is nearest to this one, or with none, in all.
    Notices {
        language: String,
        wants_leaflets: bool,
    },
    /// How things stand, for the desk's page.
    Situation {
        helper: String,
    },
    BoardStatus,
    /// The list of routers. Unless it `only_looks`, those whose reports are old are asked.
    Fleet {
        extent: Extent,
        only_looks: bool,
    },
    /// Unless it `is_forced`, it is refused if some router would be left behind.
    SetFleet {
        values: Vec<(Setting, String)>,
        router: Option<String>,
        is_forced: bool,
    },
    Signals,
    Board(apps::Command),
    /// An operation of this name, whose secret the daemon is to draw.
    CreateOperation(String),
    /// A DNS name, for a phone.
    Resolve(String),
    /// Nothing. A page with no content of its own still needs to know how the router stands.
    Ping,
}
