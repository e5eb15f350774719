//! The `adaptive` profile: one acknowledged path while the mesh is steady, and redundancy
//! only where and when it is not. It joins [`crate::mesh::link`], [`crate::mesh::routing`] and
//! [`crate::mesh::forwarding`], and tells each what has happened in the others.

use log::debug;

use crate::mesh::base::adjacency::Arrival;
use crate::mesh::base::context::Context;
use crate::mesh::base::counters::{Counter, DropReason};
use crate::mesh::forwarding::Forwarder;
use crate::mesh::forwarding::LocalRepair;
use crate::mesh::forwarding::loop_guard::LoopGuard;
use crate::mesh::link::LinkReport;
use crate::mesh::link::{Change, Link, Links, Packet, Piggyback, RoutingView};
use crate::mesh::profiles::profile::{Profile, Tables};
use crate::mesh::routing::advertise::{self, Advertiser};
use crate::mesh::routing::details::Details;
use crate::mesh::routing::lsdb::Lsdb;
use crate::mesh::routing::shortest_paths::{LOST_LIFETIME, Routes};
use crate::mesh::routing::sync::DatabaseSync;
use crate::mesh::{Adjacency, Estimate, InterfaceId, Span, Time};
use crate::wire::{FrameBuilder, Lsa, Mac, Mode, NodeId, PacketId, Tlv};

pub struct Adaptive {
    links: Links,
    advertiser: Advertiser,
    details: Details,
    sync: DatabaseSync,
    routes: Routes,
    loop_guard: LoopGuard,
    repair: LocalRepair,
    piggyback: Piggyback,
    /// The urgent news of our own, and the revision of the stalls, that the piggyback was made from.
    piggyback_urgent_at: Time,
    piggyback_stalls: u32,
}

impl Adaptive {
    pub fn new(cx: &mut Context, lsdb: &Lsdb) -> Self {
        Self {
            links: Links::default(),
            advertiser: Advertiser::default(),
            details: Details::default(),
            sync: DatabaseSync::new(lsdb),
            routes: Routes::new(cx.id(), cx.rng()),
            loop_guard: LoopGuard::new(cx.rng()),
            repair: LocalRepair::default(),
            piggyback: Piggyback::default(),
            piggyback_urgent_at: Time::ZERO,
            piggyback_stalls: 0,
        }
    }

