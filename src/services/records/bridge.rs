//! All that is there for version 0.2: its protocol, and its file.
//!
//! Its entries are records as they are. It holds only the latest edition of each, in the order of their
//! ids, and counts down a life where the store counts an age. It counts running time alone, so an age
//! that comes from it is a lower bound.

use super::application::Worth;
use super::clock::Clock;
use super::record::{Dating, Record};
use super::store::Store;
use super::sync::answers::fill_datagram;
use super::sync::reconciler::{MAX_WANTED, Question, Reconciler};
use super::sync::{Judge, take_records};
use crate::mesh::Time;
use crate::services::runtime::journal::read_entries;
use crate::wire::{
    Age, BoardPdu, Edition, EntryId, EntryKind, Error, Field, IdRange, Lane, List, NodeId, Reader,
    RecordKey, emit_counted,
};

pub const FILE: &str = "board";
const HEADER: &[u8] = b"lifenet-board 1\n";
/// A range with no more is listed, in one frame.
const MAX_LISTED: usize = 64;
const DAY_S: u32 = 86_400;

fn lifetime_s(kind: EntryKind) -> u32 {
    match kind {
        EntryKind::REQUEST | EntryKind::PROGRESS => 7 * DAY_S,
        _ => 30 * DAY_S,
    }
}

fn age_from_life(body: &[u8], life_s: u32) -> Age {
    let kind = EntryKind(body.first().copied().unwrap_or_default());
    Age { seconds: lifetime_s(kind).saturating_sub(life_s), is_exact: false }
}

/// What still matters gets a day at least, so that an open request reaches a desk however old it is.
fn life_s(store: &Store, record: &Record, worth: Worth) -> u32 {
    let life_s = lifetime_s(record.kind()).saturating_sub(store.age(record).seconds);
    if worth == Worth::Live { life_s.max(DAY_S) } else { life_s }
}

fn emit(record: &Record, life_s: u32, out: &mut Vec<u8>) {
    life_s.emit(out);
    emit_counted(out, record.bytes());
}

/// The first of these records that fill a datagram, and how many keys that has used up.
pub fn pack(store: &Store, keys: &[RecordKey]) -> (usize, Vec<u8>) {
    fill_datagram(keys, &|&key, out| {
        if let Some(record) = store.get(key) {
            emit(record, life_s(store, record, Worth::Live), out);
        }
    })
}

fn edition_of(record: &Record) -> Edition {
    Edition { id: record.key.id, stamp: record.key.stamp }
}

/// The latest editions whose ids pass a test. The table is not in that order, so it is walked.
fn latest<'a>(store: &'a Store, is_meant: &dyn Fn(EntryId) -> bool) -> Vec<&'a Record> {
    let mut records: Vec<&Record> = Vec::new();
    for record in
        store.table.all().filter(|record| is_meant(record.key.id) && record.lane() != Lane::Local)
    {
        if records.last().is_some_and(|last| last.key.id == record.key.id) {
            records.pop();
        }
        records.push(record);
    }
    records
}

fn part_sums(records: &[&Record], range: IdRange) -> [u32; 16] {
    let mut sums = [0u64; 16];
    let shift = 60 - 4 * u32::from(range.depth.min(IdRange::MAX_DEPTH));
    for record in records {
        let sum = &mut sums[(record.key.id.0 >> shift) as usize % 16];
        *sum = sum.wrapping_add(edition_of(record).weight());
    }
    sums.map(|sum| (sum >> 32) as u32 ^ sum as u32)
}

#[derive(Default)]
pub struct Bridge {
    pub reconciler: Reconciler,
}

