//! What a node knows, for status reports and for the host's routing table.

use std::net::Ipv4Addr;

use super::Node;
use super::parts::air::Oddities;
use crate::mesh::link::LinkReport;
use crate::mesh::link::etx_of;
use crate::mesh::routing::addresses::Clash;
use crate::mesh::routing::details::{describe, details_of};
use crate::mesh::routing::shortest_paths::links_of;
use crate::mesh::{
    Adjacency, Counters, Estimate, Hooks, Identity, LinkKind, LinkState, Settings, Span,
};
use crate::wire::{
    Announcement, Cost, LinkCost, LinkDetails, List, Lsa, Name, NodeId, Position, Prefix,
    ProfileKind,
};

/// A node in reach.
#[derive(Clone, Debug)]
pub struct Peer {
    pub id: NodeId,
    pub announcement: Announcement,
    pub estimate: Estimate,
    /// Since its last frame if it is a neighbour, or else since the last news from it.
    pub silence: Span,
}

#[derive(Clone, Debug)]
pub struct NeighbourView {
    pub at: Adjacency,
    pub kind: LinkKind,
    pub name: Name,
    pub profile: ProfileKind,
    pub state: LinkState,
    pub link: Option<LinkReport>,
    /// Delivery from it and to it, of 255.
    pub inbound: u8,
    pub outbound: u8,
    pub age: Span,
    pub silence: Span,
}

/// One direction of a link.
#[derive(Clone, Copy, Debug)]
pub struct Edge {
    pub from: NodeId,
    pub to: NodeId,
    pub cost: Cost,
    /// Routers tell these late, and older ones not at all.
    pub details: Option<LinkDetails>,
}

impl<S: Hooks> Node<S> {
    pub fn identity(&self) -> &Identity {
        &self.announcer.identity
    }

    pub fn announcement(&self) -> Announcement {
        self.announcer.announcement(&self.cx, &self.settings)
    }

    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// Changes whenever the host's addresses or routes may have to.
    pub fn revision(&self) -> u32 {
        self.revision
    }

    pub fn counters(&self) -> &Counters {
        self.cx.counted()
    }

    pub fn oddities(&self) -> Oddities {
        self.air.oddities()
    }

    /// Whether there are more nodes than this one can keep track of.
    pub fn is_overfull(&self) -> bool {
        self.tables.lsdb.is_full()
    }

    pub fn known_nodes(&self) -> usize {
        self.tables.lsdb.len()
    }

    /// The effective distance table, nearest first.
    pub fn peers(&self) -> Vec<Peer> {
        let cx = &self.cx;
        let peer = |(id, announcement)| {
            let lsas = [Lsa::ANNOUNCEMENT, Lsa::LINKS].map(|kind| self.tables.lsdb.get(id, kind));
            let news = lsas.into_iter().flatten().map(|stored| stored.arrived);
            let frames =
                self.tables.neighbours.iter().filter(|n| n.at.id == id).map(|n| n.last_heard);
            let silence = cx.now() - news.chain(frames).max()?;
            Some(Peer { id, announcement, estimate: self.profile.estimate(id)?, silence })
        };
        let mut peers: Vec<_> = self.acquaintances().filter_map(peer).collect();
        peers.sort_by_key(|peer| (peer.estimate.distance, peer.id));
        peers
    }

    /// The nodes that are in reach or have only just left it.
    pub fn acquaintances(&self) -> impl Iterator<Item = (NodeId, Announcement)> {
        self.addresses.announcements.all(&self.tables.lsdb)
    }

    /// The announcements of the nodes in reach that have tunnels or a reserved uplink.
    pub fn ways_out(&self) -> impl Iterator<Item = Announcement> {
        let all = self.addresses.announcements.about_outside();
        all.filter(|&(id, _)| self.reaches(id)).map(|(_, about)| about)
    }

    /// Whether packets get to a node now. They always do to this one.
    pub fn reaches(&self, id: NodeId) -> bool {
        id == self.cx.id() || self.profile.estimate(id).is_some()
    }

    /// How many other nodes are in reach.
    pub fn peer_count(&self) -> usize {
        let known = self.tables.lsdb.all(Lsa::ANNOUNCEMENT);
        known.filter(|&(id, _)| id != self.cx.id() && self.reaches(id)).count()
    }

