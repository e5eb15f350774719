//! Matches names whatever their case, accents and word order, and through one slip of spelling.

use std::sync::OnceLock;

/// Each line is a letter, and those that are read as it. Most are Unicode's canonical decompositions,
/// which a crate would bring at a fifth of the package's size.
const FOLDING: &str = include_str!("folding.txt");
/// With fewer letters, one slip makes another name.
const MIN_LETTERS_FOR_SLIP: usize = 4;
const MAX_WORDS: usize = 16;

fn plain_form(letter: char) -> Option<&'static str> {
    static TABLE: OnceLock<Vec<(char, &str)>> = OnceLock::new();
    let table = TABLE.get_or_init(|| {
        let lines = FOLDING.lines().filter_map(|line| line.split_once(' '));
        let mut table: Vec<_> = lines
            .flat_map(|(plain, others)| others.chars().map(move |other| (other, plain)))
            .collect();
        table.sort_by_key(|&(letter, _)| letter);
        table
    });
    Some(table[table.binary_search_by_key(&letter, |&(letter, _)| letter).ok()?].1)
}

/// Scripts in which a character is a word of a name, and no spaces are written.
fn is_ideograph(letter: char) -> bool {
    matches!(letter, '\u{3400}'..='\u{9fff}' | '\u{f900}'..='\u{faff}' | '\u{20000}'..='\u{3ffff}')
}

/// Appends the letters that count, in lower case, with a space after each word.
pub fn fold(text: &str, out: &mut Vec<char>) {
    let end_word =
        |out: &mut Vec<char>| out.extend(out.last().filter(|&&last| last != ' ').map(|_| ' '));
    let shifted = |letter: char, by: u32| char::from_u32(u32::from(letter) - by).unwrap_or(letter);
    for letter in text.chars() {
        let letter = match letter {
            // Full-width Latin, and katakana.
            '\u{ff01}'..='\u{ff5e}' => shifted(letter, 0xfee0),
            '\u{30a1}'..='\u{30f6}' => shifted(letter, 0x60),
            _ => letter,
        };
        match letter {
            'a'..='z' | '0'..='9' | 'A'..='Z' => out.push(letter.to_ascii_lowercase()),
            // Apostrophes, joiners, and the marks that are as often left out as written.
            '\''
            | '\u{2019}'
            | '\u{ad}'
            | '\u{2bb}'
            | '\u{2bc}'
            | '\u{200b}'..='\u{200f}'
            | '\u{300}'..='\u{36f}' => {}
            '\u{591}'..='\u{5c7}'
            | '\u{640}'
            | '\u{64b}'..='\u{65f}'
            | '\u{670}'
            | '\u{93c}'
            | '\u{9bc}'
            | '\u{a3c}' => {}
            '\u{3099}' | '\u{309a}' | '\u{fe00}'..='\u{fe0f}' => {}
            '\0'..='\u{bf}'
            | '\u{60c}'
            | '\u{964}'
            | '\u{2000}'..='\u{206f}'
            | '\u{3000}'..='\u{3004}'
            | '\u{30fb}' => end_word(out),
            // A Hangul syllable is spelt out, as some keyboards send it.
            '\u{ac00}'..='\u{d7a3}' => {
                let index = u32::from(letter) - 0xac00;
                let jamo = [0x1100 + index / 588, 0x1161 + index % 588 / 28, 0x11a7 + index % 28];
                out.extend(
                    jamo.into_iter().filter(|&code| code != 0x11a7).filter_map(char::from_u32),
                );
            }
            _ if is_ideograph(letter) => {
                end_word(out);
                out.extend([letter, ' ']);
            }
            _ => {
                for lower in letter.to_lowercase().filter(|&lower| lower != '\u{307}') {
                    match plain_form(lower) {
                        Some(plain) => out.extend(plain.chars()),
                        None => out.push(lower),
                    }
                }
            }
        }
    }
    end_word(out);
}

/// The same, or with a letter added, left out or changed, or two swapped.
pub fn is_one_slip(a: &[char], b: &[char]) -> bool {
    let same = a.iter().zip(b).take_while(|(a, b)| a == b).count();
    let (a, b) = (&a[same..], &b[same..]);
    let after = |word, count| <[char]>::get(word, count..);
    after(a, 1) == after(b, 1)
        || after(a, 1) == Some(b)
        || after(b, 1) == Some(a)
        || matches!((a, b), ([w, x, a @ ..], [y, z, b @ ..]) if (w, x, a) == (z, y, b))
}

pub fn words(folded: &[char]) -> impl Iterator<Item = &[char]> {
    folded.split(|&letter| letter == ' ').filter(|word| !word.is_empty()).take(MAX_WORDS)
}

