//! Messages that outlive partitions. `docs/messages.md` explains the rules.
//!
//! [`contacts`] measures the wait for each node, [`exchange`] spreads the measurements,
//! [`contact_graph`] finds paths over them, [`carriers`] chooses, and [`handover`] hands over.

mod carriers;
mod contact_graph;
mod contacts;
mod delay;
mod exchange;
mod handover;
mod journal;
mod store;
#[cfg(all(test, feature = "lab"))]
mod tests;

use std::collections::VecDeque;

use crate::mesh::{DropReason, MeshView, Service, Span, Time, TokenBucket};
use crate::wire::{
    Announcement, Datagram, Envelope, Message, MessageId, Name, NodeId, Pdu, Protocol,
};
use carriers::BLIND_COPIES;
pub use carriers::Strategy;
use contact_graph::ContactGraph;
use contacts::Contacts;
use journal::Entry;
pub use journal::Storage;
#[cfg(any(fuzzing, test))]
pub use journal::wrap_entry;
use store::Store;
pub use store::{State, StoredMessage};

/// Strangers' messages must leave the flash some day.
pub const MAX_LIFETIME_S: u32 = 30 * 86_400;
/// While messages travel, the clock is saved after half the uptime, within these limits.
/// A power cut lengthens a life by no more.
const CLOCK_SAVE_S: [u32; 2] = [120, 3600];
/// After an arrival, its summaries and receipts have this long to come in.
const SETTLING: Span = Span::millis(600);
/// Of the nodes that arrive together, this many are asked for their summaries.
const CONSULTED: usize = 4;
/// PDUs leave at 100 KB/s at most, and at a twentieth of that on a busy channel.
const PACE_PER_BYTE: Span = Span::micros(10);
const BUSY_SLOWDOWN: u32 = 20;
/// Frames wait this long behind two aggregates, so there is live traffic to yield to.
const BUSY_CHANNEL: Span = Span::millis(8);
/// Bounds the wear on flash where routers come and go.
const NAME_SAVE_REFILL: Span = Span::secs(600);

/// A message that this node's user wants sent.
pub struct Draft<'a> {
    pub to: NodeId,
    pub text: &'a str,
    pub is_urgent: bool,
    pub lifetime_s: u32,
}

#[derive(Debug, PartialEq, Eq)]
pub enum SendError {
    /// The text has this many bytes.
    TooLong(usize),
    OutboxFull,
    Storage(String),
}

impl std::fmt::Display for SendError {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
Self::TooLong(len) => write!(f, "the text is {len} bytes long, and a message holds {}", Message::MAX_TEXT),
Self::OutboxFull => f.write_str("the outbox is full of messages that are not delivered yet; wait, or delete some with `lifenet delete`"),
Self::Storage(cause) => write!(f, "the message was not accepted: {cause}"),
}
    }
}

pub struct Messages {
    id: NodeId,
    pub strategy: Strategy,
    pub messages_sent: u64,
    now: Time,
    /// This node's running time over all its boots, and what that was at time zero.
    now_s: u32,
    first_s: u32,
    store: Store,
    contacts: Contacts,
    graph: ContactGraph,
    /// Counts the things that every neighbour should be offered.
    revision: u32,
    /// Messages that have been asked for, and that could not be stored, with when.
    asked: Vec<(MessageId, Time)>,
    refused: Vec<(MessageId, Time)>,
    queue: VecDeque<(NodeId, Vec<u8>)>,
    /// When each task next needs a turn.
    offers_at: Time,
    dispatch_at: Time,
    next_pdu_at: Time,
    settled_at: Time,
    has_unsaved_names: bool,
    name_tokens: TokenBucket,
    write_tokens: TokenBucket,
    rng: fastrand::Rng,
}

