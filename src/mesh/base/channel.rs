//! What a node knows of the air around one interface: how busy it is, and how quickly its links change.

use crate::mesh::{LinkKind, Span, Time, TokenBucket};
use crate::wire::Hello;

/// What was seen or heard of counts for this long. It spans a few lost hellos.
const MEMORY: Span = Span::secs(3);
/// At walking or driving speed, a moving router loses its next link within this.
const MOTION_MEMORY: Span = Span::secs(10);
/// Cut frames show nothing about whole ones, so whole ones get another try after this.
const LENGTH_MEMORY: Span = Span::secs(60);
/// Up to 1 Mbit/s in and out of a node, frames seldom meet on the air.
const LIGHT_TRAFFIC_PER_BYTE: Span = Span::micros(8);
/// A web page's first flight is no load.
const LIGHT_TRAFFIC_BURST: Span = Span::millis(300);
/// A transfer has reached its relays, and their hellos have said so, within this.
const LOAD_ONSET: Span = Span::secs(2);
/// A longer wait is one link's pause, and says nothing about the channel.
const MAX_DELAY: Span = Span::secs(1);

/// Less than one aggregate.
const QUIET_DELAY: Span = Span::millis(4);
/// Some fifty short frames with their retries.
const JAMMED_DELAY: Span = Span::millis(30);

pub struct Channel {
    pub kind: LinkKind,
    light_traffic: TokenBucket,
    loaded_since: Time,
    loaded_until: Time,
    neighbour_loaded_until: Time,
    moving_until: Time,
    neighbour_moving_until: Time,
    long_frames_suffer_until: Time,
    delay: Span,
    last_flow: u32,
    last_flow_until: Time,
    shared_until: Time,
}

impl Channel {
    pub const QUIET: Self = Self {
        kind: LinkKind::Radio,
        light_traffic: TokenBucket::new(LIGHT_TRAFFIC_BURST),
        loaded_since: Time::ZERO,
        loaded_until: Time::ZERO,
        neighbour_loaded_until: Time::ZERO,
        moving_until: Time::ZERO,
        neighbour_moving_until: Time::ZERO,
        long_frames_suffer_until: Time::ZERO,
        delay: Span::ZERO,
        last_flow: 0,
        last_flow_until: Time::ZERO,
        shared_until: Time::ZERO,
    };

    pub fn hear_hello(&mut self, now: Time, hello: &Hello<'_>) {
        if hello.is_loaded {
            self.neighbour_loaded_until = now + MEMORY;
        }
        if hello.is_moving {
            self.neighbour_moving_until = now + MEMORY;
        }
    }

    /// Counts bytes that a link has carried. Enough of them are load.
    pub fn note_bytes(&mut self, now: Time, len: usize) {
        if !self.light_traffic.take(now, LIGHT_TRAFFIC_PER_BYTE * len as u32) {
            self.note_load(now);
        }
    }

    /// Notes whose packet is to leave here.
    pub fn note_flow(&mut self, now: Time, flow: u32) {
        if flow != self.last_flow && now < self.last_flow_until {
            self.shared_until = now + MEMORY;
        }
        self.last_flow = flow;
        self.last_flow_until = now + MEMORY;
    }

    /// Whether several flows leave here, so that one may have to wait for another.
    pub fn is_shared(&self, now: Time) -> bool {
        now < self.shared_until
    }

    pub fn note_load(&mut self, now: Time) {
        if !self.is_loaded(now) {
            self.loaded_since = now;
        }
        self.loaded_until = now + MEMORY;
    }

    /// Whether a transfer fills one of this node's links.
    pub fn is_loaded(&self, now: Time) -> bool {
        now < self.loaded_until
    }

    /// Whether the neighbours have had time to say which of them share the load.
    pub fn has_settled_load(&self, now: Time) -> bool {
        self.is_loaded(now) && now - self.loaded_since >= LOAD_ONSET
    }

    pub fn is_near_load(&self, now: Time) -> bool {
        self.is_loaded(now) || now < self.neighbour_loaded_until
    }

    /// Whether a frame is unlikely to meet another.
    pub fn is_quiet(&self, now: Time) -> bool {
        !self.is_near_load(now) && self.delay < QUIET_DELAY
    }

    /// Whether losses and delays are due to load, and so say nothing about a link.
    pub fn is_congested(&self, now: Time) -> bool {
        self.is_near_load(now) && !self.is_near_motion(now)
    }

    /// Whether frames wait long with no transfer to account for it. Then the channel is full of
    /// short frames and their collisions, and only sending fewer of them empties it.
    pub fn is_jammed(&self, now: Time) -> bool {
        self.delay > JAMMED_DELAY && !self.is_congested(now)
    }

    /// A link has failed sooner than its hellos let on.
    pub fn note_motion(&mut self, now: Time) {
        if self.kind.is_local() {
            self.moving_until = now + MOTION_MEMORY;
        }
    }

    pub fn is_in_motion(&self, now: Time) -> bool {
        now < self.moving_until
    }

    pub fn is_near_motion(&self, now: Time) -> bool {
        self.is_in_motion(now) || now < self.neighbour_moving_until
    }

    pub fn note_long_frame_lost(&mut self, now: Time) {
        self.long_frames_suffer_until = now + LENGTH_MEMORY;
    }

    /// Whether weak links here have lately lost long frames where short ones passed.
    pub fn loses_long_frames(&self, now: Time) -> bool {
        now < self.long_frames_suffer_until
    }

    /// How long frames to any neighbour have lately waited, beyond their link's idle round trip.
    pub fn delay(&self) -> Span {
        self.delay
    }

    pub fn note_delay(&mut self, sample: Span) {
        self.delay = (self.delay * 3 + sample.min(MAX_DELAY)) / 4;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn is_load(kbits: u64) -> bool {
        let mut channel = Channel::QUIET;
        let gap = Span::micros(8_000_000 / kbits);
        for packet in 0..1000 {
            channel.note_bytes(Time::ZERO + gap * packet, 1000);
        }
        channel.is_loaded(Time::ZERO + gap * 1000)
    }

    #[test]
    fn a_few_calls_are_no_load_and_a_download_is() {
        assert_eq!([900, 1200].map(is_load), [false, true]);
    }

    #[test]
    fn only_flows_that_are_close_in_time_share_the_channel() {
        let mut channel = Channel::QUIET;
        let shared = [(0, 7), (1, 7), (5, 8), (6, 9), (8, 9), (9, 9)].map(|(second, flow)| {
            let now = Time::ZERO + Span::secs(second);
            channel.note_flow(now, flow);
            channel.is_shared(now)
        });
        assert_eq!(shared, [false, false, false, true, true, false]);
    }

    #[test]
    fn load_excuses_losses_unless_routers_move() {
        let mut channel = Channel::QUIET;
        channel.note_load(Time::ZERO);
        assert!(channel.is_congested(Time::ZERO) && !channel.is_congested(Time::ZERO + MEMORY));
        channel.note_motion(Time::ZERO);
        assert!(!channel.is_congested(Time::ZERO));
    }
}
