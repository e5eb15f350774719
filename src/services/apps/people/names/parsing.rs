//! From a name as it was typed to its words.

use std::ops::Range;
use std::sync::LazyLock;

use super::folding::{fold, is_ideograph};

/// Later ones are not compared.
pub const MAX_WORDS: usize = 8;
const MAX_LETTERS: usize = 32;

/// Pairs of a traditional or Japanese form and its simplified one, in the order of the first. They are the common
/// ones of `kSimplifiedVariant` in Unicode's Unihan database 15.0, and variants that Japanese names have.
const IDEOGRAPHS: &str = include_str!("ideographs.txt");
const PAIR_LEN: usize = 6;
/// The half-width katakana from U+FF66 on.
const HALF_WIDTH: &str = "ヲァィゥェォャュョッーアイウエオカキクケコサシスセソタチツテトナニヌネノハヒフヘホマミムメモヤユヨラリルレロワン";

/// These two lists are folded.
const TITLES: &str = "mr mrs ms miss mister madam sir dr doctor prof sr sra srta senor senora senhor senhora dona mme mlle \
    monsieur madame herr frau bapak ibu shri smt ji sheikh haji hajj господин госпожа доктор \
    السيد السيده الحاج الحاجه الشيخ الدكتور الدكتوره دكتور الاستاذ जी श्री श्रीमती सुश्री डॉ さん さま";
/// Some are also Vietnamese names, so they are not dropped.
const PARTICLES: &str = "de da do dos das del della di du la las le los van von der den ter y e don \
    al el bin binti bint ibn ben ال بن بنت ابن";
/// These are written with no space before them.
const TRAILING_TITLES: [&str; 9] =
    ["先生", "女士", "小姐", "太太", "老师", "さん", "様", "씨", "님"];

/// Half the size of a `char`. The few beyond the basic plane share the private range.
pub type Letter = u16;

fn letter_of(letter: char) -> Letter {
    u32::from(letter).try_into().unwrap_or(0xe000 + (u32::from(letter) % 0x1900) as u16)
}

/// Whether it is a word by itself, and no initial.
pub fn stands_alone(letter: Letter) -> bool {
    (0xe000..0xf900).contains(&letter) || char::from_u32(letter.into()).is_some_and(is_ideograph)
}

fn simplified(ideograph: char) -> char {
    let pair = |index: usize| IDEOGRAPHS[index * PAIR_LEN..].chars();
    let (mut low, mut high) = (0, IDEOGRAPHS.len() / PAIR_LEN);
    while low < high {
        let middle = (low + high) / 2;
        match pair(middle).next().cmp(&Some(ideograph)) {
            std::cmp::Ordering::Less => low = middle + 1,
            std::cmp::Ordering::Greater => high = middle,
            std::cmp::Ordering::Equal => return pair(middle).nth(1).unwrap_or(ideograph),
        }
    }
    ideograph
}

fn usual_form(letter: char) -> Option<char> {
    match letter {
        '\u{ff66}'..='\u{ff9d}' => HALF_WIDTH.chars().nth(letter as usize - 0xff66),
        '\u{ff9e}' | '\u{ff9f}' => None,
        '\u{ff65}' => Some(' '),
        _ if is_ideograph(letter) => Some(simplified(letter)),
        _ => Some(letter),
    }
}

fn hashes(list: &str) -> Vec<u32> {
    list.split(' ').map(|word| hash(&Vec::from_iter(word.encode_utf16()))).collect()
}

pub fn hash(word: &[Letter]) -> u32 {
    word.iter().fold(0, |hash: u32, &letter| {
        (hash.rotate_left(5) ^ u32::from(letter)).wrapping_mul(0x9e37_79b9)
    })
}

pub fn is_title(word: &[Letter]) -> bool {
    static HASHES: LazyLock<Vec<u32>> = LazyLock::new(|| hashes(TITLES));
    HASHES.contains(&hash(word))
}

pub fn is_particle(word: &[Letter]) -> bool {
    static HASHES: LazyLock<Vec<u32>> = LazyLock::new(|| hashes(PARTICLES));
    HASHES.contains(&hash(word))
}

