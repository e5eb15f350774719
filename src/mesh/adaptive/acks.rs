//! The receiving half of a link: which frames came, and when to say so.

use crate::mesh::{Span, Time};
use crate::wire::{Ack, Urgency};

/// An acknowledgement waits this long for company, or for a frame to ride on.
pub const LAZY_DELAY: Span = Span::millis(40);
const PROMPT_DELAY: Span = Span::millis(1);
const MAX_UNREPORTED: u8 = 24;

#[derive(Clone, Copy, Debug)]
pub struct Acks {
    latest: u16,
    latest_at: Time,
    received: u64,
    unreported: u8,
    pub due: Time,
}

impl Acks {
    pub const NONE: Self =
        Self { latest: 0, latest_at: Time::ZERO, received: 0, unreported: 0, due: Time::NEVER };

    pub fn note(&mut self, now: Time, sequence: u16, urgency: Urgency) {
        let behind = u32::from(self.latest.wrapping_sub(sequence));
        let ahead = u32::from(sequence.wrapping_sub(self.latest));
        if behind < u64::BITS && self.received != 0 {
            self.received |= 1 << behind;
        } else {
            self.received = self.received.checked_shl(ahead).unwrap_or(0) | 1;
            (self.latest, self.latest_at) = (sequence, now);
        }
        self.unreported = self.unreported.saturating_add(1);
        let delay = match urgency {
            _ if ahead > 1 || self.unreported >= MAX_UNREPORTED => Span::ZERO,
            Urgency::Now => Span::ZERO,
            Urgency::Soon => PROMPT_DELAY,
            Urgency::Whenever => LAZY_DELAY,
        };
        self.due = self.due.min(now + delay);
    }

    /// The acknowledgement for a frame that is about to leave.
    pub fn report(&mut self, now: Time) -> Option<Ack> {
        (self.unreported, self.due) = (0, Time::NEVER);
        let delay_ms = u8::try_from((now - self.latest_at).as_millis()).ok()?;
        (self.received != 0).then_some(Ack {
            latest: self.latest,
            received: self.received,
            delay_ms,
        })
    }
}