    fn forwarder<'a>(&'a mut self, cx: &'a mut Context, tables: &'a mut Tables) -> Forwarder<'a> {
        let Self { routes, links, loop_guard, repair, .. } = self;
        let Tables { neighbours, lsdb, delivery } = tables;
        Forwarder { cx, neighbours, lsdb, routes, links, loop_guard, repair, delivery }
    }

    /// The index of the link to a neighbour that has just been heard, made if need be.
    fn link_to(&mut self, cx: &mut Context, tables: &mut Tables, peer: Adjacency) -> usize {
        if let Some(index) = self.links.index_of(peer) {
            return index;
        }
        self.drop_orphaned_links(cx, tables);
        self.links.add(cx, peer)
    }

    fn drop_orphaned_links(&mut self, cx: &mut Context, tables: &mut Tables) {
        for index in 0..self.links.len() {
            if self.links[index].held() > 0
                && tables.neighbours.get(self.links[index].peer).is_none()
            {
                self.release(cx, tables, index, true);
            }
        }
        let mut stranded = Vec::new();
        self.advertiser.is_due |= self.links.drop_orphans(cx, &tables.neighbours, &mut stranded);
        self.reroute(cx, tables, stranded);
    }

    fn advertise(&mut self, cx: &Context, tables: &mut Tables) {
        let is_pressing =
            cx.is_near_load() || (cx.is_near_motion() && tables.neighbours.are_near_traffic(cx));
        self.advertiser.review(cx, &mut tables.lsdb, &self.links, &self.routes, is_pressing);
    }

    /// Finds other ways for the packets of a link that is gone.
    fn reroute(&mut self, cx: &mut Context, tables: &mut Tables, stranded: Vec<Packet>) {
        if self.advertiser.is_due {
            self.advertise(cx, tables);
        }
        for packet in stranded {
            cx.counters().count(Counter::Rerouted);
            self.forwarder(cx, tables).reroute(packet);
        }
    }

    /// Tells link `index` what the routes make of it, so that it proves itself or is let go.
    fn reconsider(&mut self, cx: &Context, Tables { neighbours, lsdb, .. }: &Tables, index: usize) {
        let link = &self.links[index];
        let Some(neighbour) = neighbours.get(link.peer) else { return };
        let route = self.routes.get(link.peer.id);
        let longer = route.filter(|route| route.is_sound() && route.via != link.peer.id);
        let detours = [
            advertise::detour(lsdb, &self.links, link),
            longer.map(|route| route.distance().into()),
        ];
        let is_beside = |other: &Link| other.peer.id == link.peer.id && other.peer != link.peer;
        let channel = link.channel(cx);
        let view = RoutingView {
            detour: detours.into_iter().flatten().min(),
            is_needed: !route.is_some_and(|route| route.is_sound()),
            is_doubted: advertise::reports_lost(cx.now(), lsdb, link.peer.id, cx.id()),
            contenders: neighbours.contenders(cx.now(), link.peer.interface, channel),
            is_on_route: route.is_some_and(|route| route.via == link.peer.id),
            has_fallback: self.links.iter().any(|other| other.is_up() && is_beside(other)),
        };
        self.links[index].reconsider(cx.now(), neighbour, view, channel);
    }

    /// Passes on the packets that were waiting for an earlier one of their link, or else `all`.
    fn release(&mut self, cx: &mut Context, tables: &mut Tables, index: usize, all: bool) {
        while let Some(packet) = self.links[index].release(cx.now(), all) {
            let from = self.links[index].peer;
            self.forwarder(cx, tables).receive(from, packet.as_data(Mode::Unicast));
            cx.recycle(packet.payload);
        }
    }

    fn time_out_links(&mut self, cx: &mut Context, tables: &mut Tables) {
        let mut stranded = Vec::new();
        for index in self.links.awake() {
            let change = self.links[index].time_out(cx, &tables.neighbours, &mut stranded);
            let has_stalled = change == Some(Change::Stalled);
            if has_stalled {
                cx.counters().count(Counter::LinksStalled);
            }
            // Where answers take long, a stall outlasts its notice.
            let link = &self.links[index];
            let is_forgotten = link.is_stalled()
                && link.queued() > 0
                && !self.routes.stalls.contains(cx.id(), link.peer.id);
            if has_stalled || is_forgotten {
                self.go_round(cx, &tables.lsdb, index, &mut stranded);
            }
            self.note_change(cx, index, change);
        }
        self.reroute(cx, tables, stranded);
    }

    fn note_change(&mut self, cx: &Context, index: usize, change: Option<Change>) {
        let Some(change) = change else { return };
        let link = &self.links[index];
        debug!("link to {} {}; {link}", link.peer, change.reason());
        self.advertiser.is_due |= matches!(change, Change::CameUp | Change::Lost);
        if matches!(change, Change::Resumed | Change::Lost) {
            self.routes.stalls.clear(cx.id(), link.peer.id);
        }
    }

    /// Takes from a stalled link the packets that have another way.
    fn go_round(
        &mut self,
        cx: &mut Context,
        lsdb: &Lsdb,
        index: usize,
        stranded: &mut Vec<Packet>,
    ) {
        let neighbour = self.links[index].peer.id;
        let has_fallback =
            self.links.best_to(neighbour).is_some_and(|best| !self.links[best].is_stalled());
        if !has_fallback {
            self.routes.stalls.begin(cx.now(), cx.id(), neighbour);
            self.routes.refresh(cx.now(), lsdb);
        }
        let has_other_way = |packet: &Packet| {
            has_fallback
                || self
                    .routes
                    .get(packet.id.destination)
                    .is_some_and(|route| route.via != neighbour)
        };
        self.links[index].withdraw(has_other_way, stranded);
    }

    fn update_piggyback(&mut self, cx: &Context, lsdb: &Lsdb) {
        let urgent_at = self.advertiser.urgent_at;
        let stalls = &self.routes.stalls;
        if urgent_at != self.piggyback_urgent_at || stalls.revision() != self.piggyback_stalls {
            self.piggyback.number = self.piggyback.number.wrapping_add(1);
            self.piggyback_urgent_at = urgent_at;
            self.piggyback_stalls = stalls.revision();
        }
        let tlvs = &mut self.piggyback.tlvs;
        tlvs.clear();
        if cx.now() - urgent_at < LOST_LIFETIME {
            if let Some(lsa) = lsdb.lsa(cx.id(), Lsa::LINKS) {
                Tlv::Lsa(lsa).emit(tlvs);
            }
        }
        for stall in stalls.notices(cx.now()) {
            Tlv::Stall(stall).emit(tlvs);
        }
    }

    fn transmit(&mut self, cx: &mut Context, tables: &mut Tables) -> Time {
        self.update_piggyback(cx, &tables.lsdb);
        let mut deadline = Time::NEVER;
        let mut exhausted = Vec::new();
        for index in self.links.awake() {
            deadline = deadline.min(self.links.transmit(
                cx,
                &tables.neighbours,
                index,
                &self.piggyback,
                &mut exhausted,
            ));
            for packet in exhausted.drain(..) {
                let mut forwarder = self.forwarder(cx, tables);
                if forwarder.next_hop(packet.id.destination).is_some_and(|(_, best)| best == index)
                {
                    cx.discard(packet.payload, DropReason::RetryLimit);
                } else {
                    forwarder.reroute(packet);
                    deadline = cx.now();
                }
            }
        }
        deadline
    }
}

