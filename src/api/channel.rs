//! What the portal's process and the daemon say to each other. Both are always of one build.

use std::net::Ipv4Addr;

use serde::{Deserialize, Serialize};

use super::arguments::Arguments;
use super::error::{Error, ErrorKind};
use super::method::{Call, Role};
use super::methods;
use super::reply::Reply;
use super::request::Request;
use crate::services::apps::Readers;

/// A line from the portal.
#[derive(Serialize, Deserialize)]
pub enum FromPortal {
    /// Its first.
    Started,
    Question(Question),
    /// The phone that asked under this serial no longer waits.
    Withdrawn(usize),
}

/// A call that the portal makes for a phone.
#[derive(Serialize, Deserialize)]
pub struct Question {
    /// Comes back with the answer.
    pub serial: usize,
    pub phone: Ipv4Addr,
    /// Whether this shows that the phone's owner has seen the portal.
    pub is_from_person: bool,
    method: String,
    arguments: Arguments,
}

impl Question {
    pub fn new(serial: usize, phone: Ipv4Addr, is_from_person: bool, call: Call) -> Self {
        let method = call.method.name.into();
        Self { serial, phone, is_from_person, method, arguments: call.arguments }
    }

    /// The portal speaks with strangers, so it is trusted no more than they are.
    pub fn into_request(self) -> Result<Request, Error> {
        let method = methods::named(&self.method).ok_or(Error::UnknownMethod)?;
        if !method.roles.contains(&Role::Phone) {
            return Err(Error::Forbidden);
        }
        Call { method, arguments: self.arguments }.to_request()
    }
}

#[derive(Serialize, Deserialize)]
pub struct Answer {
    pub serial: usize,
    pub standing: Standing,
    pub result: Result<Reply, ErrorKind>,
}

/// How the router and the phone stand, which any page may need to say.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Standing {
    pub router: String,
    /// How many other routers are in reach.
    pub linked: usize,
    /// `None` while that is being checked.
    pub has_internet: Option<bool>,
    pub desks: Desks,
    pub has_seen_portal: bool,
    /// Then it refuses new names and messages.
    pub is_board_full: bool,
    pub board_percent_used: u8,
    /// The name of the router's, which is empty until it has heard that.
    pub operation: Option<String>,
    pub readers: Readers,
    /// It keeps and takes nothing any more.
    pub is_retired: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Desks {
    #[default]
    NoneKnown,
    OutOfReach,
    InReach,
    /// This router is one.
    Here,
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::api::methods::argument::{ID, TEXT};

    #[test]
    fn a_phone_may_not_touch_the_operation() {
        for method in methods::ALL
            .iter()
            .filter(|method| method.name.starts_with("operation") || method.name == "wipe")
        {
            let question = Question::new(0, Ipv4Addr::UNSPECIFIED, false, method.call());
            assert!(matches!(question.into_request(), Err(Error::Forbidden)), "{}", method.name);
        }
    }

    #[test]
    fn a_phone_may_not_ask_what_a_desk_may() {
        for name in ["requests", "read", "answer", "done", "people", "hide", "unhide", "status"] {
            let call =
                methods::named(name).unwrap().call().with(ID, "0".repeat(16)).with(TEXT, "x");
            assert!(call.to_request().is_ok(), "{name}");
            let question = Question::new(0, Ipv4Addr::UNSPECIFIED, false, call);
            assert!(matches!(question.into_request(), Err(Error::Forbidden)), "{name}");
        }
    }
}
