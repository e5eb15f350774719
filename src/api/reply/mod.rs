//! What the daemon answers. A field's name is its name in JSON, and stays in every later release.

mod fleet;
mod mail;
mod status;

use serde::{Deserialize, Serialize};

use crate::services::apps;
use crate::services::phones::dns::Resolution;
pub use fleet::*;
pub use mail::*;
pub use status::*;

/// Those that are skipped never go to the portal.
#[derive(Debug, Serialize, Deserialize)]
pub enum Reply {
    Done,
    Board(Box<apps::Served>),
    Notices(Notices),
    Signals(Signals),
    /// `None` leaves the name to the host's resolver.
    Resolved(Option<Resolution>),
    #[serde(skip)]
    BoardStatus(BoardStatus),
    #[serde(skip)]
    Situation(Situation),
    #[serde(skip)]
    Sent(Sent),
    #[serde(skip)]
    Deleted(Deleted),
    #[serde(skip)]
    Forgotten(Forgotten),
    #[serde(skip)]
    Dismissed(Dismissed),
    /// JSON that a [`Page`](super::Page) has written.
    #[serde(skip)]
    Written(Vec<u8>),
}

impl Reply {
    /// As the control socket gives it.
    pub fn into_line(self) -> Vec<u8> {
        match self {
            Self::Done => b"{}".into(),
            Self::Board(served) => board_line(&served),
            Self::Notices(reply) => to_line(&reply),
            Self::Signals(reply) => to_line(&reply),
            Self::Resolved(resolution) => to_line(&Resolved { resolution }),
            Self::BoardStatus(reply) => to_line(&reply),
            Self::Situation(reply) => to_line(&reply),
            Self::Sent(reply) => to_line(&reply),
            Self::Deleted(reply) => to_line(&reply),
            Self::Forgotten(reply) => to_line(&reply),
            Self::Dismissed(reply) => to_line(&reply),
            Self::Written(line) => line,
        }
    }
}

/// The field that is added, as `false`, to a reply of the board's that is not on flash.
pub const SAVED_FIELD: &str = "saved";
/// The same, for a reply that may lack what only routers out of reach hold.
pub const WHOLE_FIELD: &str = "whole";

fn board_line(served: &apps::Served) -> Vec<u8> {
    let mut json = match &served.reply {
        apps::Reply::Done => serde_json::json!({}),
        apps::Reply::Entry(reply) => to_json(reply),
        apps::Reply::OwnEntry(reply) => to_json(reply),
        apps::Reply::OwnRequest(reply) => to_json(reply),
        apps::Reply::OwnConversation(reply) => to_json(reply),
        apps::Reply::OwnTeam(reply) => to_json(reply),
        apps::Reply::Newest(reply) => to_json(reply),
        apps::Reply::Teams(reply) => to_json(reply),
        apps::Reply::Helpers(reply) => to_json(reply),
        apps::Reply::Posted(reply) => to_json(reply),
        apps::Reply::Registered(reply) => to_json(reply),
        apps::Reply::Matches(reply) => to_json(reply),
        apps::Reply::People(reply) => to_json(reply),
        apps::Reply::Requests(reply) => to_json(reply),
        apps::Reply::Hidden(reply) => to_json(reply),
        apps::Reply::Operation(reply) => to_json(reply),
        apps::Reply::Fleet(reply) => to_json(reply),
    };
    if !served.is_saved {
        json[SAVED_FIELD] = false.into();
    }
    if !served.is_whole {
        json[WHOLE_FIELD] = false.into();
    }
    json.to_string().into()
}

#[derive(Serialize)]
struct Resolved {
    resolution: Option<Resolution>,
}

/// What stands in the place of any reply that cannot be given.
#[derive(Serialize)]
pub struct Refusal {
    pub error: String,
}

/// One line of JSON, with each object's fields in the order of their names.
pub fn to_line(value: &impl Serialize) -> Vec<u8> {
    to_json(value).to_string().into()
}

/// None of the API's types can fail to become JSON.
pub fn to_json(value: &impl Serialize) -> serde_json::Value {
    serde_json::to_value(value).unwrap_or_default()
}

/// A number, or one of an enum's names, as JSON has it.
pub fn spelt(value: impl Serialize) -> String {
    match to_json(&value) {
        serde_json::Value::Null => "-".into(),
        serde_json::Value::String(name) => name,
        number => number.to_string(),
    }
}
