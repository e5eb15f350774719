//! Whether a node carries a conversation, so that late news would cost packets.

use crate::mesh::{Span, Time, TokenBucket};

/// News stays quick through a pause in a conversation.
pub const TRAFFIC_MEMORY: Span = Span::secs(5);
/// Five packets a second are no conversation. Each is acknowledged, which finds a dead link anyway.
const TRICKLE_GAP: Span = Span::millis(200);
const TRICKLE_BURST: Span = Span::secs(1);

pub struct Traffic {
    until: Time,
    trickle: TokenBucket,
}

impl Traffic {
    pub const NONE: Self = Self { until: Time::ZERO, trickle: TokenBucket::new(TRICKLE_BURST) };

    pub fn note_packet(&mut self, now: Time) {
        if !self.trickle.take(now, TRICKLE_GAP) {
            self.until = now + TRAFFIC_MEMORY;
        }
    }

    pub fn is_flowing(&self, now: Time) -> bool {
        now < self.until
    }
}
