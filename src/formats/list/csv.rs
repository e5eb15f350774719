//! A list as a spreadsheet saves it: with any separator, perhaps a title above it, and headings in the user's own words.

use super::{List, Row, Said};
use crate::formats::export::csv::would_be_converted;
use crate::services::apps::names::fold;

/// Each line is a meaning and the folded words for it. The first line that fits is taken.
const HEADINGS: &str = include_str!("headings.txt");
const STATUSES: &str = include_str!("statuses.txt");
/// Where a list has one column, the first is taken. A comma may then be part of a name.
const SEPARATORS: [char; 4] = ['\t', ';', ',', '|'];
const MAX_TITLE_ROWS: usize = 20;
const MAX_COLUMNS: usize = 60;

/// It stops after `most` rows. An error is the number of a row whose quote is not closed.
fn split(text: &str, separator: char, most: usize) -> Result<Vec<Vec<String>>, usize> {
    let (mut rows, mut row, mut cell) = (Vec::new(), Vec::new(), String::new());
    let mut letters = text.chars().chain(['\n']).peekable();
    while let Some(letter) = letters.next().filter(|_| rows.len() < most) {
        if letter == '"' && cell.trim().is_empty() {
            loop {
                let letter = letters.next().ok_or(rows.len() + 1)?;
                if letter == '"' && letters.next_if_eq(&'"').is_none() {
                    break;
                }
                cell.push(letter);
            }
        } else if letter == separator || letter == '\n' || letter == '\r' {
            row.push(without_guards(std::mem::take(&mut cell).trim()));
            if letter == '\r' {
                letters.next_if_eq(&'\n');
            }
            if letter != separator {
                rows.push(std::mem::take(&mut row));
            }
        } else {
            cell.push(letter);
        }
    }
    Ok(rows)
}

/// An export puts a quote before what a spreadsheet would run or convert.
fn without_guards(cell: &str) -> String {
    let cell = cell.strip_prefix('\'').filter(|rest| would_be_converted(rest)).unwrap_or(cell);
    ["=", "+", "-", "@"]
        .iter()
        .fold(cell.into(), |cell: String, sign| cell.replace(&format!("'{sign}"), sign))
}

/// Each with a space before and after it.
fn folded_words(text: &str) -> String {
    let mut folded = vec![' '];
    fold(text, &mut folded);
    folded.into_iter().collect()
}

/// And whether the text is nothing else.
fn meaning_in(table: &'static str, text: &str) -> Option<(&'static str, bool)> {
    let text = folded_words(text);
    let lines = || table.lines().filter_map(|line| line.split_once(' '));
    let find = |fits: &dyn Fn(&str) -> bool| {
        lines().find(|(_, phrases)| phrases.split(',').any(|phrase| fits(&format!(" {phrase} "))))
    };
    match find(&|phrase| text == phrase) {
        Some((meaning, _)) => Some((meaning, true)),
        None => find(&|phrase| text.contains(phrase)).map(|(meaning, _)| (meaning, false)),
    }
}

/// A column that is headed by a status says yes or no to it.
fn meaning_of_heading(cell: &str) -> (&'static str, bool) {
    let as_status = meaning_in(STATUSES, cell).filter(|&(status, _)| status != "safe");
    let meanings = meaning_in(HEADINGS, cell).into_iter().chain(as_status);
    meanings.min_by_key(|&(_, is_exact)| !is_exact).unwrap_or_default()
}

/// The meaning of each column, or an empty one, and how much the row looks like headings.
fn read_headings(row: &[String]) -> (Vec<&'static str>, usize) {
    let found = Vec::from_iter(row.iter().take(MAX_COLUMNS).map(|cell| meaning_of_heading(cell)));
    let has_plain_name = found.iter().any(|&found| found == ("name", true) || found.0 == "given");
    let mut meanings: Vec<&str> = Vec::new();
    let mut likeness = 0;
    for (meaning, is_exact) in found {
        // Such as "Mother's name" or "ID card".
        let is_anothers = !is_exact && (meaning == "id" || (meaning == "name" && has_plain_name));
        let is_repeated =
            meanings.contains(&meaning) && !matches!(meaning, "given" | "family" | "note");
        if meaning.is_empty() || is_anothers || is_repeated {
            meanings.push("");
        } else {
            meanings.push(meaning);
            likeness += if is_exact { 3 } else { 1 };
        }
    }
    let has_name = meanings.iter().any(|meaning| matches!(*meaning, "name" | "given" | "family"));
    (meanings, if has_name { likeness } else { 0 })
}

