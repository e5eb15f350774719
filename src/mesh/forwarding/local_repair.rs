//! Local repair, for a packet that has no neighbour to be sent to:
//! offer it by broadcast, offer it more widely, hold it, and at last give up.

use super::Forwarder;
use super::repair_queue::{Role, Waiting};
use crate::mesh::base::counters::{Counter, DropReason};

use crate::mesh::link::Packet;
use crate::mesh::{Adjacency, Span, Time};
use crate::wire::{Data, Mode, PacketId, Tlv};

/// How much further from the destination than the sender a first taker may be.
const ALPHA: u16 = 30;
/// Two seconds of two calls, in at most 400 KB.
const MAX_WAITING: usize = 256;
/// The wait for a claim. It grows with each offer that gets none.
const CLAIM_WAIT: Span = Span::millis(25);
/// A better-placed taker goes first, by this much per unit of distance.
const DELAY_PER_DISTANCE: Span = Span::micros(60);
/// Several claims long, so that of equals one is heard first.
const TAKER_JITTER: Span = Span::millis(3);

/// No airtime is spent on a node that has been out of reach for longer.
const SEARCH_TIME: Span = Span::secs(2);
/// How often waiting packets look for a new route.
const ROUTE_POLL: Span = Span::millis(15);

impl Forwarder<'_> {
    pub(super) fn begin_repair(&mut self, packet: Packet) {
        let is_ours =
            |w: &Waiting| w.packet.id == packet.id && matches!(w.role, Role::Offering { .. });
        if self.repair.waiting.iter().any(is_ours) {
            self.cx.counters().count_drop(DropReason::Duplicate);
            return;
        }
        self.wait(packet, Role::Offering { round: 0 }, Span::ZERO);
    }

    pub(super) fn pause(&mut self, packet: Packet, delay: Span) {
        self.wait(packet, Role::Pausing, delay);
    }

    fn wait(&mut self, packet: Packet, role: Role, delay: Span) {
        if self.repair.waiting.len() >= MAX_WAITING {
            let oldest = self.repair.waiting.remove(0).packet;
            self.delivery.reject(self.cx, oldest.id.origin, &oldest.payload, DropReason::NoPath);
        }
        let due = self.cx.now() + delay;
        self.repair.deadline = self.repair.deadline.min(due);
        self.repair.waiting.push(Waiting { packet, role, due });
    }

    /// Tells the rivals by broadcast, and the node that made the offer by surer means.
    pub(super) fn claim(&mut self, offered_by: Adjacency, id: PacketId) {
        let frame = self.cx.frame().with(Tlv::Claim(id));
        self.cx.broadcast(frame);
        self.cx.unicast(offered_by, Tlv::Claim(id));
    }

    /// LifeNet's question, for a packet that a neighbour has broadcast: whether to forward.
    pub(super) fn consider_offer(&mut self, from: Adjacency, data: Data<'_>) {
        if self.repair.waiting.iter().any(|waiting| waiting.packet.id == data.id) {
            self.cx.counters().count_drop(DropReason::Duplicate);
            return;
        }
        let hop = self.next_hop(data.id.destination);
        let route =
            hop.map(|(route, _)| route).filter(|route| route.is_sound() && route.via != from.id);
        let Some(distance) = route.map(|route| route.distance()) else {
            self.cx.counters().count_drop(DropReason::TooFar);
            return;
        };
        if self.loop_guard.has_taken(data.id, data.attempt) {
            self.cx.counters().count_drop(DropReason::Duplicate);
            self.cx.unicast(from, Tlv::Claim(data.id));
            return;
        }
        let (limit, rivals) = match data.mode {
            Mode::Offer { rivals } => (data.distance.saturating_add(ALPHA), rivals),
            Mode::WideOffer { rivals } => (u16::MAX, rivals),
            // An older router's flood, which is for anyone who has a way.
            _ => (u16::MAX, 0),
        };
        if distance > limit {
            self.cx.counters().count_drop(DropReason::TooFar);
            return;
        }
        if !self.cx.wins_lottery(rivals.into()) {
            self.cx.counters().count_drop(DropReason::LeftToOthers);
            return;
        }
        let delay =
            DELAY_PER_DISTANCE * distance.min(200).into() + TAKER_JITTER.jitter(self.cx.rng());
        let packet = Packet::relayed(self.cx, data);
        self.wait(packet, Role::Taking { from }, delay);
    }

    pub fn advance_repairs(&mut self) {
        let now = self.cx.now();
        if now < self.repair.deadline {
            return;
        }
        self.routes.refresh(now, self.lsdb);
        self.repair.deadline = Time::NEVER;
        for Waiting { packet, role, due } in std::mem::take(&mut self.repair.waiting) {
            match role {
                Role::Offering { .. } if self.next_hop(packet.id.destination).is_some() => {}
                Role::Offering { .. } if packet.has_expired(now) => {}
                _ if now < due => {
                    self.wait(packet, role, due - now);
                    continue;
                }
                Role::Offering { round } => {
                    self.offer(packet, round);
                    continue;
                }
                Role::Taking { from } => {
                    self.cx.counters().count(Counter::Forwarded);
                    self.claim(from, packet.id);
                }
                Role::Pausing => {}
            }
            self.reroute(packet);
        }
        if !self.repair.waiting.is_empty() {
            self.repair.deadline = self.repair.deadline.min(now + ROUTE_POLL);
        }
    }

    fn offer(&mut self, mut packet: Packet, round: u32) {
        let destination = packet.id.destination;
        let last_seen = self.lsdb.reachable_at(destination);
        if last_seen.is_some_and(|at| self.cx.now() - at < SEARCH_TIME)
            && !self.cx.is_loaded()
            && self.has_audience()
        {
            let mode = match round {
                0 => Mode::Offer { rivals: self.rivals() },
                _ => Mode::WideOffer { rivals: self.rivals() },
            };
            packet.distance = u16::MAX;
            self.loop_guard.record(self.cx.now(), &packet);
            let distance =
                self.routes.get(destination).map_or(u16::MAX, |route| route.mended_distance());
            self.repair.broadcast(self.cx, Data { distance, ..packet.as_data(mode) });
        }
        let wait = CLAIM_WAIT * (1 << round.min(4));
        self.wait(packet, Role::Offering { round: round + 1 }, wait);
    }

    /// Whether a broadcast can reach a neighbour that unicast cannot. Nowhere else does it pay.
    fn has_audience(&self) -> bool {
        let unreached = self.links.iter().filter(|link| !link.is_up());
        let mut heard = unreached.filter_map(|link| self.neighbours.get(link.peer));
        heard.any(|neighbour| neighbour.is_audible(self.cx.now()))
    }

    /// How many nodes should hear an offer and may know a way that we do not. Those that we
    /// have a link to would already be our next hop.
    fn rivals(&self) -> u8 {
        let unlinked = self.links.iter().filter(|link| !link.is_up() && !link.is_lost());
        let heard = unlinked.filter_map(|link| self.neighbours.get(link.peer));
        (heard.map(|neighbour| u32::from(neighbour.outbound)).sum::<u32>() / 255) as u8
    }
}
