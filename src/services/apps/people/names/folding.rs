//! Takes the case, the accents and the punctuation out of a name.

use std::sync::OnceLock;

/// Each line is a letter, and those that are read as it. Most are Unicode's canonical decompositions,
/// which a crate would bring at a fifth of the package's size.
const FOLDING: &str = include_str!("folding.txt");

/// Such a table, in the order of the letters that are replaced.
pub fn parse_table(text: &'static str) -> Vec<(char, &'static str)> {
    let mut table: Vec<(char, &str)> = Vec::new();
    for (replacement, letters) in text.lines().filter_map(|line| line.split_once(' ')) {
        for letter in letters.chars() {
            table
                .insert(table.partition_point(|&(other, _)| other < letter), (letter, replacement));
        }
    }
    table
}

/// By hand, since the library's takes four times as long where it is built for size.
pub fn look_up(table: &[(char, &'static str)], letter: char) -> Option<&'static str> {
    let (mut low, mut high) = (0, table.len());
    while low < high {
        let middle = (low + high) / 2;
        let (known, replacement) = table[middle];
        if known == letter {
            return Some(replacement);
        }
        if known < letter { low = middle + 1 } else { high = middle }
    }
    None
}

fn plain_form(letter: char) -> Option<&'static str> {
    static TABLE: OnceLock<Vec<(char, &str)>> = OnceLock::new();
    look_up(TABLE.get_or_init(|| parse_table(FOLDING)), letter)
}

/// Most letters of the alphabets and of the Indic scripts fold to themselves, and this spares them two searches.
fn is_known_to_stay(letter: char) -> bool {
    static STAYS: OnceLock<Vec<bool>> = OnceLock::new();
    let stays =
        |letter: char| letter.to_lowercase().next() == Some(letter) && plain_form(letter).is_none();
    let table = STAYS.get_or_init(|| ('\0'..'\u{1100}').map(stays).collect());
    table.get(letter as usize) == Some(&true)
}

/// Scripts in which a character is a word of a name, and no spaces are written.
pub fn is_ideograph(letter: char) -> bool {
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
            | '\u{61c}'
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
            _ if is_known_to_stay(letter) => out.push(letter),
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
