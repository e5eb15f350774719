//! An operation's secret, the keys that follow from it, and the words that it is written down as.

use std::fmt;

use crate::mesh::KeyPair;
use crate::services::apps::fields::keys_from;
use crate::services::records::Store;
use crate::wire::{OperationKeys, digest};

/// One for each byte. They differ within their first four letters.
const WORDS: &str = include_str!("words.txt");
const TELLING_LETTERS: usize = 4;
const LEN: usize = 16;
const CHECKSUM_LEN: usize = 2;
const WORD_COUNT: usize = LEN + CHECKSUM_LEN;

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Secret(pub [u8; LEN]);

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Secret")
    }
}

/// No word is repeated in it, since it may be logged.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WordsError {
    TooFew(usize),
    TooMany(usize),
    /// Its place, from 1.
    Unknown(usize),
    Checksum,
}

impl fmt::Display for WordsError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::TooFew(count) | Self::TooMany(count) => {
                write!(f, "a secret has {WORD_COUNT} words, and these are {count}")
            }
            Self::Unknown(place) => write!(f, "word {place} is not one that a secret can have"),
            Self::Checksum => write!(f, "a word is wrong, or out of its place"),
        }
    }
}

fn beginning(word: &str) -> &str {
    word.get(..TELLING_LETTERS).unwrap_or(word)
}

impl Secret {
    fn checksum(self) -> [u8; CHECKSUM_LEN] {
        digest(&[b"lifenet operation words 1", &self.0])
    }

    pub fn words(self) -> String {
        let word = |byte: u8| WORDS.split_whitespace().nth(byte.into());
        Vec::from_iter(self.0.into_iter().chain(self.checksum()).filter_map(word)).join(" ")
    }

    /// Takes them in any case, and with any numbers or marks between them.
    pub fn parse(text: &str) -> Result<Self, WordsError> {
        let text = text.to_ascii_lowercase();
        let mut bytes = Vec::new();
        for word in
            text.split(|letter: char| !letter.is_alphabetic()).filter(|word| !word.is_empty())
        {
            let byte =
                WORDS.split_whitespace().position(|known| beginning(known) == beginning(word));
            bytes.push(byte.ok_or(WordsError::Unknown(bytes.len() + 1))? as u8);
        }
        match bytes.split_first_chunk() {
            Some((&secret, checksum)) if checksum == Self(secret).checksum() => Ok(Self(secret)),
            _ if bytes.len() == WORD_COUNT => Err(WordsError::Checksum),
            _ if bytes.len() < WORD_COUNT => Err(WordsError::TooFew(bytes.len())),
            _ => Err(WordsError::TooMany(bytes.len())),
        }
    }

    /// What signs the operation's orders.
    pub fn keys(self, store: &Store) -> KeyPair {
        keys_from(store, digest(&[b"lifenet operation 1", &self.0]))
    }

    /// The reading key that comes after these revocations.
    pub(super) fn reading_keys(self, store: &Store, revocations: &[u8]) -> KeyPair {
        keys_from(store, digest(&[b"lifenet operation reading key 1", &self.0, revocations]))
    }

    pub(super) fn public_half(self, store: &Store) -> OperationKeys {
        let first_reading_key = self.reading_keys(store, &[]).public();
        OperationKeys { key: self.keys(store).public(), first_reading_key }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_byte_is_read_back_from_its_word() {
        assert_eq!(WORDS.split_whitespace().count(), 256);
        for byte in 0..=255 {
            let secret = Secret([byte; LEN]);
            assert_eq!(Secret::parse(&secret.words()), Ok(secret));
        }
    }

    #[test]
    fn words_are_taken_as_people_copy_them_and_a_slip_is_named() {
        let secret = Secret(std::array::from_fn(|index| index as u8));
        let words = secret.words();
        assert!(words.starts_with("acid actor adult "));
        let copied = words.replacen("acid actor ", "1. ACID,\n2. acto; ", 1);
        assert_eq!(Secret::parse(&copied), Ok(secret));
        for (wrong, error) in [
            (words.replacen("adult", "größe", 1), WordsError::Unknown(3)),
            (words.replacen("adult", "", 1), WordsError::TooFew(17)),
            (words.replacen("acid actor", "actor acid", 1), WordsError::Checksum),
        ] {
            assert_eq!(Secret::parse(&wrong), Err(error));
        }
    }
}
