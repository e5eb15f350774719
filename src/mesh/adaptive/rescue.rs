//! The upper rungs of the ladder, for a packet that has no neighbour to be sent to:
//! offer it by broadcast, offer it more widely, flood it, hold it, and at last give up.

use super::Adaptive;
use super::ladder::claim;
use super::seen::Novelty;
use crate::mesh::commons::Commons;
use crate::mesh::counters::{Loss, Tally};
use crate::mesh::link::Packet;
use crate::mesh::time::{Budget, broadcast_airtime};
use crate::mesh::{Adjacency, Span, Time};
use crate::wire::{Data, Mode, NodeId, PacketId, Part};

/// How much further from the destination than the sender a first taker may be.
const ALPHA: u16 = 30;
const MAX_WAITING: usize = 256;
/// The wait for a claim. It grows with each offer that gets none.
const CLAIM_WAIT: Span = Span::millis(25);
const FLOOD_ROUND: u32 = 2;
/// A better-placed taker goes first, by this much per unit of distance.
const DELAY_PER_DISTANCE: Span = Span::micros(60);
const TAKER_JITTER: Span = Span::millis(3);
/// Rescues take at most one part in this many of a node's time.
const AIRTIME_SHARE: u32 = 12;
/// No airtime is spent on a node that has been out of reach for longer.
const SEARCH_TIME: Span = Span::secs(2);
/// How often waiting packets look for a new route.
const ROUTE_POLL: Span = Span::millis(15);

#[derive(Clone, Copy)]
enum Role {
    /// Ours to find a way for. It has been offered this many times.
    Offering { round: u32 },
    /// Offered by a neighbour, and ours unless a rival claims it first.
    Taking { from: Adjacency },
    /// Part of a flood, to be passed on once.
    Flooding,
    /// Out of the way for a moment, and then routed again.
    Pausing,
}

struct Waiting {
    packet: Packet,
    role: Role,
    due: Time,
}

pub struct Rescues {
    waiting: Vec<Waiting>,
    budget: Budget,
    /// When the earliest of them needs attention.
    deadline: Time,
}

impl Default for Rescues {
    fn default() -> Self {
        Self { waiting: Vec::new(), budget: Budget::new(Span::secs(1)), deadline: Time::NEVER }
    }
}

impl Rescues {
    pub fn begin(&mut self, commons: &mut Commons, packet: Packet) {
        let is_ours =
            |w: &Waiting| w.packet.id == packet.id && matches!(w.role, Role::Offering { .. });
        if self.waiting.iter().any(is_ours) {
            return commons.counters.lose(Loss::Duplicate);
        }
        self.wait(commons, packet, Role::Offering { round: 0 }, Span::ZERO);
    }

    pub fn pause(&mut self, commons: &mut Commons, packet: Packet, delay: Span) {
        self.wait(commons, packet, Role::Pausing, delay);
    }

    /// Leaves a packet to the node that has claimed it.
    pub fn stand_down(&mut self, commons: &mut Commons, claimant: NodeId, id: PacketId) {
        self.waiting.retain(|waiting| {
            let yields = match waiting.role {
                _ if waiting.packet.id != id => false,
                Role::Offering { round } => round > 0,
                Role::Taking { .. } | Role::Flooding => true,
                Role::Pausing => claimant == id.destination,
            };
            if yields && matches!(waiting.role, Role::Taking { .. }) {
                commons.counters.lose(Loss::LeftToOthers);
            }
            !yields
        });
    }

    pub fn afford_unicast(&mut self, now: Time, packet: &Packet) -> bool {
        self.budget.spend(now, broadcast_airtime(packet.wire_len() / 8) * AIRTIME_SHARE)
    }

    pub fn deadline(&self) -> Time {
        self.deadline
    }

    fn wait(&mut self, commons: &mut Commons, packet: Packet, role: Role, delay: Span) {
        if self.waiting.len() >= MAX_WAITING {
            let oldest = self.waiting.remove(0).packet;
            commons.bounce(oldest.id.origin, &oldest.payload, Loss::NoPath);
        }
        let due = commons.now + delay;
        self.deadline = self.deadline.min(due);
        self.waiting.push(Waiting { packet, role, due });
    }

    fn broadcast(&mut self, commons: &mut Commons, data: Data<'_>) -> bool {
        let price = broadcast_airtime(Data::OVERHEAD + data.payload.len()) * AIRTIME_SHARE;
        let is_affordable = self.budget.spend(commons.now, price);
        if is_affordable {
            commons.counters.count(if data.mode == Mode::Flood {
                Tally::Flooded
            } else {
                Tally::Offered
            });
            let frame = commons.frame().with(Part::Data(data));
            commons.broadcast(frame);
        }
        is_affordable
    }
}

