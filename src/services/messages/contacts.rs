//! Every node that this one has known, and how its comings and goings have been.

use super::delay::Delay;
use crate::mesh::{Map, Time, new_map};
use crate::wire::{Name, NodeId, SummaryEntry};

/// As many as the largest mesh has.
const MAX_CONTACTS: usize = 2048;
/// About one for each decile.
const REMEMBERED_GAPS: usize = 12;
/// A link's delay counts as measured once it has come back this often.
const SEASONED_GAPS: usize = 2;
/// A shorter absence is a flicker, and a longer one a parting.
const MIN_GAP_S: u32 = 3;

pub struct Contact {
    pub name: Name,
    pub is_name_saved: bool,
    pub is_present: bool,
    pub has_met: bool,
    /// When it last came or went, and when the present round of coming and going began.
    pub changed_s: u32,
    round_began_s: u32,
    /// The latest rounds: how long it was away in each, and how long each took.
    rounds: Vec<(u32, u32)>,
    /// The revision of our offer that it has settled, and the state of the one under way.
    pub settled: Option<u32>,
    pub offer_at: Time,
    pub offers: u8,
    /// Whether to ask it for its own offer, though it is no neighbour.
    pub is_consulted: bool,
}

impl Contact {
    /// Whether it has ever left and come back.
    pub fn comes_and_goes(&self) -> bool {
        !self.rounds.is_empty()
    }

    /// An absence that is under way counts, so a node that is gone for good looks ever further.
    fn wait(&self, now_s: u32) -> Option<Delay> {
        let away = if self.is_present { 0 } else { now_s - self.changed_s };
        let longest = self.rounds.iter().map(|&(gap, _)| gap).max()?;
        let rounds = || self.rounds.iter().copied().chain([(away, now_s - self.round_began_s)]);
        let gaps: Vec<_> = rounds().map(|(gap, _)| gap).collect();
        // History that has been proved this wrong is no guide.
        (self.rounds.len() >= SEASONED_GAPS && away / 4 <= longest)
            .then(|| Delay::of_gaps(&gaps, rounds().map(|(_, length)| length).sum()))
    }
}

pub struct Contacts(pub Map<NodeId, Contact>);

impl Contacts {
    pub fn new(rng: &mut fastrand::Rng) -> Self {
        Self(new_map(rng))
    }

    /// Adds a node if it is new. A full table admits it only after [`Self::make_room`].
    pub fn hear_of(&mut self, now_s: u32, id: NodeId, name: &Name) -> Option<&mut Contact> {
        if self.0.len() >= MAX_CONTACTS && !self.0.contains_key(&id) {
            return None;
        }
        Some(self.0.entry(id).or_insert_with(|| Contact {
            name: name.clone(),
            is_name_saved: false,
            is_present: false,
            has_met: false,
            changed_s: now_s,
            round_began_s: now_s,
            rounds: Vec::new(),
            settled: None,
            offer_at: Time::ZERO,
            offers: 0,
            is_consulted: false,
        }))
    }

    /// Forgets absent strangers before any node that has been met and saved.
    pub fn make_room(&mut self) {
        for spares_met in [true, false] {
            let mut excess = self.0.len().saturating_sub(MAX_CONTACTS * 7 / 8);
            self.0.retain(|_, known| {
                let goes = excess > 0 && !known.is_present && !(spares_met && known.is_name_saved);
                excess -= usize::from(goes);
                !goes
            });
        }
    }

    /// Notes who is in reach now, and returns those who have arrived.
    pub fn take_roll(&mut self, now_s: u32, is_in_reach: &dyn Fn(NodeId) -> bool) -> Vec<NodeId> {
        let mut arrivals = Vec::new();
        for (&id, contact) in
            self.0.iter_mut().filter(|(id, contact)| is_in_reach(**id) != contact.is_present)
        {
            let gap = now_s - contact.changed_s;
            (contact.is_present, contact.changed_s) = (!contact.is_present, now_s);
            if !contact.is_present {
                continue;
            }
            if !std::mem::replace(&mut contact.has_met, true) {
                contact.round_began_s = now_s;
            } else if gap >= MIN_GAP_S {
                contact.rounds.drain(..contact.rounds.len().saturating_sub(REMEMBERED_GAPS - 1));
                contact
                    .rounds
                    .push((gap, now_s - std::mem::replace(&mut contact.round_began_s, now_s)));
            }
            (contact.settled, contact.offers) = (None, 0);
            arrivals.push(id);
        }
        arrivals
    }

    /// Those that are not always in reach, the most useful first.
    pub fn summary(&self, now_s: u32) -> Vec<SummaryEntry> {
        let unsteady =
            self.0.iter().filter(|(_, contact)| !contact.is_present || contact.comes_and_goes());
        let mut summary: Vec<_> = unsteady
            .map(|(&id, contact)| SummaryEntry {
                id,
                name: contact.name.clone(),
                has_met: contact.has_met,
                deciles: contact.wait(now_s).map(Delay::to_wire),
            })
            .collect();
        crate::mesh::sort_by_key(&mut summary, |line| {
            (line.deciles.map_or(u16::MAX, |deciles| deciles[8]), !line.has_met, line.id)
        });
        summary
    }
}
