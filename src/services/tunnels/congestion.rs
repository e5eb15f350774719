//! How much a tunnel may have under way. Thin lines have deep buffers, and what waits in those cannot be
//! overtaken by a request for help. So the window follows delay, as in LEDBAT (RFC 6817), and loss only a little.

use crate::mesh::{Span, Time};
use crate::wire::MAX_TUNNEL_DATAGRAM as DATAGRAM;

/// The longest that a datagram should wait in the line's buffer. A full one takes 150 ms at 64 kbit/s.
const TARGET_DELAY: Span = Span::millis(500);
const LEAST_WINDOW: usize = 2 * DATAGRAM;
/// A radio line loses datagrams without being full. This much fills 64 kbit/s over a satellite.
const LEAST_WINDOW_FOR_LOSS: usize = 6 * DATAGRAM;
const FIRST_WINDOW: usize = 4 * DATAGRAM;
/// One acknowledgement covers 64 datagrams.
const MOST_WINDOW: usize = 40 * DATAGRAM;
/// As in RFC 6298.
const LEAST_TIMEOUT: Span = Span::secs(1);

pub struct Congestion {
    window: usize,
    is_starting: bool,
    /// A loss of what was sent before then has been counted.
    reduced_at: Time,
    smoothed: Option<Span>,
    deviation: Span,
    /// The round trip with nothing queued.
    base: Span,
}

impl Congestion {
    pub fn new() -> Self {
        Self {
            window: FIRST_WINDOW,
            is_starting: true,
            reduced_at: Time::ZERO,
            smoothed: None,
            deviation: Span::ZERO,
            base: Span::ZERO,
        }
    }

    pub fn has_room(&self, in_flight: usize) -> bool {
        in_flight + DATAGRAM <= self.window
    }

    pub fn round_trip(&self) -> Option<Span> {
        self.smoothed
    }

    /// When an acknowledgement is overdue, not counting the time that its sender may hold it.
    pub fn timeout(&self) -> Span {
        let usual = self.smoothed.map_or(LEAST_TIMEOUT * 2, |rtt| rtt + self.deviation * 4);
        usual.max(LEAST_TIMEOUT)
    }

    /// A datagram that `was_alone` had none ahead of it, and so shows the line as it is now.
    pub fn note_round_trip(&mut self, sample: Span, was_alone: bool) {
        let smoothed = self.smoothed.unwrap_or(sample);
        let error = (sample - smoothed) + (smoothed - sample);
        self.deviation = (self.deviation * 3 + error) / 4;
        if was_alone || self.smoothed.is_none() || sample < self.base {
            self.base = sample;
        } else if self.window == LEAST_WINDOW {
            // So little cannot have made the queue. The line has grown longer, or others fill it.
            self.base = (self.base * 7 + sample) / 8;
        }
        self.smoothed = Some((smoothed * 7 + sample) / 8);
    }

    /// `was_full` if the window, and not a lack of data, held the sender back.
    pub fn note_acknowledged(&mut self, len: usize, round_trip: Span, was_full: bool) {
        if round_trip - self.base > TARGET_DELAY {
            self.is_starting = false;
            self.window = self.window.saturating_sub(len / 4).max(LEAST_WINDOW);
        } else if was_full {
            let gain = if self.is_starting { len } else { len * DATAGRAM / self.window };
            self.window = (self.window + gain).min(MOST_WINDOW);
        }
    }

    pub fn note_loss(&mut self, now: Time, sent_at: Time) {
        if sent_at > self.reduced_at {
            self.reduced_at = now;
            self.is_starting = false;
            self.window = (self.window * 3 / 4).max(self.window.min(LEAST_WINDOW_FOR_LOSS));
        }
    }
}
