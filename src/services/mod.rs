//! What runs on the mesh. Like it, a service has no sockets, clock or randomness of its own.

pub mod messages;

use crate::mesh::{self, DropReason, MeshView, Service, Time};
use crate::wire::{Datagram, NodeId, Protocol};
use messages::Messages;

/// A mesh node with all that runs on it, as the daemon and the simulator drive it.
pub type Node = mesh::Node<Services>;

/// Hands each datagram to the service that its protocol number names.
pub struct Services {
    messages: Messages,
}

impl Services {
    pub fn new(id: NodeId, rng: fastrand::Rng) -> Self {
        Self { messages: Messages::new(id, rng) }
    }
}

impl Node {
    pub fn messages(&self) -> &Messages {
        &self.service().messages
    }

    pub fn messages_mut(&mut self, now: Time) -> &mut Messages {
        let messages = &mut self.service_mut(now).messages;
        messages.set_time(now);
        messages
    }
}

impl Service for Services {
    fn receive(
        &mut self,
        mesh: &MeshView<'_>,
        from: NodeId,
        datagram: Datagram<'_>,
    ) -> Result<(), DropReason> {
        match datagram.protocol {
            Protocol::MESSAGES => self.messages.receive(mesh, from, datagram),
            _ => Err(DropReason::OtherVersion),
        }
    }

    fn poll_datagram(&mut self, mesh: &MeshView<'_>) -> Option<(NodeId, Vec<u8>)> {
        self.messages.poll_datagram(mesh)
    }

    fn deadline(&self) -> Time {
        self.messages.deadline()
    }

    fn review_reach(&mut self, mesh: &MeshView<'_>) {
        self.messages.review_reach(mesh);
    }

    fn tick(&mut self, mesh: &MeshView<'_>) {
        self.messages.tick(mesh);
    }
}
