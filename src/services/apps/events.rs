//! The events of a request's history, and of a team's conversation.
//!
//! An *action* is a desk's, and counts by its signature. A *follow-up* is a sender's or a team's, and counts
//! because it opens with their key. The fields of both are a stamp, the desk's name, the sealed event, the id of
//! the reading key if it is sealed with one, and the ids of the events that its writer was the first to see.

use super::code::FormSecret;
use super::command::Act;
use super::desks::Desks;
use super::fields::{join, router_name, text};
use super::reply::{Error, Note};
use super::shared_key::SharedKey;
use crate::mesh::{Purpose, verify};
use crate::services::records::{Claim, Draft, Record, Store};
use crate::wire::{Age, EntryId, EntryKind, Field, RecordKey, Signature, digest, fields_of};

/// Of one request. They must all fit one answer of the daemon's.
pub const MAX_FOLLOW_UPS: usize = 60;
/// In letters. No form takes more, but another router may write anything.
const MAX_TEXT_LEN: usize = 500;

/// What is said or done.
#[derive(Clone, Default)]
pub struct Content {
    pub act: Act,
    pub text: String,
    /// A helper's name, or a team's.
    pub by: String,
    /// The team that is assigned.
    pub team: Option<EntryId>,
    /// The ids of the events that its writer has seen, and that it takes the place of.
    pub replaces: Vec<u32>,
    /// Those that its writer has seen, and that no earlier action names so.
    pub seen: Vec<u32>,
    /// Desks and teams hold the key to follow-ups too, so calling a request off takes its code's signature.
    pub signature: Option<Signature>,
}

pub struct Event {
    pub record: RecordKey,
    pub id: u32,
    /// Seconds since the thread began, raised above every stamp that its writer had. So an event sorts after those
    /// that led to it, and in the same place at every router.
    pub stamp: u32,
    pub age: Age,
    pub desk: String,
    pub content: Content,
}

fn stamp_of(record: &Record) -> u32 {
    let [stamp] = record.fields();
    u32::decode(stamp).unwrap_or(0)
}

fn ids(field: &[u8]) -> Vec<u32> {
    field.chunks(u32::LEN).flat_map(u32::decode).collect()
}

fn encode_ids(ids: &[u32]) -> Vec<u8> {
    ids.iter().flat_map(|id| id.to_be_bytes()).collect()
}

fn bounded_text(field: &[u8]) -> String {
    text(field).chars().take(MAX_TEXT_LEN).collect()
}

/// A stranger who copies a sealed event can change none of this.
fn context(kind: EntryKind, thread: EntryId, stamp: u32) -> Vec<u8> {
    [kind.encoded(), thread.encoded(), stamp.encoded()].concat()
}

impl Event {
    /// With nothing in it yet.
    pub fn of(store: &Store, record: &Record) -> Self {
        let [_, desk] = record.fields();
        Self {
            record: record.key,
            id: record.key.stamp as u32,
            stamp: stamp_of(record),
            age: store.age(record),
            desk: router_name(desk),
            content: Content::default(),
        }
    }

    pub fn open(store: &Store, record: &Record, key: &SharedKey) -> Option<Self> {
        let [_, _, sealed] = record.fields();
        let plain =
            key.open(&context(record.kind(), record.key.thread, stamp_of(record)), sealed)?;
        let [id, act, words, by, team, replaces, signature] = fields_of(&plain);
        let act = Act::ALL.get(usize::from(*act.first()?)).copied().unwrap_or_default();
        if act.is_follow_up() != (record.kind() == EntryKind::FOLLOW_UP) {
            return None;
        }
        if act == Act::Cancel {
            let signature = Signature::decode(signature).ok()?;
            store.count_operations(2);
            if !verify(&key.code_key?, Purpose::Cancellation, &[], &signature) {
                return None;
            }
        }
        let content = Content {
            act,
            text: bounded_text(words),
            by: bounded_text(by),
            team: EntryId::decode(team).ok(),
            replaces: ids(replaces),
            ..Content::default()
        };
        Some(Self { id: u32::decode(id).ok()?, content, ..Self::of(store, record) })
    }

    pub fn to_note(&self, own: bool) -> Note {
        Note { own, ..Note::new(self.content.by.clone(), self.content.text.clone(), self.age) }
    }
}

/// Keeps a list in order, with a follow-up that was sent at two routers in it once.
pub fn insert(events: &mut Vec<Event>, event: Event) {
    if events.iter().all(|known| known.id != event.id) {
        let place = (event.stamp, event.id);
        events.insert(events.partition_point(|known| (known.stamp, known.id) < place), event);
    }
}

