//! A virtual node's hard state: small records that expire, and the order in which they changed.

use crate::mesh::{Span, Time, checksum_of_parts};
use crate::wire::{Field, Record};

/// 64 KB a region.
pub const MAX_RECORDS: usize = 2048;
/// Fills one frame.
const BATCH: usize = 56;

pub type Value = [u8; 16];

#[derive(Clone, Copy)]
struct Entry {
    key: u32,
    /// The place in the log of its latest change.
    position: u32,
    expires: Time,
    value: Value,
}

#[derive(Default)]
pub struct State {
    /// In the order of their keys.
    entries: Vec<Entry>,
    head: u32,
    now: Time,
}

impl State {
    pub fn get(&self, key: u32) -> Option<Value> {
        self.live_entry(key).map(|entry| entry.value)
    }

    /// Zero if there is no such record.
    pub fn life(&self, key: u32) -> Span {
        self.live_entry(key).map_or(Span::ZERO, |entry| entry.expires - self.now)
    }

    /// False if there is no room.
    pub fn put(&mut self, key: u32, value: Value, life: Span) -> bool {
        let entry = Entry { key, position: self.head + 1, expires: self.now + life, value };
        match self.search(key) {
            Ok(index) => self.entries[index] = entry,
            Err(_) if self.entries.len() >= MAX_RECORDS => return false,
            Err(index) => self.entries.insert(index, entry),
        }
        self.head += 1;
        true
    }

    pub fn remove(&mut self, key: u32) {
        if self.get(key).is_some() {
            self.put(key, Value::default(), Span::ZERO);
        }
    }

    pub fn range(&self, keys: std::ops::Range<u32>) -> impl Iterator<Item = (u32, Value)> {
        let (Ok(start) | Err(start)) = self.search(keys.start);
        let within = self.entries[start..].iter().take_while(move |entry| entry.key < keys.end);
        within.filter(|entry| entry.expires > self.now).map(|entry| (entry.key, entry.value))
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    fn search(&self, key: u32) -> Result<usize, usize> {
        self.entries.binary_search_by_key(&key, |entry| entry.key)
    }

    fn live_entry(&self, key: u32) -> Option<&Entry> {
        Some(&self.entries[self.search(key).ok()?]).filter(|entry| entry.expires > self.now)
    }

    pub(super) fn set_time(&mut self, now: Time) {
        self.now = now;
    }

    pub(super) fn head(&self) -> u32 {
        self.head
    }

    /// Drops what has expired, once its change is at or before `copied`.
    pub(super) fn purge(&mut self, copied: u32) {
        self.entries.retain(|entry| entry.expires > self.now || entry.position > copied);
    }

    /// A batch of the changes after `position`, and the position that it reaches.
    pub(super) fn changes_after(&self, position: u32) -> (Vec<u8>, u32) {
        let mut changed: Vec<_> =
            self.entries.iter().filter(|entry| entry.position > position).collect();
        changed.sort_by_key(|entry| entry.position);
        let mut records = Vec::new();
        for &&Entry { key, expires, value, .. } in changed.iter().take(BATCH) {
            let life_s = (expires - self.now).as_millis().div_ceil(1000).min(u16::MAX.into());
            Record { key, life_s: life_s as u16, value }.emit(&mut records);
        }
        let reached = if changed.len() > BATCH { changed[BATCH - 1].position } else { self.head };
        (records, reached)
    }

    pub(super) fn digest(&self) -> u32 {
        let hash = |(key, value): (u32, Value)| checksum_of_parts(&[&key.to_be_bytes(), &value]);
        self.range(0..u32::MAX).fold(0, |digest, record| digest ^ hash(record))
    }
}
