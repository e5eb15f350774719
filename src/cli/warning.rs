//! `lifenet warning` and `lifenet leaflet`.

use serde_json::Value;

use super::arguments::Arguments;
use super::calls::NOT_SAVED;
use super::table::{duration, indented, spelt, text};
use super::{client, desk, export, import};
use crate::api::argument::*;
use crate::api::reply::{Notices, SAVED_FIELD, to_json};
use crate::api::{Call, methods};
use crate::formats::cap;
use crate::services::apps::{Bulletin, Severity, bulletin_id};
use crate::wire::{digest, to_hex};

pub fn run(arguments: &Arguments, is_leaflet: bool) -> Result<String, String> {
    let socket = &arguments.socket;
    let all: Notices = client::ask(socket, &methods::NOTICES.call().with(LEAFLETS, true))?;
    let bulletins = if is_leaflet { &all.leaflets } else { &all.warnings };
    let find = |id: &str| {
        let found = bulletins.iter().find(|bulletin| bulletin.id == id);
        found.ok_or("none that stands has that id; the command alone lists them")
    };
    if let Some(id) = &arguments.cap {
        return Ok(cap::write(find(id)?));
    }
    let now_s = export::date_s(socket)?;
    if let Some(path) = &arguments.import {
        let file = import::read_file(path).and_then(|bytes| cap::read(&bytes, now_s));
        let file =
            file.map_err(|cause| text(&format!("nothing was imported from {path}: {cause}")))?;
        return post(arguments, &file.calls, &file.remarks);
    }
    let words = arguments.operands.join(" ");
    if words.is_empty() && arguments.lift.is_none() {
        return Ok(if arguments.json {
            format!("{:#}\n", to_json(bulletins))
        } else {
            list(bulletins)
        });
    }
    let mut call = compose(arguments, &words, now_s);
    if is_leaflet {
        call = call.with(SEVERITY, spelt(Severity::Leaflet));
    }
    if let Some(id) = &arguments.translates {
        if arguments.language.is_none() {
            return Err("--translates needs --language, such as es".into());
        }
        call = as_translation(call, find(id)?);
    }
    if let Some(id) = &arguments.lift {
        call = call.with(LIFTS, true).with(REPLACES, find(id)?.id.as_str());
    }
    let Some(id) = &arguments.replaces else { return post(arguments, &[call], &[]) };
    if all.notices.iter().all(|notice| notice.id != *id) {
        let wrong = find(id)?;
        let severity = arguments.severity.clone().unwrap_or_else(|| spelt(wrong.severity));
        return post(arguments, &[call.with(REPLACES, id.as_str()).with(SEVERITY, severity)], &[]);
    }
    let said = post(arguments, &[call], &[])?;
    client::ask_json(socket, &methods::HIDE.call().with(ID, id.as_str()))?;
    Ok(said)
}

/// A short first line is the headline.
fn compose(arguments: &Arguments, words: &str, now_s: u64) -> Call {
    let (first_line, rest) = words.split_once('\n').unwrap_or((words, ""));
    let is_short = Some(first_line.chars().count()) <= HEADLINE.limit();
    let (headline, text) = if is_short { (first_line, rest) } else { ("", words) };
    let occasion = [
        words,
        arguments.lift.as_deref().unwrap_or_default(),
        arguments.replaces.as_deref().unwrap_or_default(),
        arguments.severity.as_deref().unwrap_or_default(),
    ];
    let identifier: [u8; 8] = digest(&[&now_s.to_be_bytes(), occasion.join("\0").as_bytes()]);
    methods::WARN
        .call()
        .with(IDENTIFIER, to_hex(&identifier))
        .with(SENT, now_s)
        .with(LIFETIME, arguments.lifetime_s)
        .with(SEVERITY, arguments.severity.clone())
        .with(LANGUAGE, arguments.language.as_deref().unwrap_or("en"))
        .with(HEADLINE, headline)
        .with(BULLETIN_TEXT, text)
}

fn as_translation(call: Call, of: &Bulletin) -> Call {
    let (sender, identifier, sent_s) = cap::parts_of(&of.source);
    let replaced = of.references.iter().map(|source| bulletin_id(source).to_string());
    call.with(SENDER, sender)
        .with(IDENTIFIER, identifier)
        .with(SENT, sent_s)
        .with(AGE_S, of.age_s)
        .with(LIFETIME, of.age_s.saturating_add(of.life_s))
        .with(SEVERITY, spelt(of.severity))
        .with(LIFTS, of.lifted)
        .with(REPLACES, Vec::from_iter(replaced).join(" "))
}

fn post(arguments: &Arguments, calls: &[Call], remarks: &[String]) -> Result<String, String> {
    let (mut last, mut is_new, mut is_saved) = (Value::Null, false, true);
    for call in calls {
        last = client::ask_json(&arguments.socket, call)?;
        is_new |= last["is_new"] == true;
        is_saved &= last[SAVED_FIELD] != false;
    }
    if arguments.json {
        return Ok(format!("{last:#}\n"));
    }
    let id = last["id"].as_str().unwrap_or_default();
    let mut out = format!("{} as {id}.\n", if is_new { "Posted" } else { "It was here already," });
    out.extend(remarks.iter().map(|remark| text(remark) + "\n"));
    Ok(out + if is_saved { "" } else { NOT_SAVED })
}

fn list(bulletins: &[Bulletin]) -> String {
    let mut out = String::from(if bulletins.is_empty() { "There are none.\n" } else { "" });
    for bulletin in bulletins {
        let state = match bulletin.severity {
            _ if bulletin.lifted => ", lifted".into(),
            Severity::Leaflet => String::new(),
            severity => format!(", {}, ends in {}", spelt(severity), duration(bulletin.life_s)),
        };
        let (age, doubt) = (
            desk::age(bulletin.age_s, bulletin.age_at_least),
            if bulletin.verified { "" } else { ", not verified" },
        );
        out += &format!("From {}, {age}{state}{doubt} ({})\n", text(&bulletin.desk), bulletin.id);
        for wording in &bulletin.wordings {
            out +=
                &indented(&format!("{}: {}\n{}", wording.language, wording.headline, wording.text));
        }
    }
    out
}
