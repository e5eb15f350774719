//! Messages that outlive partitions. `docs/messages.md` explains the rules.
//!
//! [`contacts`] measures the wait for each node, [`exchange`] spreads the measurements,
//! [`atlas`] finds paths over them, [`carriers`] chooses, and [`letters`] hands over.

mod atlas;
mod carriers;
mod contacts;
mod delay;
mod exchange;
mod journal;
mod letters;
mod store;

use std::collections::VecDeque;

use super::profile::Profile;
use super::{Budget, Span, Time};
use crate::wire::{Envelope, Letter, Name, NodeId, Note};
use atlas::Atlas;
use carriers::BLIND_COPIES;
pub use carriers::Strategy;
use contacts::Contacts;
use journal::Entry;
pub use journal::Shelf;
#[cfg(any(fuzzing, test))]
pub use journal::wrap_entry;
use store::Store;
pub use store::{Message, State};

pub const MAX_LIFETIME_S: u32 = 30 * 86_400;
/// While messages travel, the clock is saved after half the uptime, within these limits.
/// A power cut lengthens a life by no more.
const CLOCK_SAVE_S: [u32; 2] = [120, 3600];
/// After an arrival, its charts and receipts have this long to come in.
const SETTLING: Span = Span::millis(600);
/// Of the nodes that arrive together, this many are asked for their charts.
const CONSULTED: usize = 4;
/// Notes leave at 100 KB/s at most, and at a twentieth of that on a busy channel.
const PACE_PER_BYTE: Span = Span::micros(10);
const BUSY_SLOWDOWN: u32 = 20;
const NAME_SAVE_PRICE: Span = Span::secs(600);

/// A message that this node's user wants sent.
pub struct Draft<'a> {
    pub to: NodeId,
    pub text: &'a str,
    pub is_urgent: bool,
    pub lifetime_s: u32,
}

pub struct Post {
    pub id: NodeId,
    pub strategy: Strategy,
    pub letters_sent: u64,
    now: Time,
    /// This node's running time over all its boots, and what that was at time zero.
    now_s: u32,
    first_s: u32,
    store: Store,
    contacts: Contacts,
    atlas: Atlas,
    /// Counts the things that every neighbour should be offered.
    revision: u32,
    /// Messages that have been asked for, and that could not be stored, with when.
    asked: Vec<(u64, Time)>,
    refused: Vec<(u64, Time)>,
    queue: VecDeque<(NodeId, Vec<u8>)>,
    /// When each task next needs a turn.
    offers_at: Time,
    dispatch_at: Time,
    next_note_at: Time,
    settled_at: Time,
    has_unsaved_names: bool,
    name_budget: Budget,
    write_budget: Budget,
    rng: fastrand::Rng,
}

impl Post {
    pub fn new(id: NodeId, mut rng: fastrand::Rng) -> Self {
        Self {
            id,
            strategy: Strategy::default(),
            letters_sent: 0,
            now: Time::ZERO,
            now_s: store::FIRST_CLOCK_S,
            first_s: store::FIRST_CLOCK_S,
            store: Store::new(),
            contacts: Contacts::new(&mut rng),
            atlas: Atlas::new(&mut rng),
            revision: rng.u32(..),
            asked: Vec::new(),
            refused: Vec::new(),
            queue: VecDeque::new(),
            offers_at: Time::NEVER,
            dispatch_at: Time::NEVER,
            next_note_at: Time::ZERO,
            settled_at: Time::ZERO,
            has_unsaved_names: false,
            name_budget: Budget::new(NAME_SAVE_PRICE * 30),
            write_budget: Budget::new(Span::secs(1200)),
            rng,
        }
    }

    /// Goes on from what an earlier run left in `file`. False if some of it was damaged.
    pub fn open(&mut self, shelf: Box<dyn Shelf>, file: &[u8]) -> bool {
        let (names, is_sound) = self.store.open(shelf, file);
        self.first_s = self.store.written_s;
        self.set_time(self.now);
        for (id, name) in names {
            if let Some(contact) = self.contacts.hear_of(self.now_s, id, &name) {
                (contact.name, contact.is_name_saved) = (name, true);
            }
        }
        is_sound
    }

    pub fn set_time(&mut self, now: Time) {
        (self.now, self.now_s) =
            (now, self.first_s.saturating_add((now - Time::ZERO).as_secs() as u32));
    }

