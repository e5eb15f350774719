//! What a link does with a frame: notes it, learns from the answer in it, and sorts its packets.

use super::congestion::{Feedback, MIN_WINDOW};
use super::frame_size::SAFE_LEN;
use super::liveness::HAIL_URGENCY;
use super::rate::{Supply, Transfer};
use super::retransmission::{Content, Sent};
use super::{Change, Link, Packet};
use crate::mesh::base::context::Context;
use crate::mesh::{Span, Time};
use crate::wire::{Ack, Data, Hop};

/// A frame this short takes about as long as an empty one.
const SHORT_FRAME: usize = 300;
/// Above this ETX, in tenths, a link loses frames of any length. Below it, the radio's seven tries lose next to none.
const LOSSY_ETX: u16 = 25;
/// A long transfer is timed over this long, and over four round trips.
const TRANSFER_TIME: Span = Span::millis(100);

/// What one acknowledgement has settled.
struct Settled {
    /// The bytes that left together with the newest frame, and have arrived.
    burst_bytes: usize,
    /// Whether any packets were lost.
    has_loss: bool,
}

impl Link {
    /// Reads the link's header of a frame.
    pub fn receive(&mut self, cx: &mut Context, hop: Hop, by_broadcast: bool) -> Option<Change> {
        let now = cx.now();
        self.heard_at = now;
        if let Some((sequence, urgency)) = hop.sequence {
            self.acks.note(now, sequence, urgency);
            let is_hail = hop.order.is_none() && urgency == HAIL_URGENCY;
            self.answers_by_broadcast = by_broadcast && !is_hail;
            if self.acks.is_overflowing() {
                self.send_ack(cx);
            }
        }
        self.holding = match hop.order {
            Some(order) if self.reorder.admit(now, order) => Some(order),
            _ => None,
        };
        let is_answer = match hop.ack {
            Some(ack) => self.read_answer(cx, ack, hop),
            None => false,
        };
        if is_answer {
            if !self.is_up() {
                self.up_since = now;
                self.retimings = 0;
            }
            return self.liveness.hear_answer(now, by_broadcast);
        }
        if hop.sequence.is_some() && !by_broadcast {
            self.liveness.hear_unicast(now);
        }
        None
    }

    /// Keeps a packet of the frame being read, if it must wait for an earlier one.
    pub fn hold(&mut self, cx: &mut Context, data: Data<'_>) -> bool {
        let now = cx.now();
        cx.channel_mut(self.peer.interface).note_bytes(now, data.payload.len());
        let Some(order) = self.holding else { return false };
        let packet = Packet::copy_of(cx, data);
        if order.is_independent && !self.reorder.holds_flow(packet.flow) {
            cx.recycle(packet.payload);
            return false;
        }
        self.reorder.hold(order.number, packet);
        true
    }

    pub fn held(&self) -> usize {
        self.reorder.len()
    }

    /// The next held packet whose turn it is. With `all`, none waits for a gap.
    pub fn release(&mut self, now: Time, all: bool) -> Option<Packet> {
        self.reorder.release(now, if all { Span::ZERO } else { self.reorder_patience() })
    }

    /// False if `ack` names no frame that awaits an answer.
    fn read_answer(&mut self, cx: &mut Context, ack: Ack, hop: Hop) -> bool {
        let now = cx.now();
        let delay = Span::micros(hop.ack_delay_micros());
        let Some(newest) = self.flight.named_by(ack) else {
            let Some(sent_at) = self.flight.take_late_answer(ack) else { return false };
            self.note_round_trip(cx, now - sent_at - delay, false);
            return true;
        };
        let round_trip = now - newest.at - delay;
        self.note_round_trip(
            cx,
            round_trip,
            newest.len < SHORT_FRAME && self.flight.frames().len() == 1,
        );

        let window = self.window(cx);
        let Settled { burst_bytes, has_loss } = self.settle(cx, ack, newest);
        let floor = self.round_trip.floor().unwrap_or_default();
        let is_loaded = self.channel(cx).is_congested(cx.now());
        let burst = Transfer { bytes: burst_bytes, elapsed: round_trip, supply: Supply::Burst };
        self.rate.sample(now, burst, floor, is_loaded);
        let since = self.transfer_since;
        if newest.at - since >= TRANSFER_TIME.max(floor * 4) {
            let has_backlog = self.queue.len() > 0 && self.queue.occupied_since() <= since;
            let supply = if has_backlog { Supply::Backlog } else { Supply::Gaps };
            let transfer = Transfer {
                bytes: self.transfer_bytes,
                elapsed: newest.at - since + round_trip,
                supply,
            };
            self.rate.sample(now, transfer, floor, is_loaded);
            self.transfer_since = now;
            self.transfer_bytes = 0;
        }
        let feedback = Feedback {
            sent_at: newest.at,
            round_trip,
            delivered: self.flight.delivered().wrapping_sub(newest.delivered),
            is_congested: has_loss || hop.congested,
            in_flight: self.flight.frames().len(),
        };
        self.congestion.update(now, feedback, window, &mut self.round_trip);
        true
    }

    fn note_round_trip(&mut self, cx: &mut Context, round_trip: Span, is_short: bool) {
        self.round_trip.sample(
            cx.now(),
            round_trip,
            is_short && !self.channel(cx).is_congested(cx.now()),
        );
        cx.channel_mut(self.peer.interface)
            .note_delay(round_trip - self.round_trip.floor().unwrap_or_default());
    }

    /// Settles the frames up to `newest`, and learns from those that were lost.
    fn settle(&mut self, cx: &mut Context, ack: Ack, newest: Sent) -> Settled {
        let now = cx.now();
        let full = cx.frame_limit(self.peer.interface);
        let mut burst_bytes = 0;
        let mut longest = 0;
        let mut lost = None;
        let mut has_loss = false;
        let limit = self.frame_limit(cx);
        // Frames that meet others on the air are lost for that, and not for the link's sake.
        let is_alone = self.flight.frames().len() <= MIN_WINDOW
            && self.queue.len() == 0
            && !self.channel(cx).is_near_load(now);
        let mut recycle = |packet: Packet| cx.recycle(packet.payload);
        while let Some((frame, has_arrived)) = self.flight.settle_next(ack, &mut recycle) {
            if frame.content == Content::SizeProbe {
                self.frame_size.note_probe(now, has_arrived, full, self.cost.etx() > LOSSY_ETX);
                continue;
            }
            self.cost.note_frame(has_arrived);
            let piece = frame.len.min(full).min(limit);
            if has_arrived {
                longest = longest.max(piece);
                if frame.at == newest.at {
                    burst_bytes += frame.len;
                }
                if frame.at >= self.transfer_since {
                    self.transfer_bytes += frame.len;
                }
            } else {
                if piece > SAFE_LEN && lost.is_none_or(|shortest| piece < shortest) {
                    lost = Some(piece);
                }
                has_loss |= frame.content != Content::Probe;
            }
        }
        if is_alone && lost.is_some_and(|lost| lost > longest) {
            cx.channel_mut(self.peer.interface).note_long_frame_lost(now);
        }
        if is_alone && has_loss && self.cost.etx() <= LOSSY_ETX {
            cx.channel_mut(self.peer.interface).note_motion(now);
        }
        self.frame_size.note(now, longest, lost, full);
        if has_loss {
            self.piggyback_sent = None;
        }
        Settled { burst_bytes, has_loss }
    }
}
