//! The way of an IP packet through the node: from its host into the mesh, and back.

use std::net::IpAddr;

use super::Node;
use super::parts::host::{RESOLVE_RETRY, Source};
use crate::mesh::base::counters::{Counter, DropReason};
use crate::mesh::crypto::identity::ipv6_of;
use crate::mesh::ip::Summary;
use crate::mesh::routing::addresses::is_group;
use crate::mesh::{Hooks, Time};
use crate::wire::{Datagram, NodeId};

impl<S: Hooks> Node<S> {
    /// Sends an IP packet from this node's host into the mesh.
    pub fn handle_packet(&mut self, now: Time, packet: &[u8]) {
        self.begin_event(now);
        let Some(summary) = Summary::parse(packet) else {
            self.cx.counters().count_drop(DropReason::NotIp);
            return;
        };
        if summary.is_link_housekeeping() {
            self.cx.counters().count_drop(DropReason::LinkLocal);
            return;
        }
        if is_group(summary.destination) {
            let Some(algorithm) = self.settings.broadcast else {
                self.cx.counters().count_drop(DropReason::LinkLocal);
                return;
            };
            let id = self.host.next_packet_id(&self.cx, NodeId::EVERYONE);
            self.broadcasts.originate(&mut self.cx, id, algorithm, packet);
            return;
        }
        if self.intercept_from_host(packet, &summary) {
            return;
        }
        self.cx.note_traffic();
        self.route(packet, &summary, Source::Host);
    }

    /// Sends a packet to the node that has its address, or keeps it until one does.
    pub(super) fn route(&mut self, packet: &[u8], summary: &Summary<'_>, source: Source) {
        if self.try_route(packet, summary, source) {
            return;
        }
        self.addresses.announcements.hurry(summary.destination);
        self.host.hold(&mut self.cx, &mut self.tables.delivery, packet, source);
    }

    /// False if no node is known to have the packet's address.
    fn try_route(&mut self, packet: &[u8], summary: &Summary<'_>, source: Source) -> bool {
        let node = match summary.destination {
            IpAddr::V4(phone) if self.is_phones(phone.into()) => {
                self.with_service(|service, mesh| service.locate(mesh, phone))
            }
            address => self
                .addresses
                .book()
                .owner(&self.tables.lsdb, address)
                .or_else(|| self.choose_gateway(summary)),
        };
        let Some(node) = node else { return false };
        match source {
            Source::Host => self.pass_downstream(node, packet, summary),
            Source::Relay => self.originate(node, packet),
        }
        true
    }

    /// The next IP packet for this node's host.
    pub fn poll_packet(&mut self) -> Option<Vec<u8>> {
        loop {
            self.advance();
            let (origin, packet) = self.tables.delivery.take_arrival()?;
            match Summary::parse(&packet) {
                Some(summary) if self.admit_to_host(origin, &packet, &summary) => {
                    return Some(packet);
                }
                Some(_) => {}
                None => self.receive_datagram(origin, &packet),
            }
            self.cx.recycle(packet);
            self.needs_advance = true;
        }
    }

    pub(super) fn is_own(&self, address: IpAddr) -> bool {
        address == self.announcer.ipv4(&self.settings)
            || address == ipv6_of(self.cx.id())
            || self.settings.networks.iter().any(|network| network.contains(address))
    }

    /// Whether the host is to get a packet from `origin` now.
    fn admit_to_host(&mut self, origin: NodeId, packet: &[u8], summary: &Summary<'_>) -> bool {
        if is_group(summary.destination) {
            return true;
        }
        let is_local = origin == self.cx.id();
        if !is_local && self.intercept_from_mesh(origin, packet, summary) {
            return false;
        }
        if self.intercept_for_phones(origin, packet, summary) {
            return false;
        }
        if is_local {
            return true;
        }
        if self.is_forged(summary) {
            self.cx.counters().count_drop(DropReason::HomeNetwork);
            return false;
        }
        self.is_own(summary.destination) || self.pass_upstream(origin, packet, summary)
    }

    pub(super) fn originate(&mut self, destination: NodeId, payload: &[u8]) {
        if destination == self.cx.id() {
            let payload = self.cx.copy(payload);
            self.tables.delivery.deliver_own(&self.cx, payload);
            return;
        }
        let id = self.host.next_packet_id(&self.cx, destination);
        if Datagram::is_upkeep(payload) {
            self.cx.counters().add(Counter::UpkeepBytes, payload.len());
        } else {
            self.cx.counters().count(Counter::Originated);
        }
        self.profile.originate(&mut self.cx, &mut self.tables, id, payload);
    }

    /// Sends the packets whose addresses have become known, and returns when to look again.
    pub(super) fn retry_unresolved(&mut self) -> Time {
        if !self.host.has_unresolved() {
            return Time::NEVER;
        }
        self.update_book();
        for held in self.host.take_unresolved() {
            let Some(summary) = Summary::parse(&held.packet) else { continue };
            if self.try_route(&held.packet, &summary, held.source) {
                self.cx.recycle(held.packet);
            } else {
                self.host.hold_again(&mut self.cx, &mut self.tables.delivery, held);
            }
        }
        self.cx.now() + RESOLVE_RETRY
    }

    /// Starts the ICMP errors that are owed on their way. True if any was owed, in which case the
    /// profile may have new packets to send.
    pub(super) fn send_unreachables(&mut self) -> bool {
        let mut any = false;
        while let Some((origin, answer)) = self.tables.delivery.take_unreachable() {
            any = true;
            if origin == self.cx.id() {
                self.tables.delivery.deliver_own(&self.cx, answer);
            } else if self.profile.estimate(origin).is_some() {
                self.originate(origin, &answer);
            }
        }
        any
    }
}
