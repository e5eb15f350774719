//! Lays out the daemon's answers for a terminal.

pub use crate::api::reply::spelt;
use crate::wire::{is_direction_mark, printable};

/// Nothing in it can move the cursor or reorder the line.
pub fn text(text: &str) -> String {
    let harmless = |letter| {
        if is_direction_mark(letter) { char::REPLACEMENT_CHARACTER } else { printable(letter) }
    };
    text.chars().map(harmless).collect()
}

pub fn text_or_dash(value: Option<&str>) -> String {
    text(value.unwrap_or("-"))
}

/// A stranger's lines are indented, so that none can pass for a heading.
pub fn indented(lines: &str) -> String {
    lines.lines().map(|line| format!("    {}\n", text(&line.replace('\t', " ")))).collect()
}

pub fn percent(share: f64) -> String {
    format!("{}%", (share * 100.0 + 0.5) as u32)
}

pub fn duration(seconds: impl Into<u64>) -> String {
    match seconds.into() {
        seconds @ ..120 => format!("{seconds} s"),
        seconds @ ..7200 => format!("{} min", seconds / 60),
        seconds => format!("{} h", seconds / 3600),
    }
}

pub fn ago(seconds: impl Into<u64>) -> String {
    duration(seconds) + " ago"
}

pub fn table<const COLUMNS: usize>(
    headings: [&str; COLUMNS],
    rows: impl Iterator<Item = [String; COLUMNS]>,
) -> String {
    let mut all = vec![headings.map(String::from).to_vec()];
    all.extend(rows.map(Vec::from));
    align(&all, COLUMNS)
}

fn align(rows: &[Vec<String>], columns: usize) -> String {
    let width_of = |column: usize| rows.iter().map(|row| row[column].chars().count()).max();
    let widths: Vec<_> = (0..columns).filter_map(width_of).collect();
    let mut out = String::new();
    for row in rows {
        for (cell, &width) in row.iter().zip(&widths) {
            out += &format!("{cell:width$}  ");
        }
        out.truncate(out.trim_end().len());
        out.push('\n');
    }
    out
}
