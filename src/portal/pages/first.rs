//! The first page, and the notices.

use super::bulletins;
use super::parts::{alert, list, signed_text, warn_if_filling};
use crate::api::channel::{Desks, Outside, Standing};
use crate::api::reply::{Notice, Notices};
use crate::portal::checks::Visitor;
use crate::portal::html::Page;
use crate::portal::http::Request;

/// The others are one link away.
const NOTICES_AT_HOME: usize = 3;
const WARNINGS_AT_HOME: usize = 3;

pub fn home<'a>(request: &'a Request, standing: &Standing, all: &Notices) -> Page<'a> {
    let mut page = Page::new(request, "title");
    let warnings = &all.warnings[..all.warnings.len().min(WARNINGS_AT_HOME)];
    if list(&mut page, warnings, &bulletins::show) < all.warnings.len() {
        page.link("plain alert", "/notices", "all_warnings");
    }
    // The latest word of someone who may be believed, on something urgent.
    let is_on_top = all.notices.first().is_some_and(|first| first.official && first.pressing);
    let (top, notices) = all.notices.split_at(is_on_top.into());
    list(&mut page, top, &notice);
    if standing.is_retired {
        alert(&mut page, "closed");
    } else {
        page.link("big safe", "/safe", "safe");
        page.link("big", "/people", "find");
        page.link("big help", "/help", "help");
        if all.has_leaflets {
            page.link("plain", "/info", "leaflets");
        }
        router(&mut page, standing);
        warn_if_filling(&mut page, standing);
    }
    let internet = match standing.has_internet {
        Some(true) => "internet",
        Some(false) if standing.outside.is_uplink_reserved => "internet_reserved",
        Some(false) => "no_internet",
        None => "internet_unknown",
    };
    page.put(
        "<p class=\"box\"><strong>{}</strong> {}</p>",
        &[page.words(internet), page.words("mobile_data")],
    );
    if standing.outside.has_tunnels || standing.has_internet != Some(true) {
        last_reached(&mut page, standing.outside);
    }
    // Without internet, only Android's own menu makes it stay.
    if Visitor::of(request) == Visitor::AndroidBrowser && standing.has_internet != Some(true) {
        page.say("<p class=\"box\" id=\"as-is\">{}</p>", "use_as_is");
    } else if !standing.has_seen_portal {
        page.link("plain", "/stay", "stay");
    }
    if !standing.is_retired {
        page.link("plain", "/code", "have_code");
    }
    if !notices.is_empty() {
        page.say("<h2>{}</h2>", "notices");
        let first = &notices[..notices.len().min(NOTICES_AT_HOME)];
        if list(&mut page, first, &notice) < notices.len() {
            page.link("plain", "/notices", "all_notices");
        }
    }
    page
}

fn last_reached(page: &mut Page<'_>, outside: Outside) {
    let words = match outside.last_reached_s {
        Some(_) if outside.is_reached && !outside.has_tunnels => return,
        Some(_) if outside.holds_names => page.words("line_only_help").into(),
        Some(_) if outside.is_reached => page.words("line_up").into(),
        Some(seconds) => page.words("line_last_up").replace("{}", &page.ago(seconds, false)),
        None if page.request.is_from_outside => page.words("alone").into(),
        None if outside.has_tunnels => page.words("line_never_up").into(),
        None => return,
    };
    page.put("<p class=\"box\" id=\"outside\">{}</p>", &[&words]);
}

/// The first page on the internet.
pub fn relatives_home<'a>(request: &'a Request, standing: &Standing) -> Page<'a> {
    let mut page = Page::new(request, "title");
    if standing.is_retired {
        alert(&mut page, "closed");
        return page;
    }
    page.say("<p>{}</p>", "for_relatives");
    page.link("big", "/people", "find");
    page.link("plain", "/code", "have_code");
    last_reached(&mut page, standing.outside);
    page
}

/// Which router this is, and whom it reaches.
fn router(page: &mut Page<'_>, standing: &Standing) {
    let links = match standing.linked {
        0 => format!("{} {}", page.words("alone"), page.words("will_wait")),
        1 => page.words("linked_one").into(),
        many => page.words("linked_many").replace("{}", &many.to_string()),
    };
    let desk = match standing.desks {
        Desks::Here => "desk_here",
        Desks::InReach => "desk_in_reach",
        Desks::OutOfReach | Desks::NoneKnown => "desk_out_of_reach",
    };
    page.put(
        "<div class=\"box{}\" id=\"router\"><p>{} <strong><bdi>{}</bdi></strong></p><p>{}</p><p>{}</p></div>",
        &[
            if standing.linked == 0 { " alert" } else { "" },
            page.words("this_router"),
            &standing.router,
            &links,
            page.words(desk),
        ],
    );
}

pub fn notices<'a>(request: &'a Request, all: &Notices) -> Page<'a> {
    let mut page = Page::new(request, "notices");
    page.address = "/notices".into();
    if bulletins::show_from_skip(&mut page, &all.warnings) {
        list(&mut page, &all.notices, &notice);
    }
    if all.warnings.is_empty() && all.notices.is_empty() {
        page.say("<p>{}</p>", "nothing_yet");
    }
    page
}

fn notice(page: &mut Page<'_>, notice: &Notice) {
    page.put("<article class=\"{}\">", &[if notice.official { "official" } else { "" }]);
    page.say("<p><strong>{}</strong></p>", if notice.official { "official" } else { "unverified" });
    if notice.urgent {
        page.say("<p><strong>{}</strong></p>", "urgent");
    }
    signed_text(page, &notice.text, &notice.name, &page.ago(notice.age_s, false));
    page.put("</article>", &[]);
}
