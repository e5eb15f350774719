//! How much memory the store takes, what it fetches, and what gives way when that is used up.
//!
//! What is spent goes first. Then a router that has taken far more than its part loses its newest.
//! Only then does the store give up a slice of the bulk lane, and ask fuller routers for that.
//! What this router has taken itself never gives way: new posts are refused instead.

use super::application::Worth;
use super::context::Routers;
use super::record::Record;
use super::table::{Table, Usage};
use crate::wire::{EntryId, Lane, NodeId, RecordKey, Share, Slices};

/// The fullest board of version 0.2 fits.
pub const LEAST_BY_DEFAULT: usize = 6 << 20;
const MAX_CAPACITY: usize = 64 << 20;

/// In percent of the capacity. Each stands clear of the next, so that nothing is fetched and dropped in turns.
const FULL: u8 = 96;
pub const SHEDS_SPENT: u8 = 90;
const FETCHES_FLOODS: u8 = 85;
const FETCHES_SPENT: u8 = 75;
const WIDENS: u8 = 60;

/// How long a share stays as narrow as it has had to be.
const NARROW_S: u32 = 86_400;

/// Leaves a router with 64 MB some 40 for Linux, its radios and their buffers.
pub fn capacity_for(router_memory: u64) -> usize {
    (router_memory / 64 * 15).clamp(LEAST_BY_DEFAULT as u64, MAX_CAPACITY as u64) as usize
}

/// What an application asks room for.
#[derive(Clone, Copy)]
pub enum Claim {
    Post,
    /// To something that is already there.
    Change,
    Help,
    UrgentHelp,
}

#[derive(Clone)]
pub struct Room {
    pub capacity: usize,
    pub share: Share,
    /// The accounts whose records have had to give way. They get only what room is left over.
    barred: Vec<(NodeId, Lane)>,
    refuses_help: bool,
    /// A reading of the clock.
    pub narrowed_s: u32,
}

/// What [`Room::choose_losers`] looks at.
pub struct Holdings<'a> {
    pub table: &'a Table,
    pub routers: &'a Routers,
    pub worth: &'a dyn Fn(&Record) -> Worth,
    pub own_id: NodeId,
    pub now_s: u32,
}

impl Holdings<'_> {
    fn others(&self, is_for_help: bool) -> impl Iterator<Item = &Record> {
        self.table
            .all()
            .filter(move |record| !record.is_own && record.lane().is_for_help() == is_for_help)
    }

    /// With the bytes that it takes.
    fn largest_account(&self, is_for_help: bool) -> Option<(NodeId, usize)> {
        let mut accounts: Vec<(NodeId, usize)> = Vec::new();
        for record in self.others(is_for_help) {
            let account = self.routers.account_of(record);
            match accounts.binary_search_by_key(&account, |&(other, _)| other) {
                Ok(index) => accounts[index].1 += record.memory(),
                Err(index) => accounts.insert(index, (account, record.memory())),
            }
        }
        accounts.into_iter().max_by_key(|&(_, bytes)| bytes)
    }
}

impl Room {
    pub fn new(capacity: usize) -> Self {
        Self {
            capacity,
            share: Share::WHOLE,
            barred: Vec::new(),
            refuses_help: false,
            narrowed_s: 0,
        }
    }

    /// The rest is kept free for help.
    fn most_for_bulk(&self) -> usize {
        self.capacity / 8 * 7
    }

    /// Help may take this much even beyond the capacity.
    fn least_for_help(&self) -> usize {
        self.capacity / 4
    }

    /// Beyond this, requests are taken for a flood, which must not leave a town without its names.
    fn most_for_help(&self) -> usize {
        self.capacity / 4 * 3
    }

    pub fn percent_used(&self, usage: Usage) -> u8 {
        let percent = |used: usize, most: usize| (used as u64 * 100 / most as u64).min(100) as u8;
        percent(usage.total(), self.capacity).max(percent(usage.bulk, self.most_for_bulk()))
    }

    pub fn is_over(&self, usage: Usage) -> bool {
        usage.total() > self.capacity || usage.bulk > self.most_for_bulk()
    }

    /// After room has been made. A store that is still over its capacity turns records away.
    pub fn note_usage(&mut self, usage: Usage) {
        self.share.is_lacking |= self.is_over(usage);
        self.refuses_help = self.is_over(usage) && usage.help > self.least_for_help();
    }

    pub fn lacks_help(&self) -> bool {
        self.refuses_help || self.barred.iter().any(|(_, lane)| lane.is_for_help())
    }

    pub fn grants(&self, claim: Claim, table: &Table) -> bool {
        let own = table.own_usage;
        if self.percent_used(table.usage) < FULL {
            return true;
        }
        let for_help = (self.capacity.saturating_sub(own.bulk))
            .clamp(self.least_for_help(), self.most_for_help());
        match claim {
            Claim::Post => own.bulk < self.capacity / 2 && own.total() < self.most_for_bulk(),
            Claim::Change => own.bulk < self.most_for_bulk() && own.total() < self.capacity,
            Claim::Help => own.help < for_help / 4 * 3,
            Claim::UrgentHelp => own.help < for_help || own.total() < self.capacity / 4 * 5,
        }
    }

