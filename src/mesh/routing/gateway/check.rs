//! Whether packets and names come back through one uplink. Traffic that does is proof enough, so
//! probes go only into silence.

use std::net::IpAddr;

use super::probes::{self, Answer, Mark};
use crate::mesh::ip::Summary;
use crate::mesh::{Span, Time};
use crate::wire::{PerFamily, ProbeTarget};

const RETRY: Span = Span::secs(1);
/// One probe may be lost and one target down. Three silent rounds are neither.
const TRIES: u32 = 3;
/// Traffic that goes unanswered for this long sets off a probe.
const SUSPICION: Span = Span::secs(2);
/// The fullest buffer of a thin line delays no longer. A later answer says nothing about now.
const MAX_DELAY: Span = Span::secs(20);
/// A name costs the uplink several times what a ping does.
const NAME_PERIODS: u32 = 3;
/// How many times in a period a failing check asks, while someone waits for it.
const HURRY: u32 = 5;
/// The unit of a probe's stamp.
const STAMP: Span = Span::millis(10);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    Works,
    #[default]
    Unknown,
    Fails,
}

/// What a check has found.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Reading {
    pub packets: Verdict,
    pub names: Verdict,
    /// The target and the resolver that answered.
    pub target: Option<ProbeTarget>,
    pub resolver: Option<IpAddr>,
    pub round_trip: Span,
}

/// Whom to ask, and as whom.
pub struct Questions<'a> {
    pub source: IpAddr,
    /// Our address of the other family, from which the gateway's resolver may be asked too.
    pub other_source: IpAddr,
    pub targets: &'a [ProbeTarget],
    /// The gateway's own addresses. Where its resolver fails, the targets are asked if `may_bypass`.
    pub resolvers: PerFamily<IpAddr>,
    pub may_bypass: bool,
    pub mark: Mark,
}

/// One question, asked until it is answered.
#[derive(Clone, Copy, Debug, Default)]
struct Trial {
    verdict: Verdict,
    due: Time,
    /// Since the last answer.
    tries: u32,
    began_at: Time,
}

impl Trial {
    /// The number of the try that is due, if one is. An answer may take `patience`.
    fn take_turn(&mut self, now: Time, patience: Span, period: Span) -> Option<u32> {
        if now < self.due {
            return None;
        }
        if self.tries == 0 {
            self.began_at = now;
        } else if now - self.began_at >= RETRY * TRIES + patience {
            self.verdict = Verdict::Fails;
        }
        // What has failed is asked ever more rarely.
        let pause = if self.verdict == Verdict::Fails {
            ((now - self.began_at) / 2).min(period)
        } else {
            // Checks are looked at with each hello. A full second would miss every other one.
            RETRY * 3 / 4
        };
        self.due = now + pause;
        self.tries = self.tries.saturating_add(1);
        Some(self.tries)
    }

    fn succeed(&mut self, due: Time) {
        *self = Self { verdict: Verdict::Works, due, ..Self::default() };
    }
}

#[derive(Clone, Debug)]
pub struct Check {
    /// How often to ask while all is well.
    pub period: Span,
    packets: Trial,
    names: Trial,
    target: Option<ProbeTarget>,
    resolver: Option<IpAddr>,
    round_trip: Span,
}

impl Check {
    pub fn new(period: Span) -> Self {
        Self {
            period,
            packets: Trial::default(),
            names: Trial::default(),
            target: None,
            resolver: None,
            round_trip: Span::ZERO,
        }
    }

    pub fn reading(&self) -> Reading {
        let Self { target, resolver, round_trip, .. } = *self;
        let packets = self.packets.verdict;
        let names = self.names.verdict;
        let names = if packets == Verdict::Works { names } else { Verdict::Unknown };
        Reading {
            packets,
            names,
            target,
            resolver: if names == Verdict::Works { resolver } else { None },
            round_trip,
        }
    }

    /// Whether it has a question open, which needs no other reason to go on.
    pub fn is_in_doubt(&self) -> bool {
        self.packets.tries > 0 || self.names.verdict == Verdict::Fails
    }