/// The desks' that count in a thread.
pub fn actions<'a>(store: &'a Store, desks: &Desks, thread: EntryId) -> Vec<&'a Record> {
    store.standing_among(thread, EntryKind::ACTION, &|record| desks.heed(store, record))
}

/// The ids of the events that someone had before them when they acted. Stamps cannot tell that after a split.
pub fn seen_by_desks(store: &Store, desks: &Desks, thread: EntryId) -> Vec<u32> {
    let mut all = Vec::new();
    for action in actions(store, desks, thread) {
        let [.., seen] = action.fields::<5>();
        all.extend(ids(seen));
    }
    all
}

fn latest_action(store: &Store, desks: &Desks, thread: EntryId) -> u32 {
    actions(store, desks, thread).into_iter().map(stamp_of).max().unwrap_or(0)
}

/// The oldest first.
pub fn follow_ups(store: &Store, thread: EntryId, key: &SharedKey) -> Vec<Event> {
    let mut events = Vec::new();
    for record in store.standing(thread, EntryKind::FOLLOW_UP) {
        if let Some(event) = Event::open(store, record, key) {
            insert(&mut events, event);
        }
    }
    events
}

/// Where an event is written, and for whom.
pub struct Destination {
    pub thread: EntryId,
    /// Since the thread began, or the first that it continues.
    pub age_s: u32,
    pub key: SharedKey,
    /// If the key follows from one.
    pub reading_key: Option<EntryId>,
}

impl Destination {
    fn write(
        &self,
        store: &mut Store,
        desks: &Desks,
        id: u32,
        earlier: &[Event],
        content: &Content,
    ) -> Result<(), Error> {
        let Content { act, text, by, team, replaces, seen, signature } = content;
        let plain = join(&[
            &id.encoded(),
            &[*act as u8],
            text.as_bytes(),
            by.as_bytes(),
            &team.map(|team| team.encoded()).unwrap_or_default(),
            &encode_ids(replaces),
            signature.as_ref().map_or(&[], |signature| &signature.0),
        ]);
        let latest = earlier.last().map_or(0, |event| event.stamp);
        let latest = latest.max(latest_action(store, desks, self.thread));
        let stamp = self.age_s.max(latest.saturating_add(1));
        let name = store.host.settings.name.clone();
        let (kind, desk) = if act.is_follow_up() {
            (EntryKind::FOLLOW_UP, "")
        } else {
            (EntryKind::ACTION, name.as_str())
        };
        let fields: &[&[u8]] = &[
            &stamp.encoded(),
            desk.as_bytes(),
            &self.key.seal(&context(kind, self.thread, stamp), &plain),
            &self.reading_key.map(|id| id.encoded()).unwrap_or_default(),
            &encode_ids(seen),
        ];
        let draft = Draft { kind, about: self.thread, salt: id, fields };
        let key = store.publish(draft).ok_or(Error::Full)?;
        desks.push(store, key);
        Ok(())
    }

    /// It comes after the `earlier` ones.
    pub fn add_action(
        &self,
        store: &mut Store,
        desks: &Desks,
        earlier: &[Event],
        content: &Content,
    ) -> Result<(), Error> {
        let held = Vec::from_iter(store.thread(self.thread).iter().map(|record| record.key.id));
        let held = Vec::from_iter(held.iter().flat_map(|id| id.0.to_be_bytes()));
        let id = u32::from_be_bytes(digest(&[b"action", &store.host.entropy, &held]));
        self.write(store, desks, id, earlier, content)
    }

    /// One `form` makes one event, at any router. With none, the same words do until a desk has done something.
    pub fn add_follow_up(
        &self,
        store: &mut Store,
        desks: &Desks,
        form: Option<FormSecret>,
        content: &Content,
    ) -> Result<(), Error> {
        let occasion = match form {
            Some(form) => form.0.into(),
            None => latest_action(store, desks, self.thread).encoded(),
        };
        let said =
            [&occasion[..], &[content.act as u8], content.text.as_bytes(), content.by.as_bytes()];
        let id = u32::from_be_bytes(self.key.tag(&join(&said)));
        let earlier = follow_ups(store, self.thread, &self.key);
        if let Some(same) = earlier.iter().find(|event| event.id == id) {
            store.vouch(same.record);
            return Ok(());
        }
        // A team's conversation has no end, and a request can always be called off.
        let is_request = store.standing(self.thread, EntryKind::REQUEST).next().is_some();
        if is_request && earlier.len() >= MAX_FOLLOW_UPS && content.act != Act::Cancel {
            return Err(Error::HistoryFull);
        }
        if !store.has_room(if content.act == Act::Reply { Claim::Help } else { Claim::UrgentHelp })
        {
            return Err(Error::Full);
        }
        self.write(store, desks, id, &earlier, content)
    }
}
