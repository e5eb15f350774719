//! What runs on the mesh. Like it, a service has no sockets, clock or randomness of its own.

pub mod journal;
pub mod messages;

use crate::mesh::{self, Checked, DropReason, MeshView, Service, SignatureCheck, Time};
use crate::wire::{Datagram, NodeId, Protocol, PublicKey};
use journal::Write;
use messages::Messages;

/// A mesh node with all that runs on it, as the daemon and the simulator drive it.
pub type Node = mesh::Node<Services>;

/// What the services keep in the state directory.
pub const FILES: [&str; 1] = [messages::FILE];

pub enum Computation {
    Announcements(SignatureCheck),
    Message(Box<messages::Job>),
}

pub enum Computed {
    Announcements(Checked),
    Message(Box<messages::Outcome>),
}

impl Computation {
    pub fn run(self) -> Computed {
        match self {
            Self::Announcements(check) => Computed::Announcements(check.run()),
            Self::Message(job) => Computed::Message(job.run().into()),
        }
    }
}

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

    pub fn with_messages<T>(
        &mut self,
        now: Time,
        call: impl FnOnce(&mut Messages, &MeshView<'_>) -> T,
    ) -> T {
        self.messages_mut(now);
        self.with_service(|services, mesh| call(&mut services.messages, mesh))
    }

    /// Drops a router with its key, and returns the one that gets its waiting mail, if that is known.
    pub fn forget(&mut self, now: Time, node: NodeId) -> Option<NodeId> {
        let successor = self.messages_mut(now).forget(node, true);
        self.forget_key(now, node);
        successor
    }

    /// Sums that would hold up the packets. Each is owed a call of [`Self::handle_computed`].
    pub fn poll_computation(&mut self) -> Option<Computation> {
        let job = self.with_service(|services, mesh| services.messages.poll_job(mesh));
        job.map(|job| Computation::Message(job.into()))
            .or_else(|| self.poll_check().map(Computation::Announcements))
    }

    pub fn handle_computed(&mut self, now: Time, computed: Computed) {
        match computed {
            Computed::Announcements(checked) => self.handle_checked(now, checked),
            Computed::Message(outcome) => {
                self.with_messages(now, |messages, mesh| messages.handle_outcome(mesh, *outcome))
            }
        }
    }

    /// Goes on from what an earlier run left in one of [`FILES`]. False if some of it was damaged.
    pub fn open_file(&mut self, now: Time, _name: &str, bytes: &[u8]) -> bool {
        self.messages_mut(now).open(bytes)
    }

    /// Each is owed a call of [`Self::handle_written`].
    pub fn poll_write(&mut self) -> Option<Write> {
        self.with_service(|services, _| services.messages.poll_write())
    }

    pub fn handle_written(&mut self, now: Time, _file: &str, result: Result<(), String>) {
        self.with_messages(now, |messages, mesh| messages.handle_written(mesh, result));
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

    fn remembered_key(&self, node: NodeId) -> Option<PublicKey> {
        self.messages.key_of(node).and_then(|(key, is_pinned)| is_pinned.then_some(key))
    }

    fn release_id(&mut self, id: NodeId) {
        self.messages.forget(id, true);
    }
}
