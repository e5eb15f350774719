//! The cases that have changed since they were last looked at.

use crate::mesh::Time;
use crate::services::apps::fields::insert_once;
use crate::wire::{EntryId, Lane};

/// Each list is in order, and holds nothing twice.
#[derive(Default)]
pub struct Agenda {
    urgent: Vec<EntryId>,
    ordinary: Vec<EntryId>,
    postponed: Vec<(Time, EntryId)>,
}

impl Agenda {
    pub fn add(&mut self, case: EntryId, is_urgent: bool) {
        insert_once(if is_urgent { &mut self.urgent } else { &mut self.ordinary }, case);
    }

    pub fn postpone(&mut self, case: EntryId, until: Time) {
        insert_once(&mut self.postponed, (until, case));
    }

    pub fn due(&self) -> impl Iterator<Item = EntryId> {
        self.urgent.iter().chain(&self.ordinary).copied()
    }

    pub fn len(&self) -> usize {
        self.urgent.len() + self.ordinary.len() + self.postponed.len()
    }

    pub fn has_work(&self) -> bool {
        self.due().next().is_some()
    }

    pub fn next(&self) -> Option<(Time, Lane)> {
        if !self.urgent.is_empty() {
            Some((Time::ZERO, Lane::Urgent))
        } else if !self.ordinary.is_empty() {
            Some((Time::ZERO, Lane::Help))
        } else {
            self.postponed.first().map(|&(until, _)| (until, Lane::Help))
        }
    }

    /// And whether it is urgent.
    pub fn pop(&mut self, now: Time) -> Option<(EntryId, bool)> {
        if let Some(case) = self.urgent.pop() {
            return Some((case, true));
        }
        if self.postponed.first().is_some_and(|&(until, _)| until <= now) {
            return Some((self.postponed.remove(0).1, false));
        }
        self.ordinary.pop().map(|case| (case, false))
    }
}
