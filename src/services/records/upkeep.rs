//! What the store does by itself: it lets go of what has expired, makes room, and saves its clock.

use super::application::{Application, Worth};
use super::engine::report_changes;
use super::flash::Departure;
use super::record::Record;
use super::room::{Holdings, Room, SHEDS_SPENT};
use super::store::Store;
use super::sync::Sync;
use crate::mesh::Time;
use crate::wire::RecordKey;

/// Each walks the whole table.
const SWEEP_PERIOD_S: u32 = 600;
const SWEEP_PERIOD_WHEN_SHORT_S: u32 = 30;
const FIRST_SWEEP_S: u32 = 10;
/// A power cut takes the time since then off the ages, until another router tells the time.
const CLOCK_SAVE_PERIOD_S: u32 = 3600;
/// The same while someone is looking at them.
const CLOCK_SAVE_PERIOD_IN_USE_S: u32 = 60;

/// The times are readings of the store's clock.
#[derive(Default)]
pub struct Upkeep {
    swept_s: u32,
    earliest_sweep_s: u32,
    clock_saved_s: u32,
    /// It has found nothing that may go, and looks again with the next sweep.
    is_stuck: bool,
    was_retired: bool,
}

fn sweep_period_s(store: &Store) -> u32 {
    let is_short = store.room.percent_used(store.table.usage) >= SHEDS_SPENT;
    if is_short || store.wants_sweep { SWEEP_PERIOD_WHEN_SHORT_S } else { SWEEP_PERIOD_S }
}

/// Drops what `choose` names. False if that is nothing.
fn drop_chosen<A: Application>(
    store: &mut Store,
    application: &mut A,
    choose: &dyn Fn(&mut Room, &Holdings<'_>) -> Vec<RecordKey>,
) -> bool {
    application.prepare_sweep(store);
    let mut room = store.room.clone();
    let holdings = Holdings {
        table: &store.table,
        routers: &store.routers,
        worth: &|record| application.worth(store, record),
        own_id: store.host.id,
        now_s: store.clock.now_s(),
    };
    let keys = choose(&mut room, &holdings);
    store.flash.must_save_state |= room.share.slices != store.room.share.slices;
    store.room = room;
    for &key in &keys {
        store.remove(key, Departure::Dropped);
    }
    report_changes(store, application);
    !keys.is_empty()
}

fn expired(_: &mut Room, holdings: &Holdings<'_>) -> Vec<RecordKey> {
    let is_expired = |record: &&Record| (holdings.worth)(record) == Worth::Expired;
    holdings.table.all().filter(is_expired).map(|record| record.key).collect()
}

impl Upkeep {
    /// Whoever has waited for the start comes before the first sweep.
    pub fn start(&mut self, store: &Store) {
        self.earliest_sweep_s = store.clock.now_s() + FIRST_SWEEP_S;
    }

    fn next_sweep_s(&self, store: &Store) -> u32 {
        self.earliest_sweep_s.max(self.swept_s + sweep_period_s(store))
    }

    pub fn note_ages_shown(&mut self, store: &mut Store) {
        self.save_clock(store, CLOCK_SAVE_PERIOD_IN_USE_S);
    }

    fn save_clock(&mut self, store: &mut Store, period_s: u32) {
        let now_s = store.clock.now_s();
        store.flash.must_save_state |=
            store.table.len() > 0 && now_s - self.clock_saved_s >= period_s;
        if store.flash.must_save_state {
            self.clock_saved_s = now_s;
        }
    }

    pub fn advance<A: Application>(
        &mut self,
        store: &mut Store,
        application: &mut A,
        sync: &mut Sync,
    ) {
        let settings = &store.host.settings;
        let may_take_records = settings.serves_phones || settings.is_desk || store.table.len() > 0;
        if may_take_records && store.clock.ensure_timeline(&mut sync.rng) {
            sync.note_new_timeline(store);
        }
        if std::mem::replace(&mut self.was_retired, store.is_retired) && !store.is_retired {
            sync.forget_what_is_settled();
        }
        let now_s = store.clock.now_s();
        if now_s >= self.next_sweep_s(store) {
            self.swept_s = now_s;
            self.is_stuck = false;
            store.wants_sweep = false;
            drop_chosen(store, application, &expired);
            if store.room.percent_used(store.table.usage) >= SHEDS_SPENT {
                drop_chosen(store, application, &|room, holdings| room.choose_spent(holdings));
            }
            if store.room.widen(store.table.usage, store.host.id, now_s) {
                store.flash.must_save_state = true;
                sync.forget_what_is_settled();
            }
        }
        while !self.is_stuck && store.room.is_over(store.table.usage) {
            self.is_stuck = !drop_chosen(store, application, &Room::choose_losers);
        }
        store.room.note_usage(store.table.usage);
        self.save_clock(store, CLOCK_SAVE_PERIOD_S);
    }

    pub fn deadline(&self, store: &Store) -> Time {
        if store.table.len() == 0 {
            return Time::NEVER;
        }
        store.clock.time_of(self.next_sweep_s(store))
    }
}
