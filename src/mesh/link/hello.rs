//! The one-hop heartbeat: when to send it, and what it says.

use crate::mesh::commons::Commons;
use crate::mesh::profile::Profile;
use crate::mesh::{Settings, Span, Time};
use crate::wire::{Hello, List, Mac, Part, Report};

const IDLE_INTERVAL: Span = Span::secs(1);
const BUSY_INTERVAL: Span = Span::millis(500);
/// At 15 m/s a link fades in about three seconds, and hellos must show that in time.
const MOVING_INTERVAL: Span = Span::millis(100);
/// A hello takes up to half a millisecond, so a moving crowd's stay under a tenth of the channel.
const INTERVAL_PER_NEIGHBOUR: Span = Span::millis(5);
/// A node that has just come up speaks this often, and slows as it ages.
const FIRST_INTERVAL: Span = Span::millis(60);

pub struct Hellos {
    pub due: Time,
    started: Time,
    sequence: u16,
}

impl Hellos {
    pub fn new(commons: &mut Commons) -> Self {
        let due = commons.now + (FIRST_INTERVAL / 4).jitter(&mut commons.rng);
        Self { due, started: commons.now, sequence: commons.rng.u16(..) }
    }

    /// Starts over at the quickest pace, for an interface that has just appeared.
    pub fn hurry(&mut self, now: Time) {
        (self.started, self.due) = (now, self.due.min(now + FIRST_INTERVAL));
    }

    pub fn send(
        &mut self,
        commons: &mut Commons,
        profile: &dyn Profile,
        settings: &Settings,
        heard: &[u16],
    ) {
        let now = commons.now;
        // A gateway's death must be noticed even while nobody uses it.
        let is_watched = commons.is_near_traffic() || settings.gateway.contains(&true);
        let steady = if commons.channel.is_near_motion(now) {
            let crowd = commons.neighbours.iter().filter(|n| n.inbound(now) > 0).count() as u32;
            (INTERVAL_PER_NEIGHBOUR * crowd).clamp(MOVING_INTERVAL, BUSY_INTERVAL)
        } else if is_watched {
            BUSY_INTERVAL
        } else {
            IDLE_INTERVAL
        };
        let interval = steady.min(FIRST_INTERVAL + (now - self.started) / 4);
        self.due = now + (interval - (interval / 8).jitter(&mut commons.rng));
        self.sequence = self.sequence.wrapping_add(1);

        for index in 0..commons.interfaces.len() {
            let Some(interface) = commons.interfaces[index] else { continue };
            let mut frame = commons.frame();
            let reports = (commons.neighbours.on(index))
                .map(|heard| Report { neighbour: heard.at.id, quality: heard.inbound(now) })
                .filter(|report| report.quality > 0);
            frame.push(Part::Hello(Hello {
                boot: commons.boot,
                sequence: self.sequence,
                interval_ms: interval.as_millis() as u16,
                mtu: interface.mtu,
                carries_traffic: commons.channel.carries_traffic(now),
                is_loaded: commons.channel.is_loaded(commons.now),
                is_unsettled: commons.channel.is_in_motion(now),
                reports: List::encode(reports, &mut Vec::new()),
            }));
            if !heard.is_empty() {
                frame.push(Part::Heard(List::encode(heard.iter().copied(), &mut Vec::new())));
            }
            if commons.neighbours.on(index).any(|other| other.profile != commons.profile) {
                frame.push(Part::Name(settings.name.as_str().as_bytes()));
            }
            profile.extend_hello(commons, &mut frame);
            commons.send(index, Mac::BROADCAST, frame);
        }
    }
}
