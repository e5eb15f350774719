//! `lifenet people --import`: a shelter's or a hospital's list, as [`csv`] or [`pfif`] in any [`encoding`].

mod csv;
mod encoding;
mod pfif;
#[cfg(test)]
mod tests;

use std::io::Read;

use serde::Serialize;

use super::arguments::Arguments;
use super::table::text;
use super::{client, export};
use crate::api::reply::{BoardStatus, SAVED_FIELD, to_json};
use crate::api::{Call, WITHDRAWN, argument, methods};
use crate::services::apps::{self, Outcome, Registered};

/// A router has the memory for this, which is some 40,000 rows, or 4,000 people in PFIF.
const MAX_FILE_LEN: u64 = 4 << 20;
const ID_LEN: usize = 16;

/// What a row says of a person's status.
#[derive(Debug, PartialEq, Eq)]
enum Said {
    Nothing,
    Status(&'static str),
    /// These two say why the row is not taken. For the first, a status for staff only can be given instead.
    Unclear(String),
    Unusable(&'static str),
}

#[derive(Debug)]
pub struct Row {
    /// For a person to find it by.
    place: String,
    /// An export's, or else empty.
    id: String,
    /// What the list's own system knows the person by, if that is unique in the world.
    source: String,
    status: Said,
    name: String,
    note: String,
    age: String,
    home: String,
    other_names: String,
    by: String,
}

#[derive(Debug, Default)]
pub struct List {
    columns: Vec<String>,
    left_out: Vec<String>,
    rows: Vec<Row>,
    is_pfif: bool,
}

#[derive(Default, Serialize)]
struct Report {
    encoding: String,
    columns: Vec<String>,
    left_out: Vec<String>,
    added: usize,
    changed: usize,
    unchanged: usize,
    /// Of those three, how many are shown only to staff, and how many are not on flash.
    for_staff_only: usize,
    unsaved: usize,
    refused: Vec<String>,
    remarks: Vec<String>,
    has_own_entries: bool,
}

/// And the name of its encoding.
pub fn parse(bytes: &[u8], code_page: Option<u16>, now_s: u64) -> Result<(List, String), String> {
    let decoded = encoding::decode(bytes, code_page)?;
    let text = decoded.text.trim_start_matches('\u{feff}');
    let list = match text.trim_start() {
        "" => return Err("it is empty".into()),
        start if start.starts_with('<') => pfif::read(text, &export::dates::utc(now_s))?,
        _ => csv::read(text)?,
    };
    Ok((list, decoded.encoding))
}

fn read_file(path: &str) -> Result<Vec<u8>, String> {
    let mut bytes = Vec::new();
    let file = std::fs::File::open(if path == "-" { "/dev/stdin" } else { path });
    file.and_then(|file| file.take(MAX_FILE_LEN + 1).read_to_end(&mut bytes))
        .map_err(|error| error.to_string())?;
    if bytes.len() as u64 > MAX_FILE_LEN {
        return Err(format!("it is longer than {} MB; split it", MAX_FILE_LEN >> 20));
    }
    Ok(bytes)
}

fn is_public(status: &str) -> bool {
    matches!(status, "safe" | "missing" | WITHDRAWN)
}

/// The id of an exported person, without what tells the members of a family apart.
fn exported_id(row: &Row) -> Option<&str> {
    let id = row.id.split('.').next()?;
    if id.len() == ID_LEN && id.bytes().all(|byte| byte.is_ascii_hexdigit()) {
        Some(id)
    } else {
        None
    }
}

/// Two people can have one name and one age. So a row without an id is another person unless it says all the same,
/// the status apart, and two such rows in one list are two people.
fn call_for(list: &List, index: usize, arguments: &Arguments) -> Result<Call, String> {
    let row = &list.rows[index];
    let facts = |row: &'_ Row| [&row.name, &row.age, &row.home, &row.note].map(String::clone);
    let source = match exported_id(row) {
        Some(_) => row.id.clone(),
        None if !row.source.is_empty() => row.source.clone(),
        None => {
            let twins = list.rows[..index]
                .iter()
                .filter(|earlier| earlier.name == row.name && facts(earlier) == facts(row));
            format!(
                "{}\n{}\n{}",
                facts(row).join("\n"),
                arguments.by.as_deref().unwrap_or_default(),
                twins.count()
            )
        }
    };
    let given = arguments.status.as_deref();
    // All of a hospital's list are patients, also those whose condition is "well".
    let for_staff = given.filter(|status| !is_public(status));
    let status = match &row.status {
        Said::Nothing => given.unwrap_or("safe"),
        Said::Status("safe") => for_staff.unwrap_or("safe"),
        Said::Status(status) => status,
        Said::Unclear(cause) => for_staff.ok_or(cause)?,
        Said::Unusable(cause) => return Err(cause.to_string()),
    };
    // An export's notes do not say exactly what was exported, and "safe" that is only assumed replaces nothing.
    let is_only_if_new = (list.is_pfif && exported_id(row).is_some())
        || (row.status == Said::Nothing && given.is_none());
    let call = methods::REGISTER
        .call()
        .with(argument::ID, exported_id(row).filter(|&id| id == row.id))
        .with(argument::SOURCE, source)
        .with(argument::ONLY_IF_NEW, is_only_if_new)
        .with(argument::STATUS, status)
        .with(argument::BY, arguments.by.as_deref().unwrap_or(&row.by));
    let fields = [
        (argument::NAME, &row.name),
        (argument::NOTE, &row.note),
        (argument::AGE, &row.age),
        (argument::HOME, &row.home),
        (argument::OTHER_NAMES, &row.other_names),
    ];
    Ok(fields.into_iter().fold(call, |call, (field, value)| call.with(field, value.as_str())))
}

fn about(row: &Row, words: &str) -> String {
    format!("{}, \"{}\": {words}", row.place, String::from_iter(row.name.chars().take(40)))
}

pub fn run(path: &str, arguments: &Arguments) -> Result<String, String> {
    let socket = &arguments.socket;
    let board: BoardStatus = client::ask(socket, &methods::BOARD.call())?;
    if !board.is_desk {
        return Err(apps::Error::NoDesk.to_string());
    }
    if let Some(status) = &arguments.status {
        let probe = methods::REGISTER
            .call()
            .with(argument::NAME, "x")
            .with(argument::STATUS, status.as_str());
        probe.to_request().map_err(|error| error.to_string())?;
    }
    let now_s = board.date_s.unwrap_or_else(export::system_clock_s);
    let parsed = read_file(path).and_then(|bytes| parse(&bytes, arguments.code_page, now_s));
    let (list, encoding) =
        parsed.map_err(|cause| format!("nothing was imported from {}: {cause}", text(path)))?;
    let mut report = Report {
        encoding,
        columns: list.columns.clone(),
        left_out: list.left_out.clone(),
        ..Report::default()
    };
    let mut known_family = String::new();
    for (index, row) in list.rows.iter().enumerate() {
        let is_member = exported_id(row).is_some_and(|id| id != row.id);
        if is_member && exported_id(row) == Some(&known_family) {
            report.unchanged += 1;
            continue;
        }
        let checked = call_for(&list, index, arguments)
            .and_then(|call| call.to_request().map(|_| call).map_err(|error| error.to_string()));
        let call = match checked {
            Ok(call) => call,
            Err(cause) => {
                report.refused.push(about(row, &cause));
                continue;
            }
        };
        if arguments.dry_run {
            let status = call.arguments.word(argument::STATUS);
            report.remarks.push(about(row, &format!("{status}; {}", row.note)));
            continue;
        }
        let reply = client::ask_json(socket, &call)
            .map_err(|cause| format!("it stopped at {}: {cause}. Those before are taken, and importing it again goes on from there", row.place))?;
        let registered: Registered = client::decode(&reply)?;
        match registered.outcome {
            Outcome::Added => report.added += 1,
            Outcome::Changed => {
                report.changed += 1;
                report.remarks.push(about(row, "changed"));
            }
            Outcome::Outdated => {
                report.unchanged += 1;
                report.remarks.push(about(
                    row,
                    "something newer stands; to go back to this, give it another note in an export",
                ));
            }
            Outcome::Unchanged | Outcome::Theirs => {
                report.unchanged += 1;
                report.has_own_entries |= registered.outcome == Outcome::Theirs;
                known_family = registered.id;
            }
        }
        report.for_staff_only += usize::from(!is_public(call.arguments.word(argument::STATUS)));
        report.unsaved += usize::from(reply[SAVED_FIELD] == false);
    }
    Ok(if arguments.json {
        format!("{:#}\n", to_json(&report))
    } else {
        render(&report, list.rows.first())
    })
}

fn render(report: &Report, first: Option<&Row>) -> String {
    let Report { encoding, added, changed, unchanged, for_staff_only, unsaved, .. } = report;
    let first = first.map_or("", |row| &row.name);
    let mut lines = vec![
        format!("Read as {encoding}. The first name is \"{first}\"."),
        format!("Columns taken: {}", report.columns.join(", ")),
    ];
    if !report.left_out.is_empty() {
        lines.push(format!("Columns left out: {}", report.left_out.join(", ")));
    }
    lines.extend(report.remarks.iter().cloned());
    if report.has_own_entries {
        lines.push("People's own entries stay as they wrote them.".into());
    }
    lines.extend(report.refused.iter().map(|refusal| format!("Not taken: {refusal}")));
    lines.push(format!(
        "{added} added, {changed} changed, {unchanged} were here already, {} not taken.",
        report.refused.len()
    ));
    lines.push(format!(
        "{for_staff_only} are shown only to staff. Anyone who searches can read the others' rows."
    ));
    if *unsaved > 0 {
        lines.push(format!("This router could not save {unsaved} of them, so a power cut may undo those. See `lifenet doctor`."));
    }
    lines.iter().map(|line| text(line) + "\n").collect()
}
