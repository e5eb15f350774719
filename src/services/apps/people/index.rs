//! The words of all names, so that a search compares its query with only a few of them.

use std::collections::BTreeMap;

use super::names::{Query, fold, is_one_slip, words};
use crate::wire::EntryId;

/// It only ever grows. An id may stand for a name that has since changed or gone, so what it finds
/// is checked against the name itself.
#[derive(Default)]
pub struct NameIndex {
    /// In the order of the folded words, which also keeps those with one beginning together.
    bearers: BTreeMap<Box<[char]>, Vec<EntryId>>,
    /// How many names have been added.
    len: usize,
}

impl NameIndex {
    pub fn len(&self) -> usize {
        self.len
    }

    pub fn add(&mut self, id: EntryId, name: &str) {
        self.len += 1;
        let mut folded = Vec::new();
        fold(name, &mut folded);
        for word in words(&folded) {
            match self.bearers.get_mut(word) {
                Some(bearers) => bearers.push(id),
                None => {
                    self.bearers.insert(word.into(), vec![id]);
                }
            }
        }
    }

    fn bearers_of(&self, word: &[char]) -> &[EntryId] {
        self.bearers.get(word).map_or(&[], Vec::as_slice)
    }

    /// In order. Every name that the query matches is among them.
    pub fn candidates(&self, query: &Query) -> Vec<EntryId> {
        let mut query_words: Vec<_> = query.words().collect();
        query_words.sort_by_key(|word| self.bearers_of(word).len());
        let mut candidates = match *query_words {
            [] => Vec::new(),
            [word] if query.may_slip() => self.bearers_within_a_slip(word),
            [word] => self.bearers_of(word).to_vec(),
            [rarest, next, ..] => {
                // Both are in the name, and at most one of them has slipped.
                let mut both = common(self.bearers_of(rarest), &self.bearers_within_a_slip(next));
                both.extend(common(self.bearers_of(next), &self.bearers_within_a_slip(rarest)));
                both
            }
        };
        candidates.extend(self.parted_otherwise(query));
        candidates.sort();
        candidates.dedup();
        candidates
    }

    fn bearers_within_a_slip(&self, word: &[char]) -> Vec<EntryId> {
        let mut found = Vec::new();
        for (other, bearers) in &self.bearers {
            if other.len().abs_diff(word.len()) <= 1 && is_one_slip(word, other) {
                found.extend(bearers);
            }
        }
        found
    }

    /// Names that may end in the query's letters with spaces in other places. Such a name has those
    /// letters as one word, or else has a word that begins them and one that ends them.
    fn parted_otherwise(&self, query: &Query) -> Vec<EntryId> {
        let letters: Vec<char> = query.words().flatten().copied().collect();
        let mut beginning = Vec::new();
        let mut ending = Vec::new();
        for at in 1..letters.len() {
            beginning.extend(self.bearers_of(&letters[..at]));
            ending.extend(self.bearers_of(&letters[at..]));
        }
        let mut found = common(&beginning, &ending);
        found.extend(self.bearers_of(&letters));
        found
    }
}

fn common(some: &[EntryId], others: &[EntryId]) -> Vec<EntryId> {
    let (few, many) = if some.len() < others.len() { (some, others) } else { (others, some) };
    let mut few = few.to_vec();
    few.sort();
    many.iter().copied().filter(|id| few.binary_search(id).is_ok()).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// So few letters make many names that are near each other, or the same but for their spaces.
    fn random_name(rng: &mut fastrand::Rng) -> String {
        (0..rng.usize(2..10))
            .map(|_| rng.choice("aabb c王明".chars().collect::<Vec<_>>()).unwrap())
            .collect()
    }

    #[test]
    fn it_finds_whatever_a_comparison_with_every_name_does() {
        let rng = &mut fastrand::Rng::with_seed(1);
        let names: Vec<_> = (0..1000).map(|_| random_name(rng)).collect();
        let mut index = NameIndex::default();
        for (id, name) in (0..).zip(&names) {
            index.add(EntryId(id), name);
        }
        let mut matches = 0;
        for _ in 0..300 {
            let text = random_name(rng);
            let Some(mut query) = Query::new(&text) else { continue };
            let candidates = index.candidates(&query);
            for (id, name) in (0..).zip(&names) {
                if query.distance(name).is_some() {
                    assert!(candidates.contains(&EntryId(id)), "'{text}' misses '{name}'");
                    matches += 1;
                }
            }
        }
        assert!(matches > 1000, "{matches}");
    }

    #[test]
    fn a_full_name_of_two_common_words_is_compared_with_its_bearers_alone() {
        let mut index = NameIndex::default();
        let names = ["Maria Garcia", "Maria Lopez", "Juan Garcia", "Juan Lopez"];
        for id in 0..400 {
            index.add(EntryId(id), names[id as usize % 4]);
        }
        assert_eq!(index.candidates(&Query::new("garcia maria").unwrap()).len(), 100);
    }
}
