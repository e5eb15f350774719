//! Whether two names may be one person's. Their words are paired off, and one of the names may have some left.

use std::cell::Cell;

use super::likeness::{self, Likeness, OwnedWord, Word};
use super::parsing::{MAX_WORDS, Words, is_particle, is_title, stands_alone};

/// Each word, and each two that follow one another.
const MAX_TERMS: usize = 2 * MAX_WORDS - 1;
/// Bounds a search among invented words that all resemble each other.
const EFFORT: u32 = 3000;

/// What all pairs may cost together, and what one may that is the only one.
const MOST_IN_ALL: u16 = 28;
const MOST_FOR_ONE: u16 = 11;
/// The same where each name has a word that the other lacks.
const MOST_WITH_LEFTOVERS: u16 = 6;

/// What ranks a name lower, beside the cost of its pairs.
const QUERY_WORD_LEFT: u16 = 8;
const FIRST_QUERY_WORD_LEFT: u16 = 4;
const QUERY_PARTICLE_LEFT: u16 = 2;
const NAME_WORD_LEFT: u16 = 2;
const BOTH_HAVE_WORDS_LEFT: u16 = 10;
const OTHER_ORDER: u16 = 1;

/// A bit for each word of a name.
pub type WordSet = u8;

/// The lowest is best.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Score {
    /// Not every word of the query is in the name as it was typed.
    pub is_similar: bool,
    pub cost: u16,
}

struct Term {
    word: OwnedWord,
    covers: WordSet,
}

pub struct Query {
    /// Its words come first.
    terms: Vec<Term>,
    len: usize,
    particles: WordSet,
    effort: Cell<u32>,
}

/// How one word of the index stands to a query.
#[derive(Clone, Copy, Default)]
pub struct Resemblance {
    by_term: [Option<Likeness>; MAX_TERMS],
    /// The query's words that it is like.
    pub covers: WordSet,
    /// Those that it may be the first part of, and the last.
    pub begins: WordSet,
    pub ends: WordSet,
}

impl Resemblance {
    pub fn is_empty(&self) -> bool {
        self.covers | self.begins | self.ends == 0
    }
}

/// A word of a name, as [`Query::score`] needs it.
#[derive(Clone, Copy)]
pub struct NameWord<'a> {
    pub word: Word<'a>,
    pub is_particle: bool,
    pub resemblance: &'a Resemblance,
}

#[derive(Clone, Copy)]
struct Pair {
    likeness: Likeness,
    in_query: WordSet,
    in_name: WordSet,
}

/// The pairs that have been chosen.
#[derive(Default)]
struct Pairing {
    in_query: WordSet,
    in_name: WordSet,
    cost: u16,
    /// Particles apart. Two words that are joined count as two.
    count: u32,
    has_strong_pair: bool,
    is_reordered: bool,
}

fn first_words(count: usize) -> WordSet {
    ((1u16 << count) - 1) as WordSet
}

impl Query {
    /// `None` if it is too short to be a name.
    pub fn new(text: &str) -> Option<Self> {
        let parsed = Words::parse(text);
        let mut words = Vec::from_iter(parsed.iter().filter(|word| !is_title(word)));
        if words.is_empty() {
            words.extend(parsed.iter());
        }
        if words.iter().all(|word| word.len() == 1 && !stands_alone(word[0])) {
            return None;
        }
        let (mut terms, mut particles) = (Vec::new(), 0);
        for (index, &word) in words.iter().enumerate() {
            terms.push(Term { word: OwnedWord::new(word.into()), covers: 1 << index });
            particles |= WordSet::from(is_particle(word)) << index;
        }
        for (index, pair) in words.windows(2).enumerate() {
            if !stands_alone(pair[0][0]) && !stands_alone(pair[1][0]) {
                terms.push(Term { word: OwnedWord::new(pair.concat()), covers: 0b11 << index });
            }
        }
        if particles == first_words(words.len()) {
            particles = 0;
        }
        Some(Self { terms, len: words.len(), particles, effort: Cell::new(EFFORT) })
    }

    /// False if a name of this many words, particles apart, is like too few of the query's to be worth scoring.
    pub fn may_match(&self, covered: WordSet, name_len: usize) -> bool {
        let telling = first_words(self.len) & !self.particles;
        let covered = covered & telling;
        covered == telling || (covered != 0 && (name_len <= 1 || !covered.is_power_of_two()))
    }

    #[inline(always)]
    pub fn may_be_like(&self, sketch: &likeness::Sketch) -> bool {
        for term in &self.terms {
            if term.word.sketch.may_be_like(sketch) {
                return true;
            }
        }
        false
    }

