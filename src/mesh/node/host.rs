//! The node's side toward its host: IP packets in and IP packets out.

use std::net::IpAddr;

use super::Node;
use crate::mesh::addresses::{is_group, is_mesh_address};
use crate::mesh::counters::{Loss, Tally};
use crate::mesh::identity::ipv6_of;
use crate::mesh::ip::Summary;
use crate::mesh::{Span, Time};
use crate::wire::{NodeId, Note, PacketId};

/// How long a packet waits for some node to announce its address.
const RESOLVE_TIMEOUT: Span = Span::millis(1500);
const RESOLVE_RETRY: Span = Span::millis(20);
/// With round trips this long, messages yield to live traffic.
const BUSY_CHANNEL: Span = Span::millis(8);
const MAX_UNRESOLVED: usize = 64;

impl Node {
    /// Sends an IP packet from this node's host into the mesh.
    pub fn handle_packet(&mut self, now: Time, packet: &[u8]) {
        self.stir(now);
        let Some(summary) = Summary::parse(packet) else {
            return self.commons.counters.lose(Loss::NotIp);
        };
        if summary.is_link_housekeeping() {
            return self.commons.counters.lose(Loss::LinkLocal);
        } else if is_group(summary.destination) {
            let Some(algorithm) = self.settings.broadcast else {
                return self.commons.counters.lose(Loss::LinkLocal);
            };
            let id = self.name_packet(NodeId::EVERYONE);
            return self.broadcasts.originate(&mut self.commons, id, algorithm, packet);
        }
        self.commons.channel.note_traffic(self.commons.now);
        match self.resolve(summary.destination) {
            Some(node) => self.originate(node, packet),
            None if self.unresolved.len() < MAX_UNRESOLVED => {
                let packet = self.commons.copy(packet);
                self.unresolved.push_back((now + RESOLVE_TIMEOUT, packet));
            }
            None => self.commons.bounce(self.commons.id, packet, Loss::UnknownAddress),
        }
    }

    /// The next IP packet for this node's host.
    pub fn poll_packet(&mut self) -> Option<Vec<u8>> {
        loop {
            self.advance();
            let (origin, packet) = self.commons.arrivals.pop_front()?;
            match Summary::parse(&packet) {
                Some(summary) if origin == self.commons.id || self.serves(summary.destination) => {
                    return Some(packet);
                }
                // The host would only send it back into the mesh.
                Some(_) => self.commons.bounce(origin, &packet, Loss::NotOurs),
                None if Note::is_note(&packet) => match Note::parse(&packet) {
                    Ok(note) => {
                        self.post.set_time(self.commons.now);
                        self.post.receive(origin, note);
                    }
                    Err(_) => self.commons.counters.lose(Loss::Malformed),
                },
                None => self.commons.counters.lose(Loss::NotIp),
            }
            self.commons.recycle(packet);
            self.is_stirred = true;
        }
    }

    fn resolve(&self, address: IpAddr) -> Option<NodeId> {
        let family = usize::from(address.is_ipv6());
        // A gateway never hands a packet to another, so two cannot loop.
        let may_leave = !is_mesh_address(address) && !self.settings.gateway[family];
        let gateway = self.gateways[family].current.filter(|_| may_leave);
        self.book.owner(&self.commons, address).or(gateway)
    }

    fn serves(&self, address: IpAddr) -> bool {
        address == self.presence.ipv4(&self.settings)
            || address == ipv6_of(self.commons.id)
            || is_group(address)
            || self.settings.networks.iter().any(|network| network.contains(address))
            || (self.settings.gateway[usize::from(address.is_ipv6())] && !is_mesh_address(address))
    }

    pub(super) fn originate(&mut self, destination: NodeId, payload: &[u8]) {
        let id = self.name_packet(destination);
        self.commons.counters.count(Tally::Originated);
        self.profile.originate(&mut self.commons, id, payload);
    }

    fn name_packet(&mut self, destination: NodeId) -> PacketId {
        let stamp = self.stamps.issue(self.commons.now, destination);
        PacketId { origin: self.commons.id, destination, boot: self.commons.boot, stamp }
    }

    /// Sends the packets whose addresses have become known, and returns when to look again.
    pub(super) fn retry_unresolved(&mut self) -> Time {
        if self.unresolved.is_empty() {
            return Time::NEVER;
        }
        self.update_book();
        for (deadline, packet) in std::mem::take(&mut self.unresolved) {
            match Summary::parse(&packet).and_then(|summary| self.resolve(summary.destination)) {
                Some(node) => self.originate(node, &packet),
                None if self.commons.now < deadline => {
                    self.unresolved.push_back((deadline, packet))
                }
                None => self.commons.bounce(self.commons.id, &packet, Loss::UnknownAddress),
            }
        }
        self.commons.now + RESOLVE_RETRY
    }

    /// Sends what the post has to say, and returns when it may have more.
    pub(super) fn send_notes(&mut self) -> Time {
        if self.commons.now >= self.post.deadline() {
            self.post.set_time(self.commons.now);
            if let Some((to, note)) =
                self.post.poll_note(&*self.profile, self.commons.channel.delay() > BUSY_CHANNEL)
            {
                self.originate(to, &note);
            }
        }
        self.post.deadline()
    }

    /// Starts the ICMP errors that are owed on their way, and says whether there were any.
    pub(super) fn return_bounces(&mut self) -> bool {
        let any = !self.commons.bounces.is_empty();
        while let Some((origin, answer)) = self.commons.bounces.pop_front() {
            if origin == self.commons.id {
                self.commons.arrivals.push_back((origin, answer));
            } else if self.profile.estimate(origin).is_some() {
                self.originate(origin, &answer);
            }
        }
        any
    }
}
