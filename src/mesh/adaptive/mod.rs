//! The `adaptive` profile: one acknowledged path while the mesh is steady, and redundancy
//! only where and when it is not.
//!
//! [`link`]s prove themselves, [`advertise`] publishes them, [`gossip`] spreads what is
//! published, [`routes`] turns it into the EDT, and [`ladder`] forwards by it.

mod advertise;
pub mod details;
mod gossip;
mod ladder;
mod rescue;
mod routes;
mod seen;
mod stalls;

use super::commons::Commons;
use super::counters::{Loss, Tally};
use super::link::{Allowance, Briefing, Change, Link, Packet, Standing};
use super::profile::{Arrival, Estimate, LinkReport, Profile};
use super::{Adjacency, Budget, Span, Time};
use crate::wire::{FrameBuilder, Mac, Mode, NodeId, PacketId, Part, Record};
use advertise::Advertiser;
use details::Details;
use gossip::Gossip;
use rescue::Rescues;
use routes::Routes;
use seen::Seen;

/// Across all links, each is about a megabyte: packets in flight, and packets held for their order.
const MAX_IN_FLIGHT: usize = 768;
const MAX_HELD: usize = 640;

/// Lets a router that has just come up measure all of its links at once.
const PROBE_BURST: Span = Span::secs(160);

pub struct Adaptive {
    links: Vec<Link>,
    advertiser: Advertiser,
    details: Details,
    gossip: Gossip,
    routes: Routes,
    seen: Seen,
    rescues: Rescues,
    briefing: Briefing,
    /// The urgent news of our own, and the stalls, that the briefing was made from.
    briefing_source: (Time, u32),
    proof_budget: Budget,
    probe_budget: Budget,
}

impl Adaptive {
    pub fn new(commons: &mut Commons) -> Self {
        Self {
            links: Vec::new(),
            advertiser: Advertiser::default(),
            details: Details::default(),
            gossip: Gossip::new(commons),
            routes: Routes::new(&mut commons.rng),
            seen: Seen::new(&mut commons.rng),
            rescues: Rescues::default(),
            briefing: Briefing::default(),
            briefing_source: (Time::ZERO, 0),
            probe_budget: Budget::new(PROBE_BURST),

            proof_budget: Budget::new(Span::millis(400)),
        }
    }

