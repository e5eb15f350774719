//! The way of a packet to and from the internet, and of the probes that check it.

use std::net::IpAddr;

use super::Node;
use crate::mesh::base::counters::DropReason;

use crate::mesh::ip::Summary;
use crate::mesh::link::Packet;
use crate::mesh::routing::addresses::{is_group, is_mesh_address};
use crate::mesh::routing::gateway::{Mark, Reading, SELF_CHECK_SOURCES};
use crate::mesh::{Hooks, Span, Time};
use crate::wire::{IPV4, IPV6, NodeId, PacketId, PerFamily};

impl<S: Hooks> Node<S> {
    /// The gateways that new connections take, and what is known of them.
    pub fn gateways(&self) -> PerFamily<Option<(NodeId, Reading)>> {
        [IPV4, IPV6].map(|family| self.internet.choice(family).current())
    }

    /// The IPv4 gateway that phones are sent to, which may be this node, and what is known of it.
    pub fn gateway_for_phones(&self) -> Option<(NodeId, Reading)> {
        if self.settings.gateway[IPV4] && !self.settings.uplink.is_reserved {
            return Some((self.cx.id(), self.own_uplink()[IPV4]));
        }
        let choice = self.internet.choice(IPV4);
        let id = choice.for_phones(self.cx.now(), &self.addresses.book().gateways[IPV4])?;
        Some((id, choice.reading(id)))
    }

    /// What becomes of the mesh's packets in this node's own host.
    pub fn own_uplink(&self) -> PerFamily<Reading> {
        [IPV4, IPV6].map(|family| self.internet.sharing.reading(family))
    }

    /// The node through which the host's uplink leads back into the mesh, if it does.
    pub fn uplink_loop(&self, family: usize) -> Option<NodeId> {
        self.internet.sharing.loop_through(self.cx.now(), family)
    }

    /// When the internet last sent something for the mesh through this node.
    pub fn uplink_answered_at(&self, family: usize) -> Option<Time> {
        self.internet.sharing.answered_at(family)
    }

    /// Takes the host's finding that its line answers `delay` later than when it is idle.
    pub fn note_uplink_delay(&mut self, now: Time, delay: Span) {
        self.internet.sharing.note_delay(now, delay);
    }

    /// Has a check that is failing ask again soon. While it fails, phones are given invented names.
    pub fn hurry_internet_checks(&mut self, now: Time) {
        self.internet.hurry_checks(now);
    }

    /// Whether an address is the business of this node's uplink: neither the mesh's nor announced.
    pub(super) fn is_outside(&self, address: IpAddr) -> bool {
        !is_mesh_address(address)
            && !is_group(address)
            && !self.is_own(address)
            && !self.is_phones(address)
            && self.addresses.book().owner(&self.tables.lsdb, address).is_none()
    }

    /// The gateway for a packet of the host's. A gateway uses no other, so two cannot loop.
    pub(super) fn choose_gateway(&mut self, summary: &Summary<'_>) -> Option<NodeId> {
        let family = summary.family();
        if is_mesh_address(summary.destination) || self.settings.gateway[family] {
            return None;
        }
        self.internet.route(self.cx.now(), self.addresses.book(), family, summary, None)
    }

    /// Takes a packet from the host if it belongs to a check. True if it was taken.
    pub(super) fn intercept_from_host(&mut self, packet: &[u8], summary: &Summary<'_>) -> bool {
        if summary.destination == SELF_CHECK_SOURCES[summary.family()] {
            if let Some(reply) = self.internet.sharing.hear_answer(self.cx.now(), packet, summary) {
                self.tables.delivery.deliver_own(&self.cx, reply);
            }
            return true;
        }
        // A probe that has left this mesh by an uplink, and is coming back in.
        let is_of_this_mesh = |mark: &Mark| {
            mark.gateway == self.cx.id() || self.profile.estimate(mark.gateway).is_some()
        };
        let Some(mark) = Mark::of(summary).filter(is_of_this_mesh) else {
            return SELF_CHECK_SOURCES.contains(&summary.source);
        };
        if mark.asker == mark.gateway && mark.gateway != self.cx.id() {
            self.originate(mark.gateway, packet);
        }
        true
    }

