//! `lifenet rpcd`: the dashboard's backend, in the form that OpenWrt's rpcd runs.
//! Arguments come as JSON on standard input, and never meet a shell.

mod kit;
mod setup;

use std::io::Read;

use serde_json::{Map, Value, json};

use super::arguments::Arguments as CommandLine;
use super::{client, doctor};
use crate::api::methods::{self, argument};
use crate::api::reply::{Refusal, to_json};
use crate::api::{ArgumentKind, Arguments, Call, Handler, Tool};
use crate::config::Source;
use crate::formats::dates::system_clock_s;
use crate::formats::export::{Format, Piece};

const MAX_INPUT: u64 = 64 << 10;

pub fn run(command_line: &CommandLine) -> Result<String, String> {
    let operands: Vec<_> = command_line.operands.iter().map(String::as_str).collect();
    let answer = match operands[..] {
        ["list"] => list(),
        ["call", method] => call(method, read_input(), command_line)
            .unwrap_or_else(|error| to_json(&Refusal { error })),
        _ => return Err("write it as `lifenet rpcd list` or `lifenet rpcd call METHOD`".into()),
    };
    Ok(format!("{answer}\n"))
}

/// Each method with its arguments, whose types rpcd takes from examples.
fn list() -> Value {
    let mut list = Map::new();
    for method in methods::ALL.iter().filter(|method| method.is_for_dashboard()) {
        let examples = method.arguments.iter().map(|argument| {
            let example = match argument.kind {
                ArgumentKind::Word | ArgumentKind::Line(_) | ArgumentKind::Paragraph(_) => {
                    json!("")
                }
                ArgumentKind::Flag => json!(true),
                ArgumentKind::Number => json!(32),
                ArgumentKind::Options => json!({}),
            };
            (argument.name, example)
        });
        list.insert(method.name.into(), examples.collect());
    }
    list.into()
}

fn read_input() -> Arguments {
    let mut input = Vec::new();
    _ = std::io::stdin().take(MAX_INPUT).read_to_end(&mut input);
    Arguments::from_json(serde_json::from_slice(&input).unwrap_or_default())
}

fn call(name: &str, arguments: Arguments, command_line: &CommandLine) -> Result<Value, String> {
    let CommandLine { source, socket, .. } = command_line;
    let method = methods::named(name).filter(|method| method.is_for_dashboard());
    let method = method.ok_or("there is no such method")?;
    let Handler::Tool(tool) = method.handler else {
        return client::ask_json(socket, &Call { method, arguments });
    };
    Ok(match tool {
        Tool::Doctor => to_json(&doctor::examine(source, socket)),
        Tool::Radio => to_json(&doctor::Radio::read()),
        Tool::Options => source.load_options()?.in_force().to_json(),
        Tool::Check => {
            check(&arguments)?;
            json!({})
        }
        Tool::Setup => json!({"output": setup::set_up(&arguments)?}),
        Tool::Poster => json!({"html": setup::poster(arguments.word(argument::SSID))?}),
        Tool::Kit => to_json(&kit::piece(&arguments, socket)?),
        Tool::Export => to_json(&export(socket, &arguments)?),
    })
}

/// A router's clock may be wrong, so the browser gives its own.
fn export(socket: &str, arguments: &Arguments) -> Result<Piece, String> {
    let now_s = arguments.word(argument::NOW).parse().unwrap_or_else(|_| system_clock_s());
    let (format, after) =
        (Format::named(arguments.word(argument::WHAT)), arguments.word(argument::AFTER));
    format.piece(&client::ask_json(socket, &format.call(after))?, after.is_empty(), now_s)
}

/// Judges options that are not saved yet, exactly as the daemon would.
fn check(arguments: &Arguments) -> Result<(), String> {
    let mut source = Source::default();
    for (name, values) in arguments.options(argument::OPTIONS) {
        source.overrides.extend(values.into_iter().map(|value| (name.into(), value.into())));
    }
    let without_place =
        |problem: String| problem.split_once(": ").map_or("", |(_, rest)| rest).to_owned();
    source.read(&[], "").map_err(without_place)?.check_management()
}