    /// Adds the probes that are due to `out`.
    pub fn ask(&mut self, now: Time, questions: &Questions<'_>, out: &mut Vec<Vec<u8>>) {
        let Questions { source, other_source, resolvers, mark, .. } = *questions;
        let targets = questions
            .targets
            .iter()
            .copied()
            .filter(|target| target.address().is_ipv6() == source.is_ipv6());
        let is_listed =
            |known: &ProbeTarget| targets.clone().any(|target| target.address() == known.address());
        let Some(first) = self.target.filter(is_listed).or(targets.clone().next()) else {
            return;
        };
        let stamp = stamp_at(now);
        let patience = self.round_trip * 2;
        if let Some(tries) = self.packets.take_turn(now, patience, self.period) {
            // Only a ping has room for the mark, so one always goes, and at first alone.
            let ping = ProbeTarget::Ping(first.address());
            out.extend(probes::packet_probe(source, ping, mark, stamp));
            for target in targets.clone() {
                if target != ping && (tries > 1 || Some(target) == self.target) {
                    out.extend(probes::packet_probe(source, target, mark, stamp));
                }
            }
        }
        if self.packets.verdict != Verdict::Works {
            return;
        }
        if let Some(tries) = self.names.take_turn(now, patience + RETRY, self.period) {
            // Each try adds resolvers: the gateway's by IPv4, then by IPv6, then the targets.
            let mut asked: Vec<IpAddr> = resolvers.into_iter().take(tries as usize).collect();
            if questions.may_bypass && tries > 2 {
                asked.extend(targets.map(ProbeTarget::address));
            }
            for resolver in asked {
                for from in [source, other_source] {
                    out.extend(probes::name_probe(from, resolver, mark.token, stamp));
                }
            }
        }
    }

    /// Takes in an answer to a probe, and returns what is to be sent in reply.
    pub fn hear(&mut self, now: Time, answer: Answer) -> Option<Vec<u8>> {
        match answer {
            Answer::Packet { target, stamp, reset } => {
                let round_trip = STAMP * stamp_at(now).wrapping_sub(stamp).into();
                if round_trip <= MAX_DELAY {
                    // Of several that answer, the first is kept.
                    if self.target.is_none() || self.packets.tries > 0 {
                        self.target = Some(target);
                    }
                    self.round_trip = round_trip;
                    self.packets.succeed(now + self.period);
                }
                return reset;
            }
            Answer::Name { resolver, is_good: true } if self.names.tries > 0 => {
                self.resolver = Some(resolver);
                self.names.succeed(now + self.period * NAME_PERIODS);
            }
            Answer::Name { .. } => {}
        }
        None
    }

    /// Cuts short the long pause after a failure. A large mesh has a long period, and so stays slower.
    pub fn hurry(&mut self, now: Time) {
        for trial in [&mut self.packets, &mut self.names] {
            if trial.verdict == Verdict::Fails {
                trial.due = trial.due.min(now + self.period / HURRY);
            }
        }
    }

    /// A packet of the host's has gone this way.
    pub fn note_request(&mut self, now: Time) {
        if self.packets.tries == 0 {
            self.packets.due = self.packets.due.min(now + SUSPICION);
        }
    }

    /// Sees a packet that came this way for the host, from the internet or from the gateway.
    pub fn note_reply(&mut self, now: Time, summary: &Summary<'_>, is_from_internet: bool) {
        if is_from_internet && !summary.is_refusal() {
            self.packets.succeed(now + self.period);
        }
        // Only failure is overruled. A resolver may know some names and not ours.
        let is_ours =
            self.resolver.map_or(!is_from_internet, |resolver| resolver == summary.source);
        if is_ours && self.names.tries > 0 && probes::is_name_answer(summary) {
            self.hear(now, Answer::Name { resolver: summary.source, is_good: true });
        }
    }

    pub fn is_due(&self, now: Time) -> bool {
        now >= self.packets.due
    }
}

fn stamp_at(now: Time) -> u16 {
    ((now - Time::ZERO).as_micros() / STAMP.as_micros()) as u16
}
