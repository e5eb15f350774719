//! What routers' coming and going means for the mail, and whom the mail keeps in the directory.

use super::entry::Entry;
use super::store::Store;
use super::{MAX_LIFETIME_S, Messages, waits};
use crate::mesh::MeshView;
use crate::services::directory::{Contact, Record};
use crate::wire::NodeId;

/// Of the nodes that arrive together, this many are asked for their summaries.
const CONSULTED: usize = 4;

/// A contact stays in the directory if it is trusted, or has mail here.
fn must_keep(store: &Store, mesh: &MeshView<'_>, id: NodeId, contact: &Contact) -> bool {
    mesh.settings.trust.includes(contact.key()) || store.has_mail_with(id)
}

impl Messages {
    /// Drops a contact with its key. If it `has_successor`, its waiting mail goes to the next
    /// router of its name. Returns that one, if it is known already.
    pub fn forget(&mut self, node: NodeId, has_successor: bool) -> Option<NodeId> {
        let contact = self.directory.get(node)?;
        let seen_s = contact.seen_s(self.now_s);
        let name = contact.name().clone();
        let name = if has_successor { name.as_str().as_bytes() } else { &[] };
        self.record(&[Entry::Directory(Record::Forgotten { id: node, seen_s, name })]);
        self.exchange.keep_only_known(&self.directory);
        self.directory.successor_of(node)
    }

    pub(super) fn make_room_for_contacts(&mut self, mesh: &MeshView<'_>) {
        let far_ends = self.far_end_ids();
        self.directory.make_room(&|id, contact| {
            far_ends.contains(&id) || must_keep(&self.store, mesh, id, contact)
        });
        self.exchange.keep_only_known(&self.directory);
    }

    /// True if it has changed.
    pub(super) fn redraw_summary(&mut self) -> bool {
        let summary = waits::summary(&self.directory, self.now_s);
        let version = self.rng.u32(..);
        self.graph.draw(self.now_s, self.id, summary, version);
        self.graph.stamp(self.now_s, self.id).is_some_and(|stamp| stamp.version == version)
    }

    pub(super) fn review_contacts(&mut self, mesh: &MeshView<'_>) {
        self.make_room_for_contacts(mesh);
        self.tunnel_holders.clear();
        for (id, about) in mesh.in_reach() {
            if about.far_ends.is_some() {
                self.tunnel_holders.push(id);
            }
            self.directory.meet(mesh, id, about);
        }
        let arrivals = self.directory.update_presence(mesh);
        if !arrivals.is_empty() {
            self.handle_arrivals(mesh, arrivals);
        }
    }

    fn handle_arrivals(&mut self, mesh: &MeshView<'_>, mut arrivals: Vec<NodeId>) {
        self.redraw_summary();
        let mut has_messages = false;
        for message in
            self.store.messages.iter_mut().filter(|message| message.is_travelling(self.now_s))
        {
            has_messages |= !message.is_for_everyone();
            message.refusers.retain(|refuser| !arrivals.contains(refuser));
            if arrivals.contains(&message.envelope.to) {
                message.reset_backoff(self.now);
            }
        }
        self.exchange.start_afresh(self.now, &arrivals);
        arrivals.sort_by_key(|&id| mesh.estimate(id).map(|estimate| estimate.hops));
        for &id in arrivals.iter().take(CONSULTED) {
            self.exchange.set_consulted(id, has_messages);
        }
        self.replan_after_arrival();
    }

    /// Forgets the routers that have been away for longer than any message lives, and saves the rest.
    pub(super) fn tend_directory(&mut self, mesh: &MeshView<'_>) {
        if self.file.take_sweep(self.now_s) {
            let is_gone = |&(id, contact): &(NodeId, &Contact)| {
                contact.presence().current_round(self.now_s).away_s > MAX_LIFETIME_S
                    && !must_keep(&self.store, mesh, id, contact)
            };
            let gone: Vec<_> =
                self.directory.contacts().filter(is_gone).map(|(id, _)| id).collect();
            for id in gone {
                self.forget(id, false);
            }
        }
        self.file.save_directory_sparingly(self.now, self.now_s, &mut self.directory);
    }
}
