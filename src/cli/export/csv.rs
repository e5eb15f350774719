//! Requests and people as CSV (RFC 4180).

use super::dates::written_at;
use crate::cli::table::spelt;
use crate::services::apps::{EarlierEdition, HelpRequest, Person};

/// The byte order mark has Excel read it as UTF-8.
pub const REQUESTS_START: &str = "\u{feff}id,time,urgent,progress,need,people,where,contact,router,answer,time_is_exact,first_id,earlier\r\n";
pub const PEOPLE_START: &str = "\u{feff}id,time,status,name,age,home,other_names,with,note,registered_by,router,time_is_exact\r\n";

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

pub fn request_row(request: &HelpRequest, now_s: u64) -> String {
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

pub fn person_row(person: &Person, now_s: u64) -> String {
    let details = &person.details;
    let cells = [
        cell(&person.own_id()),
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
    fn no_part_of_a_cell_starts_like_a_formula() {
        let cells = ["=1+1", " @x", "a;-2\n+3", "\"=A1", "x-ray"].map(cell);
        assert_eq!(cells, ["\"'=1+1\"", "\" '@x\"", "\"a;'-2\n'+3\"", "\"\"\"'=A1\"", "\"x-ray\""]);
    }
}
