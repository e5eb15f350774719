//! Requests as CSV (RFC 4180), and people as PFIF 1.4.

use super::client;
use super::table::spelt;
use crate::api::Call;
use crate::api::methods::BOARD;
use crate::api::methods::argument::AFTER;
use crate::api::reply::BoardStatus;
use crate::services::apps::{
    EarlierEdition, HelpRequest, PeoplePage, Person, PersonKind, RequestsPage,
};

/// The byte order mark has Excel read it as UTF-8.
const CSV_START: &str = "\u{feff}id,time,urgent,progress,need,people,where,contact,router,answer,time_is_exact,first_id,earlier\r\n";

const PFIF_START: &str = "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<pfif:pfif xmlns:pfif=\"http://zesty.ca/pfif/1.4\">\n";
const PFIF_END: &str = "</pfif:pfif>\n";
/// PFIF's record ids start with a domain. This one is the same for every router, so their exports merge.
const DOMAIN: &str = "lifenet.mesh";

pub fn system_clock_s() -> u64 {
    std::time::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_secs())
}

#[derive(Clone, Copy)]
pub enum Format {
    RequestsAsCsv,
    PeopleAsPfif,
}

/// The part of a file that one page of the daemon's makes, and where the next begins.
#[derive(serde::Serialize)]
pub struct Piece {
    text: String,
    next: Option<String>,
}

pub fn whole(socket: &str, mut call: Call, format: Format) -> Result<String, String> {
    let mut file = String::new();
    let board: BoardStatus = client::ask(socket, &BOARD.call())?;
    let now_s = board.date_s.unwrap_or_else(system_clock_s);
    loop {
        let piece = piece(socket, &call, format, now_s)?;
        file += &piece.text;
        match piece.next {
            Some(next) => call = call.with(AFTER, next),
            None => return Ok(file),
        }
    }
}

pub fn piece(socket: &str, call: &Call, format: Format, now_s: u64) -> Result<Piece, String> {
    let is_first = call.arguments.word(AFTER).is_empty();
    let mut text = String::new();
    match format {
        Format::RequestsAsCsv => {
            let page: RequestsPage = client::ask(socket, call)?;
            if page.unopened > 0 {
                return Err(format!(
                    "{} requests are still being opened; try again in a moment",
                    page.unopened
                ));
            }
            if is_first {
                text += CSV_START;
            }
            text.extend(page.requests.iter().map(|request| csv_row(request, now_s)));
            Ok(Piece { text, next: page.next })
        }
        Format::PeopleAsPfif => {
            let page: PeoplePage = client::ask(socket, call)?;
            if is_first {
                text += PFIF_START;
                if page.partial {
                    text +=
                        "<!-- The router that wrote this file holds only some of the names. -->\n";
                    eprint!("{}", super::desk::PARTIAL);
                }
            }
            let shown = page.people.iter().filter(|person| !person.hidden);
            text.extend(shown.map(|person| pfif_record(person, now_s)));
            if page.next.is_none() {
                text += PFIF_END;
            }
            Ok(Piece { text, next: page.next })
        }
    }
}

fn days_in_month(year: u32, month: u32) -> u32 {
    let is_leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
    match month {
        2 if is_leap => 29,
        2 => 28,
        4 | 6 | 9 | 11 => 30,
        _ => 31,
    }
}

fn utc(seconds: u64) -> String {
    // Keeps the year at four digits, whatever clock is given.
    let mut days = (seconds / 86_400).min(2_000_000) as u32;
    let (mut year, mut month) = (1970, 1);
    while days >= days_in_month(year, month) {
        days -= days_in_month(year, month);
        month += 1;
        if month > 12 {
            month = 1;
            year += 1;
        }
    }
    let time = seconds % 86_400;
    let (day, hour, minute, second) = (days + 1, time / 3600, time / 60 % 60, time % 60);
    format!("{year}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}Z")
}

fn written_at(age_s: u32, now_s: u64) -> String {
    utc(now_s.saturating_sub(age_s.into()))
}

/// A spreadsheet runs a cell that starts like a formula. It may also cut cells at a semicolon or a line's end.
fn cell(text: &str) -> String {
    let mut cell = String::from('"');
    let mut is_at_start = true;
    for letter in text.chars() {
        if is_at_start && matches!(letter, '=' | '+' | '-' | '@' | '＝' | '＋' | '－' | '＠') {
            cell.push('\'');
        }
        is_at_start = matches!(letter, ';' | '\n' | '\t')
            || (is_at_start && (letter.is_whitespace() || letter == '"'));
        if letter == '"' {
            cell.push('"');
        }
        cell.push(letter);
    }
    cell + "\""
}

fn csv_row(request: &HelpRequest, now_s: u64) -> String {
    let cells = [
        cell(&request.id),
        written_at(request.age_s, now_s),
        if request.urgent { "yes" } else { "no" }.into(),
        cell(&spelt(request.progress)),
        cell(&request.need),
        cell(&request.people),
        cell(&request.place),
        cell(&request.contact),
        cell(&request.router),
        cell(request.answer.as_deref().unwrap_or_default()),
        if request.age_at_least { "no" } else { "yes" }.into(),
        cell(&request.first_id),
        cell(&Vec::from_iter(request.earlier.iter().map(EarlierEdition::summary)).join("\n")),
    ];
    cells.join(",") + "\r\n"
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

fn pfif_record(person: &Person, now_s: u64) -> String {
    let Person { id, kind, name, router, .. } = person;
    let note = person.notes();
    let record = format!("{DOMAIN}/person.{id}");
    let date = written_at(person.age_s, now_s);
    let expiry = utc(now_s.saturating_add(person.life_s.into()));
    let (author, status, remark) = match kind {
        PersonKind::Safe => (name.as_str(), "is_note_author", "I am safe."),
        PersonKind::Sought => ("unknown", "information_sought", "I am looking for this person."),
    };
    let mut out = String::new();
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
    let note_record = format!("{DOMAIN}/note.{id}");
    let doubt = if person.age_at_least { " It may be older than its date." } else { "" };
    let text = format!("{remark} {note}\n(Written at the router {router}.{doubt})");
    let fields = [
        ("note_record_id", note_record.as_str()),
        ("person_record_id", &record),
        ("author_name", author),
        ("source_date", &date),
        ("author_made_contact", if *kind == PersonKind::Safe { "true" } else { "false" }),
        ("status", status),
        ("text", &text),
    ];
    elements("   ", &fields, &mut out);
    out += "  </pfif:note>\n </pfif:person>\n";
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
