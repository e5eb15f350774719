//! The LSA that tells the whole mesh's maps each link's rate and round trip.

use super::lsdb::Lsdb;
use crate::mesh::base::context::Context;
use crate::mesh::link::LinkReport;
use crate::mesh::link::{BitRate, Link};
use crate::mesh::{Adjacency, LinkKind, Span, Time};
use crate::wire::{LinkDetails, List, Lsa, NodeId};

/// No route waits for it, so it gets a small share of what links LSAs may take.
const MIN_PAUSE: Span = Span::secs(8);
const PAUSE_PER_NODE: Span = Span::secs(4);
/// Round trips below this, in tenths of a millisecond, differ by the routers' scheduling alone.
const ROUND_TRIP_NOISE: u16 = 50;

#[derive(Default)]
pub struct Details {
    published_at: Option<Time>,
}

impl Details {
    pub fn review(&mut self, cx: &mut Context, lsdb: &mut Lsdb, links: &[Link]) {
        let now = cx.now();
        let pause = MIN_PAUSE.max(PAUSE_PER_NODE * lsdb.len() as u32);
        // A random first pause keeps routers that were switched on together from speaking together.
        let published_at =
            *self.published_at.get_or_insert_with(|| now + MIN_PAUSE.jitter(cx.rng()));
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
            || links.iter().filter(is_best).map(|link| describe(cx, link.peer, link.report()));
        let is_stale = |new: LinkDetails| {
            details_of(lsdb, cx.id(), new.neighbour).is_none_or(|old| differ(old, new))
        };
        if current().any(is_stale) {
            let mut body = Vec::new();
            List::encode(current(), &mut body);
            lsdb.publish(now, Lsa::LINK_DETAILS, &body);
        }
    }
}

pub fn details_of(lsdb: &Lsdb, from: NodeId, to: NodeId) -> Option<LinkDetails> {
    let list = List::<LinkDetails>::parse(&lsdb.get(from, Lsa::LINK_DETAILS)?.body).ok()?;
    list.iter().find(|details| details.neighbour == to)
}

pub fn describe(cx: &Context, peer: Adjacency, report: LinkReport) -> LinkDetails {
    let narrow = |number: u64| number.min(u16::MAX.into()) as u16;
    let (kbits, is_rate_a_minimum) = match report.rate {
        Some(BitRate::Measured(kbits) | BitRate::Driver(kbits)) => (kbits, false),
        Some(BitRate::AtLeast(kbits)) => (kbits, true),
        None => (0, false),
    };
    let kind = match cx.channel(peer.interface).kind {
        LinkKind::Radio => 0,
        LinkKind::Cable => LinkDetails::CABLE,
        LinkKind::Tunnel => LinkDetails::TUNNEL,
    };
    LinkDetails {
        neighbour: peer.id,
        etx: report.etx,
        rate: narrow(kbits.div_ceil(100).into()),
        round_trip: narrow(report.round_trip.unwrap_or_default().as_micros().div_ceil(100)),
        flags: kind | if is_rate_a_minimum { LinkDetails::AT_LEAST } else { 0 },
    }
}

fn differ(old: LinkDetails, new: LinkDetails) -> bool {
    let halves = |old: u16, new: u16| old.max(new) / 2 > old.min(new);
    let kind = |details: LinkDetails| details.flags & (LinkDetails::CABLE | LinkDetails::TUNNEL);
    kind(old) != kind(new)
        || halves(old.etx, new.etx)
        || halves(old.rate, new.rate)
        || halves(old.round_trip.max(ROUND_TRIP_NOISE), new.round_trip.max(ROUND_TRIP_NOISE))
}
