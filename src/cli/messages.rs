//! The message commands, for a person.

use super::table::{ago, indented, spelt, table, text, text_or_dash};
use crate::api::reply::{Contacts, Deleted, Forgotten, Message, MessageState, Messages, Sent};

pub const EVERYONE: &str = "everyone";

pub fn sent(sent: &Sent) -> String {
    let (id, to) = (&sent.id, text(&sent.to));
    let mut out = if sent.in_reach {
        format!("Message {id} is on its way to {to}.\n")
    } else {
        format!(
            "Message {id} is stored, and goes to {to} when a way opens. See `lifenet outbox`.\n"
        )
    };
    if !sent.private && to != EVERYONE {
        out += "It is not private: no key is known for that router.\n";
    }
    out
}

pub fn forgotten(forgotten: &Forgotten) -> String {
    let (name, waiting) = (text(&forgotten.name), forgotten.waiting);
    let mut out = format!("{name} ({}) is forgotten.\n", forgotten.id);
    if waiting == 0 {
        return out;
    }
    if forgotten.successor.is_some() {
        out += &format!(
            "Its waiting messages ({waiting}) go to the new {name}, whose fingerprint is {}.\n",
            text_or_dash(forgotten.successor_fingerprint.as_deref())
        );
    } else {
        out += &format!("Its waiting messages ({waiting}) go to the next router of that name.\n");
    }
    out
}

/// What a reader must know before relying on a message.
fn caveats(message: &Message) -> String {
    let is_to_one = message.to != EVERYONE;
    // Another router has said who sent it, or that it has arrived.
    let rests_on_anothers_word = message.state == MessageState::Received
        || (message.state == MessageState::Delivered && is_to_one);
    let mut caveats = String::new();
    if is_to_one && !message.private {
        caveats += ", not private";
    }
    if rests_on_anothers_word && !message.verified {
        caveats += ", not verified";
    }
    caveats
}

/// Anyone can take a name, so a sender that shares one is shown with its id.
fn sender(message: &Message) -> String {
    let name = text(&message.from);
    if message.name_is_shared {
        format!("{name} [{}, one of several with this name]", message.from_id)
    } else {
        name
    }
}

pub fn list(list: &Messages) -> String {
    if list.messages.is_empty() {
        return "No messages.\n".into();
    }
    let mut out = String::new();
    for message in &list.messages {
        if message.official {
            out += "OFFICIAL ";
        }
        if message.urgent {
            out += "URGENT ";
        }
        out += &format!(
            "From {} to {}, {}, {}{} ({})\n",
            sender(message),
            text(&message.to),
            ago(message.age_s),
            spelt(message.state),
            caveats(message),
            message.id,
        );
        out += &indented(&message.text);
    }
    out
}

pub fn contacts(list: &Contacts) -> String {
    let rows = list.contacts.iter().map(|contact| {
        let mut fingerprint = text_or_dash(contact.fingerprint.as_deref());
        if contact.trusted {
            fingerprint += " trusted";
        } else if contact.key_is_hearsay {
            fingerprint += " by hearsay";
        }
        [
            text(&contact.name),
            text_or_dash(contact.label.as_deref()),
            if contact.in_reach { "yes" } else { "no" }.into(),
            text_or_dash(contact.place.as_deref()),
            fingerprint,
        ]
    });
    table(["ROUTER", "SEND TO", "IN REACH", "PLACE", "FINGERPRINT"], rows)
}

pub fn deleted(deleted: &Deleted) -> String {
    match deleted.kept {
        0 => String::new(),
        kept => format!(
            "{kept} notices stay, since the portal shows them. A help desk can hide them on every portal.\n"
        ),
    }
}
