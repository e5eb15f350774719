//! Reading back what an earlier run has left, and the file that holds the clock.

use super::bridge;
use super::clock::Clock;
use super::flash::segment::{self, Duty, Segment, Stream};
use super::flash::{Departure, STATE_FILE};
use super::record::{Placement, Record};
use super::room::Room;
use super::store::Store;
use crate::services::runtime::journal::{damaged, read_entries, wrap_entry};
use crate::wire::{Field, Reader, Result};

const STATE_HEADER: &[u8] = b"lifenet-records-state 1\n";

/// The file of which this is a damaged copy, or else itself.
fn original(file: &str) -> &str {
    file.strip_suffix(&damaged("")).unwrap_or(file)
}

pub fn is_the_stores(file: &str) -> bool {
    let file = original(file);
    file == STATE_FILE || file == bridge::FILE || Segment::named(file).is_some()
}

impl Store {
    /// False if some of it was damaged.
    pub(super) fn open(&mut self, file: &str, bytes: &[u8]) -> bool {
        let is_whole = if file == STATE_FILE {
            self.open_state(bytes)
        } else if file == bridge::FILE {
            self.flash.imported_file = Some(bridge::FILE);
            bridge::import(self, bytes)
        } else if let Some(segment) = Segment::named(file) {
            self.open_segment(segment, bytes)
        } else {
            self.flash.damaged_copies.push(file.into());
            true
        };
        if !is_whole {
            self.flash.damaged_copies.push(damaged(file));
        }
        // The application is shown the whole table when the first job starts.
        self.changes.clear();
        is_whole
    }

    fn open_state(&mut self, bytes: &[u8]) -> bool {
        self.flash.is_open = true;
        let Some(entry) = bytes.strip_prefix(STATE_HEADER) else { return bytes.is_empty() };
        read_entries(entry, &mut |body| self.restore_state(&mut Reader(body)))
    }

    fn restore_state(&mut self, reader: &mut Reader<'_>) -> Result<()> {
        self.clock.restore(reader)?;
        let capacity: u32 = reader.field()?;
        let (slices, narrowed_s) = (reader.field()?, reader.field()?);
        // With more memory it may hold more.
        if capacity as usize >= self.room.capacity {
            self.room.share.slices = slices;
            self.room.narrowed_s = narrowed_s;
        }
        Ok(())
    }

    pub(super) fn state(clock: &Clock, room: &Room) -> Vec<u8> {
        let mut body = Vec::new();
        clock.emit(&mut body);
        (room.capacity as u32).emit(&mut body);
        room.share.slices.emit(&mut body);
        room.narrowed_s.emit(&mut body);
        let mut file = STATE_HEADER.to_vec();
        wrap_entry(&body, &mut file);
        file
    }

    fn open_segment(&mut self, mut segment: Segment, bytes: &[u8]) -> bool {
        let (records, is_whole) = segment::parse(bytes);
        let (number, is_own, file) =
            (segment.number, segment.stream == Stream::Own, segment.file());
        segment.len = bytes.len();
        if !is_whole || records.is_empty() {
            // The broken piece may be of something that is deleted later.
            segment.duty = Duty::Tidy;
        }
        let has_its_number = self.flash.add_segment(segment);
        if !has_its_number {
            self.flash.damaged_copies.push(file);
        }
        for mut record in records {
            record.is_own = is_own;
            if has_its_number {
                record.placement.set(Placement::Stored(number));
            }
            self.load(record);
        }
        is_whole
    }

    pub(super) fn load(&mut self, mut record: Record) {
        self.assign_class(&mut record);
        self.clock.recall(record.dating.dated_s);
        // Most are alone in their thread, so there is nothing to weigh them against.
        if matches!(record.placement.get(), Placement::Stored(_))
            && self.thread(record.key.thread).is_empty()
        {
            self.table.insert(record, &self.clock);
            return;
        }
        // It is in two files if this router has vouched for another's.
        if record.is_own && self.get(record.key).is_some_and(|held| !held.is_own) {
            self.remove(record.key, Departure::Replaced);
        }
        self.admit(record);
        self.changes.clear();
    }
}