fn is_denial(word: &str) -> bool {
    ["no", "n", "not", "non", "nao", "nicht", "nein", "tidak", "не", "нет", "false", "0"]
        .contains(&word)
}

/// `flagged` is the gravest status whose own column says yes.
fn status_of(cell: &str, flagged: Option<&'static str>, note: &str) -> Said {
    if let Some(status) = flagged {
        return Said::Status(status);
    }
    match meaning_in(STATUSES, cell) {
        Some((status, true)) => Said::Status(status),
        Some((status, false))
            if status != "safe" && !folded_words(cell).split(' ').any(is_denial) =>
        {
            Said::Status(status)
        }
        _ if !cell.is_empty() => Said::Unclear(format!(
            "the status \"{cell}\" is not safe, missing, injured, unidentified, deceased or child alone"
        )),
        // The word may be about the person, who must not be shown to everyone, or about their husband.
        _ => match meaning_in(STATUSES, note) {
            Some(("safe" | "missing", _)) | None => Said::Nothing,
            Some((status, _)) => Said::Unclear(format!(
                "it has no status, and its note may mean \"{status}\"; give it a status"
            )),
        },
    }
}

fn read_row(place: String, cells: &[String], meanings: &[&str]) -> Row {
    let all = |meant: &'static str| {
        let of_it = cells
            .iter()
            .zip(meanings)
            .filter(move |(cell, meaning)| **meaning == meant && !cell.is_empty());
        of_it.map(|(cell, _)| cell.as_str())
    };
    let one = |meant| all(meant).next().unwrap_or_default();
    let whole_name = one("name");
    let is_new = |part: &&str| !folded_words(whole_name).contains(&folded_words(part));
    let parts = all("given")
        .filter(is_new)
        .chain(all("name"))
        .chain(all("middle").filter(is_new))
        .chain(all("family").filter(is_new));
    let note = Vec::from_iter(all("note")).join("; ");
    let is_yes = |status: &&'static str| {
        all(status).any(|cell| !folded_words(cell).split_whitespace().all(is_denial))
    };
    let flagged = STATUSES.lines().filter_map(|line| line.split(' ').next()).find(is_yes);
    let name = Vec::from_iter(parts).join(" ");
    let is_total = folded_words(&name).contains(" total ");
    Row {
        place,
        id: one("id").into(),
        status: if is_total {
            Said::Unusable("it looks like a total")
        } else {
            status_of(one("status"), flagged, &note)
        },
        name,
        note,
        age: one("age").into(),
        home: one("home").into(),
        other_names: one("other_names").into(),
        by: one("by").into(),
        source: String::new(),
    }
}

pub fn read(text: &str) -> Result<List, String> {
    let mut best = (0, SEPARATORS[0], 0, Vec::new());
    for separator in SEPARATORS {
        for (index, row) in
            split(text, separator, MAX_TITLE_ROWS).unwrap_or_default().iter().enumerate()
        {
            let (meanings, likeness) = read_headings(row);
            if likeness > best.0 {
                best = (likeness, separator, index, meanings);
            }
        }
    }
    let (likeness, separator, heading_row, meanings) = best;
    let rows = split(text, separator, usize::MAX)
        .map_err(|row| format!("a quote in row {row} is never closed"))?;
    if likeness == 0 {
        return Err("no column is headed as a name; put a row above the list, with headings such as Name, Age, Status and Note".into());
    }
    let headings = &rows[heading_row];
    let mut list = List::default();
    for (index, heading) in headings.iter().enumerate().filter(|(_, heading)| !heading.is_empty()) {
        match meanings.get(index).copied().unwrap_or_default() {
            "" => list.left_out.push(heading.clone()),
            "given" | "middle" | "family" => {
                list.columns.push(format!("{heading} (part of the name)"))
            }
            meaning => list.columns.push(format!("{heading} ({meaning})")),
        }
    }
    for (index, cells) in rows.iter().enumerate().skip(heading_row + 1) {
        // A list that was printed repeats its headings on each page.
        if cells.iter().any(|cell| !cell.is_empty()) && cells != headings {
            let mut row = read_row(format!("row {}", index + 1), cells, &meanings);
            if cells.iter().skip(headings.len()).any(|cell| !cell.is_empty()) {
                row.status = Said::Unusable("it has more cells than there are headings");
            } else if !cells.iter().any(|cell| cell.contains(char::is_alphanumeric)) {
                row.status = Said::Unusable("it has no letter");
            }
            list.rows.push(row);
        }
    }
    Ok(list)
}