    /// The nodes that are still known, and out of reach.
    pub fn departed(&self) -> impl Iterator<Item = NodeId> {
        let known = self.tables.lsdb.all(Lsa::ANNOUNCEMENT).map(|(id, _)| id);
        known.filter(|&id| id != self.cx.id() && self.profile.estimate(id).is_none())
    }

    /// A node's position and its neighbours, the best first, as it last told them.
    pub fn last_whereabouts(&self, id: NodeId) -> (Option<Position>, Vec<NodeId>) {
        let mut links: Vec<_> = links_of(&self.tables.lsdb, id).collect();
        links.sort_by_key(|link| link.cost);
        (
            self.addresses.announcements.of(id).and_then(|about| about.position),
            links.iter().map(|link| link.neighbour).collect(),
        )
    }

    pub fn name_of(&self, id: NodeId) -> Option<Name> {
        if id == self.cx.id() {
            return Some(self.settings.name.clone());
        }
        Some(self.addresses.announcements.of(id)?.name)
    }

    pub fn neighbours(&self) -> Vec<NeighbourView> {
        let now = self.cx.now();
        let with_seal = |link: LinkReport| LinkReport {
            longest_frame: link.longest_frame.map(|len| len + self.air.seal_overhead()),
            ..link
        };
        let link_of = |at| self.profile.link_report(at).map(with_seal);
        let greeted = self.tables.neighbours.iter().filter(|neighbour| neighbour.boot.is_some());
        greeted
            .map(|neighbour| NeighbourView {
                at: neighbour.at,
                kind: self.cx.channel(neighbour.at.interface).kind,
                name: self.name_of(neighbour.at.id).unwrap_or_else(|| neighbour.name.clone()),
                profile: neighbour.profile,
                state: link_of(neighbour.at).map_or(LinkState::Heard, |link| link.state),
                link: link_of(neighbour.at),
                inbound: neighbour.inbound(now),
                outbound: neighbour.outbound,
                age: now - neighbour.first_heard,
                silence: now - neighbour.last_heard,
            })
            .collect()
    }

    /// The links in use between the nodes in reach. The other profiles know only their own.
    pub fn edges(&self) -> Vec<Edge> {
        let own_id = self.cx.id();
        let in_reach = |id| id == own_id || self.profile.estimate(id).is_some();
        let mut edges = Vec::new();
        if self.cx.profile() != ProfileKind::Adaptive {
            for neighbour in self.tables.neighbours.iter() {
                let cost = Cost(etx_of(neighbour, self.cx.now()));
                edges.push(Edge { from: own_id, to: neighbour.at.id, cost, details: None });
            }
        } else {
            for (from, stored) in self.tables.lsdb.all(Lsa::LINKS) {
                let links =
                    List::<LinkCost>::parse(&stored.body).into_iter().flat_map(|l| l.iter());
                edges.extend(links.map(|link| Edge {
                    from,
                    to: link.neighbour,
                    cost: link.cost,
                    details: self.link_details(from, link.neighbour),
                }));
            }
        }
        edges.retain(|edge| edge.cost != Cost::LOST && in_reach(edge.from) && in_reach(edge.to));
        edges
    }

    fn link_details(&self, from: NodeId, to: NodeId) -> Option<LinkDetails> {
        if from != self.cx.id() {
            return details_of(&self.tables.lsdb, from, to);
        }
        let ways = self.tables.neighbours.iter().filter(|neighbour| neighbour.at.id == to);
        let reports = ways.filter_map(|way| Some((way.at, self.profile.link_report(way.at)?)));
        let (peer, report) = reports.min_by_key(|(_, report)| report.cost.unwrap_or(Cost::LOST))?;
        Some(describe(&self.cx, peer, report))
    }

    /// The networks that other nodes announce, longest first.
    pub fn networks(&self) -> &[(Prefix, NodeId)] {
        &self.addresses.book().networks
    }

    pub fn hosts(&self) -> impl Iterator<Item = (Ipv4Addr, NodeId)> {
        self.addresses.book().hosts()
    }

    pub fn clashes(&self) -> &[Clash] {
        &self.addresses.book().clashes
    }
}
