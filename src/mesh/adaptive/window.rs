//! The sending half of a link: frames that await acknowledgement, and how many may.
//!
//! The window follows the round-trip time. On a busy channel it shrinks, so packets wait
//! in our fair queue instead of the radio's, and a late answer never looks like a failure.

use std::collections::VecDeque;

use super::acks::LAZY_DELAY;
use super::packet::Packet;
use crate::mesh::commons::Commons;
use crate::mesh::counters::Tally;
use crate::mesh::{Span, Time};
use crate::wire::{Ack, Urgency};

const MIN_SIZE: usize = 2;
const FIRST_SIZE: usize = 8;
/// Leaves room for probes within the 64 frames that one acknowledgement covers.
const MAX_SIZE: usize = 58;
const TARGET_RTT: Span = Span::millis(14);
const BUSY_RTT: Span = Span::millis(5);
const MAX_PACKING_TIME: Span = Span::millis(6);
const MIN_TIMEOUT: Span = Span::millis(20);
const MAX_TIMEOUT: Span = Span::millis(400);
/// The scale of [`Window::loss`].
pub const CERTAIN: u32 = 1024;

struct Sent {
    sequence: u16,
    at: Time,
    urgency: Urgency,
    packets: usize,
}

pub struct Window {
    frames: VecDeque<Sent>,
    /// The packets in those frames, in the same order.
    packets: VecDeque<Packet>,
    /// The newest frame that was given up on. An answer may still come.
    written_off: Option<(u16, Time)>,
    next_sequence: u16,
    size: usize,
    shrunk_at: Time,
    acked_at: Time,
    rtt: Span,
    rtt_deviation: Span,
    /// The recent share of frames that were lost despite the radio's own retries.
    pub loss: u32,
}

impl Window {
    pub fn new(first_sequence: u16) -> Self {
        Self {
            frames: VecDeque::new(),
            packets: VecDeque::new(),
            written_off: None,
            next_sequence: first_sequence,
            size: FIRST_SIZE,
            shrunk_at: Time::ZERO,
            acked_at: Time::ZERO,
            rtt: Span::millis(4),
            rtt_deviation: Span::millis(4),
            loss: 0,
        }
    }

    pub fn has_room(&self) -> bool {
        self.frames.len() < self.size
    }

    pub fn is_empty(&self) -> bool {
        self.frames.is_empty()
    }

    pub fn is_slow(&self) -> bool {
        self.rtt > TARGET_RTT
    }

    /// How long a part-filled frame may wait for company. Behind frames of ours that are
    /// waiting for a busy channel, it would not have left any sooner.
    pub fn packing_time(&self) -> Span {
        if self.is_empty() || self.rtt < BUSY_RTT {
            Span::ZERO
        } else {
            (self.rtt / 2).min(MAX_PACKING_TIME)
        }
    }

    /// How soon the next frame should be acknowledged.
    pub fn urgency(&self) -> Urgency {
        let is_filling = (self.frames.len() + 1) * 4 >= self.size * 3;
        if is_filling || self.loss > CERTAIN / 8 { Urgency::Soon } else { Urgency::Whenever }
    }

    /// Numbers a new frame.
    pub fn open_frame(&mut self, now: Time, urgency: Urgency) -> u16 {
        let sequence = self.next_sequence;
        self.next_sequence = sequence.wrapping_add(1);
        self.frames.push_back(Sent { sequence, at: now, urgency, packets: 0 });
        sequence
    }

    /// Keeps a packet that went into the newest frame.
    pub fn keep(&mut self, packet: Packet) {
        if let Some(frame) = self.frames.back_mut() {
            frame.packets += 1;
            self.packets.push_back(packet);
        }
    }

    /// Settles every frame up to the newest that `ack` names, and passes the packets of the
    /// missing ones to `resend`. False if it names none that is outstanding.
    pub fn settle(
        &mut self,
        commons: &mut Commons,
        ack: Ack,
        congested: bool,
        mut resend: impl FnMut(Packet),
    ) -> bool {
        let is_named = |&mut (sequence, _): &mut (u16, Time)| sequence.wrapping_sub(ack.latest) < 8;
        if let Some((_, sent_at)) = self.written_off.take_if(is_named) {
            // The neighbour was slow and not dead, so wait longer from now on.
            self.rtt_deviation =
                self.rtt_deviation.max((commons.now - sent_at).min(MAX_TIMEOUT) / 2);
            commons.note_round_trip(commons.now - sent_at - Span::millis(ack.delay_ms.into()));
            return true;
        }
        let Some(oldest) = self.frames.front() else { return false };
        let newest = usize::from(ack.latest.wrapping_sub(oldest.sequence));
        let Some(sent_at) = self.frames.get(newest).map(|frame| frame.at) else { return false };
        let was_filling = self.frames.len() * 2 >= self.size;

        for (index, frame) in self.frames.drain(..=newest).enumerate() {
            let arrived = ack.received.checked_shr((newest - index) as u32).unwrap_or(0) & 1 == 1;
            self.loss = self.loss - self.loss.div_ceil(16) + if arrived { 0 } else { CERTAIN / 16 };
            for packet in self.packets.drain(..frame.packets) {
                if arrived {
                    commons.recycle(packet.payload);
                } else {
                    commons.counters.count(Tally::Retransmitted);
                    resend(packet);
                }
            }
        }
        let now = commons.now;
        let sample = now - sent_at - Span::millis(ack.delay_ms.into());
        let error = (sample - self.rtt) + (self.rtt - sample);
        self.rtt_deviation = (self.rtt_deviation * 3 + error) / 4;
        self.rtt = (self.rtt * 7 + sample) / 8;
        self.acked_at = now;
        commons.note_round_trip(sample);

        if congested || sample > TARGET_RTT {
            if sent_at > self.shrunk_at {
                (self.size, self.shrunk_at) = ((self.size * 3 / 4).max(MIN_SIZE), now);
            }
        } else if was_filling || self.size < FIRST_SIZE {
            self.size = (self.size + 1).min(MAX_SIZE);
        }
        true
    }

    /// When to stop waiting for an answer, after this many probes that got none.
    pub fn timeout(&self, probes: u32, strain: Span) -> Time {
        let (Some(oldest), Some(newest)) = (self.frames.front(), self.frames.back()) else {
            return Time::NEVER;
        };
        let wait =
            (self.rtt + self.rtt_deviation * 4).max(strain * 2).clamp(MIN_TIMEOUT, MAX_TIMEOUT);
        if probes > 0 {
            return newest.at + wait + wait * probes.min(4) / 4;
        }
        let lazy = oldest.at.max(self.acked_at) + wait + LAZY_DELAY;
        match newest.urgency {
            Urgency::Whenever => lazy,
            Urgency::Soon | Urgency::Now => lazy.min(newest.at.max(self.acked_at) + wait),
        }
    }

    /// Stops waiting, and gives back the packets that may not have arrived.
    pub fn abandon(&mut self) -> impl Iterator<Item = Packet> {
        self.write_off();
        self.size = FIRST_SIZE;
        self.packets.drain(..)
    }

    /// Forgets unanswered probes, so that a dead link's list of frames does not grow.
    pub fn forget_probes(&mut self) {
        if self.packets.is_empty() {
            self.write_off();
        }
    }

    fn write_off(&mut self) {
        self.written_off = self.frames.back().map(|f| (f.sequence, f.at)).or(self.written_off);
        self.frames.clear();
    }
}
