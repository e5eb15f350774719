//! The commands that are calls of the daemon: from the command line to a call, and from its reply to text.

use std::io::Read;

use serde::de::DeserializeOwned;
use serde_json::Value;

use super::arguments::Arguments;
use super::{client, desk, export, import, messages, prometheus, status};
use crate::api::methods::{self, argument};
use crate::api::reply::{SAVED_FIELD, WHOLE_FIELD, to_json};
use crate::api::{Call, Method, Request};
use crate::formats::export::Format;
use crate::services::apps::{Command, TeamCommand};
use crate::wire::Message;

pub const NOT_SAVED: &str = "It counts, but this router cannot save it, so a power cut may undo it. See `lifenet doctor`.\n";

pub fn run(method: &'static Method, arguments: &Arguments) -> Result<String, String> {
    let mut call = method.call();
    let mut words = arguments.operands.as_slice();
    for operand in method.command_line.iter().flat_map(|line| line.operands) {
        let count = if operand.takes_rest { words.len() } else { words.len().min(1) };
        let (taken, rest) = words.split_at(count);
        call = call.with(operand.argument, taken.join(" "));
        words = rest;
    }
    if method.name == methods::TEAM.name
        && !matches!(call.arguments.word(argument::ACTION), "" | "tell")
    {
        // Only `tell` has a text after the name.
        call = call.with(argument::NAME, arguments.operands[1..].join(" "));
    }
    make(
        call.with(argument::BY, arguments.by.clone())
            .with(argument::LIFETIME, arguments.lifetime_s),
        arguments,
    )
}

/// A notice is a message to everyone.
pub fn post_notice(arguments: &Arguments) -> Result<String, String> {
    if let Some(wrong) = &arguments.replaces {
        client::ask_json(
            &arguments.socket,
            &methods::HIDE.call().with(argument::ID, wrong.as_str()),
        )?;
    }
    let call = methods::SEND.call().with(argument::ROUTER, messages::EVERYONE);
    make(call.with(argument::MESSAGE, arguments.operands.join(" ")), arguments)
}

fn make(mut call: Call, arguments: &Arguments) -> Result<String, String> {
    let socket = &arguments.socket;
    if call.method.name == methods::SEND.name {
        call = complete_message(call, arguments)?;
    }
    let request = call.to_request().map_err(|error| error.to_string())?;
    if let Some(file) = &arguments.import {
        return import::run(file, arguments);
    }
    if arguments.csv {
        let is_people = call.method.name == methods::PEOPLE.name;
        return export::whole(
            socket,
            call,
            if is_people { Format::PeopleAsCsv } else { Format::RequestsAsCsv },
        );
    }
    if arguments.pfif {
        return export::whole(socket, call, Format::PeopleAsPfif);
    }
    if let Request::Board(Command::Requests(_)) = request {
        return requests(arguments);
    }
    let reply = client::ask_json(socket, &call)?;
    if arguments.prometheus {
        return show(&reply, prometheus::render);
    }
    if arguments.json {
        return Ok(format!("{reply:#}\n"));
    }
    let text = match request {
        Request::Status(_) => show(&reply, status::render),
        Request::Topology(_) => Ok(format!("{reply:#}\n")),
        Request::Send(_) => show(&reply, messages::sent),
        Request::Inbox(_) | Request::Outbox(_) => show(&reply, messages::list),
        Request::Contacts(_) => show(&reply, messages::contacts),
        Request::Forget(_) => show(&reply, messages::forgotten),
        Request::Delete(_) => show(&reply, messages::deleted),
        Request::Board(Command::Helper(_)) => show(&reply, desk::helpers),
        Request::Board(Command::Team(
            TeamCommand::Show(name) | TeamCommand::Tell { team: name, .. },
        )) => Ok(desk::conversation(&client::decode(&reply)?, &name)),
        Request::Board(Command::Team(_)) => show(&reply, desk::teams),
        Request::Board(Command::ListPeople { .. }) => show(&reply, desk::people),
        Request::Board(Command::Search { .. }) => Ok(show(&reply, desk::matches)?
            + if reply[WHOLE_FIELD] == false { desk::PARTIAL } else { "" }),
        Request::Board(Command::Hide { .. }) => show(&reply, desk::hidden),
        _ => Ok(String::new()),
    };
    Ok(text? + if reply[SAVED_FIELD] == false { NOT_SAVED } else { "" })
}

/// What a person is shown is marked as read, and nothing that has come since.
fn requests(arguments: &Arguments) -> Result<String, String> {
    /// Their ids fit one call.
    const MARKED_AT_ONCE: usize = 500;
    let page = export::all_requests(&arguments.socket)?;
    if arguments.json {
        return Ok(format!("{:#}\n", to_json(&page)));
    }
    for shown in page.requests.chunks(MARKED_AT_ONCE) {
        let ids = Vec::from_iter(shown.iter().map(|request| request.id.as_str()));
        client::ask_json(
            &arguments.socket,
            &methods::READ.call().with(argument::ID, ids.join(" ")),
        )?;
    }
    Ok(desk::requests(&page))
}

fn show<T: DeserializeOwned>(reply: &Value, render: fn(&T) -> String) -> Result<String, String> {
    Ok(render(&client::decode(reply)?))
}

fn complete_message(call: Call, arguments: &Arguments) -> Result<Call, String> {
    let mut text = call.arguments.word(argument::MESSAGE).to_owned();
    if text == "-" {
        text.clear();
        let mut input = std::io::stdin().take(2 * Message::MAX_TEXT as u64);
        input
            .read_to_string(&mut text)
            .map_err(|error| format!("cannot read the text: {error}"))?;
    }
    if text.len() > Message::MAX_TEXT {
        return Err(format!("the text is too long; a message holds {} bytes", Message::MAX_TEXT));
    }
    Ok(call
        .with(argument::MESSAGE, text)
        .with(argument::URGENT, arguments.urgent)
        .with(argument::LIFETIME, arguments.lifetime_s))
}
