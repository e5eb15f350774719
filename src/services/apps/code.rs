//! The short code that stands for a person's key.

use super::fields::keys_from;
use crate::mesh::{KeyPair, Time};
use crate::services::records::Store;
use crate::wire::{EntryId, Field, digest};

/// Crockford's, which leaves out the letters that are taken for digits.
const ALPHABET: &[u8; 32] = b"0123456789ABCDEFGHJKMNPQRSTVWXYZ";
/// Eighty bits. Every router has the public keys, so a code must outlast guessing offline, where one guess
/// tests every entry at once.
const LEN: usize = 16;
/// Of version 0.2.
const SHORT_LEN: usize = 12;

/// A short one ends in zero bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Code([u8; LEN]);

impl Code {
    pub fn from_secret(parts: &[&[u8]]) -> Self {
        Self(digest(parts).map(|byte: u8| ALPHABET[usize::from(byte) % ALPHABET.len()]))
    }

    /// One that nobody can guess. It differs from the last by the time, or else by `number`.
    pub(super) fn draw(store: &Store, number: usize) -> Self {
        let occasion = [(store.now - Time::ZERO).as_micros(), number as u64].map(u64::to_be_bytes);
        let secret =
            store.host.keys.derive(&[b"code", &store.host.entropy, occasion.as_flattened()]);
        Self::from_secret(&[&secret])
    }

    /// What a router keeps in order to know it again.
    pub(super) fn hash(&self) -> [u8; 16] {
        digest(&[b"lifenet helper 1", &self.0])
    }

    /// Takes it in any case and spacing, and with the digits of the portal's languages.
    pub fn parse(text: &str) -> Option<Self> {
        let symbol = |letter: char| match u32::from(letter) {
            code @ (0x660..=0x669 | 0x6f0..=0x6f9) => Some(b'0' + code as u8 % 16),
            code @ 0x966..=0x96f => Some(b'0' + (code - 0x966) as u8),
            code @ 0xff10..=0xff5a => Some((code - 0xfee0) as u8),
            code => u8::try_from(code).ok().filter(u8::is_ascii_alphanumeric),
        };
        let symbols =
            text.chars().filter_map(symbol).map(|symbol| match symbol.to_ascii_uppercase() {
                b'O' => b'0',
                b'I' | b'L' => b'1',
                symbol => symbol,
            });
        let mut symbols: Vec<u8> = symbols.collect();
        if symbols.len() == SHORT_LEN {
            symbols.resize(LEN, 0);
        }
        symbols.try_into().ok().map(Self)
    }

    fn symbols(&self) -> &[u8] {
        if self.0[SHORT_LEN] == 0 { &self.0[..SHORT_LEN] } else { &self.0 }
    }

    pub(super) fn keys(&self, store: &Store) -> KeyPair {
        keys_from(store, digest(&[b"lifenet code 1", self.symbols()]))
    }
}

/// Stands for one form in one browser, however often and wherever that is sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FormSecret(pub [u8; 16]);

impl FormSecret {
    /// One phone may be handed round, with Back pressed after each person.
    const MAX_USES: u8 = 20;

    /// One for each person that the form is used for.
    pub(super) fn codes(self) -> impl Iterator<Item = Code> {
        (0..Self::MAX_USES)
            .map(move |number| Code::from_secret(&[b"lifenet form code 2", &self.0, &[number]]))
    }

    pub(super) fn for_message(self, to: EntryId) -> [u8; 32] {
        digest(&[b"lifenet form message 1", &self.0, &to.encoded()])
    }
}

impl std::fmt::Display for Code {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let groups: Vec<_> = self.symbols().chunks(4).map(String::from_utf8_lossy).collect();
        f.write_str(&groups.join("-"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_new_code_has_eighty_bits() {
        let code = Code::from_secret(&[b"any"]);
        assert_eq!(code.to_string().replace('-', "").len() * ALPHABET.len().ilog2() as usize, 80);
        assert_eq!(Code::parse(&code.to_string()), Some(code));
    }

    #[test]
    fn a_code_is_read_back_however_it_is_copied() {
        let code = Code::parse("10AB-CD23-XY9Z").unwrap();
        assert_eq!(code.to_string(), "10AB-CD23-XY9Z");
        assert_eq!(
            [Code::parse(" loab cd٢٣ xy९z "), Code::parse("10AB-CD23-XY9")],
            [Some(code), None]
        );
    }
}
