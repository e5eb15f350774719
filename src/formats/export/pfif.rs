//! People as PFIF 1.4.

use crate::formats::dates::{utc, written_at};
use crate::formats::xml::escape;
use crate::services::apps::{Person, PersonKind, Status};

pub const START: &str = "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<pfif:pfif xmlns:pfif=\"http://zesty.ca/pfif/1.4\">\n";
pub const END: &str = "</pfif:pfif>\n";
/// PFIF's record ids start with a domain. This one is the same for every router, so their exports merge.
pub const PERSON_PREFIX: &str = "lifenet.mesh/person.";
const NOTE_PREFIX: &str = "lifenet.mesh/note.";

fn elements(indent: &str, fields: &[(&str, &str)], out: &mut String) {
    for (name, text) in
        fields.iter().filter(|(name, text)| !text.is_empty() || *name == "full_name")
    {
        let text = escape(text);
        *out += &format!("{indent}<pfif:{name}>{text}</pfif:{name}>\n");
    }
}

/// It has expired and says nothing more, which tells an importer to erase its copy.
pub fn placeholder(id: &str, date_s: u64) -> String {
    let (record, date) = (format!("{PERSON_PREFIX}{id}"), utc(date_s));
    let mut out = String::from(" <pfif:person>\n");
    let fields = [
        ("person_record_id", record.as_str()),
        ("entry_date", &date),
        ("expiry_date", &date),
        ("source_date", &date),
        ("full_name", ""),
    ];
    elements("  ", &fields, &mut out);
    out + " </pfif:person>\n"
}

pub fn record(person: &Person, now_s: u64) -> String {
    let Person { name, router, details, .. } = person;
    let id = person.own_id();
    if person.hidden || person.status.is_some_and(Status::is_for_staff_only) {
        return placeholder(&id, now_s);
    }
    let record = format!("{PERSON_PREFIX}{id}");
    let date = written_at(person.age_s, now_s);
    let expiry = utc(now_s.saturating_add(person.life_s.into()));
    let (author, status, remark) = match (person.kind, person.status) {
        (_, Some(Status::Missing)) => {
            (person.registered_by.as_str(), "believed_missing", "Listed as missing.")
        }
        (PersonKind::Registered, _) => {
            (person.registered_by.as_str(), "believed_alive", "Listed as safe.")
        }
        (PersonKind::Safe, _) if person.member > 0 => {
            (person.with.as_str(), "believed_alive", "Safe, and with me.")
        }
        (PersonKind::Safe, _) => (name.as_str(), "is_note_author", "I am safe."),
        (PersonKind::Sought, _) => ("", "information_sought", "I am looking for this person."),
    };
    let author = if author.is_empty() { "unknown" } else { author };
    let is_whole_years = details.age.bytes().all(|byte| byte.is_ascii_digit());
    let mut out = String::from(" <pfif:person>\n");
    let fields = [
        ("person_record_id", record.as_str()),
        ("expiry_date", &expiry),
        ("author_name", author),
        ("source_name", "LifeNet"),
        ("source_date", &date),
        ("full_name", name),
        ("alternate_names", &details.other_names),
        (if is_whole_years { "age" } else { "description" }, &details.age),
        ("home_neighborhood", &details.home),
    ];
    elements("  ", &fields, &mut out);
    out += "  <pfif:note>\n";
    let note_record = format!("{NOTE_PREFIX}{id}");
    let doubt = if person.age_at_least { " It may be older than its date." } else { "" };
    let text = format!("{remark} {}\n(Written at the router {router}.{doubt})", person.notes());
    let fields = [
        ("note_record_id", note_record.as_str()),
        ("person_record_id", &record),
        ("author_name", author),
        ("source_date", &date),
        ("author_made_contact", if person.kind == PersonKind::Safe { "true" } else { "false" }),
        ("status", status),
        ("text", &text),
    ];
    elements("   ", &fields, &mut out);
    out + "  </pfif:note>\n </pfif:person>\n"
}
