//! The desk's commands, for a person.

use super::table::{ago, indented, spelt, table, text};
use crate::services::apps::{Hidden, Matches, PeoplePage, Person, RequestsPage};

pub const PARTIAL: &str = "This router holds only some of the names, so this may not be all.\n";

pub const NO_DESK: &str = "router is no desk, so it has no requests. A desk is appointed by an open operation, or with none, has the option desk on";

fn age(seconds: u32, is_at_least: bool) -> String {
    if is_at_least { format!("at least {}", ago(seconds)) } else { ago(seconds) }
}

fn router(name: &str) -> String {
    text(if name.is_empty() { "an unknown router" } else { name })
}

pub fn requests(page: &RequestsPage) -> String {
    if !page.desk {
        return format!("This {NO_DESK}.\n");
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
    let (exact, similar) =
        matches.people.split_at(matches.people.partition_point(|person| !person.similar));
    let has_more = matches.count > Some(matches.people.len());
    let mut out = people_table(exact, has_more && similar.is_empty());
    if !similar.is_empty() {
        out += &format!("\nSimilar names:\n{}", people_table(similar, has_more));
    }
    if matches.at_desk {
        out += "A desk has registered someone of such a name, whom this router cannot show.\n";
    }
    out
}

pub fn people(page: &PeoplePage) -> String {
    people_table(&page.people, page.next.is_some()) + if page.partial { PARTIAL } else { "" }
}

fn remarks(person: &Person) -> String {
    let mut remarks = person.notes();
    let details = &person.details;
    let facts = [
        ("age", &details.age),
        ("from", &details.home),
        ("also", &details.other_names),
        ("with", &person.with),
        ("by", &person.registered_by),
    ];
    for (label, value) in facts.into_iter().filter(|(_, value)| !value.is_empty()) {
        remarks += &format!(" ({label} {value})");
    }
    remarks
}

fn people_table(people: &[Person], has_more: bool) -> String {
    let rows = people.iter().map(|person| {
        [
            person.id.clone(),
            if person.hidden { "hidden".into() } else { person.state().into() },
            age(person.age_s, person.age_at_least),
            router(&person.router),
            text(&person.name),
            text(&remarks(person).replace('\n', " ")),
        ]
    });
    let mut out = table(["ID", "STATE", "WHEN", "AT", "NAME", "NOTE"], rows);
    if has_more {
        out += "There are more. Give a name, or use --csv for all.\n";
    }
    out
}

pub fn hidden(hidden: &Hidden) -> String {
    if hidden.is_everywhere {
        return String::new();
    }
    "This router is no desk, so only the routers that trust it will do the same.\n".into()
}
