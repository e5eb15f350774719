//! The node's part for phones: which packets are the service's, and the way on for those that it relays.

use std::net::IpAddr;

use super::Node;
use super::parts::host::Source;
use crate::mesh::base::counters::DropReason;
use crate::mesh::ip::Summary;
use crate::mesh::ip::rewrite::take_hop;
use crate::mesh::routing::addresses::is_group;
use crate::mesh::{Hooks, Relayed};
use crate::wire::{IPV4, NodeId, PHONE_GATEWAY, PHONE_NETWORK, Prefix};

impl<S: Hooks> Node<S> {
    /// Whether any router that is known serves phones.
    pub fn has_phones(&self) -> bool {
        self.settings.serves_phones || self.addresses.book().has_phones
    }

    /// A network that someone announces inside the phones' keeps its addresses.
    pub(super) fn is_phones(&self, address: IpAddr) -> bool {
        let is_narrower =
            |network: &Prefix| network.len() > PHONE_NETWORK.len() && network.contains(address);
        let mut networks = self
            .addresses
            .book()
            .networks
            .iter()
            .map(|(network, _)| network)
            .chain(&self.settings.networks);
        self.has_phones() && PHONE_NETWORK.contains(address) && !networks.any(is_narrower)
    }

    /// Takes a packet that has reached this node if it is for a phone. True if it was taken.
    pub(super) fn intercept_for_phones(
        &mut self,
        origin: NodeId,
        packet: &[u8],
        summary: &Summary<'_>,
    ) -> bool {
        let is_for_phone = self.is_phones(summary.destination);
        if !is_for_phone && !self.is_phones(summary.source)
            || (summary.destination == PHONE_GATEWAY && origin == self.cx.id())
        {
            return false;
        }
        let is_taken =
            self.with_service(|service, mesh| service.take_packet(mesh, origin, packet, summary));
        if is_for_phone && !is_taken {
            let mut onward = self.cx.copy(packet);
            if take_hop(&mut onward) {
                self.route(&onward, summary, Source::Relay);
            } else {
                self.cx.counters().count_drop(DropReason::TtlExpired);
            }
            self.cx.recycle(onward);
        }
        is_for_phone
    }

    pub(super) fn send_relayed(&mut self) {
        while let Some(Relayed { packet, gateway }) = self.service.poll_relayed() {
            if let Some(summary) = Summary::parse(&packet) {
                self.relay(&packet, &summary, gateway);
            }
            self.cx.recycle(packet);
        }
    }

    fn relay(&mut self, packet: &[u8], summary: &Summary<'_>, preferred: Option<NodeId>) {
        let now = self.cx.now();
        let own_id = self.cx.id();
        let destination = summary.destination;
        if is_group(destination) {
            self.cx.counters().count_drop(DropReason::LinkLocal);
            return;
        }
        if destination == PHONE_GATEWAY
            || (self.is_own(destination) && !self.is_phones(destination))
        {
            self.originate(own_id, packet);
            return;
        }
        self.cx.note_traffic();
        if !self.is_outside(destination) {
            self.route(packet, summary, Source::Relay);
            return;
        }
        let Some(chosen) = self.with_service(|_, mesh| mesh.gateway(preferred)) else {
            self.tables.delivery.reject(&mut self.cx, own_id, packet, DropReason::UnknownAddress);
            return;
        };
        let gateway = self.internet.route(now, self.addresses.book(), IPV4, summary, Some(chosen));
        if gateway != Some(own_id) || self.pass_upstream(own_id, packet, summary) {
            self.originate(gateway.unwrap_or(own_id), packet);
        }
    }
}
