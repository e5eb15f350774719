//! What stands in one operation, from all its orders.

use super::orders::{self, Order};
use crate::services::apps::fields::{insert_once, text};
use crate::services::records::{Digest, Record, Store};
use crate::wire::{EntryId, Field, NodeId, PublicKey, RecordKey};

/// A router that is a desk of the operation, or has been.
pub struct Appointee {
    pub key: PublicKey,
    pub router: NodeId,
    pub name: String,
    pub is_appointed: bool,
}

pub struct ReadingKey {
    pub key: PublicKey,
    /// The ids of those that it comes after.
    pub revocations: Vec<u8>,
}

pub struct Roster {
    pub key: PublicKey,
    pub thread: EntryId,
    /// Empty until the charter has come.
    pub name: String,
    /// In the order of their keys.
    pub appointees: Vec<Appointee>,
    /// Each with its desk, in the order of their ids.
    pub revocations: Vec<(RecordKey, PublicKey)>,
    pub reading_keys: Vec<ReadingKey>,
    /// In order.
    endorsed: Vec<Digest>,
    pub is_closed: bool,
    pub orders: Vec<RecordKey>,
}

impl Roster {
    pub fn read(store: &Store, key: PublicKey) -> Self {
        let mut roster = Self {
            key,
            thread: orders::thread_of(key),
            name: String::new(),
            appointees: Vec::new(),
            revocations: Vec::new(),
            reading_keys: Vec::new(),
            endorsed: Vec::new(),
            is_closed: false,
            orders: Vec::new(),
        };
        let signed = store.thread(roster.thread).iter().filter(|record| record.header().key == key);
        let orders = signed.filter_map(|record| Some((record.key, Order::parse(record)?)));
        for (record, order) in orders.clone() {
            if let Order::Revocation { desk } = order {
                roster.revocations.push((record, desk));
            }
        }
        for (record, order) in orders {
            roster.orders.push(record);
            roster.apply(order);
        }
        roster
    }

    fn apply(&mut self, order: Order<'_>) {
        match order {
            Order::Charter { name } => self.name = text(name),
            Order::Appointment { desk, router, name, revocations } => {
                let is_appointed =
                    self.revocations_of(desk).all(|record| orders::names(revocations, record.id));
                let appointee = Appointee { key: desk, router, name: text(name), is_appointed };
                match self.appointees.binary_search_by_key(&desk, |known| known.key) {
                    Ok(index) if is_appointed => self.appointees[index] = appointee,
                    Ok(_) => {}
                    Err(index) => self.appointees.insert(index, appointee),
                }
            }
            Order::Revocation { .. } => {}
            Order::Endorsement { digests } => {
                for digest in digests.chunks_exact(size_of::<Digest>()).flat_map(Digest::try_from) {
                    insert_once(&mut self.endorsed, digest);
                }
            }
            Order::ReadingKey { key, revocations } => {
                self.reading_keys.push(ReadingKey { key, revocations: revocations.into() })
            }
            Order::Closure => self.is_closed = true,
        }
    }

    pub fn appointee(&self, key: PublicKey) -> Option<&Appointee> {
        let index = self.appointees.binary_search_by_key(&key, |known| known.key).ok()?;
        Some(&self.appointees[index])
    }

    pub fn is_desk(&self, key: PublicKey) -> bool {
        self.appointee(key).is_some_and(|appointee| appointee.is_appointed)
    }

    pub fn desks(&self) -> impl Iterator<Item = &Appointee> {
        self.appointees.iter().filter(|appointee| appointee.is_appointed)
    }

    pub fn revocations_of(&self, desk: PublicKey) -> impl Iterator<Item = RecordKey> {
        let of_it = self.revocations.iter().filter(move |&&(_, revoked)| revoked == desk);
        of_it.map(|&(record, _)| record)
    }

    /// As an order lists them.
    pub fn all_revocations(&self) -> Vec<u8> {
        self.revocations.iter().flat_map(|(record, _)| record.id.encoded()).collect()
    }

    /// Whether it is the word of one of the operation's desks. A revoked desk can backdate what it signs,
    /// so only what the operation has endorsed is known to be from before.
    pub fn stands_behind(&self, record: &Record) -> bool {
        match self.appointee(record.header().key) {
            Some(appointee) => {
                appointee.is_appointed || self.endorsed.binary_search(&record.digest()).is_ok()
            }
            None => false,
        }
    }

    /// Whether this router got a desk's record before it heard that the desk is revoked.
    pub fn came_in_time(&self, store: &Store, record: &Record) -> bool {
        let desk = record.header().key;
        let mut revocations = self.revocations_of(desk).filter_map(|key| store.get(key));
        self.appointee(desk).is_some()
            && revocations.all(|revocation| store.held_s(revocation) < store.held_s(record))
    }

    /// The earliest reading key that no desk has which is known here to be revoked.
    pub fn present_reading_key(&self) -> Option<&ReadingKey> {
        let is_late_enough = |key: &&ReadingKey| {
            self.revocations.iter().all(|(record, _)| orders::names(&key.revocations, record.id))
        };
        self.reading_keys.iter().filter(is_late_enough).min_by_key(|key| key.revocations.len())
    }

    /// Only then may this router grant the key. Otherwise it might take a revoked desk for an appointed one.
    pub fn knows_revocations_before(&self, key: &ReadingKey) -> bool {
        let is_known =
            |id: &[u8]| self.revocations.iter().any(|(record, _)| record.id.encoded() == id);
        key.revocations.chunks_exact(EntryId::LEN).all(is_known)
    }
}
