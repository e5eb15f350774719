//! The messages that a node holds. Each change goes to the shelf before it takes effect.

use std::collections::VecDeque;

use super::journal::{self, Entry, Shelf};
use crate::mesh::Time;
use crate::wire::{Envelope, Letter, List, Name, NodeId, Receipt};

/// Each tray has its own room, so that no stranger's message can take that of our own.
const TRAY_MESSAGES: usize = 256;
const TRAY_BYTES: usize = 192 << 10;
const MAX_SEEN: usize = 4096;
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
enum Tray {
    Outbox,
    Inbox,
    Notices,
    Transit,
}

pub struct Message {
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
}

impl Message {
    pub fn new(
        now_s: u32,
        state: State,
        Letter { envelope, sender_name, text }: Letter<'_>,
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

    pub fn letter(&self, now_s: u32) -> Letter<'_> {
        let envelope = Envelope { age_s: self.age_s(now_s), ..self.envelope };
        Letter { envelope, sender_name: self.sender_name.as_str().as_bytes(), text: &self.text }
    }

    pub fn note_holder(&mut self, node: NodeId) {
        self.holders.retain(|&holder| holder != node);
        self.holders.drain(..self.holders.len().saturating_sub(15));
        self.holders.push(node);
    }

    fn tray(&self) -> Tray {
        match self.state {
            State::Inbox if self.is_for_everyone() => Tray::Notices,
            State::Inbox => Tray::Inbox,
            State::InTransit => Tray::Transit,
            _ => Tray::Outbox,
        }
    }

    /// How readily it makes room for `newcomer`, the lowest first, if it does at all.
    fn expendability(&self, now_s: u32, newcomer: &Self) -> Option<u8> {
        match self.tray() {
            Tray::Inbox => None,
            _ if !self.is_travelling(now_s) => Some(0),
            Tray::Outbox => None,
            Tray::Notices => (newcomer.is_urgent() || !self.is_urgent())
                .then_some(1 + u8::from(self.is_urgent())),
            Tray::Transit if self.envelope.copies == 0 => Some(1),
            Tray::Transit => (newcomer.is_urgent() && !self.is_urgent()).then_some(2),
        }
    }
}

pub struct Store {
    /// Oldest first.
    pub messages: Vec<Message>,
    seen: VecDeque<u64>,
    /// Each with the clock at which it was stored.
    pub receipts: VecDeque<(Receipt, u32)>,
    shelf: Option<Box<dyn Shelf>>,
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
            shelf: None,
            journal_len: (0, 0),
            written_s: FIRST_CLOCK_S,
            problem: None,
        }
    }

    /// Takes over a shelf that holds `file`. Returns the names in it, and whether it was sound.
    pub fn open(&mut self, shelf: Box<dyn Shelf>, file: &[u8]) -> (Vec<(NodeId, Name)>, bool) {
        let ((entries, is_sound), mut names) = (journal::read(file), Vec::new());
        for (clock_s, entry) in entries {
            self.written_s = self.written_s.max(clock_s.min(u32::MAX / 2));
            match entry {
                Entry::Name(id, name) => names.push((id, Name::from_bytes(name))),
                _ => self.apply(clock_s.min(self.written_s), entry),
            }
        }
        (self.shelf, self.journal_len) = (Some(shelf), (file.len(), self.snapshot_len()));
        (names, is_sound)
    }

    fn snapshot_len(&self) -> usize {
        self.messages.iter().map(|message| 64 + message.text.len()).sum::<usize>()
            + 8 * self.seen.len()
    }

    pub fn get(&mut self, id: u64) -> Option<&mut Message> {
        self.messages.iter_mut().find(|message| message.envelope.id == id)
    }

    pub fn has_seen(&self, id: u64) -> bool {
        self.seen.contains(&id)
    }

    pub fn has_receipt(&self, id: u64) -> bool {
        self.receipts.iter().any(|(receipt, _)| receipt.id == id)
    }

    pub fn is_inbox_full(&self) -> bool {
        let inbox = || self.messages.iter().filter(|message| message.tray() == Tray::Inbox);
        inbox().count() >= TRAY_MESSAGES
            || inbox().map(|message| message.text.len()).sum::<usize>() + Letter::MAX_TEXT
                > TRAY_BYTES
    }

    /// Stores a message, in place of others that matter less if its tray is full.
    /// Returns those, or `None` if there is no room.
    pub fn put(
        &mut self,
        now_s: u32,
        state: State,
        letter: Letter<'_>,
    ) -> Result<Option<Vec<u64>>, String> {
        let newcomer = Message::new(now_s, state, letter);
        let mut tray: Vec<_> =
            self.messages.iter().filter(|message| message.tray() == newcomer.tray()).collect();
        let mut evicted = Vec::new();
        while tray.len() >= TRAY_MESSAGES
            || tray.iter().map(|m| m.text.len()).sum::<usize>() + letter.text.len() > TRAY_BYTES
        {
            let ranks = tray
                .iter()
                .enumerate()
                .filter_map(|(index, m)| Some((m.expendability(now_s, &newcomer)?, index)));
            let Some((_, index)) = ranks.min() else { return Ok(None) };
            evicted.push(tray.remove(index).envelope.id);
        }
        let mut entries: Vec<_> = evicted.iter().map(|&id| Entry::Remove(id)).collect();
        entries.push(Entry::Put { state: state as u8, letter });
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
        let shelf = self.shelf.as_mut().ok_or("this router has no usable state_dir")?;
        let mut bytes = if self.journal_len.0 == 0 { journal::HEADER.to_vec() } else { Vec::new() };
        entries.iter().for_each(|entry| entry.emit(now_s, &mut bytes));
        self.written_s = now_s;
        let result = shelf.append(&bytes);
        self.problem = result.clone().err();
        result.map(|()| self.journal_len.0 += bytes.len())
    }

    pub fn apply(&mut self, now_s: u32, entry: Entry<'_>) {
        let state_of =
            |number: u8| STATES.get(usize::from(number)).copied().unwrap_or(State::Inbox);
        match entry {
            Entry::Put { state, letter } if self.messages.len() < 4 * TRAY_MESSAGES => {
                self.messages.push(Message::new(now_s, state_of(state), letter));
                let is_read_here =
                    state_of(state) == State::Inbox || letter.envelope.to == NodeId::EVERYONE;
                if is_read_here && !self.has_seen(letter.envelope.id) {
                    self.seen.push_back(letter.envelope.id);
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
            Entry::Put { state: message.state as u8, letter: message.letter(now_s) }
                .emit(now_s, &mut bytes);
        }
        self.live_receipts(now_s)
            .for_each(|receipt| Entry::Receipt(receipt).emit(now_s, &mut bytes));
        names.for_each(|entry| entry.emit(now_s, &mut bytes));
        match self.shelf.as_mut().map(|shelf| shelf.replace(&bytes)) {
            Some(Ok(())) => self.journal_len = (bytes.len(), bytes.len()),
            // The old journal still stands. It is tried again when that has grown once more.
            _ => self.journal_len.1 = self.journal_len.0 / 2,
        }
    }
}
