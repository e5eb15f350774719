//! Finding people by name, in what this router holds and in what fuller ones answer.

use super::editions::{describe, is_person, name_of, standing};
use super::index::NameIndex;
use super::names::Query;
use super::{People, editions_of};
use crate::services::apps::Result;
use crate::services::apps::hiding::Hidings;
use crate::services::apps::reply::Matches;
use crate::services::records::{Change, Hits, Question, Record, Store};
use crate::wire::{EntryId, EntryKind, Slices};

/// More would be a list of everyone with a common name, and a long page.
const MAX_SHOWN: usize = 20;
/// An index is built anew once it has this many more names than twice what it needs.
const STALE_NAMES: usize = 1000;
/// In bytes, which is the longest name in any script.
const MAX_QUERY_LEN: usize = 320;

/// What is asked for. It is also the first byte of the terms that go to another router.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Scope {
    Visible = 0,
    Safe = 1,
    Sought = 2,
    WithHidden = 3,
}

impl Scope {
    const ALL: [Self; 4] = [Self::Visible, Self::Safe, Self::Sought, Self::WithHidden];

    fn includes(self, person: &Record) -> bool {
        match self {
            Self::Safe => person.kind() == EntryKind::SAFE,
            Self::Sought => person.kind() == EntryKind::SOUGHT,
            Self::Visible | Self::WithHidden => true,
        }
    }

    pub fn question(self, name: &str) -> Question {
        Question::Search([&[self as u8], name.as_bytes()].concat())
    }
}

struct Match<'a> {
    /// The lowest is best.
    rank: (usize, EntryKind, u32),
    shown: &'a Record,
    standing: Vec<&'a Record>,
}

struct Ranking<'a> {
    store: &'a Store,
    hidings: &'a Hidings,
    scope: Scope,
    query: Query,
    best: Vec<Match<'a>>,
    count: usize,
    withheld: usize,
}

impl<'a> Ranking<'a> {
    fn new(store: &'a Store, hidings: &'a Hidings, scope: Scope, name: &str) -> Option<Self> {
        Some(Self {
            store,
            hidings,
            scope,
            query: Query::new(name)?,
            best: Vec::new(),
            count: 0,
            withheld: 0,
        })
    }

    fn consider(&mut self, editions: &[&'a Record]) {
        let standing = standing(editions);
        if !standing.first().is_some_and(|person| self.scope.includes(person)) {
            return;
        }
        let matching = standing
            .iter()
            .filter_map(|&edition| Some((self.query.distance(name_of(edition))?, edition)));
        let Some((distance, shown)) = matching.min_by_key(|&(distance, _)| distance) else {
            return;
        };
        if self.scope != Scope::WithHidden && self.hidings.is_hidden(shown.key.id) {
            self.withheld += 1;
            return;
        }
        self.count += 1;
        let rank = (distance, shown.kind(), self.store.age(shown).seconds);
        let index = self.best.partition_point(|other| other.rank <= rank);
        if index < MAX_SHOWN {
            self.best.insert(index, Match { rank, shown, standing });
            self.best.truncate(MAX_SHOWN);
        }
    }

    fn consider_held(&mut self, names: &NameIndex, is_meant: &dyn Fn(EntryId) -> bool) {
        for id in names.candidates(&self.query).into_iter().filter(|&id| is_meant(id)) {
            self.consider(&editions_of(self.store, id));
        }
    }
}

impl People {
    pub fn note_change(&mut self, store: &Store, change: Change) {
        if !change.is_added {
            self.edition_count = self.edition_count.saturating_sub(1);
            return;
        }
        self.edition_count += 1;
        if let Some(person) = store.get(change.key).filter(|record| is_person(record)) {
            self.names.add(person.key.id, name_of(person));
        }
    }

    pub fn renew_stale_index(&mut self, store: &Store) {
        if self.names.len() <= self.edition_count + self.edition_count / 2 + STALE_NAMES {
            return;
        }
        self.names = NameIndex::default();
        for person in store.records_from(EntryId(0)).filter(|record| is_person(record)) {
            self.names.add(person.key.id, name_of(person));
        }
    }

    pub fn search(
        &self,
        store: &Store,
        hidings: &Hidings,
        name: &str,
        shows_hidden: bool,
    ) -> Result<Matches> {
        self.matches(
            store,
            hidings,
            if shows_hidden { Scope::WithHidden } else { Scope::Visible },
            name,
        )
    }

    pub(super) fn matches(
        &self,
        store: &Store,
        hidings: &Hidings,
        scope: Scope,
        name: &str,
    ) -> Result<Matches> {
        let Some(mut ranking) = Ranking::new(store, hidings, scope, name) else {
            return Ok(Matches::default());
        };
        let found = store.require(scope.question(name))?;
        let sent = found.map_or(&[][..], |found| &found.records);
        let is_sent = |id| sent.iter().any(|record| record.key.id == id);
        ranking.consider_held(&self.names, &|id| !is_sent(id));
        for (index, first) in sent.iter().enumerate() {
            let id = first.key.id;
            if store.is_deleted(id) || sent[..index].iter().any(|earlier| earlier.key.id == id) {
                continue;
            }
            let mut editions = editions_of(store, id);
            for edition in sent.iter().filter(|record| record.key.id == id) {
                if let Err(index) = editions.binary_search_by_key(&edition.key, |held| held.key) {
                    editions.insert(index, edition);
                }
            }
            ranking.consider(&editions);
        }
        let describe = |best: &Match<'_>| describe(store, hidings, best.shown, &best.standing);
        Ok(Matches {
            people: ranking.best.iter().map(describe).collect(),
            count: Some(ranking.count + found.map_or(0, |found| found.omitted)),
            withheld: ranking.withheld,
        })
    }

    /// For another router, which may heed other desks. So nothing is hidden from it.
    pub fn find(&self, store: &Store, terms: &[u8], slices: Slices) -> Hits {
        let hidings = &Hidings::default();
        let ranking = terms.split_first().filter(|(_, name)| name.len() <= MAX_QUERY_LEN).and_then(
            |(&scope, name)| {
                Ranking::new(
                    store,
                    hidings,
                    *Scope::ALL.get(usize::from(scope))?,
                    std::str::from_utf8(name).ok()?,
                )
            },
        );
        let Some(mut ranking) = ranking else { return Hits::default() };
        ranking.consider_held(&self.names, &|id| slices.holds(id));
        let editions = ranking.best.iter().flat_map(|best| &best.standing);
        Hits {
            keys: editions.map(|edition| edition.key).collect(),
            omitted: ranking.count - ranking.best.len(),
        }
    }
}
