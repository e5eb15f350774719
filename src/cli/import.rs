//! `lifenet people --import`: registers each row of a list, and says what came of them.

use std::io::Read;

use serde::Serialize;

use super::arguments::Arguments;
use super::client;
use super::table::text;
use crate::api::reply::{BoardStatus, SAVED_FIELD, to_json};
use crate::api::{argument, methods};
use crate::formats::dates;
use crate::formats::list::{Row, about, call_for, exported_id, is_public, parse};
use crate::services::apps::{self, Outcome, Registered};

/// A router has the memory for this, which is some 40,000 rows, or 4,000 people in PFIF.
const MAX_FILE_LEN: u64 = 4 << 20;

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

pub fn read_file(path: &str) -> Result<Vec<u8>, String> {
    let mut bytes = Vec::new();
    let file = std::fs::File::open(if path == "-" { "/dev/stdin" } else { path });
    file.and_then(|file| file.take(MAX_FILE_LEN + 1).read_to_end(&mut bytes))
        .map_err(|error| error.to_string())?;
    if bytes.len() as u64 > MAX_FILE_LEN {
        return Err(format!("it is longer than {} MB; split it", MAX_FILE_LEN >> 20));
    }
    Ok(bytes)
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
    let now_s = board.date_s.unwrap_or_else(dates::system_clock_s);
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
        let call =
            match call_for(&list, index, arguments.status.as_deref(), arguments.by.as_deref()) {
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