    /// The link to a neighbour that has just been heard, made if need be.
    fn link_to(&mut self, commons: &mut Commons, peer: Adjacency) -> &mut Link {
        let index = self.links.iter().position(|link| link.peer == peer).unwrap_or_else(|| {
            self.drop_orphaned_links(commons);
            self.links.push(Link::new(peer, commons.rng.u16(..)));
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
                link.withdraw(&|_| true, &mut stranded);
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
        let route = self
            .routes
            .get(link.peer.id)
            .filter(|route| route.is_sound() && route.via != link.peer.id);
        let longer = route.map(|route| u32::from(route.distance()));
        let detour =
            advertise::detour_cost(commons, &self.links, link).into_iter().chain(longer).min();
        let is_needed = !self.routes.get(link.peer.id).is_some_and(|route| route.is_sound());
        let is_doubted = advertise::reports_lost(commons, link.peer.id, commons.id);
        let is_on_route =
            self.routes.get(link.peer.id).is_some_and(|route| route.via == link.peer.id);
        let contenders =
            commons.neighbours.contenders(commons.now, link.peer.interface, &commons.channel);
        let is_beside = |other: &Link| other.peer.id == link.peer.id && other.peer != link.peer;
        let has_fallback = self.links.iter().any(|other| other.is_up() && is_beside(other));
        if let Some(neighbour) = commons.neighbours.get(link.peer) {
            let standing =
                Standing { detour, is_needed, is_doubted, contenders, is_on_route, has_fallback };
            self.links[index].reconsider(commons.now, neighbour, standing, &commons.channel);
        }
    }

    /// Passes on the packets that were waiting for an earlier one of their link.
    fn release_held(&mut self, commons: &mut Commons) {
        let is_short = self.links.iter().map(Link::held).sum::<usize>() > MAX_HELD;
        for index in 0..self.links.len() {
            while let Some(packet) = self.links[index].release(commons.now, is_short) {
                self.receive_data(commons, self.links[index].peer, packet.as_data(Mode::Unicast));
                commons.recycle(packet.payload);
            }
        }
    }

    fn time_out_links(&mut self, commons: &mut Commons) {
        let mut stranded = Vec::new();
        for index in 0..self.links.len() {
            match self.links[index].time_out(commons, &mut stranded) {
                Some(Change::Stalled) => self.go_round(commons, index, &mut stranded),
                Some(Change::Lost) => {
                    self.routes.stalls.clear(commons.id, self.links[index].peer.id);
                    self.advertiser.is_due = true;
                }
                _ => {}
            }
        }
        self.reroute(commons, stranded);
    }

    /// Takes from a stalled link the packets that have another way.
    fn go_round(&mut self, commons: &mut Commons, index: usize, stranded: &mut Vec<Packet>) {
        commons.counters.count(Tally::LinksStalled);
        let neighbour = self.links[index].peer.id;
        let has_fallback =
            self.best_link(neighbour).is_some_and(|best| !self.links[best].is_stalled());
        if !has_fallback {
            self.routes.stalls.begin(commons.now, commons.id, neighbour);
            self.routes.refresh(commons);
        }
        let has_other_way = |packet: &Packet| {
            has_fallback
                || self
                    .routes
                    .get(packet.id.destination)
                    .is_some_and(|route| route.via != neighbour)
        };
        self.links[index].withdraw(&has_other_way, stranded);
    }

    fn update_briefing(&mut self, commons: &Commons) {
        let (briefing, stalls) = (&mut self.briefing, &self.routes.stalls);
        let source = (self.advertiser.urgent_at, stalls.revision());
        briefing.number = briefing.number.wrapping_add(u32::from(source != self.briefing_source));
        self.briefing_source = source;
        briefing.parts.clear();
        let is_fresh = commons.now - self.advertiser.urgent_at < routes::LOST_LIFETIME;
        let record =
            is_fresh.then(|| commons.directory.record(commons.id, Record::LINKS)).flatten();
        let parts = record
            .map(Part::Record)
            .into_iter()
            .chain(stalls.notices(commons.now).map(Part::Stall));
        parts.for_each(|part| part.emit(&mut briefing.parts));
    }

    fn transmit(&mut self, commons: &mut Commons) -> Time {
        self.update_briefing(commons);
        let (mut deadline, mut exhausted) = (Time::NEVER, Vec::new());
        for index in 0..self.links.len() {
            let has_memory = self.links[index].queued() == 0
                || self.links.iter().map(Link::in_flight).sum::<usize>() < MAX_IN_FLIGHT;
            let (briefing, probes) = (&self.briefing, &mut self.probe_budget);
            let mut allowance =
                Allowance { briefing, probes, has_memory, exhausted: &mut exhausted };
            self.links[index].ration_proof(commons, &mut self.proof_budget);
            deadline = deadline.min(self.links[index].transmit(commons, &mut allowance));
            for mut packet in exhausted.drain(..) {
                if self.next_hop(packet.id.destination).is_some_and(|(_, best)| best == index) {
                    commons.discard(packet.payload, Loss::RetryLimit);
                } else {
                    packet.start_afresh(commons.now);
                    self.forward(commons, packet);
                    deadline = commons.now;
                }
            }
        }
        deadline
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
                match self.link_to(commons, from).receive(commons, hop, arrival.by_broadcast) {
                    Some(Change::CameUp) => self.advertiser.is_due = true,
                    Some(Change::Resumed) => self.routes.stalls.clear(commons.id, from.id),
                    _ => {}
                }
            }
            Part::Data(data) => {
                let is_held =
                    data.mode == Mode::Unicast && self.link_to(commons, from).hold(commons, data);
                if !is_held {
                    self.receive_data(commons, from, data);
                }
            }
            Part::Stall(stall) if stall.from != commons.id && stall.to != commons.id => {
                self.routes.stalls.learn(commons.now, stall);
            }
            Part::Claim(id) => self.rescues.stand_down(commons, from.id, id),
            Part::Log(log) => {
                let is_up = self.link_to(commons, from).is_up();
                self.gossip.hear_log(commons, from, is_up, log);
            }
            Part::Pull(pull) => {
                self.link_to(commons, from);
                if let Some(link) = self.links.iter_mut().find(|link| link.peer == from) {
                    self.gossip.answer_pull(commons, link, pull);
                }
            }
            Part::Record(record)
                if record.kind == Record::LINKS
                    && advertise::reports_lost(commons, record.origin, commons.id) =>
            {
                let links = self.links.iter_mut().filter(|link| link.peer.id == record.origin);
                links.for_each(|link| link.check(commons.now));
            }
            _ => {}
        }
    }

    fn advance(&mut self, commons: &mut Commons) -> Time {
        self.release_held(commons);
        self.time_out_links(commons);
        self.advance_rescues(commons);
        let deadline = self.gossip.advance(commons, &self.links);
        deadline.min(self.transmit(commons)).min(self.rescues.deadline())
    }

    fn tick(&mut self, commons: &mut Commons) {
        self.drop_orphaned_links(commons);
        self.routes.refresh(commons);
        (0..self.links.len()).for_each(|index| self.reconsider(commons, index));
        self.links.iter_mut().for_each(Link::forgive);
        self.advertiser.review(commons, &self.links, &self.routes);
        self.details.review(commons, &self.links);
        commons.channel.note_delay(Span::ZERO);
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

    fn link_report(&self, commons: &Commons, neighbour: Adjacency) -> Option<LinkReport> {
        Some(self.links.iter().find(|link| link.peer == neighbour)?.report(commons.seal_overhead))
    }

    fn hint_rate(&mut self, interface: usize, station: Mac, kbits: u32) {
        let is_named =
            |link: &&mut Link| (link.peer.interface, link.peer.mac) == (interface, station);
        self.links.iter_mut().filter(is_named).for_each(|link| link.hint_rate(kbits));
    }
}
