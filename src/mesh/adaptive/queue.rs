//! The packets that wait for one link: a fair share per flow, kept short as CoDel does.

use std::collections::VecDeque;

use super::packet::Packet;
use crate::mesh::commons::Commons;
use crate::mesh::counters::Loss;
use crate::mesh::{Span, Time};

/// On a cable this is a few milliseconds. On a radio, only senders that ignore loss fill it.
const MAX_PACKETS: usize = 512;
/// Packets may wait longer than this only in passing.
const TARGET_DELAY: Span = Span::millis(20);
const INTERVAL_MS: u32 = 100;
/// A flow with fewer packets waiting is not the cause of the delay.
const MIN_BACKLOG: usize = 6;
/// Whatever CoDel has come to, a backlog this old is of no use to anyone.
const MAX_DELAY: Span = Span::millis(500);

struct Flow {
    key: u32,
    packets: VecDeque<Packet>,
    /// When the next packet goes, unless the delay falls first.
    drop_at: Time,
    drops: u32,
}

#[derive(Default)]
pub struct Queue {
    /// Packets whose frame was lost. They go first.
    resends: VecDeque<Packet>,
    /// The flows that have packets, in the order of their turns.
    flows: VecDeque<Flow>,
    /// An emptied flow's storage, for the next.
    spare: VecDeque<Packet>,
    len: usize,
}

impl Queue {
    pub fn len(&self) -> usize {
        self.len + self.resends.len()
    }

    pub fn has_resends(&self) -> bool {
        !self.resends.is_empty()
    }

    /// If all that waits would leave most of a frame empty, since when the oldest has waited.
    pub fn sparse_since(&self, frame_limit: usize) -> Option<Time> {
        let mut packets = self.flows.iter().flat_map(|flow| &flow.packets);
        let (mut bytes, mut oldest) = (0, Time::NEVER);
        let is_sparse = packets.all(|packet| {
            (bytes, oldest) = (bytes + packet.wire_len(), oldest.min(packet.queued));
            bytes < frame_limit / 2
        });
        (is_sparse && !self.has_resends()).then_some(oldest)
    }

    pub fn is_backlogged(&self, now: Time) -> bool {
        self.flows.iter().any(|flow| flow.is_backlogged(now))
    }

    pub fn push(&mut self, commons: &mut Commons, mut packet: Packet) {
        if self.len >= MAX_PACKETS {
            self.shed(commons);
        }
        packet.queued = commons.now;
        self.len += 1;
        if let Some(flow) = self.flows.iter_mut().find(|flow| flow.key == packet.flow) {
            return flow.packets.push_back(packet);
        }
        let (key, mut packets) = (packet.flow, std::mem::take(&mut self.spare));
        packets.push_back(packet);
        self.flows.push_back(Flow { key, packets, drop_at: Time::NEVER, drops: 0 });
    }

    pub fn push_resend(&mut self, packet: Packet) {
        self.resends.push_back(packet);
    }

    /// Drops the oldest packet of the flow that has the most.
    pub fn shed(&mut self, commons: &mut Commons) {
        let Some(index) = (0..self.flows.len()).max_by_key(|&i| self.flows[i].packets.len()) else {
            return;
        };
        if let Some(packet) = self.flows[index].packets.pop_front() {
            self.len -= 1;
            commons.counters.lose(Loss::QueueFull);
            commons.recycle(packet.payload);
        }
        if self.flows[index].packets.is_empty() {
            self.flows.remove(index);
        }
    }

    /// The packet whose turn it is, if it fits in `room` bytes.
    pub fn pop(&mut self, commons: &mut Commons, room: usize) -> Option<Packet> {
        if let Some(packet) = self.resends.front() {
            return (packet.wire_len() <= room).then(|| self.resends.pop_front())?;
        }
        let flow = self.flows.front_mut()?;
        while let Some(packet) = flow.take_victim(commons.now) {
            self.len -= 1;
            commons.counters.lose(Loss::QueueDelay);
            commons.recycle(packet.payload);
        }
        flow.packets.front().filter(|packet| packet.wire_len() <= room)?;
        let packet = flow.packets.pop_front();
        self.len -= 1;
        if flow.packets.is_empty() {
            self.spare = self.flows.pop_front()?.packets;
        } else {
            self.flows.rotate_left(1);
        }
        packet
    }

    pub fn drain(&mut self) -> impl Iterator<Item = Packet> {
        self.len = 0;
        self.resends.drain(..).chain(self.flows.drain(..).flat_map(|flow| flow.packets))
    }
}

impl Flow {
    fn is_backlogged(&self, now: Time) -> bool {
        self.packets.len() >= MIN_BACKLOG && now - self.packets[0].queued > TARGET_DELAY
    }

    fn take_victim(&mut self, now: Time) -> Option<Packet> {
        if !self.is_backlogged(now) {
            (self.drop_at, self.drops) = (Time::NEVER, 0);
            return None;
        }
        if self.drop_at == Time::NEVER {
            self.drop_at = now + Span::millis(INTERVAL_MS.into());
        }
        if now < self.drop_at {
            return None;
        }
        if now - self.packets[0].queued <= MAX_DELAY {
            self.drops = self.drops.saturating_add(1);
            self.drop_at = now + Span::millis(INTERVAL_MS.into()) / self.drops.isqrt();
        }
        self.packets.pop_front()
    }
}
