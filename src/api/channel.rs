//! What the portal's process and the daemon say to each other. Both are always of one build.

use std::net::Ipv4Addr;

use serde::{Deserialize, Serialize};

use super::argument;
use super::arguments::Arguments;
use super::error::{Error, ErrorKind};
use super::method::{Call, Role};
use super::methods;
use super::reply::Reply;
use super::request::Request;
use crate::services::apps::{Command, Readers};

/// Whom a portal's process serves. Each has its own, so that nothing from the open Wi-Fi meets a helper's code.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Audience {
    #[default]
    Phones,
    Staff,
    /// Anyone on the internet, through a TLS proxy.
    Relatives,
}

impl Audience {
    pub const ALL: [Self; 3] = [Self::Phones, Self::Staff, Self::Relatives];

    /// That of `lifenet portal`.
    pub fn operand(self) -> Option<&'static str> {
        match self {
            Self::Phones => None,
            Self::Staff => Some("staff"),
            Self::Relatives => Some("relatives"),
        }
    }
}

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
    /// As a helper's browser has given it.
    pub helper_code: String,
    method: String,
    arguments: Arguments,
}

impl Question {
    pub fn new(serial: usize, phone: Ipv4Addr, is_from_person: bool, call: Call) -> Self {
        let method = call.method.name.into();
        Self {
            serial,
            phone,
            is_from_person,
            helper_code: String::new(),
            method,
            arguments: call.arguments,
        }
    }

    /// The portal speaks with strangers, so it is trusted no more than they are.
    pub fn into_request(self) -> Result<Request, Error> {
        let method = methods::named(&self.method).ok_or(Error::UnknownMethod)?;
        if !method.roles.contains(&Role::Phone) {
            return Err(Error::Forbidden);
        }
        Call { method, arguments: self.arguments }.to_request()
    }

    /// The board then shows only those who have agreed to that.
    pub fn into_relatives_request(self) -> Result<Request, Error> {
        let method = methods::named(&self.method).ok_or(Error::UnknownMethod)?;
        if !method.roles.contains(&Role::Relative) {
            return Err(Error::Forbidden);
        }
        Ok(match (Call { method, arguments: self.arguments }).to_request()? {
            Request::Board(command) => Request::Board(Command::FromOutside(command.into())),
            request => request,
        })
    }

    /// For the `helper` whose code it has, if any. All that it does is in their name.
    pub fn into_helpers_request(self, helper: Option<&str>) -> Result<Request, Error> {
        // The page itself holds no secret.
        if self.method == methods::PING.name {
            return Ok(Request::Ping);
        }
        let helper = helper.ok_or(Error::NoHelper)?;
        let method = methods::named(&self.method).ok_or(Error::UnknownMethod)?;
        if !method.roles.contains(&Role::Staff) {
            return Err(Error::Forbidden);
        }
        Call { method, arguments: self.arguments }.with(argument::BY, helper).to_request()
    }
}

#[derive(Serialize, Deserialize)]
pub struct Answer {
    pub serial: usize,
    pub standing: Standing,
    pub result: Result<Reply, ErrorKind>,
    /// For staff, in the place of a reply: what the control socket would give.
    pub line: String,
}

/// How the router and the phone stand, which any page may need to say.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Standing {
    pub router: String,
    /// How many other routers are in reach, with the far ends of its own tunnels. For relatives, only those.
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
    pub outside: Outside,
}

/// The mesh's way to the world beyond it: a tunnel, or where no router has any, an uplink.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Outside {
    pub has_tunnels: bool,
    /// Some router keeps its uplink from phones.
    pub is_uplink_reserved: bool,
    pub is_reached: bool,
    /// Every tunnel that is up has nearly used its limit for the day.
    pub holds_names: bool,
    /// `None` if it has not been since this router started.
    pub last_reached_s: Option<u32>,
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
    fn a_helpers_code_gives_the_desk_and_nothing_else() {
        let asks = |name, helper| {
            let question = Question::new(
                0,
                Ipv4Addr::UNSPECIFIED,
                false,
                methods::named(name).unwrap().call(),
            );
            question.into_helpers_request(helper)
        };
        let names = methods::ALL.iter().map(|method| method.name);
        let allowed =
            names.clone().filter(|&name| !matches!(asks(name, Some("Ana")), Err(Error::Forbidden)));
        assert_eq!(
            Vec::from_iter(allowed).join(" "),
            "notices requests read answer done handle team people hide unhide ping export register warn desk"
        );
        assert!(
            names
                .filter(|&name| name != "ping")
                .all(|name| matches!(asks(name, None), Err(Error::NoHelper)))
        );
    }

    #[test]
    fn a_relative_may_look_for_people_and_nothing_else() {
        let is_allowed = |method: &&&'static super::super::Method| {
            let question = Question::new(0, Ipv4Addr::UNSPECIFIED, false, method.call());
            !matches!(question.into_relatives_request(), Err(Error::Forbidden))
        };
        let allowed =
            Vec::from_iter(methods::ALL.iter().filter(is_allowed).map(|method| method.name));
        assert_eq!(
            allowed.join(" "),
            "looking update withdraw open search show reply ping say block unblock"
        );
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
