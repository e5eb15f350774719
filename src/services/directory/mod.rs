//! Every router that this one has known: its name, its place, its key and its [`presence`], and
//! which routers are [`missing`].
//!
//! Its [`Record`]s are stored in the messages' journal, so the messages keep its clock and save it.

mod missing;
mod presence;
mod whereabouts;

use std::cmp::Reverse;

use crate::mesh::{Map, MeshView, Span, Time, new_map};
use crate::wire::{Announcement, KeyOf, Name, NodeId, PublicKey, RosterEntry};
use missing::Missing;
pub use presence::Presence;
pub use whereabouts::Whereabouts;

/// As many as the largest mesh has.
const MAX_CONTACTS: usize = 2048;
/// Making room stops here, so that it is not needed again for the next newcomer.
const ROOMY: usize = MAX_CONTACTS * 7 / 8;
/// Of those out of reach that were only heard of, or never stayed long.
const MAX_STRANGERS: usize = 512;
const MAX_FORGOTTEN: usize = 256;
/// A router's leaving is noticed up to this late, by when its successor may be there.
const LEAVING_LAG_S: u32 = 60;

/// What binds a router to its key, so that no other is believed any more. Its number is what the journal holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pin {
    None = 0,
    /// It has been in reach, and has signed its announcement.
    Announcement = 1,
    /// It has signed a message, perhaps far away.
    Message = 2,
}

/// The way to a router that one of this router's tunnels leads to.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Beyond {
    pub far_end: NodeId,
    /// It is in the far end's own mesh.
    pub is_near: bool,
}

/// The stored form of one fact.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Record<'a> {
    Contact {
        id: NodeId,
        first_s: u32,
        key: Option<PublicKey>,
        pin: Pin,
        name: &'a [u8],
        place: &'a [u8],
    },
    /// With the name under which a successor is awaited, if one is.
    Forgotten { id: NodeId, seen_s: u32, name: &'a [u8] },
}

pub struct Contact {
    name: Name,
    /// Empty if it names none.
    place: Name,
    key: Option<PublicKey>,
    pin: Pin,
    /// As a far end has said in this run.
    pub(super) beyond: Option<Beyond>,
    is_saved: bool,
    /// When it was first heard of.
    first_s: u32,
    presence: Presence,
}

impl Contact {
    pub fn name(&self) -> &Name {
        &self.name
    }

    pub fn key(&self) -> Option<PublicKey> {
        self.key
    }

    pub fn presence(&self) -> &Presence {
        &self.presence
    }

    fn is_pinned(&self) -> bool {
        self.pin != Pin::None
    }

    /// A router in reach announces its own key, so only an absent one's is taken from others.
    pub fn takes_hearsay_key(&self) -> bool {
        self.key.is_none() && !self.presence.is_present
    }

    fn to_record(&self, id: NodeId) -> Record<'_> {
        Record::Contact {
            id,
            first_s: self.first_s,
            key: self.key,
            pin: self.pin,
            name: self.name.as_str().as_bytes(),
            place: self.place.as_str().as_bytes(),
        }
    }

    /// The latest time at which it is known to have been in reach.
    pub fn seen_s(&self, now_s: u32) -> u32 {
        if self.presence.is_present {
            now_s
        } else if self.presence.has_met {
            self.presence.changed_s.saturating_sub(LEAVING_LAG_S).max(self.first_s + 1)
        } else {
            self.first_s
        }
    }
}

/// A router that is not to come back by hearsay.
struct Forgotten {
    id: NodeId,
    /// When it was last in reach.
    seen_s: u32,
    /// That of its successor. Empty if none is awaited.
    name: Name,
}

pub struct Directory {
    contacts: Map<NodeId, Contact>,
    forgotten: Vec<Forgotten>,
    missing: Missing,
    uptime: Span,
    /// The clock of the journal that holds the records.
    now_s: u32,
    has_unsaved: bool,
    /// Some router has been added, forgotten or given a key, which may concern a message to it.
    has_news: bool,
}

impl Directory {
    pub(super) fn new(now_s: u32, rng: &mut fastrand::Rng) -> Self {
        Self {
            contacts: new_map(rng),
            forgotten: Vec::new(),
            missing: Missing::new(),
            uptime: Span::ZERO,
            now_s,
            has_unsaved: false,
            has_news: true,
        }
    }

    /// Every router that a message can be addressed to.
    pub fn roster(&self) -> impl Iterator<Item = (NodeId, &Name)> {
        self.contacts().map(|(id, contact)| (id, &contact.name))
    }

    /// Every other router that is known to name a place.
    pub fn places(&self) -> impl Iterator<Item = (NodeId, &Name)> {
        let all = self.contacts().map(|(id, contact)| (id, &contact.place));
        all.filter(|(_, place)| !place.as_str().is_empty())
    }