    /// Once this returns an id, the message outlives a power cut.
    pub fn send(
        &mut self,
        sender: &Name,
        Draft { to, text, is_urgent, lifetime_s }: Draft<'_>,
    ) -> Result<u64, String> {
        if text.len() > Letter::MAX_TEXT {
            return Err(format!(
                "the text is {} bytes long, and a message holds {}",
                text.len(),
                Letter::MAX_TEXT
            ));
        }
        let (id, flags, copies) = (self.rng.u64(..), is_urgent.into(), BLIND_COPIES);
        let envelope =
            Envelope { id, from: self.id, to, age_s: 0, lifetime_s, flags, hops: 0, copies };
        let letter = Letter { envelope, sender_name: sender.as_str().as_bytes(), text };
        let stored = self
            .store
            .put(self.now_s, State::Waiting, letter)
            .map_err(|cause| format!("the message was not accepted: {cause}"))?;
        stored.ok_or("the outbox is full of messages that are not delivered yet; wait, or delete some with `lifenet delete`")?;
        if to == NodeId::EVERYONE || self.strategy == Strategy::Epidemic {
            self.announce_news();
        }
        self.dispatch_at = self.now;
        Ok(id)
    }

    /// Deletes the messages in the inbox and the outbox that `is_chosen`, and counts them.
    pub fn delete(&mut self, is_chosen: &dyn Fn(&Message) -> bool) -> Result<usize, String> {
        let chosen = self
            .messages()
            .filter(|message| message.state != State::InTransit && is_chosen(message));
        let entries: Vec<_> = chosen.map(|message| Entry::Remove(message.envelope.id)).collect();
        if !entries.is_empty() {
            self.store.commit(self.now_s, &entries)?;
            self.tidy();
        }
        Ok(entries.len())
    }

    pub fn messages(&self) -> impl Iterator<Item = &Message> {
        self.store.messages.iter()
    }

    pub fn clock_s(&self) -> u32 {
        self.now_s
    }

    /// Every node that a message can be addressed to.
    pub fn roster(&self) -> impl Iterator<Item = (NodeId, &Name)> {
        self.contacts.0.iter().map(|(&id, contact)| (id, &contact.name))
    }

    pub fn is_inbox_full(&self) -> bool {
        self.store.is_inbox_full()
    }

    /// Why the last write failed, if it did.
    pub fn problem(&self) -> Option<&str> {
        self.store.problem.as_deref()
    }

    pub(super) fn receive(&mut self, from: NodeId, note: Note<'_>) {
        match note {
            Note::Letter(letter) => self.hear_letter(from, letter),
            Note::Answer { id, verdict } => self.hear_answer(from, id, verdict),
            Note::Offer { revision, asks_back, charts, letters } => {
                if let Some(contact) = self
                    .contacts
                    .0
                    .get_mut(&from)
                    .filter(|contact| asks_back && contact.offers == 0)
                {
                    (contact.is_consulted, self.offers_at) = (true, self.now);
                }
                self.hear_offer(from, revision, charts, letters);
            }
            Note::Want { revision, is_settled, charts, letters } => {
                self.hear_want(from, is_settled.then_some(revision), charts, letters)
            }
            Note::Chart { stamp, body } => self.hear_chart(stamp, body),
            Note::Receipts { delivered, carrying } => {
                self.hear_receipts(from, &mut delivered.iter());
                for id in carrying.iter() {
                    self.store.get(id).into_iter().for_each(|message| message.note_holder(from));
                }
            }
        }
        self.dispatch_at = self.now;
    }

