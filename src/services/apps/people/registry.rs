//! The entries that staff make. All desks write about one person in one thread, and the latest word stands.
//!
//! A registration's fields are the name, the other names, and then either what is said of the person, or else that
//! sealed to the desks and the id of its reading key. The names stay readable, so that any router can send a relative to the desk.

use super::People;
use crate::services::apps::Result;
use crate::services::apps::command::{Details, PersonKind, Registration, Status};
use crate::services::apps::desks::Desks;
use crate::services::apps::fields::{join, open, seal, text};
use crate::services::apps::grants;
use crate::services::apps::reply::{Error, Outcome, Person, Registered};
use crate::services::apps::worth::LIFETIME_S;
use crate::services::records::{Claim, Draft, Question, Record, Store};
use crate::wire::{EntryKind, Field, fields_of};

pub fn is_sealed(registration: &Record) -> bool {
    let [_, _, _, key_id] = registration.fields();
    !key_id.is_empty()
}

/// Each router's latest, of a thread's `records`.
fn standing<'a>(records: &[&'a Record]) -> Vec<&'a Record> {
    let latest = records.chunk_by(|one, next| one.key.id == next.key.id).filter_map(<[_]>::last);
    latest
        .copied()
        .filter(|record| record.kind() == EntryKind::REGISTRATION && !record.is_empty())
        .collect()
}

pub fn is_contested(records: &[&Record]) -> bool {
    standing(records).len() > 1
}

/// A desk's word goes before a stranger's.
pub fn latest<'a>(store: &Store, desks: &Desks, records: &[&'a Record]) -> Option<&'a Record> {
    let all = standing(records);
    if let [only] = *all {
        return Some(only);
    }
    all.into_iter().min_by_key(|record| (!desks.stand_behind(record), store.age(record).seconds))
}

/// The status, the note, the details and who has made it.
fn statement(status: Status, registration: &Registration, by: &str) -> Vec<u8> {
    join(&[
        &[status as u8],
        registration.note.as_bytes(),
        &registration.details.to_field(),
        by.as_bytes(),
    ])
}

impl People {
    /// `None` if it is sealed, and this router is no desk or lacks the key.
    fn statement_of(&self, store: &Store, desks: &Desks, registration: &Record) -> Option<Vec<u8>> {
        let [_, _, said, key_id] = registration.fields();
        if key_id.is_empty() {
            return Some(said.into());
        }
        open(store, &desks.keys_to_open(store, registration)?, registration.key.thread, said)
    }

    pub(super) fn describe_registered(
        &self,
        store: &Store,
        desks: &Desks,
        registration: &Record,
    ) -> Option<Person> {
        let said = self.statement_of(store, desks, registration)?;
        let ([name], [status, note, details, by]) = (registration.fields(), fields_of(&said));
        let age = store.age(registration);
        let router = store.routers.name_of(registration).or_else(|| {
            Some(&store.host.settings.name)
                .filter(|_| registration.header().key == store.host.keys.public())
        });
        Some(Person {
            id: registration.key.thread.to_string(),
            kind: PersonKind::Registered,
            name: text(name),
            note: text(note),
            router: router.map_or("", |name| name.as_str()).into(),
            age_s: age.seconds,
            age_at_least: !age.is_exact,
            life_s: LIFETIME_S.saturating_sub(age.seconds),
            details: Details::parse(details),
            status: Some(*Status::ALL.get(usize::from(*status.first()?))?),
            registered_by: if desks.stand_behind(registration) { text(by) } else { String::new() },
            ..Person::default()
        })
    }

    pub fn register(
        &mut self,
        store: &mut Store,
        desks: &Desks,
        registration: &Registration,
    ) -> Result<Registered> {
        if !desks.is_here {
            return Err(Error::NoDesk.into());
        }
        let id = registration.id;
        let reply = |outcome| Ok(Registered { id: id.to_string(), outcome });
        if !store.is_deleted(id) {
            store.require(Question::Thread(id))?;
        }
        if !store.editions(id, id).is_empty() {
            return reply(Outcome::Theirs);
        }
        if registration.is_only_if_new && !store.thread(id).is_empty() {
            return reply(Outcome::Unchanged);
        }
        let mut draft = Draft { kind: EntryKind::REGISTRATION, about: id, salt: 0, fields: &[] };
        let Some(status) = registration.status else {
            if store.own(draft.kind, id, 0).is_none() {
                return reply(Outcome::Unchanged);
            }
            store.publish(draft);
            return reply(Outcome::Changed);
        };
        let desk = store.host.settings.name.clone();
        let said = statement(
            status,
            registration,
            if registration.by.is_empty() { desk.as_str() } else { &registration.by },
        );
        let earlier =
            Vec::from_iter(store.thread(id).iter().filter(|record| record.kind() == draft.kind));
        // An old list that is imported again, here or at another desk, must not undo a newer one.
        let says_the_same = |record: &Record| {
            desks.stand_behind(record)
                && record.fields() == [registration.name.as_bytes()]
                && self
                    .statement_of(store, desks, record)
                    .is_some_and(|other| fields_of::<3>(&other) == fields_of(&said))
        };
        if let Some(key) = latest(store, desks, &earlier)
            .filter(|latest| says_the_same(latest))
            .map(|same| same.key)
        {
            store.vouch(key);
            return reply(Outcome::Unchanged);
        }
        if earlier.iter().any(|record| says_the_same(record)) {
            return reply(Outcome::Outdated);
        }
        let outcome = if earlier.is_empty() { Outcome::Added } else { Outcome::Changed };
        if !store.has_room(if earlier.is_empty() { Claim::Post } else { Claim::Change }) {
            return Err(Error::Full.into());
        }
        let (mut said, mut key_id) = (said, Vec::new());
        if status.is_for_staff_only() {
            let of_operation = desks.operations.own.as_ref().and_then(|own| own.sealing_key());
            let key = of_operation.unwrap_or_else(|| desks.grant_own_keys(store).public());
            said = seal(store, &key, id, &said).ok_or(Error::Full)?;
            key_id = grants::id_of(&key).encoded();
        }
        let fields = [
            registration.name.as_bytes(),
            registration.details.other_names.as_bytes(),
            &said,
            &key_id,
        ];
        draft.fields = &fields;
        store.publish(draft).ok_or(Error::Full)?;
        reply(outcome)
    }
}
