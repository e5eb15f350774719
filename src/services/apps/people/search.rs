//! Finding people by name, in what this router holds and in what fuller ones answer.

use super::editions::standing;
use super::listing::{Bearer, Role, add_if_plain, add_to_index, editions_among, records_of};
use super::names::{NameIndex, Query, Score};
use super::{People, Surroundings, registry};
use crate::services::apps::Result;
use crate::services::apps::desks::Desks;
use crate::services::apps::fields::insert_once;
use crate::services::apps::reply::{Matches, Person};
use crate::services::records::{Change, Hits, Question, Record, Store};
use crate::wire::{EntryId, Slices};

/// Of each kind. More would be a list of everyone with a common name, and a long page.
pub const MAX_SHOWN: usize = 20;
/// Similar names get a few places even where exact ones fill theirs.
pub const MAX_SHOWN_IN_ALL: usize = 25;
/// A relative is sent to the desk only for a name that is about the same.
const MOST_FOR_DESK: u16 = 16;
/// In bytes, which is the longest name in any script.
const MAX_QUERY_LEN: usize = 320;

/// What is asked for. It is also the first byte of the terms that go to another router.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Scope {
    Visible = 0,
    Found = 1,
    Sought = 2,
    ForStaff = 3,
}

impl Scope {
    const ALL: [Self; 4] = [Self::Visible, Self::Found, Self::Sought, Self::ForStaff];

    fn includes(self, role: Role) -> bool {
        match self {
            Self::Found => role != Role::Sought,
            Self::Sought => role == Role::Sought,
            Self::Visible | Self::ForStaff => true,
        }
    }

