//! How alike two words are. It is the same whichever is the query.

use std::cell::Cell;

use super::parsing::{Letter, is_one_slip, stands_alone};
use super::sound;

/// Costs are in tenths of a slip.
const SAME_SOUND: u8 = 1;
const INITIAL: u8 = 6;
const BEGINNING: u8 = 6;
const PET_FORM: u8 = 10;
const SLIP: u8 = 10;

/// With fewer letters, one slip makes another name.
const MIN_LETTERS_FOR_SLIP: usize = 4;

#[derive(Clone, Copy)]
pub struct Likeness {
    pub cost: u8,
    /// An initial, or a beginning that many names have. It counts only beside a better word.
    pub is_weak: bool,
}

/// What a search needs in order to pass over nearly all words in a few instructions.
#[derive(Clone, Copy)]
pub struct Sketch {
    /// A bit for each letter.
    letters: u32,
    consonants: u32,
    /// Hashes of the first two sounds, and of the last two. An initial has no first two.
    pub start: u8,
    pub end: u8,
}

const OF_INITIAL: u8 = 0;

fn differ_by_two_bits_at_most(a: u32, b: u32) -> bool {
    let difference = a ^ b;
    let without_one = difference & difference.wrapping_sub(1);
    without_one & without_one.wrapping_sub(1) == 0
}

impl Sketch {
    /// False if the two words are certainly not alike, as far as it matters.
    #[inline(always)]
    pub fn may_be_like(&self, other: &Self) -> bool {
        self.start == other.start
            || self.end == other.end
            || self.start == OF_INITIAL
            || other.start == OF_INITIAL
            || differ_by_two_bits_at_most(self.consonants, other.consonants)
            || differ_by_two_bits_at_most(self.letters, other.letters)
    }
}

#[derive(Clone, Copy)]
pub struct Word<'a> {
    pub spelling: &'a [Letter],
    pub sound: &'a [u8],
    pub sketch: &'a Sketch,
}

/// A word that is in no index.
pub struct OwnedWord {
    pub spelling: Vec<Letter>,
    pub sound: Vec<u8>,
    pub sketch: Sketch,
}

fn is_initial(spelling: &[Letter]) -> bool {
    matches!(*spelling, [only] if !stands_alone(only))
}

impl OwnedWord {
    pub fn new(spelling: Vec<Letter>) -> Self {
        let sound = sound::of(&spelling);
        let sounds = Vec::from_iter(sound.iter().map(|&letter| Letter::from(letter)));
        let heard = if sound.is_empty() { &spelling } else { &sounds };
        let hash = |letters: &[Letter]| {
            letters.iter().fold(0u32, |hash, &letter| hash * 37 + u32::from(letter))
        };
        let mark = |letters| (hash(letters) % 255 + 1) as u8;
        let start =
            if is_initial(&spelling) { OF_INITIAL } else { mark(&heard[..heard.len().min(2)]) };
        let letters = spelling.iter().fold(0, |all, letter| all | 1 << (letter % 32));
        // A word with no sound is like another by its letters alone.
        let consonants = if sound.is_empty() { !letters } else { sound::consonants(&sound) };
        let sketch = Sketch {
            letters,
            consonants,
            start,
            end: mark(&heard[heard.len().saturating_sub(2)..]),
        };
        Self { spelling, sound, sketch }
    }

    pub fn as_word(&self) -> Word<'_> {
        Word { spelling: &self.spelling, sound: &self.sound, sketch: &self.sketch }
    }
}

impl Word<'_> {
    fn leaves_out_vowels(&self) -> bool {
        matches!(self.spelling[0], 0x600..=0x6ff | 0x900..=0x97f)
    }
}

fn as_initial(initial: &Word<'_>, word: &Word<'_>) -> Option<Likeness> {
    let sounds_so = initial.sound.first().is_some_and(|first| word.sound.first() == Some(first));
    let is_its = initial.spelling[0] == word.spelling[0] || sounds_so;
    if is_its { Some(Likeness { cost: INITIAL, is_weak: true }) } else { None }
}

