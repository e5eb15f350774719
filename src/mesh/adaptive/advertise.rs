//! This node's links record: what goes in it, and when a change is worth the airtime.

use super::routes::{LOST_LIFETIME, Routes, links_of};
use crate::mesh::commons::Commons;
use crate::mesh::link::Link;
use crate::mesh::{Span, Time};
use crate::wire::{LinkCost, List, NodeId, Record};

#[derive(Default)]
pub struct Advertiser {
    /// Set when a link comes up or goes, to have the record reviewed at once.
    pub is_due: bool,
    /// When the record last changed in a way that could not wait.
    pub urgent_at: Time,
    published: Vec<LinkCost>,
    published_at: Time,
    /// The neighbours that the record calls lost, and since when.
    lost: Vec<(NodeId, Time)>,
}

impl Advertiser {
    pub fn review(&mut self, commons: &mut Commons, links: &[Link], routes: &Routes) {
        self.is_due = false;
        let now = commons.now;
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
        let (mut is_urgent, mut is_stale) = (false, false);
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
                    is_stale |= differ(old, new.cost) && old.min(new.cost) <= best;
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
        } else if !is_stale || now - self.published_at < self.pause(commons) {
            return;
        }
        self.lost.retain(|&(id, _)| cost_in(&working, id).is_none());
        let lost =
            self.lost.iter().map(|&(neighbour, _)| LinkCost { neighbour, cost: LinkCost::LOST });
        let mut body = Vec::new();
        List::encode(working.iter().copied().chain(lost), &mut body);
        commons.directory.publish(now, Record::LINKS, &body);
        (self.published, self.published_at) = (working, now);
    }

    /// Every record reaches every node, so the pause grows with the mesh: what each node
    /// pays for all the others' refinements stays the same.
    fn pause(&self, commons: &Commons) -> Span {
        let nodes = commons.directory.len() as u32;
        let eager = Span::secs(1).max(Span::millis(40) * nodes);
        let idle = Span::secs(10).max(Span::millis(600) * nodes);
        // Costs settle in the first seconds after a link comes or goes.
        let settling = eager.max(self.published_at - self.urgent_at);
        if commons.is_near_traffic() { eager } else { idle.min(settling) }
    }
}

/// A cost goes with the square of the ETX, so hellos alone move it by half.
fn differ(old: u16, new: u16) -> bool {
    u32::from(old.max(new)) > u32::from(old.min(new)) * 2
}

/// The cost of the best way round `link`: two hops, or another radio to the same neighbour.
pub fn detour_cost(commons: &Commons, links: &[Link], link: &Link) -> Option<u32> {
    let others = links.iter().filter(|other| other.is_up() && other.peer != link.peer);
    let detours = others.filter_map(|other| {
        let first = u32::from(other.cost());
        if other.peer.id == link.peer.id {
            return Some(first * 2);
        }
        let mut onward = links_of(&commons.directory, other.peer.id);
        let second = onward.find(|l| l.neighbour == link.peer.id && l.cost != LinkCost::LOST)?;
        Some(first + u32::from(second.cost))
    });
    detours.min()
}

/// Whether `reporter` has just lost its link to `node`.
pub fn reports_lost(commons: &Commons, reporter: NodeId, node: NodeId) -> bool {
    let directory = &commons.directory;
    directory.get(reporter, Record::LINKS).is_some_and(|s| commons.now - s.arrived < LOST_LIFETIME)
        && links_of(directory, reporter).any(|l| l.neighbour == node && l.cost == LinkCost::LOST)
}
