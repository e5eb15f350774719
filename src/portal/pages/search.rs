//! Searching for someone.

use super::parts::{Blank, alert, warn_if_alone};
use super::people::looking_form;
use super::person::{send_to_desk, show_found};
use crate::api::argument::QUERY;
use crate::portal::html::Page;
use crate::portal::http::{Request, encode};
use crate::services::apps::Matches;

pub fn search<'a>(
    request: &'a Request,
    blank: Blank<'_>,
    matches: &Matches,
    is_whole: bool,
) -> Page<'a> {
    let query: String = request.field("q").chars().take(QUERY.limit().unwrap_or(0)).collect();
    let mut page = Page::new(request, "find");
    page.address = format!("/people?q={}", encode(&query));
    if !query.is_empty() && matches.count.is_none() {
        alert(&mut page, "type_name");
    }
    page.begin_form("get", "/people", &[]);
    page.required_input(QUERY, "their_name", &query);
    page.end_form("", "search");
    let Some(count) = matches.count else { return page };

    if matches.at_desk {
        send_to_desk(&mut page, &query);
    }
    let has_exact = matches.people.first().is_some_and(|person| !person.similar);
    if matches.withheld > 0 {
        page.say("<p class=\"box\" role=\"status\" id=\"withheld\">{}</p>", "withheld");
    } else if !has_exact && is_whole && !matches.at_desk {
        page.say(
            "<p class=\"box\" role=\"status\">{}</p>",
            if count == 0 { "nobody_found" } else { "none_exact" },
        );
    }
    if show_found(&mut page, &matches.people, None) < count {
        page.say("<p class=\"box\" role=\"status\">{}</p>", "many_found");
    }
    if let Some(standing) = blank.standing {
        warn_if_alone(&mut page, standing, "may_be_missing");
    }
    if !is_whole {
        alert(&mut page, "holds_part");
    }
    page.say("<h2>{}</h2>", "looking");
    looking_form(&mut page, blank, &query);
    page
}
