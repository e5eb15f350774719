//! Takes in the messages that come. One is answered for only once it is in storage.

use super::carriers::BLIND_COPIES;
use super::entry::Entry;
use super::pipeline::{Sequel, Step};
use super::protection::{Acknowledgement, Task};
use super::quota::make_room;
use super::{MAX_LIFETIME_S, Messages, State, StoredMessage, Strategy};
use crate::mesh::{MeshView, Span};
use crate::wire::{Envelope, List, Message, MessageId, NodeId, Pdu, PublicKey, Receipt, Verdict};

/// Strangers may have this node write 256 bytes a second, after a first burst.
const WRITE_REFILL_PER_BYTE: Span = Span::micros(3900);
/// A sender with this many messages here draws on another allowance than the rest.
const PROLIFIC: usize = 16;

impl Messages {
    /// The key that a node is held to.
    pub(super) fn binding_key(&self, mesh: &MeshView<'_>, node: NodeId) -> Option<PublicKey> {
        match node == self.id {
            true => mesh.identity.key(),
            false => self.contacts.pinned_key(node).or(mesh.proven_key(node)),
        }
    }

    pub(super) fn hear_message(
        &mut self,
        mesh: &MeshView<'_>,
        from: NodeId,
        mut message: Message<'_>,
    ) {
        let envelope = &mut message.envelope;
        (envelope.lifetime_s, envelope.copies) =
            (envelope.lifetime_s.min(MAX_LIFETIME_S), envelope.copies.min(BLIND_COPIES));
        if !self.contacts.has_key(from) {
            envelope.flags |= Envelope::PASSED_OLD_ROUTER;
        }
        let Envelope { id, to, copies, age_s, lifetime_s, .. } = message.envelope;
        let is_ours = to == self.id || to == NodeId::EVERYONE;
        let stored = StoredMessage::new(
            self.now_s,
            if is_ours { State::Inbox } else { State::InTransit },
            message,
        );
        let is_certified = message.is_certified();
        let is_repeat = self.store.has_seen(id, is_certified);
        let is_done_with = || {
            !is_ours
                && self.store.receipt(id).is_some()
                && self.receipt_signer(mesh, &stored).is_none()
        };
        if is_repeat && !(to == self.id && message.signer.is_some()) {
            return self.acknowledge(mesh, from, message.envelope, Acknowledgement::default());
        } else if is_done_with() {
            return self.answer(from, id, Verdict::Delivered);
        } else if !is_repeat && age_s >= lifetime_s {
            return self.refuse(from, id);
        } else if !is_repeat && self.store.holds(id, is_certified) && !self.is_superseded(&stored) {
            return self.take_again(from, id, copies);
        } else if self.is_forged(mesh, &stored) {
            return self.refuse(from, id);
        }
        let is_this = |task: &Task| matches!(task, Task::Inspect { from: source, message, .. } if (*source, message.envelope.id) == (from, id));
        if !self.steps.iter().any(|step| matches!(step, Step::Task(task) if is_this(task))) {
            self.enqueue_step(Step::Task(
                Task::Inspect { from, message: stored, is_repeat }.into(),
            ));
        }
    }

    /// Whether the copy here is an earlier form of `message`, which its sender has signed anew.
    fn is_superseded(&self, message: &StoredMessage) -> bool {
        let key = |message: &StoredMessage| message.signer.map(|signer| signer.key);
        self.all().any(|held| {
            (held.envelope.id, held.state) == (message.envelope.id, State::InTransit)
                && held.envelope.from == message.envelope.from
                && held.signer != message.signer
                && key(message).is_some_and(|new| key(held).is_none_or(|old| old == new))
        })
    }

    /// Whether it comes in the name of a node whose key has not signed it. That is noted.
    fn is_forged(&mut self, mesh: &MeshView<'_>, message: &StoredMessage) -> bool {
        let known = self.binding_key(mesh, message.envelope.from);
        // A router without keys of its own is sent no signatures.
        let is_forged = mesh.identity.keys.is_some()
            && known.is_some()
            && known != message.signer.map(|signer| signer.key);
        if is_forged {
            self.last_forgery = Some((message.envelope.from, self.now));
        }
        is_forged
    }

    fn take_again(&mut self, from: NodeId, id: MessageId, copies: u8) {
        let Some(held) = self.store.get(id) else { return };
        // Our answer was lost, and this is the same hand-over again.
        if held.holders.last() == Some(&from) && held.envelope.copies == copies && copies > 0 {
            return self.answer(from, id, Verdict::Carried);
        }
        held.note_holder(from);
        held.needs_plan = true;
        // A copy that was only kept in case takes the task up again.
        let (state, is_idle) = (
            held.state,
            held.envelope.copies == 0 && held.is_travelling(self.now_s) && !held.is_for_everyone(),
        );
        if is_idle && self.write_tokens[0].take(self.now, WRITE_REFILL_PER_BYTE * 64) {
            self.record_state(id, state, copies);
            return self.answer(from, id, Verdict::Carried);
        }
        self.refuse(from, id);
    }

