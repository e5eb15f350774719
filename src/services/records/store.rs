//! The records, as an application reads and writes them.

use std::cell::Cell;

use super::application::{Change, Question, Wait};
use super::clock::Clock;
use super::context::{Host, Routers};
use super::flash::{Commit, Departure, Flash};
use super::record::{self, Class, Dating, Placement, Record};
use super::room::{Claim, Room};
use super::table::{Table, age_of};
use crate::mesh::{KeyPair, Time};
use crate::wire::{Age, EntryHeader, EntryId, EntryKind, Lane, NodeId, RecordKey, Share, Slices};

/// What an application wants written. With no fields, it takes back what the record has said.
#[derive(Clone, Copy)]
pub struct Draft<'a> {
    pub kind: EntryKind,
    pub about: EntryId,
    pub salt: u32,
    pub fields: &'a [&'a [u8]],
}

/// What other routers have answered to a [`Question`].
pub struct Found {
    pub question: Question,
    /// Those of a thread are in the store while the command is served, and those of a search are not.
    pub records: Vec<Record>,
    pub omitted: usize,
    /// Whether, with this router's own, they are all that is known to be there.
    pub is_whole: bool,
}

pub struct Store {
    pub host: Host,
    pub routers: Routers,
    pub now: Time,
    pub(super) table: Table,
    pub(super) clock: Clock,
    pub(super) flash: Flash,
    pub(super) room: Room,
    pub(super) classify: fn(&Record) -> Class,
    /// It is in the middle of fetching much of the bulk lane.
    pub(super) is_behind: bool,
    pub(super) is_retired: bool,
    pub(super) wants_sweep: bool,
    /// What the application has yet to hear of.
    pub(super) changes: Vec<Change>,
    /// What the present command's answer calls saved.
    pub(super) commit: Commit,
    /// For the present command.
    pub(super) found: Vec<Found>,
    pub(super) may_wait_for_chores: bool,
    /// What goes to a router unasked.
    pub(super) pushes: Vec<(NodeId, RecordKey)>,
    /// The public-key operations of the present job.
    pub(super) operations: Cell<u32>,
}

impl Store {
    pub(super) fn new(capacity: usize, classify: fn(&Record) -> Class) -> Self {
        Self {
            host: Host::unknown(),
            routers: Routers::default(),
            now: Time::ZERO,
            table: Table::default(),
            clock: Clock::default(),
            flash: Flash::new(capacity),
            room: Room::new(capacity),
            classify,
            is_behind: false,
            is_retired: false,
            wants_sweep: false,
            changes: Vec::new(),
            commit: Commit::default(),
            found: Vec::new(),
            may_wait_for_chores: false,
            pushes: Vec::new(),
            operations: Cell::new(0),
        }
    }

    /// In the order of their keys, from a thread on.
    pub fn records_from(&self, thread: EntryId) -> impl Iterator<Item = &Record> {
        self.table.from(RecordKey::first_of(thread))
    }

    pub fn thread(&self, thread: EntryId) -> &[Record] {
        self.table.thread(thread)
    }

    /// The latest last.
    pub fn editions(&self, thread: EntryId, id: EntryId) -> &[Record] {
        self.table.editions(thread, id)
    }

    pub fn get(&self, key: RecordKey) -> Option<&Record> {
        self.table.get(key)
    }

    /// The latest edition of each of a thread's records of one kind, unless that has taken it back.
    pub fn standing(&self, thread: EntryId, kind: EntryKind) -> impl Iterator<Item = &Record> {
        let by_id = self.thread(thread).chunk_by(|one, next| one.key.id == next.key.id);
        let latest = by_id.filter_map(<[Record]>::last);
        latest.filter(move |record| record.kind() == kind && !record.is_empty())
    }

