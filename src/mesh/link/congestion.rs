//! How many frames a link may have in flight: what fills the line, and what the driver needs
//! to aggregate. All the rest waits in our fair queue, where a call can pass a download.

use super::round_trip::RoundTrip;
use crate::mesh::{Span, Time};

/// One on the air, one behind it, and two whose answer is on its way.
pub const MIN_WINDOW: usize = 4;
/// 100 Mbit/s at 50 ms is 417 full frames.
const MAX_WINDOW: usize = 640;
/// With fewer, a link of 6.5 Mbit/s loses a twentieth of its time to acknowledgements.
const SLOW_LINK_FRAMES: usize = 12;
/// Aggregates that shrink further than for this many cost more airtime than they save in delay.
const MAX_CONTENDERS: usize = 8;
/// The hops of one path that take turns. Those further apart send at once.
const PATH_TURNS: usize = 3;
/// What 802.11n drivers send in one access.
const AGGREGATE_TIME: Span = Span::millis(4);
const AGGREGATE_FRAMES: u64 = 32;

/// Who wants the channel.
#[derive(Clone, Copy, Debug)]
pub struct Contention {
    /// Of one full frame on this link.
    pub airtime: Span,
    /// The neighbours that carry load.
    pub contenders: usize,
    /// Whether this node sends more than one flow.
    pub is_shared: bool,
}

/// What one acknowledgement says about the load.
#[derive(Clone, Copy, Debug)]
pub struct Feedback {
    /// When the newest frame that it names left, and that frame's round trip.
    pub sent_at: Time,
    pub round_trip: Span,
    /// The frames acknowledged since then.
    pub delivered: usize,
    /// Frames were lost, or the next hop says that ours pile up there.
    pub is_congested: bool,
    pub in_flight: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Drain {
    Off,
    Emptying,
    /// The first frame to leave after this shows the line's own delay.
    Measuring(Time),
}

#[derive(Clone, Copy, Debug)]
pub struct Congestion {
    /// Rate × delay, in frames.
    pipe: usize,
    /// Set by losses, and raised again round by round.
    ceiling: usize,
    has_standing_queue: bool,
    drain: Drain,
    round: Round,
}

/// One round trip's worth of feedback.
#[derive(Clone, Copy, Debug, Default)]
struct Round {
    began_at: Time,
    pipe: usize,
    saw_no_queue: bool,
    was_limited: bool,
    /// It began with an answer to congestion or with a drain, so its delays say nothing.
    is_disturbed: bool,
}

impl Congestion {
    pub fn new() -> Self {
        let drain = Drain::Off;
        let round = Round::default();
        Self { pipe: 0, ceiling: MAX_WINDOW, has_standing_queue: false, drain, round }
    }

    pub fn window(&self, Contention { airtime, contenders, is_shared }: Contention) -> usize {
        if self.drain != Drain::Off {
            return (self.pipe * 3 / 4).max(MIN_WINDOW / 2);
        }
        let aggregate = (AGGREGATE_TIME.as_micros() / airtime.as_micros().max(1))
            .min(AGGREGATE_FRAMES) as usize;
        // One on the air, one ready, and half of one for the answer's way back.
        let one_turn = aggregate * 5 / 2;
        let for_driver = if is_shared {
            // Every contender's aggregate delays a call, so they shrink as the contenders grow.
            let halves = (2 * contenders).clamp(3, 2 * MAX_CONTENDERS);
            (one_turn.max(SLOW_LINK_FRAMES) * 3 / halves).max(MIN_WINDOW)
        } else {
            // It delays the answer too, and a lone flow has nobody to make way for.
            let turns = if contenders > 1 { PATH_TURNS } else { 1 };
            (one_turn * turns).max(SLOW_LINK_FRAMES)
        };
        // Doubling keeps up with TCP's slow start. An eighth finds room that opens later.
        let headroom = if self.has_standing_queue { self.pipe / 8 } else { self.pipe };
        let for_line = self.pipe + headroom;
        let least = self.pipe + self.pipe / 4 + MIN_WINDOW;
        (for_line + for_driver).min(self.ceiling.max(least)).min(MAX_WINDOW)
    }

    /// Packets are waiting for the window.
    pub fn note_limited(&mut self) {
        self.round.was_limited = true;
    }

