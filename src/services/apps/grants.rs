//! A *reading key* opens the requests that were sealed to it. A *grant* is its secret, sealed to one desk.

use super::fields::{keys_from, open, seal};
use crate::mesh::KeyPair;
use crate::services::records::{Draft, Record, Store};
use crate::wire::{Age, EntryId, EntryKind, Field, NodeId, PublicKey, digest};

/// Anyone can write a grant, so only so many of strangers are tried.
const MAX_STRANGERS_TRIED: usize = 8;

/// The thread that its grants are in.
pub fn id_of(reading_key: &PublicKey) -> EntryId {
    EntryId(u64::from_be_bytes(digest(&[b"lifenet reading key 1", &reading_key.0])))
}

/// The salt of the copies and grants that are sealed to a router.
pub fn salt_for(recipient: &PublicKey) -> u32 {
    u32::decode(&recipient.0).unwrap_or_default()
}

pub fn to_desk(store: &Store, id: EntryId, desk: PublicKey) -> impl Iterator<Item = &Record> {
    store.standing(id, EntryKind::GRANT).filter(move |grant| grant.header().salt == salt_for(&desk))
}

/// The reading key of this id, if it has been granted to this router. `is_known` tells its likely granters.
pub fn open_own(
    store: &Store,
    id: EntryId,
    is_known: &dyn Fn(PublicKey) -> bool,
) -> Option<KeyPair> {
    let grants = || to_desk(store, id, store.host.keys.public());
    let of_known = grants().filter(|grant| is_known(grant.header().key));
    let of_strangers = grants().filter(|grant| !is_known(grant.header().key));
    of_known
        .chain(of_strangers.take(MAX_STRANGERS_TRIED))
        .find_map(|grant| open_grant(store, grant))
}

/// Whether that router has truly granted the key to this one.
pub fn is_granted_by(store: &Store, id: EntryId, granter: PublicKey) -> bool {
    let mut grants = to_desk(store, id, store.host.keys.public());
    grants.any(|grant| grant.header().key == granter && open_grant(store, grant).is_some())
}

fn open_grant(store: &Store, grant: &Record) -> Option<KeyPair> {
    let (id, [sealed]) = (grant.key.thread, grant.fields());
    let plain = open(store, &store.host.keys, id, sealed)?;
    let keys = keys_from(store, plain.strip_suffix(&grant.header().key.0)?.try_into().ok()?);
    if id_of(&keys.public()) == id { Some(keys) } else { None }
}

/// In the name of an `author`, or else of this router.
pub fn write(
    store: &mut Store,
    reading_keys: &KeyPair,
    desk: PublicKey,
    router: NodeId,
    author: Option<&KeyPair>,
) {
    let id = id_of(&reading_keys.public());
    // The granter's key goes inside, so that nobody can pass another's grant off as their own.
    let plain = [reading_keys.secret(), author.unwrap_or(&store.host.keys).public().0].concat();
    // A key that nothing can be sealed to gets an empty grant, so that it is not tried again and again.
    let sealed = seal(store, &desk, id, &plain).unwrap_or_default();
    let draft =
        Draft { kind: EntryKind::GRANT, about: id, salt: salt_for(&desk), fields: &[&sealed] };
    if let Some(key) = store.write(draft, author, Age::NEW) {
        store.push(key, router);
    }
}
