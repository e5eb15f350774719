//! Hands messages on, to their recipients and to carriers.

use super::carriers::{GUIDED_COPIES, Handover, Situation};
use super::store::KnownReceipt;
use super::stored::Flight;
use super::{Messages, State, StoredMessage, Strategy, tunnels};
use crate::mesh::{MeshView, Span, Time};
use crate::wire::{Envelope, MessageId, NodeId, Receipt, Verdict};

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

/// After an arrival, its summaries and receipts have this long to come in.
const SETTLING: Span = Span::millis(600);
/// After one summary, the others that were wanted with it have this long.
const SETTLING_AFTER_SUMMARY: Span = Span::millis(200);
/// Lets packets move between two turns that have more to do than they may.
const MIN_TURN_GAP: Span = Span::millis(10);

/// When messages are next looked over for sending.
pub struct Dispatcher {
    due_at: Time,
    /// Until then, news that would change the plans may still be coming in.
    settled_at: Time,
}

impl Dispatcher {
    pub fn new() -> Self {
        Self { due_at: Time::NEVER, settled_at: Time::ZERO }
    }

    pub fn deadline(&self) -> Time {
        self.due_at
    }

    pub fn wake(&mut self, now: Time) {
        self.due_at = now;
    }

    fn wait_for_news(&mut self, now: Time, wait: Span) {
        // A mesh in which someone is always arriving must not put the messages off for ever.
        if now >= self.settled_at + SETTLING {
            self.settled_at = now + wait;
        }
        self.wake(now);
    }
}

/// The tally of one turn of sending.
struct Round {
    in_flight: usize,
    /// Counted apart, so that a slow line holds up no mail within the mesh.
    in_tunnels: usize,
    plans: usize,
    is_lightly_loaded: bool,
    again_at: Time,
}

/// Whether it is on its way to one router, and may leave.
fn is_addressed(message: &StoredMessage, now_s: u32) -> bool {
    message.is_travelling(now_s) && !message.is_for_everyone() && !message.needs_protection
}

impl Messages {
    pub(super) fn replan_after_arrival(&mut self) {
        self.replan(SETTLING);
    }

    pub(super) fn replan_after_summary(&mut self) {
        self.replan(SETTLING_AFTER_SUMMARY);
    }

    fn replan(&mut self, wait: Span) {
        for message in &mut self.store.messages {
            message.needs_plan = true;
        }
        self.dispatcher.wait_for_news(self.now, wait);
    }

    /// Sends what can go now, and sets when to look again.
    pub(super) fn dispatch(&mut self, mesh: &MeshView<'_>) {
        let active = self
            .all()
            .filter(|message| is_addressed(message, self.now_s) && message.envelope.copies > 0);
        let first_tries = self.all().filter(|message| {
            message.flight.is_some() && message.tries == 1 && self.now < message.rests_until
        });
        let is_in_tunnel = |message: &&StoredMessage| {
            message.flight.is_some_and(|flight| self.is_far_end(flight.to))
        };
        let in_tunnels = first_tries.clone().filter(is_in_tunnel).count();
        let mut round = Round {
            in_flight: first_tries.count() - in_tunnels,
            in_tunnels,
            plans: 0,
            is_lightly_loaded: active.count() < LOADED,
            again_at: Time::NEVER,
        };
        // Urgent ones go first, and within each kind those that can be delivered.
        for is_urgent in [true, false] {
            for is_direct in [true, false] {
                for index in 0..self.store.messages.len() {
                    let message = &self.store.messages[index];
                    if message.is_urgent() == is_urgent && self.is_due(mesh, message, is_direct) {
                        self.hand_over(index, is_direct, &mut round);
                    }
                }
            }
        }
        self.dispatcher.due_at = round.again_at;
    }

    /// Whether it should go to its recipient, if `is_direct`, or else to a carrier.
    fn is_due(&self, mesh: &MeshView<'_>, message: &StoredMessage, is_direct: bool) -> bool {
        let has_copies = message.envelope.copies > 0;
        if !is_addressed(message, self.now_s)
            || (!has_copies && self.strategy == Strategy::SinglePath)
        {
            return false;
        }
        if mesh.estimate(message.envelope.to).is_some() {
            return is_direct;
        }
        let can_go = has_copies || self.reaches_by_tunnel(message.envelope.to);
        !is_direct && can_go && (message.needs_plan || message.flight.is_some())
    }

