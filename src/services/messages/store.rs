//! The messages that a node holds. Each change goes to storage before it takes effect.

use std::collections::VecDeque;

use super::journal::{self, Entry, Storage};
use crate::mesh::Time;
use crate::wire::{Envelope, List, Message, MessageId, Name, NodeId, Receipt};

/// Each quota has its own room, so that no stranger's message can take that of our own.
const QUOTA_MESSAGES: usize = 256;
const QUOTA_BYTES: usize = 192 << 10;
/// 32 KB of flash, and sixteen full inboxes.
const MAX_SEEN: usize = 4096;
/// All of them fit one PDU.
pub const MAX_RECEIPTS: usize = 384;
/// The journal is written anew when it has this much more than twice what it needs.
const JOURNAL_SLACK: usize = 32 << 10;
/// Leaves room below the clock for the age of any message.
pub const FIRST_CLOCK_S: u32 = 1 << 25;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    /// Ours, and on no other node yet.
    Waiting,
    /// Ours, and handed to a carrier.
    Carried,
    Delivered,
    Expired,
    Inbox,
    /// Someone else's, on its way.
    InTransit,
}

const STATES: [State; 6] = [
    State::Waiting,
    State::Carried,
    State::Delivered,
    State::Expired,
    State::Inbox,
    State::InTransit,
];

#[derive(Clone, Copy, PartialEq, Eq)]
enum Quota {
    Outbox,
    Inbox,
    Notices,
    Transit,
}

pub struct StoredMessage {
    /// As it was when stored, except for its copies.
    pub envelope: Envelope,
    pub stored_s: u32,
    pub sender_name: Name,
    pub text: Box<str>,
    pub state: State,
    /// Nodes that have had it, and those that have refused it since they last arrived.
    pub holders: Vec<NodeId>,
    pub refusers: Vec<NodeId>,
    /// Not before this is it sent again, and this many sendings have gone unanswered.
    pub rests_until: Time,
    pub tries: u8,
    /// To whom it is on its way, and the copies that stay if it is taken.
    pub flight: Option<(NodeId, u8)>,
    pub needs_plan: bool,
    /// When a carrier last took it, and how often it has been started anew for want of a receipt.
    pub handed_s: u32,
    pub restarts: u8,
}

impl StoredMessage {
    pub fn new(
        now_s: u32,
        state: State,
        Message { envelope, sender_name, text }: Message<'_>,
    ) -> Self {
        let (sender_name, text) = (Name::from_bytes(sender_name), text.into());
        Self {
            envelope,
            stored_s: now_s,
            sender_name,
            text,
            state,
            holders: Vec::new(),
            refusers: Vec::new(),
            rests_until: Time::ZERO,
            tries: 0,
            flight: None,
            needs_plan: true,
            handed_s: now_s,
            restarts: 0,
        }
    }

    pub fn age_s(&self, now_s: u32) -> u32 {
        self.envelope.age_s.saturating_add(now_s.saturating_sub(self.stored_s))
    }

    pub fn life_s(&self, now_s: u32) -> u32 {
        self.envelope.lifetime_s.saturating_sub(self.age_s(now_s))
    }

    pub fn is_urgent(&self) -> bool {
        self.envelope.flags & 1 != 0
    }

    pub fn is_for_everyone(&self) -> bool {
        self.envelope.to == NodeId::EVERYONE
    }

    /// Whether some other node may still be waiting for it.
    pub fn is_travelling(&self, now_s: u32) -> bool {
        let is_open = matches!(self.state, State::Waiting | State::Carried | State::InTransit);
        (is_open || self.is_for_everyone()) && self.life_s(now_s) > 0
    }

