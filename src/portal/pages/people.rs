//! Saying that one is safe or is looking for someone, and changing that.

use super::code::{OwnPage, repeat_own_form};
use super::conversations::{Writer, show_all};
use super::parts::{
    Blank, alert, begin_optional, offer_to_keep_under, terms, warn_if_alone, warn_if_filling,
    with_problem,
};
use super::person::{rivals, send_to_desk, show_found};
use crate::api::argument::{AGE, FAMILY, HOME, NAME, NOTE, OTHER_NAMES, OUTSIDE, SEEN};
use crate::api::channel::Standing;
use crate::portal::html::Page;
use crate::portal::http::Request;
use crate::services::apps::{Details, OwnEntry, Person, PersonKind};

const KIND_FIELD: &str = "kind";
const SOUGHT: &str = "sought";

fn typed(request: &Request, kind: PersonKind, name: &str) -> Person {
    let [note, age, home, other_names, family] =
        [NOTE, AGE, HOME, OTHER_NAMES, FAMILY].map(|field| request.field(field.name).into());
    Person {
        kind,
        name: name.into(),
        note,
        details: Details {
            age,
            home,
            other_names,
            family,
            outside: !request.field(OUTSIDE.name).is_empty(),
        },
        ..Person::default()
    }
}

fn person_fields(page: &mut Page<'_>, person: &Person) {
    let Details { age, home, other_names, family, outside } = &person.details;
    if person.kind == PersonKind::Sought {
        page.required_input(NAME, "their_name", &person.name);
        page.input(NOTE, "looking_note", &person.note);
    } else {
        page.required_input(NAME, "your_name", &person.name);
        page.input(NOTE, "where", &person.note);
        page.input(FAMILY, "your_family", family);
    }
    let details = [(AGE, age), (HOME, home), (OTHER_NAMES, other_names)];
    begin_optional(page, "more_details", details.iter().any(|(_, value)| !value.is_empty()));
    for (field, value) in details {
        page.input(field, field.name, value);
    }
    page.put("</details>", &[]);
    page.checkbox_as(OUTSIDE, "show_outside", *outside);
}

fn end_entry_form(page: &mut Page<'_>, standing: Option<&Standing>, class: &str, button: &str) {
    terms(page, "read_by_all", "kept_for_a_month", standing);
    page.end_form(class, button);
}

pub fn safe<'a>(request: &'a Request, blank: Blank<'_>) -> Page<'a> {
    let mut page = with_problem(request, "safe", blank.problem);
    page.address = "/safe".into();
    if let Some(standing) = blank.standing {
        warn_if_filling(&mut page, standing);
    }
    page.begin_form("post", "/safe", &[("nonce", blank.nonce)]);
    person_fields(&mut page, &typed(request, PersonKind::Safe, request.field(NAME.name)));
    offer_to_keep_under(&mut page);
    end_entry_form(&mut page, blank.standing, "safe", "send");
    page
}

pub fn looking<'a>(request: &'a Request, blank: Blank<'_>) -> Page<'a> {
    let mut page = with_problem(request, "looking", blank.problem);
    page.address = "/looking".into();
    looking_form(&mut page, blank, request.field(NAME.name));
    page
}

pub fn looking_form(page: &mut Page<'_>, blank: Blank<'_>, name: &str) {
    page.begin_form("post", "/looking", &[("nonce", blank.nonce)]);
    person_fields(page, &typed(page.request, PersonKind::Sought, name));
    offer_to_keep_under(page);
    end_entry_form(page, blank.standing, "", "send");
}

pub fn own_entry<'a>(request: &'a Request, holder: OwnPage<'_>, own: &OwnEntry) -> Page<'a> {
    let mut page = holder.new_page(request, if holder.is_saved { "saved" } else { "your_entry" });
    if own.entry.hidden {
        alert(&mut page, "yours_is_hidden");
    }
    if let Some(name) = &own.replaced_name {
        page.put(
            "<p class=\"box alert\" id=\"amended\">{}</p>",
            &[&page.words("replaces_entry").replace("{}", name)],
        );
    }
    holder.show_code(&mut page);
    warn_if_alone(&mut page, holder.standing, "will_wait");
    if own.at_desk {
        send_to_desk(&mut page, &own.entry.name);
    }
    if own.people.first().is_some_and(|person| !person.similar) {
        page.say("<h2>{}</h2>", "same_name");
    } else if own.entry.kind == PersonKind::Sought && !own.at_desk {
        page.say("<p class=\"box\" id=\"not-found\">{}</p>", "not_found_yet");
    }
    show_found(&mut page, &own.people, Some(holder));
    if holder.standing.outside.has_tunnels && !own.entry.details.outside && !own.replies.is_empty()
    {
        page.say("<p class=\"box\">{}</p>", "not_shown_outside");
    }
    show_all(&mut page, holder, &own.replies, own.older, "", Writer::Holder);
    if own.blocked > 0 {
        holder.begin_form(&mut page, "/unblock");
        page.put(
            "<p id=\"blocked\">{}</p>",
            &[&page.words("blocked_count").replace("{}", &own.blocked.to_string())],
        );
        page.end_form("plain", "unblock");
    }
    holder.offer_more(&mut page);

    page.say("<h2>{}</h2>", "your_entry");
    rivals(&mut page, &own.entry);
    holder.begin_form(&mut page, "/update");
    page.hidden(&[
        (KIND_FIELD, if own.entry.kind == PersonKind::Sought { SOUGHT } else { "safe" }),
        (SEEN.name, &own.edition),
    ]);
    person_fields(&mut page, &own.entry);
    end_entry_form(&mut page, Some(holder.standing), "", "change");
    holder.begin_form(&mut page, "/confirm");
    page.end_form("plain", "delete");
    page
}

pub fn confirm_deletion<'a>(request: &'a Request, blank: Blank<'_>) -> Page<'a> {
    let mut page = Page::new(request, "delete");
    alert(&mut page, "really_delete");
    repeat_own_form(&mut page, "/code", blank.nonce, &[]);
    page.end_form("", "cancel");
    repeat_own_form(&mut page, "/delete", blank.nonce, &[]);
    page.end_form("help", "yes_delete");
    page
}

/// A change that was refused, with what was typed.
pub fn change<'a>(request: &'a Request, blank: Blank<'_>) -> Page<'a> {
    let mut page = with_problem(request, "your_entry", blank.problem);
    let kind =
        if request.field(KIND_FIELD) == SOUGHT { PersonKind::Sought } else { PersonKind::Safe };
    repeat_own_form(&mut page, "/update", blank.nonce, &[KIND_FIELD, SEEN.name]);
    person_fields(&mut page, &typed(request, kind, request.field(NAME.name)));
    end_entry_form(&mut page, blank.standing, "", "change");
    page
}
