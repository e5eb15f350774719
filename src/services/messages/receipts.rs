//! Receipts, which clear the copies of a message and tell its origin that it has arrived.
//!
//! Only a node that holds a message knows whose signature counts, so only it checks one.

use super::entry::Entry;

use super::protection::Task;
use super::store::{KnownReceipt, MAX_RECEIPTS};
use super::transmitter::SIGNED_PER_PDU;
use super::{MAX_LIFETIME_S, Messages, State, StoredMessage};
use crate::mesh::MeshView;
use crate::wire::{Envelope, Fingerprint, MessageId, NodeId, Receipt, SignedReceipt, from_hex};

impl Messages {
    /// Whose signature the receipt for a message must bear. With `None`, anyone's word will do.
    pub(super) fn receipt_signer(
        &self,
        mesh: &MeshView<'_>,
        message: &StoredMessage,
    ) -> Option<Fingerprint> {
        if message.signer.is_none() || message.envelope.has(Envelope::RECEIPT) {
            return None;
        }
        message
            .sealed_for()
            .or_else(|| Some(self.binding_key(mesh, message.envelope.to)?.fingerprint()))
    }

    /// A message to one router that is here, and is not known to have arrived.
    fn outstanding(&self, id: MessageId) -> Option<&StoredMessage> {
        let is_open = |message: &&StoredMessage| {
            !message.is_for_everyone() && !matches!(message.state, State::Delivered | State::Inbox)
        };
        self.all().find(|message| message.envelope.id == id).filter(is_open)
    }

    pub(super) fn awaits_signed_receipt(&self, mesh: &MeshView<'_>, id: MessageId) -> bool {
        self.outstanding(id).is_some_and(|message| self.receipt_signer(mesh, message).is_some())
    }

    /// Takes unsigned receipts for what they are worth, and asks for their signatures.
    pub(super) fn hear_receipts(
        &mut self,
        mesh: &MeshView<'_>,
        from: NodeId,
        receipts: &mut dyn Iterator<Item = Receipt>,
    ) {
        let mut believed = Vec::new();
        let mut wanted = Vec::new();
        for receipt in receipts.take(MAX_RECEIPTS) {
            let is_doubted = self.awaits_signed_receipt(mesh, receipt.id);
            let is_unsigned =
                self.store.receipt(receipt.id).is_none_or(|stored| stored.signed.is_none());
            if is_doubted || is_unsigned {
                wanted.push(receipt.id);
            }
            if !is_doubted {
                believed.push(KnownReceipt::unsigned(receipt));
            }
        }
        self.take_receipts(from, &believed, false);
        self.ask(from, &wanted, &[]);
    }

    pub(super) fn hear_signed_receipts(
        &mut self,
        mesh: &MeshView<'_>,
        from: NodeId,
        receipts: &mut dyn Iterator<Item = SignedReceipt>,
    ) {
        let mut passing = Vec::new();
        let mut ours = Vec::new();
        for signed in receipts.take(SIGNED_PER_PDU) {
            if !self.awaits_signed_receipt(mesh, signed.receipt.id) {
                passing.push(KnownReceipt::signed(signed));
            } else if self.is_receipt_for(mesh, &signed) {
                ours.push(signed);
            }
        }
        self.take_receipts(from, &passing, false);
        if !ours.is_empty() {
            self.pipeline.push_task(Task::CheckReceipts { from, receipts: ours });
        }
    }

    /// Whether it would settle a message that is here, if its signature holds.
    fn is_receipt_for(&self, mesh: &MeshView<'_>, signed: &SignedReceipt) -> bool {
        self.outstanding(signed.receipt.id).is_some_and(|message| {
            self.receipt_signer(mesh, message) == Some(signed.key.fingerprint())
                && message.envelope.from == signed.receipt.origin
                && (signed.is_certified || !message.is_certified)
        })
    }

