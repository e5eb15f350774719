//! Whether a phone is still here. It does not say when it leaves, so what it is sent is kept until
//! it is next heard, and it is called for when that takes long.

use crate::mesh::{Span, Time};

/// After a packet that draws no answer, a phone is asked for by ARP at these times.
const PROBES: [Span; 5] =
    [Span::millis(80), Span::millis(180), Span::millis(400), Span::secs(1), Span::secs(2)];
/// With this probe, the other routers are asked too. A phone that saves power has woken by then.
const SEARCHING_PROBE: usize = 2;
/// Over a second of a call.
const MAX_TRAIL: usize = 64;
/// Older packets are of no use to a call, and TCP has sent them again. The next one starts afresh.
const TRAIL_LIFETIME: Span = Span::secs(4);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Doubt {
    Probe,
    Search,
}

pub struct Presence {
    pub heard_at: Time,
    /// Since when it has owed an answer, and how often it has been asked.
    unanswered: Option<(Time, usize)>,
    /// What it has been sent since it was last heard.
    trail: Vec<Vec<u8>>,
}

impl Presence {
    pub fn new(now: Time) -> Self {
        Self { heard_at: now, unanswered: None, trail: Vec::new() }
    }

    pub fn hear(&mut self, now: Time) {
        *self = Self::new(now);
    }

    pub fn note_sent(&mut self, now: Time, packet: Option<&[u8]>) {
        self.unanswered.get_or_insert((now, 0));
        if let Some(packet) = packet {
            self.trail.drain(..self.trail.len().saturating_sub(MAX_TRAIL - 1));
            self.trail.push(packet.into());
        }
    }

    pub fn trail_len(&self) -> usize {
        self.trail.len()
    }

    pub fn into_trail(self) -> Vec<Vec<u8>> {
        self.trail
    }

    pub fn deadline(&self) -> Time {
        self.unanswered.map_or(Time::NEVER, |(since, probes)| {
            since + PROBES.get(probes).copied().unwrap_or(TRAIL_LIFETIME)
        })
    }

    pub fn poll(&mut self, now: Time) -> Option<Doubt> {
        let (since, probes) = self.unanswered.filter(|_| now >= self.deadline())?;
        if probes == PROBES.len() {
            *self = Self::new(self.heard_at);
            return None;
        }
        self.unanswered = Some((since, probes + 1));
        Some(if probes == SEARCHING_PROBE { Doubt::Search } else { Doubt::Probe })
    }
}
