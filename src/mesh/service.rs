//! The seam for what runs on the mesh. A service is as pure as the node that drives it.

use super::counters::DropReason;
use super::profile::{Estimate, Profile};
use super::routing::announcements::Announcements;
use super::routing::lsdb::Lsdb;
use super::{Identity, Settings, Span, Time};
use crate::wire::{Announcement, Datagram, NodeId, PublicKey};

pub trait Service {
    fn receive(
        &mut self,
        mesh: &MeshView<'_>,
        from: NodeId,
        datagram: Datagram<'_>,
    ) -> Result<(), DropReason>;

    /// The next datagram to send, as bytes. It is asked for once the deadline has come.
    fn poll_datagram(&mut self, mesh: &MeshView<'_>) -> Option<(NodeId, Vec<u8>)>;

    fn deadline(&self) -> Time;

    /// The nodes in reach, or what they announce, may have changed.
    fn review_reach(&mut self, mesh: &MeshView<'_>);

    /// Housekeeping, about once a second.
    fn tick(&mut self, mesh: &MeshView<'_>);

    /// The first key that was seen for a node. The mesh forgets a node that is away, and storage does not.
    fn remembered_key(&self, node: NodeId) -> Option<PublicKey>;

    /// The node that had this id has given it up, so another may now have it.
    fn release_id(&mut self, id: NodeId);
}

/// What a service sees of the mesh.
pub struct MeshView<'a> {
    pub now: Time,
    pub identity: &'a Identity,
    /// Secret, and new for each run.
    pub entropy: &'a [u8; 32],
    pub settings: &'a Settings,
    /// How long frames have lately waited for the channel.
    pub channel_delay: Span,
    pub(super) profile: &'a dyn Profile,
    pub(super) lsdb: &'a Lsdb,
    pub(super) announcements: &'a Announcements,
}

impl MeshView<'_> {
    /// The way to a node, if it is in reach.
    pub fn estimate(&self, node: NodeId) -> Option<Estimate> {
        self.profile.estimate(node)
    }

    /// The key that is proven to have signed a node's announcement.
    pub fn proven_key(&self, node: NodeId) -> Option<PublicKey> {
        self.announcements.key_of(node)
    }

    pub fn in_reach(&self) -> impl Iterator<Item = (NodeId, Announcement)> {
        self.announcements
            .all(self.lsdb)
            .filter(|&(id, _)| id != NodeId::EVERYONE && self.estimate(id).is_some())
    }
}