impl Messages {
    pub fn new(id: NodeId, mut rng: fastrand::Rng) -> Self {
        Self {
            id,
            strategy: Strategy::default(),
            messages_sent: 0,
            now: Time::ZERO,
            now_s: store::FIRST_CLOCK_S,
            first_s: store::FIRST_CLOCK_S,
            store: Store::new(),
            contacts: Contacts::new(&mut rng),
            graph: ContactGraph::new(&mut rng),
            revision: rng.u32(..),
            asked: Vec::new(),
            refused: Vec::new(),
            queue: VecDeque::new(),
            offers_at: Time::NEVER,
            dispatch_at: Time::NEVER,
            next_pdu_at: Time::ZERO,
            settled_at: Time::ZERO,
            has_unsaved_names: false,
            name_tokens: TokenBucket::new(NAME_SAVE_REFILL * 30),
            write_tokens: TokenBucket::new(Span::secs(1200)),
            rng,
        }
    }

    /// Goes on from what an earlier run left in `file`. False if some of it was damaged.
    pub fn open(&mut self, storage: Box<dyn Storage>, file: &[u8]) -> bool {
        let (names, is_sound) = self.store.open(storage, file);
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

    fn follow(&mut self, mesh: &MeshView<'_>) {
        self.id = mesh.own_id;
        self.set_time(mesh.now);
    }

    /// Once this returns an id, the message outlives a power cut.
    pub fn send(
        &mut self,
        sender: &Name,
        Draft { to, text, is_urgent, lifetime_s }: Draft<'_>,
    ) -> Result<MessageId, SendError> {
        if text.len() > Message::MAX_TEXT {
            return Err(SendError::TooLong(text.len()));
        }
        let (id, flags, copies) = (MessageId(self.rng.u64(..)), is_urgent.into(), BLIND_COPIES);
        let envelope =
            Envelope { id, from: self.id, to, age_s: 0, lifetime_s, flags, hops: 0, copies };
        let message = Message { envelope, sender_name: sender.as_str().as_bytes(), text };
        let stored =
            self.store.put(self.now_s, State::Waiting, message).map_err(SendError::Storage)?;
        stored.ok_or(SendError::OutboxFull)?;
        if to == NodeId::EVERYONE || self.strategy == Strategy::Epidemic {
            self.announce_news();
        }
        self.dispatch_at = self.now;
        Ok(id)
    }

    /// Deletes the messages in the inbox and the outbox that `is_chosen`, and counts them.
    pub fn delete(&mut self, is_chosen: &dyn Fn(&StoredMessage) -> bool) -> Result<usize, String> {
        let chosen =
            self.all().filter(|message| message.state != State::InTransit && is_chosen(message));
        let entries: Vec<_> = chosen.map(|message| Entry::Remove(message.envelope.id)).collect();
        if !entries.is_empty() {
            self.store.commit(self.now_s, &entries)?;
            self.tidy();
        }
        Ok(entries.len())
    }

    pub fn all(&self) -> impl Iterator<Item = &StoredMessage> {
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

    fn replan(&mut self, after: Span) {
        self.store.messages.iter_mut().for_each(|message| message.needs_plan = true);
        // A mesh in which someone is always arriving must not put the messages off for ever.
        if self.now >= self.settled_at + SETTLING {
            self.settled_at = self.now + after;
        }
        self.dispatch_at = self.now;
    }

    /// Before a stop, so that messages go on from their present age.
    pub fn save_clock(&mut self) {
        if self.all().next().is_some() {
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
}

impl Service for Messages {
    fn receive(
        &mut self,
        mesh: &MeshView<'_>,
        from: NodeId,
        datagram: Datagram<'_>,
    ) -> Result<(), DropReason> {
        let pdu = Pdu::parse(datagram.body).or(Err(DropReason::Malformed))?;
        self.follow(mesh);
        match pdu {
            Pdu::Message(message) => self.hear_message(from, message),
            Pdu::Answer { id, verdict } => self.hear_answer(from, id, verdict),
            Pdu::Offer { revision, asks_back, summaries, messages } => {
                if let Some(contact) = self
                    .contacts
                    .0
                    .get_mut(&from)
                    .filter(|contact| asks_back && contact.offers == 0)
                {
                    (contact.is_consulted, self.offers_at) = (true, self.now);
                }
                self.hear_offer(from, revision, summaries, messages);
            }
            Pdu::Want { revision, is_settled, summaries, messages } => {
                self.hear_want(from, is_settled.then_some(revision), summaries, messages)
            }
            Pdu::ContactSummary { stamp, body } => self.hear_summary(stamp, body),
            Pdu::Receipts { delivered, carrying } => {
                self.hear_receipts(from, &mut delivered.iter());
                for id in carrying.iter() {
                    self.store.get(id).into_iter().for_each(|message| message.note_holder(from));
                }
            }
        }
        self.dispatch_at = self.now;
        Ok(())
    }

    fn poll_datagram(&mut self, mesh: &MeshView<'_>) -> Option<(NodeId, Vec<u8>)> {
        self.follow(mesh);
        if self.now >= self.offers_at {
            self.make_offers(mesh);
        }
        if self.now >= self.dispatch_at {
            self.dispatch_at = self.dispatch(mesh);
        }
        let (to, bytes) = (self.now >= self.next_pdu_at).then(|| self.queue.pop_front())??;
        let slowdown = if mesh.channel_delay > BUSY_CHANNEL { BUSY_SLOWDOWN } else { 1 };
        self.next_pdu_at = self.now
            + (PACE_PER_BYTE * (bytes.len() as u32 + 200) * slowdown).min(Span::millis(300));
        Some((to, Datagram { protocol: Protocol::MESSAGES, body: &bytes }.to_bytes()))
    }

    fn deadline(&self) -> Time {
        let pdu_at = if self.queue.is_empty() { Time::NEVER } else { self.next_pdu_at };
        pdu_at.min(self.offers_at).min(self.dispatch_at)
    }

    fn review_reach(&mut self, mesh: &MeshView<'_>) {
        self.follow(mesh);
        self.contacts.make_room();
        for (id, Announcement { name, .. }) in mesh.in_reach() {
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
        self.graph.draw(self.now_s, self.id, self.contacts.summary(self.now_s), self.rng.u32(..));
        let mut has_messages = false;
        for message in
            self.store.messages.iter_mut().filter(|message| message.is_travelling(self.now_s))
        {
            has_messages |= !message.is_for_everyone();
            message.refusers.retain(|refuser| !arrivals.contains(refuser));
            if arrivals.contains(&message.envelope.to) {
                (message.rests_until, message.tries) = (self.now, 0);
            }
        }
        crate::mesh::sort_by_key(&mut arrivals, |&id| {
            mesh.estimate(id).map(|estimate| estimate.hops)
        });
        for id in arrivals.iter().take(CONSULTED) {
            self.contacts
                .0
                .get_mut(id)
                .into_iter()
                .for_each(|contact| contact.is_consulted = has_messages);
        }
        self.offers_at = self.now;
        self.replan(SETTLING);
    }

    /// With nothing to do, it writes nothing.
    fn tick(&mut self, mesh: &MeshView<'_>) {
        self.follow(mesh);
        let now_s = self.now_s;
        let mut entries = Vec::new();
        for message in self.all().filter(|message| message.life_s(now_s) == 0) {
            let id = message.envelope.id;
            match message.state {
                State::Waiting | State::Carried => {
                    entries.push(Entry::Update { id, state: State::Expired as u8, copies: 0 })
                }
                State::InTransit => entries.push(Entry::Remove(id)),
                _ => {}
            }
        }
        self.restart_stranded();
        let is_busy = self.all().any(|message| message.is_travelling(now_s));
        let period_s = ((now_s - self.first_s) / 2).clamp(CLOCK_SAVE_S[0], CLOCK_SAVE_S[1]);
        entries
            .extend((is_busy && now_s - self.store.written_s >= period_s).then_some(Entry::Tick));
        if is_busy {
            self.dispatch_at = self.now;
        }
        self.store.receipts.retain(|(receipt, stored_s)| now_s - stored_s <= receipt.life_s);
        if self.has_unsaved_names && self.name_tokens.take(self.now, NAME_SAVE_REFILL) {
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
}
