//! How a word sounds, roughly and in no one language, and how far two sounds are apart.
//!
//! A sound is written in lower-case Latin letters, with `x` for "sh" and "ch". Cyrillic, Arabic and Devanagari
//! are romanised first, so a name is also found from another script.

use std::sync::OnceLock;

use super::folding::{look_up, parse_table};
use super::parsing::Letter;

/// Its `H` is always heard, and is no part of a pair such as "sh".
const ROMANISATION: &str = include_str!("romanisation.txt");

/// The Arabic article.
const ALEF: Letter = 0x627;
const LAM: Letter = 0x644;

/// The first that fits is taken.
const SPELLINGS: [(&str, &str); 28] = [
    ("sch", "x"),
    ("tch", "x"),
    ("dzh", "j"),
    ("chr", "kr"),
    ("chl", "kl"),
    ("ch", "x"),
    ("sh", "x"),
    ("cz", "x"),
    ("zh", "j"),
    ("dj", "j"),
    ("ph", "f"),
    ("kh", "h"),
    ("ts", "s"),
    ("tz", "s"),
    ("ce", "se"),
    ("ci", "si"),
    ("cy", "si"),
    ("qu", "k"),
    ("ee", "i"),
    ("oo", "u"),
    ("ou", "u"),
    ("ey", "i"),
    ("c", "k"),
    ("q", "k"),
    ("x", "ks"),
    ("z", "s"),
    ("w", "v"),
    ("y", "i"),
];

/// Costs are in tenths of a slip.
const SLIP: u8 = 10;
const SWAP: u8 = 8;
const ARTICLE: u8 = 4;
const LONGEST: usize = 40;
/// What stands before a sound's first letter.
const NO_LETTER: usize = 26;

const fn is_vowel(letter: u8) -> bool {
    matches!(letter, b'a' | b'e' | b'i' | b'o' | b'u')
}

/// What it costs to hear one letter for another.
const CONFUSION: [[u8; 26]; 26] = {
    let mut costs = [[SLIP; 26]; 26];
    let pairs: [(&[u8], u8); 3] =
        [(b"aeaiaoaueoeuioiu", 4), (b"pbfvpftdsxxkxjkgkhghgjjhmnlrlisjts", 5), (b"eioubvuvij", 3)];
    let mut group = 0;
    while group < pairs.len() {
        let ((letters, cost), mut index) = (pairs[group], 0);
        while index < letters.len() {
            let (a, b) = ((letters[index] - b'a') as usize, (letters[index + 1] - b'a') as usize);
            costs[a][b] = cost;
            costs[b][a] = cost;
            index += 2;
        }
        group += 1;
    }
    let mut letter = 0;
    while letter < 26 {
        costs[letter][letter] = 0;
        letter += 1;
    }
    costs
};

/// What it costs to leave each letter out.
const fn gaps(of_vowel: u8) -> [u8; 26] {
    let mut costs = [SLIP; 26];
    let mut letter = b'a';
    while letter <= b'z' {
        if is_vowel(letter) {
            costs[(letter - b'a') as usize] = of_vowel;
        }
        letter += 1;
    }
    costs[(b'h' - b'a') as usize] = 3;
    costs
}

const GAPS: [u8; 26] = gaps(5);
const GAPS_WITHOUT_VOWELS: [u8; 26] = gaps(2);

fn romanise(word: &[Letter]) -> Option<String> {
    static TABLE: OnceLock<Vec<(char, &str)>> = OnceLock::new();
    let word = match word {
        [ALEF, LAM, bare @ ..] if bare.len() >= 3 => bare,
        _ => word,
    };
    let mut latin = String::new();
    for (index, &letter) in word.iter().enumerate() {
        match char::from_u32(letter.into())? {
            letter @ 'a'..='z' => latin.push(letter),
            'ه' if index + 1 == word.len() => latin.push('a'),
            'ь' | 'ъ' | 'ء' | '\u{94d}' | '\u{903}' => {}
            letter => latin += look_up(TABLE.get_or_init(|| parse_table(ROMANISATION)), letter)?,
        }
    }
    Some(latin)
}

