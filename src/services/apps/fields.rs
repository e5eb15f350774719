//! The fields of a record: joining them, reading them as text, sealing and opening them.

use crate::mesh::KeyPair;
use crate::services::records::{Change, Store};
use crate::wire::{
    EntryId, Field, Name, PublicKey, RecordKey, emit_counted, is_direction_mark, printable,
};

pub fn join(fields: &[&[u8]]) -> Vec<u8> {
    let mut joined = Vec::new();
    for field in fields {
        emit_counted(&mut joined, field);
    }
    joined
}

/// A field from another router may hold anything.
pub fn text(field: &[u8]) -> String {
    let plain = |letter| if letter == '\n' { letter } else { printable(letter) };
    String::from_utf8_lossy(field)
        .chars()
        .filter(|&letter| !is_direction_mark(letter))
        .map(plain)
        .collect()
}

/// One short line, whatever the field holds.
pub fn router_name(field: &[u8]) -> String {
    Name::from_bytes(field).as_str().into()
}

/// Binds what is sealed to the thread that it is in.
fn seal_info(about: EntryId) -> Vec<u8> {
    [b"lifenet entry 1".into(), about.encoded()].concat()
}

pub fn seal(store: &Store, recipient: &PublicKey, about: EntryId, plain: &[u8]) -> Option<Vec<u8>> {
    seal_anew(store, recipient, about, plain, &[])
}

/// The same words make other bytes on another `occasion`.
pub fn seal_anew(
    store: &Store,
    recipient: &PublicKey,
    about: EntryId,
    plain: &[u8],
    occasion: &[u8],
) -> Option<Vec<u8>> {
    store.count_operations(2);
    let entropy = [&store.host.entropy[..], occasion].concat();
    store.host.keys.seal(recipient, &seal_info(about), plain, &entropy)
}

pub fn open(store: &Store, keys: &KeyPair, about: EntryId, sealed: &[u8]) -> Option<Vec<u8>> {
    if sealed.is_empty() {
        return None;
    }
    store.count_operations(1);
    keys.open(&seal_info(about), sealed)
}

pub fn keys_from(store: &Store, secret: [u8; 32]) -> KeyPair {
    store.count_operations(1);
    KeyPair::from_secret(secret)
}

/// Lets whoever has `keys` tell whether something sealed is the same as before, without opening it.
pub fn mac<const N: usize>(keys: &KeyPair, label: &[u8], plain: &[u8]) -> [u8; N] {
    let mac = keys.derive(&[label, plain]);
    std::array::from_fn(|index| mac[index])
}

/// Keeps an ordered list of the records of one kind.
pub fn note_key(keys: &mut Vec<RecordKey>, change: Change) {
    match keys.binary_search(&change.key) {
        Err(index) if change.is_added => keys.insert(index, change.key),
        Ok(index) if !change.is_added => _ = keys.remove(index),
        _ => {}
    }
}

/// Keeps a list in order, with nothing in it twice.
pub fn insert_once<T: Ord>(list: &mut Vec<T>, item: T) {
    if let Err(index) = list.binary_search(&item) {
        list.insert(index, item);
    }
}
