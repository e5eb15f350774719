//! Messages for the routers beyond a tunnel. Each end tells the other whom it takes messages for, in a roster.
//! The end's contact summary then spreads those names through its own mesh.

use super::contact_graph::AGE_SLACK_S;
use super::{Messages, StoredMessage};
use crate::mesh::{MeshView, Span};
use crate::services::directory::Contact;
use crate::services::tunnels::Crossing;
use crate::wire::{Field, NodeId, Pdu, Reader, RosterEntry};

/// A tunnel loses nothing while it is up, and its round trip may be seconds. This covers a busy far end.
pub const ANSWER_WAIT: Span = Span::secs(10);
/// Of one far end's roster. It fits a contact summary, and costs a line 5 KB in each session.
const MAX_TOLD: usize = 100;
const ENTRIES_PER_PDU: usize = 32;

pub struct FarMailbox {
    crossing: Crossing,
    /// In this session.
    told: Vec<NodeId>,
}

impl Messages {
    pub(super) fn is_far_end(&self, id: NodeId) -> bool {
        self.far_ends.iter().any(|far| far.crossing.id == id)
    }

    pub(super) fn far_end_ids(&self) -> Vec<NodeId> {
        self.far_ends.iter().map(|far| far.crossing.id).collect()
    }

    /// Whether a message to a router would leave through one of this router's tunnels now.
    pub fn reaches_by_tunnel(&self, id: NodeId) -> bool {
        self.far_end_for(id).is_some()
    }

    fn far_end_for(&self, id: NodeId) -> Option<NodeId> {
        Some(self.directory.get(id)?.beyond?.far_end).filter(|&end| self.is_far_end(end))
    }

    pub(in crate::services) fn set_crossings(
        &mut self,
        mesh: &MeshView<'_>,
        crossings: &[Crossing],
    ) {
        self.follow_mesh(mesh);
        let is_same =
            |one: &Crossing, other: &Crossing| (one.id, one.session) == (other.id, other.session);
        self.far_ends.retain(|far| crossings.iter().any(|new| is_same(new, &far.crossing)));
        for &crossing in crossings {
            if !self.is_far_end(crossing.id) {
                self.far_ends.push(FarMailbox { crossing, told: Vec::new() });
                self.exchange.start_afresh(self.now, &[crossing.id]);
            }
        }
        self.tell_rosters(mesh);
    }

    /// This router comes first, then its mesh, then the meshes at its other tunnels. None further, so no roster loops.
    pub(super) fn tell_rosters(&mut self, mesh: &MeshView<'_>) {
        let Self { far_ends, directory, transmitter, .. } = self;
        for far in far_ends.iter_mut().filter(|far| far.told.len() < MAX_TOLD) {
            let entry = |(id, contact): (NodeId, &Contact)| RosterEntry {
                id,
                is_near: contact.presence().is_present,
                key: contact.key(),
                name: contact.name().clone(),
            };
            let untold = directory.contacts().filter(|(id, _)| !far.told.contains(id));
            let near = untold.clone().filter(|(_, contact)| contact.presence().is_present);
            let further = untold.filter(|&(id, contact)| {
                let is_elsewhere =
                    contact.beyond.is_some_and(|way| way.is_near && way.far_end != far.crossing.id);
                is_elsewhere && !contact.presence().is_present && id != far.crossing.id
            });
            let mut entries = Vec::new();
            if far.told.is_empty() {
                let (id, key, name) =
                    (mesh.identity.id, mesh.identity.key(), mesh.settings.name.clone());
                entries.push(RosterEntry { id, is_near: true, key, name });
            }
            entries.extend(near.chain(further).map(entry));
            entries.truncate(ENTRIES_PER_PDU.min(MAX_TOLD - far.told.len()));
            let bytes = Vec::from_iter(entries.iter().flat_map(Field::encoded));
            if !entries.is_empty() && transmitter.has_room_to_spare() {
                far.told.extend(entries.iter().map(|entry| entry.id));
                transmitter.send(far.crossing.id, Pdu::Roster(&bytes));
            }
        }
    }

    pub(super) fn hear_roster(&mut self, mesh: &MeshView<'_>, from: NodeId, entries: &[u8]) {
        if !self.is_far_end(from) {
            return;
        }
        self.make_room_for_contacts(mesh);
        let reader = &mut Reader(entries);
        while let Ok(entry) = reader.field::<RosterEntry>() {
            if entry.id != self.id && entry.id != NodeId::EVERYONE {
                self.directory.hear_of_far(from, entry);
            }
        }
        for message in &mut self.store.messages {
            message.refusers.retain(|&refuser| refuser != from);
            if message.flight.is_some_and(|flight| flight.to == from) && message.tries > 1 {
                message.reset_backoff(self.now);
            }
        }
        self.has_roster_news = true;
        self.exchange.start_afresh(self.now, &[]);
        self.replan_after_summary();
    }

    /// Lets this mesh hear of the routers in the latest rosters.
    pub(super) fn spread_rosters(&mut self) {
        // Others would not take a summary for newer than one of the same age.
        let own = self.graph.stamp(self.now_s, self.id);
        if !self.has_roster_news || own.is_some_and(|own| own.age_s <= 2 * AGE_SLACK_S) {
            return;
        }
        self.has_roster_news = false;
        if self.redraw_summary() {
            self.exchange.announce_news(self.now);
        }
    }

    /// The far end that a message should go to, or a router of this mesh that has tunnels. That one
    /// gets what is for a router that has never been in reach here.
    pub(super) fn way_out(&self, message: &StoredMessage) -> Option<NodeId> {
        let to = message.envelope.to;
        let is_untried =
            |id: &NodeId| !message.holders.contains(id) && !message.refusers.contains(id);
        if let Some(far_end) = self.far_end_for(to) {
            // A recipient that is full for now is tried again.
            return Some(far_end).filter(|end| *end == to || is_untried(end));
        }
        let is_stranger = self.directory.get(to).is_none_or(|contact| !contact.presence().has_met);
        self.tunnel_holders.iter().copied().find(is_untried).filter(|_| is_stranger)
    }
}
