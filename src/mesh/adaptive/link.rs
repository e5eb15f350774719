//! One neighbour as a next hop. Hellos say what a link should cost; only answered frames
//! prove that it works.

use super::acks::Acks;
use super::packet::Packet;
use super::queue::Queue;
use super::window::{CERTAIN, Window};
use crate::mesh::commons::Commons;
use crate::mesh::counters::Tally;
use crate::mesh::neighbours::Neighbour;
use crate::mesh::profile::LinkState;
use crate::mesh::{Adjacency, Budget, Span, Time};
use crate::wire::{Hop, Mac, Mode, Part, Record, Urgency};

pub const PERFECT_COST: u16 = 10;
const WORST_ETX: u32 = 64;
/// Broadcast is this much slower than unicast.
const BROADCAST_PENALTY: u32 = 6;
/// The pause before a silent link is probed again doubles from here, this many times.
const RETRY_PAUSE: Span = Span::millis(60);
const MAX_DOUBLINGS: u32 = 5;
const PROOF_PRICE: Span = Span::millis(100);
/// Failed proofs by unicast before broadcast is tried, and how often unicast gets another chance.
const UNICAST_CHANCES: u32 = 4;
const UNICAST_RETRIAL: Span = Span::secs(15);

/// ETX: the tries that a frame and its answer need, going by hellos.
pub fn expected_cost(neighbour: &Neighbour, now: Time) -> u16 {
    let both_ways = u32::from(neighbour.inbound(now)) * u32::from(neighbour.outbound);
    let perfect = u32::from(PERFECT_COST);
    (perfect * 255 * 255 / both_ways.max(1)).min(perfect * WORST_ETX) as u16
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    Unproven,
    Up,
    Lost,
}

pub struct Link {
    pub peer: Adjacency,
    pub queue: Queue,
    /// What it costs by hellos alone.
    etx: u16,
    state: State,
    boot: Option<u32>,
    window: Window,
    acks: Acks,
    /// Whether the frame that we owe an answer came by broadcast.
    answer_by_broadcast: bool,
    uses_broadcast: bool,
    unicast_retrial_at: Time,
    /// When to send a probe of our own accord.
    probe_at: Time,
    /// Probes since the last answer, and when the first of them left.
    probes: u32,
    doubted_at: Time,
    proven_at: Time,
    /// Proofs that have failed in a row.
    failures: u32,
    /// The urgent news of our own that this neighbour has been handed.
    briefed_on: Time,
    /// Whether its packets have piled up here since we last told it so.
    pub is_pushing: bool,
}

impl Link {
    pub fn new(peer: Adjacency, commons: &mut Commons) -> Self {
        Self {
            peer,
            queue: Queue::default(),
            etx: PERFECT_COST * WORST_ETX as u16,
            state: State::Unproven,
            boot: None,
            window: Window::new(commons.rng.u16(..)),
            acks: Acks::NONE,
            answer_by_broadcast: false,
            uses_broadcast: false,
            unicast_retrial_at: Time::NEVER,
            probe_at: Time::NEVER,
            probes: 0,
            doubted_at: Time::ZERO,
            proven_at: Time::ZERO,
            failures: 0,
            briefed_on: Time::ZERO,
            is_pushing: false,
        }
    }

    pub fn is_up(&self) -> bool {
        self.state == State::Up
    }

    pub fn is_lost(&self) -> bool {
        self.state == State::Lost
    }

    pub fn state(&self) -> LinkState {
        match self.state {
            State::Unproven => LinkState::Heard,
            State::Up if self.uses_broadcast => LinkState::BroadcastOnly,
            State::Up => LinkState::Up,
            State::Lost => LinkState::Lost,
        }
    }

    pub fn address(&self) -> Mac {
        if self.uses_broadcast { Mac::BROADCAST } else { self.peer.mac }
    }

    pub fn cost(&self) -> u16 {
        let by_data = u32::from(self.etx) * (CERTAIN + 3 * self.window.loss) / CERTAIN;
        (by_data * if self.uses_broadcast { BROADCAST_PENALTY } else { 1 }) as u16
    }

    /// Whether a packet's delay here is hard to foresee, though the channel is not busy.
    pub fn is_erratic(&self) -> bool {
        (self.probes > 0 || self.window.loss > CERTAIN / 4) && !self.window.is_slow()
    }

    pub fn is_loaded(&self) -> bool {
        self.window.is_slow() && self.queue.len() > 0
    }

    /// Lets old losses fade, also on a link that they have driven the traffic from.
    pub fn forgive(&mut self) {
        self.window.loss -= self.window.loss.div_ceil(16);
    }

