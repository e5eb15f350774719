//! A list in PFIF, of version 1.1 to 1.4.

use super::{List, Row, Said};
use crate::api::WITHDRAWN;
use crate::api::argument::{BY, HOME, NOTE, OTHER_NAMES};
use crate::formats::export::pfif::PERSON_PREFIX;
use crate::formats::fitted;
use crate::formats::xml::{self, Element};

const FIELDS: [&str; 5] =
    ["the name", "other names", "age", "home", "the latest note's status, place and text"];

fn joined(parts: &[&str], joint: &str) -> String {
    Vec::from_iter(
        parts.iter().flat_map(|part| part.lines()).map(str::trim).filter(|part| !part.is_empty()),
    )
    .join(joint)
}

/// `None` if the note only asks.
fn status_in(note: &Element<'_>) -> Option<&'static str> {
    match note.field("status") {
        "believed_alive" | "is_note_author" => Some("safe"),
        "believed_dead" => Some("deceased"),
        "believed_missing" => Some("missing"),
        // Version 1.1 has no status.
        _ if note.field("found") == "true" || note.field("author_made_contact") == "true" => {
            Some("safe")
        }
        _ => None,
    }
}

fn read_person(
    place: String,
    person: &Element<'_>,
    loose_notes: &[&Element<'_>],
    now: &str,
) -> Row {
    let id = person.field("person_record_id");
    let own_notes = person.children.iter().filter(|child| child.name == "note");
    let others = loose_notes
        .iter()
        .copied()
        .filter(|note| !id.is_empty() && note.field("person_record_id") == id);
    // Its dates are all of one form, so they sort as text.
    let latest = own_notes
        .chain(others)
        .max_by_key(|note| (status_in(note).is_some(), note.field("source_date")));
    let of_note = |name| latest.map_or("", |note| note.field(name));
    let (name, further_names) =
        person.field("full_name").split_once('\n').unwrap_or((person.field("full_name"), ""));
    let parts =
        ["given_name", "first_name", "family_name", "last_name"].map(|name| person.field(name));
    let expiry = person.field("expiry_date");
    let has_expired =
        !expiry.is_empty() && (expiry <= now || expiry <= person.field("source_date"));
    let by = [person.field("source_name"), of_note("author_name"), person.field("author_name")];
    Row {
        place,
        id: id.strip_prefix(PERSON_PREFIX).unwrap_or_default().into(),
        source: id.into(),
        status: Said::Status(if has_expired {
            WITHDRAWN
        } else {
            latest.and_then(status_in).unwrap_or("missing")
        }),
        name: if name.trim().is_empty() { joined(&parts, " ") } else { name.into() },
        note: fitted(&joined(&[of_note("last_known_location"), of_note("text")], "\n"), NOTE),
        age: person.field("age").into(),
        home: fitted(
            &joined(&[person.field("home_neighborhood"), person.field("home_city")], ", "),
            HOME,
        ),
        other_names: fitted(
            &joined(&[further_names, person.field("alternate_names")], ", "),
            OTHER_NAMES,
        ),
        by: fitted(by.into_iter().find(|name| !name.is_empty()).unwrap_or_default(), BY),
    }
}

/// `now` is a date as PFIF writes it.
pub fn read(text: &str, now: &str) -> Result<List, String> {
    let file = xml::parse(text)?;
    let (mut people, mut notes) = (Vec::new(), Vec::new());
    file.collect("person", &mut people);
    file.collect("note", &mut notes);
    if people.is_empty() && file.children.iter().all(|root| root.name != "pfif") {
        return Err("it is XML, but not PFIF".into());
    }
    let rows = (1..)
        .zip(people)
        .map(|(number, person)| read_person(format!("person {number}"), person, &notes, now));
    Ok(List {
        columns: FIELDS.map(String::from).into(),
        left_out: Vec::new(),
        rows: rows.collect(),
        is_pfif: true,
    })
}
