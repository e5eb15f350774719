//! Saying that one is safe, looking for someone, and leaving them a message.

use super::code::{code_box, replies};
use super::parts::{alert, list, warn_if_alone, warn_if_filling, with_problem};
use crate::api::channel::Standing;
use crate::api::methods::argument::{NAME, NOTE, QUERY, TEXT};
use crate::portal::html::Page;
use crate::portal::http::Request;
use crate::portal::problem::Problem;
use crate::services::apps::{Code, Matches, OwnEntry, Person, PersonKind};

fn describe(page: &mut Page<'_>, person: &Person) {
    let state = match person.kind {
        PersonKind::Safe => "is_safe",
        PersonKind::Sought => "is_sought",
    };
    page.put("<p><strong><bdi>{}</bdi></strong><br>{}</p>", &[&person.name, page.words(state)]);
    note_with_source(
        page,
        &person.note,
        &person.router,
        &page.ago(person.age_s, person.age_at_least),
    );
    rivals(page, person);
}

fn note_with_source(page: &mut Page<'_>, note: &str, router: &str, ago: &str) {
    let router = if router.is_empty() { page.words("router_unknown") } else { router };
    page.put(
        "<p class=\"words\" dir=\"auto\">{}</p><p class=\"small\">{} <bdi>{}</bdi> · {}</p>",
        &[note, page.words("written_at"), router, ago],
    );
}

fn rivals(page: &mut Page<'_>, person: &Person) {
    for rival in &person.rivals {
        page.put(
            "<p class=\"rival\">{} <strong><bdi>{}</bdi></strong></p>",
            &[page.words("also_written"), &rival.name],
        );
        note_with_source(
            page,
            &rival.note,
            &rival.router,
            &page.ago(rival.age_s, rival.age_at_least),
        );
    }
}

fn found_person(page: &mut Page<'_>, person: &Person) {
    page.put("<article>", &[]);
    describe(page, person);
    page.link("plain", &format!("/message?id={}", person.id), "leave_message");
    page.put("</article>", &[]);
}

fn person_fields(page: &mut Page<'_>, kind: PersonKind, name: &str, note: &str) {
    let (name_label, note_label) = match kind {
        PersonKind::Safe => ("your_name", "your_note"),
        PersonKind::Sought => ("their_name", "looking_note"),
    };
    page.required_input(NAME, name_label, name);
    page.input(NOTE, note_label, note);
}

/// `nonce` makes a form that is sent twice one entry.
pub fn safe<'a>(
    request: &'a Request,
    nonce: &str,
    standing: Option<&Standing>,
    problem: Option<Problem>,
) -> Page<'a> {
    let mut page = with_problem(request, "safe", problem);
    if let Some(standing) = standing {
        warn_if_filling(&mut page, standing);
    }
    page.begin_form("post", "/safe", &[("nonce", nonce)]);
    person_fields(&mut page, PersonKind::Safe, request.field("name"), request.field("note"));
    page.end_form(Some("read_by_all"), "safe", "send");
    page
}

pub fn looking<'a>(request: &'a Request, nonce: &str, problem: Option<Problem>) -> Page<'a> {
    let mut page = with_problem(request, "looking", problem);
    looking_form(&mut page, nonce, request.field("name"));
    page
}

fn looking_form(page: &mut Page<'_>, nonce: &str, name: &str) {
    page.begin_form("post", "/looking", &[("nonce", nonce)]);
    person_fields(page, PersonKind::Sought, name, page.request.field("note"));
    page.end_form(Some("read_by_all"), "", "send");
}

pub fn search<'a>(
    request: &'a Request,
    nonce: &str,
    standing: &Standing,
    matches: &Matches,
    is_whole: bool,
) -> Page<'a> {
    let query = request.field("q");
    let mut page = Page::new(request, "find");
    if !query.is_empty() && matches.count.is_none() {
        alert(&mut page, "type_name");
    }
    page.begin_form("get", "/people", &[]);
    page.required_input(QUERY, "their_name", query);
    page.end_form(None, "", "search");
    let Some(count) = matches.count else { return page };

    let shown = list(&mut page, &matches.people, found_person);
    if count == 0 && is_whole {
        page.say("<p class=\"box\" role=\"status\">{}</p>", "nobody_found");
    } else if shown < count {
        page.say("<p class=\"box\" role=\"status\">{}</p>", "many_found");
    }
    warn_if_alone(&mut page, standing, "may_be_missing");
    if !is_whole {
        alert(&mut page, "holds_part");
    }
    page.say("<h2>{}</h2>", "looking");
    looking_form(&mut page, nonce, query);
    page
}

pub fn message_form<'a>(
    request: &'a Request,
    nonce: &str,
    to: Option<&Person>,
    problem: Option<Problem>,
) -> Page<'a> {
    let mut page = with_problem(request, "leave_message", problem);
    if let Some(person) = to {
        page.put("<article>", &[]);
        describe(&mut page, person);
        page.put("</article>", &[]);
    }
    page.begin_form("post", "/message", &[("id", request.entry_id()), ("nonce", nonce)]);
    page.input(NAME, "your_name", request.field("name"));
    page.required_input(TEXT, "your_message", request.field("text"));
    page.end_form(Some("read_by_one"), "", "send");
    page
}

pub fn own_entry<'a>(
    request: &'a Request,
    code: Code,
    standing: &Standing,
    own: &OwnEntry,
    is_saved: bool,
) -> Page<'a> {
    let mut page = Page::new(request, if is_saved { "saved" } else { "your_entry" });
    if !is_saved {
        alert(&mut page, "not_saved");
    }
    if let Some(name) = &own.replaced_name {
        page.put(
            "<p class=\"box\" id=\"amended\">{}</p>",
            &[&page.words("replaces_entry").replace("{}", name)],
        );
    }
    code_box(&mut page, code);
    warn_if_alone(&mut page, standing, "will_wait");
    replies(&mut page, code, &own.replies);
    if !own.people.is_empty() {
        page.say("<h2>{}</h2>", "same_name");
        list(&mut page, &own.people, found_person);
    }
    page.say("<h2>{}</h2>", "your_entry");
    rivals(&mut page, &own.entry);
    change_form(&mut page, code, &own.edition, own.entry.kind, &own.entry.name, &own.entry.note);
    page.begin_form("post", "/delete", &[("code", &code.to_string())]);
    page.end_form(None, "plain", "delete");
    page
}

fn change_form(
    page: &mut Page<'_>,
    code: Code,
    seen: &str,
    kind: PersonKind,
    name: &str,
    note: &str,
) {
    let kind_field = match kind {
        PersonKind::Safe => "safe",
        PersonKind::Sought => "sought",
    };
    page.begin_form(
        "post",
        "/update",
        &[("code", &code.to_string()), ("kind", kind_field), ("seen", seen)],
    );
    person_fields(page, kind, name, note);
    page.end_form(Some("read_by_all"), "", "change");
}

/// A change that was refused, with what was typed.
pub fn change(request: &Request, code: Code, problem: Problem) -> Page<'_> {
    let mut page = with_problem(request, "your_entry", Some(problem));
    let kind =
        if request.field("kind") == "sought" { PersonKind::Sought } else { PersonKind::Safe };
    let seen: String = request.field("seen").chars().take(2 * size_of::<u64>()).collect();
    change_form(&mut page, code, &seen, kind, request.field("name"), request.field("note"));
    page
}