    pub(super) fn take_checked_receipts(
        &mut self,
        mesh: &MeshView<'_>,
        from: NodeId,
        receipts: &[SignedReceipt],
    ) {
        let fitting = receipts.iter().filter(|signed| self.is_receipt_for(mesh, signed));
        let receipts: Vec<_> = fitting.copied().map(KnownReceipt::signed).collect();
        self.take_receipts(from, &receipts, true);
    }

    /// Takes a receipt that has come as a signed message.
    pub(super) fn take_receipt_message(
        &mut self,
        mesh: &MeshView<'_>,
        from: NodeId,
        reply: &StoredMessage,
    ) {
        let id = from_hex(reply.text()).map(|bytes| MessageId(u64::from_be_bytes(bytes)));
        let Some(message) = id.and_then(|id| self.outstanding(id)) else { return };
        let Some(signer) = reply.signer else { return };
        if self.receipt_signer(mesh, message) == Some(signer.key.fingerprint()) {
            let Envelope { id, from: origin, .. } = message.envelope;
            let receipt = Receipt { id, origin, life_s: message.life_s(self.now_s) };
            self.take_receipts(from, &[KnownReceipt::unsigned(receipt)], true);
        }
    }

    /// Clears our copies, and passes the word to those in reach who have or sent one.
    pub(super) fn take_receipts(
        &mut self,
        from: NodeId,
        receipts: &[KnownReceipt],
        are_verified: bool,
    ) {
        let mut entries = Vec::new();
        let mut owed = Vec::new();
        for known in receipts {
            let known = known.with_life(known.receipt.life_s.min(MAX_LIFETIME_S));
            let id = known.receipt.id;
            let is_news = self.is_new_receipt(&known, are_verified);
            let mut to_tell = Vec::new();
            if is_news {
                to_tell.push(known.receipt.origin);
            }
            match self.store.get(id).filter(|message| !message.is_for_everyone()) {
                Some(message) if message.state == State::InTransit => {
                    to_tell.append(&mut message.holders);
                    entries.push(Entry::Remove(id));
                    entries.push(known.to_entry());
                }
                Some(message)
                    if message.state.is_outgoing() && message.state != State::Delivered =>
                {
                    to_tell.append(&mut message.holders);
                    entries.push(Entry::Update { id, state: State::Delivered as u8, copies: 0 });
                    if are_verified {
                        entries.push(Entry::Verified(id));
                    }
                    // One that no carrier has had leaves no copies for its receipt to clear.
                    if message.state != State::Waiting {
                        entries.push(known.to_entry());
                    }
                }
                // Only passing through, so it is not worth a write.
                _ if is_news => self.store.apply(self.now_s, known.to_entry()),
                _ => {}
            }
            owed.extend(to_tell.into_iter().map(|node| (node, known)));
        }
        self.record(&entries);
        owed.retain(|&(node, _)| {
            node != from && (self.directory.is_present(node) || self.is_far_end(node))
        });
        self.pass_on_receipts(owed);
    }

    /// A signature is news where there was none, and a verified one where there was another.
    fn is_new_receipt(&self, heard: &KnownReceipt, is_verified: bool) -> bool {
        let Some(stored) = self.store.receipt(heard.receipt.id) else { return true };
        let Some(new) = &heard.signed else { return false };
        stored.signed.as_ref().is_none_or(|old| is_verified && old.signature != new.signature)
    }

    fn pass_on_receipts(&mut self, mut owed: Vec<(NodeId, KnownReceipt)>) {
        owed.sort_by_key(|&(node, _)| node);
        owed.dedup();
        for for_one in owed.chunk_by(|(a, _), (b, _)| a == b) {
            let (to, _) = for_one[0];
            let mut plain = Vec::new();
            let mut signed = Vec::new();
            for (_, known) in for_one {
                match known.signed {
                    Some(signed_form) if self.directory.has_key(to) => signed.push(signed_form),
                    _ => plain.push(known.receipt),
                }
            }
            self.transmitter.send_receipts(to, &plain, &[]);
            self.transmitter.send_signed_receipts(to, &signed);
        }
    }
}