    pub fn question(self, name: &str) -> Question {
        Question::Search([&[self as u8], name.as_bytes()].concat())
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Match {
    pub score: Score,
    pub bearer: Bearer,
    pub id: EntryId,
}

/// The best matches, each person once.
#[derive(Default)]
pub struct Shortlist {
    pub best: Vec<Match>,
    pub count: usize,
    /// An entry's names come one after another.
    entry: Option<EntryId>,
    members_counted: u64,
}

impl Shortlist {
    pub fn consider(&mut self, new: Match) {
        if self.entry.replace(new.id) != Some(new.id) {
            self.members_counted = 0;
        }
        let bit = 1 << new.bearer.member;
        if self.members_counted & bit == 0 {
            self.members_counted |= bit;
            self.count += 1;
        } else if let Some(index) = self
            .best
            .iter()
            .position(|old| (old.id, old.bearer.member) == (new.id, new.bearer.member))
        {
            if self.best[index] <= new {
                return;
            }
            self.best.remove(index);
        }
        if self.best.len() >= MAX_SHOWN_IN_ALL && self.best.last().is_some_and(|worst| *worst < new)
        {
            return;
        }
        insert_once(&mut self.best, new);
        let exact = self.best.partition_point(|found| !found.score.is_similar);
        if exact > MAX_SHOWN {
            self.best.remove(MAX_SHOWN);
        }
        self.best.truncate(MAX_SHOWN_IN_ALL.min(exact + MAX_SHOWN));
    }
}

/// With those that another router has `sent` of it.
fn all_records_of<'a>(store: &'a Store, id: EntryId, sent: &'a [Record]) -> Vec<&'a Record> {
    let mut records = records_of(store, id);
    for record in sent.iter().filter(|record| record.key.thread == id) {
        if let Err(index) = records.binary_search_by_key(&record.key, |held| held.key) {
            records.insert(index, record);
        }
    }
    records
}

impl People {
    pub fn note_change(&mut self, change: Change) {
        if self.stale.last() != Some(&change.key.thread) {
            self.stale.push(change.key.thread);
        }
    }

    pub fn review(&mut self, store: &Store, desks: &Desks, are_desks_changed: bool) {
        if are_desks_changed {
            self.stale.append(&mut self.contested);
        }
        if self.names.is_wasteful() {
            self.stale.extend(std::mem::take(&mut self.names).entries());
        }
        for id in std::mem::take(&mut self.stale) {
            self.names.remove(id);
            if add_if_plain(&mut self.names, store.thread(id)) {
                continue;
            }
            let records = records_of(store, id);
            add_to_index(&mut self.names, store, desks, id, &records);
            if records.len() > 1 && registry::is_contested(&records) {
                insert_once(&mut self.contested, id);
            }
        }
    }

    pub fn search(&self, around: Surroundings<'_>, scope: Scope, name: &str) -> Result<Matches> {
        let Surroundings { store, desks, hidings, is_outside } = around;
        let Some(query) = Query::new(name) else { return Ok(Matches::default()) };
        let found = store.require(scope.question(name))?;
        let sent = found.map_or(&[][..], |found| &found.records);
        let (mut sent_ids, mut sent_names) = (Vec::new(), NameIndex::default());
        for record in sent.iter().filter(|record| !store.is_deleted(record.key.thread)) {
            insert_once(&mut sent_ids, record.key.thread);
        }
        for &id in &sent_ids {
            add_to_index(&mut sent_names, store, desks, id, &all_records_of(store, id, sent));
        }

        let (mut matches, mut shortlist) = (Matches::default(), Shortlist::default());
        let is_for_staff = scope == Scope::ForStaff;
        let mut consider = |id, bearer: Bearer, score: Score| {
            if !scope.includes(bearer.role) {
                return;
            }
            // Nothing may tell an outsider that there are others.
            if is_outside
                && (hidings.is_hidden(id) || !around.admits(&all_records_of(store, id, sent)))
            {
                return;
            }
            if !is_for_staff && hidings.is_hidden(id) {
                matches.withheld += usize::from(!score.is_similar);
            } else if bearer.role == Role::ForStaffOnly && !(is_for_staff && desks.is_here) {
                matches.at_desk |= score.cost <= MOST_FOR_DESK;
            } else {
                shortlist.consider(Match { score, bearer, id });
            }
        };
        self.names.search(&query, &mut |id, bearer, score| {
            if sent_ids.is_empty() || sent_ids.binary_search(&id).is_err() {
                consider(id, bearer, score);
            }
        });
        sent_names.search(&query, &mut consider);

        for Match { score, bearer, id } in shortlist.best {
            match self.describe(
                around,
                &all_records_of(store, id, sent),
                bearer.member,
                bearer.edition,
            ) {
                Some(person) => matches.people.push(Person { similar: score.is_similar, ..person }),
                None => matches.at_desk = true,
            }
        }
        let omitted = found.filter(|_| !is_outside).map_or(0, |found| found.omitted);
        matches.count = Some(shortlist.count + omitted);
        Ok(matches)
    }

    /// For another router, which may heed other desks. So nothing is hidden from it.
    pub fn find(&self, store: &Store, terms: &[u8], slices: Slices) -> Hits {
        let question = terms
            .split_first()
            .filter(|(_, name)| name.len() <= MAX_QUERY_LEN)
            .and_then(|(&scope, name)| {
                Some((
                    *Scope::ALL.get(usize::from(scope))?,
                    Query::new(std::str::from_utf8(name).ok()?)?,
                ))
            });
        let Some((scope, query)) = question else { return Hits::default() };
        let mut shortlist = Shortlist::default();
        self.names.search(&query, &mut |id, bearer, score| {
            if scope.includes(bearer.role) && slices.holds(id) {
                shortlist.consider(Match { score, bearer, id });
            }
        });
        let mut keys = Vec::new();
        for found in &shortlist.best {
            let records = records_of(store, found.id);
            let editions = editions_among(&records);
            for record in if editions.is_empty() { records } else { standing(&editions) } {
                if !keys.contains(&record.key) {
                    keys.push(record.key);
                }
            }
        }
        Hits { keys, omitted: shortlist.count - shortlist.best.len() }
    }
}