impl Adaptive {
    /// LifeNet's question, for a packet that a neighbour has broadcast: whether to forward.
    pub(super) fn consider_offer(
        &mut self,
        commons: &mut Commons,
        from: Adjacency,
        data: Data<'_>,
    ) {
        if self.rescues.waiting.iter().any(|waiting| waiting.packet.id == data.id) {
            return commons.counters.lose(Loss::Duplicate);
        }
        let hop = self.next_hop(data.id.destination);
        let route =
            hop.map(|(route, _)| route).filter(|route| route.is_sound() && route.via != from.id);
        let Some(distance) = route.map(|route| route.distance()) else {
            return self.consider_flooding(commons, data);
        };
        if self.seen.has_taken(data.id, data.attempt) {
            commons.counters.lose(Loss::Duplicate);
            return commons.unicast(from, Part::Claim(data.id));
        }
        let (limit, rivals) = match data.mode {
            Mode::Offer { rivals } => (data.distance.saturating_add(ALPHA), rivals),
            Mode::WideOffer { rivals } => (u16::MAX, rivals),
            _ => (u16::MAX, 0),
        };
        if distance > limit {
            return commons.counters.lose(Loss::TooFar);
        }
        if !commons.wins_lottery(rivals.into()) {
            return commons.counters.lose(Loss::LeftToOthers);
        }
        let delay =
            DELAY_PER_DISTANCE * distance.min(200).into() + TAKER_JITTER.jitter(&mut commons.rng);
        let packet = Packet::relayed(commons, data);
        self.rescues.wait(commons, packet, Role::Taking { from }, delay);
    }

    /// A flood spreads only among nodes that know no way; the first that does takes it.
    fn consider_flooding(&mut self, commons: &mut Commons, data: Data<'_>) {
        if data.mode != Mode::Flood {
            return commons.counters.lose(Loss::TooFar);
        }
        let packet = Packet { distance: u16::MAX, ..Packet::relayed(commons, data) };
        if self.seen.record(commons.now, &packet) == Novelty::Echo
            || commons.channel.is_loaded(commons.now)
        {
            return commons.counters.lose(Loss::Duplicate);
        }
        let delay = (TAKER_JITTER * 4).jitter(&mut commons.rng);
        self.rescues.wait(commons, packet, Role::Flooding, delay);
    }

    pub(super) fn advance_rescues(&mut self, commons: &mut Commons) {
        let now = commons.now;
        if now < self.rescues.deadline {
            return;
        }
        self.routes.refresh(commons);
        self.rescues.deadline = Time::NEVER;
        for Waiting { mut packet, role, due } in std::mem::take(&mut self.rescues.waiting) {
            match role {
                Role::Offering { .. } if self.next_hop(packet.id.destination).is_some() => {}
                Role::Offering { .. } if packet.has_expired(now) => {}
                _ if now < due => {
                    self.rescues.wait(commons, packet, role, due - now);
                    continue;
                }
                Role::Offering { round } => {
                    self.offer(commons, packet, round);
                    continue;
                }
                Role::Flooding => {
                    if !self.rescues.broadcast(commons, packet.as_data(Mode::Flood)) {
                        commons.counters.lose(Loss::RateLimited);
                    }
                    continue;
                }
                Role::Taking { from } => {
                    commons.counters.count(Tally::Forwarded);
                    claim(commons, from, packet.id);
                }
                Role::Pausing => {}
            }
            packet.start_afresh(now);
            self.forward(commons, packet);
        }
        if !self.rescues.waiting.is_empty() {
            self.rescues.deadline = self.rescues.deadline.min(now + ROUTE_POLL);
        }
    }

    fn offer(&mut self, commons: &mut Commons, mut packet: Packet, round: u32) {
        let destination = packet.id.destination;
        let last_seen = commons.directory.reachable_at(destination);
        if last_seen.is_some_and(|at| commons.now - at < SEARCH_TIME)
            && !commons.channel.is_loaded(commons.now)
        {
            let mode = match round {
                0 => Mode::Offer { rivals: self.rivals(commons) },
                FLOOD_ROUND => Mode::Flood,
                _ => Mode::WideOffer { rivals: self.rivals(commons) },
            };
            packet.distance = u16::MAX;
            self.seen.record(commons.now, &packet);
            let distance =
                self.routes.get(destination).map_or(u16::MAX, |route| route.mended_distance());
            self.rescues.broadcast(commons, Data { distance, ..packet.as_data(mode) });
        }
        let wait = CLAIM_WAIT * (1 << round.min(4));
        self.rescues.wait(commons, packet, Role::Offering { round: round + 1 }, wait);
    }

    /// How many nodes should hear an offer and may know a way that we do not. Those that we
    /// have a link to would already be our next hop.
    fn rivals(&self, commons: &Commons) -> u8 {
        let unlinked = self.links.iter().filter(|link| !link.is_up() && !link.is_lost());
        let heard = unlinked.filter_map(|link| commons.neighbours.get(link.peer));
        (heard.map(|neighbour| u32::from(neighbour.outbound)).sum::<u32>() / 255) as u8
    }
}
