//! The forwarding decision. The first rung is here: unicast to the best neighbour downhill.
//! A packet that has none climbs on, in [`super::rescue`].

use super::Adaptive;
use super::routes::Route;
use super::seen::Novelty;
use crate::mesh::commons::Commons;
use crate::mesh::counters::{Loss, Tally};
use crate::mesh::link::Packet;
use crate::mesh::{Adjacency, Span};
use crate::wire::{Data, Mode, NodeId, Part};

/// A packet that comes back is in a loop, and waits this long for the news that will end it.
const LOOP_PAUSE: Span = Span::millis(25);
/// Across all links. It bounds memory; each link's own queue bounds delay.
const MAX_QUEUED: usize = 640;

impl Adaptive {
    pub(super) fn receive_data(&mut self, commons: &mut Commons, from: Adjacency, data: Data<'_>) {
        commons.channel.note_traffic(commons.now);
        let is_offer =
            matches!(data.mode, Mode::Offer { .. } | Mode::WideOffer { .. } | Mode::Flood);
        if data.id.destination == commons.id {
            if is_offer {
                claim(commons, from, data.id);
            }
            return commons.deliver(data.id, data.payload);
        }
        if data.ttl <= 1 {
            return commons.bounce(data.id.origin, data.payload, Loss::TtlExpired);
        }
        self.routes.refresh(commons);
        if is_offer {
            return self.consider_offer(commons, from, data);
        }
        let packet = Packet::relayed(commons, data);
        let Some(index) = self.forward(commons, packet) else { return };
        commons.counters.count(Tally::Forwarded);
        if self.links[index].is_overloaded() {
            self.link_to(commons, from).push_back();
        }
    }

    /// Queues a packet on the best link, whose index it returns, or starts its rescue.
    pub(super) fn forward(&mut self, commons: &mut Commons, mut packet: Packet) -> Option<usize> {
        if packet.has_expired(commons.now) {
            commons.bounce(packet.id.origin, &packet.payload, Loss::NoPath);
            return None;
        }
        self.routes.refresh(commons);
        let hop = self.next_hop(packet.id.destination);
        let distance = hop.map_or(u16::MAX, |(route, _)| route.distance());
        if distance >= packet.distance && packet.distance != u16::MAX {
            packet.start_afresh(commons.now);
        }
        packet.distance = distance;
        let Some((route, index)) = hop else {
            self.rescues.begin(commons, packet);
            return None;
        };
        match self.seen.record(commons.now, &packet) {
            Novelty::Echo => {
                commons.counters.lose(Loss::Duplicate);
                commons.recycle(packet.payload);
                return None;
            }
            Novelty::Returned if packet.arrived == commons.now => {
                self.rescues.pause(commons, packet, LOOP_PAUSE);
                return None;
            }
            Novelty::New | Novelty::Returned => {}
        }
        if self.links[index].is_erratic() {
            self.replicate(commons, &packet, route);
        }
        self.enqueue(commons, index, packet);
        Some(index)
    }

    pub(super) fn next_hop(&self, destination: NodeId) -> Option<(Route, usize)> {
        let route = self.routes.get(destination)?;
        Some((route, self.best_link(route.via)?))
    }

    pub(super) fn best_link(&self, neighbour: NodeId) -> Option<usize> {
        let links = self.links.iter().enumerate();
        let usable = links.filter(|(_, link)| link.peer.id == neighbour && link.is_up());
        Some(usable.min_by_key(|(_, link)| (link.is_stalled(), link.cost()))?.0)
    }

    /// R3's rule: a second copy pays where delay is unpredictable, but never under load.
    fn replicate(&mut self, commons: &mut Commons, packet: &Packet, route: Route) {
        let Some(index) = route.backup.and_then(|backup| self.best_link(backup)) else { return };
        if !commons.channel.is_congested(commons.now)
            && self.rescues.afford_unicast(commons.now, packet)
        {
            commons.counters.count(Tally::Replicated);
            let copy = Packet { payload: commons.copy(&packet.payload), ..*packet };
            self.enqueue(commons, index, copy);
        }
    }

    fn enqueue(&mut self, commons: &mut Commons, index: usize, packet: Packet) {
        if self.links.iter().map(|link| link.queued()).sum::<usize>() >= MAX_QUEUED {
            if let Some(longest) = self.links.iter_mut().max_by_key(|link| link.queued()) {
                longest.shed(commons);
            }
        }
        self.links[index].enqueue(commons, packet);
    }
}

/// Tells the rivals by broadcast, and the node that made the offer by surer means.
pub fn claim(commons: &mut Commons, offered_by: Adjacency, id: crate::wire::PacketId) {
    let frame = commons.frame().with(Part::Claim(id));
    commons.broadcast(frame);
    commons.unicast(offered_by, Part::Claim(id));
}
