//! An operation: one key that says who is a desk, and when it all ends. `docs/internals/operation.md` explains the rules.
//!
//! The router that has [`custody`] of the [`secret`] carries out [`commands`] by signing [`orders`]. Every router
//! folds those into a [`roster`], sees to its [`duties`], and announces its [`enrolment`]. [`members`] lists them.

mod commands;
mod custody;
mod duties;
mod enrolment;
mod members;
mod orders;
mod roster;
mod secret;

use super::grants;
use crate::mesh::{KeyPair, Time};
use crate::services::records::{Change, Record, Store};
use crate::wire::{EntryHeader, EntryId, EntryKind, OperationKeys, PublicKey};
use custody::Custody;
use enrolment::Enrolment;
pub use orders::{is_genuine, is_order};
pub use roster::Roster;
pub use secret::{Secret, WordsError};

/// The operation that this router is enrolled in.
pub struct Own {
    pub keys: OperationKeys,
    secret: Option<Secret>,
    pub roster: Roster,
    /// The threads of its reading keys' grants.
    key_ids: Vec<EntryId>,
}

#[derive(Default)]
pub struct Operations {
    pub own: Option<Own>,
    /// Those that share the mesh, in the order of their keys. Their requests are closed by their desks alone.
    others: Vec<Roster>,
    /// The operations whose orders have changed.
    stale: Vec<PublicKey>,
    is_custody_stale: bool,
    has_another_closed: bool,
    /// Until the daemon is started again.
    is_wiped: bool,
    duties_at: Option<Time>,
    /// Desks leave the granting to the holder of the secret until then.
    granting_at: Time,
    /// This desk cannot open what is sealed from now on.
    pub lacks_reading_key: bool,
}

/// Whether it says nothing about any person, and so outlasts a closure.
pub fn is_about_operations(record: &Record) -> bool {
    let is_desks_farewell = record.kind() == EntryKind::DESK && record.is_empty();
    is_desks_farewell
        || is_order(record.kind())
        || matches!(record.kind(), EntryKind::ENROLMENT | EntryKind::CUSTODY)
}

impl Own {
    fn read(store: &Store) -> Option<Self> {
        let custody = Custody::read(store);
        let keys = store.host.settings.operation.or(custody.map(|custody| custody.keys))?;
        let secret =
            custody.filter(|custody| custody.keys == keys).and_then(|custody| custody.secret);
        let roster = Roster::read(store, keys.key);
        let key_ids =
            roster.reading_keys.iter().map(|reading| grants::id_of(&reading.key)).collect();
        Some(Self { keys, secret, roster, key_ids })
    }

    /// What new requests are sealed to. `None` if no key has come that is later than every revocation.
    pub fn sealing_key(&self) -> Option<PublicKey> {
        if self.roster.revocations.is_empty() {
            return Some(self.keys.first_reading_key);
        }
        self.roster.present_reading_key().map(|reading| reading.key)
    }

    pub fn has_secret(&self) -> bool {
        self.secret.is_some()
    }

    /// Each router that says that it is enrolled, with its name.
    pub fn enrolments<'a>(
        &self,
        store: &'a Store,
    ) -> impl Iterator<Item = (EntryHeader, String)> + use<'a> {
        enrolment::all(store, self.keys.key)
            .map(|record| (record.header(), Enrolment::parse(record).name))
    }

    pub fn has_reading_key(&self, id: EntryId) -> bool {
        self.key_ids.contains(&id)
    }

    /// Whether a grant that this key has signed is worth trying.
    pub fn is_granter(&self, key: PublicKey) -> bool {
        key == self.keys.key || self.roster.appointee(key).is_some()
    }

    /// One of its reading keys, if this router has the secret.
    pub fn derive(&self, store: &Store, id: EntryId) -> Option<KeyPair> {
        let secret = self.secret?;
        if id == grants::id_of(&self.keys.first_reading_key) {
            return Some(secret.reading_keys(store, &[]));
        }
        let index = self.key_ids.iter().position(|&known| known == id)?;
        Some(secret.reading_keys(store, &self.roster.reading_keys[index].revocations))
    }

    /// Whether a desk has a grant of the key that no revoked desk could spoil.
    pub fn is_granted(&self, store: &Store, id: EntryId, desk: PublicKey) -> bool {
        let is_sound = |key| key == self.keys.key || self.roster.is_desk(key);
        grants::to_desk(store, id, desk).any(|grant| is_sound(grant.header().key))
    }
}

impl Operations {
    pub fn own_key(&self) -> Option<PublicKey> {
        self.own.as_ref().map(|own| own.keys.key)
    }

    pub fn roster(&self, operation: PublicKey) -> Option<&Roster> {
        if let Some(own) = self.own.as_ref().filter(|own| own.keys.key == operation) {
            return Some(&own.roster);
        }
        let index = self.others.binary_search_by_key(&operation, |roster| roster.key).ok()?;
        Some(&self.others[index])
    }

    /// Such a router keeps nothing that people have written, and takes nothing.
    pub fn is_retired(&self) -> bool {
        self.is_wiped || self.own.as_ref().is_some_and(|own| own.roster.is_closed)
    }

    pub fn is_wiped(&self) -> bool {
        self.is_wiped
    }

    pub fn note_change(&mut self, store: &Store, change: Change) {
        let thread = change.key.thread;
        match change.kind {
            EntryKind::CUSTODY => self.is_custody_stale = true,
            EntryKind::GRANT => {
                if self.own.as_ref().is_some_and(|own| own.has_reading_key(thread)) {
                    self.duties_at = Some(Time::ZERO);
                }
            }
            _ => {
                let mut rosters = self.others.iter().chain(self.own.iter().map(|own| &own.roster));
                let operation = match store.get(change.key) {
                    Some(order) => Some(order.header().key).filter(|_| is_genuine(order)),
                    None => rosters.find(|roster| roster.thread == thread).map(|roster| roster.key),
                };
                self.stale.extend(operation.filter(|key| !self.stale.contains(key)));
            }
        }
    }

    /// True if this router's own operation has changed.
    pub fn review(&mut self, store: &Store, are_settings_changed: bool) -> bool {
        let former = self.own.as_ref().map(|own| (own.keys, own.secret));
        let mut is_changed = self.own_key().is_some_and(|key| self.stale.contains(&key));
        if is_changed || are_settings_changed || std::mem::take(&mut self.is_custody_stale) {
            let own = Own::read(store);
            if own.as_ref().map(|own| (own.keys, own.secret)) != former {
                is_changed = true;
                self.stale.extend(self.own_key());
            }
            self.own = own;
            if is_changed || self.own.is_some() {
                self.duties_at = Some(Time::ZERO);
            }
        }
        if is_changed {
            self.granting_at = store.now + duties::GRANTING_PAUSE;
        }
        for operation in std::mem::take(&mut self.stale) {
            let place = self.others.binary_search_by_key(&operation, |roster| roster.key);
            let index = place.unwrap_or_else(|index| index);
            if place.is_ok() {
                self.others.remove(index);
            }
            if Some(operation) == self.own_key() {
                continue;
            }
            let roster = Roster::read(store, operation);
            if roster.is_closed {
                self.has_another_closed = true;
                self.duties_at = Some(Time::ZERO);
            }
            if !roster.orders.is_empty() {
                self.others.insert(index, roster);
            }
        }
        is_changed
    }
}
