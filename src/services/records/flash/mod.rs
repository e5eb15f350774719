//! What of the store is on flash. All of it is in memory either way.
//!
//! This router's own records are written at once, help first, and their senders are answered by how that
//! went. The others' are gathered and saved while there is room to spare, and leave the flash as soon
//! as something that matters more finds none. [`plan`] chooses each write, and [`segment`] lays it out.

mod plan;
pub mod segment;

use std::collections::VecDeque;

use super::record::{Placement, Record};
use super::table::Table;
use crate::mesh::{Span, Time, TokenBucket};
use crate::services::runtime::journal::WriteResult;
use crate::wire::{Lane, RecordKey};
use plan::{Purpose, Queue};
use segment::{Duty, Segment, Stream};

/// The clock, and the share that is held.
pub const STATE_FILE: &str = "records";

/// The others' records are gathered for this long, to spare the flash.
const GATHERING: Span = Span::secs(3);
/// The same for the others' deletions, each of which costs a segment's rewriting.
const ERASURE_GATHERING: Span = Span::secs(10);
/// A whole store twice at once, and then 1 KB/s, whatever a stranger posts.
const WEAR_PER_BYTE: Span = Span::millis(1);
/// Someone may have freed space meanwhile.
const RETRY: Span = Span::secs(30);
const RETRY_OTHERS: Span = Span::secs(600);
/// What finds no place in a queue is looked for in the table later.
const MAX_QUEUED: usize = 1024;

/// Why a record has left the table.
#[derive(Clone, Copy)]
pub enum Departure {
    Replaced,
    Dropped,
    Deleted,
}

/// What an answer calls saved.
#[derive(Default)]
pub struct Commit {
    pub keys: Vec<RecordKey>,
    /// It also says that something is deleted.
    pub erases: bool,
}

#[derive(Default)]
struct Backlog {
    keys: VecDeque<RecordKey>,
    due: Time,
    /// When the table is to be searched for records that belong here and are not.
    search_at: Option<Time>,
    /// Nothing is queued before then.
    paused_until: Time,
}

pub struct Flash {
    /// Nothing is written before the state file has been opened.
    pub is_open: bool,
    segments: Vec<Segment>,
    backlogs: [Backlog; Queue::ALL.len()],
    under_way: Option<Purpose>,
    pub must_save_state: bool,
    erase_at: Time,
    has_erasure_failed: bool,
    tidy_at: Time,
    /// Copies of damaged files, which go with the next deletion.
    pub damaged_copies: Vec<String>,
    /// An earlier release's file. It goes once what it held has been written in the present form.
    pub imported_file: Option<&'static str>,
    wear: TokenBucket,
    /// How many of this router's own records have failed to get there.
    pub unsaved: usize,
    /// Why.
    pub problem: Option<String>,
}

impl Flash {
    pub fn new(capacity: usize) -> Self {
        Self {
            is_open: false,
            segments: Vec::new(),
            backlogs: Default::default(),
            under_way: None,
            must_save_state: false,
            erase_at: Time::NEVER,
            has_erasure_failed: false,
            tidy_at: Time::ZERO,
            damaged_copies: Vec::new(),
            imported_file: None,
            wear: TokenBucket::new(WEAR_PER_BYTE * (2 * capacity) as u32),
            unsaved: 0,
            problem: None,
        }
    }

    /// False if its number is taken.
    pub fn add_segment(&mut self, segment: Segment) -> bool {
        let place = self.segments.binary_search_by_key(&segment.number, |other| other.number);
        let Err(index) = place else { return false };
        self.segments.insert(index, segment);
        true
    }

    fn segment_mut(&mut self, number: u16) -> Option<&mut Segment> {
        let index = self.segments.binary_search_by_key(&number, |segment| segment.number).ok()?;
        Some(&mut self.segments[index])
    }