    pub fn to_wire(&self, now_s: u32) -> Message<'_> {
        let envelope = Envelope { age_s: self.age_s(now_s), ..self.envelope };
        Message { envelope, sender_name: self.sender_name.as_str().as_bytes(), text: &self.text }
    }

    pub fn note_holder(&mut self, node: NodeId) {
        self.holders.retain(|&holder| holder != node);
        self.holders.drain(..self.holders.len().saturating_sub(15));
        self.holders.push(node);
    }

    fn quota(&self) -> Quota {
        match self.state {
            State::Inbox if self.is_for_everyone() => Quota::Notices,
            State::Inbox => Quota::Inbox,
            State::InTransit => Quota::Transit,
            _ => Quota::Outbox,
        }
    }

    /// How readily it makes room for `newcomer`, the lowest first, if it does at all.
    fn expendability(&self, now_s: u32, newcomer: &Self) -> Option<u8> {
        match self.quota() {
            Quota::Inbox => None,
            _ if !self.is_travelling(now_s) => Some(0),
            Quota::Outbox => None,
            Quota::Notices => (newcomer.is_urgent() || !self.is_urgent())
                .then_some(1 + u8::from(self.is_urgent())),
            Quota::Transit if self.envelope.copies == 0 => Some(1),
            Quota::Transit => (newcomer.is_urgent() && !self.is_urgent()).then_some(2),
        }
    }
}

pub struct Store {
    /// Oldest first.
    pub messages: Vec<StoredMessage>,
    seen: VecDeque<MessageId>,
    /// Each with the clock at which it was stored.
    pub receipts: VecDeque<(Receipt, u32)>,
    storage: Option<Box<dyn Storage>>,
    /// The journal's length, and what that was when it was last written anew.
    journal_len: (usize, usize),
    pub written_s: u32,
    pub problem: Option<String>,
}

impl Store {
    pub fn new() -> Self {
        let (messages, seen, receipts) = Default::default();
        Self {
            messages,
            seen,
            receipts,
            storage: None,
            journal_len: (0, 0),
            written_s: FIRST_CLOCK_S,
            problem: None,
        }
    }

    /// Takes over a storage that holds `file`. Returns the names in it, and whether it was sound.
    pub fn open(&mut self, storage: Box<dyn Storage>, file: &[u8]) -> (Vec<(NodeId, Name)>, bool) {
        let ((entries, is_sound), mut names) = (journal::read(file), Vec::new());
        for (clock_s, entry) in entries {
            self.written_s = self.written_s.max(clock_s.min(u32::MAX / 2));
            match entry {
                Entry::Name(id, name) => names.push((id, Name::from_bytes(name))),
                _ => self.apply(clock_s.min(self.written_s), entry),
            }
        }
        (self.storage, self.journal_len) = (Some(storage), (file.len(), self.snapshot_len()));
        (names, is_sound)
    }

    fn snapshot_len(&self) -> usize {
        self.messages.iter().map(|message| 64 + message.text.len()).sum::<usize>()
            + 8 * self.seen.len()
    }

    pub fn get(&mut self, id: MessageId) -> Option<&mut StoredMessage> {
        self.messages.iter_mut().find(|message| message.envelope.id == id)
    }

    pub fn has_seen(&self, id: MessageId) -> bool {
        self.seen.contains(&id)
    }

    pub fn has_receipt(&self, id: MessageId) -> bool {
        self.receipts.iter().any(|(receipt, _)| receipt.id == id)
    }

    pub fn is_inbox_full(&self) -> bool {
        let inbox = || self.messages.iter().filter(|message| message.quota() == Quota::Inbox);
        inbox().count() >= QUOTA_MESSAGES
            || inbox().map(|message| message.text.len()).sum::<usize>() + Message::MAX_TEXT
                > QUOTA_BYTES
    }

    /// Stores a message, in place of others that matter less if its quota is full.
    /// Returns those, or `None` if there is no room.
    pub fn put(
        &mut self,
        now_s: u32,
        state: State,
        message: Message<'_>,
    ) -> Result<Option<Vec<MessageId>>, String> {
        let newcomer = StoredMessage::new(now_s, state, message);
        let mut quota: Vec<_> =
            self.messages.iter().filter(|message| message.quota() == newcomer.quota()).collect();
        let mut evicted = Vec::new();
        while quota.len() >= QUOTA_MESSAGES
            || quota.iter().map(|m| m.text.len()).sum::<usize>() + message.text.len() > QUOTA_BYTES
        {
            let ranks = quota
                .iter()
                .enumerate()
                .filter_map(|(index, m)| Some((m.expendability(now_s, &newcomer)?, index)));
            let Some((_, index)) = ranks.min() else { return Ok(None) };
            evicted.push(quota.remove(index).envelope.id);
        }
        let mut entries: Vec<_> = evicted.iter().map(|&id| Entry::Remove(id)).collect();
        entries.push(Entry::Put { state: state as u8, message });
        self.commit(now_s, &entries).map(|()| Some(evicted))
    }

