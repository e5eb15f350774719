//! Requests for help. A request is a thread: its sealed form, and the desks' [`reports`].
//!
//! People are [`asking`], [`sealing`] decides who can read that, and a [`desk`] reports on it. Staff's [`handling`]
//! makes its [`history`]. What follows from a change to a thread is done as a chore, from the [`agenda`].

mod agenda;
mod asking;
mod case;
mod desk;
mod handling;
mod history;
mod listing;
mod read_marks;
mod reports;
mod sealing;

use std::ops::Range;

use super::desks::Desks;
use super::fields::insert_once;
use super::grants::salt_for;
use super::reading_keys::reading_key_of;
use crate::mesh::Time;
use crate::services::records::{Change, Record, Store};
use crate::wire::{EntryId, EntryKind, Lane};
use agenda::Agenda;
pub use asking::{added_by_sender, age_of, destination, follow_up, has_request, view_request};
use case::Case;
pub use case::{PlainForm, case_id, is_marked_urgent, mark_of, operation_of};
pub use reports::{Reports, has_answer, progress_of, reopened_by};
use sealing::ReadingKeys;

/// Most need no public-key operation.
const MAX_CASES_PER_JOB: usize = 100;

#[derive(Default)]
pub struct Help {
    is_desk: bool,
    /// The forms that this desk has opened, in the order of their cases.
    cases: Vec<Case>,
    /// The cases that one of those amends, in order.
    amended: Vec<EntryId>,
    keys: ReadingKeys,
    /// The reading keys that requests were sealed to at the last sweep, in order.
    keys_in_use: Vec<EntryId>,
    /// Reading keys that this desk has just been granted.
    granted: Vec<EntryId>,
    agenda: Agenda,
    /// Counts the changes to cases, so that a desk's page need fetch only those.
    revision: u32,
}

fn requests(store: &Store) -> impl Iterator<Item = &Record> {
    store.records_from(EntryId(0)).filter(|record| record.kind() == EntryKind::REQUEST)
}

/// Each with its reading key.
fn sealed_records(store: &Store) -> impl Iterator<Item = (&Record, EntryId)> {
    let is_sealed = |record: &&Record| {
        matches!(record.kind(), EntryKind::REQUEST | EntryKind::ACTION | EntryKind::TEAM)
    };
    let records = store.records_from(EntryId(0)).filter(is_sealed);
    records.filter_map(|record| Some((record, reading_key_of(record)?)))
}

impl Help {
    fn place_of(&self, case: EntryId) -> Range<usize> {
        self.cases.partition_point(|form| form.id < case)
            ..self.cases.partition_point(|form| form.id <= case)
    }

    /// Each once, however many routers have taken it.
    fn forms_of(&self, case: EntryId) -> impl Iterator<Item = &Case> {
        self.cases[self.place_of(case)].iter().filter(|form| form.is_listed)
    }

    fn is_amended(&self, case: EntryId) -> bool {
        self.amended.binary_search(&case).is_ok()
    }

    /// The latest edition of each request.
    fn standing_cases(&self) -> impl Iterator<Item = &Case> {
        self.cases.iter().filter(|form| form.is_listed && !self.is_amended(form.id))
    }

    pub fn unread_count(&self) -> usize {
        self.standing_cases().filter(|form| form.is_news()).count()
    }

    /// Puts a request on the agenda, if this router has anything to do with it.
    fn consider(&mut self, store: &Store, request: &Record) {
        if self.is_desk || request.header().key == store.host.keys.public() {
            self.agenda.add(request.key.thread, is_marked_urgent(request));
        }
    }

    pub fn note_change(&mut self, store: &Store, change: Change) {
        let thread = change.key.thread;
        if change.kind == EntryKind::GRANT {
            let is_for_it =
                |grant: &Record| grant.header().salt == salt_for(&store.host.keys.public());
            if store.get(change.key).is_some_and(is_for_it) && !self.granted.contains(&thread) {
                self.granted.push(thread);
            }
            return;
        }
        let mut requests = store.standing(thread, EntryKind::REQUEST).peekable();
        if requests.peek().is_none() {
            self.cases.drain(self.place_of(thread));
        }
        for request in requests {
            self.consider(store, request);
        }
    }

    /// After the desks have changed, or this router has become one or ceased to be.
    pub fn reconsider_all(&mut self, store: &Store, desks: &Desks) {
        self.is_desk = desks.is_here;
        if !self.is_desk {
            self.cases = Vec::new();
            self.amended = Vec::new();
        }
        for request in requests(store) {
            self.consider(store, request);
        }
    }

    pub fn note_keys_in_use(&mut self, store: &Store) {
        self.keys_in_use.clear();
        for (_, id) in sealed_records(store) {
            insert_once(&mut self.keys_in_use, id);
        }
        self.amended.retain(|&case| !store.thread(case).is_empty());
    }

    pub fn is_key_in_use(&self, id: EntryId) -> bool {
        self.keys_in_use.binary_search(&id).is_ok()
    }

    pub fn next_chore(&self) -> Option<(Time, Lane)> {
        if self.granted.is_empty() { self.agenda.next() } else { Some((Time::ZERO, Lane::Urgent)) }
    }

    pub fn do_chores(&mut self, store: &mut Store, desks: &Desks) {
        let granted = std::mem::take(&mut self.granted);
        if !granted.is_empty() {
            for (record, _) in sealed_records(store).filter(|(_, id)| granted.contains(id)) {
                for request in store.standing(record.key.thread, EntryKind::REQUEST) {
                    self.consider(store, request);
                }
            }
        }
        for _ in 0..MAX_CASES_PER_JOB {
            let Some((case, is_urgent)) = self.agenda.pop(store.now) else { return };
            if !self.keys.pass_on(store, desks, case) {
                return self.agenda.add(case, is_urgent);
            }
            self.refresh(store, desks, case);
            self.confirm(store, desks, case);
            if self.forms_of(case).any(|form| form.plain.amended().is_some()) {
                self.brief_teams(store, desks, case);
            }
            if store.is_job_long() {
                return;
            }
        }
    }
}
