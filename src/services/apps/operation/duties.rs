//! What an enrolled router does by itself: it keeps the orders, passes reading keys on, and erases at the end.

use super::custody::Custody;
use super::enrolment::Enrolment;
use super::orders::Order;
use super::{Operations, Own, is_about_operations};
use crate::mesh::{Span, Time};
use crate::services::apps::grants;
use crate::services::records::{Draft, Store};
use crate::wire::{EntryId, EntryKind, PublicKey};

/// The grants that go with an order are most likely right behind it.
pub const GRANTING_PAUSE: Span = Span::secs(5);
const ERASURE_CHECK: Span = Span::secs(1);

impl Operations {
    pub fn next_duty(&self) -> Option<Time> {
        self.duties_at
    }

    pub fn do_duties(&mut self, store: &mut Store) {
        self.duties_at = None;
        self.lacks_reading_key = false;
        if std::mem::take(&mut self.has_another_closed) {
            store.sweep_soon();
        }
        let was_retired = store.set_retired(self.is_retired());
        let Some(own) = self.own.as_ref().filter(|_| !self.is_wiped) else { return };
        own.vouch_for_orders(store);
        let mut has_erased = false;
        if own.roster.is_closed {
            has_erased = own.erase(store, was_retired);
            if !has_erased {
                self.duties_at = Some(store.now + ERASURE_CHECK);
            }
        } else if own.secret.is_none() && store.now < self.granting_at {
            self.duties_at = Some(self.granting_at);
        } else {
            own.renew_reading_key(store);
            if !own.grant_keys(store, &|store| store.is_job_long()) {
                self.duties_at = Some(Time::ZERO);
            }
            self.lacks_reading_key = own.lacks_reading_key(store);
        }
        let settings = &store.host.settings;
        let name = settings.name.as_str().into();
        Enrolment { name, asks_to_be_desk: settings.is_desk, has_erased }
            .publish(store, own.keys.key);
    }
}

impl Own {
    /// No flood can then push them out.
    pub(super) fn vouch_for_orders(&self, store: &mut Store) {
        for &order in &self.roster.orders {
            store.vouch(order);
        }
    }

    /// True once nothing is left in any file.
    fn erase(&self, store: &mut Store, has_begun: bool) -> bool {
        let is_confirmed = Enrolment::own(store, self.keys.key).is_some_and(|said| said.has_erased);
        if store.own(EntryKind::DESK, EntryId(0), 0).is_some() {
            // Routers outside the operation must not go on promising this desk.
            store.publish(Draft { kind: EntryKind::DESK, about: EntryId(0), salt: 0, fields: &[] });
        }
        let has_remains = !store.records_from(EntryId(0)).all(is_about_operations);
        if self.secret.is_some() {
            // It would open the requests that other routers still carry.
            Custody { keys: self.keys, secret: None }.save(store);
        }
        if self.secret.is_some() || has_remains || !(has_begun || is_confirmed) {
            store.purge(&|record| !is_about_operations(record));
        }
        !store.is_erasing()
    }

    /// Needed where two routers with the secret have each revoked a desk while they were apart.
    pub(super) fn renew_reading_key(&self, store: &mut Store) {
        let Some(secret) = self.secret.filter(|_| self.sealing_key().is_none()) else { return };
        let (keys, revocations) = (secret.keys(store), &self.roster.all_revocations());
        let reading_keys = secret.reading_keys(store, revocations);
        // Nothing may be sealed to it before the desks can open that.
        for desk in self.roster.desks() {
            grants::write(store, &reading_keys, desk.key, desk.router, Some(&keys));
        }
        Order::ReadingKey { key: reading_keys.public(), revocations }.issue(store, &keys);
    }

    /// A desk relies on no other desk's grant, which that could take back once it is revoked.
    fn needs_grant(&self, store: &Store, id: EntryId, desk: PublicKey) -> bool {
        if desk != store.host.keys.public() {
            return !self.is_granted(store, id, desk);
        }
        grants::to_desk(store, id, desk)
            .all(|grant| ![desk, self.keys.key].contains(&grant.header().key))
    }

    /// Lets every desk have each reading key that this router has. False if it had to stop before the end.
    pub(super) fn grant_keys(&self, store: &mut Store, must_stop: &dyn Fn(&Store) -> bool) -> bool {
        let own_key = store.host.keys.public();
        if self.secret.is_none() && !self.roster.is_desk(own_key) {
            return true;
        }
        let mut author = None;
        for (reading, &id) in self.roster.reading_keys.iter().zip(&self.key_ids) {
            let of_operation = grants::to_desk(store, id, own_key)
                .find(|grant| grant.header().key == self.keys.key);
            if let Some(key) = of_operation.map(|grant| grant.key) {
                store.vouch(key);
            }
            let needy = Vec::from_iter(
                self.roster.desks().filter(|desk| self.needs_grant(store, id, desk.key)),
            );
            if needy.is_empty() || !self.roster.knows_revocations_before(reading) {
                continue;
            }
            let granted = || grants::open_own(store, id, &|key| self.is_granter(key));
            let Some(keys) = self.derive(store, id).or_else(granted) else { continue };
            author = author.or_else(|| self.secret.map(|secret| secret.keys(store)));
            for desk in needy {
                grants::write(store, &keys, desk.key, desk.router, author.as_ref());
                if must_stop(store) {
                    return false;
                }
            }
        }
        true
    }

    fn lacks_reading_key(&self, store: &Store) -> bool {
        let own_key = store.host.keys.public();
        let is_lacked = |key| self.needs_grant(store, grants::id_of(&key), own_key);
        self.roster.is_desk(own_key) && self.sealing_key().is_some_and(is_lacked)
    }
}
