//! The node's dealings with the services that run on it.

use super::Node;
use crate::mesh::base::counters::DropReason;
use crate::mesh::{Hooks, MeshView, Time};
use crate::wire::{Datagram, IPV4, Lsa, NodeId};

impl<S: Hooks> Node<S> {
    pub fn service(&self) -> &S {
        &self.service
    }

    /// Lends out the services for an event at `now`. The node acts on what they ask at its next poll.
    pub fn service_mut(&mut self, now: Time) -> &mut S {
        self.begin_event(now);
        &mut self.service
    }

    /// Like [`Self::service_mut`], together with what the services may see of the mesh.
    pub fn update_service<T>(
        &mut self,
        now: Time,
        call: impl FnOnce(&mut S, &MeshView<'_>) -> T,
    ) -> T {
        self.begin_event(now);
        self.with_service(call)
    }

    /// Lends out the services and their view of the mesh, at the time of the last event.
    pub fn with_service<T>(&mut self, call: impl FnOnce(&mut S, &MeshView<'_>) -> T) -> T {
        let mesh = MeshView {
            now: self.cx.now(),
            identity: &self.announcer.identity,
            entropy: self.announcer.entropy(),
            settings: &self.settings,
            channel_delay: self.cx.longest_delay(),
            is_near_load: self.cx.is_near_load(),
            packet_mtu: self.packet_mtu(),
            neighbours: &self.tables.neighbours,
            gateway_choice: self.internet.choice(IPV4),
            book: self.addresses.book(),
            profile: &*self.profile,
            lsdb: &self.tables.lsdb,
            announcements: &self.addresses.announcements,
        };
        call(&mut self.service, &mesh)
    }

    /// Sends what the service has to say, to single nodes and to all.
    pub(super) fn send_datagrams(&mut self) {
        let revision = self.tables.lsdb.revision(Lsa::REGIONS);
        if revision != self.claims_revision {
            self.claims_revision = revision;
            self.service.review_claims();
        }
        if self.cx.now() < self.service.deadline() {
            return;
        }
        while let Some((to, datagram)) = self.with_service(S::poll_datagram) {
            // Housekeeping for a node that is gone is not worth a repair.
            if !Datagram::is_upkeep(&datagram)
                || to == self.cx.id()
                || self.cx.profile().is_regional()
                || self.profile.estimate(to).is_some()
            {
                self.originate(to, &datagram);
            }
        }
        #[cfg(feature = "regional")]
        while let Some(reason) = self.service.poll_drop() {
            self.cx.counters().count_drop(reason);
        }
        let claims = self.service.claims();
        if !claims.is_empty() || self.tables.lsdb.get(self.cx.id(), Lsa::REGIONS).is_some() {
            self.tables.lsdb.publish(self.cx.now(), Lsa::REGIONS, claims);
        }
    }

    /// Hands the services a payload that has reached this node and is no IP packet.
    pub(super) fn receive_datagram(&mut self, origin: NodeId, payload: &[u8]) {
        let Some(datagram) = Datagram::parse(payload) else {
            self.cx.counters().count_drop(DropReason::NotIp);
            return;
        };
        let outcome = self.with_service(|service, mesh| service.receive(mesh, origin, datagram));
        if let Err(reason) = outcome {
            self.cx.counters().count_drop(reason);
        }
    }
}