    /// Stores a message whose signature, if it has one, holds.
    pub(super) fn take_in(
        &mut self,
        mesh: &MeshView<'_>,
        from: NodeId,
        mut message: StoredMessage,
        acknowledgement: Box<Acknowledgement>,
    ) {
        let envelope @ Envelope { id, to, .. } = message.envelope;
        // Another copy, or a key, may have come while this one waited.
        if self.store.has_seen(id, message.is_certified) {
            return self.acknowledge(mesh, from, envelope, *acknowledgement);
        } else if self.store.holds(id, message.is_certified) && !self.is_superseded(&message) {
            return self.take_again(from, id, envelope.copies);
        } else if self.is_forged(mesh, &message) {
            return self.refuse(from, id);
        } else if to == self.id && envelope.has(Envelope::RECEIPT) {
            self.take_receipt_message(mesh, from, &message);
            return self.acknowledge(mesh, from, envelope, *acknowledgement);
        }
        message.is_from_trusted = self.store.is_trusted(&message);
        let evicted = make_room(self.now_s, &self.store.messages, &message);
        let Some(evicted) = evicted.filter(|_| self.may_write(&message)) else {
            return self.refuse(from, id);
        };
        if let (State::Inbox, Some(signer)) = (message.state, message.signer) {
            self.contacts.hear_of(self.now_s, envelope.from, &message.sender_name);
            self.contacts.pin(envelope.from, signer.key);
        }
        if self.strategy == Strategy::Epidemic && message.state == State::InTransit {
            // Or it would ask for them again at once.
            let mut storage = Vec::new();
            self.store.apply(
                self.now_s,
                Entry::Seen {
                    ids: List::encode(evicted.iter().copied(), &mut storage),
                    are_certified: true,
                },
            );
        }
        let entries: Vec<_> =
            evicted.into_iter().map(Entry::Remove).chain([message.to_entry(self.now_s)]).collect();
        self.commit(mesh, &entries, Sequel::Answer { from, envelope, acknowledgement });
    }

    fn may_write(&mut self, message: &StoredMessage) -> bool {
        let fellows = self.all().filter(|held| held.envelope.from == message.envelope.from).count();
        let refill = WRITE_REFILL_PER_BYTE * (64 + message.body.len() as u32);
        message.envelope.to == self.id
            || message.is_official()
            || self.write_tokens[usize::from(fellows >= PROLIFIC)].take(self.now, refill)
    }

    /// Answers for a message that has just reached storage.
    pub(super) fn answer_for(
        &mut self,
        mesh: &MeshView<'_>,
        from: NodeId,
        envelope: Envelope,
        acknowledgement: Acknowledgement,
    ) {
        let Envelope { id, to, .. } = envelope;
        self.store.get(id).into_iter().for_each(|message| message.note_holder(from));
        if to == NodeId::EVERYONE || self.strategy == Strategy::Epidemic {
            self.announce_news();
        }
        if to == self.id || to == NodeId::EVERYONE {
            return self.acknowledge(mesh, from, envelope, acknowledgement);
        }
        self.answer(from, id, Verdict::Carried);
        // A receipt that was passing through can be judged, now that its message is here.
        let signed = self.store.receipt(id).and_then(|stored| stored.aged(self.now_s)?.1);
        self.hear_signed_receipts(mesh, self.id, &mut signed.into_iter());
    }

    /// Tells the node that brought a message, and through it the origin, that it has arrived.
    pub(super) fn acknowledge(
        &mut self,
        mesh: &MeshView<'_>,
        from: NodeId,
        envelope: Envelope,
        acknowledgement: Acknowledgement,
    ) {
        let Envelope { id, from: origin, to, age_s, lifetime_s, .. } = envelope;
        let (receipt, signed) = (
            Receipt { id, origin, life_s: lifetime_s.saturating_sub(age_s) },
            acknowledgement.receipt,
        );
        if let Some(signed) = signed.filter(|_| self.contacts.has_key(from)) {
            self.tell_signed_receipts(from, &[signed]);
        }
        self.answer(from, id, Verdict::Delivered);
        if to == self.id && (from != origin || self.strategy == Strategy::Epidemic) {
            self.take_receipts(from, &[(receipt, signed)], true);
        }
        let is_wanted = |reply: &StoredMessage| {
            mesh.estimate(origin).is_none() && !self.store.holds(reply.envelope.id, true)
        };
        if let Some(reply) = acknowledgement.as_message.filter(is_wanted) {
            if let Some(evicted) = make_room(self.now_s, &self.store.messages, &reply) {
                let entries: Vec<_> = evicted
                    .into_iter()
                    .map(Entry::Remove)
                    .chain([reply.to_entry(self.now_s)])
                    .collect();
                self.record(&entries);
            }
        }
    }

    pub(super) fn refuse(&mut self, from: NodeId, id: MessageId) {
        self.note_refusal(from, id);
        self.answer(from, id, Verdict::Refused);
    }

    fn answer(&mut self, to: NodeId, id: MessageId, verdict: Verdict) {
        self.say(to, Pdu::Answer { id, verdict });
    }
}