    pub fn hear_hello(&mut self, now: Time, boot: u32) {
        if self.boot.replace(boot).is_some_and(|old| old != boot) {
            (self.acks, self.failures) = (Acks::NONE, 0);
        }
        if self.state == State::Lost && self.probe_at != Time::NEVER && !self.uses_broadcast {
            self.probe_at = self.probe_at.min(now.max(self.doubted_at + RETRY_PAUSE * 4));
        }
    }

    /// Makes sure that a link which is up still works.
    pub fn check(&mut self, now: Time) {
        if self.is_up() && self.window.is_empty() && now - self.proven_at > RETRY_PAUSE * 4 {
            self.probe_at = now;
        }
    }

    /// Proves the link if it is worth having beside a two-hop `detour`, or lets it go.
    /// It `is_needed` if there is no other way to the neighbour.
    pub fn reconsider(
        &mut self,
        commons: &Commons,
        detour: Option<u32>,
        is_needed: bool,
        is_doubted: bool,
    ) {
        let now = commons.now;
        let Some(neighbour) = commons.neighbours.get(self.peer) else { return };
        self.etx = expected_cost(neighbour, now);
        let cost = u32::from(self.cost());
        let is_silent = now - neighbour.last_heard > self.longest_silence(neighbour);

        if self.is_up() {
            let is_idle = self.window.is_empty() && self.queue.len() == 0;
            if is_idle && detour.is_some_and(|detour| cost > detour * 3) {
                (self.state, self.uses_broadcast) = (State::Unproven, false);
            } else if is_silent || is_doubted || now >= self.unicast_retrial_at {
                self.check(now);
            }
            return;
        }
        let is_wanted =
            is_needed || (!is_silent && detour.is_none_or(|detour| cost * 2 < detour * 3));
        if !is_wanted {
            self.probe_at = Time::NEVER;
        } else if self.probe_at == Time::NEVER && self.window.is_empty() {
            let is_audible = neighbour.inbound(now).min(neighbour.outbound) >= 64 && !is_silent;
            self.uses_broadcast =
                is_audible && self.failures >= UNICAST_CHANCES && self.failures % 2 == 0;
            self.probe_at =
                if self.failures == 0 { now } else { self.doubted_at + self.retry_pause() };
        }
    }

    fn retry_pause(&self) -> Span {
        RETRY_PAUSE * (1 << self.failures.min(MAX_DOUBLINGS))
    }

    /// Puts off a proof until `budget` allows it. An unanswered probe takes the channel for all
    /// of the radio's retries, so a crowd that probed at will would drown its own answers.
    pub fn ration_proof(&mut self, commons: &Commons, budget: &mut Budget) {
        let now = commons.now;
        if self.is_up() || self.probes > 0 || now < self.probe_at {
            return;
        }
        let price = commons.strain * 16 + if self.is_lost() { Span::ZERO } else { PROOF_PRICE };
        if !budget.spend(now, price) {
            self.probe_at = now + PROOF_PRICE * u32::from(self.etx / PERFECT_COST).min(16);
        }
    }

    /// A lossy link is often silent for longer.
    fn longest_silence(&self, neighbour: &Neighbour) -> Span {
        neighbour.hello_interval * (9 + u32::from(self.etx / 8).min(14)) / 4
    }

    /// Reads the link's header of a frame, and says whether that brought the link up.
    pub fn receive(&mut self, commons: &mut Commons, hop: Hop, by_broadcast: bool) -> bool {
        let now = commons.now;
        if let Some((sequence, urgency)) = hop.sequence {
            self.acks.note(now, sequence, urgency);
            self.answer_by_broadcast = by_broadcast;
        }
        let resend = |packet| self.queue.push_resend(packet);
        if !hop.ack.is_some_and(|ack| self.window.settle(commons, ack, hop.congested, resend)) {
            // It speaks to us, so it may be back, or may need us as we do not need it.
            if !self.is_up() && self.window.is_empty() && hop.sequence.is_some() && !by_broadcast {
                self.uses_broadcast = false;
                self.probe_at =
                    self.probe_at.min(now.max(self.doubted_at + self.retry_pause() / 2));
            }
            return false;
        }
        if self.uses_broadcast && now >= self.unicast_retrial_at && !by_broadcast {
            self.uses_broadcast = self.probes != 1;
        }
        if !self.uses_broadcast {
            self.unicast_retrial_at = Time::NEVER;
        } else if now >= self.unicast_retrial_at || !self.is_up() {
            self.unicast_retrial_at = now + UNICAST_RETRIAL;
        }
        (self.probes, self.failures, self.proven_at, self.probe_at) = (0, 0, now, Time::NEVER);
        std::mem::replace(&mut self.state, State::Up) != State::Up
    }

