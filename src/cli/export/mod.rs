//! The files that people take away, a page of the daemon's at a time.

mod csv;
pub mod dates;
pub mod pfif;

use super::{client, desk};
use crate::api::Call;
use crate::api::argument::AFTER;
use crate::api::methods::BOARD;
use crate::api::reply::BoardStatus;
use crate::services::apps::{PeoplePage, RequestsPage, own_id};

pub fn system_clock_s() -> u64 {
    std::time::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_secs())
}

#[derive(Clone, Copy)]
pub enum Format {
    RequestsAsCsv,
    PeopleAsCsv,
    PeopleAsPfif,
}

/// The part of a file that one page of the daemon's makes, and where the next begins.
#[derive(serde::Serialize)]
pub struct Piece {
    text: String,
    next: Option<String>,
}

pub fn whole(socket: &str, mut call: Call, format: Format) -> Result<String, String> {
    let mut file = String::new();
    let board: BoardStatus = client::ask(socket, &BOARD.call())?;
    let now_s = board.date_s.unwrap_or_else(system_clock_s);
    loop {
        let piece = piece(socket, &call, format, now_s)?;
        file += &piece.text;
        match piece.next {
            Some(next) => call = call.with(AFTER, next),
            None => return Ok(file),
        }
    }
}

pub fn piece(socket: &str, call: &Call, format: Format, now_s: u64) -> Result<Piece, String> {
    let is_first = call.arguments.word(AFTER).is_empty();
    let start = match format {
        Format::RequestsAsCsv => csv::REQUESTS_START,
        Format::PeopleAsCsv => csv::PEOPLE_START,
        Format::PeopleAsPfif => pfif::START,
    };
    let mut text = String::from(if is_first { start } else { "" });
    if let Format::RequestsAsCsv = format {
        let page: RequestsPage = client::ask(socket, call)?;
        if !page.desk {
            return Err(format!("this {}", desk::NO_DESK));
        }
        if page.unopened > 0 {
            return Err(format!(
                "{} requests are still being opened; try again in a moment",
                page.unopened
            ));
        }
        text.extend(page.requests.iter().map(|request| csv::request_row(request, now_s)));
        return Ok(Piece { text, next: page.next });
    }
    let page: PeoplePage = client::ask(socket, call)?;
    if is_first && page.partial {
        eprint!("{}", desk::PARTIAL);
    }
    if let Format::PeopleAsCsv = format {
        text.extend(
            page.people
                .iter()
                .filter(|person| !person.hidden)
                .map(|person| csv::person_row(person, now_s)),
        );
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
