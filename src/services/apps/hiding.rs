//! Taking an abusive entry or notice off the portals, and putting back what another desk has taken off.

use super::Result;
use super::desks::Desks;
use super::fields::note_key;
use super::reply::{Error, Hidden};
use crate::services::records::{Change, Digest, Draft, Question, Record, Store};
use crate::wire::{EntryId, EntryKind, RecordKey};

/// It fits a record.
const MAX_LIFTED: usize = 128;

#[derive(Default)]
pub struct Hidings {
    records: Vec<RecordKey>,
    pub is_stale: bool,
    /// In order.
    pub hidden: Vec<EntryId>,
}

/// In an operation, a router heeds its desks. Otherwise it heeds itself and the routers that it trusts,
/// and with none to trust, every desk.
fn is_heeded(store: &Store, desks: &Desks, record: &Record) -> bool {
    if let Some(own) = &desks.operations.own {
        return own.roster.stands_behind(record);
    }
    let (trust, key) = (&store.host.settings.trust, record.header().key);
    key == store.host.keys.public()
        || trust.includes(Some(key))
        || (trust.fingerprints.is_empty() && desks.is_serving(key))
}

fn heeded<'a>(store: &'a Store, desks: &Desks, id: EntryId, kind: EntryKind) -> Vec<&'a Record> {
    store.standing_among(id, kind, &|record| is_heeded(store, desks, record))
}

/// A showing names the hidings that it lifts, so an old one does nothing to a later hiding.
fn is_hidden(store: &Store, desks: &Desks, id: EntryId) -> bool {
    let showings = heeded(store, desks, id, EntryKind::SHOWING);
    let is_lifted = |hiding: &&Record| {
        let lifts = |showing: &&Record| {
            let [lifted] = showing.fields();
            let digest = hiding.digest();
            lifted.chunks(size_of::<Digest>()).any(|named| named == digest)
        };
        showings.iter().any(lifts)
    };
    !heeded(store, desks, id, EntryKind::HIDING).iter().all(is_lifted)
}

impl Hidings {
    pub fn note_change(&mut self, change: Change) {
        if change.kind == EntryKind::HIDING {
            note_key(&mut self.records, change);
        }
        self.is_stale = true;
    }

    pub fn is_hidden(&self, id: EntryId) -> bool {
        self.hidden.binary_search(&id).is_ok()
    }

    pub fn review(&mut self, store: &Store, desks: &Desks) {
        self.is_stale = false;
        self.hidden = self.records.iter().map(|key| key.thread).collect();
        self.hidden.dedup();
        self.hidden.retain(|&id| is_hidden(store, desks, id));
    }
}

fn check_authority(desks: &Desks) -> Result<Hidden> {
    if desks.operations.own.is_some() && !desks.is_here {
        return Err(Error::NotAppointed.into());
    }
    Ok(Hidden { is_everywhere: desks.is_here })
}

pub fn hide(store: &mut Store, desks: &Desks, id: EntryId, is_notice: bool) -> Result<Hidden> {
    let reach = check_authority(desks)?;
    // Where routers list those that they trust, others may heed this one though it is no desk.
    if !desks.is_here && store.host.settings.trust.fingerprints.is_empty() {
        return Err(Error::NotTrusted.into());
    }
    if !is_notice {
        store.require(Question::Thread(id))?;
        let is_entry = |record: &Record| {
            matches!(record.kind(), EntryKind::SAFE | EntryKind::SOUGHT | EntryKind::REGISTRATION)
        };
        if !store.thread(id).iter().any(is_entry) {
            return Err(Error::UnknownCodeOrId.into());
        }
    }
    let name = store.host.settings.name.clone();
    let fields = &[name.as_str().as_bytes()];
    store.publish(Draft { kind: EntryKind::HIDING, about: id, salt: 0, fields });
    Ok(reach)
}

pub fn show(store: &mut Store, desks: &Desks, id: EntryId) -> Result<Hidden> {
    let reach = check_authority(desks)?;
    let own_key = store.host.keys.public();
    let hidings = heeded(store, desks, id, EntryKind::HIDING);
    let of_others = hidings.iter().filter(|hiding| hiding.header().key != own_key && desks.is_here);
    let lifted = Vec::from_iter(of_others.take(MAX_LIFTED).flat_map(|hiding| hiding.digest()));
    let has_hidden = store.own(EntryKind::HIDING, id, 0).is_some();
    if !has_hidden && lifted.is_empty() {
        return Err(Error::NotHiddenHere.into());
    }
    if has_hidden {
        store.publish(Draft { kind: EntryKind::HIDING, about: id, salt: 0, fields: &[] });
    }
    if !lifted.is_empty() {
        store.publish(Draft { kind: EntryKind::SHOWING, about: id, salt: 0, fields: &[&lifted] });
    }
    Ok(reach)
}
