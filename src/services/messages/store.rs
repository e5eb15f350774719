//! The messages and receipts that a node holds, as the journal's entries leave them.

use std::collections::VecDeque;

use super::entry::Entry;
use super::quota::MAX_MESSAGES;
use super::stored::{State, StoredMessage};
use crate::mesh::Trust;
use crate::wire::{List, MessageId, Receipt, SignedReceipt};

/// 32 KB of flash, and sixteen full inboxes.
const MAX_SEEN: usize = 4096;
/// Without their signatures, all of them fit one PDU.
pub const MAX_RECEIPTS: usize = 384;

pub struct StoredReceipt {
    pub receipt: Receipt,
    /// Unchecked, unless this node has held the message.
    pub signed: Option<Box<SignedReceipt>>,
    stored_s: u32,
}

impl StoredReceipt {
    /// As it is now, unless it has run out.
    pub fn aged(&self, now_s: u32) -> Option<(Receipt, Option<SignedReceipt>)> {
        let receipt = Receipt {
            life_s: self.receipt.life_s.checked_sub(now_s - self.stored_s)?,
            ..self.receipt
        };
        Some((receipt, self.signed.as_deref().map(|&signed| SignedReceipt { receipt, ..signed })))
    }
}

#[derive(Default)]
pub struct Store {
    /// Oldest first.
    pub messages: Vec<StoredMessage>,
    /// The ids that anyone could have used, and the certified ones.
    seen: [VecDeque<MessageId>; 2],
    pub receipts: VecDeque<StoredReceipt>,
    trust: Trust,
}

impl Store {
    pub fn get(&mut self, id: MessageId) -> Option<&mut StoredMessage> {
        self.messages.iter_mut().find(|message| message.envelope.id == id)
    }

    /// A message that merely bore a certified id does not stand for the true one.
    pub fn has_seen(&self, id: MessageId, is_certified: bool) -> bool {
        self.seen[1].contains(&id) || (!is_certified && self.seen[0].contains(&id))
    }

    pub fn holds(&self, id: MessageId, is_certified: bool) -> bool {
        let counts =
            |held: &StoredMessage| held.is_certified || held.state.is_outgoing() || !is_certified;
        self.messages.iter().any(|held| held.envelope.id == id && counts(held))
    }

    pub fn receipt(&self, id: MessageId) -> Option<&StoredReceipt> {
        self.receipts.iter().find(|stored| stored.receipt.id == id)
    }

    pub fn is_trusted(&self, message: &StoredMessage) -> bool {
        (message.is_verified || message.state.is_outgoing())
            && self.trust.includes(message.signer.map(|signer| signer.key))
    }

    pub fn set_trust(&mut self, trust: &Trust) {
        if self.trust != *trust {
            self.trust = trust.clone();
            for index in 0..self.messages.len() {
                self.messages[index].is_from_trusted = self.is_trusted(&self.messages[index]);
            }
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
                    (message.state, message.envelope.copies) = (State::numbered(state), copies);
                    if message.state == State::Delivered && message.opened.is_some() {
                        message.body = Box::default();
                    }
                }
            }
            Entry::Verified(id) => {
                self.get(id).into_iter().for_each(|message| message.is_verified = true)
            }
            Entry::Remove(id) => self.messages.retain(|message| message.envelope.id != id),
            Entry::Receipt(receipt) => self.add_receipt(now_s, receipt, None),
            Entry::SignedReceipt(signed) => {
                self.add_receipt(now_s, signed.receipt, Some(signed.into()))
            }
            Entry::Seen { ids, are_certified } => {
                self.seen[usize::from(are_certified)].extend(ids.iter())
            }
            Entry::Tick | Entry::Contact { .. } | Entry::Forgotten { .. } => {}
        }
        self.seen.iter_mut().for_each(|seen| _ = seen.drain(..seen.len().saturating_sub(MAX_SEEN)));
    }

    fn put(&mut self, message: StoredMessage) {
        let (id, is_certified) = (message.envelope.id, message.is_certified);
        let is_read_here = message.state == State::Inbox || message.is_for_everyone();
        if is_read_here && !self.has_seen(id, is_certified) {
            self.seen[usize::from(is_certified)].push_back(id);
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
        self.receipts.drain(..self.receipts.len().saturating_sub(MAX_RECEIPTS - 1));
        self.receipts.push_back(StoredReceipt { receipt, signed, stored_s });
    }

    /// Roughly what [`Self::snapshot`] would come to.
    pub fn snapshot_len(&self) -> usize {
        let len_of = |message: &StoredMessage| {
            200 + message.body.len() + message.opened.as_deref().map_or(0, str::len)
        };
        self.messages.iter().map(len_of).sum::<usize>()
            + 8 * (self.seen[0].len() + self.seen[1].len())
    }

    /// Writes the entries that say all that still holds.
    pub fn snapshot(&self, now_s: u32, out: &mut Vec<u8>) {
        for (seen, are_certified) in self.seen.iter().zip([false, true]) {
            Entry::Seen { ids: List::encode(seen.iter().copied(), &mut Vec::new()), are_certified }
                .emit(now_s, out);
        }
        self.messages.iter().for_each(|message| message.to_entry(now_s).emit(now_s, out));
        for (receipt, signed) in self.receipts.iter().filter_map(|stored| stored.aged(now_s)) {
            signed.map_or(Entry::Receipt(receipt), Entry::SignedReceipt).emit(now_s, out);
        }
    }
}
