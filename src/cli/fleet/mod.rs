//! `lifenet fleet`: the list of routers, and the operation's orders to them.

mod links;
mod packages;
mod text;
mod upgrade;

use std::time::{Duration, Instant};

use serde_json::{Map, Value};

use super::arguments::{Arguments, Subcommand};
use super::calls::NOT_SAVED;
use super::client;
use super::table::text;
use super::terminal::{can_ask, confirm, read_line};
use crate::api::Call;
use crate::api::methods::{self, argument};
use crate::api::reply::{FleetHead, FleetRouter, SAVED_FIELD};
use crate::services::apps::{self, FleetChange};
use crate::wire::Setting;

pub const USAGE: &str =
    "[set OPTION=VALUE... | admit ROUTER|all | expel ROUTER | upgrade FILE... | cancel | given]";
pub const SUBCOMMANDS: &[Subcommand] = &[
    ("set", "sign settings for all routers, or one; `set key` asks for the key"),
    ("admit", "let a router have the mesh's keys"),
    ("expel", "give it no new one"),
    ("upgrade", "spread these packages, and have them installed"),
    ("cancel", "end the upgrade"),
    ("given", "print what the operation has set here, the key included"),
];

/// A thousand routers are asked in 25 s.
const ANSWER_PATIENCE: Duration = Duration::from_secs(35);
/// A plain setting has reached a small mesh by then.
const SETTING_PATIENCE: Duration = Duration::from_secs(6);
const POLL_PAUSE: Duration = Duration::from_millis(200);

struct List {
    head: FleetHead,
    routers: Vec<FleetRouter>,
    json: Value,
}

pub fn run(arguments: &Arguments) -> Result<String, String> {
    let (action, rest) = match arguments.operands.split_first() {
        Some((action, rest)) => (action.as_str(), rest),
        None => ("", &[][..]),
    };
    if arguments.router.is_some() && action != "set" {
        return Err("--router goes only with `lifenet fleet set`".into());
    }
    match (action, rest.is_empty()) {
        ("", _) => {
            let list = fetch(arguments)?;
            Ok(if arguments.json { format!("{:#}\n", list.json) } else { text::overview(&list) })
        }
        ("set", false) => set(arguments, rest),
        ("admit", false) => admit(arguments, &rest.join(" ")),
        ("expel", false) => {
            let call = methods::FLEET_EXPEL.call().with(argument::ROUTER, rest.join(" "));
            order(arguments, &call, |change| Ok(text::expelled(change)))
        }
        ("upgrade", false) => upgrade::run(arguments, rest),
        ("cancel", true) => {
            order(arguments, &methods::FLEET_CANCEL.call(), |_| Ok(text::CANCELLED.into()))
        }
        ("given", true) => given(arguments),
        _ => Err(format!("write it as `lifenet fleet {USAGE}`")),
    }
}

/// Has the routers asked, and waits for their answers.
fn fetch(arguments: &Arguments) -> Result<List, String> {
    let start = Instant::now();
    let mut call = methods::FLEET.call();
    loop {
        let json = client::ask_json(&arguments.socket, &call)?;
        let head: FleetHead = client::decode(&json)?;
        if head.pending == 0 || start.elapsed() >= ANSWER_PATIENCE {
            return Ok(List { head, routers: client::decode(&json["routers"])?, json });
        }
        call = call.with(argument::PEEK, true);
        std::thread::sleep(POLL_PAUSE + Duration::from_millis(5) * head.pending as u32);
    }
}

/// The list, on a router that can give orders.
fn fetch_as_holder(arguments: &Arguments) -> Result<List, String> {
    let list = fetch(arguments)?;
    if !list.head.in_operation {
        return Err(apps::Error::NoOperation.to_string());
    }
    if !list.head.has_secret {
        return Err(apps::Error::NoSecret.to_string());
    }
    Ok(list)
}

fn order(
    arguments: &Arguments,
    call: &Call,
    render: impl FnOnce(&FleetChange) -> Result<String, String>,
) -> Result<String, String> {
    let reply = client::ask_json(&arguments.socket, call)?;
    if arguments.json {
        return Ok(format!("{reply:#}\n"));
    }
    let warning = if reply[SAVED_FIELD] == false { NOT_SAVED } else { "" };
    Ok(render(&client::decode(&reply)?)? + warning)
}