    pub fn wants(&self, usage: Usage, thread: EntryId, lane: Lane, account: NodeId) -> bool {
        if lane == Lane::Bulk && !self.share.slices.holds(thread) {
            return false;
        }
        if self.is_over(usage) && (lane == Lane::Bulk || usage.help > self.least_for_help()) {
            return false;
        }
        !self.barred.contains(&(account, lane)) || self.percent_used(usage) < FETCHES_FLOODS
    }

    pub fn wants_spent(&self, usage: Usage) -> bool {
        self.percent_used(usage) < FETCHES_SPENT
    }

    /// Takes on more, where room has come free. True if it has.
    pub fn widen(&mut self, usage: Usage, own_id: NodeId, now_s: u32) -> bool {
        if self.percent_used(usage) >= WIDENS {
            return false;
        }
        let before = (self.share, self.barred.len());
        self.barred.clear();
        self.share.is_lacking = false;
        if now_s.saturating_sub(self.narrowed_s) >= NARROW_S {
            let lacked = slices_in_turn(own_id).rfind(|&slice| !self.holds(slice));
            self.share.slices.0 |= lacked.map_or(0, |slice| slice.0);
        }
        before != (self.share, 0)
    }

    fn holds(&self, slice: Slices) -> bool {
        self.share.slices.common(slice) != Slices::NONE
    }

    /// Making room walks the whole table, so it makes plenty.
    fn made_at_once(&self) -> usize {
        self.capacity / 40
    }

    /// The oldest of what is spent.
    pub fn choose_spent(&self, holdings: &Holdings<'_>) -> Vec<RecordKey> {
        let usage = holdings.table.usage;
        // Help's going would be of no use.
        let is_bulk_alone = self.percent_used(Usage { bulk: 0, help: usage.total() }) < SHEDS_SPENT;
        let spent = holdings.table.all().filter(|record| {
            (record.lane() == Lane::Bulk || !is_bulk_alone)
                && matches!((holdings.worth)(record), Worth::Spent | Worth::Expired)
        });
        first_of(spent.collect(), 2 * self.made_at_once(), &|record| record.dating.taken_s)
    }

    /// What is to go from a table that is over its capacity. There is nothing if all must stay.
    pub fn choose_losers(&mut self, holdings: &Holdings<'_>) -> Vec<RecordKey> {
        let usage = holdings.table.usage;
        let mut losers = self.outside_share(holdings);
        losers.extend(self.choose_spent(holdings));
        if losers.is_empty() && usage.help > self.most_for_help() {
            losers = self.bar_largest(holdings, true, 0);
        }
        if losers.is_empty() {
            losers = self.bar_largest(holdings, false, self.capacity / 4);
        }
        while losers.is_empty() && holdings.others(false).next().is_some() {
            let Some(slice) = slices_in_turn(holdings.own_id).find(|&slice| self.holds(slice))
            else {
                break;
            };
            self.share.slices = self.share.slices.without(slice);
            self.narrowed_s = holdings.now_s;
            losers = self.outside_share(holdings);
        }
        if losers.is_empty() && usage.help > self.least_for_help() {
            losers = self.bar_largest(holdings, true, 0);
        }
        losers
    }

    fn outside_share(&self, holdings: &Holdings<'_>) -> Vec<RecordKey> {
        let keys = holdings.others(false).map(|record| record.key);
        keys.filter(|key| !self.share.slices.holds(key.thread)).collect()
    }

    /// The newest records of the largest account, if that takes more than `fair` bytes.
    fn bar_largest(
        &mut self,
        holdings: &Holdings<'_>,
        is_for_help: bool,
        fair: usize,
    ) -> Vec<RecordKey> {
        let largest = holdings.largest_account(is_for_help).filter(|&(_, bytes)| bytes > fair);
        let Some((account, _)) = largest else { return Vec::new() };
        let mut records: Vec<_> = holdings.others(is_for_help).collect();
        records.retain(|record| holdings.routers.account_of(record) == account);
        let lane = records.iter().map(|record| record.lane()).max().unwrap_or(Lane::Bulk);
        records.retain(|record| record.lane() == lane);
        if !self.barred.contains(&(account, lane)) {
            self.barred.push((account, lane));
        }
        self.share.is_lacking |= lane == Lane::Bulk;
        first_of(records, self.made_at_once(), &|record| u32::MAX - record.dating.taken_s)
    }
}

/// The order in which a router gives slices up. Routers differ in it, so that small ones hold all between them.
fn slices_in_turn(router: NodeId) -> impl DoubleEndedIterator<Item = Slices> {
    let (first, step) = (router.0 % 16, router.0 / 16 % 8 * 2 + 1);
    (0..16).map(move |turn| Slices(1 << ((first + turn * step) % 16)))
}

/// Those of the lowest `rank` that take `bytes` together.
fn first_of(
    mut records: Vec<&Record>,
    bytes: usize,
    rank: &dyn Fn(&Record) -> u32,
) -> Vec<RecordKey> {
    records.sort_unstable_by_key(|record| rank(record));
    let mut keys = Vec::new();
    let mut freed = 0;
    for record in records {
        if freed >= bytes {
            break;
        }
        freed += record.memory();
        keys.push(record.key);
    }
    keys
}
