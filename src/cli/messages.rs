//! The message commands, for a person.

use serde_json::Value;

use super::table::{ago, items, table, text};
use crate::wire::printable;

pub fn sent(answer: &Value) -> String {
    let (id, to) = (text(&answer["id"]), text(&answer["to"]));
    match answer["in_reach"] == true {
        true => format!("Message {id} is on its way to {to}.\n"),
        false => format!(
            "Message {id} is stored, and goes to {to} when a way opens. See `lifenet outbox`.\n"
        ),
    }
}

/// A message's own lines are indented, so that none can pass for a heading.
pub fn list(answer: &Value) -> String {
    let mut out = String::new();
    for message in items(&answer["messages"]) {
        let [id, from, to, state] = ["id", "from", "to", "state"].map(|key| text(&message[key]));
        let urgent = if message["urgent"] == true { "URGENT " } else { "" };
        out +=
            &format!("{urgent}From {from} to {to}, {}, {state} ({id})\n", ago(&message["age_s"]));
        for line in message["text"].as_str().unwrap_or_default().lines() {
            out += &format!(
                "    {}\n",
                line.replace('\t', " ").chars().map(printable).collect::<String>()
            );
        }
    }
    if out.is_empty() { "No messages.\n".into() } else { out }
}

pub fn contacts(answer: &Value) -> String {
    table(&["ROUTER", "SEND TO", "IN REACH"], &answer["contacts"], &|contact| {
        let in_reach = if contact["in_reach"] == true { "yes" } else { "no" };
        vec![text(&contact["name"]), text(&contact["label"]), in_reach.into()]
    })
}
