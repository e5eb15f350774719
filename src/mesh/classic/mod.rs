//! The `classic` profile: the LifeNet thesis as written. `docs/classic.md` has the details.

mod forwarding;
mod sessions;

use super::commons::Commons;
use super::counters::{Loss, Tally};
use super::dedup::Sighting;
use super::profile::{Arrival, Estimate, Profile};
use super::time::{Budget, broadcast_airtime};
use super::{Span, Time};
use crate::wire::{Data, Heartbeat, List, Mode, NodeId, PacketId, Part, Record};
use sessions::{HEARTBEAT_INTERVAL, Sessions, UNREACHABLE};

/// Every copy of a heartbeat is relayed, so copies grow exponentially with density.
/// A node spends at most one part in this many of its time on them.
const HEARTBEAT_SHARE: u32 = 25;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ClassicSettings {
    pub ttl: u8,
    pub alpha: u8,
    pub beta: u8,
    /// Nodes nearer than this count as rivals. Zero turns redundancy control off.
    pub threshold: u8,
    /// How often the source sends each packet.
    pub repeats: u8,
}

impl Default for ClassicSettings {
    fn default() -> Self {
        Self { ttl: 4, alpha: 30, beta: 20, threshold: 20, repeats: 3 }
    }
}

pub struct Classic {
    settings: ClassicSettings,
    sessions: Sessions,
    heartbeat_due: Time,
    relay_budget: Budget,
}

impl Classic {
    pub fn new(commons: &mut Commons, settings: ClassicSettings) -> Self {
        Self {
            settings,
            sessions: Sessions::new(&mut commons.rng),
            heartbeat_due: commons.now + HEARTBEAT_INTERVAL.jitter(&mut commons.rng),
            relay_budget: Budget::new(Span::secs(1)),
        }
    }

    fn distance_to(&self, node: NodeId) -> u8 {
        self.estimate(node).map_or(UNREACHABLE, |estimate| estimate.distance as u8)
    }

    fn should_relay(&self, commons: &mut Commons) -> bool {
        commons.wins_lottery(self.sessions.nearer_than(self.settings.threshold))
    }

    /// A heartbeat travels with its origin's announcement, which is how addresses spread.
    fn broadcast_heartbeat(commons: &mut Commons, heartbeat: Heartbeat<'_>) {
        let mut frame = commons.frame();
        if let Some(record) = commons.directory.record(heartbeat.origin, Record::ANNOUNCEMENT) {
            frame.push(Part::Record(record));
        }
        commons.broadcast(frame.with(Part::Heartbeat(heartbeat)));
    }

    fn receive_heartbeat(&mut self, commons: &mut Commons, heartbeat: Heartbeat<'_>) {
        // The origin relays its own too: without those walks, a line has no gradient.
        if heartbeat.origin != commons.id {
            self.sessions.count(commons, heartbeat, self.settings.ttl);
        }
        let ttl = heartbeat.ttl.min(self.settings.ttl).saturating_sub(1);
        let price = broadcast_airtime(heartbeat.counts.as_bytes().len()) * HEARTBEAT_SHARE;
        if ttl > 0 && self.should_relay(commons) && self.relay_budget.spend(commons.now, price) {
            Self::broadcast_heartbeat(commons, Heartbeat { ttl, ..heartbeat });
        }
    }

    fn receive_data(&mut self, commons: &mut Commons, data: Data<'_>, source_distance: u8) {
        if data.id.destination == commons.id {
            return commons.deliver(data.id, data.payload);
        }
        let distance = self.distance_to(data.id.destination);
        let copy = forwarding::Candidate {
            is_own: data.id.origin == commons.id,
            is_duplicate: commons.dedup.check(commons.now, data.id) != Sighting::First,
            ttl: data.ttl.min(self.settings.ttl),
            sender_distance: data.distance,
            source_distance,
        };
        match forwarding::decide(self.settings, distance, copy) {
            Err(reason) => commons.counters.lose(reason),
            Ok(_) if !self.should_relay(commons) => commons.counters.lose(Loss::LeftToOthers),
            Ok(ttl) => {
                commons.counters.count(Tally::Forwarded);
                let data = Data { ttl, distance: distance.into(), ..data };
                let frame = commons.frame().with(Part::Data(data));
                commons.broadcast(frame);
            }
        }
    }
}

impl Profile for Classic {
    fn originate(&mut self, commons: &mut Commons, id: PacketId, payload: &[u8]) {
        let source_distance = self.distance_to(id.destination);
        let (ttl, distance) = (self.settings.ttl, source_distance.into());
        let mode = Mode::Classic { source_distance };
        for attempt in 0..self.settings.repeats {
            let data = Data { id, ttl, attempt, distance, mode, payload };
            let frame = commons.frame().with(Part::Data(data));
            commons.broadcast(frame);
        }
    }

    fn receive(&mut self, commons: &mut Commons, _: Arrival, part: Part<'_>) {
        match part {
            Part::Heartbeat(heartbeat) => self.receive_heartbeat(commons, heartbeat),
            Part::Data(data @ Data { mode: Mode::Classic { source_distance }, .. }) => {
                self.receive_data(commons, data, source_distance);
            }
            _ => {}
        }
    }

    fn advance(&mut self, commons: &mut Commons) -> Time {
        if commons.now >= self.heartbeat_due {
            let jitter = (HEARTBEAT_INTERVAL / 8).jitter(&mut commons.rng);
            self.heartbeat_due = commons.now + (HEARTBEAT_INTERVAL - jitter);
            let session = self.sessions.next_heartbeat();
            let mut storage = Vec::new();
            let counts = List::encode(self.sessions.counts(), &mut storage);
            let heartbeat =
                Heartbeat { origin: commons.id, session, ttl: self.settings.ttl, counts };
            Self::broadcast_heartbeat(commons, heartbeat);
        }
        self.heartbeat_due
    }

    fn tick(&mut self, commons: &mut Commons) {
        self.sessions.expire(commons.now);
    }

    fn estimate(&self, node: NodeId) -> Option<Estimate> {
        self.sessions.estimate(node)
    }

    fn revision(&self) -> u32 {
        self.sessions.revision
    }
}
