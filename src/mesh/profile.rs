//! The seam between the two profiles: how the EDT is filled, and whether to forward.

use super::commons::Commons;
use super::{Adjacency, Time};
use crate::wire::{FrameBuilder, NodeId, PacketId, Part};

/// One row of the effective distance table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Estimate {
    pub distance: u16,
    /// In hundredths.
    pub reachability: u32,
    pub hops: u8,
    pub via: Option<NodeId>,
    /// False while the only known way crosses a link that has just failed.
    pub is_sound: bool,
}

/// What a profile makes of one neighbour.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LinkState {
    /// Heard, but not used.
    Heard,
    Up,
    /// Up, though unicast does not get through.
    BroadcastOnly,
    Lost,
}

/// How a frame reached us.
#[derive(Clone, Copy, Debug)]
pub struct Arrival {
    pub from: Adjacency,
    pub by_broadcast: bool,
}

pub trait Profile {
    /// Sends a packet that starts at this node.
    fn originate(&mut self, commons: &mut Commons, id: PacketId, payload: &[u8]);

    /// Sees each part of each frame, after the node has done what is common to both profiles.
    fn receive(&mut self, commons: &mut Commons, arrival: Arrival, part: Part<'_>);

    /// Does what is due or was queued, and returns when to be called again at the latest.
    fn advance(&mut self, commons: &mut Commons) -> Time;

    /// Housekeeping, just before each hello.
    fn tick(&mut self, commons: &mut Commons);

    fn extend_hello(&self, _commons: &Commons, _hello: &mut FrameBuilder) {}

    fn estimate(&self, node: NodeId) -> Option<Estimate>;

    /// Changes whenever the set of nodes in reach may have.
    fn revision(&self) -> u32;

    fn link_state(&self, _neighbour: Adjacency) -> LinkState {
        LinkState::Heard
    }
}
