//! What a code leads to besides its own entry or request. Each link is sealed to that code, so nobody else can tell
//! what belongs together.

use super::code::Code;
use super::fields::{mac, open, seal};
use crate::mesh::KeyPair;
use crate::services::records::{Claim, Draft, Record, Store};
use crate::wire::{Age, EntryId, EntryKind, Field, digest};

/// Opening a code takes some public-key operations for each.
const MAX_LINKS: usize = 12;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Link {
    /// The code has begun a conversation with this entry.
    Conversation(EntryId),
    /// It opens what this one does too.
    Code(Code),
}

fn thread_of(keys: &KeyPair) -> EntryId {
    EntryId(u64::from_be_bytes(digest(&[b"lifenet links 1", &keys.public().0])))
}

fn records<'a>(store: &'a Store, keys: &KeyPair) -> impl Iterator<Item = &'a Record> + use<'a> {
    let key = keys.public();
    store.standing(thread_of(keys), EntryKind::LINK).filter(move |link| link.header().key == key)
}

pub fn all(store: &Store, keys: &KeyPair) -> Vec<Link> {
    let read = |record: &Record| {
        let plain = open(store, keys, record.key.thread, record.fields::<1>()[0])?;
        match plain.len() {
            EntryId::LEN => EntryId::decode(&plain).ok().map(Link::Conversation),
            _ => Code::parse(std::str::from_utf8(&plain).ok()?).map(Link::Code),
        }
    };
    records(store, keys).filter_map(read).collect()
}

/// False if there is no room for it.
pub fn add(store: &mut Store, keys: &KeyPair, link: Link) -> bool {
    let plain = match link {
        Link::Conversation(entry) => entry.encoded(),
        Link::Code(code) => code.to_string().into(),
    };
    let (about, salt) = (thread_of(keys), u32::from_be_bytes(mac(keys, b"lifenet link 1", &plain)));
    let earlier =
        records(store, keys).find(|record| record.header().salt == salt).map(|record| record.key);
    if let Some(earlier) = earlier {
        store.vouch(earlier);
        return true;
    }
    if records(store, keys).count() >= MAX_LINKS || !store.has_room(Claim::Change) {
        return false;
    }
    let sealed = seal(store, &keys.public(), about, &plain).unwrap_or_default();
    store
        .write(
            Draft { kind: EntryKind::LINK, about, salt, fields: &[&sealed] },
            Some(keys),
            Age::NEW,
        )
        .is_some()
}
