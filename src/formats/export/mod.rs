//! The files that people take away, a page of the daemon's at a time.

pub mod csv;
pub mod pfif;

use serde_json::Value;

use crate::api::argument::{AFTER, SINCE};
use crate::api::{Call, from_json, methods};
use crate::services::apps::{HelpRequest, PeoplePage, RequestsPage, own_id};

pub const NO_DESK: &str = "router is no desk, so it has no requests. A desk is appointed by an open operation, or with none, has the option desk on";

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Format {
    RequestsAsCsv,
    PeopleAsCsv,
    PeopleAsPfif,
}

/// The part of a file that one page of the daemon's makes, and where the next begins.
#[derive(serde::Serialize)]
pub struct Piece {
    pub text: String,
    pub next: Option<String>,
}

/// The most pressing first.
pub fn add_in_order(all: &mut Vec<HelpRequest>, more: Vec<HelpRequest>) {
    for request in more {
        let precedence = request.precedence();
        all.insert(all.partition_point(|other| other.precedence() <= precedence), request);
    }
}

pub fn requests_as_csv(page: &RequestsPage, is_first: bool, now_s: u64) -> Result<String, String> {
    if !page.desk {
        return Err(format!("this {NO_DESK}"));
    }
    if page.unopened > 0 {
        return Err(format!(
            "{} requests are still being opened; try again in a moment",
            page.unopened
        ));
    }
    let mut text = String::from(if is_first { csv::REQUESTS_START } else { "" });
    text.extend(page.requests.iter().map(|request| csv::request_row(request, now_s)));
    Ok(text)
}

impl Format {
    pub fn named(what: &str) -> Self {
        match what {
            "people" => Self::PeopleAsPfif,
            "people_csv" => Self::PeopleAsCsv,
            _ => Self::RequestsAsCsv,
        }
    }

    /// For the page that follows a cursor. Nothing that staff do meanwhile disturbs their order.
    pub fn call(self, after: &str) -> Call {
        match self {
            Self::RequestsAsCsv => methods::REQUESTS.call().with(SINCE, ""),
            Self::PeopleAsCsv | Self::PeopleAsPfif => methods::PEOPLE.call(),
        }
        .with(AFTER, after)
    }

    pub fn piece(self, reply: &Value, is_first: bool, now_s: u64) -> Result<Piece, String> {
        if self == Self::RequestsAsCsv {
            let mut page: RequestsPage = from_json(reply).map_err(|error| error.to_string())?;
            let unordered = std::mem::take(&mut page.requests);
            add_in_order(&mut page.requests, unordered);
            return Ok(Piece { text: requests_as_csv(&page, is_first, now_s)?, next: page.next });
        }
        let page: PeoplePage = from_json(reply).map_err(|error| error.to_string())?;
        let start = if self == Self::PeopleAsCsv { csv::PEOPLE_START } else { pfif::START };
        let mut text = String::from(if is_first { start } else { "" });
        if self == Self::PeopleAsCsv {
            let shown = page.people.iter().filter(|person| !person.hidden);
            text.extend(shown.map(|person| csv::person_row(person, now_s)));
            return Ok(Piece { text, next: page.next });
        }
        if is_first && page.partial {
            text += "<!-- The router that wrote this file holds only some of the names. -->\n";
        }
        text.extend(page.people.iter().map(|person| pfif::record(person, now_s)));
        for gone in &page.gone {
            text += &pfif::placeholder(
                &own_id(&gone.id, gone.member),
                now_s.saturating_sub(gone.age_s.into()),
            );
        }
        if page.next.is_none() {
            text += pfif::END;
        }
        Ok(Piece { text, next: page.next })
    }
}
