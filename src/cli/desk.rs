//! The desk's commands, for a person.

use super::table::{ago, duration, indented, spelt, table, text};
use crate::formats::export::NO_DESK;
use crate::formats::export::csv::history_line;
use crate::services::apps::{
    HelperList, Hidden, Matches, PeoplePage, Person, RequestsPage, TeamList,
};

pub const PARTIAL: &str = "This router holds only some of the names, so this may not be all.\n";

pub fn age(seconds: u32, is_at_least: bool) -> String {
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
        if request.urgent || request.rank == "urgent" {
            out += "LIFE IN DANGER ";
        }
        for &act in &request.conflicts {
            out += &format!("CONFLICT ({}) ", spelt(act));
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
            ("kinds", &request.kinds.join(", ")),
            ("people", &request.people),
            ("where", &request.place),
            ("contact", &request.contact),
            ("answer", request.answer.as_deref().unwrap_or_default()),
            ("team", &request.teams.join(", ")),
        ] {
            if !value.is_empty() {
                out += &indented(&format!("{label}: {value}"));
            }
        }
        for earlier in &request.earlier {
            out += &indented(&format!("before it was changed: {}", earlier.summary()));
        }
        for entry in &request.history {
            out += &indented(&format!(
                "{}, {}",
                age(entry.age_s, entry.age_at_least),
                history_line(entry)
            ));
        }
    }
    if page.unopened > 0 {
        out += &format!("{} more are still being opened. Ask again in a moment.\n", page.unopened);
    }
    out
}

pub fn helpers(list: &HelperList) -> String {
    if let Some(code) = &list.code {
        return format!(
            "The code is {code}\nIt opens this desk's page, on the staff Wi-Fi or the LAN. It is not shown again.\n"
        );
    }
    let rows = list.helpers.iter().map(|helper| [text(&helper.name), duration(helper.life_s)]);
    table(["HELPER", "EXPIRES IN"], rows)
}

pub fn teams(list: &TeamList) -> String {
    if let Some(code) = &list.code {
        return format!(
            "The code is {code}\nThe team types it under \"I have a code\", at any router. It is not shown again.\n"
        );
    }
    table(["ID", "TEAM"], list.teams.iter().map(|team| [team.id.clone(), text(&team.name)]))
}

pub fn conversation(list: &TeamList, name: &str) -> String {
    let teams =
        list.teams.iter().filter(|team| team.id == name || team.name.eq_ignore_ascii_case(name));
    let notes = teams.flat_map(|team| &team.replies);
    notes
        .map(|note| {
            format!(
                "{}, {}\n{}",
                text(&note.name),
                age(note.age_s, note.age_at_least),
                indented(&note.text)
            )
        })
        .collect()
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
