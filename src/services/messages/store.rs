//! The messages and receipts that a node holds, as the journal's entries leave them.

use std::collections::VecDeque;

use super::entry::Entry;
use super::quota::MAX_MESSAGES;
use super::stored::{State, StoredMessage};
use crate::mesh::Trust;
use crate::wire::{List, MessageId, NodeId, PublicKey, Receipt, SignedReceipt};

/// 32 KB of flash, and sixteen full inboxes.
const MAX_SEEN: usize = 4096;
/// Without their signatures, all of them fit one PDU.
pub const MAX_RECEIPTS: usize = 384;

/// A receipt, and the same with its signature if that is known.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct KnownReceipt {
    pub receipt: Receipt,
    pub signed: Option<SignedReceipt>,
}

impl KnownReceipt {
    pub fn unsigned(receipt: Receipt) -> Self {
        Self { receipt, signed: None }
    }

    pub fn signed(signed: SignedReceipt) -> Self {
        Self { receipt: signed.receipt, signed: Some(signed) }
    }

    /// The signature does not cover the life that is left.
    pub fn with_life(self, life_s: u32) -> Self {
        let receipt = Receipt { life_s, ..self.receipt };
        Self { receipt, signed: self.signed.map(|signed| SignedReceipt { receipt, ..signed }) }
    }

    pub fn to_entry(self) -> Entry<'static> {
        self.signed.map_or(Entry::Receipt(self.receipt), Entry::SignedReceipt)
    }
}

pub struct StoredReceipt {
    pub receipt: Receipt,
    /// Unchecked, unless this node has held the message.
    pub signed: Option<Box<SignedReceipt>>,
    stored_s: u32,
}

impl StoredReceipt {
    /// As it is now, unless it has run out.
    pub fn aged(&self, now_s: u32) -> Option<KnownReceipt> {
        let life_s = self.receipt.life_s.checked_sub(now_s - self.stored_s)?;
        let stored =
            KnownReceipt { receipt: self.receipt, signed: self.signed.as_deref().copied() };
        Some(stored.with_life(life_s))
    }
}

#[derive(Default)]
pub struct Store {
    /// Oldest first.
    pub messages: Vec<StoredMessage>,
    /// The ids of messages that have been in the inbox: those that anyone could have used, and the certified.
    seen_plain: VecDeque<MessageId>,
    seen_certified: VecDeque<MessageId>,
    pub receipts: VecDeque<StoredReceipt>,
    trust: Trust,
    /// The operation's desks, which are trusted too.
    desks: Vec<PublicKey>,
}

impl Store {
    pub fn get(&mut self, id: MessageId) -> Option<&mut StoredMessage> {
        self.messages.iter_mut().find(|message| message.envelope.id == id)
    }

    /// A message that merely bore a certified id does not stand for the true one.
    pub fn has_seen(&self, id: MessageId, is_certified: bool) -> bool {
        self.seen_certified.contains(&id) || (!is_certified && self.seen_plain.contains(&id))
    }

    pub fn holds(&self, id: MessageId, is_certified: bool) -> bool {
        let counts =
            |held: &StoredMessage| held.is_certified || held.state.is_outgoing() || !is_certified;
        self.messages.iter().any(|held| held.envelope.id == id && counts(held))
    }

    pub fn receipt(&self, id: MessageId) -> Option<&StoredReceipt> {
        self.receipts.iter().find(|stored| stored.receipt.id == id)
    }

    pub fn signed_receipt(&self, now_s: u32, id: MessageId) -> Option<SignedReceipt> {
        self.receipt(id)?.aged(now_s)?.signed
    }

    pub fn note_holder(&mut self, id: MessageId, node: NodeId) {
        if let Some(message) = self.get(id) {
            message.note_holder(node);
        }
    }

    /// Whether the inbox or the outbox has a message from this node, or to it alone.
    pub fn has_mail_with(&self, node: NodeId) -> bool {
        let mut mail = self
            .messages
            .iter()
            .filter(|message| message.state != State::InTransit && !message.is_for_everyone());
        mail.any(|message| message.envelope.from == node || message.envelope.to == node)
    }

    pub fn is_trusted(&self, message: &StoredMessage) -> bool {
        let key = message.signer.map(|signer| signer.key);
        (message.is_verified || message.state.is_outgoing())
            && (self.trust.includes(key) || key.is_some_and(|key| self.desks.contains(&key)))
    }

