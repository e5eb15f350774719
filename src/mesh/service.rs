//! The seam for what runs on the mesh. A service is as pure as the node that drives it.

use super::counters::DropReason;
use super::profile::{Estimate, Profile};
use super::routing::addresses::announcements;
use super::routing::lsdb::Lsdb;
use super::{Span, Time};
use crate::wire::{Announcement, Datagram, NodeId};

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
}

/// What a service sees of the mesh.
pub struct MeshView<'a> {
    pub now: Time,
    pub own_id: NodeId,
    /// How long frames have lately waited for the channel.
    pub channel_delay: Span,
    pub(super) profile: &'a dyn Profile,
    pub(super) lsdb: &'a Lsdb,
}

impl MeshView<'_> {
    /// The way to a node, if it is in reach.
    pub fn estimate(&self, node: NodeId) -> Option<Estimate> {
        self.profile.estimate(node)
    }

    pub fn in_reach(&self) -> impl Iterator<Item = (NodeId, Announcement)> {
        announcements(self.lsdb)
            .filter(|&(id, _)| id != NodeId::EVERYONE && self.estimate(id).is_some())
    }
}
