//! Questions to a person at a terminal.

use std::io::{BufRead, IsTerminal, Read};

use super::arguments::Arguments;

/// Far more than an operation's words take, or a key.
pub const MAX_INPUT: u64 = 4096;

pub fn can_ask(arguments: &Arguments) -> bool {
    !arguments.yes && std::io::stdin().is_terminal()
}

pub fn read_line(prompt: &str) -> Result<String, String> {
    eprint!("{prompt} ");
    let mut line = String::new();
    let read = std::io::stdin().lock().take(MAX_INPUT).read_line(&mut line);
    read.map_err(|error| format!("cannot read the answer: {error}"))?;
    Ok(line)
}

pub fn confirm(question: &str) -> Result<(), String> {
    if read_line(&format!("{question} [no]"))?.trim_start().starts_with(['y', 'Y']) {
        return Ok(());
    }
    Err("nothing was changed".into())
}
