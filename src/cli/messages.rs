//! The message commands, for a person.

use serde_json::Value;

use super::table::{ago, indented, items, table, text};
use crate::json::string;

pub fn sent(answer: &Value) -> String {
    let (id, to) = (text(&answer["id"]), text(&answer["to"]));
    let progress = match answer["in_reach"] == true {
        true => format!("Message {id} is on its way to {to}.\n"),
        false => format!(
            "Message {id} is stored, and goes to {to} when a way opens. See `lifenet outbox`.\n"
        ),
    };
    let is_exposed = answer["private"] == false && to != "everyone";
    progress + if is_exposed { "It is not private: no key is known for that router.\n" } else { "" }
}

pub fn forgotten(answer: &Value) -> String {
    let [name, id, waiting, heir] =
        ["name", "id", "waiting", "successor_fingerprint"].map(|key| text(&answer[key]));
    format!("{name} ({id}) is forgotten.\n")
        + &match answer["successor"].is_null() {
            _ if answer["waiting"] == 0 => String::new(),
            true => {
                format!("Its waiting messages ({waiting}) go to the next router of that name.\n")
            }
            false => format!(
                "Its waiting messages ({waiting}) go to the new {name}, whose fingerprint is {heir}.\n"
            ),
        }
}

/// What a reader must know before relying on a message.
fn caveats(message: &Value) -> String {
    let is_to_one = message["to"] != "everyone";
    let is_claim = message["state"] == "received" || (message["state"] == "delivered" && is_to_one);
    let caveats = [
        (message["private"] == false && is_to_one, ", not private"),
        (message["verified"] == false && is_claim, ", not verified"),
    ];
    caveats.into_iter().filter_map(|(applies, words)| applies.then_some(words)).collect()
}

/// Anyone can take a name, so a sender that shares one is shown with its id.
fn sender(message: &Value) -> String {
    let (name, id) = (text(&message["from"]), text(&message["from_id"]));
    match message["name_is_shared"] == true {
        true => format!("{name} [{id}, one of several with this name]"),
        false => name,
    }
}

pub fn list(answer: &Value) -> String {
    let mut out = String::new();
    for message in items(&answer["messages"]) {
        let [id, to, state] = ["id", "to", "state"].map(|key| text(&message[key]));
        let official = if message["official"] == true { "OFFICIAL " } else { "" };
        let urgent = if message["urgent"] == true { "URGENT " } else { "" };
        let (from, age, caveats) = (sender(message), ago(&message["age_s"]), caveats(message));
        out += &format!("{official}{urgent}From {from} to {to}, {age}, {state}{caveats} ({id})\n");
        out += &indented(string(&message["text"]));
    }
    if out.is_empty() { "No messages.\n".into() } else { out }
}

pub fn contacts(answer: &Value) -> String {
    table(
        &["ROUTER", "SEND TO", "IN REACH", "PLACE", "FINGERPRINT"],
        &answer["contacts"],
        &|contact| {
            let in_reach = if contact["in_reach"] == true { "yes" } else { "no" };
            let remark = match (contact["trusted"] == true, contact["key_is_hearsay"] == true) {
                (true, _) => " trusted",
                (_, true) => " by hearsay",
                _ => "",
            };
            vec![
                text(&contact["name"]),
                text(&contact["label"]),
                in_reach.into(),
                text(&contact["place"]),
                text(&contact["fingerprint"]) + remark,
            ]
        },
    )
}