    fn hand_over(&mut self, index: usize, is_direct: bool, round: &mut Round) {
        let now = self.now;
        let message = &self.store.messages[index];
        let Envelope { id, to, copies, .. } = message.envelope;
        // News from a newcomer may make a sending needless. A fresh message need not wait.
        let is_fresh = is_direct && message.state == State::Waiting;
        let ready_at =
            message.rests_until.max(if is_fresh { now } else { self.dispatcher.settled_at });
        let way_out = if is_direct { None } else { self.way_out(message) };
        let is_for_tunnel = way_out.is_some_and(|next| self.is_far_end(next));
        let under_way = if is_for_tunnel { round.in_tunnels } else { round.in_flight };
        if now < ready_at
            || under_way >= MAX_IN_FLIGHT
            || (!is_direct && round.plans >= PLANS_PER_TURN)
        {
            round.again_at = round.again_at.min(ready_at.max(now + MIN_TURN_GAP));
            return;
        }
        let handover = if is_direct {
            Some(Handover { to, given: copies, kept: copies })
        } else if let Some(to) = way_out {
            Some(Handover { to, given: 1, kept: copies.saturating_sub(1) })
        } else {
            round.plans += 1;
            self.plan(index, round.is_lightly_loaded)
        };
        let message = &mut self.store.messages[index];
        message.needs_plan = false;
        message.flight = handover.map(|Handover { to, kept, .. }| Flight { to, kept });
        let Some(handover) = handover else { return };
        let wait = if is_for_tunnel { tunnels::ANSWER_WAIT } else { ANSWER_WAIT };
        message.rests_until = now + wait * (1 << message.tries);
        message.tries = (message.tries + 1).min(MAX_DOUBLINGS);
        round.again_at = round.again_at.min(message.rests_until);
        if is_for_tunnel {
            round.in_tunnels += 1;
        } else {
            round.in_flight += 1;
        }
        self.send_message(id, handover.to, handover.given);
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
                message.envelope.copies = GUIDED_COPIES;
                message.needs_plan = true;
                message.handed_s = self.now_s;
                message.restarts = (message.restarts + 1).min(MAX_RESTART_DOUBLINGS);
            }
        }
    }

    fn plan(&mut self, index: usize, is_lightly_loaded: bool) -> Option<Handover> {
        if matches!(self.strategy, Strategy::Direct | Strategy::Epidemic) {
            return None;
        }
        let message = &self.store.messages[index];
        let paths = self.graph.paths_to(message.envelope.to, self.id, &mut self.rng);
        let may_replicate = is_lightly_loaded && self.strategy == Strategy::Replicate;
        Situation {
            own: self.id,
            directory: &self.directory,
            graph: &self.graph,
            paths: &paths,
            may_replicate,
        }
        .choose(message)
    }

    pub(super) fn send_message(&mut self, id: MessageId, to: NodeId, copies: u8) {
        let Some(held) = self.store.get(id) else { return };
        let mut message = held.to_wire(self.now_s);
        message.envelope.copies = copies;
        message.envelope.hops = message.envelope.hops.saturating_add(1);
        if !self.directory.has_key(to) {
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
        self.transmitter.send_message(to, message);
    }

    fn hear_refusal(&mut self, from: NodeId, id: MessageId) {
        let Some(message) = self.store.get(id) else { return };
        if message.end_flight(self.now, from).is_some() && from != message.envelope.to {
            message.refusers.push(from);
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
        let Envelope { from: origin, to, copies, .. } = message.envelope;
        let is_new = message.state == State::Waiting;
        if is_unproven && from == to {
            // Its signed receipt comes beside the answer. If that is lost, the message goes again.
            return;
        } else if is_unproven || verdict == Verdict::Refused {
            if is_unproven {
                self.ask(from, &[id], &[]);
            }
            return self.hear_refusal(from, id);
        }
        let flight = message.end_flight(self.now, from);
        match verdict {
            Verdict::Delivered if to == NodeId::EVERYONE && is_new => {
                self.record_state(id, State::Delivered, 0)
            }
            Verdict::Delivered if flight.is_some() => {
                let receipt = Receipt { id, origin, life_s: message.life_s(self.now_s) };
                self.take_receipts(from, &[KnownReceipt::unsigned(receipt)], false);
            }
            Verdict::Carried if flight.is_some() || is_new => {
                message.note_holder(from);
                message.handed_s = self.now_s;
                let state = if is_new { State::Carried } else { message.state };
                self.record_state(id, state, flight.map_or(copies, |flight| flight.kept));
            }
            _ => {}
        }
    }
}
