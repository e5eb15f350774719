//! Which routers are help desks: whom requests go to, and whose word counts.

use super::fields::{insert_once, note_key, router_name};
use super::operation::{Operations, Own};
use super::reading_keys::OpenedKeys;
use super::worth::{DAY_S, LIFETIME_S};
use crate::mesh::Trust;
use crate::services::records::{Change, Draft, Record, Store};
use crate::wire::{EntryId, EntryKind, NodeId, PublicKey, RecordKey};

/// Each costs a grant from every router that takes requests.
const MAX_SERVING: usize = 32;
/// The second field of a desk's record. Version 0.2 has none, and reads only what is sealed to it alone.
const READS_GRANTS: &[u8] = &[1];

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Desk {
    pub key: PublicKey,
    pub router: NodeId,
    pub reads_grants: bool,
}

#[derive(Default)]
pub struct Desks {
    pub operations: Operations,
    /// In which routers declare themselves desks. They count only where there is no operation.
    records: Vec<RecordKey>,
    pub is_stale: bool,
    /// Whether this router is one.
    pub is_here: bool,
    /// Those that requests go to, in the order of their keys.
    pub serving: Vec<Desk>,
    /// Those that have ever declared themselves, in order. What they have done stands.
    declared: Vec<PublicKey>,
    /// The list that those were chosen by.
    trust: Trust,
    pub is_own_record_due: bool,
    pub opened_keys: OpenedKeys,
    pub are_grants_due: bool,
}

/// Whether the router's owner has said which routers may be desks.
pub fn is_limited(trust: &Trust) -> bool {
    trust.is_exclusive || !trust.fingerprints.is_empty()
}

fn appointed(store: &Store, own: &Own) -> Vec<Desk> {
    let in_reach = |key| store.routers.in_reach.iter().find(|peer| peer.key == key);
    let desks = own.roster.desks().map(|desk| Desk {
        key: desk.key,
        router: in_reach(desk.key).map_or(desk.router, |peer| peer.id),
        reads_grants: true,
    });
    desks.collect()
}

impl Desks {
    pub fn note_change(&mut self, change: Change) {
        note_key(&mut self.records, change);
        self.is_stale = true;
    }

    pub fn has_declared(&self, key: PublicKey) -> bool {
        self.declared.binary_search(&key).is_ok()
    }

    /// Whether a desk of this router's operation has signed it, or with none, any desk.
    pub fn stand_behind(&self, record: &Record) -> bool {
        match &self.operations.own {
            Some(own) => own.roster.stands_behind(record),
            None => self.has_declared(record.header().key),
        }
    }

    /// The same, or it came before its desk was known here to be revoked.
    pub fn heed(&self, store: &Store, record: &Record) -> bool {
        let own = self.operations.own.as_ref();
        self.stand_behind(record) || own.is_some_and(|own| own.roster.came_in_time(store, record))
    }

    /// Sends a record to each at once.
    pub fn push(&self, store: &mut Store, key: RecordKey) {
        for desk in &self.serving {
            store.push(key, desk.router);
        }
    }

    pub fn is_serving(&self, key: PublicKey) -> bool {
        self.serving.iter().any(|desk| desk.key == key)
    }

    fn declarations<'a>(&'a self, store: &'a Store) -> impl Iterator<Item = &'a Record> {
        let (trust, own_key) = (&store.host.settings.trust, store.host.keys.public());
        let is_allowed =
            move |key| key == own_key || !is_limited(trust) || trust.includes(Some(key));
        let records = self.records.iter().filter_map(|&key| store.get(key));
        records.filter(move |record| is_allowed(record.header().key))
    }