    /// Fills in `found`, which must be empty. It stays so if the word has nothing to do with the query.
    pub fn compare(&self, word: &Word<'_>, found: &mut Resemblance) {
        for (index, term) in self.terms.iter().enumerate() {
            if !term.word.sketch.may_be_like(word.sketch) {
                continue;
            }
            let own = &term.word.as_word();
            let is_joined = index >= self.len;
            let likeness = if is_joined || term.covers & self.particles != 0 {
                let is_worth_trying = is_joined
                    && (own.sketch.start == word.sketch.start || own.sketch.end == word.sketch.end);
                let effort = if is_worth_trying { &self.effort } else { &Cell::new(0) };
                likeness::as_whole_words(own, word, effort)
                    .map(|cost| Likeness { cost, is_weak: false })
            } else {
                likeness::of(own, word, &self.effort)
            };
            found.by_term[index] = likeness;
            if likeness.is_some() {
                found.covers |= term.covers;
            }
            if !is_joined && word.spelling.len() < own.spelling.len() {
                if own.sketch.start == word.sketch.start || own.spelling.starts_with(word.spelling)
                {
                    found.begins |= term.covers;
                }
                if own.sketch.end == word.sketch.end {
                    found.ends |= term.covers;
                }
            }
        }
    }

    fn possible_pairs(&self, name: &[NameWord<'_>]) -> Vec<Pair> {
        let mut pairs = Vec::new();
        for (place, word) in name.iter().enumerate() {
            for (term, likeness) in self.terms.iter().zip(&word.resemblance.by_term) {
                if let &Some(likeness) = likeness {
                    pairs.push(Pair { likeness, in_query: term.covers, in_name: 1 << place });
                }
            }
            let Some(next) = name.get(place + 1) else { break };
            let spanned = word.resemblance.begins & next.resemblance.ends;
            for term in self.terms[..self.len].iter().filter(|term| term.covers & spanned != 0) {
                let (own, len) =
                    (term.word.as_word(), word.word.spelling.len() + next.word.spelling.len());
                if own.spelling.len().abs_diff(len) > 2 {
                    continue;
                }
                let joined = OwnedWord::new([word.word.spelling, next.word.spelling].concat());
                if let Some(cost) = likeness::as_whole_words(&own, &joined.as_word(), &self.effort)
                {
                    let likeness = Likeness { cost, is_weak: false };
                    pairs.push(Pair { likeness, in_query: term.covers, in_name: 0b11 << place });
                }
            }
        }
        pairs
    }

    /// The cheapest pairs first, and of those the ones that take in the most.
    fn pair_off(&self, name: &[NameWord<'_>]) -> Pairing {
        let (pairs, mut chosen) = (self.possible_pairs(name), Pairing::default());
        loop {
            let free = pairs.iter().filter(|pair| {
                pair.in_query & chosen.in_query == 0 && pair.in_name & chosen.in_name == 0
            });
            let width = |pair: &Pair| {
                if pair.in_query.is_power_of_two() && pair.in_name.is_power_of_two() {
                    1
                } else {
                    2
                }
            };
            let Some(pair) =
                free.min_by_key(|pair| (u16::from(pair.likeness.cost) * 2 + 2) / width(pair))
            else {
                return chosen;
            };
            let (query_before, name_before) = (pair.in_query - 1, pair.in_name - 1);
            chosen.is_reordered |= (chosen.in_query & query_before).count_ones()
                != (chosen.in_name & name_before).count_ones()
                && width(pair) == 1;
            chosen.in_query |= pair.in_query;
            chosen.in_name |= pair.in_name;
            chosen.cost += u16::from(pair.likeness.cost);
            if pair.in_query & !self.particles != 0 {
                chosen.count += u32::from(width(pair));
                chosen.has_strong_pair |= !pair.likeness.is_weak;
            }
        }
    }

    /// `hinted` are the query's words that the person's age or home area accounts for.
    pub fn score(&self, name: &[NameWord<'_>], hinted: WordSet) -> Option<Score> {
        let pairing = self.pair_off(name);
        let unpaired = first_words(self.len) & !pairing.in_query & !hinted;
        let query_left = unpaired & !self.particles;
        let mut name_left = first_words(name.len()) & !pairing.in_name;
        for (place, word) in name.iter().enumerate() {
            name_left &= !(WordSet::from(word.is_particle) << place);
        }
        let mut cost = pairing.cost;
        let mut most = if pairing.count == 1 { MOST_FOR_ONE } else { MOST_IN_ALL };
        if query_left != 0 && name_left != 0 {
            // Another word in the same place makes another person, except for one ideograph of a given name,
            // which is often miswritten.
            let is_ideograph =
                name_left > 1 && stands_alone(name[name_left.ilog2() as usize].word.spelling[0]);
            let is_one_each = query_left.is_power_of_two() && name_left.is_power_of_two();
            if pairing.count < 2 || !is_one_each || (query_left == name_left && !is_ideograph) {
                return None;
            }
            most = MOST_WITH_LEFTOVERS;
            cost += BOTH_HAVE_WORDS_LEFT;
        }
        if !pairing.has_strong_pair || pairing.cost > most {
            return None;
        }
        cost += QUERY_WORD_LEFT * query_left.count_ones() as u16
            + FIRST_QUERY_WORD_LEFT * u16::from(query_left & 1)
            + QUERY_PARTICLE_LEFT * (unpaired & self.particles).count_ones() as u16
            + NAME_WORD_LEFT * name_left.count_ones() as u16
            + OTHER_ORDER * u16::from(pairing.is_reordered);
        Some(Score { is_similar: pairing.cost > 0 || unpaired != 0, cost })
    }
}