/// Empty for a word in another script, or with digits.
pub fn of(word: &[Letter]) -> Vec<u8> {
    let mut latin = romanise(word).unwrap_or_default();
    // The commonest name there is has abbreviations of its own.
    if matches!(latin.as_str(), "md" | "mhd" | "mohd") {
        latin = "mohamed".into();
    }
    let (mut rest, mut sound) = (latin.as_bytes(), Vec::<u8>::new());
    while let Some(&first) = rest.first() {
        let fits = |(spelling, _): &&(&str, &str)| {
            spelling.as_bytes()[0] == first && rest.starts_with(spelling.as_bytes())
        };
        let rule =
            if b"abfghijlmnruv".contains(&first) { None } else { SPELLINGS.iter().find(fits) };
        let (len, heard) =
            rule.map_or((1, &rest[..1]), |(spelling, heard)| (spelling.len(), heard.as_bytes()));
        let is_silent = first == b'h'
            && sound.last().is_some_and(|&before| !is_vowel(before) || rest.len() == 1);
        let follows_article = matches!(*sound, [b'a' | b'e', b'l']);
        for letter in heard.iter().map(u8::to_ascii_lowercase) {
            if (!is_silent || follows_article)
                && sound.last() != Some(&letter)
                && sound.len() < LONGEST
            {
                sound.push(letter);
            }
        }
        rest = &rest[len..];
    }
    sound
}

/// A bit for each consonant in it. Those that are often confused share one.
pub fn consonants(sound: &[u8]) -> u32 {
    let bit = |&letter: &u8| match letter {
        b'h' => 0,
        b'x' => 1 << (b's' - b'a'),
        b'v' => 1 << (b'b' - b'a'),
        b'f' => 1 << (b'p' - b'a'),
        _ if is_vowel(letter) => 0,
        _ => 1 << (letter - b'a'),
    };
    sound.iter().map(bit).fold(0, |all, bit| all | bit)
}

/// Without the vowel that a short form may end in, as Kate does.
pub fn stem(sound: &[u8]) -> &[u8] {
    match sound {
        [stem @ .., last] if is_vowel(*last) => stem,
        _ => sound,
    }
}

/// The Arabic article is as often left out as written.
pub fn without_article(sound: &[u8]) -> Option<(&[u8], u8)> {
    match sound {
        [b'a' | b'e', b'l', rest @ ..] if rest.len() >= 3 => Some((rest, ARTICLE)),
        _ => None,
    }
}

/// One letter of the second sound, in the table of [`distance`].
/// Its fields are whole words, since MIPS masks a shorter one before each comparison.
#[derive(Clone, Copy, Default)]
struct Column {
    /// Its place in the alphabet.
    letter: usize,
    gap: u32,
    /// Of the cheapest edits up to here.
    cost: u32,
    /// The same without the last two letters of either sound.
    before_swap: u32,
}

/// The cost of the cheapest edits from one to the other, if that is within the `limit`.
/// With `may_lack_vowels`, one of them is from a script that leaves those out.
#[inline(never)]
pub fn distance(a: &[u8], b: &[u8], limit: u8, may_lack_vowels: bool) -> Option<u8> {
    let gaps = if may_lack_vowels { &GAPS_WITHOUT_VOWELS } else { &GAPS };
    // One row of the table is enough. Each column keeps what the next two rows need of it.
    let mut columns = [Column::default(); LONGEST];
    let columns = columns.get_mut(..b.len())?;
    let mut cost = 0;
    for (column, &letter) in columns.iter_mut().zip(b) {
        let letter = usize::from(letter - b'a');
        let gap = u32::from(gaps[letter]);
        cost += gap;
        *column = Column { letter, gap, cost, before_swap: 0 };
    }
    let (mut margin, mut previous_letter) = (0, NO_LETTER);
    for &letter in a {
        let letter = usize::from(letter - b'a');
        let (own_gap, confusion) = (u32::from(gaps[letter]), &CONFUSION[letter]);
        let (mut diagonal, mut far_diagonal, mut left_letter) = (margin, 0, NO_LETTER);
        margin += own_gap;
        cost = margin;
        let mut least = margin;
        for column in columns.iter_mut() {
            let heard_for = diagonal + u32::from(confusion[column.letter]);
            cost = heard_for.min(cost + column.gap).min(column.cost + own_gap);
            if letter == left_letter && column.letter == previous_letter {
                cost = cost.min(column.before_swap + u32::from(SWAP));
            }
            column.before_swap = far_diagonal;
            far_diagonal = diagonal;
            diagonal = column.cost;
            column.cost = cost;
            left_letter = column.letter;
            least = least.min(cost);
        }
        if least > limit.into() {
            return None;
        }
        previous_letter = letter;
    }
    u8::try_from(cost).ok().filter(|&cost| cost <= limit)
}
