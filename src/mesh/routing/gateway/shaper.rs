//! Holds one direction of a gateway's traffic to its owner's cap. The queue is then ours, where
//! routers share fairly and small flows go first, and not the modem's.

use crate::mesh::context::Context;
use crate::mesh::counters::DropReason;
use crate::mesh::link::{Packet, Queue, Tolerance};
use crate::mesh::{Span, Time};

/// What a line adds to each packet at most: Ethernet, PPPoE and the like.
const FRAMING: usize = 44;
/// The share of the cap that is used, in percent, so that a line of just that size keeps no queue.
const HEADROOM: u64 = 95;
/// Makes up for the loop's waking late, and no more.
const BURST: Span = Span::millis(5);
/// At most 400 KB, and a dozen packets for each of twenty transfers.
const MAX_PACKETS: usize = 256;
/// The usual round trip of the transfers that fill it.
const ROUND_TRIP: Span = Span::millis(100);
/// Arrivals that are this far ahead of the cap have come out of a queue at the provider.
const EXCESS: Span = Span::millis(150);
/// That queue drains only while we pass on less than the line does, so we go this much slower.
const DRAIN_SLOWDOWN: u32 = 3;

#[derive(Default)]
pub struct Shaper {
    queue: Queue,
    next_at: Time,
    /// When all that has arrived would have, at the cap.
    arrivals_until: Time,
}

fn airtime(packet: &Packet, kbits: u32) -> Span {
    Span::micros((packet.payload.len() + FRAMING) as u64 * 800_000 / (u64::from(kbits) * HEADROOM))
}

impl Shaper {
    pub fn push(&mut self, cx: &mut Context, packet: Packet) {
        if let Some(shed) = (self.queue.len() >= MAX_PACKETS).then(|| self.queue.shed()).flatten() {
            cx.discard(shed.payload, DropReason::GatewayLimit);
        }
        self.queue.push(cx.now(), packet);
    }

    /// As [`Self::push`], for a packet that has already crossed the line.
    pub fn push_downstream(&mut self, cx: &mut Context, packet: Packet, kbits: u32) {
        let until = self.arrivals_until.max(cx.now()) + airtime(&packet, kbits);
        self.arrivals_until = until.min(cx.now() + EXCESS * 2);
        self.push(cx, packet);
    }

    /// The next packet whose time has come. With no cap, that is any.
    pub fn pop(&mut self, cx: &mut Context, kbits: Option<u32>) -> Option<Packet> {
        let now = cx.now();
        (kbits.is_none() || now >= self.next_at).then_some(())?;
        let mut discard = |packet: Packet| cx.discard(packet.payload, DropReason::GatewayLimit);
        let packet =
            self.queue.pop(now, usize::MAX, Tolerance::for_round_trip(ROUND_TRIP), &mut discard)?;
        let slowdown = if self.arrivals_until - now > EXCESS { DRAIN_SLOWDOWN } else { 1 };
        let start = if now - self.next_at > BURST { now } else { self.next_at };
        self.next_at = start + kbits.map_or(Span::ZERO, |kbits| airtime(&packet, kbits) * slowdown);
        Some(packet)
    }

    pub fn deadline(&self) -> Time {
        if self.queue.len() > 0 { self.next_at } else { Time::NEVER }
    }
}
