//! What a store tells those that ask.

use super::reconciler::MAX_WANTED;
use crate::services::records::application::{Application, Worth};
use crate::services::records::record::Record;
use crate::services::records::store::Store;
use crate::wire::{
    Age, EntryId, Field, IdRange, Lane, List, Offer, Reader, RecordKey, RecordsPdu, Slices,
    emit_counted,
};

/// Records that share a datagram fit one frame.
pub const DATAGRAM_ROOM: usize = 1350;
pub const MAX_LISTED: usize = DATAGRAM_ROOM / Offer::LEN;
/// A narrower range is most likely one long thread, so it is listed page by page.
pub const MAX_SPLIT_DEPTH: u8 = 4;
/// Of one answer to a query.
pub const MAX_FOUND_DATAGRAMS: usize = 16;

pub fn emit_aged(store: &Store, record: &Record, out: &mut Vec<u8>) {
    store.age(record).emit(out);
    emit_counted(out, record.bytes());
}

/// Nothing is checked but their form.
pub fn parse_aged(store: &Store, bytes: &[u8]) -> Vec<Record> {
    let reader = &mut Reader(bytes);
    let mut records = Vec::new();
    while let (Ok(age), Ok(body)) = (reader.field::<Age>(), reader.counted()) {
        records.extend(store.parse(body, age));
    }
    records
}

/// Takes items off the front until a datagram is full, and says how many. One always fits.
pub fn fill_datagram<T>(items: &[T], emit: &dyn Fn(&T, &mut Vec<u8>)) -> (usize, Vec<u8>) {
    let mut bytes = Vec::new();
    for (index, item) in items.iter().enumerate() {
        let len = bytes.len();
        emit(item, &mut bytes);
        if len > 0 && bytes.len() > DATAGRAM_ROOM {
            bytes.truncate(len);
            return (index, bytes);
        }
    }
    (items.len(), bytes)
}

/// The first of these records that fill a datagram, and how many keys that has used up.
pub fn pack(store: &Store, keys: &[RecordKey]) -> (usize, Vec<u8>) {
    fill_datagram(keys, &|&key, out| {
        if let Some(record) = store.get(key).filter(|record| record.lane() != Lane::Local) {
            emit_aged(store, record, out);
        }
    })
}

pub fn describe_range(
    store: &Store,
    worth: &dyn Fn(&Record) -> Worth,
    lane: Lane,
    range: IdRange,
    after: Option<RecordKey>,
) -> RecordsPdu {
    let later = store.table.within(lane, range).filter(|record| Some(record.key) > after);
    let listed: Vec<_> = later.take(MAX_LISTED + 1).collect();
    let has_more = listed.len() > MAX_LISTED;
    if has_more && range.depth < MAX_SPLIT_DEPTH {
        let sum = |digit| store.table.sum(lane, range.part(digit), &store.clock).to_be_bytes();
        return RecordsPdu::Parts { lane, range, sums: (0..16).flat_map(sum).collect() };
    }
    let mut offers = Vec::new();
    for record in listed.into_iter().take(MAX_LISTED) {
        let mut flags = match worth(record) {
            Worth::Live => 0,
            Worth::Spent => Offer::SPENT,
            Worth::Old => Offer::OLD,
            Worth::Expired => Offer::OLD | Offer::SPENT,
        };
        if record.class.is_history {
            flags |= Offer::HISTORY;
        }
        let account = if record.is_own { store.host.id } else { store.routers.account_of(record) };
        Offer { key: record.key, account, age: store.age(record), flags }.emit(&mut offers);
    }
    RecordsPdu::Listing { lane, range, has_more, offers }
}

pub fn give_wanted(store: &Store, lane: Lane, keys: &[u8]) -> Option<RecordsPdu> {
    let keys: Vec<RecordKey> = List::parse(keys).ok()?.iter().take(MAX_WANTED).collect();
    let (answered, records) = pack(store, &keys);
    Some(RecordsPdu::Records { lane, answered: answered as u8, records })
}

pub fn answer_query(
    store: &Store,
    application: &impl Application,
    serial: u32,
    slices: Slices,
    thread: Option<EntryId>,
    terms: &[u8],
) -> Vec<RecordsPdu> {
    let (keys, mut omitted) = match thread {
        Some(thread) => {
            let records = store.thread(thread).iter().filter(|record| record.lane() == Lane::Bulk);
            // What began the thread matters most, and of that the latest.
            let (mut keys, rest): (Vec<_>, Vec<_>) =
                records.rev().map(|record| record.key).partition(|key| key.id == thread);
            keys.extend(rest);
            (keys, 0)
        }
        None => {
            let hits = application.find(store, terms, slices);
            (hits.keys, hits.omitted)
        }
    };
    let mut rest = &keys[..];
    let mut datagrams = Vec::new();
    while datagrams.is_empty() || (!rest.is_empty() && datagrams.len() < MAX_FOUND_DATAGRAMS) {
        let (count, records) = pack(store, rest);
        datagrams.push(records);
        rest = &rest[count..];
    }
    omitted += rest.len();
    let is_whole = slices.without(store.share().complete()) == Slices::NONE
        && (thread.is_none() || rest.is_empty());
    let (count, omitted) = (datagrams.len() as u8, omitted.min(u16::MAX.into()) as u16);
    let found = |records| RecordsPdu::Found { serial, count, is_whole, omitted, records };
    datagrams.into_iter().map(found).collect()
}
