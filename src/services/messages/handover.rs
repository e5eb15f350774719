//! Hands messages on and takes them in. One is answered for only once it is in storage.

use super::carriers::{GUIDED_COPIES, Handover, Situation};
use super::journal::Entry;
use super::store::State;
use super::{MAX_LIFETIME_S, Messages, Strategy};
use crate::mesh::MeshView;
use crate::mesh::{Span, Time};
use crate::wire::{Envelope, List, Message, MessageId, NodeId, Pdu, Receipt, Verdict};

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
/// Strangers may have this node write 256 bytes a second, after a first burst.
const WRITE_REFILL_PER_BYTE: Span = Span::micros(3900);

/// The origin waits for a receipt for a third of the lifetime, or this long. The wait then doubles,
/// this many times, so that an absent recipient costs a few copies a day.
const MAX_RECEIPT_WAIT_S: u32 = 1800;
const MAX_RESTART_DOUBLINGS: u8 = 4;

impl Messages {
    /// Sends what can go now, and returns when to look again.
    pub(super) fn dispatch(&mut self, mesh: &MeshView<'_>) -> Time {
        let (now, now_s) = (self.now, self.now_s);
        let is_addressed = |message: &super::StoredMessage| {
            message.is_travelling(now_s) && !message.is_for_everyone()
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
        let Some(message) = self.store.get(id) else { return };
        let mut message = message.to_wire(self.now_s);
        (message.envelope.copies, message.envelope.hops) =
            (copies, message.envelope.hops.saturating_add(1));
        let bytes = Pdu::Message(message).to_bytes();
        self.messages_sent += 1;
        self.enqueue(to, bytes);
    }

    pub(super) fn hear_message(&mut self, from: NodeId, mut message: Message<'_>) {
        let envelope = &mut message.envelope;
        (envelope.lifetime_s, envelope.copies) =
            (envelope.lifetime_s.min(MAX_LIFETIME_S), envelope.copies.min(super::BLIND_COPIES));
        let Envelope { id, from: origin, to, age_s, lifetime_s, .. } = message.envelope;
        let verdict = self.take_in(from, message).unwrap_or(Verdict::Refused);
        if verdict == Verdict::Delivered
            && to == self.id
            && (from != origin || self.strategy == Strategy::Epidemic)
        {
            let receipt = Receipt { id, origin, life_s: lifetime_s.saturating_sub(age_s) };
            self.hear_receipts(from, &mut [receipt].into_iter());
        }
        if verdict == Verdict::Refused {
            self.note_refusal(id);
        }
        self.say(from, Pdu::Answer { id, verdict });
    }

    fn take_in(&mut self, from: NodeId, message: Message<'_>) -> Option<Verdict> {
        let Envelope { id, to, copies, age_s, lifetime_s, .. } = message.envelope;
        let is_ours = to == self.id || to == NodeId::EVERYONE;
        if self.store.has_seen(id) || (!is_ours && self.store.has_receipt(id)) {
            return Some(Verdict::Delivered);
        }
        let refill = WRITE_REFILL_PER_BYTE * (64 + message.text.len() as u32);
        if age_s >= lifetime_s || (to != self.id && !self.write_tokens.take(self.now, refill)) {
            return None;
        }
        if let Some(held) = self.store.get(id) {
            // Our answer was lost, and this is the same hand-over again.
            if held.holders.last() == Some(&from) && held.envelope.copies == copies && copies > 0 {
                return Some(Verdict::Carried);
            }
            // A copy that was only kept in case takes the task up again.
            let is_idle = held.envelope.copies == 0 && held.is_travelling(self.now_s) && !is_ours;
            let update = Entry::Update { id, state: held.state as u8, copies };
            held.note_holder(from);
            held.needs_plan = true;
            return is_idle
                .then(|| self.store.commit(self.now_s, &[update]).ok())?
                .map(|()| Verdict::Carried);
        }
        let evicted = self
            .store
            .put(self.now_s, if is_ours { State::Inbox } else { State::InTransit }, message)
            .ok()??;
        self.store.get(id)?.note_holder(from);
        if self.strategy == Strategy::Epidemic {
            // Or it would ask for them again at once.
            self.store.apply(
                self.now_s,
                Entry::Seen(List::encode(
                    evicted.into_iter().filter(|_| !is_ours),
                    &mut Vec::new(),
                )),
            );
        }
        if to == NodeId::EVERYONE || self.strategy == Strategy::Epidemic {
            self.announce_news();
        }
        Some(if is_ours { Verdict::Delivered } else { Verdict::Carried })
    }

    pub(super) fn hear_answer(&mut self, from: NodeId, id: MessageId, verdict: Verdict) {
        let now_s = self.now_s;
        let Some(message) = self.store.get(id) else { return };
        let flight = message.flight.take_if(|&mut (to, _)| to == from);
        let (Envelope { from: origin, to, copies, .. }, is_new) =
            (message.envelope, message.state == State::Waiting);
        if flight.is_some() {
            (message.rests_until, message.tries, message.needs_plan) = (self.now, 0, true);
        }
        let update = |state: State, copies| [Entry::Update { id, state: state as u8, copies }];
        match verdict {
            Verdict::Delivered if to == NodeId::EVERYONE && is_new => {
                self.store.record(now_s, &update(State::Delivered, 0))
            }
            Verdict::Delivered if flight.is_some() => {
                let receipt = Receipt { id, origin, life_s: message.life_s(now_s) };
                self.hear_receipts(from, &mut [receipt].into_iter());
            }
            Verdict::Carried if flight.is_some() || is_new => {
                message.note_holder(from);
                message.handed_s = now_s;
                let state = if is_new { State::Carried } else { message.state };
                self.store.record(now_s, &update(state, flight.map_or(copies, |(_, kept)| kept)));
            }
            Verdict::Refused if from == to => message.rests_until = self.now + REST_AFTER_REFUSAL,
            Verdict::Refused if flight.is_some() => message.refusers.push(from),
            _ => {}
        }
    }
}
