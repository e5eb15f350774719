//! `lifenet operation` and `lifenet wipe`. On a terminal they ask before they change who is a desk, or erase.

mod text;

use std::io::{BufRead, IsTerminal, Read};
use std::time::{Duration, Instant};

use serde_json::Value;

use super::arguments::{Arguments, Subcommand};
use super::client;
use super::terminal::{MAX_INPUT, can_ask, confirm};
use crate::api::methods::{self, argument};
use crate::api::reply::SAVED_FIELD;
use crate::api::{Call, Method};
use crate::services::apps::{OperationView, Secret, WordsError};

pub const USAGE: &str = "[create NAME | recover [WORDS] | appoint ROUTER | revoke ROUTER | close]";
pub const SUBCOMMANDS: &[Subcommand] = &[
    ("create", "found one here, and print the words of its secret"),
    ("recover", "give this router the secret, from those words"),
    ("appoint", "make a router a help desk, which reads every request"),
    ("revoke", "end that"),
    ("close", "erase all names and requests on every router, for good"),
];

/// A router erases a full store in this time.
const ERASURE_PATIENCE: Duration = Duration::from_secs(60);
const CONFIRMATION_PATIENCE: Duration = Duration::from_secs(8);
const POLL_PAUSE: Duration = Duration::from_millis(250);

pub fn run(arguments: &Arguments) -> Result<String, String> {
    let (action, rest) = match arguments.operands.split_first() {
        Some((action, rest)) => (action.as_str(), rest.join(" ")),
        None => ("", String::new()),
    };
    match (action, rest.is_empty()) {
        ("", _) => call(arguments, &methods::OPERATION.call(), text::overview),
        ("create", false) => call(
            arguments,
            &methods::CREATE.call().with(argument::OPERATION_NAME, rest),
            text::created,
        ),
        ("recover", has_no_words) => {
            let words = if has_no_words { read_words()? } else { rest };
            call(arguments, &methods::RECOVER.call().with(argument::WORDS, words), text::recovered)
        }
        ("appoint", false) => {
            change_desk(arguments, &methods::APPOINT, &rest, "Appoint", text::appointed)
        }
        ("revoke", false) => {
            change_desk(arguments, &methods::REVOKE, &rest, "Revoke", text::revoked)
        }
        ("close", true) => close(arguments),
        _ => Err(format!("write it as `lifenet operation {USAGE}`")),
    }
}

fn call(
    arguments: &Arguments,
    call: &Call,
    render: fn(&OperationView) -> String,
) -> Result<String, String> {
    print(arguments, &client::ask_json(&arguments.socket, call)?, render)
}

fn print(
    arguments: &Arguments,
    reply: &Value,
    render: fn(&OperationView) -> String,
) -> Result<String, String> {
    if arguments.json {
        return Ok(format!("{reply:#}\n"));
    }
    let warning = if reply[SAVED_FIELD] == false { super::calls::NOT_SAVED } else { "" };
    Ok(render(&client::decode(reply)?) + warning)
}

/// Words on the command line would show in `ps`, and stay in the shell's history.
fn read_words() -> Result<String, String> {
    let mut words = String::new();
    if std::io::stdin().is_terminal() {
        eprintln!("Type the operation's words.");
    }
    for line in std::io::stdin().lock().take(MAX_INPUT).lines() {
        words += &line.map_err(|error| format!("cannot read the words: {error}"))?;
        words.push(' ');
        if !matches!(Secret::parse(&words), Err(WordsError::TooFew(_))) {
            break;
        }
    }
    Ok(words)
}

fn change_desk(
    arguments: &Arguments,
    method: &'static Method,
    router: &str,
    verb: &str,
    render: fn(&OperationView) -> String,
) -> Result<String, String> {
    let mut change = method.call().with(argument::ROUTER, router);
    if can_ask(arguments) {
        let view: OperationView =
            client::ask(&arguments.socket, &change.clone().with(argument::DRY_RUN, true))?;
        confirm(&format!("{}\n{verb} it?", text::fingerprint_to_compare(&view)))?;
        // Another router may have taken the name meanwhile.
        change = change.with(argument::ROUTER, view.router.map(|router| router.fingerprint));
    }
    call(arguments, &change, render)
}

/// The state of the operation, once `is_done` or the `patience` is used up.
fn wait(
    arguments: &Arguments,
    patience: Duration,
    is_done: fn(&OperationView) -> bool,
) -> Result<Value, String> {
    let start = Instant::now();
    loop {
        let reply = client::ask_json(&arguments.socket, &methods::OPERATION.call())?;
        if is_done(&client::decode(&reply)?) || start.elapsed() >= patience {
            return Ok(reply);
        }
        std::thread::sleep(POLL_PAUSE);
    }
}

fn close(arguments: &Arguments) -> Result<String, String> {
    if !arguments.yes {
        return Err(text::BEFORE_CLOSING.into());
    }
    client::ask_json(&arguments.socket, &methods::CLOSE.call().with(argument::YES, true))?;
    wait(arguments, ERASURE_PATIENCE, |view| view.erased)?;
    let reply = wait(arguments, CONFIRMATION_PATIENCE, |view| {
        view.routers.iter().all(|router| router.erased || !router.enrolled || !router.in_reach)
    })?;
    print(arguments, &reply, text::overview)
}

pub fn wipe(arguments: &Arguments) -> Result<String, String> {
    if can_ask(arguments) {
        confirm(text::BEFORE_WIPING)?;
    }
    client::ask_json(&arguments.socket, &methods::WIPE.call().with(argument::YES, true))?;
    let reply = wait(arguments, ERASURE_PATIENCE, |view| view.erased)?;
    if !client::decode::<OperationView>(&reply)?.erased {
        return Err("the names are out of this router's memory, but not yet out of its files; see `lifenet doctor`".into());
    }
    print(arguments, &reply, |_| text::wiped())
}
