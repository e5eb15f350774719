//! Looks for a mesh that has moved while this router was off or cut off.
//!
//! A router that misses the others scans, and visits each mesh that it sees for a minute. Anyone can
//! send a beacon, so it stays only if it meets its operation's order for that channel and mesh id there.

use super::radio::Tuning;
use crate::mesh::{Span, Time};
use crate::wire::Setting;

pub const VISIT: Span = Span::secs(75);
/// A scan takes the radio off its channel for a few seconds.
const FIRST_SCAN: Span = Span::secs(30);
const LAST_SCAN: Span = Span::secs(900);
/// Such a router carries traffic, and may always be among few: the rest may be in another town.
const LAST_SCAN_AMONG_FEW: Span = Span::secs(7200);
/// A visit takes the phones' Wi-Fi down twice. The first may have been unlucky, so the pause begins short.
const FIRST_REVISIT: Span = Span::secs(300);
const LAST_REVISIT: Span = Span::secs(6 * 3600);
/// Routers that slept together have each other, and have just been started.
const JUST_STARTED: Span = Span::secs(900);
const MAX_VISITED: usize = 32;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Company {
    Nobody,
    /// It reaches no more than half of the operation's routers.
    Few,
    /// Those that it misses may be the ones that were awake.
    Most,
    Enough,
}

struct Visited {
    tuning: Tuning,
    at: Time,
    pause: Span,
}

#[derive(Default)]
pub struct Hunt {
    /// With the pause that led up to it. `None` while there is enough company.
    next_scan: Option<(Time, Span)>,
    has_scanned: bool,
    is_alone: bool,
    /// Of the last scan.
    pub sightings: Vec<Tuning>,
    visited: Vec<Visited>,
}

impl Hunt {
    pub fn is_scan_due(&mut self, now: Time, company: Company) -> bool {
        if company == Company::Enough || (company == Company::Most && self.has_scanned) {
            self.next_scan = None;
            return false;
        }
        if std::mem::replace(&mut self.is_alone, company == Company::Nobody) != self.is_alone {
            self.next_scan = None;
        }
        let (due, pause) = *self.next_scan.get_or_insert((now + FIRST_SCAN, FIRST_SCAN));
        if now >= due {
            let longest = if company == Company::Nobody { LAST_SCAN } else { LAST_SCAN_AMONG_FEW };
            let pause = longest.min(pause * 2);
            self.has_scanned = true;
            self.next_scan = Some((now + pause, pause));
        }
        now >= due
    }

    /// The next mesh to visit. One of this router's own mesh id comes first.
    pub fn choose(&mut self, now: Time, company: Company, own: &Tuning) -> Option<Tuning> {
        if company == Company::Enough {
            self.sightings.clear();
        }
        let mesh_id =
            |tuning: &Tuning| tuning.iter().find(|part| part.setting == Setting::MeshId).cloned();
        let is_foreign = |tuning: &Tuning| mesh_id(tuning) != mesh_id(own);
        let tries_foreign = company == Company::Nobody
            || (company == Company::Few && now - Time::ZERO < JUST_STARTED);
        self.visited.retain(|visited| now - visited.at < LAST_REVISIT * 2);
        let is_rested =
            |tuning: &Tuning| match self.visited.iter().find(|visited| visited.tuning == *tuning) {
                Some(visited) => now - visited.at >= visited.pause,
                None => self.visited.len() < MAX_VISITED,
            };
        self.sightings
            .retain(|seen| seen != own && is_rested(seen) && (tries_foreign || !is_foreign(seen)));
        let chosen = self.sightings.iter().min_by_key(|seen| is_foreign(seen))?.clone();
        match self.visited.iter_mut().find(|visited| visited.tuning == chosen) {
            Some(visited) => {
                visited.at = now;
                visited.pause = LAST_REVISIT.min(visited.pause * 8);
            }
            None => {
                self.visited.push(Visited { tuning: chosen.clone(), at: now, pause: FIRST_REVISIT })
            }
        }
        Some(chosen)
    }
}