    /// Those in reach come first, and then those that have spoken last.
    fn best_declared(&self, store: &Store) -> Vec<Desk> {
        let mut ranked: Vec<((bool, u32), Desk)> = Vec::new();
        for record in self.declarations(store).filter(|record| !record.is_empty()) {
            let header = record.header();
            let is_in_reach = header.key == store.host.keys.public()
                || store.routers.reaches(header.origin).is_some_and(|peer| peer.key == header.key);
            let age_s = store.age(record).seconds;
            if age_s >= LIFETIME_S && !is_in_reach {
                continue;
            }
            let [_, version] = record.fields();
            let desk =
                Desk { key: header.key, router: header.origin, reads_grants: !version.is_empty() };
            let rank = (!is_in_reach, age_s);
            ranked.insert(ranked.partition_point(|&(other, _)| other <= rank), (rank, desk));
            ranked.truncate(MAX_SERVING);
        }
        let mut serving: Vec<Desk> = Vec::new();
        for (_, desk) in ranked {
            serving.insert(serving.partition_point(|other| other.key < desk.key), desk);
        }
        serving
    }

    /// The names and keys of other routers that nobody has chosen, and that have declared themselves within a day.
    pub fn newcomers(&self, store: &Store) -> Vec<(String, PublicKey)> {
        if self.operations.own.is_some() || is_limited(&store.host.settings.trust) {
            return Vec::new();
        }
        let mut newcomers = Vec::new();
        for record in self.declarations(store).filter(|record| store.held_s(record) < DAY_S) {
            let (key, [name]) = (record.header().key, record.fields());
            if key != store.host.keys.public() && !record.is_empty() && self.is_serving(key) {
                newcomers.push((router_name(name), key));
            }
        }
        newcomers
    }

    /// The same of those that have declared themselves outside this router's operation, if it could appoint them.
    pub fn outsiders(&self, store: &Store) -> Vec<(String, PublicKey)> {
        let mut outsiders = Vec::new();
        let Some(own) = self.operations.own.as_ref().filter(|own| own.has_secret()) else {
            return outsiders;
        };
        for record in self.declarations(store).filter(|record| !record.is_empty()) {
            let (key, [name]) = (record.header().key, record.fields());
            if own.roster.appointee(key).is_none() {
                outsiders.push((router_name(name), key));
            }
        }
        outsiders
    }

    /// True if anything has changed.
    pub fn review(&mut self, store: &Store) -> bool {
        self.is_stale = false;
        let (settings, own_key) = (&store.host.settings, store.host.keys.public());
        let mut declared = vec![own_key];
        for record in self.declarations(store) {
            insert_once(&mut declared, record.header().key);
        }
        let (serving, is_here) = match &self.operations.own {
            _ if self.operations.is_retired() => (Vec::new(), false),
            Some(own) => (appointed(store, own), own.roster.is_desk(own_key)),
            None => (self.best_declared(store), settings.is_desk),
        };
        let is_changed = (&serving, &declared, is_here, &settings.trust)
            != (&self.serving, &self.declared, self.is_here, &self.trust);
        self.serving = serving;
        self.declared = declared;
        self.is_here = is_here;
        if !is_here {
            self.opened_keys = OpenedKeys::default();
        }
        self.trust = settings.trust.clone();
        self.is_own_record_due = !self.operations.is_retired() && self.is_own_record_due(store);
        is_changed
    }

    fn is_own_record_due(&self, store: &Store) -> bool {
        let Some(record) = store.own(EntryKind::DESK, EntryId(0), 0) else { return self.is_here };
        let [_, version] = record.fields();
        !self.is_here
            || version.is_empty()
            || record.header().origin != store.host.id
            || store.age(record).seconds >= LIFETIME_S / 2
    }

    /// Says that this router is a desk, or is one no more. Routers outside an operation go by that.
    pub fn renew_own_record(&mut self, store: &mut Store) {
        self.is_own_record_due = false;
        let name = store.host.settings.name.clone();
        let fields: &[&[u8]] =
            if self.is_here { &[name.as_str().as_bytes(), READS_GRANTS] } else { &[] };
        store.publish(Draft { kind: EntryKind::DESK, about: EntryId(0), salt: 0, fields });
    }
}
