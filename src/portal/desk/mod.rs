//! The desk's page: its files, and the calls that it makes. `docs/desk.md` describes it.
//!
//! The page is a program in the helper's browser, which holds all the requests and searches them, so the router
//! sends each change once. This side only relays calls, and reads and writes the files that the page exchanges.

use serde_json::{Value, json};

use super::http::{MAX_FORM, Request, Response};
use crate::api::channel::Answer;
use crate::api::reply::{Notices, to_json};
use crate::api::{Arguments, Call, ErrorKind, argument, from_json, methods};
use crate::formats::export::Format;
use crate::formats::{cap, list};

macro_rules! files {
    ($($name:literal),*) => {
        [$((concat!("/", $name), include_str!(concat!(env!("OUT_DIR"), "/", $name)))),*]
    };
}

const FILES: [(&str, &str); 12] = files![
    "index.html",
    "desk.css",
    "main.js",
    "router.js",
    "widgets.js",
    "cases.js",
    "list.js",
    "request.js",
    "teams.js",
    "people.js",
    "warnings.js",
    "report.js"
];

fn file_at(path: &str) -> Option<(&'static str, &'static str)> {
    FILES.into_iter().find(|&(name, _)| name == path || (path, name) == ("/", "/index.html"))
}

fn response(status: u16, kind: &str, body: String) -> Response {
    let headers = format!(
        "Content-Type: {kind}; charset=utf-8\r\n\
         Content-Security-Policy: default-src 'self'; img-src data:; form-action 'none'; frame-ancestors 'none'\r\n"
    );
    Response { status, headers, body, stays_in_history: false }
}

pub fn refusal(status: u16, error: &str) -> Response {
    response(status, "application/json", json!({"error": error}).to_string())
}

/// Everything is put to the daemon, which knows who may have it.
pub fn call_for(request: &Request) -> Result<Call, Response> {
    let unknown = || refusal(404, "there is no such page");
    if !request.is_post {
        return file_at(&request.path).map(|_| methods::PING.call()).ok_or_else(unknown);
    }
    Ok(match request.path.as_str() {
        "/export" => Format::named(request.field("what")).call(request.field("after")),
        "/export/cap" => methods::NOTICES.call(),
        "/read/list" | "/read/cap" => methods::DESK.call(),
        _ if request.body.len() > MAX_FORM => return Err(refusal(413, "that is too long")),
        path => {
            let method =
                path.strip_prefix("/call/").and_then(methods::named).ok_or_else(unknown)?;
            let given: Value = serde_json::from_slice(&request.body).unwrap_or_default();
            Call { method, arguments: Arguments::pick(method.arguments, &given) }
        }
    })
}

/// The calls that would register the rows of a list, each with what to call the row.
fn read_list(request: &Request, now_s: u64) -> Result<Value, String> {
    let (list, _) = list::parse(&request.body, None, now_s)?;
    let status = Some(request.field(argument::STATUS.name)).filter(|status| !status.is_empty());
    let (mut calls, mut remarks) = (Vec::new(), Vec::new());
    for (index, row) in list.rows.iter().enumerate() {
        match list::call_for(&list, index, status, None) {
            // Its family's entry has it.
            _ if list::exported_id(row).is_some_and(|id| id != row.id) => {
                remarks.push(list::about(row, "is listed in another's entry"))
            }
            Ok(call) => calls.push(call.arguments),
            Err(cause) => remarks.push(list::about(row, &cause)),
        }
    }
    Ok(
        json!({"calls": calls, "remarks": remarks, "columns": list.columns, "left_out": list.left_out}),
    )
}

/// What is made of the daemon's reply, where the page does not get that as it is.
fn convert(request: &Request, reply: &Value) -> Result<Value, String> {
    // A phone knows the date, and a router may not.
    let now_s = request.field(argument::NOW.name).parse().unwrap_or(0);
    match request.path.as_str() {
        "/read/list" => read_list(request, now_s),
        "/read/cap" => {
            let import = cap::read(&request.body, now_s)?;
            let calls = Vec::from_iter(import.calls.into_iter().map(|call| call.arguments));
            Ok(json!({"calls": calls, "remarks": import.remarks}))
        }
        "/export/cap" => {
            let all: Notices = from_json(reply).unwrap_or_default();
            let warning = all.warnings.iter().find(|warning| warning.id == request.entry_id());
            Ok(json!({"text": cap::write(warning.ok_or("that warning no longer stands")?)}))
        }
        _ => {
            let is_first = request.field("after").is_empty();
            Format::named(request.field("what"))
                .piece(reply, is_first, now_s)
                .map(|piece| to_json(&piece))
        }
    }
}

pub fn show(request: &Request, answer: &Answer) -> Response {
    let status = match answer.result {
        Ok(_) => 200,
        Err(ErrorKind::NoHelper) => 401,
        Err(ErrorKind::Forbidden) => 403,
        Err(ErrorKind::Unavailable) => 503,
        Err(_) => 400,
    };
    if status != 200 || request.path.starts_with("/call/") {
        return response(status, "application/json", answer.line.clone());
    }
    if let Some((name, content)) = file_at(&request.path) {
        let kind = match name.rsplit('.').next() {
            Some("js") => "text/javascript",
            Some("css") => "text/css",
            _ => "text/html",
        };
        return response(200, kind, content.into());
    }
    match convert(request, &serde_json::from_slice(answer.line.as_bytes()).unwrap_or_default()) {
        Ok(json) => response(200, "application/json", json.to_string()),
        Err(cause) => refusal(400, &cause),
    }
}
