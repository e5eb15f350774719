//! Which routers are help desks: whom requests go to, and whose word counts.

use super::fields::note_key;
use super::worth::LIFETIME_S;
use crate::mesh::Trust;
use crate::services::records::{Change, Draft, Store};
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
    records: Vec<RecordKey>,
    pub is_stale: bool,
    /// Those that requests go to, in the order of their keys.
    pub serving: Vec<Desk>,
    /// Those that are desks or have been, in order. What they have done stands.
    heeded: Vec<PublicKey>,
    /// The settings that the lists were made with.
    made_with: (bool, Trust),
    pub is_own_record_due: bool,
}

impl Desks {
    pub fn note_change(&mut self, change: Change) {
        note_key(&mut self.records, change);
        self.is_stale = true;
    }

    pub fn heeds(&self, key: PublicKey) -> bool {
        self.heeded.binary_search(&key).is_ok()
    }

    pub fn is_serving(&self, key: PublicKey) -> bool {
        self.serving.iter().any(|desk| desk.key == key)
    }

    /// True if anything has changed.
    pub fn review(&mut self, store: &Store) -> bool {
        self.is_stale = false;
        let settings = &store.host.settings;
        let own_key = store.host.keys.public();
        let mut heeded = vec![own_key];
        let mut ranked: Vec<((bool, bool, u32), Desk)> = Vec::new();
        for record in self.records.iter().filter_map(|&key| store.get(key)) {
            let header = record.header();
            let is_stranger = header.key != own_key && !settings.trust.includes(Some(header.key));
            if is_stranger && settings.trust.is_exclusive {
                continue;
            }
            if let Err(index) = heeded.binary_search(&header.key) {
                heeded.insert(index, header.key);
            }
            let is_in_reach = header.key == own_key
                || store.routers.reaches(header.origin).is_some_and(|peer| peer.key == header.key);
            let age_s = store.age(record).seconds;
            if record.is_empty() || (age_s >= LIFETIME_S && !is_in_reach) {
                continue;
            }
            let [_, version] = record.fields();
            let desk =
                Desk { key: header.key, router: header.origin, reads_grants: !version.is_empty() };
            let rank = (!is_in_reach, is_stranger, age_s);
            ranked.insert(ranked.partition_point(|&(other, _)| other <= rank), (rank, desk));
            ranked.truncate(MAX_SERVING);
        }
        let mut serving: Vec<Desk> = Vec::new();
        for (_, desk) in ranked {
            serving.insert(serving.partition_point(|other| other.key < desk.key), desk);
        }
        self.is_own_record_due = is_own_record_due(store);
        let made_with = (settings.is_desk, settings.trust.clone());
        let is_changed =
            (&serving, &heeded, &made_with) != (&self.serving, &self.heeded, &self.made_with);
        self.serving = serving;
        self.heeded = heeded;
        self.made_with = made_with;
        is_changed
    }

    /// Says that this router is a desk, or is one no more.
    pub fn renew_own_record(&mut self, store: &mut Store) {
        self.is_own_record_due = false;
        let name = store.host.settings.name.clone();
        let fields: &[&[u8]] = if store.host.settings.is_desk {
            &[name.as_str().as_bytes(), READS_GRANTS]
        } else {
            &[]
        };
        store.publish(Draft { kind: EntryKind::DESK, about: EntryId(0), salt: 0, fields });
    }
}

fn is_own_record_due(store: &Store) -> bool {
    let Some(record) = store.own(EntryKind::DESK, EntryId(0), 0) else {
        return store.host.settings.is_desk;
    };
    let [_, version] = record.fields();
    !store.host.settings.is_desk
        || version.is_empty()
        || record.header().origin != store.host.id
        || store.age(record).seconds >= LIFETIME_S / 2
}
