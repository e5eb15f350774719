//! Who can read a request.
//!
//! A request is sealed once, to a reading key. In an operation that is the operation's, which the router that
//! takes the request does not have. Otherwise it is that router's own, which it grants to each desk. It takes
//! a new key for each run and whenever a desk leaves, and grants only those that open requests still need.
//! A desk of version 0.2 gets a copy of each request instead.

use super::case::{PlainForm, is_marked_urgent, mark_of, operation_of};
use super::reports::Reports;
use crate::mesh::KeyPair;
use crate::services::apps::desks::{Desk, Desks};
use crate::services::apps::fields::{keys_from, open, seal};
use crate::services::apps::grants::{self, id_of, salt_for};
use crate::services::apps::reading_keys::reading_key_of;
use crate::services::records::{Draft, Record, Store};
use crate::wire::{EntryId, EntryKind, Field, PublicKey, digest};

/// Each costs two public-key operations to check again.
const MAX_PROVEN: usize = 256;
/// The salt of a request that is sealed to an operation's key.
const TO_OPERATION: u32 = 0;

/// The key of its own that this router seals new requests to. They carry its `salt`, from which it follows again.
struct Present {
    salt: u32,
    key: PublicKey,
    /// The desks that may have been granted it.
    desks: Vec<PublicKey>,
}

#[derive(Default)]
pub struct ReadingKeys {
    present: Option<Present>,
    /// Reading keys, each with a router that has shown that it has it.
    proven: Vec<(EntryId, PublicKey)>,
}

fn derive(store: &Store, salt: u32) -> KeyPair {
    keys_from(store, store.host.keys.derive(&[b"lifenet reading key 1", &salt.encoded()]))
}

fn is_under_own_key(store: &Store, request: &Record) -> bool {
    let header = request.header();
    header.key == store.host.keys.public() && header.salt != TO_OPERATION
}

/// Whether it is for this router to let the desks read a request.
fn is_to_be_passed_on(store: &Store, desks: &Desks, request: &Record) -> bool {
    let own_operation = desks.operations.own_key();
    let has_reading_key = reading_key_of(request).is_some();
    if !is_under_own_key(store, request) {
        // The router that took it outside the operation may be gone when a later desk is appointed.
        return own_operation.is_some()
            && desks.is_here
            && has_reading_key
            && operation_of(request).is_none();
    }
    let is_original =
        has_reading_key || request.header().salt == salt_for(&store.host.keys.public());
    is_original && operation_of(request).is_none_or(|named| Some(named) == own_operation)
}

/// Those that a request is sealed to, if this router has them.
pub fn keys_for(store: &Store, desks: &Desks, request: &Record) -> Option<KeyPair> {
    if !is_under_own_key(store, request) {
        return desks.keys_to_open(store, request);
    }
    let id = reading_key_of(request)?;
    let derived = || Some(derive(store, request.header().salt));
    desks.opened_keys.get_or(id, &|| derived().filter(|keys| id_of(&keys.public()) == id))
}

/// `None` if this router has no key for it. What does not open with its key is empty.
pub fn open_request(store: &Store, desks: &Desks, request: &Record) -> Option<PlainForm> {
    let ([sealed], case) = (request.fields(), request.key.thread);
    if reading_key_of(request).is_some() {
        let opened = open(store, &keys_for(store, desks, request)?, case, sealed);
        let code_key = opened.and_then(|key| PublicKey::decode(&key).ok());
        return Some(code_key.and_then(|key| PlainForm::open(request, &key)).unwrap_or_default());
    }
    if request.header().salt != salt_for(&store.host.keys.public()) {
        return None;
    }
    Some(PlainForm(open(store, &store.host.keys, case, sealed).unwrap_or_default().into()))
}

impl ReadingKeys {
    /// The salt and the key for a new request.
    pub fn present(&mut self, store: &Store, desks: &Desks) -> (u32, PublicKey) {
        if let Some(key) = desks.operations.own.as_ref().and_then(|own| own.sealing_key()) {
            return (TO_OPERATION, key);
        }
        let earlier = self.present.as_ref().map_or(0, |present| present.salt);
        self.present.take_if(|present| !present.desks.iter().all(|&desk| desks.is_serving(desk)));
        let present = self.present.get_or_insert_with(|| {
            let random = digest(&[b"reading key", &store.host.entropy, &earlier.encoded()]);
            let salt = u32::from_be_bytes(random).max(TO_OPERATION + 1);
            Present { salt, key: derive(store, salt).public(), desks: Vec::new() }
        });
        (present.salt, present.key)
    }

    /// Lets each desk read the open requests of a case. False if some are still to do.
    pub fn pass_on(&mut self, store: &mut Store, desks: &Desks, case: EntryId) -> bool {
        let own_key = store.host.keys.public();
        let is_due = |request: &&Record| {
            is_to_be_passed_on(store, desks, request)
                && Reports::on(store, desks, request).closing(mark_of(request)).is_none()
        };
        let due: Vec<Record> =
            store.standing(case, EntryKind::REQUEST).filter(is_due).cloned().collect();
        for request in &due {
            if !is_under_own_key(store, request) && !self.has_takers_key(store, request) {
                continue;
            }
            for &desk in desks.serving.iter().filter(|desk| desk.key != own_key) {
                if store.is_job_long() {
                    return false;
                }
                match reading_key_of(request) {
                    Some(id) if desk.reads_grants => self.grant(store, desks, request, id, desk),
                    _ => self.copy(store, desks, request, desk),
                };
            }
        }
        true
    }

    /// A request may name any reading key, the operation's too. So a desk passes on only one that the request's
    /// own signer has granted to it, and thus has.
    fn has_takers_key(&mut self, store: &Store, request: &Record) -> bool {
        let Some(id) = reading_key_of(request) else { return false };
        let proof = (id, request.header().key);
        if !self.proven.contains(&proof) && grants::is_granted_by(store, id, proof.1) {
            self.proven.truncate(MAX_PROVEN);
            self.proven.insert(0, proof);
        }
        self.proven.contains(&proof)
    }

    fn grant(
        &mut self,
        store: &mut Store,
        desks: &Desks,
        request: &Record,
        id: EntryId,
        desk: Desk,
    ) -> Option<()> {
        let is_by_taker = |grant: &Record| grant.header().key == request.header().key;
        let is_granted = grants::to_desk(store, id, desk.key).any(is_by_taker)
            || desks.operations.own.as_ref().is_some_and(|own| own.is_granted(store, id, desk.key));
        if is_granted {
            return None;
        }
        let keys = keys_for(store, desks, request)?;
        grants::write(store, &keys, desk.key, desk.router, None);
        let present = self.present.as_mut().filter(|present| id_of(&present.key) == id)?;
        present.desks.push(desk.key);
        Some(())
    }

    fn copy(
        &mut self,
        store: &mut Store,
        desks: &Desks,
        request: &Record,
        desk: Desk,
    ) -> Option<()> {
        let (case, salt) = (request.key.thread, salt_for(&desk.key));
        if store.own(EntryKind::REQUEST, case, salt).is_some() {
            return None;
        }
        let plain = open_request(store, desks, request).filter(|plain| !plain.0.is_empty())?;
        let sealed = seal(store, &desk.key, case, &plain.0)?;
        let [_, mark] = request.fields();
        let fields = [&sealed, mark, &[is_marked_urgent(request).into()]];
        let draft = Draft { kind: EntryKind::REQUEST, about: case, salt, fields: &fields };
        let key = store.write(draft, None, store.age(request))?;
        store.push(key, desk.router);
        Some(())
    }
}
