//! Joins the messages and the records to the tunnels.

use super::Services;
use super::runtime::Service;
use crate::mesh::{MeshView, Time};
use crate::wire::{Datagram, Field, Lane, NodeId, Protocol, RecordsPdu};

/// Messages are few and short, and someone waits for each, so they go with the requests for help.
fn lane_of(payload: &[u8]) -> Option<Lane> {
    let datagram = Datagram::parse(payload)?;
    match datagram.protocol {
        Protocol::MESSAGES => Some(Lane::Help),
        Protocol::RECORDS => {
            Some(RecordsPdu::decode(datagram.body).ok()?.lane().unwrap_or(Lane::Urgent))
        }
        _ => None,
    }
}

impl Services {
    /// Tells the services which tunnels they have, and hands them what has come through those.
    pub(super) fn read_tunnels(&mut self, mesh: &MeshView<'_>) {
        // This is on the way of every packet, and most routers have no tunnel.
        if self.tunnels.is_unused() && self.crossings.is_empty() {
            return;
        }
        self.tunnels.review(mesh.now);
        // A router that the mesh reaches is spoken to through the mesh.
        let is_needed = |id| mesh.estimate(id).is_none();
        let crossings = Vec::from_iter(self.tunnels.crossings().filter(|end| is_needed(end.id)));
        if crossings != self.crossings {
            self.board.set_crossings(&crossings);
            self.messages.set_crossings(mesh, &crossings);
            self.crossings = crossings;
        }
        while let Some((from, lane, payload)) =
            self.tunnels.pop(&|lane| self.board.has_room_for_tunnels(lane))
        {
            let Some(datagram) = Datagram::parse(&payload) else { continue };
            // Nothing else is taken, so the far end reaches neither phones nor the host.
            _ = match datagram.protocol {
                Protocol::MESSAGES => self.messages.receive(mesh, &mut (), from, datagram),
                Protocol::RECORDS => self.board.receive_from_tunnel(from, lane, datagram.body),
                _ => Ok(()),
            };
        }
    }

    /// False if it is for the mesh to carry.
    pub(super) fn send_through_tunnel(&mut self, to: NodeId, payload: &[u8]) -> bool {
        if self.crossings.iter().all(|crossing| crossing.id != to) {
            return false;
        }
        if let Some(lane) = lane_of(payload) {
            self.tunnels.send(to, lane, payload);
        }
        true
    }

    pub(super) fn tunnels_deadline(&self) -> Time {
        self.tunnels.deadline(&|lane| self.board.has_room_for_tunnels(lane))
    }
}