impl Bridge {
    pub fn hear(
        &mut self,
        store: &mut Store,
        worth: Judge<'_>,
        from: NodeId,
        pdu: &BoardPdu,
        rng: &mut fastrand::Rng,
    ) -> Option<BoardPdu> {
        match *pdu {
            BoardPdu::Ask { range } => return Some(describe_range(store, worth, range)),
            BoardPdu::Want { ref ids } => return give_wanted(store, worth, ids),
            BoardPdu::Digest { .. } => {}
            BoardPdu::Parts { range, ref sums } => {
                let own = part_sums(&latest(store, &|id| range.contains(id)), range);
                self.reconciler.hear_parts(from, range, sums, own.map(Some), rng);
            }
            BoardPdu::Editions { range, ref editions } => {
                let held = latest(store, &|id| range.contains(id));
                let mut wanted = Vec::new();
                for Edition { id, stamp } in List::parse(editions).ok()?.iter().take(MAX_LISTED) {
                    // Its thread is not known yet. It is right for a person, which is what counts.
                    let key = RecordKey { thread: id, id, stamp };
                    if held.iter().all(|record| record.key.id != id || record.key.stamp < stamp) {
                        wanted.push(key);
                    }
                }
                self.reconciler.hear_listing(from, range, wanted, None);
            }
            BoardPdu::Entries { answered, ref entries } => {
                let reader = &mut Reader(entries);
                let mut records = Vec::new();
                while let (Ok(life_s), Ok(body)) = (reader.field(), reader.counted()) {
                    records.extend(store.parse(body, age_from_life(body, life_s)));
                }
                let gained = take_records(store, worth, from, records);
                self.reconciler.hear_records(from, answered, gained);
            }
        }
        None
    }

    pub fn poll_question(&mut self, now: Time) -> Option<(NodeId, BoardPdu)> {
        let (to, question) = self.reconciler.poll_question(now)?;
        let pdu = match question {
            Question::Range { range, .. } => BoardPdu::Ask { range },
            Question::Records(keys) => {
                BoardPdu::Want { ids: keys.iter().flat_map(|key| key.id.encoded()).collect() }
            }
        };
        Some((to, pdu))
    }
}

fn describe_range(store: &Store, worth: Judge<'_>, range: IdRange) -> BoardPdu {
    /// It would expire before it had spread.
    const MIN_LIFE_S: u32 = 60;
    let records = latest(store, &|id| range.contains(id));
    if records.len() > MAX_LISTED && range.depth < IdRange::MAX_DEPTH {
        let sums = part_sums(&records, range).iter().flat_map(Field::encoded).collect();
        return BoardPdu::Parts { range, sums };
    }
    let lasting = records
        .into_iter()
        .filter(|record| life_s(store, record, worth(store, record)) >= MIN_LIFE_S);
    BoardPdu::Editions {
        range,
        editions: lasting.flat_map(|record| edition_of(record).encoded()).collect(),
    }
}

fn give_wanted(store: &Store, worth: Judge<'_>, ids: &[u8]) -> Option<BoardPdu> {
    let ids: Vec<EntryId> = List::parse(ids).ok()?.iter().take(MAX_WANTED).collect();
    let span = *ids.iter().min()?..=*ids.iter().max()?;
    let records = latest(store, &|id| span.contains(&id) && ids.contains(&id));
    let (answered, entries) = fill_datagram(&ids, &|&id, out| {
        if let Some(record) = records.iter().find(|record| record.key.id == id) {
            emit(record, life_s(store, record, worth(store, record)), out);
        }
    });
    Some(BoardPdu::Entries { answered: answered as u8, entries })
}

/// Takes in a board's file. False if some of it was damaged.
///
/// Each of its entries is a reading of its clock, and may go on with a life and a record.
pub fn import(store: &mut Store, file: &[u8]) -> bool {
    let entries = file.strip_prefix(HEADER);
    let are_whole = read_entries(entries.unwrap_or(file), &mut |body| {
        let reader = &mut Reader(body);
        let dated_s = Clock::imported(reader.field::<u32>()?.min(u32::MAX / 4));
        store.clock.recall(dated_s);
        if reader.0.is_empty() {
            return Ok(());
        }
        let (life_s, bytes) = (reader.field()?, reader.counted()?);
        // A deletion may have left zeros in its place.
        if bytes.iter().any(|&byte| byte != 0) {
            let age = age_from_life(bytes, life_s);
            let dating = Dating { taken_s: dated_s.saturating_sub(age.seconds), dated_s, age };
            let mut record = Record::parse(bytes, None, dating).ok_or(Error::Malformed)?;
            record.is_own = is_own(store, &record);
            store.load(record);
        }
        Ok(())
    });
    are_whole && (entries.is_some() || file.is_empty())
}

/// What this router took itself, and what it has been sent as a desk.
fn is_own(store: &Store, record: &Record) -> bool {
    let header = record.header();
    let is_sealed_to_it = store.host.keys.public().0.starts_with(&header.salt.to_be_bytes());
    header.origin == store.host.id || (header.kind == EntryKind::REQUEST && is_sealed_to_it)
}
