//! What a code leads to besides its own entry or request. Each link is sealed to that code, so nobody else can tell
//! what belongs together.

use super::code::Code;
use super::shared_key::SharedKey;
use crate::mesh::KeyPair;
use crate::services::records::{Claim, Draft, Store};
use crate::wire::{EntryId, EntryKind, Field, RecordKey};

/// Opening a code takes some public-key operations for each.
const MAX_LINKS: usize = 12;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Link {
    /// The code has begun a conversation with this entry.
    Conversation(EntryId),
    /// It opens what this one does too.
    Code(Code),
}

fn thread_of(key: &SharedKey) -> EntryId {
    EntryId(u64::from_be_bytes(key.tag(b"links")))
}

/// Each once, however many routers have written it.
fn records(store: &Store, key: &SharedKey) -> Vec<(Link, RecordKey)> {
    let mut links: Vec<(Link, RecordKey)> = Vec::new();
    for record in store.standing(thread_of(key), EntryKind::LINK) {
        let [sealed] = record.fields();
        let Some(plain) = key.open(b"link", sealed) else { continue };
        let link = match plain.len() {
            EntryId::LEN => EntryId::decode(&plain).ok().map(Link::Conversation),
            _ => Code::parse(&String::from_utf8_lossy(&plain)).map(Link::Code),
        };
        if let Some(link) = link.filter(|&link| links.iter().all(|&(known, _)| known != link)) {
            links.push((link, record.key));
        }
    }
    links
}

pub fn all(store: &Store, keys: &KeyPair) -> Vec<Link> {
    records(store, &SharedKey::of_holders(keys)).iter().map(|&(link, _)| link).collect()
}

/// False if there is no room for it. The router signs it, since the public key of a request's code is a secret.
pub fn add(store: &mut Store, keys: &KeyPair, link: Link) -> bool {
    let key = SharedKey::of_holders(keys);
    let earlier = records(store, &key);
    if let Some(&(_, same)) = earlier.iter().find(|&&(known, _)| known == link) {
        store.vouch(same);
        return true;
    }
    if earlier.len() >= MAX_LINKS || !store.has_room(Claim::Change) {
        return false;
    }
    let plain = match link {
        Link::Conversation(entry) => entry.encoded(),
        Link::Code(code) => code.to_string().into(),
    };
    let (about, salt) = (thread_of(&key), u32::from_be_bytes(key.tag(&plain)));
    let fields = &[&key.seal(b"link", &plain)[..]];
    store.publish(Draft { kind: EntryKind::LINK, about, salt, fields }).is_some()
}
