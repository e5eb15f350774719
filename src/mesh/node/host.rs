//! The node's side toward its host: IP packets in and IP packets out.

use std::net::IpAddr;

use super::Node;
use crate::mesh::counters::{Counter, DropReason};
use crate::mesh::crypto::identity::ipv6_of;
use crate::mesh::ip::Summary;
use crate::mesh::routing::addresses::is_group;
use crate::mesh::{Service, Span, Time};
use crate::wire::{Datagram, NodeId, PacketId};

/// How long a packet waits for some node to announce its address.
const RESOLVE_TIMEOUT: Span = Span::millis(1500);
/// About the time in which news crosses one hop.
const RESOLVE_RETRY: Span = Span::millis(20);
/// At most 100 KB, whatever scans the mesh's addresses.
const MAX_UNRESOLVED: usize = 64;

impl<S: Service> Node<S> {
    /// Sends an IP packet from this node's host into the mesh.
    pub fn handle_packet(&mut self, now: Time, packet: &[u8]) {
        self.stir(now);
        let Some(summary) = Summary::parse(packet) else {
            return self.cx.counters().count_drop(DropReason::NotIp);
        };
        if summary.is_link_housekeeping() {
            return self.cx.counters().count_drop(DropReason::LinkLocal);
        } else if is_group(summary.destination) {
            let Some(algorithm) = self.settings.broadcast else {
                return self.cx.counters().count_drop(DropReason::LinkLocal);
            };
            let id = self.name_packet(NodeId::EVERYONE);
            return self.broadcasts.originate(&mut self.cx, id, algorithm, packet);
        }
        if self.intercept_from_host(packet, &summary) {
            return;
        }
        self.cx.channel_mut().note_traffic(now);
        match self.resolve(&summary) {
            Some(node) => self.pass_downstream(node, packet, &summary),
            None if self.unresolved.len() < MAX_UNRESOLVED => {
                self.announcements.hurry(summary.destination);
                let packet = self.cx.copy(packet);
                self.unresolved.push_back((now + RESOLVE_TIMEOUT, packet));
            }
            None => self.reject_unknown(packet),
        }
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
                None => {
                    let datagram = Datagram::parse(&packet).ok_or(DropReason::NotIp);
                    let taken = datagram.and_then(|datagram| {
                        self.with_service(|service, mesh| service.receive(mesh, origin, datagram))
                    });
                    taken.unwrap_or_else(|reason| self.cx.counters().count_drop(reason));
                }
            }
            self.cx.recycle(packet);
            self.is_stirred = true;
        }
    }

    fn resolve(&mut self, summary: &Summary<'_>) -> Option<NodeId> {
        self.book
            .owner(&self.tables.lsdb, summary.destination)
            .or_else(|| self.choose_gateway(summary))
    }

    pub(super) fn is_own(&self, address: IpAddr) -> bool {
        address == self.announcer.ipv4(&self.settings)
            || address == ipv6_of(self.cx.id())
            || self.settings.networks.iter().any(|network| network.contains(address))
    }

    /// Whether the host is to get a packet from `origin` now.
    fn admit_to_host(&mut self, origin: NodeId, packet: &[u8], summary: &Summary<'_>) -> bool {
        if origin == self.cx.id() || is_group(summary.destination) {
            return true;
        }
        if self.intercept_from_mesh(origin, packet, summary) {
            return false;
        } else if self.is_forged(summary) {
            self.cx.counters().count_drop(DropReason::HomeNetwork);
            return false;
        }
        self.is_own(summary.destination) || self.pass_upstream(origin, packet, summary)
    }

    pub(super) fn originate(&mut self, destination: NodeId, payload: &[u8]) {
        let id = self.name_packet(destination);
        self.cx.counters().count(Counter::Originated);
        self.profile.originate(&mut self.cx, &mut self.tables, id, payload);
    }

    fn name_packet(&mut self, destination: NodeId) -> PacketId {
        let stamp = self.stamps.issue(self.cx.now(), destination);
        PacketId { origin: self.cx.id(), destination, boot: self.cx.boot(), stamp }
    }

    /// Sends the packets whose addresses have become known, and returns when to look again.
    pub(super) fn retry_unresolved(&mut self) -> Time {
        if self.unresolved.is_empty() {
            return Time::NEVER;
        }
        self.update_book();
        for (deadline, packet) in std::mem::take(&mut self.unresolved) {
            let Some(summary) = Summary::parse(&packet) else { continue };
            match self.resolve(&summary) {
                Some(node) => self.pass_downstream(node, &packet, &summary),
                None if self.cx.now() < deadline => self.unresolved.push_back((deadline, packet)),
                None => self.reject_unknown(&packet),
            }
        }
        self.cx.now() + RESOLVE_RETRY
    }

    /// Sends what the service has to say, and returns when it may have more.
    pub(super) fn send_datagram(&mut self) -> Time {
        if self.cx.now() >= self.service.deadline() {
            if let Some((to, datagram)) = self.with_service(S::poll_datagram) {
                self.originate(to, &datagram);
            }
        }
        self.service.deadline()
    }

    /// Starts the ICMP errors that are owed on their way, and says whether there were any.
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

    fn reject_unknown(&mut self, packet: &[u8]) {
        let own_id = self.cx.id();
        self.tables.delivery.reject(&mut self.cx, own_id, packet, DropReason::UnknownAddress);
    }
}