    /// Also of a forgotten router, while its successor is awaited.
    pub fn name_of(&self, id: NodeId) -> Option<&Name> {
        match self.get(id) {
            Some(contact) => Some(&contact.name),
            None => self.awaiting_successor(id).map(|gone| &gone.name),
        }
    }

    /// The key that messages to a router are sealed to. It may be hearsay.
    pub fn key_of(&self, id: NodeId) -> Option<PublicKey> {
        self.get(id)?.key
    }

    /// The key that a router is held to, since it has signed in that router's name.
    pub fn pinned_key(&self, id: NodeId) -> Option<PublicKey> {
        self.get(id).filter(|contact| contact.is_pinned())?.key
    }

    /// Whether it is of a version that knows signatures.
    pub(super) fn has_key(&self, id: NodeId) -> bool {
        self.key_of(id).is_some()
    }

    pub(super) fn is_present(&self, id: NodeId) -> bool {
        self.get(id).is_some_and(|contact| contact.presence.is_present)
    }

    pub(super) fn get(&self, id: NodeId) -> Option<&Contact> {
        self.contacts.get(&id)
    }

    pub(super) fn contacts(&self) -> impl Iterator<Item = (NodeId, &Contact)> + Clone {
        self.contacts.iter().map(|(&id, contact)| (id, contact))
    }

    pub(super) fn len(&self) -> usize {
        self.contacts.len()
    }

    fn awaiting_successor(&self, id: NodeId) -> Option<&Forgotten> {
        self.forgotten.iter().find(|gone| gone.id == id && !gone.name.as_str().is_empty())
    }

    /// The one router that has turned up under a forgotten router's name since that was last seen.
    pub(super) fn successor_of(&self, id: NodeId) -> Option<NodeId> {
        let gone = self.awaiting_successor(id)?;
        let mut candidates = self.contacts().filter(|(_, contact)| {
            contact.name == gone.name && contact.first_s >= gone.seen_s && contact.key.is_some()
        });
        let (successor, _) = candidates.next()?;
        if candidates.next().is_some() {
            return None;
        }
        Some(successor)
    }

    pub(super) fn set_time(&mut self, now: Time, now_s: u32) {
        self.uptime = now - Time::ZERO;
        self.now_s = now_s;
    }

    pub(super) fn has_news(&self) -> bool {
        self.has_news
    }

    pub(super) fn take_news(&mut self) -> bool {
        std::mem::take(&mut self.has_news)
    }

    fn note_change(&mut self) {
        self.has_unsaved = true;
        self.has_news = true;
    }

    /// Adds a router if it is new. A full table admits it only after [`Self::make_room`].
    pub(super) fn hear_of(&mut self, id: NodeId, name: &Name) -> Option<&mut Contact> {
        if !self.contacts.contains_key(&id) {
            if self.len() >= MAX_CONTACTS || self.forgotten.iter().any(|gone| gone.id == id) {
                return None;
            }
            self.note_change();
        }
        Some(self.contacts.entry(id).or_insert_with(|| Contact {
            name: name.clone(),
            place: Name::default(),
            key: None,
            pin: Pin::None,
            beyond: None,
            is_saved: false,
            first_s: self.now_s,
            presence: Presence::new(self.now_s),
        }))
    }

    /// Takes what a router in reach says of itself. Its key is pinned once its signature is proven.
    pub(super) fn meet(&mut self, mesh: &MeshView<'_>, id: NodeId, about: Announcement) {
        self.forgotten.retain(|gone| gone.id != id);
        let Some(contact) = self.hear_of(id, &about.name) else { return };
        let place = about.place.unwrap_or_default();
        let mut has_changed = contact.name != about.name || contact.place != place;
        contact.name = about.name;
        contact.place = place;
        if !contact.is_pinned() {
            has_changed |= contact.key != about.key;
            contact.key = about.key;
        }
        if contact.key.is_some() && contact.key == mesh.proven_key(id) {
            has_changed |= contact.pin != Pin::Announcement;
            contact.pin = Pin::Announcement;
        }
        if has_changed {
            contact.is_saved = false;
            self.note_change();
        }
    }

    /// Binds a router to a key that has signed in its name, unless it is bound.
    pub(super) fn pin(&mut self, id: NodeId, key: PublicKey) {
        if let Some(contact) = self.contacts.get_mut(&id).filter(|contact| !contact.is_pinned()) {
            contact.key = Some(key);
            contact.pin = Pin::Message;
            contact.is_saved = false;
            self.note_change();
        }
    }

