//! Hands messages on, to their recipients and to carriers.

use super::carriers::{GUIDED_COPIES, Handover, Situation};
use super::{Messages, State, Strategy};
use crate::mesh::{MeshView, Span, Time};
use crate::wire::{Envelope, MessageId, NodeId, Pdu, Receipt, Verdict};

/// Of first tries. Retries do not count, or one silent node could hold up all other mail.
const MAX_IN_FLIGHT: usize = 8;
/// Each is a shortest-path search, during which no packet moves.
const PLANS_PER_TURN: usize = 8;
/// The wait for an answer. It doubles with each try, up to this many times.
const ANSWER_WAIT: Span = Span::millis(500);
const MAX_DOUBLINGS: u8 = 7;
/// A full inbox waits for a person.
const REST_AFTER_REFUSAL: Span = Span::secs(30);
/// With this many messages to move on, a node makes no more copies.
const LOADED: usize = 64;

/// The origin waits for a receipt for a third of the lifetime, or this long. The wait then doubles,
/// this many times, so that an absent recipient costs a few copies a day.
const MAX_RECEIPT_WAIT_S: u32 = 1800;
const MAX_RESTART_DOUBLINGS: u8 = 4;

impl Messages {
    /// Sends what can go now, and returns when to look again.
    pub(super) fn dispatch(&mut self, mesh: &MeshView<'_>) -> Time {
        let (now, now_s) = (self.now, self.now_s);
        let is_addressed = |message: &super::StoredMessage| {
            message.is_travelling(now_s) && !message.is_for_everyone() && !message.needs_protection
        };
        let messages = &self.store.messages;
        let active = messages
            .iter()
            .filter(|message| is_addressed(message) && message.envelope.copies > 0)
            .count();
        let mut in_flight = messages
            .iter()
            .filter(|message| {
                message.flight.is_some() && message.tries == 1 && now < message.rests_until
            })
            .count();
        let (mut plans, mut again) = (0, Time::NEVER);

        // Urgent ones go first, and of the rest those that can be delivered.
        for (wants_urgent, wants_direct) in
            [(true, true), (true, false), (false, true), (false, false)]
        {
            for index in 0..self.store.messages.len() {
                let message = &self.store.messages[index];
                let Envelope { id, to, copies, .. } = message.envelope;
                if !is_addressed(message)
                    || message.is_urgent() != wants_urgent
                    || (copies == 0 && self.strategy == Strategy::SinglePath)
                {
                    continue;
                }
                let is_direct = mesh.estimate(to).is_some();
                let is_due =
                    is_direct || ((message.needs_plan || message.flight.is_some()) && copies > 0);
                if is_direct != wants_direct || !is_due {
                    continue;
                }
                // News from a newcomer may make a sending needless. A fresh message need not wait.
                let is_fresh = is_direct && message.state == State::Waiting;
                let ready_at =
                    message.rests_until.max(if is_fresh { now } else { self.settled_at });
                if now < ready_at
                    || in_flight >= MAX_IN_FLIGHT
                    || (!is_direct && plans >= PLANS_PER_TURN)
                {
                    again = again.min(ready_at.max(now + Span::millis(10)));
                    continue;
                }
                plans += usize::from(!is_direct);
                let handover = if is_direct {
                    Some(Handover { to, given: copies, kept: copies })
                } else {
                    self.plan(index, active < LOADED)
                };
                let message = &mut self.store.messages[index];
                (message.needs_plan, message.flight) =
                    (false, handover.map(|handover| (handover.to, handover.kept)));
                if let Some(handover) = handover {
                    message.rests_until = now + ANSWER_WAIT * (1 << message.tries);
                    message.tries = (message.tries + 1).min(MAX_DOUBLINGS);
                    (again, in_flight) = (again.min(message.rests_until), in_flight + 1);
                    self.send_message(id, handover.to, handover.given);
                }
            }
        }
        again
    }