/// Such as Mario and Maria, or Juan and Juana: one slip apart, and as a rule two people.
pub fn differ_in_gender(name: &str, other: &str) -> bool {
    let [mut folded, mut other_folded] = [Vec::new(), Vec::new()];
    fold(name, &mut folded);
    fold(other, &mut other_folded);
    let stem = |word: &[char]| match word {
        [stem @ .., 'a' | 'e' | 'o' | 'а' | 'ه'] => stem.len(),
        _ => word.len(),
    };
    let is_counterpart = |word: &[char], other: &[char]| word[..stem(word)] == other[..stem(other)];
    let mut changed =
        words(&folded).filter(|&word| words(&other_folded).all(|other| other != word));
    changed.any(|word| words(&other_folded).any(|other| is_counterpart(word, other)))
}

pub struct Query {
    folded: Vec<char>,
    may_slip: bool,
    /// Room for the name that is being compared.
    name: Vec<char>,
}

impl Query {
    /// `None` if it is too short to be a name.
    pub fn new(text: &str) -> Option<Self> {
        let mut folded = Vec::new();
        fold(text, &mut folded);
        let letters = || words(&folded).flatten();
        let weight =
            letters().count() + letters().filter(|&&letter| is_ideograph(letter)).count() / 3;
        (weight >= 2).then(|| Self {
            may_slip: weight >= MIN_LETTERS_FOR_SLIP,
            folded,
            name: Vec::new(),
        })
    }

    pub fn words(&self) -> impl Iterator<Item = &[char]> {
        words(&self.folded)
    }

    pub fn may_slip(&self) -> bool {
        self.may_slip
    }

    /// How far a name is from the query, the nearest lowest, if each word of the query is in it.
    pub fn distance(&mut self, name: &str) -> Option<usize> {
        self.name.clear();
        fold(name, &mut self.name);
        let (mut taken, mut missing, mut misses) = (0u32, &[][..], 0);
        for word in words(&self.folded) {
            match words(&self.name)
                .enumerate()
                .position(|(index, other)| other == word && taken >> index & 1 == 0)
            {
                Some(index) => taken |= 1 << index,
                None => (missing, misses) = (word, misses + 1),
            }
        }
        let mut unused = words(&self.name)
            .enumerate()
            .filter(|(index, _)| taken >> index & 1 == 0)
            .map(|(_, word)| word);
        if misses == 0 {
            return Some(unused.count());
        }
        let has_slipped =
            misses == 1 && self.may_slip && unused.any(|other| is_one_slip(missing, other));
        // People part a name in different places, and some scripts not at all.
        let is_joined = || {
            (0..MAX_WORDS).take_while(|&start| words(&self.name).nth(start).is_some()).any(
                |start| {
                    let mut letters = words(&self.name).skip(start).flatten();
                    let is_prefix =
                        words(&self.folded).flatten().all(|letter| letters.next() == Some(letter));
                    is_prefix && letters.next().is_none()
                },
            )
        };
        (has_slipped || is_joined()).then_some(MAX_WORDS)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn finds(query: &str, name: &str) -> bool {
        Query::new(query).is_some_and(|mut query| query.distance(name).is_some())
    }

    #[test]
    fn a_name_is_found_as_people_type_it() {
        for (query, name) in [
            ("garcia JOSE", "José María García"),
            ("Jose\u{301} Gracia", "José García"),
            ("nguyen duc", "Nguyễn Văn Đức"),
            ("strasse", "Straße"),
            ("isik", "IŞIK"),
            ("ismail", "İsmail"),
            ("obrien", "Seán O’Brien"),
            ("abdul rahman", "Abdulrahman"),
            ("ΓΙΩΡΓΟΣ", "Γιώργος"),
            ("семен иванов", "Иванов Семён"),
            ("احمد فاطمه", "فاطمة أَحْمَد"),
            ("जोया खान", "ज़ोया ख़ान"),
            ("小明 王", "王小明"),
            ("王晓明", "王小明"),
            ("たなか", "タナカ"),
            ("김민쥰", "김민준"),
            ("Mohamed", "Mohammed Ali"),
        ] {
            assert!(finds(query, name), "{query}");
        }
    }

    #[test]
    fn another_name_or_a_fragment_finds_nothing() {
        for (query, name) in [
            ("", "Ana"),
            ("a", "A Ana"),
            ("%", "Ana"),
            ("an", "Ana"),
            ("Ann", "Ana"),
            ("Mario Garcio", "María García"),
            ("Ana Ana", "Ana Lopez"),
            ("王", "王明"),
            ("李明", "王明"),
        ] {
            assert!(!finds(query, name), "{query}");
        }
    }
}