fn set(arguments: &Arguments, assignments: &[String]) -> Result<String, String> {
    let mut options = Map::new();
    for assignment in assignments {
        let (name, value) = match assignment.split_once('=') {
            Some((name, value)) => (name, value.into()),
            // On the command line it would show in `ps`, and stay in the shell's history.
            None if assignment == "key" => {
                ("key", read_line("The new key:")?.trim_end_matches(['\r', '\n']).to_owned())
            }
            None => {
                return Err("write each as OPTION=VALUE, in quotes if the value has spaces".into());
            }
        };
        if options.insert(name.into(), value.into()).is_some() {
            return Err(format!(
                "{} is given twice; for a list, put its values in one, with spaces",
                text(name)
            ));
        }
    }
    let is_staged =
        options.keys().any(|name| Setting::named(name).is_some_and(Setting::can_split_mesh));
    let call = methods::FLEET_SET.call().with(argument::OPTIONS, options);
    let call =
        call.with(argument::ROUTER, arguments.router.clone()).with(argument::YES, arguments.yes);
    call.to_request().map_err(|error| error.to_string())?;
    if is_staged {
        // The daemon judges by the reports who would be left behind.
        fetch_as_holder(arguments)?;
    }
    order(arguments, &call, |change| {
        if is_staged { Ok(text::STAGED.into()) } else { await_settings(arguments, change) }
    })
}

fn await_settings(arguments: &Arguments, change: &FleetChange) -> Result<String, String> {
    let start = Instant::now();
    loop {
        std::thread::sleep(POLL_PAUSE * 6);
        let mut routers = fetch(arguments)?.routers;
        routers.retain(|router| match &change.router {
            Some(named) => router.fingerprint.as_ref() == Some(&named.fingerprint),
            None => router.enrolled && !router.expelled,
        });
        let may_follow = |router: &FleetRouter| {
            router.in_reach && !router.settings_are_current && text::is_managed(router)
        };
        if !routers.iter().any(may_follow) || start.elapsed() >= SETTING_PATIENCE {
            return Ok(text::spread(&routers));
        }
    }
}

fn admit(arguments: &Arguments, name: &str) -> Result<String, String> {
    let mut routers = fetch_as_holder(arguments)?.routers;
    let is_all = name == "all";
    let is_meant = |router: &FleetRouter| {
        let is_waiting = router.in_reach && !router.admitted && !router.expelled;
        router.enrolled && if is_all { is_waiting } else { router.name.eq_ignore_ascii_case(name) }
    };
    routers.retain(is_meant);
    // A replacement often gets the name of the one that was stolen.
    if routers.iter().any(|router| !router.expelled) {
        routers.retain(|router| !router.expelled);
    }
    // The daemon reads a fingerprint, and says what is wrong with a name that none or several have.
    let mut chosen = vec![name.to_owned()];
    if is_all && routers.is_empty() {
        return Ok(if arguments.json { String::new() } else { text::NONE_TO_ADMIT.into() });
    } else if is_all || routers.len() == 1 {
        if can_ask(arguments) {
            confirm(&text::admission_question(&routers))?;
        } else if is_all && !arguments.yes {
            return Err(text::unconfirmed(&routers));
        }
        chosen = routers.into_iter().filter_map(|router| router.fingerprint).collect();
    }
    let mut output = String::new();
    for router in chosen {
        let call = methods::FLEET_ADMIT.call().with(argument::ROUTER, router);
        output += &order(arguments, &call, |change| Ok(text::admitted(change)))?;
    }
    Ok(output)
}

/// The options that the operation has set here, as `LIFENET_OPTIONS` takes them. It needs no daemon.
fn given(arguments: &Arguments) -> Result<String, String> {
    let all = arguments.source.load_or_fall_back()?.given_by_operation().into_iter();
    Ok(all.map(|(name, value)| format!("{name}={}\n", text(&value))).collect())
}