fn as_short_form(short: &Word<'_>, long: &Word<'_>) -> Option<Likeness> {
    let len = short.spelling.len();
    if len < 3
        || len >= long.spelling.len()
        || short.spelling.iter().any(|&letter| letter < b'A'.into())
    {
        return None;
    }
    let stem = sound::stem(short.sound);
    let cost = if long.spelling.starts_with(short.spelling) {
        BEGINNING
    } else if short.sound.len() >= 3 && long.sound.starts_with(short.sound) {
        BEGINNING + SAME_SOUND
    } else if (stem.len() >= 3 && long.sound.starts_with(stem))
        || (len >= 4 && long.spelling.ends_with(short.spelling))
    {
        return Some(Likeness { cost: PET_FORM, is_weak: true });
    } else {
        return None;
    };
    Some(Likeness { cost, is_weak: len < 4 })
}

/// How far apart two sounds may be, by the length of the longer.
fn limit_for(len: usize) -> u8 {
    match len {
        ..=2 => 0,
        3 => 5,
        4 | 5 => 10,
        6 | 7 => 13,
        _ => 17,
    }
}

/// `effort` is how many more pairs may be compared sound by sound, which is by far the dearest step.
fn by_ear(a: &Word<'_>, b: &Word<'_>, effort: &Cell<u32>) -> Option<u8> {
    if a.sound.is_empty() || b.sound.is_empty() {
        return None;
    }
    if a.sound == b.sound {
        return Some(SAME_SOUND);
    }
    let (short, long) = if a.sound.len() <= b.sound.len() { (a, b) } else { (b, a) };
    match sound::without_article(long.sound) {
        Some((bare, cost)) if bare == short.sound => return Some(cost),
        _ => {}
    }
    let difference = a.sketch.consonants ^ b.sketch.consonants;
    if !differ_by_two_bits_at_most(difference, 0) {
        return None;
    }
    let may_lack_vowels = a.leaves_out_vowels() != b.leaves_out_vowels();
    // Two consonants differ where one is heard for the other, which leaves the lengths about equal.
    let most_missing = if difference & difference.wrapping_sub(1) == 0 { 2 } else { 1 };
    let gap = long.sound.len() - short.sound.len();
    let is_near = gap <= most_missing + 2 * usize::from(may_lack_vowels);
    if !is_near || a.spelling.len().min(b.spelling.len()) < 3 || effort.get() == 0 {
        return None;
    }
    effort.set(effort.get() - 1);
    let limit = limit_for(a.sound.len().max(b.sound.len()));
    Some(sound::distance(a.sound, b.sound, limit, may_lack_vowels)? + SAME_SOUND)
}

/// Of two words that each stand for a whole word, or for two that were joined.
pub fn as_whole_words(a: &Word<'_>, b: &Word<'_>, effort: &Cell<u32>) -> Option<u8> {
    if a.spelling == b.spelling {
        return Some(0);
    }
    let may_slip = a.spelling.len().max(b.spelling.len()) >= MIN_LETTERS_FOR_SLIP
        && a.spelling.len().abs_diff(b.spelling.len()) <= 1
        && differ_by_two_bits_at_most(a.sketch.letters, b.sketch.letters);
    let slip = if may_slip && is_one_slip(a.spelling, b.spelling) { Some(SLIP) } else { None };
    by_ear(a, b, effort).into_iter().chain(slip).min()
}

pub fn of(a: &Word<'_>, b: &Word<'_>, effort: &Cell<u32>) -> Option<Likeness> {
    let (short, long) = if a.spelling.len() <= b.spelling.len() { (a, b) } else { (b, a) };
    if short.sketch.start == OF_INITIAL {
        return if a.spelling == b.spelling {
            Some(Likeness { cost: 0, is_weak: true })
        } else {
            as_initial(short, long)
        };
    }
    let whole = as_whole_words(a, b, effort).map(|cost| Likeness { cost, is_weak: false });
    let shares_an_end = a.sketch.start == b.sketch.start || a.sketch.end == b.sketch.end;
    match (whole, if shares_an_end { as_short_form(short, long) } else { None }) {
        (Some(whole), Some(short)) => Some(Likeness { cost: whole.cost.min(short.cost), ..whole }),
        (whole, short) => whole.or(short),
    }
}
