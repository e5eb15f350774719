//! One flow's packets, kept few as CoDel does (RFC 8289).

use std::collections::VecDeque;

use super::packet::Packet;
use super::queue::{Lane, Turn};
use crate::mesh::{Span, Time};

/// Linux's Wi-Fi queues use the same two, because aggregates leave in bursts.
const TARGET: Span = Span::millis(20);
const INTERVAL: Span = Span::millis(100);
/// With fewer packets waiting, TCP could not recover from a drop without a timeout.
const MIN_BACKLOG: usize = 4;
/// Whatever CoDel has come to, a backlog this many intervals old is of no use to anyone.
const MAX_INTERVALS: u32 = 5;

/// However few wait with it, TCP has sent it again by now.
const MAX_WAIT: Span = Span::secs(2);

/// What counts as a standing queue.
#[derive(Clone, Copy, Debug)]
pub struct Tolerance {
    target: Span,
    interval: Span,
}

impl Tolerance {
    /// CUBIC fills a line only with a queue of 0.43 round trips, and takes one to react.
    pub fn for_round_trip(round_trip: Span) -> Self {
        Self { target: TARGET.max(round_trip / 2), interval: INTERVAL.max(round_trip * 2) }
    }

    /// A wait that CoDel would never have allowed a flow that heeds its drops.
    pub fn is_overload(self, wait: Span) -> bool {
        wait > self.interval * 2
    }
}

#[derive(Default)]
pub struct Flow {
    packets: VecDeque<Packet>,
    /// When the next packet goes, unless the delay falls first.
    drop_at: Option<Time>,
    drops: u32,
}

impl Flow {
    fn take_victim(
        &mut self,
        now: Time,
        Tolerance { target, interval }: Tolerance,
    ) -> Option<Packet> {
        let wait = now - self.packets.front()?.queued;
        if wait > MAX_WAIT.max(interval * MAX_INTERVALS) {
            return self.packets.pop_front();
        } else if self.packets.len() < MIN_BACKLOG || wait <= target {
            (self.drop_at, self.drops) = (None, 0);
            return None;
        } else if now < *self.drop_at.get_or_insert(now + interval) {
            return None;
        }
        if wait <= interval * MAX_INTERVALS {
            self.drops = self.drops.saturating_add(1);
            self.drop_at = Some(now + interval / self.drops.isqrt());
        }
        self.packets.pop_front()
    }
}

impl Lane for Flow {
    fn push(&mut self, _: &[u32], packet: Packet) {
        self.packets.push_back(packet);
    }

    fn pop(&mut self, turn: &mut Turn<'_>) -> Option<Packet> {
        while let Some(victim) = self.take_victim(turn.now, turn.tolerance) {
            turn.discard(victim);
        }
        self.packets.front().filter(|packet| packet.wire_len() <= turn.room)?;
        self.packets.pop_front()
    }

    fn shed(&mut self) -> Option<Packet> {
        self.packets.pop_front()
    }
}
