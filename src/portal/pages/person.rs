//! How a person is shown to those who look for them.

use super::code::OwnPage;
use super::parts::list;
use crate::api::argument::NEED;
use crate::portal::html::Page;
use crate::portal::http::encode;
use crate::services::apps::{Person, PersonKind, Status};

fn state_of(page: &Page<'_>, person: &Person) -> String {
    let by = if person.registered_by.is_empty() {
        page.words("by_stranger")
    } else {
        &person.registered_by
    };
    match (person.kind, person.status) {
        (_, Some(Status::Missing)) => page.words("listed_missing").replace("{}", by),
        (PersonKind::Registered, _) => page.words("listed_safe").replace("{}", by),
        (PersonKind::Safe, _) if person.member > 0 => {
            page.words("is_safe_with").replace("{}", &person.with)
        }
        (PersonKind::Safe, _) => page.words("is_safe").into(),
        (PersonKind::Sought, _) => page.words("is_sought").into(),
    }
}

/// `add_actions` ends its box.
pub fn describe(page: &mut Page<'_>, person: &Person, add_actions: &dyn Fn(&mut Page<'_>)) {
    page.put(
        "<article><p><strong><bdi>{}</bdi></strong><br>{}</p>",
        &[&person.name, &state_of(page, person)],
    );
    let details = &person.details;
    for (label, value) in [
        ("age", &details.age),
        ("home", &details.home),
        ("other_names", &details.other_names),
        ("with_them", &details.family),
    ] {
        if !value.is_empty() {
            page.put(
                "<p class=\"small\">{}: <bdi>{}</bdi></p>",
                &[page.words(label), &value.replace('\n', "; ")],
            );
        }
    }
    note_with_source(
        page,
        &person.note,
        &person.router,
        &page.ago(person.age_s, person.age_at_least),
    );
    rivals(page, person);
    add_actions(page);
    page.put("</article>", &[]);
}

fn note_with_source(page: &mut Page<'_>, note: &str, router: &str, ago: &str) {
    let router = if router.is_empty() { page.words("router_unknown") } else { router };
    page.put_typed(note);
    page.put(
        "<p class=\"small\">{} <bdi>{}</bdi> · {}</p>",
        &[page.words("written_at"), router, ago],
    );
}

pub fn rivals(page: &mut Page<'_>, person: &Person) {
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

fn offer_message(page: &mut Page<'_>, person: &Person, holder: Option<OwnPage<'_>>) {
    match holder {
        // Nobody has a code for it.
        _ if person.kind == PersonKind::Registered => {}
        Some(holder) => {
            holder.begin_form(page, "/new/message");
            page.hidden(&[("id", &person.id)]);
            page.end_form("plain", "leave_message");
        }
        None => page.link("plain", &format!("/message?id={}", person.id), "leave_message"),
    }
}

/// The exact ones, and the similar ones apart. Returns how many have found room.
pub fn show_found(page: &mut Page<'_>, people: &[Person], holder: Option<OwnPage<'_>>) -> usize {
    let show = |page: &mut Page<'_>, person: &Person| {
        describe(page, person, &|page| offer_message(page, person, holder))
    };
    let (exact, similar) = people.split_at(people.partition_point(|person| !person.similar));
    let shown = list(page, exact, &show);
    if similar.is_empty() {
        return shown;
    }
    page.put(
        "<h2 id=\"similar\">{}</h2><p class=\"small\">{}</p>",
        &[page.words("similar_names"), page.words("similar_hint")],
    );
    shown + list(page, similar, &show)
}

/// It is the same whatever the desk knows. Asking makes a request, so staff see who has asked, and can answer.
pub fn send_to_desk(page: &mut Page<'_>, name: &str) {
    page.say("<div class=\"box\" id=\"at-desk\"><p>{}</p>", "ask_at_desk");
    let need = page.words("asks_about").replace("{}", name);
    page.link("", &format!("/help?{}={}", NEED.name, encode(&need)), "ask_desk");
    page.put("</div>", &[]);
}
