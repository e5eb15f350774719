//! Requests and people as CSV (RFC 4180).

use crate::api::reply::spelt;
use crate::formats::dates::written_at;
use crate::services::apps::{EarlierEdition, HelpRequest, HistoryEntry, Person};

/// The byte order mark has Excel read it as UTF-8.
pub const REQUESTS_START: &str = "\u{feff}id,time,urgent,progress,need,people,where,contact,router,answer,time_is_exact,first_id,earlier,kinds,rank,claimed_by,teams,merged_into,conflicts,history\r\n";
pub const PEOPLE_START: &str = "\u{feff}id,time,status,name,age,home,other_names,with,note,registered_by,router,time_is_exact\r\n";

/// The starts of the words that a spreadsheet takes as part of a date.
const MONTHS: [&str; 12] =
    ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
/// A spreadsheet keeps so many digits, and shows them all.
const MAX_PLAIN_DIGITS: usize = 9;

/// Whether a spreadsheet would make a number, a date or a time of it, and so lose what was typed.
pub fn would_be_converted(text: &str) -> bool {
    let is_count = text.len() <= MAX_PLAIN_DIGITS
        && text.bytes().all(|byte| byte.is_ascii_digit())
        && (text == "0" || !text.starts_with('0'));
    let is_of_number = |word: &str| {
        matches!(word, "" | "e" | "t" | "a" | "p" | "am" | "pm")
            || MONTHS.iter().any(|month| word.starts_with(month))
    };
    let lower = text.to_ascii_lowercase();
    let is_sign_of_number =
        |letter: char| letter.is_alphanumeric() || " +-./:,%()$€£".contains(letter);
    !is_count
        && text.chars().all(is_sign_of_number)
        && text.contains(char::is_numeric)
        && lower.split(|letter: char| !letter.is_alphabetic()).all(is_of_number)
}

/// Ids and names of states are hex digits or letters, which scripts go by.
fn plain_cell(word: &str) -> String {
    format!("\"{word}\"")
}

/// A spreadsheet runs a cell that starts like a formula. It may also cut cells at a semicolon or a line's end.
fn cell(text: &str) -> String {
    let mut cell = String::from('"');
    let mut is_at_start = !would_be_converted(text);
    if !is_at_start {
        cell.push('\'');
    }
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

/// Who has done what.
pub fn history_line(entry: &HistoryEntry) -> String {
    let who = match (entry.by.as_str(), entry.desk.as_str()) {
        ("", "") => "the sender".into(),
        (name, "") | ("", name) => name.into(),
        (helper, desk) => format!("{helper} at {desk}"),
    };
    let colon = if entry.text.is_empty() { "" } else { ": " };
    format!("{} by {who}{colon}{}", spelt(entry.action), entry.text)
}

pub fn request_row(request: &HelpRequest, now_s: u64) -> String {
    let history = request
        .history
        .iter()
        .map(|entry| format!("{} {}", written_at(entry.age_s, now_s), history_line(entry)));
    let cells = [
        plain_cell(&request.id),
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
        plain_cell(&request.first_id),
        cell(&Vec::from_iter(request.earlier.iter().map(EarlierEdition::summary)).join("\n")),
        cell(&request.kinds.join(", ")),
        cell(&request.rank),
        cell(&request.claimed_by.join(", ")),
        cell(&request.teams.join(", ")),
        cell(&request.merged_into),
        cell(&Vec::from_iter(request.conflicts.iter().map(spelt)).join(", ")),
        cell(&Vec::from_iter(history).join("\n")),
    ];
    cells.join(",") + "\r\n"
}

pub fn person_row(person: &Person, now_s: u64) -> String {
    let details = &person.details;
    let cells = [
        plain_cell(&person.own_id()),
        written_at(person.age_s, now_s),
        cell(person.state()),
        cell(&person.name),
        cell(&details.age),
        cell(&details.home),
        cell(&details.other_names),
        cell(&person.with),
        cell(&person.notes()),
        cell(&person.registered_by),
        cell(&person.router),
        if person.age_at_least { "no" } else { "yes" }.into(),
    ];
    cells.join(",") + "\r\n"
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_a_spreadsheet_would_convert_is_kept_as_text() {
        for text in [
            "01712345678",
            "1/2",
            "3-4",
            "12:30",
            "4e5",
            "1 May",
            "(555) 0100",
            "4917123456789",
            "2.50",
        ] {
            assert_eq!(cell(text), format!("\"'{text}\""));
        }
        for text in ["0", "12", "2 adults", "Mill Lane 4", "May"] {
            assert_eq!(cell(text), format!("\"{text}\""));
        }
        assert_eq!(cell("+49 171"), "\"'+49 171\"");
    }

    #[test]
    fn no_part_of_a_cell_starts_like_a_formula() {
        let cells = ["=1+1", " @x", "a;-2\n+3", "\"=A1", "x-ray"].map(cell);
        assert_eq!(cells, ["\"'=1+1\"", "\" '@x\"", "\"a;'-2\n'+3\"", "\"\"\"'=A1\"", "\"x-ray\""]);
    }
}
