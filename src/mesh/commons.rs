//! The state that both profiles share, and their way to the air and to the host.

use std::collections::VecDeque;

use super::counters::{Counters, Loss, Tally};
use super::dedup::{Dedup, Sighting};
use super::directory::Directory;
use super::link::channel::{Channel, TRAFFIC_MEMORY};
use super::time::Budget;
use super::{Span, Time, ip};
use crate::mesh::link::neighbours::{Adjacency, Neighbours};
use crate::wire::{FrameBuilder, Mac, NodeId, PacketId, Part, ProfileKind};

const MAX_SPARE_BUFFERS: usize = 128;
/// The price of one ICMP error: twenty a second.
const ICMP_PRICE: Span = Span::millis(50);

/// A frame to put on the air.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Transmit {
    pub interface: usize,
    pub to: Mac,
    pub bytes: Vec<u8>,
    /// Its link is known to pass no longer frame, whatever the interface says.
    pub(super) limit: usize,
}

#[derive(Clone, Copy, Debug)]
pub struct Interface {
    pub mac: Mac,
    pub mtu: u16,
    /// The longest frame that every neighbour there can take, before it is sealed.
    pub frame_limit: usize,
}

pub struct Commons {
    pub now: Time,
    pub id: NodeId,
    pub boot: u32,
    pub profile: ProfileKind,
    pub rng: fastrand::Rng,
    /// Indexed by the caller's interface numbers; `None` while one is down.
    pub interfaces: Vec<Option<Interface>>,
    pub neighbours: Neighbours,
    pub directory: Directory,
    pub dedup: Dedup,
    pub counters: Counters,
    pub channel: Channel,
    /// The bytes that sealing adds to a frame.
    pub seal_overhead: usize,
    pub outbox: VecDeque<Transmit>,
    /// Payloads that have reached this node, with their origins.
    pub arrivals: VecDeque<(NodeId, Vec<u8>)>,
    /// ICMP errors, with the nodes that they are owed to.
    pub bounces: VecDeque<(NodeId, Vec<u8>)>,

    icmp_budget: Budget,
    spare_buffers: Vec<Vec<u8>>,
}

impl Commons {
    pub fn new(now: Time, id: NodeId, profile: ProfileKind, mut rng: fastrand::Rng) -> Self {
        Self {
            now,
            id,
            boot: rng.u32(..),
            profile,
            interfaces: Vec::new(),
            neighbours: Neighbours::default(),
            directory: Directory::new(id, &mut rng),
            dedup: Dedup::new(&mut rng),
            counters: Counters::default(),
            channel: Channel::QUIET,
            seal_overhead: 0,

            outbox: VecDeque::new(),
            arrivals: VecDeque::new(),
            bounces: VecDeque::new(),

            icmp_budget: Budget::new(Span::secs(1)),
            spare_buffers: Vec::new(),
            rng,
        }
    }

    /// A copy of `bytes`. It reuses a spare buffer, if there is one.
    pub fn copy(&mut self, bytes: &[u8]) -> Vec<u8> {
        let mut buffer = self.spare_buffers.pop().unwrap_or_default();
        buffer.extend_from_slice(bytes);
        buffer
    }

    pub fn recycle(&mut self, mut buffer: Vec<u8>) {
        if self.spare_buffers.len() < MAX_SPARE_BUFFERS {
            buffer.clear();
            self.spare_buffers.push(buffer);
        }
    }

    pub fn discard(&mut self, payload: Vec<u8>, reason: Loss) {
        self.counters.lose(reason);
        self.recycle(payload);
    }

    pub fn frame(&mut self) -> FrameBuilder {
        FrameBuilder::new(self.copy(&[]), self.id, self.profile)
    }

    pub fn send(&mut self, interface: usize, to: Mac, frame: FrameBuilder) {
        self.send_within(usize::MAX, interface, to, frame);
    }

    /// Sends a frame, in pieces if it is longer than `limit`.
    pub fn send_within(&mut self, limit: usize, interface: usize, to: Mac, frame: FrameBuilder) {
        self.outbox.push_back(Transmit { interface, to, bytes: frame.finish(), limit });
    }

    pub fn unicast(&mut self, to: Adjacency, part: Part<'_>) {
        let frame = self.frame().with(part);
        self.send(to.interface, to.mac, frame);
    }

    /// Sends `frame` on every interface.
    pub fn broadcast(&mut self, frame: FrameBuilder) {
        let frame = frame.finish();
        for interface in 0..self.interfaces.len() {
            if self.interfaces[interface].is_some() {
                let bytes = self.copy(&frame);
                self.outbox.push_back(Transmit {
                    interface,
                    to: Mac::BROADCAST,
                    bytes,
                    limit: usize::MAX,
                });
            }
        }
        self.recycle(frame);
    }

    pub fn frame_limit(&self, interface: usize) -> usize {
        self.interfaces.get(interface).copied().flatten().map_or(0, |known| known.frame_limit)
    }

    /// Takes a packet addressed to this node, once.
    pub fn deliver(&mut self, id: PacketId, payload: &[u8]) {
        // The host trusts what comes in our own name, which is never from the air.
        if id.origin == self.id {
            return self.counters.lose(Loss::OwnFrame);
        }
        match self.dedup.check(self.now, id) {
            Sighting::First => {
                let payload = self.copy(payload);
                self.arrivals.push_back((id.origin, payload));
                self.counters.count(Tally::Delivered);
            }
            Sighting::Repeat => self.counters.lose(Loss::Duplicate),
            Sighting::NoRoom => self.counters.lose(Loss::TableFull),
        }
    }

    /// Drops a packet for good, and tells its sender.
    pub fn bounce(&mut self, origin: NodeId, payload: &[u8], reason: Loss) {
        self.counters.lose(reason);
        if self.icmp_budget.spend(self.now, ICMP_PRICE) {
            self.bounces.extend(ip::unreachable(payload).map(|answer| (origin, answer)));
        }
    }

    /// Whether traffic is flowing here or next door, so that staleness would cost packets.
    pub fn is_near_traffic(&self) -> bool {
        let is_fresh = |heard: Time| self.now - heard < TRAFFIC_MEMORY;
        self.channel.carries_traffic(self.now)
            || self.neighbours.iter().any(|n| n.carries_traffic && is_fresh(n.last_heard))
    }

    /// True with the thesis's probability, min(1, 3/K).
    pub fn wins_lottery(&mut self, rivals: usize) -> bool {
        rivals <= 3 || self.rng.u32(..rivals as u32) < 3
    }
}