    pub fn enqueue(&mut self, now: Time, record: &Record) {
        let queue = Queue::of(record);
        let backlog = &mut self.backlogs[queue as usize];
        record.placement.set(Placement::Unsaved);
        if !self.is_open {
            return;
        }
        if backlog.keys.len() >= MAX_QUEUED || now < backlog.paused_until {
            backlog.search_at.get_or_insert(backlog.paused_until);
            return;
        }
        if backlog.keys.is_empty() {
            backlog.due = if record.is_own { now } else { now + GATHERING };
        }
        backlog.keys.push_back(record.key);
        record.placement.set(Placement::Queued);
    }

    /// Has the segment that holds a record written anew, as the table then has it.
    pub fn mark(&mut self, record: &Record, departure: Departure) {
        let (Placement::Stored(number) | Placement::Writing(number)) = record.placement.get()
        else {
            return;
        };
        let Some(segment) = self.segment_mut(number) else { return };
        let duty = match departure {
            Departure::Replaced => {
                segment.replaced_len += segment::entry_len(record);
                if segment.replaced_len > segment::MAX_LEN / 2 { Duty::Tidy } else { Duty::None }
            }
            Departure::Dropped => Duty::Tidy,
            Departure::Deleted => Duty::Erase,
        };
        segment.duty = segment.duty.max(duty);
    }

    /// A deletion has come. What the table had dropped before may be of it too.
    pub fn erase(&mut self, now: Time, is_awaited: bool) {
        for segment in self.segments.iter_mut().filter(|segment| segment.duty == Duty::Tidy) {
            segment.duty = Duty::Erase;
        }
        if let Some(Purpose::Rewrite { duty, .. }) = &mut self.under_way {
            *duty = Duty::Erase.max(*duty);
        }
        self.has_erasure_failed &= !is_awaited;
        self.erase_at = self.erase_at.min(if is_awaited { now } else { now + ERASURE_GATHERING });
    }

    /// Any segment may hold editions that the table has replaced, so each is written anew.
    pub fn erase_everywhere(&mut self, now: Time) {
        for segment in &mut self.segments {
            segment.duty = segment.duty.max(Duty::Erase);
        }
        self.erase(now, true);
    }

    pub fn is_erasing(&self) -> bool {
        self.is_open && (self.erase_at != Time::NEVER || self.imported_file.is_some())
    }

    /// At a start, for what a power cut has kept from being erased.
    pub fn resume_erasing(&mut self) {
        if self.segments.iter().any(|segment| segment.duty == Duty::Erase) {
            self.erase_at = Time::ZERO;
        }
    }

    /// Writes all that was being gathered.
    pub fn hurry(&mut self) {
        for backlog in &mut self.backlogs {
            backlog.due = Time::ZERO;
        }
        if self.erase_at != Time::NEVER {
            self.erase_at = Time::ZERO;
        }
    }

    /// For another service, whose write has failed.
    pub fn give_up_some(&mut self, now: Time) {
        self.shed_for(now, Stream::Own);
    }

    /// Gives up a segment of a stream that matters less. False if there is none.
    fn shed_for(&mut self, now: Time, needy: Stream) -> bool {
        let lesser = self.segments.iter_mut().filter(|segment| segment.stream > needy);
        let Some(segment) = lesser.max_by_key(|segment| (segment.stream, segment.len)) else {
            return false;
        };
        segment.duty = Duty::Shed;
        let stream = segment.stream;
        for queue in Queue::ALL.into_iter().filter(|queue| queue.stream() >= stream) {
            let backlog = &mut self.backlogs[queue as usize];
            backlog.paused_until = now + RETRY_OTHERS;
            backlog.search_at = Some(backlog.paused_until);
        }
        true
    }

