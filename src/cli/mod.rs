//! The `lifenet` command.

mod arguments;
mod calls;
pub(crate) mod client;
mod desk;
mod doctor;
mod export;
mod fleet;
mod import;
mod messages;
mod operation;
mod prometheus;
mod rpcd;
mod status;
mod table;
mod terminal;
mod warning;

use std::io::Write;
use std::process::ExitCode;

use crate::api::channel::Audience;
use crate::api::reply::to_json;
use crate::{daemon, portal};
use arguments::{Action, Arguments, Invocation};

const DEFAULT_SSID: &str = "LifeNet";
const FAILURE: u8 = 1;
const BAD_USAGE: u8 = 2;

/// Runs the command on the process's own arguments.
pub fn main() -> ExitCode {
    let outcome = match arguments::parse(lexopt::Parser::from_env()) {
        Ok(Invocation::Print(text)) => Ok(Output::text(text)),
        Ok(Invocation::Run(action, arguments)) => run(action, &arguments),
        Err(problem) => return fail(&format!("{problem}; see `lifenet --help`"), BAD_USAGE),
    };
    match outcome {
        Ok(Output { text, is_success }) => {
            // A reader such as `head` may close the pipe early.
            _ = std::io::stdout().write_all(text.as_bytes());
            if is_success { ExitCode::SUCCESS } else { ExitCode::from(FAILURE) }
        }
        Err(problem) => fail(&problem, FAILURE),
    }
}

fn fail(problem: &str, status: u8) -> ExitCode {
    _ = writeln!(std::io::stderr(), "lifenet: {problem}");
    ExitCode::from(status)
}

struct Output {
    text: String,
    is_success: bool,
}

impl Output {
    fn text(text: String) -> Self {
        Self { text, is_success: true }
    }
}

fn run(action: Action, arguments: &Arguments) -> Result<Output, String> {
    let text = match action {
        Action::Call(method) => calls::run(method, arguments)?,
        Action::Notice => calls::post_notice(arguments)?,
        Action::Bulletin { is_leaflet } => warning::run(arguments, is_leaflet)?,
        Action::Operation => operation::run(arguments)?,
        Action::Fleet => fleet::run(arguments)?,
        Action::Wipe => operation::wipe(arguments)?,
        Action::Doctor => return Ok(examine(arguments)),
        Action::Check => check(arguments)?,
        Action::Poster => portal::poster(arguments.ssid.as_deref().unwrap_or(DEFAULT_SSID))?,
        Action::Rpcd => rpcd::run(arguments)?,
        Action::Daemon => {
            daemon::run(arguments.source.clone(), &arguments.socket)?;
            String::new()
        }
        Action::Portal => {
            let operand = arguments.operands.first().map(String::as_str);
            let audience = Audience::ALL.into_iter().find(|audience| audience.operand() == operand);
            portal::run(audience.unwrap_or_default())?;
            String::new()
        }
    };
    Ok(Output::text(text))
}

fn examine(arguments: &Arguments) -> Output {
    let report = doctor::examine(&arguments.source, &arguments.socket);
    let text =
        if arguments.json { format!("{:#}\n", to_json(&report)) } else { doctor::render(&report) };
    Output { text, is_success: report.healthy }
}

fn check(arguments: &Arguments) -> Result<String, String> {
    let config = arguments.source.load()?.in_force();
    for warning in &config.warnings {
        eprintln!("lifenet: warning: {warning}");
    }
    if arguments.json {
        return Ok(format!("{:#}\n", config.to_json()));
    }
    Ok("The configuration is valid.\n".into())
}
