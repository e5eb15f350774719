//! The forwarding decision: unicast to the best neighbour that is nearer the destination.

use super::Forwarder;
use super::loop_guard::Novelty;
use crate::mesh::base::counters::{Counter, DropReason};
use crate::mesh::link::{ChannelChoice, FIRST_TTL, Packet};
use crate::mesh::routing::shortest_paths::Route;
use crate::mesh::{Adjacency, Span};
use crate::wire::{Data, Datagram, Lsa, Mode, NodeId, Tlv};

/// A packet that comes back is in a loop. News that ends one takes about this long for a hop,
/// and longer on a busy channel.
const LOOP_PAUSE: Span = Span::millis(25);
/// A dispute takes a frame or two each way, so a node spends about a hundredth of its time on them.
const DISPUTE_REFILL: Span = Span::millis(100);
/// Two frames hold a path of thirty hops.
const MAX_EVIDENCE: usize = 2500;

impl Forwarder<'_> {
    pub fn receive(&mut self, from: Adjacency, data: Data<'_>) {
        let now = self.cx.now();
        if !Datagram::is_upkeep(data.payload) {
            self.cx.note_traffic();
        }
        let is_offer =
            matches!(data.mode, Mode::Offer { .. } | Mode::WideOffer { .. } | Mode::Flood);
        if data.id.destination == self.cx.id() {
            if is_offer {
                self.claim(from, data.id);
            }
            self.delivery.deliver(self.cx, data.id, data.payload);
            return;
        }
        if data.ttl <= 1 {
            self.delivery.reject(self.cx, data.id.origin, data.payload, DropReason::TtlExpired);
            return;
        }
        self.routes.refresh(now, self.lsdb);
        if is_offer {
            self.consider_offer(from, data);
            return;
        }
        let packet = Packet::relayed(self.cx, data);
        let Some(onward) = self.forward_on(packet, channel_after(from, data)) else { return };
        self.cx.counters().count(Counter::Forwarded);
        if self.links[onward].is_overloaded() {
            if let Some(back) = self.links.index_of(from) {
                self.links[back].push_back();
            }
        }
    }

    /// Queues a packet on the best link, whose index it returns, or starts a local repair.
    pub fn forward(&mut self, packet: Packet) -> Option<usize> {
        self.forward_on(packet, ChannelChoice::Any)
    }

    fn forward_on(&mut self, mut packet: Packet, choice: ChannelChoice) -> Option<usize> {
        let now = self.cx.now();
        if packet.has_expired(now) {
            self.delivery.reject(self.cx, packet.id.origin, &packet.payload, DropReason::NoPath);
            return None;
        }
        self.routes.refresh(now, self.lsdb);
        let hop = self.next_hop_on(packet.id.destination, choice);
        let distance = hop.map_or(u16::MAX, |(route, _)| route.distance());
        if distance >= packet.distance && packet.distance != u16::MAX {
            packet.start_afresh(now);
        }
        packet.distance = distance;
        let Some((_, index)) = hop else {
            self.begin_repair(packet);
            return None;
        };
        match self.loop_guard.record(now, &packet) {
            Novelty::Echo => {
                self.cx.discard(packet.payload, DropReason::Duplicate);
                return None;
            }
            Novelty::Returned if packet.arrived == now => {
                self.dispute(index, packet.id.destination);
                self.pause(packet, LOOP_PAUSE + self.cx.longest_delay() * 2);
                return None;
            }
            Novelty::New | Novelty::Returned => {}
        }
        self.links.enqueue(self.cx, index, packet);
        Some(index)
    }

    /// Distant news comes late, so two nodes may each think the other nearer. Showing the next hop
    /// the LSAs of the path settles that, whichever of the two is behind.
    fn dispute(&mut self, index: usize, destination: NodeId) {
        let now = self.cx.now();
        let link = &self.links[index];
        // On a jammed channel the evidence would be out of date on arrival, and delay the news.
        if !link.channel(self.cx).is_jammed(now)
            && self.loop_guard.disputes.take(now, DISPUTE_REFILL)
        {
            let mut frame = self.cx.frame();
            for lsa in
                self.routes.path_to(destination).filter_map(|node| self.lsdb.lsa(node, Lsa::LINKS))
            {
                frame.push(Tlv::Evidence(lsa));
                if frame.len() > MAX_EVIDENCE {
                    break;
                }
            }
            self.cx.send_within(
                link.frame_limit(self.cx),
                link.peer.interface,
                link.address(),
                frame,
            );
        }
    }

    /// Finds another way for a packet that has already tried one.
    pub fn reroute(&mut self, mut packet: Packet) {
        packet.start_afresh(self.cx.now());
        self.forward(packet);
    }

    /// The route, and the index of its link.
    pub fn next_hop(&self, destination: NodeId) -> Option<(Route, usize)> {
        self.next_hop_on(destination, ChannelChoice::Any)
    }

    fn next_hop_on(&self, destination: NodeId, choice: ChannelChoice) -> Option<(Route, usize)> {
        let route = self.routes.get(destination)?;
        Some((route, self.links.best_onward(route.via, choice)?))
    }
}

/// Two hops in a row on one channel take turns. Hops that are two apart cannot hear each other,
/// and collide, which is worse. So with two radios a path changes channel at every second relay.
fn channel_after(from: Adjacency, data: Data<'_>) -> ChannelChoice {
    let relays_passed = FIRST_TTL.wrapping_sub(data.ttl);
    if relays_passed % 2 == 0 {
        ChannelChoice::Leave(from.interface)
    } else {
        ChannelChoice::Keep(from.interface)
    }
}
