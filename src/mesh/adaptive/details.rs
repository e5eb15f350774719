//! The record that tells the whole mesh's maps each link's rate and round trip.

use crate::mesh::commons::Commons;
use crate::mesh::directory::Directory;
use crate::mesh::link::{BitRate, Link};
use crate::mesh::profile::LinkReport;
use crate::mesh::{Span, Time};
use crate::wire::{LinkDetails, List, NodeId, Record};

/// No route waits for it, so it gets a small share of what links records may take.
const MIN_PAUSE: Span = Span::secs(8);
const PAUSE_PER_NODE: Span = Span::secs(4);
/// Round trips below this, in tenths of a millisecond, differ by the routers' scheduling alone.
const ROUND_TRIP_NOISE: u16 = 50;

#[derive(Default)]
pub struct Details {
    published_at: Option<Time>,
}

impl Details {
    pub fn review(&mut self, commons: &mut Commons, links: &[Link]) {
        let now = commons.now;
        let pause = MIN_PAUSE.max(PAUSE_PER_NODE * commons.directory.len() as u32);
        // A random first pause keeps routers that were switched on together from speaking together.
        let published_at =
            *self.published_at.get_or_insert_with(|| now + MIN_PAUSE.jitter(&mut commons.rng));
        if now - published_at < pause {
            return;
        }
        self.published_at = Some(now);
        let is_best = |link: &&Link| {
            let mut others =
                links.iter().filter(|other| other.is_up() && other.peer.id == link.peer.id);
            link.is_up() && others.all(|other| other.cost() >= link.cost())
        };
        let current =
            || links.iter().filter(is_best).map(|link| describe(link.peer.id, link.report(0)));
        let is_stale = |new: LinkDetails| {
            details_of(&commons.directory, commons.id, new.neighbour)
                .is_none_or(|old| differ(old, new))
        };
        if current().any(is_stale) {
            let mut body = Vec::new();
            List::encode(current(), &mut body);
            commons.directory.publish(now, Record::LINK_DETAILS, &body);
        }
    }
}

pub fn details_of(directory: &Directory, from: NodeId, to: NodeId) -> Option<LinkDetails> {
    let list = List::<LinkDetails>::parse(&directory.get(from, Record::LINK_DETAILS)?.body).ok()?;
    list.iter().find(|details| details.neighbour == to)
}

pub fn describe(neighbour: NodeId, report: LinkReport) -> LinkDetails {
    let narrow = |number: u64| number.min(u16::MAX.into()) as u16;
    let (kbits, is_rate_a_minimum) = match report.rate {
        Some(BitRate::Measured(kbits) | BitRate::Driver(kbits)) => (kbits, false),
        Some(BitRate::AtLeast(kbits)) => (kbits, true),
        None => (0, false),
    };
    LinkDetails {
        neighbour,
        etx: report.etx,
        rate: narrow(kbits.div_ceil(100).into()),
        round_trip: narrow(report.round_trip.unwrap_or_default().as_micros().div_ceil(100)),
        flags: if is_rate_a_minimum { LinkDetails::AT_LEAST } else { 0 },
    }
}

fn differ(old: LinkDetails, new: LinkDetails) -> bool {
    let halves = |old: u16, new: u16| old.max(new) / 2 > old.min(new);
    halves(old.etx, new.etx)
        || halves(old.rate, new.rate)
        || halves(old.round_trip.max(ROUND_TRIP_NOISE), new.round_trip.max(ROUND_TRIP_NOISE))
}
