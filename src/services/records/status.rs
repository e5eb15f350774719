//! What the packet loop knows of the store, which is with the worker much of the time.

use super::room::Claim;
use super::store::Store;
use super::sync::digests;
use crate::mesh::Time;
use crate::wire::{Digests, Share};

/// From here on, people are told how full it is.
pub const FILLING_PERCENT: u8 = 75;

#[derive(Clone)]
pub struct Status {
    pub records: usize,
    pub percent_used: u8,
    /// It refuses new posts.
    pub is_full: bool,
    pub share: Share,
    /// It has had to turn away names of the slices that it holds.
    pub lacks_names: bool,
    /// It has had to turn away other routers' requests for help.
    pub lacks_help: bool,
    /// How many of this router's own records are in memory alone, and why.
    pub unsaved: usize,
    pub problem: Option<String>,
    pub digests: Option<Digests>,
    /// Seconds since 1970 at a time, if some router has known the date.
    date: Option<(Time, u32)>,
}

impl Status {
    pub(super) fn of(store: &Store) -> Self {
        Self {
            records: store.table.len(),
            percent_used: store.room.percent_used(store.table.usage),
            is_full: !store.has_room(Claim::Post),
            share: store.share(),
            lacks_names: store.room.share.is_lacking,
            lacks_help: store.room.lacks_help(),
            unsaved: store.flash.unsaved,
            problem: store.flash.problem.clone(),
            digests: digests(store),
            date: store.clock.date_s().map(|date_s| (store.now, date_s)),
        }
    }

    /// Seconds since 1970.
    pub fn date_s(&self, now: Time) -> Option<u64> {
        self.date.map(|(then, date_s)| u64::from(date_s) + (now - then).as_secs())
    }
}
