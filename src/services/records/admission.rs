//! What enters the table, and what leaves it for that. Every router decides the same, in any order.

use super::application::Change;
use super::flash::Departure;
use super::record::{Class, Dating, Placement, Record};
use super::store::Store;
use crate::wire::{Age, Lane, NodeId, Offer, RecordKey};

/// Of one record. The earliest go.
const MAX_EDITIONS: usize = 32;
/// A router that has run for this long may have held what is old, and let it go.
const LONGEST_LIFETIME_S: u32 = 30 * 86_400;
/// A lower bound that is better by less is not worth a write.
const NOTABLE_S: u32 = 600;

impl Store {
    pub(super) fn assign_class(&self, record: &mut Record) {
        record.class = if record.is_tombstone() {
            // Every router holds these, so that none brings back what they have ended.
            Class { lane: Lane::Help, is_history: true }
        } else {
            (self.classify)(record)
        };
    }

    /// Whether the table would take an edition.
    pub(super) fn is_news(&self, key: RecordKey, is_history: bool) -> bool {
        if self.is_deleted(key.thread) && !key.ends_thread() {
            return false;
        }
        let held = self.editions(key.thread, key.id);
        let later = held.iter().filter(|record| record.key.stamp > key.stamp).count();
        held.iter().all(|record| record.key != key)
            && (later == 0 || (is_history && later < MAX_EDITIONS))
    }

    /// Whether another router's record would find a place, and keep it.
    pub(super) fn has_place_for(&self, key: RecordKey, lane: Lane, account: NodeId) -> bool {
        if self.is_retired && lane != Lane::Urgent {
            return false;
        }
        let ends_what_is_held = key.ends_thread() && !self.thread(key.thread).is_empty();
        ends_what_is_held || self.room.wants(self.table.usage, key.thread, lane, account)
    }

    pub(super) fn wants(&self, lane: Lane, offer: &Offer) -> bool {
        if !self.is_news(offer.key, offer.has(Offer::HISTORY))
            || !self.has_place_for(offer.key, lane, offer.account)
        {
            return false;
        }
        // What has done its work elsewhere may still have to end or replace something here.
        let is_of_held_thread = !self.thread(offer.key.thread).is_empty();
        if offer.has(Offer::OLD) && self.clock.running_s() >= LONGEST_LIFETIME_S {
            return offer.key.ends_thread() && is_of_held_thread;
        }
        !offer.has(Offer::SPENT)
            || self.room.wants_spent(self.table.usage)
            || (is_of_held_thread && offer.has(Offer::HISTORY))
    }

    /// False if it is no news. It is then out of its file too, once that is written anew.
    pub(super) fn admit(&mut self, record: Record) -> bool {
        let key = record.key;
        if self.is_deleted(key.thread) && !record.is_tombstone() {
            self.flash.mark(&record, Departure::Deleted);
            return false;
        }
        if !self.is_news(key, record.class.is_history) {
            self.flash.mark(&record, Departure::Replaced);
            return false;
        }
        if record.is_tombstone() {
            let ended = self.thread(key.thread).iter().filter(|held| !held.is_tombstone());
            for key in Vec::from_iter(ended.map(|held| held.key)) {
                self.remove(key, Departure::Deleted);
            }
        }
        if record.placement.get() == Placement::Unsaved {
            if record.is_tombstone() {
                self.flash.erase(self.now, false);
            }
            self.flash.must_save_state |= self.table.len() == 0;
            self.flash.enqueue(self.now, &record);
        }
        self.changes.push(Change { key, kind: record.kind(), is_added: true });
        self.table.insert(record, &self.clock);
        while let Some(replaced) = self.replaced_edition(key) {
            self.remove(replaced, Departure::Replaced);
        }
        true
    }

    fn replaced_edition(&self, key: RecordKey) -> Option<RecordKey> {
        let (_, earlier) = self.editions(key.thread, key.id).split_last()?;
        let is_surplus = earlier.len() >= MAX_EDITIONS;
        let replaced = earlier.iter().find(|record| is_surplus || !record.class.is_history);
        replaced.map(|record| record.key)
    }

    pub(super) fn remove(&mut self, key: RecordKey, departure: Departure) {
        let Some(record) = self.table.remove(key, &self.clock) else { return };
        self.flash.mark(&record, departure);
        self.changes.push(Change { key, kind: record.kind(), is_added: false });
    }

    /// Takes another router's word for the age of a record that is held, where that knows better.
    pub(super) fn correct_age(&mut self, key: RecordKey, heard: Age) {
        let Some(own) = self.get(key).map(|record| self.age(record)) else { return };
        if own.is_exact
            || !(heard.is_exact || heard.seconds > own.seconds.saturating_add(NOTABLE_S))
        {
            return;
        }
        let Some(mut record) = self.table.remove(key, &self.clock) else { return };
        let age = Age { seconds: own.seconds.max(heard.seconds), ..heard };
        record.dating = Dating { dated_s: self.clock.now_s(), age, ..record.dating };
        self.flash.mark(&record, Departure::Dropped);
        self.table.insert(record, &self.clock);
    }
}
