//! This node's links LSA: what goes in it, and when a change is worth the airtime.

use log::debug;

use super::lsdb::Lsdb;
use super::shortest_paths::{LOST_LIFETIME, Routes, links_of};
use crate::mesh::base::context::Context;
use crate::mesh::link::Link;
use crate::mesh::{Span, Time};
use crate::wire::{Cost, LinkCost, List, Lsa, NodeId};

/// A cost goes with the square of the ETX, so chance among the hellos alone moves it by up to this
/// factor. The fewer arrive, the more.
const NOISE: u32 = 2;
const POOR_NOISE: u32 = 4;

#[derive(Default)]
pub struct Advertiser {
    /// Set when a link comes up or goes, to have the LSA reviewed at once.
    pub is_due: bool,
    /// When the LSA last changed in a way that could not wait.
    pub urgent_at: Time,
    published: Vec<LinkCost>,
    published_at: Time,
    /// The neighbours that the LSA calls lost, and since when.
    lost: Vec<(NodeId, Time)>,
}

impl Advertiser {
    pub fn review(
        &mut self,
        cx: &Context,
        lsdb: &mut Lsdb,
        links: &[Link],
        routes: &Routes,
        is_pressing: bool,
    ) {
        self.is_due = false;
        let now = cx.now();
        let mut working: Vec<LinkCost> = Vec::new();
        for link in links.iter().filter(|link| link.is_up()) {
            match working.iter_mut().find(|known| known.neighbour == link.peer.id) {
                Some(known) => known.cost = known.cost.min(link.cost()),
                None => working.push(LinkCost { neighbour: link.peer.id, cost: link.cost() }),
            }
        }
        let cost_in =
            |list: &[LinkCost], id| list.iter().find(|l| l.neighbour == id).map(|l| l.cost);
        self.lost.retain(|&(_, since)| now - since < LOST_LIFETIME);

        // A route that is broken, or missing, cannot wait. A better one can.
        let mut is_urgent = false;
        let mut is_stale = false;
        for old in self.published.iter().filter(|old| cost_in(&working, old.neighbour).is_none()) {
            let was_let_go = links.iter().any(|l| l.peer.id == old.neighbour && !l.is_lost());
            let is_in_use =
                routes.get(old.neighbour).is_some_and(|route| route.via == old.neighbour);
            if !was_let_go {
                self.lost.push((old.neighbour, now));
            }
            is_urgent |= !was_let_go || is_in_use;
            is_stale = true;
        }
        for new in &working {
            match cost_in(&self.published, new.neighbour) {
                // A link that is not the best way to its own far end is on nobody's path.
                Some(old) => {
                    let best = routes.get(new.neighbour).map_or(u16::MAX, |route| route.distance());
                    let is_poor = links.iter().any(|l| l.peer.id == new.neighbour && l.is_poor());
                    let factor = if is_poor { POOR_NOISE } else { NOISE };
                    is_stale |= differ(old, new.cost, factor) && old.min(new.cost).0 <= best;
                    is_stale |= links
                        .iter()
                        .any(|l| l.peer.id == new.neighbour && l.is_false_shortcut(old));
                }
                None => {
                    is_urgent |= self.lost.iter().any(|&(id, _)| id == new.neighbour)
                        || !routes.get(new.neighbour).is_some_and(|route| route.is_sound());
                    is_stale = true;
                }
            }
        }
        if is_urgent {
            self.urgent_at = now;
        } else if !is_stale || now - self.published_at < self.pause(lsdb.len() as u32, is_pressing)
        {
            return;
        }
        self.lost.retain(|&(id, _)| cost_in(&working, id).is_none());
        let lost = self.lost.iter().map(|&(neighbour, _)| LinkCost { neighbour, cost: Cost::LOST });
        for link in links.iter().filter(|link| {
            link.is_up()
                && cost_in(&self.published, link.peer.id)
                    .is_none_or(|old| differ(old, link.cost(), NOISE))
        }) {
            debug!("link to {} is advertised anew; {link}", link.peer);
        }
        let mut body = Vec::new();
        List::encode(working.iter().copied().chain(lost), &mut body);
        lsdb.publish(now, Lsa::LINKS, &body);
        self.published = working;
        self.published_at = now;
    }

    /// Every LSA reaches every node, so the pause grows with the mesh: what each node
    /// pays for all the others' refinements stays the same. They are pressing only under load, or where traffic meets motion.
    fn pause(&self, nodes: u32, is_pressing: bool) -> Span {
        let eager = Span::secs(1).max(Span::millis(40) * nodes);
        let idle = Span::secs(10).max(Span::millis(600) * nodes);
        // Costs settle in the first seconds after a link comes or goes.
        let settling = eager.max(self.published_at - self.urgent_at);
        if is_pressing { eager } else { idle.min(settling) }
    }
}

fn differ(old: Cost, new: Cost, factor: u32) -> bool {
    u32::from(old.max(new)) > u32::from(old.min(new)) * factor
}

/// The effective distance of the best way round `link`: two hops, or another radio to the same neighbour.
pub fn detour(lsdb: &Lsdb, links: &[Link], link: &Link) -> Option<u32> {
    let others = links.iter().filter(|other| other.is_up() && other.peer != link.peer);
    let detours = others.filter_map(|other| {
        let first = u32::from(other.cost());
        if other.peer.id == link.peer.id {
            return Some(first * 2);
        }
        let mut onward = links_of(lsdb, other.peer.id);
        let second = onward.find(|l| l.neighbour == link.peer.id && l.cost != Cost::LOST)?;
        Some(first + u32::from(second.cost))
    });
    detours.min()
}

/// Whether `reporter` has just lost its link to `node`.
pub fn reports_lost(now: Time, lsdb: &Lsdb, reporter: NodeId, node: NodeId) -> bool {
    lsdb.get(reporter, Lsa::LINKS).is_some_and(|s| now - s.arrived < LOST_LIFETIME)
        && links_of(lsdb, reporter).any(|l| l.neighbour == node && l.cost == Cost::LOST)
}
