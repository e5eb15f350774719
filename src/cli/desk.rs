//! The desk's commands, for a person.

use super::table::{ago, indented, spelt, table, text};
use crate::services::apps::{Hidden, Matches, PeoplePage, Person, RequestsPage};

pub const PARTIAL: &str = "This router holds only some of the names, so this may not be all.\n";

fn age(seconds: u32, is_at_least: bool) -> String {
    if is_at_least { format!("at least {}", ago(seconds)) } else { ago(seconds) }
}

fn router(name: &str) -> String {
    text(if name.is_empty() { "an unknown router" } else { name })
}

pub fn requests(page: &RequestsPage) -> String {
    if !page.desk {
        return "This router is no desk. Set the option desk to on, and requests come here. In an operation, it must be appointed.\n"
            .into();
    }
    if page.requests.is_empty() && page.unopened == 0 {
        return "No requests.\n".into();
    }
    let mut out = String::new();
    for request in &page.requests {
        if request.unread {
            out += "NEW ";
        }
        if request.urgent {
            out += "LIFE IN DANGER ";
        }
        out += &format!(
            "Taken at {}, {}, {} ({})\n",
            router(&request.router),
            age(request.age_s, request.age_at_least),
            spelt(request.progress),
            request.id,
        );
        for (label, value) in [
            ("need", request.need.as_str()),
            ("people", &request.people),
            ("where", &request.place),
            ("contact", &request.contact),
            ("answer", request.answer.as_deref().unwrap_or_default()),
        ] {
            if !value.is_empty() {
                out += &indented(&format!("{label}: {value}"));
            }
        }
        for earlier in &request.earlier {
            out += &indented(&format!("before it was changed: {}", earlier.summary()));
        }
    }
    if page.unopened > 0 {
        out += &format!("{} more are still being opened. Ask again in a moment.\n", page.unopened);
    }
    if page.next.is_some() {
        out += "There are more. Use --csv for all.\n";
    }
    out
}

pub fn matches(matches: &Matches) -> String {
    people_table(&matches.people, matches.count > Some(matches.people.len()))
}

pub fn people(page: &PeoplePage) -> String {
    people_table(&page.people, page.next.is_some()) + if page.partial { PARTIAL } else { "" }
}

fn people_table(people: &[Person], has_more: bool) -> String {
    let rows = people.iter().map(|person| {
        [
            person.id.clone(),
            if person.hidden { "hidden".into() } else { spelt(person.kind) },
            age(person.age_s, person.age_at_least),
            router(&person.router),
            text(&person.name),
            text(&person.notes().replace('\n', " ")),
        ]
    });
    let mut out = table(["ID", "STATE", "WHEN", "AT", "NAME", "NOTE"], rows);
    if has_more {
        out += "There are more. Give a name, or use --pfif for all.\n";
    }
    out
}

pub fn hidden(hidden: &Hidden) -> String {
    if hidden.is_everywhere {
        return String::new();
    }
    "This router is no desk, so only the routers that trust it will do the same.\n".into()
}