    pub fn set_trust(&mut self, trust: &Trust) {
        if self.trust != *trust {
            self.trust = trust.clone();
            self.review_trust();
        }
    }

    pub fn set_desks(&mut self, desks: &[PublicKey]) {
        if self.desks != desks {
            self.desks = desks.into();
            self.review_trust();
        }
    }

    fn review_trust(&mut self) {
        for index in 0..self.messages.len() {
            self.messages[index].is_from_trusted = self.is_trusted(&self.messages[index]);
        }
    }

    pub fn apply(&mut self, now_s: u32, entry: Entry<'_>) {
        match entry {
            Entry::Put { state, is_verified, was_exposed, message, opened } => {
                let state = State::numbered(state);
                let mut stored = StoredMessage {
                    is_verified,
                    was_exposed,
                    is_certified: (is_verified || state.is_outgoing()) && message.is_certified(),
                    opened: opened.map(Into::into),
                    ..StoredMessage::new(now_s, state, message)
                };
                stored.is_from_trusted = self.is_trusted(&stored);
                self.put(stored);
            }
            Entry::Update { id, state, copies } => {
                if let Some(message) = self.get(id) {
                    message.state = State::numbered(state);
                    message.envelope.copies = copies;
                    if message.state == State::Delivered && message.opened.is_some() {
                        message.body = Box::default();
                    }
                }
            }
            Entry::Verified(id) => {
                if let Some(message) = self.get(id) {
                    message.is_verified = true;
                }
            }
            Entry::Remove(id) => self.messages.retain(|message| message.envelope.id != id),
            Entry::Receipt(receipt) => self.add_receipt(now_s, receipt, None),
            Entry::SignedReceipt(signed) => {
                self.add_receipt(now_s, signed.receipt, Some(signed.into()))
            }
            Entry::Seen { ids, are_certified } => {
                for id in ids.iter() {
                    self.note_seen(id, are_certified);
                }
            }
            Entry::Tick | Entry::Directory(_) => {}
        }
    }

    pub fn note_seen(&mut self, id: MessageId, is_certified: bool) {
        let seen = if is_certified { &mut self.seen_certified } else { &mut self.seen_plain };
        if seen.len() >= MAX_SEEN {
            seen.pop_front();
        }
        seen.push_back(id);
    }

    fn put(&mut self, message: StoredMessage) {
        let id = message.envelope.id;
        let is_certified = message.is_certified;
        let is_read_here = message.state == State::Inbox || message.is_for_everyone();
        if is_read_here && !self.has_seen(id, is_certified) {
            self.note_seen(id, is_certified);
        }
        let has_room = self.messages.len() < MAX_MESSAGES;
        match self.get(id) {
            Some(old) => *old = message,
            None if has_room => self.messages.push(message),
            None => {}
        }
    }

    fn add_receipt(&mut self, stored_s: u32, receipt: Receipt, signed: Option<Box<SignedReceipt>>) {
        self.receipts.retain(|stored| stored.receipt.id != receipt.id);
        if self.receipts.len() >= MAX_RECEIPTS {
            self.receipts.pop_front();
        }
        self.receipts.push_back(StoredReceipt { receipt, signed, stored_s });
    }

    /// Roughly what [`Self::snapshot`] would come to.
    pub fn snapshot_len(&self) -> usize {
        let len_of = |message: &StoredMessage| {
            200 + message.body.len() + message.opened.as_deref().map_or(0, str::len)
        };
        self.messages.iter().map(len_of).sum::<usize>()
            + 8 * (self.seen_plain.len() + self.seen_certified.len())
    }

    /// Writes the entries that say all that still holds.
    pub fn snapshot(&self, now_s: u32, out: &mut Vec<u8>) {
        for (seen, are_certified) in [(&self.seen_plain, false), (&self.seen_certified, true)] {
            Entry::Seen { ids: List::encode(seen.iter().copied(), &mut Vec::new()), are_certified }
                .emit(now_s, out);
        }
        for message in &self.messages {
            message.to_entry(now_s).emit(now_s, out);
        }
        for known in self.receipts.iter().filter_map(|stored| stored.aged(now_s)) {
            known.to_entry().emit(now_s, out);
        }
    }
}
