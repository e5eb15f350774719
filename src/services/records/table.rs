//! All records in the order of their keys, with the checksums by which stores are compared.

use super::clock::Clock;
use super::record::Record;
use crate::wire::{Age, Edition, EntryId, IdRange, Lane, RecordKey};

/// A bucket has the threads that share this many first bits. It is short enough to insert into, and keeps its own sums.
const BUCKET_BITS: u8 = 10;
const BUCKETS: usize = 1 << BUCKET_BITS;
/// A range of up to this depth is made of whole buckets.
const BUCKET_DEPTH: u8 = BUCKET_BITS / 4;

#[derive(Default)]
struct Bucket {
    records: Vec<Record>,
    /// By lane.
    sums: [u32; 4],
}

/// In bytes of memory.
#[derive(Clone, Copy, Default)]
pub struct Usage {
    pub help: usize,
    pub bulk: usize,
}

impl Usage {
    pub fn total(self) -> usize {
        self.help + self.bulk
    }

    fn of(&mut self, lane: Lane) -> &mut usize {
        if lane == Lane::Bulk { &mut self.bulk } else { &mut self.help }
    }
}

#[derive(Default)]
pub struct Table {
    /// There are none until there is a record.
    buckets: Vec<Bucket>,
    len: usize,
    pub usage: Usage,
    pub own_usage: Usage,
    /// Of the latest editions alone, which is all that version 0.2 holds.
    pub board_digest: u64,
}

fn bucket_of(thread: u64) -> usize {
    (thread >> (64 - BUCKET_BITS)) as usize
}

pub fn age_of(record: &Record, clock: &Clock) -> Age {
    let (then, since) = (record.dating.age, clock.since(record.dating.dated_s));
    Age {
        seconds: then.seconds.saturating_add(since.seconds),
        is_exact: then.is_exact && since.is_exact,
    }
}

/// Copies differ also if only one has an exact age, so that the other learns it.
fn weight(record: &Record, clock: &Clock) -> u32 {
    let weight = Edition { id: record.key.id, stamp: record.key.stamp }.weight();
    let folded = (weight >> 32) as u32 ^ weight as u32;
    if age_of(record, clock).is_exact { folded } else { folded.rotate_left(16) ^ 1 }
}

/// What the record at an index adds to the digest of version 0.2, beyond what the edition before it did.
fn board_gain(records: &[Record], index: usize) -> u64 {
    let key = records[index].key;
    let edition_at = |index| {
        records
            .get(index)
            .filter(|other: &&Record| (other.key.thread, other.key.id) == (key.thread, key.id))
    };
    let weight = |record: &Record| match record.lane() {
        Lane::Local => 0,
        _ => Edition { id: key.id, stamp: record.key.stamp }.weight(),
    };
    if edition_at(index + 1).is_some() {
        return 0;
    }
    weight(&records[index])
        .wrapping_sub(index.checked_sub(1).and_then(edition_at).map_or(0, weight))
}

impl Table {
    pub fn len(&self) -> usize {
        self.len
    }

    /// From a key on.
    pub fn from(&self, first: RecordKey) -> impl Iterator<Item = &Record> {
        let buckets = self.buckets.get(bucket_of(first.thread.0)..).unwrap_or_default();
        let skipped = buckets
            .first()
            .map_or(0, |bucket| bucket.records.partition_point(|record| record.key < first));
        buckets.iter().flat_map(|bucket| &bucket.records).skip(skipped)
    }

    pub fn all(&self) -> impl Iterator<Item = &Record> {
        self.from(RecordKey::first_of(EntryId(0)))
    }

    pub fn within(&self, lane: Lane, range: IdRange) -> impl Iterator<Item = &Record> {
        self.from(RecordKey::first_of(EntryId(range.prefix)))
            .take_while(move |record| record.key.thread.0 <= range.last())
            .filter(move |record| record.lane() == lane)
    }

    pub fn thread(&self, thread: EntryId) -> &[Record] {
        let Some(Bucket { records, .. }) = self.buckets.get(bucket_of(thread.0)) else {
            return &[];
        };
        let rest = &records[records.partition_point(|record| record.key.thread < thread)..];
        &rest[..rest.iter().take_while(|record| record.key.thread == thread).count()]
    }

    /// The latest last.
    pub fn editions(&self, thread: EntryId, id: EntryId) -> &[Record] {
        let Some(Bucket { records, .. }) = self.buckets.get(bucket_of(thread.0)) else {
            return &[];
        };
        let first = RecordKey { thread, id, stamp: 0 };
        let rest = &records[records.partition_point(|record| record.key < first)..];
        &rest[..rest.iter().take_while(|record| record.key.id == id).count()]
    }

    pub fn get(&self, key: RecordKey) -> Option<&Record> {
        self.editions(key.thread, key.id).iter().find(|record| record.key == key)
    }

    pub fn sum(&self, lane: Lane, range: IdRange, clock: &Clock) -> u32 {
        if range.depth > BUCKET_DEPTH {
            let weights = self.within(lane, range).map(|record| weight(record, clock));
            return weights.fold(0, u32::wrapping_add);
        }
        let buckets = self.buckets.get(bucket_of(range.prefix)..=bucket_of(range.last()));
        let sums = buckets.unwrap_or_default().iter().map(|bucket| bucket.sums[lane as usize]);
        sums.fold(0, u32::wrapping_add)
    }

    /// After the clock has learnt which ages are exact.
    pub fn recount(&mut self, clock: &Clock) {
        for Bucket { records, sums } in &mut self.buckets {
            *sums = [0; 4];
            for record in records {
                let sum = &mut sums[record.lane() as usize];
                *sum = sum.wrapping_add(weight(record, clock));
            }
        }
    }

    /// It must not be there yet.
    pub fn insert(&mut self, record: Record, clock: &Clock) {
        let (key, lane) = (record.key, record.lane());
        self.len += 1;
        *self.usage.of(lane) += record.memory();
        if record.is_own {
            *self.own_usage.of(lane) += record.memory();
        }
        self.buckets.resize_with(BUCKETS, Bucket::default);
        let Bucket { records, sums } = &mut self.buckets[bucket_of(key.thread.0)];
        sums[lane as usize] = sums[lane as usize].wrapping_add(weight(&record, clock));
        // Doubling would leave a third of the table empty.
        if records.len() == records.capacity() {
            records.reserve_exact(records.len() / 8 + 1);
        }
        let index = records.partition_point(|other| other.key < key);
        records.insert(index, record);
        self.board_digest = self.board_digest.wrapping_add(board_gain(records, index));
    }

    pub fn remove(&mut self, key: RecordKey, clock: &Clock) -> Option<Record> {
        let Bucket { records, sums } = self.buckets.get_mut(bucket_of(key.thread.0))?;
        let index = records.binary_search_by_key(&key, |other| other.key).ok()?;
        self.board_digest = self.board_digest.wrapping_sub(board_gain(records, index));
        let record = records.remove(index);
        if records.capacity() > 2 * records.len() + 2 {
            records.shrink_to_fit();
        }
        let lane = record.lane();
        sums[lane as usize] = sums[lane as usize].wrapping_sub(weight(&record, clock));
        self.len -= 1;
        *self.usage.of(lane) -= record.memory();
        if record.is_own {
            *self.own_usage.of(lane) -= record.memory();
        }
        Some(record)
    }
}
