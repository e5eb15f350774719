//! Requests as CSV (RFC 4180), and people as PFIF 1.4.

use serde_json::Value;

use crate::json::{items, string};

const COLUMNS: [&str; 10] =
    ["id", "time", "urgent", "progress", "need", "people", "where", "contact", "router", "answer"];

const PFIF_START: &str = "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<pfif:pfif xmlns:pfif=\"http://zesty.ca/pfif/1.4\">\n";
const PFIF_END: &str = "</pfif:pfif>\n";
/// PFIF's record ids start with a domain. This one is the same for every router, so their exports merge.
const DOMAIN: &str = "lifenet.mesh";

pub fn system_clock_s() -> u64 {
    std::time::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_secs())
}

fn utc(seconds: u64) -> String {
    let (mut days, mut year, mut month) = ((seconds / 86_400).min(2_000_000) as u32, 1970, 0);
    loop {
        let is_leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
        let len = [31, 28 + u32::from(is_leap), 31, 30, 31, 30, 31, 31, 30, 31, 30, 31][month];
        if days < len {
            let time = (seconds % 86_400) as u32;
            return format!(
                "{year}-{:02}-{:02}T{:02}:{:02}:{:02}Z",
                month + 1,
                days + 1,
                time / 3600,
                time / 60 % 60,
                time % 60
            );
        }
        (days, year, month) = (days - len, year + month as u32 / 11, (month + 1) % 12);
    }
}

fn written_at(item: &Value, now_s: u64) -> String {
    utc(now_s.saturating_sub(item["age_s"].as_u64().unwrap_or(0)))
}

/// A spreadsheet runs a cell that starts like a formula. It may also cut cells at a semicolon or a line's end.
fn cell(text: &str) -> String {
    let (mut cell, mut is_at_start) = (String::from('"'), true);
    for letter in text.chars() {
        if is_at_start && matches!(letter, '=' | '+' | '-' | '@' | '＝' | '＋' | '－' | '＠') {
            cell.push('\'');
        }
        is_at_start = matches!(letter, ';' | '\n' | '\t')
            || (is_at_start && (letter.is_whitespace() || letter == '"'));
        cell.extend([letter].into_iter().chain((letter == '"').then_some('"')));
    }
    cell + "\""
}

/// The part of a file that one page of `requests` or of `people` makes.
pub fn piece(page: &Value, is_first: bool, now_s: u64) -> String {
    let is_csv = page["requests"].is_array();
    let start = match (is_first, is_csv) {
        // The byte order mark has Excel read it as UTF-8.
        (true, true) => format!("\u{feff}{}\r\n", COLUMNS.join(",")),
        (true, false) => PFIF_START.into(),
        (false, _) => String::new(),
    };
    let end = if !is_csv && page["next"].is_null() { PFIF_END } else { "" };
    start + &csv_rows(page, now_s) + &pfif_records(page, now_s) + end
}

fn csv_rows(answer: &Value, now_s: u64) -> String {
    let mut out = String::new();
    for request in items(&answer["requests"]) {
        let cells = COLUMNS.map(|column| match column {
            "time" => written_at(request, now_s),
            "urgent" => if request[column] == true { "yes" } else { "no" }.into(),
            _ => cell(string(&request[column])),
        });
        out += &(cells.join(",") + "\r\n");
    }
    out
}

fn elements(indent: &str, fields: &[(&str, &str)], out: &mut String) {
    for (name, text) in fields {
        let text = text
            .replace(['\u{fffe}', '\u{ffff}'], "")
            .replace('&', "&amp;")
            .replace('<', "&lt;")
            .replace('>', "&gt;");
        *out += &format!("{indent}<pfif:{name}>{text}</pfif:{name}>\n");
    }
}

/// One page of people, without those that are hidden.
fn pfif_records(answer: &Value, now_s: u64) -> String {
    let mut out = String::new();
    for person in items(&answer["people"]).iter().filter(|person| person["hidden"] == false) {
        let [id, kind, name, note, router] =
            ["id", "kind", "name", "note", "router"].map(|key| string(&person[key]));
        let (record, date) = (format!("{DOMAIN}/person.{id}"), written_at(person, now_s));
        let expiry = utc(now_s.saturating_add(person["life_s"].as_u64().unwrap_or(0)));
        let (author, status, remark) = match kind {
            "safe" => (name, "is_note_author", "I am safe."),
            _ => ("unknown", "information_sought", "I am looking for this person."),
        };
        out += " <pfif:person>\n";
        let fields = [
            ("person_record_id", record.as_str()),
            ("expiry_date", &expiry),
            ("author_name", author),
            ("source_name", "LifeNet"),
            ("source_date", &date),
            ("full_name", name),
        ];
        elements("  ", &fields, &mut out);
        out += "  <pfif:note>\n";
        let (note_record, text) = (
            format!("{DOMAIN}/note.{id}"),
            format!("{remark} {note}\n(Written at the router {router}.)"),
        );
        let fields = [
            ("note_record_id", note_record.as_str()),
            ("person_record_id", &record),
            ("author_name", author),
            ("source_date", &date),
            ("author_made_contact", if kind == "safe" { "true" } else { "false" }),
            ("status", status),
            ("text", &text),
        ];
        elements("   ", &fields, &mut out);
        out += "  </pfif:note>\n </pfif:person>\n";
    }
    out
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dates_follow_the_calendar() {
        assert_eq!(
            [0, 951_868_799, 1_798_761_600].map(utc),
            ["1970-01-01T00:00:00Z", "2000-02-29T23:59:59Z", "2027-01-01T00:00:00Z"]
        );
    }

    #[test]
    fn no_part_of_a_cell_starts_like_a_formula() {
        let cells = ["=1+1", " @x", "a;-2\n+3", "\"=A1", "x-ray"].map(cell);
        assert_eq!(cells, ["\"'=1+1\"", "\" '@x\"", "\"a;'-2\n'+3\"", "\"\"\"'=A1\"", "\"x-ray\""]);
    }
}
