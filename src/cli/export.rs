//! Whole lists, from the daemon's pages.

use super::{client, desk};
use crate::api::methods::BOARD;
use crate::api::reply::BoardStatus;
use crate::api::{Call, argument};
use crate::formats::dates::system_clock_s;
use crate::formats::export::{Format, add_in_order, requests_as_csv};
use crate::services::apps::RequestsPage;

/// What the mesh knows of it, or else this router's clock.
pub fn date_s(socket: &str) -> Result<u64, String> {
    let board: BoardStatus = client::ask(socket, &BOARD.call())?;
    Ok(board.date_s.unwrap_or_else(system_clock_s))
}

/// The most pressing first.
pub fn all_requests(socket: &str) -> Result<RequestsPage, String> {
    let (mut requests, mut after) = (Vec::new(), String::new());
    loop {
        let mut page: RequestsPage = client::ask(socket, &Format::RequestsAsCsv.call(&after))?;
        add_in_order(&mut requests, page.requests);
        let Some(next) = page.next.take() else { return Ok(RequestsPage { requests, ..page }) };
        after = next;
    }
}

pub fn whole(socket: &str, mut call: Call, format: Format) -> Result<String, String> {
    let now_s = date_s(socket)?;
    if format == Format::RequestsAsCsv {
        return requests_as_csv(&all_requests(socket)?, true, now_s);
    }
    let mut file = String::new();
    loop {
        let reply = client::ask_json(socket, &call)?;
        if file.is_empty() && reply["partial"] == true {
            eprint!("{}", desk::PARTIAL);
        }
        let piece = format.piece(&reply, file.is_empty(), now_s)?;
        file += &piece.text;
        match piece.next {
            Some(next) => call = call.with(argument::AFTER, next),
            None => return Ok(file),
        }
    }
}
