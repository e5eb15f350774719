//! The events of a request's history, and of a team's conversation.
//!
//! An *action* is a desk's, and counts by its signature. A *follow-up* is a sender's or a team's, and counts
//! because it opens with their key. The fields of both are a stamp, the desk's name, the sealed event, and the id of
//! the reading key if it is sealed with one.

use super::code::FormSecret;
use super::command::Act;
use super::desks::Desks;
use super::fields::{join, router_name, text};
use super::reply::{Error, Note};
use super::shared_key::SharedKey;
use crate::services::records::{Claim, Draft, Record, Store};
use crate::wire::{Age, EntryId, EntryKind, Field, RecordKey, digest, fields_of};

/// Of one request. They must all fit one answer of the daemon's.
const MAX_FOLLOW_UPS: usize = 60;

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
        let [id, act, words, by, team, replaces] = fields_of(&plain);
        let act = Act::ALL.get(usize::from(*act.first()?)).copied().unwrap_or_default();
        if act.is_follow_up() != (record.kind() == EntryKind::FOLLOW_UP) {
            return None;
        }
        let content = Content {
            act,
            text: text(words),
            by: text(by),
            team: EntryId::decode(team).ok(),
            replaces: replaces.chunks(u32::LEN).flat_map(u32::decode).collect(),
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

pub fn latest_action(store: &Store, desks: &Desks, thread: EntryId) -> u32 {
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
        let Content { act, text, by, team, replaces } = content;
        let plain = join(&[
            &id.encoded(),
            &[*act as u8],
            text.as_bytes(),
            by.as_bytes(),
            &team.map(|team| team.encoded()).unwrap_or_default(),
            &Vec::from_iter(replaces.iter().flat_map(|id| id.to_be_bytes())),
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
