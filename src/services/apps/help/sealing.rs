//! Who can read a request.
//!
//! A request is sealed once, to a reading key of the router that takes it. That router seals the key's
//! secret to each desk, in a grant. It takes a new key for each run and whenever a desk leaves, and grants
//! only those that open requests still need. A desk of version 0.2 gets a copy of each request instead.

use super::case::{is_marked_urgent, mark_of, reading_key_of, salt_for};
use super::reports::Reports;
use crate::mesh::KeyPair;
use crate::services::apps::desks::{Desk, Desks};
use crate::services::apps::fields::{keys_from, open, seal};
use crate::services::records::{Draft, Record, Store};
use crate::wire::{EntryId, EntryKind, Field, PublicKey, digest};

/// Each costs two public-key operations to get again.
const MAX_KEPT_OPEN: usize = 256;
/// Anyone can write a grant, so only so many are tried.
const MAX_GRANTS_TRIED: usize = 8;

/// The thread that its grants are in.
pub fn id_of(reading_key: &PublicKey) -> EntryId {
    EntryId(u64::from_be_bytes(digest(&[b"lifenet reading key 1", &reading_key.0])))
}

/// The key that this router seals new requests to. They carry its `salt`, from which it follows again.
struct Present {
    salt: u32,
    key: PublicKey,
    /// The desks that may have been granted it.
    desks: Vec<PublicKey>,
}

#[derive(Default)]
pub struct ReadingKeys {
    present: Option<Present>,
    /// The latest last.
    opened: Vec<(EntryId, KeyPair)>,
}

fn derive(store: &Store, salt: u32) -> KeyPair {
    keys_from(store, store.host.keys.derive(&[b"lifenet reading key 1", &salt.encoded()]))
}

fn is_taken_here(store: &Store, request: &Record) -> bool {
    request.header().key == store.host.keys.public()
}

impl ReadingKeys {
    /// The salt and the key for a new request.
    pub fn present(&mut self, store: &Store, desks: &Desks) -> (u32, PublicKey) {
        let earlier = self.present.as_ref().map_or(0, |present| present.salt);
        self.present.take_if(|present| !present.desks.iter().all(|&desk| desks.is_serving(desk)));
        let present = self.present.get_or_insert_with(|| {
            let salt = u32::from_be_bytes(digest(&[
                b"reading key",
                &store.host.entropy,
                &earlier.encoded(),
            ]));
            Present { salt, key: derive(store, salt).public(), desks: Vec::new() }
        });
        (present.salt, present.key)
    }

    fn keys_for(&mut self, store: &Store, request: &Record, id: EntryId) -> Option<&KeyPair> {
        if let Some(index) = self.opened.iter().position(|(other, _)| *other == id) {
            return Some(&self.opened[index].1);
        }
        let is_it = |keys: &KeyPair| id_of(&keys.public()) == id;
        let keys = if is_taken_here(store, request) {
            Some(derive(store, request.header().salt)).filter(is_it)?
        } else {
            let own_salt = salt_for(&store.host.keys.public());
            let mut grants: Vec<_> = store
                .standing(id, EntryKind::GRANT)
                .filter(|grant| grant.header().salt == own_salt)
                .collect();
            grants.sort_unstable_by_key(|grant| {
                u32::from(grant.header().key != request.header().key)
            });
            let open_grant = |grant: &Record| {
                let [sealed] = grant.fields();
                Some(keys_from(store, open(store, &store.host.keys, id, sealed)?.try_into().ok()?))
            };
            grants.into_iter().take(MAX_GRANTS_TRIED).filter_map(open_grant).find(is_it)?
        };
        if self.opened.len() == MAX_KEPT_OPEN {
            self.opened.remove(0);
        }
        self.opened.push((id, keys));
        self.opened.last().map(|(_, keys)| keys)
    }

    /// `None` if this router has no key for it. What does not open with its key is empty.
    pub fn open_request(&mut self, store: &Store, request: &Record) -> Option<Vec<u8>> {
        let keys = match reading_key_of(request) {
            Some(id) => self.keys_for(store, request, id)?,
            None if request.header().salt == salt_for(&store.host.keys.public()) => {
                &store.host.keys
            }
            None => return None,
        };
        let [sealed] = request.fields();
        Some(open(store, keys, request.key.thread, sealed).unwrap_or_default())
    }

    /// Lets each desk read the open requests of a case that were taken here. False if some are still to do.
    pub fn pass_on(&mut self, store: &mut Store, desks: &Desks, case: EntryId) -> bool {
        let own_key = store.host.keys.public();
        let reports = Reports::on(store, desks, case);
        let is_open_original = |request: &&Record| {
            is_taken_here(store, request)
                && (reading_key_of(request).is_some()
                    || request.header().salt == salt_for(&own_key))
                && reports.closing(mark_of(request)).is_none()
        };
        let originals: Vec<Record> =
            store.standing(case, EntryKind::REQUEST).filter(is_open_original).cloned().collect();
        for request in &originals {
            for &desk in desks.serving.iter().filter(|desk| desk.key != own_key) {
                if store.is_job_long() {
                    return false;
                }
                match reading_key_of(request) {
                    Some(id) if desk.reads_grants => self.grant(store, request, id, desk),
                    _ => self.copy(store, request, desk),
                };
            }
        }
        true
    }

    fn grant(
        &mut self,
        store: &mut Store,
        request: &Record,
        id: EntryId,
        desk: Desk,
    ) -> Option<()> {
        let salt = salt_for(&desk.key);
        if store.own(EntryKind::GRANT, id, salt).is_some() {
            return None;
        }
        let secret = self.keys_for(store, request, id)?.secret();
        let sealed = seal(store, &desk.key, id, &secret)?;
        let key =
            store.publish(Draft { kind: EntryKind::GRANT, about: id, salt, fields: &[&sealed] })?;
        store.push(key, desk.router);
        let present = self.present.as_mut().filter(|present| id_of(&present.key) == id)?;
        present.desks.push(desk.key);
        Some(())
    }

    fn copy(&mut self, store: &mut Store, request: &Record, desk: Desk) -> Option<()> {
        let (case, salt) = (request.key.thread, salt_for(&desk.key));
        if store.own(EntryKind::REQUEST, case, salt).is_some() {
            return None;
        }
        let plain = self.open_request(store, request).filter(|plain| !plain.is_empty())?;
        let sealed = seal(store, &desk.key, case, &plain)?;
        let [_, mark] = request.fields();
        let fields = [&sealed, mark, &[is_marked_urgent(request).into()]];
        let draft = Draft { kind: EntryKind::REQUEST, about: case, salt, fields: &fields };
        let key = store.write(draft, None, store.age(request))?;
        store.push(key, desk.router);
        Some(())
    }
}
