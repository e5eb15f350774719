//! Lays out the daemon's answers for a terminal.

use serde_json::Value;

pub use crate::json::items;

/// A field as plain text. Nothing in it can move the cursor or reorder the line.
pub fn text(value: &Value) -> String {
    match value {
        Value::Null => "-".into(),
        Value::String(text) => text.chars().map(crate::wire::printable).collect(),
        other => other.to_string(),
    }
}

/// A stranger's lines are indented, so that none can pass for a heading.
pub fn indented(lines: &str) -> String {
    lines.lines().map(|line| format!("    {}\n", text(&line.replace('\t', " ").into()))).collect()
}

pub fn percent(share: &Value) -> String {
    format!("{}%", (share.as_f64().unwrap_or(0.0) * 100.0 + 0.5) as u32)
}

pub fn ago(seconds: &Value) -> String {
    match seconds.as_u64() {
        None => "-".into(),
        Some(seconds @ ..120) => format!("{seconds} s ago"),
        Some(seconds @ ..7200) => format!("{} min ago", seconds / 60),
        Some(seconds) => format!("{} h ago", seconds / 3600),
    }
}

/// One line for each item of `list`, in columns under `headings`.
pub fn table(headings: &[&str], list: &Value, row: &dyn Fn(&Value) -> Vec<String>) -> String {
    let mut rows = vec![headings.iter().map(ToString::to_string).collect()];
    rows.extend(items(list).iter().map(row));
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max();
    let widths: Vec<_> = (0..headings.len()).filter_map(width).collect();
    let mut out = String::new();
    for row in &rows {
        for (cell, &width) in row.iter().zip(&widths) {
            out += &format!("{cell:width$}  ");
        }
        out.truncate(out.trim_end().len());
        out.push('\n');
    }
    out
}
