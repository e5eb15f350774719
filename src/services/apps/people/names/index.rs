//! All names, as lists of the words that they share. A search walks the words once, and then the names.

use super::likeness::{OwnedWord, Sketch, Word};
use super::matching::{NameWord, Query, Resemblance, Score, WordSet};
use super::parsing::{Letter, Words, hash, is_particle, is_title};
use crate::wire::EntryId;

const NONE: u32 = u32::MAX;

struct IndexedWord {
    sketch: Sketch,
    spelling_start: u32,
    sound_start: u32,
    /// The one before it with the same hash.
    previous: u32,
    spelling_len: u8,
    sound_len: u8,
    is_particle: bool,
    is_title: bool,
}

/// Each word once. They are in a few long lists, since a router has no room for an allocation for each.
#[derive(Default)]
struct Vocabulary {
    words: Vec<IndexedWord>,
    spellings: Vec<Letter>,
    sounds: Vec<u8>,
    /// The latest word of each hash.
    latest: Vec<u32>,
}

/// Doubling would leave a third of a list empty.
fn make_room<T>(list: &mut Vec<T>, count: usize) {
    if list.capacity() < list.len() + count {
        list.reserve_exact(list.len() / 4 + count);
    }
}

impl Vocabulary {
    /// A chain is two words long in a town of 20,000.
    const CHAINS: usize = 8192;

    fn word(&self, number: u32) -> Word<'_> {
        let word = &self.words[number as usize];
        Word {
            spelling: &self.spellings[word.spelling_start as usize..][..word.spelling_len.into()],
            sound: &self.sounds[word.sound_start as usize..][..word.sound_len.into()],
            sketch: &word.sketch,
        }
    }

    fn number_of(&mut self, spelling: &[Letter]) -> u32 {
        self.latest.resize(Self::CHAINS, NONE);
        let chain = (hash(spelling) >> 16) as usize % Self::CHAINS;
        let mut number = self.latest[chain];
        while number != NONE {
            if self.word(number).spelling == spelling {
                return number;
            }
            number = self.words[number as usize].previous;
        }
        let OwnedWord { sound, sketch, .. } = OwnedWord::new(spelling.into());
        make_room(&mut self.words, 1);
        self.words.push(IndexedWord {
            sketch,
            spelling_start: self.spellings.len() as u32,
            sound_start: self.sounds.len() as u32,
            previous: self.latest[chain],
            spelling_len: spelling.len() as u8,
            sound_len: sound.len() as u8,
            is_particle: is_particle(spelling),
            is_title: is_title(spelling),
        });
        self.spellings.extend(spelling);
        self.sounds.extend(sound);
        self.latest[chain] = self.words.len() as u32 - 1;
        self.latest[chain]
    }
}

struct IndexedName<T> {
    entry: EntryId,
    /// Of its words' numbers. Those of its hints follow them.
    start: u32,
    len: u8,
    hint_len: u8,
    bearer: T,
}

/// `T` tells the people of one entry apart.
pub struct NameIndex<T> {
    vocabulary: Vocabulary,
    /// In the order of their entries.
    names: Vec<IndexedName<T>>,
    numbers: Vec<u32>,
    /// How many of those belong to names that have gone.
    abandoned: usize,
}

impl<T> Default for NameIndex<T> {
    fn default() -> Self {
        Self {
            vocabulary: Vocabulary::default(),
            names: Vec::new(),
            numbers: Vec::new(),
            abandoned: 0,
        }
    }
}

/// How the words of the vocabulary stand to one query.
struct Comparison {
    /// For each word, its place in the other list. Most share the first, which is empty.
    places: Vec<u16>,
    resemblances: Vec<Resemblance>,
}

impl Comparison {
    #[inline(always)]
    fn of(&self, number: u32) -> &Resemblance {
        &self.resemblances[usize::from(self.places[number as usize])]
    }
}

/// Nearly every name fails this, so it is most of a search.
#[inline(always)]
fn has_like_word(numbers: &[u32], places: &[u16]) -> bool {
    for &number in numbers {
        if places[number as usize] != 0 {
            return true;
        }
    }
    false
}

impl<T: Copy> NameIndex<T> {
    /// Then it is better built anew.
    pub fn is_wasteful(&self) -> bool {
        self.abandoned > self.numbers.len() / 3 + 1000
    }