    /// Takes another router's word for a key, which serves until its owner is heard.
    pub(super) fn hear_of_key(&mut self, KeyOf { node, key }: KeyOf) {
        if let Some(contact) =
            self.contacts.get_mut(&node).filter(|contact| contact.takes_hearsay_key())
        {
            contact.key = Some(key);
            contact.is_saved = false;
            self.note_change();
        }
    }

    /// Takes a far end's word for a router on its side. That of a router's own mesh outweighs another's.
    pub(super) fn hear_of_far(&mut self, far_end: NodeId, entry: RosterEntry) {
        let RosterEntry { id, is_near, key, name } = entry;
        let Some(contact) = self.hear_of(id, &name) else { return };
        if contact.presence.is_present
            || (!is_near && contact.beyond.is_some_and(|way| way.is_near))
        {
            return;
        }
        contact.beyond = Some(Beyond { far_end, is_near });
        let key = if contact.is_pinned() { contact.key } else { key };
        if contact.name != name || contact.key != key {
            contact.name = name;
            contact.key = key;
            contact.is_saved = false;
            self.note_change();
        }
    }

    /// Notes who is in reach now, and returns those who have arrived.
    pub(super) fn update_presence(&mut self, mesh: &MeshView<'_>) -> Vec<NodeId> {
        let mut arrivals = Vec::new();
        for (&id, Contact { presence, .. }) in &mut self.contacts {
            let is_in_reach = mesh.estimate(id).is_some();
            if is_in_reach && !presence.is_present {
                presence.arrive(self.now_s);
                arrivals.push(id);
            } else if !is_in_reach && presence.is_present {
                presence.leave(self.now_s);
            }
        }
        arrivals
    }

    /// Drops absent strangers beyond the first few, and others only if the table is full.
    /// The latest go first, so that a flood of invented routers washes out no key that was known before.
    pub(super) fn make_room(&mut self, must_keep: &dyn Fn(NodeId, &Contact) -> bool) {
        if self.len() <= MAX_STRANGERS {
            return;
        }
        let mut absent: Vec<_> = self
            .contacts()
            .filter(|&(id, contact)| !contact.presence.is_present && !must_keep(id, contact))
            .collect();
        let strangers = absent.iter().filter(|(_, contact)| !contact.presence.is_familiar).count();
        let excess = strangers.saturating_sub(MAX_STRANGERS).max(self.len().saturating_sub(ROOMY));
        if excess == 0 {
            return;
        }
        absent.sort_by_key(|&(id, contact)| {
            (contact.presence.is_familiar, contact.is_pinned(), Reverse(contact.first_s), id)
        });
        let dropped: Vec<_> = absent.iter().take(excess).map(|&(id, _)| id).collect();
        for id in dropped {
            self.contacts.remove(&id);
        }
    }

    pub(super) fn apply(&mut self, record: Record<'_>) {
        match record {
            Record::Contact { id, first_s, key, pin, name, place } => {
                self.forgotten.retain(|gone| gone.id != id);
                let name = Name::from_bytes(name);
                let Some(contact) = self.hear_of(id, &name) else { return };
                contact.name = name;
                contact.place = Name::from_bytes(place);
                contact.key = key;
                contact.pin = if key.is_some() { pin } else { Pin::None };
                contact.first_s = first_s;
                contact.is_saved = true;
                contact.presence.is_familiar = true;
            }
            Record::Forgotten { id, seen_s, name } => {
                self.contacts.remove(&id);
                self.forgotten.retain(|gone| gone.id != id);
                if self.forgotten.len() >= MAX_FORGOTTEN {
                    self.forgotten.remove(0);
                }
                self.forgotten.push(Forgotten { id, seen_s, name: Name::from_bytes(name) });
                self.has_news = true;
            }
        }
    }

    /// After the journal has been read. No absence is counted from before the start.
    pub(super) fn resume(&mut self) {
        for contact in self.contacts.values_mut() {
            contact.presence.restart_counting(self.now_s);
        }
        self.has_unsaved = false;
    }

    /// The records that say all that still holds.
    pub(super) fn records(&self) -> impl Iterator<Item = Record<'_>> {
        let forgotten = self.forgotten.iter().map(|gone| Record::Forgotten {
            id: gone.id,
            seen_s: gone.seen_s,
            name: gone.name.as_str().as_bytes(),
        });
        forgotten.chain(self.contacts().map(|(id, contact)| contact.to_record(id)))
    }

    pub(super) fn has_unsaved(&self) -> bool {
        self.has_unsaved
    }

    /// Passes each record that the journal lacks to `save`.
    pub(super) fn take_unsaved(&mut self, mut save: impl FnMut(Record<'_>)) {
        for (&id, contact) in self.contacts.iter_mut().filter(|(_, contact)| !contact.is_saved) {
            contact.is_saved = true;
            save(contact.to_record(id));
        }
        self.has_unsaved = false;
    }
}