impl Profile for Adaptive {
    fn originate(&mut self, cx: &mut Context, tables: &mut Tables, id: PacketId, payload: &[u8]) {
        let packet = Packet::first(cx, id, payload);
        self.forwarder(cx, tables).forward(packet);
    }

    fn receive(&mut self, cx: &mut Context, tables: &mut Tables, arrival: Arrival, tlv: Tlv<'_>) {
        let from = arrival.from;
        if let Tlv::Lsa(lsa) = tlv {
            self.sync.hear_copy(cx.now(), &tables.lsdb, &tables.neighbours, arrival, lsa);
        }
        match tlv {
            Tlv::Hello(hello) => {
                let index = self.link_to(cx, tables, from);
                self.links[index].hear_hello(cx.now(), hello.boot);
                self.reconsider(cx, tables, index);
            }
            Tlv::Hop(hop) => {
                let index = self.link_to(cx, tables, from);
                let change = self.links[index].receive(cx, hop, arrival.by_broadcast);
                self.note_change(cx, index, change);
            }
            Tlv::Data(data) => {
                if data.mode == Mode::Unicast {
                    let index = self.link_to(cx, tables, from);
                    if self.links[index].hold(cx, data) {
                        return;
                    }
                }
                self.forwarder(cx, tables).receive(from, data);
            }
            Tlv::Stall(stall) if stall.from != cx.id() && stall.to != cx.id() => {
                self.routes.stalls.learn(cx.now(), stall);
            }
            Tlv::Claim(id) => self.repair.stand_down(cx, from.id, id),
            Tlv::Log(log) => {
                let index = self.link_to(cx, tables, from);
                self.sync.hear_log(
                    cx,
                    &tables.lsdb,
                    &tables.neighbours,
                    &self.routes,
                    &self.links[index],
                    log,
                );
            }
            Tlv::Evidence(lsa) => self.sync.answer_evidence(cx, &tables.lsdb, from, lsa),
            Tlv::Pull(pull) => {
                let index = self.link_to(cx, tables, from);
                self.sync.answer_pull(cx, &tables.lsdb, &mut self.links[index], pull);
            }
            Tlv::Lsa(lsa)
                if lsa.kind == Lsa::LINKS
                    && advertise::reports_lost(cx.now(), &tables.lsdb, lsa.origin, cx.id()) =>
            {
                for link in self.links.iter_mut() {
                    if link.peer.id == lsa.origin {
                        link.check(cx.now());
                    }
                }
            }
            _ => {}
        }
    }

    fn advance(&mut self, cx: &mut Context, tables: &mut Tables) -> Time {
        let must_release_all = self.links.hold_too_much();
        for index in self.links.awake() {
            self.release(cx, tables, index, must_release_all);
        }
        self.time_out_links(cx, tables);
        self.forwarder(cx, tables).advance_repairs();
        let deadline =
            self.sync.advance(cx, &mut tables.lsdb, &tables.neighbours, &self.routes, &self.links);
        deadline.min(self.transmit(cx, tables)).min(self.repair.deadline())
    }

    fn tick(&mut self, cx: &mut Context, tables: &mut Tables) {
        self.drop_orphaned_links(cx, tables);
        self.routes.set_near_motion(cx.is_near_motion());
        self.routes.refresh(cx.now(), &tables.lsdb);
        for index in 0..self.links.len() {
            self.reconsider(cx, tables, index);
        }
        for link in self.links.iter_mut() {
            link.decay_losses();
        }
        self.advertise(cx, tables);
        self.details.review(cx, &mut tables.lsdb, &self.links);
        for interface in cx.interface_ids() {
            cx.channel_mut(interface).note_delay(Span::ZERO);
        }
        self.sync.tick(cx, &tables.lsdb, &tables.neighbours, &self.routes, &self.links);
        self.loop_guard.expire(cx.now());
    }

    fn extend_hello(&self, lsdb: &Lsdb, hello: &mut FrameBuilder) {
        hello.push(Tlv::Log(self.sync.summary(lsdb)));
    }

    fn estimate(&self, node: NodeId) -> Option<Estimate> {
        Some(self.routes.get(node)?.estimate())
    }

    fn revision(&self) -> u32 {
        self.routes.revision
    }

    fn link_report(&self, neighbour: Adjacency) -> Option<LinkReport> {
        Some(self.links[self.links.index_of(neighbour)?].report())
    }

    fn hint_rate(&mut self, interface: InterfaceId, station: Mac, kbits: u32) {
        for link in self.links.iter_mut() {
            if link.peer.interface == interface && link.peer.mac == station {
                link.hint_rate(kbits);
            }
        }
    }
}