    /// Takes a packet from the mesh if it belongs to a check. True if it was taken.
    pub(super) fn intercept_from_mesh(
        &mut self,
        origin: NodeId,
        packet: &[u8],
        summary: &Summary<'_>,
    ) -> bool {
        let now = self.cx.now();
        let mut replies = Vec::new();
        if let Some(mark) = Mark::of(summary).filter(|mark| mark.asker == mark.gateway) {
            if mark.gateway == self.cx.id() {
                self.internet.sharing.note_loop(now, origin, mark, summary.family());
                return true;
            }
            // A router that knows no marks has taken it for any packet.
            return self.intercept_from_host(packet, summary);
        }
        if self.addresses.book().gateways.iter().all(Vec::is_empty) {
            return false;
        }
        let is_outside = self.is_outside(summary.source);
        let is_answer = self.internet.hear(now, origin, packet, summary, is_outside, &mut replies);
        for reply in replies.iter() {
            self.originate(origin, reply);
        }
        is_answer
    }

    /// Whether the answer to a packet from the mesh would go out of a gateway, perhaps to its home.
    pub(super) fn is_forged(&self, summary: &Summary<'_>) -> bool {
        let source = summary.source;
        let is_attached =
            || self.settings.uplink.home.iter().any(|network| network.contains(source));
        let is_a_node = || self.addresses.book().hosts().any(|(address, _)| source == address);
        self.settings.gateway[summary.family()]
            && !is_mesh_address(source)
            && !self.is_phones(source)
            && (self.is_outside(source) || (is_attached() && !is_a_node()))
    }

    /// Takes a packet from the mesh that is not for this node. True if it may leave at once.
    pub(super) fn pass_upstream(
        &mut self,
        origin: NodeId,
        packet: &[u8],
        summary: &Summary<'_>,
    ) -> bool {
        let uplink = &self.settings.uplink;
        let refusal =
            if !self.settings.gateway[summary.family()] || is_mesh_address(summary.destination) {
                // The host would only send it back into the mesh.
                DropReason::NotOurs
            } else if !uplink.admits(summary.destination) {
                DropReason::HomeNetwork
            } else if uplink.is_reserved && self.is_phones(summary.source) {
                DropReason::UplinkReserved
            } else if self.internet.sharing.upstream.try_bypass(packet.len()) {
                return true;
            } else {
                let packet = self.shaped(origin, self.cx.id(), packet);
                self.internet.sharing.upstream.push(&mut self.cx, packet);
                return false;
            };
        self.tables.delivery.reject(&mut self.cx, origin, packet, refusal);
        false
    }

    /// Sends a packet of the host's to `node`, within the cap if it has come by the uplink.
    pub(super) fn pass_downstream(&mut self, node: NodeId, packet: &[u8], summary: &Summary<'_>) {
        if !self.settings.gateway[summary.family()] || !self.is_outside(summary.source) {
            self.originate(node, packet);
            return;
        }
        if !self.settings.uplink.is_home(summary.source) {
            self.internet.sharing.note_reply(self.cx.now(), summary);
        }
        if self.internet.sharing.downstream.try_bypass(packet.len()) {
            self.originate(node, packet);
            return;
        }
        let packet = self.shaped(self.cx.id(), node, packet);
        self.internet.sharing.downstream.push_downstream(&mut self.cx, packet);
    }

    fn shaped(&mut self, origin: NodeId, destination: NodeId, payload: &[u8]) -> Packet {
        let id = PacketId { origin, destination, boot: self.cx.boot(), stamp: 0 };
        Packet::first(&mut self.cx, id, payload)
    }

    /// Lets go of the packets that the cap has held, and returns when there will be more.
    pub(super) fn release_shaped(&mut self) -> Time {
        self.internet.sharing.set_limit(self.settings.uplink.limit_kbits);
        while let Some(packet) = self.internet.sharing.upstream.pop(&mut self.cx) {
            self.tables.delivery.deliver_own(&self.cx, packet.payload);
        }
        while let Some(packet) = self.internet.sharing.downstream.pop(&mut self.cx) {
            self.originate(packet.id.destination, &packet.payload);
            self.cx.recycle(packet.payload);
        }
        self.internet.sharing.upstream.deadline().min(self.internet.sharing.downstream.deadline())
    }

    /// Sends the probes that are due, and announces the targets that answer through our uplink.
    pub(super) fn check_uplinks(&mut self) {
        let now = self.cx.now();
        let id = self.cx.id();
        let ipv4 = self.announcer.ipv4(&self.settings);
        let mesh_size = self.tables.lsdb.len();
        let probes = self.internet.gateway_probes(
            &self.cx,
            self.addresses.book(),
            &self.settings,
            ipv4,
            mesh_size,
        );
        for (gateway, probe) in probes {
            self.originate(gateway, &probe);
        }
        let uplink = &self.settings.uplink;
        for probe in self.internet.sharing.probes(now, id, ipv4, uplink) {
            self.tables.delivery.deliver_own(&self.cx, probe);
        }
        let targets = self.internet.offered_targets(&self.settings);
        if targets != self.announcer.targets {
            self.announcer.targets = targets;
            self.announce();
        }
    }
}
