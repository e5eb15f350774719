//! A packet in this node's care, and the memory of those it has passed on.

use crate::mesh::commons::Commons;
use crate::mesh::ip::Summary;
use crate::mesh::{Map, Span, Time, new_map};
use crate::wire::{Data, Mode, PacketId};

const FIRST_TTL: u8 = 64;
const SEEN_PER_GENERATION: usize = 448;
const SEEN_LIFETIME: Span = Span::secs(3);

#[derive(Clone, Debug)]
pub struct Packet {
    pub id: PacketId,
    pub ttl: u8,
    pub attempt: u8,
    /// Ours to the destination, when it was last routed.
    pub distance: u16,
    pub flow: u32,
    /// When it came into this node's care, and when it joined its present queue.
    pub arrived: Time,
    pub queued: Time,
    pub payload: Vec<u8>,
}

impl Packet {
    pub fn first(commons: &mut Commons, id: PacketId, payload: &[u8]) -> Self {
        let mode = Mode::Unicast;
        let data = Data { id, ttl: FIRST_TTL + 1, attempt: 0, distance: u16::MAX, mode, payload };
        Self::relayed(commons, data)
    }

    pub fn relayed(commons: &mut Commons, data: Data<'_>) -> Self {
        Self {
            id: data.id,
            ttl: data.ttl.saturating_sub(1).min(FIRST_TTL),
            attempt: data.attempt,
            distance: data.distance,
            flow: Summary::parse(data.payload).map_or(0, |summary| summary.flow()),
            arrived: commons.now,
            queued: commons.now,
            payload: commons.copy(data.payload),
        }
    }

    /// Lets the packet pass nodes that have seen it before.
    pub fn start_afresh(&mut self, now: Time) {
        self.attempt = self.attempt.saturating_add(1);
        self.distance = u16::MAX;
        self.queued = now;
    }

    pub fn as_data(&self, mode: Mode) -> Data<'_> {
        let Self { id, ttl, attempt, distance, .. } = *self;
        Data { id, ttl, attempt, distance, mode, payload: &self.payload }
    }

    pub fn wire_len(&self) -> usize {
        Data::OVERHEAD + self.payload.len()
    }

    /// Rises at every hop: either the distance falls, or a new attempt starts.
    fn rank(&self) -> Rank {
        (self.attempt, u16::MAX - self.distance)
    }
}

type Rank = (u8, u16);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Novelty {
    New,
    /// It has been here, and has come back on a new attempt.
    Returned,
    /// A copy of at least this rank has been passed on, so this one can go.
    Echo,
}

/// Forgetting is safe: it costs a redundant copy, which the destination drops.
pub struct Seen {
    generations: [Map<PacketId, Rank>; 2],
    turned_at: Time,
}

impl Seen {
    pub fn new(rng: &mut fastrand::Rng) -> Self {
        Self { generations: [new_map(rng), new_map(rng)], turned_at: Time::ZERO }
    }

    pub fn record(&mut self, now: Time, packet: &Packet) -> Novelty {
        let earlier = self.generations.iter().find_map(|seen| seen.get(&packet.id)).copied();
        if earlier.is_some_and(|rank| rank >= packet.rank()) {
            return Novelty::Echo;
        }
        if self.generations[0].len() >= SEEN_PER_GENERATION {
            self.turn(now);
        }
        self.generations[0].insert(packet.id, packet.rank());
        if earlier.is_some() { Novelty::Returned } else { Novelty::New }
    }

    /// Whether this node has passed the packet on in an attempt after this one.
    pub fn has_taken(&self, id: PacketId, attempt: u8) -> bool {
        self.generations.iter().find_map(|seen| seen.get(&id)).is_some_and(|rank| rank.0 > attempt)
    }

    pub fn expire(&mut self, now: Time) {
        if now - self.turned_at >= SEEN_LIFETIME {
            self.turn(now);
        }
    }

    fn turn(&mut self, now: Time) {
        self.generations.swap(0, 1);
        self.generations[0].clear();
        self.turned_at = now;
    }
}