    /// Whether it is saved, once that is known.
    pub fn outcome(&self, commit: &Commit, table: &Table) -> Option<bool> {
        let mut is_saved = true;
        for record in commit.keys.iter().filter_map(|&key| table.get(key)) {
            match record.placement.get() {
                Placement::Stored(_) => {}
                Placement::Queued | Placement::Writing(_) => return None,
                Placement::Unsaved | Placement::Borrowed => is_saved = false,
            }
        }
        if commit.erases && is_saved && self.is_erasing() {
            return if self.has_erasure_failed { Some(false) } else { None };
        }
        Some(is_saved)
    }

    pub fn handle_written(&mut self, now: Time, table: &Table, result: WriteResult) {
        let Some(purpose) = self.under_way.take() else { return };
        match (purpose, result) {
            (Purpose::Append { queue, number, keys, len }, Ok(())) => {
                for record in keys.iter().filter_map(|&key| table.get(key)) {
                    if record.placement.get() == Placement::Writing(number) {
                        record.placement.set(Placement::Stored(number));
                    }
                }
                if let Some(segment) = self.segment_mut(number) {
                    segment.len += len;
                }
                if queue.stream() == Stream::Own && self.unsaved > 0 {
                    self.count_unsaved(table);
                }
            }
            (Purpose::Append { queue, number, keys, .. }, Err(problem)) => {
                self.segments.retain(|segment| segment.number != number || segment.len > 0);
                self.handle_failed_append(now, table, queue, &keys, problem);
            }
            (Purpose::Rewrite { number, len, .. }, Ok(())) => {
                if let Some(segment) = self.segment_mut(number) {
                    segment.len = len;
                    segment.replaced_len = 0;
                }
                self.segments.retain(|segment| segment.len > 0);
            }
            (Purpose::Rewrite { number, duty, .. }, Err(_)) => {
                self.handle_failed_rewrite(now, number, duty)
            }
            (Purpose::State | Purpose::Leftover, _) => {}
        }
    }

    fn handle_failed_append(
        &mut self,
        now: Time,
        table: &Table,
        queue: Queue,
        keys: &[RecordKey],
        problem: String,
    ) {
        let will_have_room = self.shed_for(now, queue.stream());
        let backlog = &mut self.backlogs[queue as usize];
        for record in keys.iter().rev().filter_map(|&key| table.get(key)) {
            if Queue::of(record) == queue {
                record.placement.set(Placement::Queued);
                backlog.keys.push_front(record.key);
            }
        }
        if will_have_room {
            return;
        }
        for record in backlog.keys.drain(..).filter_map(|key| table.get(key)) {
            if Queue::of(record) == queue {
                record.placement.set(Placement::Unsaved);
            }
        }
        if queue.stream() == Stream::Own {
            backlog.search_at = Some(now + RETRY);
            self.problem = Some(problem);
            self.count_unsaved(table);
        } else {
            backlog.paused_until = now + RETRY_OTHERS;
            backlog.search_at = Some(backlog.paused_until);
        }
    }

    fn handle_failed_rewrite(&mut self, now: Time, number: u16, duty: Duty) {
        let Some(segment) = self.segment_mut(number) else { return };
        // What cannot be written anew without the deleted is given up whole, unless only this router has it.
        if duty == Duty::Erase && segment.stream != Stream::Own {
            segment.duty = Duty::Shed;
            return;
        }
        segment.duty = segment.duty.max(duty).min(Duty::Erase);
        self.tidy_at = now + RETRY_OTHERS;
        if duty == Duty::Shed || (duty == Duty::Erase && !self.shed_for(now, Stream::Own)) {
            // A disk that cannot even remove a file is left alone for a while.
            self.has_erasure_failed = true;
            self.erase_at = now + RETRY;
        }
    }

    pub fn count_unsaved(&mut self, table: &Table) {
        let is_unsaved = |record: &&Record| {
            record.is_own
                && record.lane() != Lane::Local
                && !matches!(record.placement.get(), Placement::Stored(_))
        };
        self.unsaved = table.all().filter(is_unsaved).count();
        if self.unsaved == 0 {
            self.problem = None;
        }
    }
}