    /// Probes when an answer is overdue. True if the link was up and has now run out of probes.
    pub fn has_failed(&mut self, commons: &mut Commons) -> bool {
        let now = commons.now;
        if now < self.window.timeout(self.probes, commons.strain) {
            return false;
        }
        if self.probes < self.patience(commons) {
            self.probe_at = now;
            return false;
        }
        self.window.forget_probes();
        (self.probes, self.failures) = (0, self.failures.saturating_add(1));
        (self.uses_broadcast, self.unicast_retrial_at) = (false, Time::NEVER);
        if !self.is_up() {
            return false;
        }
        (self.state, self.probe_at) = (State::Lost, now + RETRY_PAUSE);
        self.window.loss = self.window.loss.max(CERTAIN / 8);
        commons.counters.count(Tally::LinksLost);
        true
    }

    /// How many probes may go unanswered. A neighbour that is still heard is busy, not dead.
    fn patience(&self, commons: &Commons) -> u32 {
        if !self.is_up() {
            return 2;
        }
        let is_heard =
            commons.neighbours.get(self.peer).is_some_and(|n| n.last_heard > self.doubted_at);
        (3 + u32::from(self.etx / 64).min(5)) * if is_heard { 2 } else { 1 }
    }

    pub fn take_packets(&mut self) -> impl Iterator<Item = Packet> {
        self.window.abandon().chain(self.queue.drain())
    }

    /// Sends what the window allows, and returns when there may be more to do.
    /// Our links record rides along if it changed urgently at `news_at`.
    pub fn transmit(&mut self, commons: &mut Commons, news_at: Time) -> Time {
        let now = commons.now;
        let (limit, mut packed_at) =
            (commons.frame_limit(self.peer.interface).unwrap_or(0), Time::NEVER);
        while self.queue.len() > 0 && self.window.has_room() && self.probes == 0 {
            let full_at =
                self.queue.sparse_since(limit).map(|since| since + self.window.packing_time());
            // An acknowledgement that is due takes a frame anyway.
            if let Some(at) = full_at.filter(|&at| now < at && now < self.acks.due) {
                packed_at = at;
                break;
            }
            let urgency =
                if self.queue.has_resends() { Urgency::Now } else { self.window.urgency() };
            self.send_packets(commons, urgency, news_at);
        }
        if now >= self.probe_at {
            if self.probes == 0 {
                self.doubted_at = now;
            }
            (self.probes, self.probe_at) = (self.probes + 1, Time::NEVER);
            let is_retrial = now >= self.unicast_retrial_at && self.probes == 1;
            let frame = commons.frame().with(self.header(now, Some(Urgency::Now)));
            commons.send(
                self.peer.interface,
                if is_retrial { self.peer.mac } else { self.address() },
                frame,
            );
        }
        if now >= self.acks.due {
            let frame = commons.frame().with(self.header(now, None));
            let to = if self.answer_by_broadcast { Mac::BROADCAST } else { self.address() };
            commons.send(self.peer.interface, to, frame);
        }
        self.window
            .timeout(self.probes, commons.strain)
            .min(self.probe_at)
            .min(self.acks.due)
            .min(packed_at)
    }

    fn send_packets(&mut self, commons: &mut Commons, urgency: Urgency, news_at: Time) {
        let limit = commons.frame_limit(self.peer.interface).unwrap_or(0);
        let mut frame = commons.frame().with(self.header(commons.now, Some(urgency)));
        if std::mem::replace(&mut self.briefed_on, news_at) != news_at {
            if let Some(record) = commons.directory.record(commons.id, Record::LINKS) {
                frame.push(Part::Record(record));
            }
        }
        // The first packet goes whatever its size: the frame is cut to fit later.
        let mut room = usize::MAX;
        while let Some(packet) = self.queue.pop(commons, room) {
            frame.push(Part::Data(packet.as_data(Mode::Unicast)));
            self.window.keep(packet);
            room = limit.saturating_sub(frame.len());
        }
        commons.send(self.peer.interface, self.address(), frame);
    }

    fn header(&mut self, now: Time, urgency: Option<Urgency>) -> Part<'static> {
        Part::Hop(Hop {
            receiver: self.peer.id,
            sequence: urgency.map(|urgency| (self.window.open_frame(now, urgency), urgency)),
            ack: self.acks.report(now),
            congested: std::mem::take(&mut self.is_pushing),
        })
    }
}
