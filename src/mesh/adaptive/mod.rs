//! The `adaptive` profile: one acknowledged path while the mesh is steady, and redundancy
//! only where and when it is not.
//!
//! [`link`]s prove themselves, [`advertise`] publishes them, [`gossip`] spreads what is
//! published, [`routes`] turns it into the EDT, and [`ladder`] forwards by it.

mod acks;
mod advertise;
mod gossip;
mod ladder;
mod link;
mod packet;
mod queue;
mod rescue;
mod routes;
mod window;

use super::commons::Commons;
use super::counters::Tally;
use super::profile::{Arrival, Estimate, LinkState, Profile};
use super::{Adjacency, Budget, Span, Time};
use crate::wire::{FrameBuilder, NodeId, PacketId, Part};
use advertise::Advertiser;
use gossip::Gossip;
use link::Link;
pub use link::expected_cost;
use packet::{Packet, Seen};
use rescue::Rescues;
use routes::Routes;

pub struct Adaptive {
    links: Vec<Link>,
    advertiser: Advertiser,
    gossip: Gossip,
    routes: Routes,
    seen: Seen,
    rescues: Rescues,
    proof_budget: Budget,
}

impl Adaptive {
    pub fn new(commons: &mut Commons) -> Self {
        Self {
            links: Vec::new(),
            advertiser: Advertiser::default(),
            gossip: Gossip::new(commons),
            routes: Routes::new(&mut commons.rng),
            seen: Seen::new(&mut commons.rng),
            rescues: Rescues::default(),
            proof_budget: Budget::new(Span::millis(400)),
        }
    }

    /// The link to a neighbour that has just been heard, made if need be.
    fn link_to(&mut self, commons: &mut Commons, peer: Adjacency) -> &mut Link {
        let index = self.links.iter().position(|link| link.peer == peer).unwrap_or_else(|| {
            self.drop_orphaned_links(commons);
            self.links.push(Link::new(peer, commons));
            self.links.len() - 1
        });
        &mut self.links[index]
    }

    fn drop_orphaned_links(&mut self, commons: &mut Commons) {
        let mut stranded = Vec::new();
        self.links.retain_mut(|link| {
            let is_kept =
                commons.neighbours.get(link.peer).is_some_and(|n| n.profile == commons.profile);
            if !is_kept {
                self.advertiser.is_due |= link.is_up();
                stranded.extend(link.take_packets());
            }
            is_kept
        });
        self.reroute(commons, stranded);
    }

    /// Finds other ways for the packets of a link that is gone.
    fn reroute(&mut self, commons: &mut Commons, stranded: Vec<Packet>) {
        if self.advertiser.is_due {
            self.advertiser.review(commons, &self.links, &self.routes);
        }
        for mut packet in stranded {
            commons.counters.count(Tally::Rescued);
            packet.start_afresh(commons.now);
            self.forward(commons, packet);
        }
    }

    /// Decides whether link `index` is worth proving and keeping.
    fn reconsider(&mut self, commons: &Commons, index: usize) {
        let link = &self.links[index];
        let detour = advertise::detour_cost(commons, &self.links, link);
        let is_needed = !self.routes.get(link.peer.id).is_some_and(|route| route.is_sound());
        let is_doubted = advertise::reports_lost(commons, link.peer.id, commons.id);
        self.links[index].reconsider(commons, detour, is_needed, is_doubted);
    }
}

impl Profile for Adaptive {
    fn originate(&mut self, commons: &mut Commons, id: PacketId, payload: &[u8]) {
        let packet = Packet::first(commons, id, payload);
        self.forward(commons, packet);
    }

    fn receive(&mut self, commons: &mut Commons, arrival: Arrival, part: Part<'_>) {
        let from = arrival.from;
        match part {
            Part::Hello(hello) => {
                self.link_to(commons, from).hear_hello(commons.now, hello.boot);
                if let Some(index) = self.links.iter().position(|link| link.peer == from) {
                    self.reconsider(commons, index);
                }
            }
            Part::Hop(hop) => {
                let link = self.link_to(commons, from);
                self.advertiser.is_due |= link.receive(commons, hop, arrival.by_broadcast);
            }
            Part::Data(data) => self.receive_data(commons, from, data),
            Part::Claim(id) => self.rescues.stand_down(commons, from.id, id),
            Part::Log(log) => {
                let is_up = self.link_to(commons, from).is_up();
                self.gossip.hear_log(commons, from, is_up, log);
            }
            Part::Pull(pull) => {
                let to = self.link_to(commons, from).address();
                self.gossip.answer_pull(commons, from.interface, to, pull);
            }
            Part::Record(record)
                if record.kind == crate::wire::Record::LINKS
                    && advertise::reports_lost(commons, record.origin, commons.id) =>
            {
                let links = self.links.iter_mut().filter(|link| link.peer.id == record.origin);
                links.for_each(|link| link.check(commons.now));
            }
            _ => {}
        }
    }

    fn advance(&mut self, commons: &mut Commons) -> Time {
        let mut stranded = Vec::new();
        for link in &mut self.links {
            if link.has_failed(commons) {
                self.advertiser.is_due = true;
                stranded.extend(link.take_packets());
            }
        }
        self.reroute(commons, stranded);
        self.advance_rescues(commons);

        let mut deadline = self.gossip.advance(commons, &self.links).min(self.rescues.deadline());
        for link in &mut self.links {
            link.ration_proof(commons, &mut self.proof_budget);
            deadline = deadline.min(link.transmit(commons, self.advertiser.urgent_at));
        }
        deadline
    }

    fn tick(&mut self, commons: &mut Commons) {
        self.drop_orphaned_links(commons);
        self.routes.refresh(commons);
        (0..self.links.len()).for_each(|index| self.reconsider(commons, index));
        self.links.iter_mut().for_each(Link::forgive);
        self.advertiser.review(commons, &self.links, &self.routes);
        commons.strain = commons.strain * 3 / 4;
        self.gossip.tick(commons);
        self.seen.expire(commons.now);
    }

    fn extend_hello(&self, commons: &Commons, hello: &mut FrameBuilder) {
        hello.push(Part::Log(self.gossip.summary(commons)));
    }

    fn estimate(&self, node: NodeId) -> Option<Estimate> {
        Some(self.routes.get(node)?.estimate())
    }

    fn revision(&self) -> u32 {
        self.routes.revision
    }

    fn link_state(&self, neighbour: Adjacency) -> LinkState {
        self.links.iter().find(|link| link.peer == neighbour).map_or(LinkState::Heard, Link::state)
    }
}
