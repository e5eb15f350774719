//! A link's round trip: smoothed as in RFC 6298, and at its least, when nothing queues.

use crate::mesh::{Span, Time};

/// A guess for a radio. A longer link is learned from its first, late answer.
const FIRST_GUESS: Span = Span::millis(4);
/// A busy router answers this late now and then, whatever the link.
const MIN_TIMEOUT: Span = Span::millis(20);
/// Jitter alone stretches the wait no further than a packet's life. On a jammed channel, a shorter
/// wait takes late answers for lost ones. A dead link's packets do not wait for it: the link stalls.
const MAX_JITTER_TIMEOUT: Span = Span::secs(2);
/// No link is slower. It keeps a neighbour's lie from freezing the link.
const MAX_SAMPLE: Span = Span::secs(3);
/// As in BBR.
const MIN_LIFETIME: Span = Span::secs(10);
/// The best of this many is close to the truth even where every second try fails.
const FLOOR_SAMPLES: u8 = 8;

#[derive(Clone, Copy, Debug)]
pub struct RoundTrip {
    smoothed: Span,
    deviation: Span,

    /// The recent minimum, and when it was last confirmed.
    min: Option<Span>,
    min_confirmed_at: Time,
    /// The minimum that load has never raised.
    floor: Option<Span>,
    /// The best of the latest clean samples, which becomes the floor once there are enough of them.
    next_floor: Span,
    clean_samples: u8,
}

impl RoundTrip {
    pub const UNKNOWN: Self = Self {
        smoothed: FIRST_GUESS,
        deviation: FIRST_GUESS,

        min: None,
        floor: None,
        min_confirmed_at: Time::ZERO,
        next_floor: MAX_SAMPLE,
        clean_samples: 0,
    };

    /// A sample `is_clean` if its frame was short, and the channel is not loaded.
    pub fn sample(&mut self, now: Time, sample: Span, is_clean: bool) {
        let sample = sample.min(MAX_SAMPLE);
        if self.min.is_none() {
            self.smoothed = sample;
            self.deviation = FIRST_GUESS.max(sample / 2);
        }
        // A difference of spans stops at zero, so this is the absolute one.
        let error = (sample - self.smoothed) + (self.smoothed - sample);
        self.deviation = (self.deviation * 3 + error) / 4;
        self.smoothed = (self.smoothed * 7 + sample) / 8;
        if self.min.is_none() || self.is_unqueued(sample) {
            self.min = Some(self.min.map_or(sample, |min| min.min(sample)));
            self.min_confirmed_at = now;
        }
        self.floor = Some(self.floor.map_or(sample, |floor| floor.min(sample)));
        if is_clean {
            self.next_floor = self.next_floor.min(sample);
            self.clean_samples += 1;
            if self.clean_samples == FLOOR_SAMPLES {
                self.floor = Some(self.next_floor);
                self.next_floor = MAX_SAMPLE;
                self.clean_samples = 0;
            }
        }
    }

    /// Whether a sample is within a sixteenth of the minimum.
    pub fn is_unqueued(&self, sample: Span) -> bool {
        sample <= self.min() + self.min() / 16
    }

    /// Whether it looks slow, which may be only because it was last timed on a full channel.
    pub fn is_suspect(&self) -> bool {
        self.floor > Some(FIRST_GUESS)
    }

    pub fn is_min_stale(&self, now: Time) -> bool {
        self.min.is_some() && now - self.min_confirmed_at > MIN_LIFETIME
    }

    /// Takes a sample from a drained link for the new minimum.
    pub fn renew_min(&mut self, now: Time, sample: Span) {
        self.min = Some(sample.min(MAX_SAMPLE));
        self.min_confirmed_at = now;
    }

    pub fn smoothed(&self) -> Span {
        self.smoothed
    }

    pub fn min(&self) -> Span {
        self.min.unwrap_or(Span::ZERO)
    }

    /// The round trip of a short frame on an idle channel, once there has been an answer.
    pub fn floor(&self) -> Option<Span> {
        self.floor
    }

    /// How long frames wait for the channel, and behind each other.
    pub fn queue_delay(&self) -> Span {
        self.smoothed - self.floor.unwrap_or(self.smoothed)
    }

    /// When an answer is overdue, on a channel where others see this `channel_delay`.
    pub fn timeout(&self, channel_delay: Span) -> Span {
        let usual = (self.smoothed + self.deviation * 4).max(channel_delay * 2);
        let least = MIN_TIMEOUT.max(self.smoothed + self.smoothed / 4);
        usual.min(MAX_JITTER_TIMEOUT.max(self.smoothed * 2)).max(least)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn after(millis: impl IntoIterator<Item = u64>, is_clean: bool) -> RoundTrip {
        sampled_every(Span::secs(1), millis, is_clean)
    }

    fn sampled_every(
        gap: Span,
        millis: impl IntoIterator<Item = u64>,
        is_clean: bool,
    ) -> RoundTrip {
        let mut rtt = RoundTrip::UNKNOWN;
        for (count, sample) in (0..).zip(millis) {
            rtt.sample(Time::ZERO + gap * count, Span::millis(sample), is_clean);
        }
        rtt
    }

    #[test]
    fn a_long_link_is_neither_queued_nor_overdue() {
        let rtt = after([600; 50], true);
        assert_eq!(rtt.queue_delay(), Span::ZERO);
        assert_eq!(rtt.timeout(Span::ZERO), Span::millis(750));
        assert!(!rtt.is_min_stale(Time::ZERO + Span::secs(50)));
    }

    #[test]
    fn jitter_and_a_busy_channel_stretch_the_timeout_within_bounds() {
        assert_eq!(after([1; 50], true).timeout(Span::ZERO), MIN_TIMEOUT);
        assert_eq!(after([1; 50], true).timeout(Span::millis(50)), Span::millis(100));
        let jittery = sampled_every(MIN_TIMEOUT, [10, 50].repeat(25), true).timeout(Span::ZERO);
        assert!((110..130).contains(&jittery.as_millis()), "{jittery:?}");
        assert_eq!(
            sampled_every(MIN_TIMEOUT, [1, 1500].repeat(25), true).timeout(Span::ZERO),
            MAX_JITTER_TIMEOUT
        );
    }

    #[test]
    fn one_quick_answer_clears_a_link_that_looked_long() {
        assert!(after([300], false).is_suspect() && !after([300, 1], false).is_suspect());
    }

    #[test]
    fn only_clean_samples_raise_the_floor() {
        let history = || [2].into_iter().chain([30; 20]);
        assert_eq!(after(history(), false).floor(), Some(Span::millis(2)));
        assert_eq!(after(history(), true).floor(), Some(Span::millis(30)));
        assert!(after(history(), false).is_min_stale(Time::ZERO + Span::secs(11)));
    }
}