    /// Gives new copies to our own messages whose receipts are overdue. Their carriers may be dead.
    pub(super) fn restart_stranded(&mut self) {
        for message in
            self.store.messages.iter_mut().filter(|message| message.state == State::Carried)
        {
            let due_s =
                (message.envelope.lifetime_s / 3).min(MAX_RECEIPT_WAIT_S) << message.restarts;
            if self.now_s - message.handed_s >= due_s
                && message.envelope.copies < GUIDED_COPIES
                && !message.is_for_everyone()
            {
                // Other carriers come first. Then any will do, as one may have lost its flash.
                if message.restarts > 0 {
                    message.holders.clear();
                }
                (message.envelope.copies, message.needs_plan) = (GUIDED_COPIES, true);
                (message.handed_s, message.restarts) =
                    (self.now_s, (message.restarts + 1).min(MAX_RESTART_DOUBLINGS));
            }
        }
    }

    fn plan(&mut self, index: usize, is_light: bool) -> Option<Handover> {
        if matches!(self.strategy, Strategy::Direct | Strategy::Epidemic) {
            return None;
        }
        let message = &self.store.messages[index];
        let paths = self.graph.paths_to(message.envelope.to, self.id, &mut self.rng);
        let may_replicate = is_light && self.strategy == Strategy::Replicate;
        Situation {
            own: self.id,
            contacts: &self.contacts,
            graph: &self.graph,
            paths: &paths,
            may_replicate,
        }
        .choose(message)
    }

    pub(super) fn send_message(&mut self, id: MessageId, to: NodeId, copies: u8) {
        let Some(held) = self.store.get(id) else { return };
        let mut message = held.to_wire(self.now_s);
        (message.envelope.copies, message.envelope.hops) =
            (copies, message.envelope.hops.saturating_add(1));
        if !self.contacts.has_key(to) {
            let is_recipient = to == message.envelope.to;
            // An old router would show its reader the signature, or would drop so long a message.
            if !held.is_sealed()
                && (is_recipient || (held.is_for_everyone() && !message.fits_old_routers()))
            {
                message.signer = None;
            } else if is_recipient || !message.fits_old_routers() {
                return self.hear_refusal(to, id);
            }
        }
        let bytes = Pdu::Message(message).to_bytes();
        self.messages_sent += 1;
        self.enqueue(to, bytes);
    }

    fn hear_refusal(&mut self, from: NodeId, id: MessageId) {
        let Some(message) = self.store.get(id) else { return };
        if message.flight.take_if(|&mut (to, _)| to == from).is_some() {
            (message.rests_until, message.tries, message.needs_plan) = (self.now, 0, true);
            message.refusers.extend((from != message.envelope.to).then_some(from));
        }
        if from == message.envelope.to {
            message.rests_until = self.now + REST_AFTER_REFUSAL;
        }
    }

    pub(super) fn hear_answer(
        &mut self,
        mesh: &MeshView<'_>,
        from: NodeId,
        id: MessageId,
        verdict: Verdict,
    ) {
        let is_unproven = verdict == Verdict::Delivered && self.awaits_signed_receipt(mesh, id);
        let Some(message) = self.store.get(id) else { return };
        let (Envelope { from: origin, to, copies, .. }, is_new) =
            (message.envelope, message.state == State::Waiting);
        if is_unproven && from == to {
            // Its signed receipt comes beside the answer. If that is lost, the message goes again.
            return;
        } else if is_unproven || verdict == Verdict::Refused {
            self.ask(from, &Vec::from_iter(is_unproven.then_some(id)), &[]);
            return self.hear_refusal(from, id);
        }
        let flight = message.flight.take_if(|&mut (to, _)| to == from);
        if flight.is_some() {
            (message.rests_until, message.tries, message.needs_plan) = (self.now, 0, true);
        }
        match verdict {
            Verdict::Delivered if to == NodeId::EVERYONE && is_new => {
                self.record_state(id, State::Delivered, 0)
            }
            Verdict::Delivered if flight.is_some() => {
                let receipt = Receipt { id, origin, life_s: message.life_s(self.now_s) };
                self.take_receipts(from, &[(receipt, None)], false);
            }
            Verdict::Carried if flight.is_some() || is_new => {
                message.note_holder(from);
                message.handed_s = self.now_s;
                let state = if is_new { State::Carried } else { message.state };
                self.record_state(id, state, flight.map_or(copies, |(_, kept)| kept));
            }
            _ => {}
        }
    }
}