    /// One that has several names comes as often.
    pub fn entries(self) -> impl Iterator<Item = EntryId> {
        self.names.into_iter().map(|name| name.entry)
    }

    /// At a start, entries come in their order.
    fn place_of(&self, entry: EntryId) -> usize {
        match self.names.last() {
            Some(last) if last.entry >= entry => {
                self.names.partition_point(|name| name.entry < entry)
            }
            _ => self.names.len(),
        }
    }

    pub fn remove(&mut self, entry: EntryId) {
        let start = self.place_of(entry);
        let count = self.names[start..].iter().take_while(|name| name.entry == entry).count();
        for name in self.names.drain(start..start + count) {
            self.abandoned += usize::from(name.len + name.hint_len);
        }
    }

    /// Returns how many words it has added.
    fn add_words(&mut self, text: &str) -> u8 {
        let start = self.numbers.len();
        for word in Words::parse(text).iter() {
            let number = self.vocabulary.number_of(word);
            make_room(&mut self.numbers, 1);
            self.numbers.push(number);
        }
        let is_title = |number: u32| self.vocabulary.words[number as usize].is_title;
        if self.numbers.len() > start + 1 && is_title(self.numbers[start]) {
            self.numbers.remove(start);
        }
        (self.numbers.len() - start) as u8
    }

    /// `hints` are words that tell namesakes apart. A query may have them, and finds nobody by them alone.
    pub fn add(&mut self, entry: EntryId, bearer: T, name: &str, hints: &str) {
        let start = self.numbers.len() as u32;
        let len = self.add_words(name);
        let hint_len = if hints.is_empty() { 0 } else { self.add_words(hints) };
        let place = self.place_of(entry);
        make_room(&mut self.names, 1);
        self.names.insert(place, IndexedName { entry, start, len, hint_len, bearer });
    }

    fn compare(&self, query: &Query) -> Comparison {
        let mut places = vec![0; self.vocabulary.words.len()];
        let mut resemblances = vec![Resemblance::default()];
        // One serves for all the words that are passed over.
        let mut resemblance = Resemblance::default();
        for (number, word) in self.vocabulary.words.iter().enumerate() {
            if !query.may_be_like(&word.sketch) {
                continue;
            }
            query.compare(&self.vocabulary.word(number as u32), &mut resemblance);
            if resemblance.is_empty() {
                continue;
            }
            let Ok(place) = resemblances.len().try_into() else { break };
            places[number] = place;
            resemblances.push(std::mem::take(&mut resemblance));
        }
        Comparison { places, resemblances }
    }

    /// Tells of each name that may be the query's, in the order of their entries.
    pub fn search(&self, query: &Query, found: &mut dyn FnMut(EntryId, T, Score)) {
        let comparison = self.compare(query);
        let mut words = Vec::new();
        let (all_numbers, places) = (self.numbers.as_slice(), comparison.places.as_slice());
        for name in &self.names {
            let start = name.start as usize;
            let Some(numbers) = all_numbers.get(start..start + usize::from(name.len)) else {
                continue;
            };
            if !has_like_word(numbers, places) {
                continue;
            }
            let (mut covered, mut begun, mut telling_words): (WordSet, WordSet, usize) = (0, 0, 0);
            for &number in numbers {
                let resemblance = comparison.of(number);
                covered |= resemblance.covers | (begun & resemblance.ends);
                begun = resemblance.begins;
                telling_words += usize::from(!self.vocabulary.words[number as usize].is_particle);
            }
            let hints = &all_numbers[start + numbers.len()..][..name.hint_len.into()];
            let hinted =
                hints.iter().fold(0, |hinted, &number| hinted | comparison.of(number).covers);
            if covered == 0 || !query.may_match(covered | hinted, telling_words) {
                continue;
            }
            words.clear();
            words.extend(numbers.iter().map(|&number| NameWord {
                word: self.vocabulary.word(number),
                is_particle: self.vocabulary.words[number as usize].is_particle,
                resemblance: comparison.of(number),
            }));
            if let Some(score) = query.score(&words, hinted) {
                found(name.entry, name.bearer, score);
            }
        }
    }
}