/// Where the family name ends in a Korean name that is written as one word.
fn korean_split(word: &[char]) -> Option<usize> {
    let is_syllables_start = |&index: &usize| ('\u{1100}'..='\u{1112}').contains(&word[index]);
    let mut starts = (0..word.len()).filter(is_syllables_start);
    let second = starts.nth(1)?;
    if starts.count() == 1 { Some(second) } else { None }
}

#[derive(Default)]
pub struct Words {
    letters: Vec<Letter>,
    ends: [usize; MAX_WORDS],
    len: usize,
}

impl Words {
    pub fn parse(name: &str) -> Self {
        let name = name.trim();
        let mut folded = Vec::with_capacity(name.len() + 1);
        // U+1100 and all above it start with a byte from here on.
        let is_east_asian = name.bytes().any(|byte| byte >= 0xe1);
        if !is_east_asian {
            fold(name, &mut folded);
        } else {
            let bare = TRAILING_TITLES.iter().find_map(|title| name.strip_suffix(title));
            let bare = bare.filter(|bare| !bare.is_empty()).unwrap_or(name);
            fold(&String::from_iter(bare.chars().filter_map(usual_form)), &mut folded);
        }
        let mut words = Self { letters: Vec::with_capacity(folded.len()), ..Self::default() };
        for word in folded.split(|&letter| letter == ' ') {
            let split = if is_east_asian { korean_split(word) } else { None };
            let (first, rest) = word.split_at(split.unwrap_or(0));
            words.push(first);
            words.push(rest);
        }
        words
    }

    fn push(&mut self, word: &[char]) {
        if !word.is_empty() && self.len < MAX_WORDS {
            self.letters.extend(word.iter().take(MAX_LETTERS).map(|&letter| letter_of(letter)));
            self.ends[self.len] = self.letters.len();
            self.len += 1;
        }
    }

    fn place(&self, index: usize) -> Range<usize> {
        index.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[index]
    }

    pub fn iter(&self) -> impl Iterator<Item = &[Letter]> {
        (0..self.len).map(|index| &self.letters[self.place(index)])
    }
}

/// Such as Mario and Maria, or Juan and Juana: one slip apart, and as a rule two people.
fn differ_in_gender(name: &Words, other: &Words) -> bool {
    fn stem(word: &[Letter]) -> &[Letter] {
        match word.split_last() {
            Some((&last, stem)) if "aeoаه".encode_utf16().any(|ending| ending == last) => stem,
            _ => word,
        }
    }
    let mut changed = name.iter().filter(|&word| other.iter().all(|same| same != word));
    changed.any(|word| other.iter().any(|counterpart| stem(word) == stem(counterpart)))
}

/// The same, or with a letter added, left out or changed, or two swapped.
pub fn is_one_slip(a: &[Letter], b: &[Letter]) -> bool {
    let same = a.iter().zip(b).take_while(|(a, b)| a == b).count();
    let (a, b) = (&a[same..], &b[same..]);
    let after = |word, count| <[Letter]>::get(word, count..);
    after(a, 1) == after(b, 1)
        || after(a, 1) == Some(b)
        || after(b, 1) == Some(a)
        || matches!((a, b), ([w, x, a @ ..], [y, z, b @ ..]) if (w, x, a) == (z, y, b))
}

/// Whether the `other` has all words of the name, but for one slip in a long word.
fn is_within(name: &Words, other: &Words) -> bool {
    let mut missing = name.iter().filter(|&word| other.iter().all(|same| same != word));
    match (missing.next(), missing.next()) {
        (None, _) => name.len > 0,
        (Some(word), None) => word.len() >= 3 && other.iter().any(|near| is_one_slip(word, near)),
        _ => false,
    }
}

/// Whether someone who sends a form again with another name has most likely corrected their own. That takes
/// more than a search does, since one person's entry must not replace another's.
pub fn is_correction(name: &str, other: &str) -> bool {
    let (words, other_words) = (&Words::parse(name), &Words::parse(other));
    let is_near = is_within(words, other_words) || is_within(other_words, words);
    name == other
        || (!words.letters.is_empty() && words.letters == other_words.letters)
        || (is_near && !differ_in_gender(words, other_words))
}