    pub fn update(&mut self, now: Time, feedback: Feedback, window: usize, rtt: &mut RoundTrip) {
        let Feedback { sent_at, round_trip, delivered, in_flight, .. } = feedback;
        // Little's law: of the frames that were in flight, these were on the line.
        let pipe = delivered as u64 * rtt.min().as_micros() / (now - sent_at).as_micros().max(1);
        self.round.pipe = self.round.pipe.max(pipe as usize).min(MAX_WINDOW);
        self.round.saw_no_queue |= rtt.is_unqueued(round_trip);
        if self.drain == Drain::Off {
            self.pipe = self.pipe.max(self.round.pipe);
        }

        let is_new_round = sent_at >= self.round.began_at;
        if feedback.is_congested && (is_new_round || !self.round.is_disturbed) {
            self.end_round(now, true);
            self.ceiling = window * 3 / 4;
        } else if is_new_round {
            self.end_round(now, self.drain != Drain::Off);
            self.ceiling = (self.ceiling.max(window) + 1 + window / 32).min(MAX_WINDOW);
        }
        match self.drain {
            Drain::Off if rtt.is_min_stale(now) => self.drain = Drain::Emptying,
            Drain::Emptying if in_flight < window => self.drain = Drain::Measuring(now),
            Drain::Measuring(since) if sent_at >= since => {
                rtt.renew_min(now, round_trip);
                self.drain = Drain::Off;
                self.round = Round { began_at: now, is_disturbed: true, ..Round::default() };
            }
            _ => {}
        }
    }

    fn end_round(&mut self, now: Time, is_next_disturbed: bool) {
        let round = self.round;
        if !round.is_disturbed {
            self.has_standing_queue = !round.saw_no_queue;
        }
        // A sender with little to say shows nothing about the line.
        if round.was_limited && self.drain == Drain::Off {
            self.pipe -= self.pipe.saturating_sub(round.pipe).div_ceil(4);
        }
        self.round = Round { began_at: now, is_disturbed: is_next_disturbed, ..Round::default() };
    }
}

#[cfg(test)]
mod tests {
    use std::collections::VecDeque;

    use super::*;

    /// Keeps a line full for 30 s. Returns the share of the last 20 s in which it was busy,
    /// in percent, and the usual number of frames that wait at its entrance.
    fn saturate(airtime: Span, delay_at: impl Fn(Time) -> Span, is_congested: bool) -> (u64, u64) {
        let mut congestion = Congestion::new();
        let mut rtt = RoundTrip::UNKNOWN;
        let mut now = Time::ZERO;
        let mut free_at = Time::ZERO;
        let mut flight = VecDeque::new();
        let mut delivered = 0;
        let mut waits = Vec::new();
        while now < Time::ZERO + Span::secs(30) {
            let window = congestion.window(Contention { airtime, contenders: 1, is_shared: true });
            while flight.len() < window {
                if now > Time::ZERO + Span::secs(10) {
                    waits.push(free_at - now);
                }
                free_at = free_at.max(now) + airtime;
                flight.push_back((now, free_at + delay_at(now), delivered));
            }
            congestion.note_limited();
            let (sent_at, acked_at, before) = flight.pop_front().unwrap();
            now = now.max(acked_at);
            delivered += 1;
            let round_trip = now - sent_at;
            let delivered = delivered - before;
            let in_flight = flight.len();
            rtt.sample(now, round_trip, false);
            let feedback = Feedback { sent_at, round_trip, delivered, is_congested, in_flight };
            congestion.update(now, feedback, window, &mut rtt);
        }
        waits.sort();
        let busy = airtime.as_micros() * waits.len() as u64 / 200_000;
        (busy, waits[waits.len() / 2].as_micros() / airtime.as_micros())
    }

    #[test]
    fn it_fills_any_line_and_leaves_little_waiting_there() {
        for (airtime_us, delay_ms, most_waiting) in
            [(1200, 2, 14), (1200, 20, 16), (1200, 200, 35), (120, 50, 140), (12_000, 600, 20)]
        {
            let (busy, waiting) =
                saturate(Span::micros(airtime_us), |_| Span::millis(delay_ms), false);
            assert!(busy >= 95 && waiting <= most_waiting, "{delay_ms} ms: {busy}%, {waiting}");
        }
    }

    #[test]
    fn it_follows_a_line_that_grows_longer() {
        let delay_at = |now| Span::millis(if now < Time::ZERO + Span::secs(1) { 5 } else { 100 });
        assert!(saturate(Span::micros(1200), delay_at, false).0 >= 85);
    }

    #[test]
    fn a_radio_gets_two_aggregates_unless_it_is_congested() {
        let waiting =
            |is_congested| saturate(Span::micros(200), |_| Span::micros(400), is_congested).1;
        assert!((40..=55).contains(&waiting(false)) && waiting(true) <= 5);
    }

    fn windows_as_the_crowd_grows(is_shared: bool) -> [usize; 5] {
        let airtime = Span::micros(200);
        [0, 1, 3, 8, 40].map(|contenders| {
            Congestion::new().window(Contention { airtime, contenders, is_shared })
        })
    }

    #[test]
    fn a_crowded_channel_gets_shorter_aggregates() {
        assert_eq!(windows_as_the_crowd_grows(true), [50, 50, 25, 9, 9]);
    }

    #[test]
    fn a_lone_flow_gets_enough_to_outlast_the_other_hops_turns() {
        assert_eq!(windows_as_the_crowd_grows(false), [50, 50, 150, 150, 150]);
    }
}