    /// The same among the editions that `counts` accepts, so a later one that it refuses undoes nothing.
    pub fn standing_among<'a>(
        &'a self,
        thread: EntryId,
        kind: EntryKind,
        counts: &dyn Fn(&Record) -> bool,
    ) -> Vec<&'a Record> {
        let by_id = self.thread(thread).chunk_by(|one, next| one.key.id == next.key.id);
        let is_meant = |record: &&Record| record.kind() == kind && counts(record);
        let latest = by_id.filter_map(|editions| editions.iter().rfind(is_meant));
        latest.filter(|record| !record.is_empty()).collect()
    }

    /// The latest edition of a record that this router has signed, unless that has taken it back.
    pub fn own(&self, kind: EntryKind, about: EntryId, salt: u32) -> Option<&Record> {
        let header = self.first_header(Draft { kind, about, salt, fields: &[] }, &self.host.keys);
        self.latest(&header).filter(|record| !record.is_empty())
    }

    pub fn is_deleted(&self, thread: EntryId) -> bool {
        self.editions(thread, thread).iter().any(Record::is_tombstone)
    }

    pub fn age(&self, record: &Record) -> Age {
        age_of(record, &self.clock)
    }

    /// How long this router has run while holding it. Nobody else has a say in that.
    pub fn held_s(&self, record: &Record) -> u32 {
        self.clock.now_s().saturating_sub(record.dating.taken_s)
    }

    /// For how long this router is known to have been off. Ages leap when that grows.
    pub fn slept_s(&self) -> u32 {
        self.clock.since(0).seconds - self.clock.now_s()
    }

    pub fn share(&self) -> Share {
        if self.is_retired {
            return Share { slices: Slices::NONE, is_lacking: true };
        }
        Share { is_lacking: self.room.share.is_lacking || self.is_behind, ..self.room.share }
    }

    pub fn has_room(&self, claim: Claim) -> bool {
        self.room.grants(claim, &self.table)
    }

    /// Lets the simulator take as long as a router would.
    pub fn count_operations(&self, count: u32) {
        self.operations.set(self.operations.get() + count);
    }

    /// Whether a chore should leave the rest to another job, so that others get their turn.
    pub fn is_job_long(&self) -> bool {
        self.operations.get() >= 3
    }

    /// Comes before the application relies on having all of something in the bulk lane.
    /// There is nothing where this router holds it all.
    pub fn require(&self, question: Question) -> Result<Option<&Found>, Wait> {
        if self.lacked_for(&question) == Slices::NONE {
            return Ok(None);
        }
        match self.found.iter().find(|found| found.question == question) {
            Some(found) => Ok(Some(found)),
            None => Err(Wait::ForAnswer(question)),
        }
    }

    /// Lets the application's chores go first, once and for a few seconds at most.
    pub fn await_chores(&self) -> Result<(), Wait> {
        if self.may_wait_for_chores { Err(Wait::ForChores) } else { Ok(()) }
    }

    pub(super) fn lacked_for(&self, question: &Question) -> Slices {
        let needed = match question {
            Question::Thread(thread) => Slices::of(*thread),
            Question::Search(_) => Slices::ALL,
        };
        needed.without(self.share().complete())
    }

    /// Whether all that the present command has required was found.
    pub fn is_answer_whole(&self) -> bool {
        self.found.iter().all(|found| found.is_whole)
    }

    fn first_header(&self, draft: Draft<'_>, author: &KeyPair) -> EntryHeader {
        let Draft { kind, about, salt, .. } = draft;
        EntryHeader { kind, about, salt, key: author.public(), version: 1, origin: self.host.id }
    }

    fn latest(&self, header: &EntryHeader) -> Option<&Record> {
        let id = header.id();
        self.editions(record::thread_of(header, id), id).last()
    }

    /// Writes the next edition of a record in this router's name.
    pub fn publish(&mut self, draft: Draft<'_>) -> Option<RecordKey> {
        self.write(draft, None, Age::NEW)
    }

    /// The same in an `author`'s name, which this router attests, and for something of an `age`.
    /// `None` if it is too long, or its thread is deleted.
    pub fn write(
        &mut self,
        draft: Draft<'_>,
        author: Option<&KeyPair>,
        age: Age,
    ) -> Option<RecordKey> {
        let own_keys = &self.host.keys;
        let mut header = self.first_header(draft, author.unwrap_or(own_keys));
        if let Some(held) = self.latest(&header) {
            // Versions count seconds, so of two editions that were made apart the later one leads.
            let version = held.key.version().saturating_add(self.age(held).seconds.max(1));
            header.version = version.min(u32::MAX - 1);
        }
        let witness = author.map(|_| own_keys);
        let bytes = record::sign(header, draft.fields, author.unwrap_or(own_keys), witness);
        self.count_operations(if witness.is_some() { 2 } else { 1 });
        self.add_own(&bytes, age)
    }

    /// Erases the thread that `author` began with a record of this `kind`, everywhere and for good.
    pub fn delete(&mut self, kind: EntryKind, author: &KeyPair) {
        let draft = Draft { kind, about: EntryId(0), salt: 0, fields: &[] };
        let header = EntryHeader { version: u32::MAX, ..self.first_header(draft, author) };
        match self.latest(&header).filter(|held| held.is_tombstone()) {
            Some(tombstone) => self.vouch(tombstone.key),
            None => {
                self.count_operations(1);
                self.add_own(&record::sign(header, &[], author, None), Age::NEW);
            }
        }
        self.commit.erases = true;
        self.flash.erase(self.now, true);
    }

    fn add_own(&mut self, bytes: &[u8], age: Age) -> Option<RecordKey> {
        let mut record = self.parse(bytes, age)?;
        record.is_own = true;
        let (key, lane) = (record.key, record.lane());
        if !self.admit(record) {
            return None;
        }
        self.commit.keys.push(key);
        self.push_onward(key, lane);
        Some(key)
    }

    /// Has the answer call a record saved. This router then keeps it as it does its own.
    pub fn vouch(&mut self, key: RecordKey) {
        self.commit.keys.push(key);
        let Some(record) = self.table.get(key) else { return };
        if record.is_own {
            if record.placement.get() == Placement::Unsaved {
                self.flash.enqueue(self.now, record);
            }
        } else if self.has_room(Claim::Change) || record.lane().is_for_help() {
            let Some(mut record) = self.table.remove(key, &self.clock) else { return };
            self.flash.mark(&record, Departure::Replaced);
            record.is_own = true;
            self.flash.enqueue(self.now, &record);
            self.table.insert(record, &self.clock);
        }
    }

    /// Sends a record to a router at once, if that is in reach. It would get there by itself too.
    pub fn push(&mut self, key: RecordKey, to: NodeId) {
        if self.routers.reaches(to).is_some() && !self.pushes.contains(&(to, key)) {
            self.pushes.push((to, key));
        }
    }

    /// To the nearest routers that will keep it, so that it soon outlives this one.
    pub(super) fn push_onward(&mut self, key: RecordKey, lane: Lane) {
        /// Of those, one may be about to fail too.
        const KEEPERS: usize = 2;
        /// What is urgent does not wait for the next hello.
        const NEIGHBOURS: usize = 8;
        let peers = self.routers.in_reach.iter();
        let targets: Vec<NodeId> = match lane {
            Lane::Local => return,
            Lane::Urgent => {
                peers.filter(|peer| peer.hops == 1).take(NEIGHBOURS).map(|peer| peer.id).collect()
            }
            Lane::Help | Lane::Bulk => peers
                .filter(|peer| {
                    lane == Lane::Help
                        || peer.share.is_none_or(|share| share.slices.holds(key.thread))
                })
                .take(KEEPERS)
                .map(|peer| peer.id)
                .collect(),
        };
        for to in targets {
            self.push(key, to);
        }
    }

    /// Takes a record that has come by no reconciliation, if it is new, signed and `is_expected`.
    pub fn take_unasked(&mut self, bytes: &[u8], is_expected: &dyn Fn(&Record) -> bool) {
        let Some(record) = self.parse(bytes, Age { seconds: 0, is_exact: false }) else { return };
        let is_wanted = is_expected(&record) && self.is_news(record.key, record.class.is_history);
        if is_wanted && self.verifies(&record) {
            self.admit(record);
        }
    }

    pub(super) fn verifies(&self, record: &Record) -> bool {
        self.count_operations(if record.witness().is_some() { 2 } else { 1 });
        record.is_signed()
    }

    /// Nothing is checked but its form.
    pub(super) fn parse(&self, bytes: &[u8], age: Age) -> Option<Record> {
        let mut record = Record::parse(bytes, None, Dating::new(self.clock.now_s(), age))?;
        self.assign_class(&mut record);
        Some(record)
    }
}