    /// Writes `entries`, and applies them only if that worked.
    pub fn commit(&mut self, now_s: u32, entries: &[Entry<'_>]) -> Result<(), String> {
        self.write(now_s, entries)?;
        entries.iter().for_each(|&entry| self.apply(now_s, entry));
        Ok(())
    }

    /// For changes that it is safe to forget in a power cut, and so in a failed write.
    pub fn record(&mut self, now_s: u32, entries: &[Entry<'_>]) {
        if !entries.is_empty() && self.commit(now_s, entries).is_err() {
            entries.iter().for_each(|&entry| self.apply(now_s, entry));
        }
    }

    fn write(&mut self, now_s: u32, entries: &[Entry<'_>]) -> Result<(), String> {
        let storage = self.storage.as_mut().ok_or("this router has no usable state_dir")?;
        let mut bytes = if self.journal_len.0 == 0 { journal::HEADER.to_vec() } else { Vec::new() };
        entries.iter().for_each(|entry| entry.emit(now_s, &mut bytes));
        self.written_s = now_s;
        let result = storage.append(
            &bytes,
            entries.iter().any(|entry| matches!(entry, Entry::Put { .. } | Entry::Name(..))),
        );
        self.problem = result.clone().err();
        result.map(|()| self.journal_len.0 += bytes.len())
    }

    pub fn apply(&mut self, now_s: u32, entry: Entry<'_>) {
        let state_of =
            |number: u8| STATES.get(usize::from(number)).copied().unwrap_or(State::Inbox);
        match entry {
            Entry::Put { state, message } if self.messages.len() < 4 * QUOTA_MESSAGES => {
                self.messages.push(StoredMessage::new(now_s, state_of(state), message));
                let is_read_here =
                    state_of(state) == State::Inbox || message.envelope.to == NodeId::EVERYONE;
                if is_read_here && !self.has_seen(message.envelope.id) {
                    self.seen.push_back(message.envelope.id);
                }
            }
            Entry::Update { id, state, copies } => {
                if let Some(message) = self.get(id) {
                    (message.state, message.envelope.copies) = (state_of(state), copies);
                }
            }
            Entry::Remove(id) => self.messages.retain(|message| message.envelope.id != id),
            Entry::Receipt(receipt) => self.receipts.push_back((receipt, now_s)),
            Entry::Seen(ids) => self.seen.extend(ids.iter()),
            _ => {}
        }
        self.seen.drain(..self.seen.len().saturating_sub(MAX_SEEN));
        self.receipts.drain(..self.receipts.len().saturating_sub(MAX_RECEIPTS));
    }

    pub fn live_receipts(&self, now_s: u32) -> impl Iterator<Item = Receipt> {
        self.receipts.iter().filter_map(move |&(receipt, stored_s)| {
            Some(Receipt { life_s: receipt.life_s.checked_sub(now_s - stored_s)?, ..receipt })
        })
    }

    pub fn is_untidy(&self) -> bool {
        self.journal_len.0 > 2 * self.journal_len.1 + JOURNAL_SLACK
    }

    /// Writes the journal anew, with only what still holds.
    pub fn rewrite(&mut self, now_s: u32, names: &mut dyn Iterator<Item = Entry<'_>>) {
        let (mut bytes, mut storage) = (journal::HEADER.to_vec(), Vec::new());
        Entry::Seen(List::encode(self.seen.iter().copied(), &mut storage)).emit(now_s, &mut bytes);
        for message in &self.messages {
            Entry::Put { state: message.state as u8, message: message.to_wire(now_s) }
                .emit(now_s, &mut bytes);
        }
        self.live_receipts(now_s)
            .for_each(|receipt| Entry::Receipt(receipt).emit(now_s, &mut bytes));
        names.for_each(|entry| entry.emit(now_s, &mut bytes));
        match self.storage.as_mut().map(|storage| storage.replace(&bytes)) {
            Some(Ok(())) => self.journal_len = (bytes.len(), bytes.len()),
            // The old journal still stands. It is tried again when that has grown once more.
            _ => self.journal_len.1 = self.journal_len.0 / 2,
        }
    }
}
