//! Warnings, and the standing page with its leaflets.

use crate::api::argument::SKIP;
use crate::portal::html::Page;
use crate::portal::http::Request;
use crate::services::apps::{Bulletin, Severity};

/// The gravest come first. More would push "I need help" several screens down.
const MAX_UNFOLDED: usize = 3;

pub fn show(page: &mut Page<'_>, bulletin: &Bulletin) {
    let (class, title) = match bulletin.severity {
        _ if bulletin.lifted => ("lifted", "lifted"),
        Severity::Extreme => ("warning grave", "extreme"),
        Severity::Severe => ("warning grave", "severe"),
        Severity::Moderate | Severity::Unknown => ("warning", "warning"),
        Severity::Minor => ("warning", "minor"),
        Severity::Leaflet => ("leaflet", ""),
    };
    page.put("<article class=\"{}\">", &[class]);
    if !title.is_empty() {
        page.say("<p><strong>{}</strong></p>", title);
    }
    for wording in &bulletin.wordings {
        page.put(
            "<div lang=\"{}\"><p class=\"headline\" dir=\"auto\">{}</p>",
            &[&wording.language, &wording.headline],
        );
        page.put_typed(&wording.text);
        page.put("</div>", &[]);
    }
    let is_warning = !bulletin.lifted && bulletin.severity != Severity::Leaflet;
    let end = match bulletin.life_s {
        // An age that is only a bound leaves the end unknown.
        _ if !is_warning || bulletin.age_at_least => String::new(),
        life_s @ ..7200 => {
            page.words("ends_in_minutes").replace("{}", &life_s.div_ceil(60).to_string())
        }
        life_s => page.words("ends_in_hours").replace("{}", &life_s.div_ceil(3600).to_string()),
    };
    let correction =
        if is_warning && !bulletin.references.is_empty() { page.words("corrects") } else { "" };
    page.put(
        "<p class=\"small\"><strong>{}</strong> · <bdi>{}</bdi> · {}<br>{} {}</p></article>",
        &[
            page.words(if bulletin.verified { "official" } else { "unverified" }),
            &bulletin.desk,
            &page.ago(bulletin.age_s, bulletin.age_at_least),
            correction,
            &end,
        ],
    );
}

/// As many as the page has room for, from where the page before has ended. False if more follow.
pub fn show_from_skip(page: &mut Page<'_>, all: &[Bulletin]) -> bool {
    let skipped = page.request.field(SKIP.name).parse().unwrap_or(0);
    let (mut is_folded, mut next) = (false, None);
    for (index, bulletin) in all.iter().enumerate().skip(skipped) {
        if index - skipped == MAX_UNFOLDED && bulletin.severity != Severity::Leaflet {
            let count = all.len() - index;
            page.put(
                "<details><summary>{}: {}</summary>",
                &[page.words("warning"), &format!("+{count}")],
            );
            is_folded = true;
        }
        if !page.add_if_room(|page| show(page, bulletin)) {
            next = Some(index.max(skipped + 1));
            break;
        }
    }
    if is_folded {
        page.put("</details>", &[]);
    }
    if let Some(next) = next {
        let address = format!("{}?{}={next}", page.address, SKIP.name);
        page.link("plain", &address, "more");
    }
    next.is_none()
}

pub fn leaflets<'a>(request: &'a Request, leaflets: &[Bulletin]) -> Page<'a> {
    let mut page = Page::new(request, "leaflets");
    page.address = "/info".into();
    if leaflets.is_empty() {
        page.say("<p>{}</p>", "nothing_yet");
    }
    show_from_skip(&mut page, leaflets);
    page
}
