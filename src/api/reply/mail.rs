//! Replies about messages, notices and contacts.

use serde::{Deserialize, Serialize};

use crate::services::apps::Bulletin;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Sent {
    pub id: String,
    pub to: String,
    pub in_reach: bool,
    pub private: bool,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Deleted {
    pub deleted: usize,
    /// Of an inbox: the notices, which phones here would otherwise lose.
    pub kept: usize,
}

#[derive(Debug, Serialize)]
pub struct Dismissed {
    pub dismissed: usize,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Forgotten {
    pub id: String,
    pub name: String,
    /// How many messages were waiting for it.
    pub waiting: usize,
    /// The router that gets them, if that is known already.
    pub successor: Option<String>,
    pub successor_fingerprint: Option<String>,
}

#[derive(Default, Deserialize)]
pub struct Messages {
    pub messages: Vec<Message>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Message {
    pub id: String,
    pub from: String,
    pub from_id: String,
    pub to: String,
    pub text: String,
    pub urgent: bool,
    pub age_s: u32,
    pub state: MessageState,
    /// Whether another router has the sender's name too.
    pub name_is_shared: bool,
    pub fingerprint: Option<String>,
    pub private: bool,
    pub verified: bool,
    pub official: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum MessageState {
    #[default]
    Received,
    Waiting,
    Carried,
    Delivered,
    Expired,
}

#[derive(Default, Deserialize)]
pub struct Contacts {
    pub contacts: Vec<Contact>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Contact {
    pub id: String,
    pub name: String,
    /// What to write for it where its name is shared.
    pub label: Option<String>,
    pub in_reach: bool,
    pub place: Option<String>,
    pub fingerprint: Option<String>,
    pub key_is_hearsay: bool,
    pub trusted: bool,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Notices {
    pub notices: Vec<Notice>,
    /// The most severe first.
    pub warnings: Vec<Bulletin>,
    /// If they were asked for.
    pub leaflets: Vec<Bulletin>,
    pub has_leaflets: bool,
}

/// A message to everyone.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Notice {
    pub id: String,
    pub name: String,
    pub text: String,
    pub age_s: u32,
    pub official: bool,
    pub urgent: bool,
    /// It is urgent, or follows an urgent one of its sender's, which it may correct.
    pub pressing: bool,
    pub hidden: bool,
}
