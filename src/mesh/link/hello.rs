//! The one-hop heartbeat: when to send it, and what it says.

use super::neighbours::Neighbours;
use crate::mesh::base::context::Context;
use crate::mesh::base::time::broadcast_airtime;
use crate::mesh::{Settings, Span, Time};
use crate::wire::{Field, FrameBuilder, Hello, List, Mac, Report, Tlv};

struct Pace {
    least_interval: Span,
    /// The hellos of all in earshot take at most one part in this many of the channel.
    share: u32,
}
/// A quiet mesh then says about as much as babeld does with its defaults.
const IDLE: Pace = Pace { least_interval: Span::secs(1), share: 150 };
/// Neighbours must soon know who shares the channel. Lighter traffic finds a failing link by itself.
const BUSY: Pace = Pace { least_interval: Span::millis(500), share: 75 };
/// At 15 m/s a link fades in about three seconds, and hellos must show that in time.
const MOVING: Pace = Pace { least_interval: Span::millis(100), share: 20 };
/// Regional profiles count on a hello a second, whatever the crowd.
const REGIONAL: Pace = Pace { least_interval: Span::secs(1), share: 0 };
/// One that is lost then costs no private session.
const MAX_INTERVAL: Span = Span::secs(4);
/// A node that has just come up speaks this often, and slows as it ages.
const FIRST_INTERVAL: Span = Span::millis(60);
/// Regional profiles have each hop acknowledged, and need no reports. A small mesh has them for people.
const MAX_REGIONAL_REPORTS: usize = 8;
/// A hello frame with no reports.
const BARE_LEN: usize = 60;

pub struct Hellos {
    pub due: Time,
    started: Time,
    sequence: u16,
}

impl Hellos {
    pub fn new(cx: &mut Context) -> Self {
        let due = cx.now() + (FIRST_INTERVAL / 4).jitter(cx.rng());
        Self { due, started: cx.now(), sequence: cx.rng().u16(..) }
    }

    /// Starts over at the quickest pace, for an interface that has just appeared.
    pub fn hurry(&mut self, now: Time) {
        self.started = now;
        self.due = self.due.min(now + FIRST_INTERVAL);
    }

    /// `extend` adds what others have to say beside it.
    pub fn send(
        &mut self,
        cx: &mut Context,
        neighbours: &Neighbours,
        settings: &Settings,
        heard: &[u16],
        extend: impl Fn(&mut FrameBuilder),
    ) {
        let now = cx.now();
        // A gateway's death must be noticed even while nobody uses it.
        let is_watched = cx.is_near_load() || settings.gateway.contains(&true);
        let is_regional = cx.profile().is_regional();
        let pace = if is_regional {
            REGIONAL
        } else if cx.is_near_motion() {
            MOVING
        } else if is_watched {
            BUSY
        } else {
            IDLE
        };
        let crowd = neighbours.iter().filter(|n| n.inbound(now) > 0).count();
        let round = broadcast_airtime(BARE_LEN + crowd * Report::LEN) * crowd as u32;
        let steady = (round * pace.share).clamp(pace.least_interval, MAX_INTERVAL);
        let interval = steady.min(FIRST_INTERVAL + (now - self.started) / 4);
        self.due = now + (interval - (interval / 8).jitter(cx.rng()));
        self.sequence = self.sequence.wrapping_add(1);

        for index in cx.interface_ids() {
            let Some(interface) = cx.interface(index) else { continue };
            let mut frame = cx.frame();
            let reports = (neighbours.on(index))
                .map(|heard| Report { neighbour: heard.at.id, quality: heard.inbound(now) })
                .filter(|report| report.quality > 0)
                .filter(|_| !is_regional || neighbours.iter().len() <= MAX_REGIONAL_REPORTS);
            frame.push(Tlv::Hello(Hello {
                boot: cx.boot(),
                sequence: self.sequence,
                interval_ms: interval.as_millis() as u16,
                mtu: interface.mtu,
                carries_traffic: cx.carries_traffic(),
                is_loaded: cx.channel(index).is_loaded(now),
                is_moving: cx.channel(index).is_in_motion(now),
                reports: List::encode(reports, &mut Vec::new()),
            }));
            if !heard.is_empty() {
                frame.push(Tlv::Heard(List::encode(heard.iter().copied(), &mut Vec::new())));
            }
            if neighbours.on(index).any(|other| other.profile != cx.profile()) {
                frame.push(Tlv::Name(settings.name.as_str().as_bytes()));
            }
            extend(&mut frame);
            cx.send(index, Mac::BROADCAST, frame);
        }
    }
}
