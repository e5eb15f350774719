//! Which write comes next.

use super::segment::{self, Duty, Segment, Stream};
use super::{Flash, MAX_QUEUED, RETRY, STATE_FILE, WEAR_PER_BYTE};
use crate::mesh::Time;
use crate::services::records::record::{Placement, Record};
use crate::services::records::table::Table;
use crate::services::runtime::journal::{Mode, Write};
use crate::wire::{Lane, RecordKey};

/// This many fill a segment, so there is nothing to gain by gathering more.
const BATCH: usize = 100;

/// In the order in which they are written.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Queue {
    OwnHelp,
    OwnBulk,
    Help,
    Spare,
}

impl Queue {
    pub const ALL: [Self; 4] = [Self::OwnHelp, Self::OwnBulk, Self::Help, Self::Spare];

    pub fn of(record: &Record) -> Self {
        match Stream::of(record) {
            Stream::Own if record.lane() == Lane::Bulk => Self::OwnBulk,
            Stream::Own => Self::OwnHelp,
            Stream::Help => Self::Help,
            Stream::Spare => Self::Spare,
        }
    }

    pub fn stream(self) -> Stream {
        match self {
            Self::OwnHelp | Self::OwnBulk => Stream::Own,
            Self::Help => Stream::Help,
            Self::Spare => Stream::Spare,
        }
    }

    /// Each leaves room for those before it.
    fn mode(self) -> Mode {
        match self {
            Self::OwnHelp => Mode::Update,
            Self::OwnBulk => Mode::Add,
            Self::Help | Self::Spare => Mode::Spare,
        }
    }
}

/// What the write that is under way is for. `len` is what it adds to its segment, or leaves of it.
pub(super) enum Purpose {
    Append { queue: Queue, number: u16, keys: Vec<RecordKey>, len: usize },
    Rewrite { number: u16, duty: Duty, len: usize },
    State,
    Leftover,
}

type Planned = Option<(Purpose, Write)>;

impl Flash {
    /// There is no more until [`Self::handle_written`] has been called.
    pub fn poll_write(
        &mut self,
        now: Time,
        table: &Table,
        state: &dyn Fn() -> Vec<u8>,
    ) -> Option<Write> {
        if !self.is_open || self.under_way.is_some() {
            return None;
        }
        for queue in Queue::ALL {
            self.search_table(now, table, queue);
        }
        let (purpose, write) = self
            .plan_rewrite(table, Duty::Shed)
            .or_else(|| self.plan_state(state))
            .or_else(|| self.plan_append(now, table, Queue::OwnHelp))
            .or_else(|| self.plan_append(now, table, Queue::OwnBulk))
            .or_else(|| self.plan_erasure(now, table))
            .or_else(|| self.plan_append(now, table, Queue::Help))
            .or_else(|| self.plan_append(now, table, Queue::Spare))
            .or_else(|| self.plan_end_of_import(now))
            .or_else(|| self.plan_tidying(now, table))?;
        self.under_way = Some(purpose);
        Some(write)
    }

    /// When [`Self::poll_write`] may next have something.
    pub fn deadline(&self) -> Time {
        if !self.is_open || self.under_way.is_some() {
            return Time::NEVER;
        }
        let mut deadline = self.erase_at;
        for backlog in &self.backlogs {
            let next = if backlog.keys.is_empty() { backlog.search_at } else { Some(backlog.due) };
            deadline = deadline.min(next.unwrap_or(Time::NEVER));
        }
        if self.segments.iter().any(|segment| segment.duty == Duty::Tidy) {
            deadline = deadline.min(self.tidy_at);
        }
        deadline
    }

    fn search_table(&mut self, now: Time, table: &Table, queue: Queue) {
        let backlog = &mut self.backlogs[queue as usize];
        if !backlog.keys.is_empty() || backlog.search_at.is_none_or(|at| now < at) {
            return;
        }
        let unsaved = table.all().filter(|record| {
            record.placement.get() == Placement::Unsaved && Queue::of(record) == queue
        });
        for record in unsaved.take(MAX_QUEUED) {
            record.placement.set(Placement::Queued);
            backlog.keys.push_back(record.key);
        }
        backlog.due = now;
        if backlog.keys.len() < MAX_QUEUED {
            backlog.search_at = None;
        }
        if backlog.keys.is_empty() && self.unsaved > 0 {
            self.count_unsaved(table);
        }
    }

    fn plan_state(&mut self, state: &dyn Fn() -> Vec<u8>) -> Planned {
        if !std::mem::take(&mut self.must_save_state) {
            return None;
        }
        Some((Purpose::State, Write { file: STATE_FILE.into(), mode: Mode::Renew, bytes: state() }))
    }

