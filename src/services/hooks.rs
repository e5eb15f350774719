//! Passes each of the mesh's calls to the services that it concerns.

use std::net::Ipv4Addr;

use super::Services;
use super::apps::Command;
use crate::mesh::{
    DatagramHooks, DropReason, HelloHooks, KeyHooks, MeshView, PhoneHooks, RegionHooks, Relayed,
    Summary, Time,
};
use crate::wire::{Datagram, Digests, FarEnd, NodeId, PublicKey, Share, Summons};

impl DatagramHooks for Services {
    fn receive(
        &mut self,
        mesh: &MeshView<'_>,
        from: NodeId,
        datagram: Datagram<'_>,
    ) -> Result<(), DropReason> {
        match self.all_mut().find(|service| service.speaks(datagram.protocol)) {
            Some(service) => service.receive(mesh, &mut (), from, datagram),
            None => Err(DropReason::OtherVersion),
        }
    }

    fn poll_datagram(&mut self, mesh: &MeshView<'_>) -> Option<(NodeId, Vec<u8>)> {
        self.read_tunnels(mesh);
        loop {
            let next =
                self.all_mut().rev().find_map(|service| service.poll_datagram(mesh, &mut ()));
            let Some((to, payload)) = next else { break };
            if !self.send_through_tunnel(to, &payload) {
                return Some((to, payload));
            }
        }
        self.tunnels.flush(mesh.now);
        None
    }

    fn deadline(&self) -> Time {
        self.all().map(|service| service.deadline()).fold(self.tunnels_deadline(), Time::min)
    }

    fn review_reach(&mut self, mesh: &MeshView<'_>) {
        self.tunnels.ask_for_review();
        for service in self.all_mut() {
            service.review_reach(mesh);
        }
    }

    fn tick(&mut self, mesh: &MeshView<'_>) {
        let date_s = self.board.status.date_s(mesh.now);
        self.tunnels.tick(mesh.now, mesh.identity.id, &mesh.settings.name, date_s);
        self.messages.set_desks(&self.board.summary.appointed);
        for service in self.all_mut() {
            service.tick(mesh, &mut ());
        }
        for command in self.fleet.take_commands() {
            self.board.submit(Command::Fleet(command));
        }
    }
}

impl PhoneHooks for Services {
    fn locate(&mut self, mesh: &MeshView<'_>, phone: Ipv4Addr) -> Option<NodeId> {
        self.on_regions.with_phones(mesh, |phones, turn| phones.locate(turn, phone))
    }

    fn take_packet(
        &mut self,
        mesh: &MeshView<'_>,
        origin: NodeId,
        packet: &[u8],
        summary: &Summary<'_>,
    ) -> bool {
        self.on_regions
            .with_phones(mesh, |phones, turn| phones.take_packet(turn, origin, packet, summary))
    }

    fn poll_relayed(&mut self) -> Option<Relayed> {
        self.on_regions.phones.poll_relayed()
    }
}

impl KeyHooks for Services {
    fn remembered_key(&self, node: NodeId) -> Option<PublicKey> {
        self.messages.directory.pinned_key(node)
    }

    fn release_id(&mut self, id: NodeId) {
        self.messages.forget(id, true);
    }

    fn take_strange_frame(&mut self, now: Time, frame: &[u8]) -> bool {
        let Some(summons) = Summons::parse(frame) else { return false };
        self.fleet.hear_summons(now, summons);
        true
    }

    fn answer_outsider(&mut self, now: Time, node: NodeId) -> Option<Vec<u8>> {
        self.fleet.summons_for(now, node)
    }
}

impl RegionHooks for Services {
    fn claims(&self) -> &[u8] {
        self.on_regions.regions.claims()
    }

    fn review_claims(&mut self) {
        self.on_regions.regions.review_claims();
    }

    #[cfg(feature = "regional")]
    fn poll_drop(&mut self) -> Option<DropReason> {
        self.on_regions.regional.as_mut()?.poll_drop()
    }
}

impl HelloHooks for Services {
    fn digests(&self) -> Option<Digests> {
        self.board.status.digests
    }

    fn hear_digests(&mut self, from: NodeId, digests: Digests) {
        self.board.hear_digests(from, digests);
    }

    fn share(&self) -> Share {
        self.board.status.share
    }

    fn far_ends(&self) -> Option<Vec<FarEnd>> {
        if !self.tunnels.is_set_up() {
            return None;
        }
        Some(self.tunnels.far_ends().take(FarEnd::MAX_ANNOUNCED).collect())
    }
}
