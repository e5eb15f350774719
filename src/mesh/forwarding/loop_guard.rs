//! The memory of the packets that this node has passed on, which keeps them from circling.

use crate::mesh::link::Packet;
use crate::mesh::{Map, Span, Time, TokenBucket, new_map};
use crate::wire::PacketId;

/// As many as a hash table of 512 slots holds without growing.
const SEEN_PER_GENERATION: usize = 448;
/// Longer than a node may hold a packet.
const SEEN_LIFETIME: Span = Span::secs(3);
const DISPUTE_BURST: Span = Span::millis(300);

type Rank = (u8, u16);

/// Rises at every hop: either the distance falls, or a new attempt starts.
fn rank_of(packet: &Packet) -> Rank {
    (packet.attempt, u16::MAX - packet.distance)
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Novelty {
    New,
    /// It has been here, and has come back on a new attempt.
    Returned,
    /// A copy of at least this rank has been passed on, so this one can go.
    Echo,
}

/// Forgetting is safe: it costs a redundant copy, which the destination drops.
pub struct LoopGuard {
    generations: [Map<PacketId, Rank>; 2],
    turned_at: Time,
    pub disputes: TokenBucket,
}

impl LoopGuard {
    pub fn new(rng: &mut fastrand::Rng) -> Self {
        Self {
            generations: [new_map(rng), new_map(rng)],
            turned_at: Time::ZERO,
            disputes: TokenBucket::new(DISPUTE_BURST),
        }
    }

    pub fn record(&mut self, now: Time, packet: &Packet) -> Novelty {
        let earlier = self.generations.iter().find_map(|seen| seen.get(&packet.id)).copied();
        if earlier.is_some_and(|rank| rank >= rank_of(packet)) {
            return Novelty::Echo;
        }
        if self.generations[0].len() >= SEEN_PER_GENERATION {
            self.turn(now);
        }
        self.generations[0].insert(packet.id, rank_of(packet));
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