    /// Called when the nodes in reach, or their names, may have changed.
    pub(super) fn take_roll(
        &mut self,
        names: &mut dyn Iterator<Item = (NodeId, Name)>,
        mesh: &dyn Profile,
    ) {
        self.contacts.make_room();
        for (id, name) in
            names.filter(|&(id, _)| id != NodeId::EVERYONE && mesh.estimate(id).is_some())
        {
            if let Some(contact) = self.contacts.hear_of(self.now_s, id, &name) {
                contact.is_name_saved &= contact.name == name;
                contact.name = name;
                self.has_unsaved_names |= !contact.is_name_saved;
            }
        }
        let mut arrivals = self.contacts.take_roll(self.now_s, &|id| mesh.estimate(id).is_some());
        if arrivals.is_empty() {
            return;
        }
        self.atlas.draw(self.now_s, self.id, self.contacts.chart(self.now_s), self.rng.u32(..));
        let mut has_mail = false;
        for message in
            self.store.messages.iter_mut().filter(|message| message.is_travelling(self.now_s))
        {
            has_mail |= !message.is_for_everyone();
            message.refusers.retain(|refuser| !arrivals.contains(refuser));
            if arrivals.contains(&message.envelope.to) {
                (message.rests_until, message.tries) = (self.now, 0);
            }
        }
        super::sort_by_key(&mut arrivals, |&id| mesh.estimate(id).map(|estimate| estimate.hops));
        for id in arrivals.iter().take(CONSULTED) {
            self.contacts
                .0
                .get_mut(id)
                .into_iter()
                .for_each(|contact| contact.is_consulted = has_mail);
        }
        self.offers_at = self.now;
        self.replan(SETTLING);
    }

    fn replan(&mut self, after: Span) {
        self.store.messages.iter_mut().for_each(|message| message.needs_plan = true);
        // A mesh in which someone is always arriving must not put the letters off for ever.
        if self.now >= self.settled_at + SETTLING {
            self.settled_at = self.now + after;
        }
        self.dispatch_at = self.now;
    }

    /// Housekeeping, about once a second. With nothing to do, it writes nothing.
    pub(super) fn tick(&mut self) {
        let now_s = self.now_s;
        let mut entries = Vec::new();
        for message in self.messages().filter(|message| message.life_s(now_s) == 0) {
            let id = message.envelope.id;
            match message.state {
                State::Waiting | State::Carried => {
                    entries.push(Entry::Update { id, state: State::Expired as u8, copies: 0 })
                }
                State::InTransit => entries.push(Entry::Remove(id)),
                _ => {}
            }
        }
        let is_busy = self.messages().any(|message| message.is_travelling(now_s));
        let period_s = ((now_s - self.first_s) / 2).clamp(CLOCK_SAVE_S[0], CLOCK_SAVE_S[1]);
        entries
            .extend((is_busy && now_s - self.store.written_s >= period_s).then_some(Entry::Tick));
        if is_busy {
            self.dispatch_at = self.now;
        }
        self.store.receipts.retain(|(receipt, stored_s)| now_s - stored_s <= receipt.life_s);
        if self.has_unsaved_names && self.name_budget.spend(self.now, NAME_SAVE_PRICE) {
            self.has_unsaved_names = false;
            for (&id, contact) in
                self.contacts.0.iter_mut().filter(|(_, contact)| !contact.is_name_saved)
            {
                contact.is_name_saved = true;
                entries.push(Entry::Name(id, contact.name.as_str().as_bytes()));
            }
        }
        self.store.record(now_s, &entries);
        if self.store.is_untidy() {
            self.tidy();
        }
    }

    /// Before a stop, so that messages go on from their present age.
    pub fn save_clock(&mut self) {
        if self.messages().next().is_some() {
            self.store.record(self.now_s, &[Entry::Tick]);
        }
    }

    pub fn tidy(&mut self) {
        let mut names = self
            .contacts
            .0
            .iter()
            .map(|(&id, contact)| Entry::Name(id, contact.name.as_str().as_bytes()));
        self.store.rewrite(self.now_s, &mut names);
    }

    /// The next note to send, if the pace allows one.
    pub(super) fn poll_note(
        &mut self,
        mesh: &dyn Profile,
        is_channel_busy: bool,
    ) -> Option<(NodeId, Vec<u8>)> {
        if self.now >= self.offers_at {
            self.make_offers(mesh);
        }
        if self.now >= self.dispatch_at {
            self.dispatch_at = self.dispatch(mesh);
        }
        let (to, bytes) = (self.now >= self.next_note_at).then(|| self.queue.pop_front())??;
        let slowdown = if is_channel_busy { BUSY_SLOWDOWN } else { 1 };
        self.next_note_at = self.now
            + (PACE_PER_BYTE * (bytes.len() as u32 + 200) * slowdown).min(Span::millis(300));
        Some((to, bytes))
    }

    pub(super) fn deadline(&self) -> Time {
        let note_at = if self.queue.is_empty() { Time::NEVER } else { self.next_note_at };
        note_at.min(self.offers_at).min(self.dispatch_at)
    }
}
