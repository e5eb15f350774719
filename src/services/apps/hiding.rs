//! Taking an abusive entry or notice off the portals.

use super::Result;
use super::desks::Desks;
use super::fields::note_key;
use super::reply::{Error, Hidden};
use crate::services::records::{Change, Draft, Store};
use crate::wire::{EntryId, EntryKind, RecordKey};

#[derive(Default)]
pub struct Hidings {
    records: Vec<RecordKey>,
    pub is_stale: bool,
    /// In order.
    pub hidden: Vec<EntryId>,
}

impl Hidings {
    pub fn note_change(&mut self, change: Change) {
        note_key(&mut self.records, change);
        self.is_stale = true;
    }

    pub fn is_hidden(&self, id: EntryId) -> bool {
        self.hidden.binary_search(&id).is_ok()
    }

    /// A router heeds itself and the routers that it trusts. With none to trust, it heeds every desk.
    pub fn review(&mut self, store: &Store, desks: &Desks) {
        self.is_stale = false;
        let trust = &store.host.settings.trust;
        let is_heeded = |key| {
            key == store.host.keys.public()
                || trust.includes(Some(key))
                || (trust.fingerprints.is_empty() && desks.is_serving(key))
        };
        let hidings = self.records.iter().filter_map(|&key| store.get(key));
        let heeded = hidings.filter(|hiding| !hiding.is_empty() && is_heeded(hiding.header().key));
        self.hidden = heeded.map(|hiding| hiding.key.thread).collect();
    }
}

pub fn hide(store: &mut Store, id: EntryId, is_hidden: bool) -> Result<Hidden> {
    if !is_hidden && store.own(EntryKind::HIDING, id, 0).is_none() {
        return Err(Error::NotHiddenHere.into());
    }
    let name = store.host.settings.name.clone();
    let fields: &[&[u8]] = if is_hidden { &[name.as_str().as_bytes()] } else { &[] };
    store.publish(Draft { kind: EntryKind::HIDING, about: id, salt: 0, fields });
    Ok(Hidden { is_everywhere: store.host.settings.is_desk })
}
