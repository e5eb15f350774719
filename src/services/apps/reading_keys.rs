//! The reading keys that a desk has, and the one that it seals its own work to.

use std::cell::RefCell;

use super::desks::Desks;
use super::fields::keys_from;
use super::grants;
use crate::mesh::KeyPair;
use crate::services::records::{Record, Store};
use crate::wire::{EntryId, EntryKind, Field, PublicKey};

/// Each costs two public-key operations to get again.
const MAX_KEPT_OPEN: usize = 256;

/// Every kind of record that is sealed to a reading key names that in its fourth field.
pub fn reading_key_of(record: &Record) -> Option<EntryId> {
    let [_, _, _, id] = record.fields();
    EntryId::decode(id).ok()
}

/// The latest first.
#[derive(Default)]
pub struct OpenedKeys(RefCell<Vec<(EntryId, KeyPair)>>);

impl OpenedKeys {
    pub fn get_or(&self, id: EntryId, open: &dyn Fn() -> Option<KeyPair>) -> Option<KeyPair> {
        if let Some((_, keys)) = self.0.borrow().iter().find(|(known, _)| *known == id) {
            return Some(keys.clone());
        }
        let keys = open()?;
        let mut opened = self.0.borrow_mut();
        opened.truncate(MAX_KEPT_OPEN - 1);
        opened.insert(0, (id, keys.clone()));
        Some(keys)
    }
}

fn own_keys(store: &Store) -> KeyPair {
    keys_from(store, store.host.keys.derive(&[b"lifenet registry key 1"]))
}

impl Desks {
    /// `granter` is a router outside the operation that may have granted it.
    fn reading_keys(&self, store: &Store, id: EntryId, granter: PublicKey) -> Option<KeyPair> {
        let own = self.operations.own.as_ref();
        let is_known = |key| key == granter || own.is_some_and(|own| own.is_granter(key));
        let derived = || own.and_then(|own| own.derive(store, id));
        self.opened_keys
            .get_or(id, &|| derived().or_else(|| grants::open_own(store, id, &is_known)))
    }

    /// `None` if this router is no desk, or lacks them.
    pub fn keys_to_open(&self, store: &Store, record: &Record) -> Option<KeyPair> {
        let id = reading_key_of(record).filter(|_| self.is_here)?;
        self.reading_keys(store, id, record.header().key)
    }

    /// The operation's reading key that no revoked desk has, if this desk has it.
    pub fn operations_keys(&self, store: &Store) -> Option<KeyPair> {
        let own = self.operations.own.as_ref()?;
        self.reading_keys(store, grants::id_of(&own.sealing_key()?), own.keys.key)
    }

    /// A reading key of this desk's own, for where there is no better. It grants that to the others.
    pub fn grant_own_keys(&self, store: &mut Store) -> KeyPair {
        let keys = own_keys(store);
        let id = grants::id_of(&keys.public());
        for desk in self.serving.iter().filter(|desk| desk.reads_grants) {
            if store.own(EntryKind::GRANT, id, grants::salt_for(&desk.key)).is_none() {
                grants::write(store, &keys, desk.key, desk.router, None);
            }
        }
        self.opened_keys.get_or(id, &|| Some(keys.clone()));
        keys
    }

    /// After the desks have changed, if anything is sealed to this one's own key.
    pub fn grant_to_new_desks(&mut self, store: &mut Store) {
        self.are_grants_due = false;
        if !store.thread(grants::id_of(&own_keys(store).public())).is_empty() {
            self.grant_own_keys(store);
        }
    }
}
