//! Saying that one is safe, looking for someone, and leaving them a message.

use super::code::{OwnPage, begin_own_form, code_box, replies};
use super::parts::{Blank, alert, list, terms, warn_if_alone, warn_if_filling, with_problem};
use crate::api::channel::Standing;
use crate::api::methods::argument::{NAME, NOTE, QUERY, TEXT};
use crate::portal::html::Page;
use crate::portal::http::Request;
use crate::portal::nonces::{self, VISIT_FIELD};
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

fn person_fields(
    page: &mut Page<'_>,
    kind: PersonKind,
    name: &str,
    note: &str,
    standing: Option<&Standing>,
) {
    let (name_label, note_label) = match kind {
        PersonKind::Safe => ("your_name", "your_note"),
        PersonKind::Sought => ("their_name", "looking_note"),
    };
    page.required_input(NAME, name_label, name);
    page.input(NOTE, note_label, note);
    terms(page, "read_by_all", "kept_for_a_month", standing);
}

pub fn safe<'a>(request: &'a Request, blank: Blank<'_>) -> Page<'a> {
    let mut page = with_problem(request, "safe", blank.problem);
    if let Some(standing) = blank.standing {
        warn_if_filling(&mut page, standing);
    }
    page.begin_form("post", "/safe", &[("nonce", blank.nonce)]);
    person_fields(
        &mut page,
        PersonKind::Safe,
        request.field("name"),
        request.field("note"),
        blank.standing,
    );
    page.end_form("safe", "send");
    page
}

pub fn looking<'a>(request: &'a Request, blank: Blank<'_>) -> Page<'a> {
    let mut page = with_problem(request, "looking", blank.problem);
    looking_form(&mut page, blank, request.field("name"));
    page
}

fn looking_form(page: &mut Page<'_>, blank: Blank<'_>, name: &str) {
    page.begin_form("post", "/looking", &[("nonce", blank.nonce)]);
    person_fields(page, PersonKind::Sought, name, page.request.field("note"), blank.standing);
    page.end_form("", "send");
}

pub fn search<'a>(
    request: &'a Request,
    blank: Blank<'_>,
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
    page.end_form("", "search");
    let Some(count) = matches.count else { return page };

    let shown = list(&mut page, &matches.people, found_person);
    if matches.withheld > 0 {
        page.say("<p class=\"box\" role=\"status\" id=\"withheld\">{}</p>", "withheld");
    } else if count == 0 && is_whole {
        page.say("<p class=\"box\" role=\"status\">{}</p>", "nobody_found");
    }
    if shown < count {
        page.say("<p class=\"box\" role=\"status\">{}</p>", "many_found");
    }
    if let Some(standing) = blank.standing {
        warn_if_alone(&mut page, standing, "may_be_missing");
    }
    if !is_whole {
        alert(&mut page, "holds_part");
    }
    page.say("<h2>{}</h2>", "looking");
    looking_form(&mut page, blank, query);
    page
}

pub fn message_form<'a>(request: &'a Request, to: Option<&Person>, blank: Blank<'_>) -> Page<'a> {
    let mut page = with_problem(request, "leave_message", blank.problem);
    if let Some(person) = to {
        page.put("<article>", &[]);
        describe(&mut page, person);
        page.put("</article>", &[]);
    }
    page.begin_form("post", "/message", &[("id", request.entry_id()), ("nonce", blank.nonce)]);
    page.input(NAME, "your_name", request.field("name"));
    page.required_input(TEXT, "your_message", request.field("text"));
    terms(&mut page, "read_by_one", "kept_for_a_month", blank.standing);
    page.end_form("", "send");
    page
}

pub fn own_entry<'a>(request: &'a Request, holder: OwnPage<'_>, own: &OwnEntry) -> Page<'a> {
    let OwnPage { code, standing, is_saved, .. } = holder;
    let mut page = Page::new(request, if is_saved { "saved" } else { "your_entry" });
    if !is_saved {
        alert(&mut page, "not_saved");
    }
    if own.entry.hidden {
        alert(&mut page, "yours_is_hidden");
    }
    if let Some(name) = &own.replaced_name {
        page.put(
            "<p class=\"box alert\" id=\"amended\">{}</p>",
            &[&page.words("replaces_entry").replace("{}", name)],
        );
    }
    code_box(&mut page, code);
    warn_if_alone(&mut page, standing, "will_wait");
    replies(&mut page, holder, &own.replies);
    if !own.people.is_empty() {
        page.say("<h2>{}</h2>", "same_name");
        list(&mut page, &own.people, found_person);
    }
    holder.offer_to_finish(&mut page);
    page.say("<h2>{}</h2>", "your_entry");
    rivals(&mut page, &own.entry);
    let Person { kind, ref name, ref note, .. } = own.entry;
    holder.begin_form(&mut page, "/update");
    change_fields(&mut page, &own.edition, kind, name, note, Some(standing));
    holder.begin_form(&mut page, "/delete");
    page.end_form("plain", "delete");
    page
}

fn change_fields(
    page: &mut Page<'_>,
    seen: &str,
    kind: PersonKind,
    name: &str,
    note: &str,
    standing: Option<&Standing>,
) {
    let kind_field = match kind {
        PersonKind::Safe => "safe",
        PersonKind::Sought => "sought",
    };
    page.hidden(&[("kind", kind_field), ("seen", seen)]);
    person_fields(page, kind, name, note, standing);
    page.end_form("", "change");
}

/// A change that was refused, with what was typed.
pub fn change<'a>(request: &'a Request, code: Code, blank: Blank<'_>) -> Page<'a> {
    let mut page = with_problem(request, "your_entry", blank.problem);
    let kind =
        if request.field("kind") == "sought" { PersonKind::Sought } else { PersonKind::Safe };
    let seen: String = request.field("seen").chars().take(2 * size_of::<u64>()).collect();
    let visit = nonces::whole(request, VISIT_FIELD).unwrap_or_default();
    begin_own_form(&mut page, "/update", code, blank.nonce, visit);
    change_fields(
        &mut page,
        &seen,
        kind,
        request.field("name"),
        request.field("note"),
        blank.standing,
    );
    page
}