    fn plan_append(&mut self, now: Time, table: &Table, queue: Queue) -> Planned {
        let backlog = &mut self.backlogs[queue as usize];
        let queued = |key: &RecordKey| {
            let record = table.get(*key)?;
            let is_here = record.placement.get() == Placement::Queued && Queue::of(record) == queue;
            if is_here { Some(record) } else { None }
        };
        while backlog.keys.front().is_some_and(|key| queued(key).is_none()) {
            backlog.keys.pop_front();
        }
        let first = backlog.keys.front().and_then(queued)?;
        if now < backlog.due && backlog.keys.len() < BATCH {
            return None;
        }
        let index =
            segment_with_room(&mut self.segments, queue.stream(), segment::entry_len(first));
        let segment = &self.segments[index];
        let mut bytes = if segment.len == 0 { segment::HEADER.to_vec() } else { Vec::new() };
        let mut records = Vec::new();
        for record in backlog.keys.iter().filter_map(queued) {
            if segment.len + bytes.len() + segment::entry_len(record) > segment::MAX_LEN {
                break;
            }
            segment::emit(record, &mut bytes);
            records.push(record);
        }
        let len = bytes.len();
        if queue.stream() != Stream::Own && !self.wear.take(now, WEAR_PER_BYTE * len as u32) {
            backlog.due = now + RETRY;
            self.segments.retain(|segment| segment.len > 0);
            return None;
        }
        let number = segment.number;
        for record in &records {
            record.placement.set(Placement::Writing(number));
        }
        let keys = records.iter().map(|record| record.key).collect();
        let write = Write { file: segment.file(), mode: queue.mode(), bytes };
        Some((Purpose::Append { queue, number, keys, len }, write))
    }

    fn plan_erasure(&mut self, now: Time, table: &Table) -> Planned {
        if now < self.erase_at {
            return None;
        }
        let planned = self
            .plan_rewrite(table, Duty::Erase)
            .or_else(|| self.damaged_copies.pop().and_then(removal));
        if planned.is_none() {
            self.erase_at = Time::NEVER;
            self.has_erasure_failed = false;
        }
        planned
    }

    fn plan_tidying(&mut self, now: Time, table: &Table) -> Planned {
        if now < self.tidy_at || !self.segments.iter().any(|segment| segment.duty == Duty::Tidy) {
            return None;
        }
        if !self.wear.take(now, WEAR_PER_BYTE * segment::MAX_LEN as u32) {
            self.tidy_at = now + RETRY;
            return None;
        }
        self.plan_rewrite(table, Duty::Tidy)
    }

    fn plan_rewrite(&mut self, table: &Table, duty: Duty) -> Planned {
        let segment = self.segments.iter_mut().find(|segment| segment.duty == duty)?;
        segment.duty = Duty::None;
        let number = segment.number;
        let mut bytes = Vec::new();
        for record in
            table.all().filter(|record| record.placement.get() == Placement::Stored(number))
        {
            if duty == Duty::Shed {
                record.placement.set(Placement::Unsaved);
                continue;
            }
            if bytes.is_empty() {
                bytes.extend_from_slice(segment::HEADER);
            }
            segment::emit(record, &mut bytes);
        }
        if duty == Duty::Shed {
            let queue = if segment.stream == Stream::Help { Queue::Help } else { Queue::Spare };
            let backlog = &mut self.backlogs[queue as usize];
            backlog.search_at.get_or_insert(backlog.paused_until);
        }
        let mode = if bytes.is_empty() { Mode::Remove } else { Mode::Renew };
        let purpose = Purpose::Rewrite { number, duty, len: bytes.len() };
        Some((purpose, Write { file: segment.file(), mode, bytes }))
    }

    fn plan_end_of_import(&mut self, now: Time) -> Planned {
        let is_copying = |backlog: &super::Backlog| {
            !backlog.keys.is_empty() || backlog.search_at.is_some_and(|at| at <= now)
        };
        if self.imported_file.is_none() || self.unsaved > 0 || self.backlogs.iter().any(is_copying)
        {
            return None;
        }
        // What found no room beside that file may find some in its place.
        for backlog in &mut self.backlogs {
            backlog.paused_until = now;
            backlog.search_at = Some(now);
        }
        removal(self.imported_file.take()?.into())
    }
}

fn removal(file: String) -> Planned {
    Some((Purpose::Leftover, Write { file, mode: Mode::Remove, bytes: Vec::new() }))
}

/// Its index. Segments that have shrunk are filled again before a new one is begun.
fn segment_with_room(segments: &mut Vec<Segment>, stream: Stream, len: usize) -> usize {
    let fits =
        |segment: &Segment| segment.stream == stream && segment.len + len <= segment::MAX_LEN;
    if let Some(index) = segments.iter().position(fits) {
        return index;
    }
    let is_in_place = |&(index, segment): &(usize, &Segment)| usize::from(segment.number) == index;
    let free = segments.iter().enumerate().take_while(is_in_place).count();
    segments.insert(free, Segment::new(stream, free as u16));
    free
}
