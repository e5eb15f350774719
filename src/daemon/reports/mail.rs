//! Lists of messages and contacts.

use super::routers::fingerprint;
use crate::api::reply::{Contact, Message, MessageState};
use crate::api::{Extent, Page, Reply};
use crate::daemon::contacts;
use crate::daemon::host::hostnames::Hostnames;
use crate::daemon::router::Router;
use crate::services::messages::{State, StoredMessage};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Folder {
    Inbox,
    Outbox,
}

/// Whether the two are one message, or copies of one that this router has sent to a place.
pub fn is_same_message(one: &StoredMessage, other: &StoredMessage) -> bool {
    let are_ours = one.state.is_outgoing() && other.state.is_outgoing();
    one.envelope.id == other.envelope.id
        || (are_ours && one.group().is_some() && one.group() == other.group())
}

pub fn messages(router: &Router, folder: Folder, extent: Extent) -> Reply {
    let hostnames = contacts::hostnames(router);
    let all = router.node.messages().all();
    let mut page = Page::new(extent);
    page.add_list("messages", all.filter_map(|message| row(router, folder, message, &hostnames)));
    Reply::Written(page.finish())
}

/// The last copy of a message to a place stands for all. This is the one that has got furthest, or
/// `None` for any other copy.
fn furthest_copy<'a>(router: &'a Router, message: &'a StoredMessage) -> Option<&'a StoredMessage> {
    if message.group().is_none() || !message.state.is_outgoing() {
        return Some(message);
    }
    let copies = || router.node.messages().all().filter(|other| is_same_message(other, message));
    if copies().next_back()?.envelope.id != message.envelope.id {
        return None;
    }
    copies().max_by_key(|copy| (copy.state != State::Expired, copy.state as u8))
}

fn row(
    router: &Router,
    folder: Folder,
    message: &StoredMessage,
    hostnames: &Hostnames,
) -> Option<Message> {
    let furthest = furthest_copy(router, message)?;
    let state = match (folder, furthest.state) {
        (Folder::Inbox, State::Inbox) => MessageState::Received,
        (Folder::Outbox, State::Waiting) => MessageState::Waiting,
        (Folder::Outbox, State::Carried) => MessageState::Carried,
        (Folder::Outbox, State::Delivered) => MessageState::Delivered,
        (Folder::Outbox, State::Expired) => MessageState::Expired,
        _ => return None,
    };
    let to = match contacts::places(router).find(|(_, place)| message.is_for_place(place)) {
        Some((_, place)) => place.as_str().into(),
        None => contacts::name_of(router, message.envelope.to),
    };
    let signer = message.signer.filter(|_| message.is_verified || folder == Folder::Outbox);
    Some(Message {
        id: message.envelope.id.to_string(),
        from: message.sender_name.as_str().into(),
        from_id: message.envelope.from.to_string(),
        to,
        text: message.text().into(),
        urgent: message.is_urgent(),
        age_s: message.age_s(router.node.messages().clock_s()),
        state,
        name_is_shared: hostnames.is_anothers(message.envelope.from, &message.sender_name),
        fingerprint: signer.map(|signer| fingerprint(signer.key)),
        private: message.is_private(),
        verified: furthest.is_verified,
        official: message.is_official(),
    })
}

pub fn contacts(router: &Router, extent: Extent) -> Reply {
    let hostnames = contacts::hostnames(router);
    let mut roster: Vec<_> = router.node.directory().roster().collect();
    roster.sort_by_key(|&(id, name)| (name.as_str(), id));
    let rows = roster.into_iter().map(|(id, name)| {
        let key = router.node.directory().key_of(id);
        Contact {
            id: id.to_string(),
            name: name.as_str().into(),
            label: hostnames.of(id, name).next(),
            in_reach: router.outside.reaches(&router.node, id),
            place: contacts::place_of(router, id).map(|place| place.as_str().into()),
            fingerprint: key.map(fingerprint),
            key_is_hearsay: key != router.node.directory().pinned_key(id),
            trusted: router.config.mesh.trust.includes(key),
        }
    });
    let mut page = Page::new(extent);
    page.add_list("contacts", rows);
    Reply::Written(page.finish())
}
