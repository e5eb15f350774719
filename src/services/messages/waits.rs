//! How long this node must expect to wait for each other, going by how that has come and gone.

use super::delay::Delay;
use crate::services::directory::{Directory, Presence};
use crate::wire::SummaryEntry;

/// History is no guide once an absence has lasted this many times the longest before it.
const MAX_OVERSTAY: u32 = 4;
/// The summary is ordered by the wait that nine moments in ten stay within.
const NINTH_DECILE: usize = 8;

/// An absence that is under way counts, so a node that is gone for good looks ever further.
fn wait_for(presence: &Presence, now_s: u32) -> Option<Delay> {
    let current = presence.current_round(now_s);
    let longest_s = presence.rounds().iter().map(|round| round.away_s).max()?;
    if !presence.has_pattern() || current.away_s / MAX_OVERSTAY > longest_s {
        return None;
    }
    let rounds = presence.rounds().iter().chain([&current]);
    let gaps_s: Vec<_> = rounds.clone().map(|round| round.away_s).collect();
    Some(Delay::of_gaps(&gaps_s, rounds.map(|round| round.length_s).sum()))
}

/// The nodes that are not always in reach, the most useful first.
pub fn summary(directory: &Directory, now_s: u32) -> Vec<SummaryEntry> {
    let mut summary = Vec::new();
    for (id, contact) in directory.contacts() {
        let presence = contact.presence();
        if !presence.is_present || presence.comes_and_goes() {
            summary.push(SummaryEntry {
                id,
                name: contact.name().clone(),
                has_met: presence.has_met || contact.beyond.is_some(),
                deciles: wait_for(presence, now_s).map(Delay::to_wire),
            });
        }
    }
    summary.sort_by_key(|line| {
        (line.deciles.map_or(u16::MAX, |deciles| deciles[NINTH_DECILE]), !line.has_met, line.id)
    });
    summary
}
