//! Turns passphrases into keys, by PBKDF2-HMAC-SHA256. It is slow on purpose, so it is done
//! in slices, between which the loop goes on forwarding under the old keys.

use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;

use crate::mesh::Key;

pub const MESH_SALT: &[u8] = b"lifenet mesh key 1";
pub const PEER_SALT: &[u8] = b"lifenet peer key 1";
/// Part of the key's definition, so it can never change.
const ROUNDS: u32 = 100_000;
/// Few enough that the loop keeps forwarding while a key is derived.
const ROUNDS_PER_SLICE: u32 = 250;

struct Derivation {
    passphrase: String,
    /// The output of the latest round, and the input of the next.
    last_mac: Key,
    /// The XOR of all outputs so far.
    key: Key,
    rounds: u32,
}

#[derive(Default)]
pub struct Keyring {
    derivations: Vec<Derivation>,
    is_changing: bool,
}

impl Keyring {
    pub fn configure(&mut self, passphrases: &[String]) {
        let mut old = std::mem::take(&mut self.derivations);
        for passphrase in passphrases.iter().cloned() {
            let derivation = match old.iter().position(|known| known.passphrase == passphrase) {
                Some(index) => old.swap_remove(index),
                None => Derivation::new(passphrase),
            };
            self.derivations.push(derivation);
        }
        self.is_changing = true;
    }

    pub fn is_changing(&self) -> bool {
        self.is_changing
    }

    /// Does a slice of the work, and returns the keys if that was the last.
    pub fn advance(&mut self, salt: &[u8]) -> Option<Vec<Key>> {
        if let Some(derivation) = self.derivations.iter_mut().find(|d| d.rounds < ROUNDS) {
            derivation.run_rounds(salt, ROUNDS_PER_SLICE);
            return None;
        }
        self.is_changing = false;
        Some(self.derivations.iter().map(|derivation| derivation.key).collect())
    }
}

impl Derivation {
    fn new(passphrase: String) -> Self {
        Self { passphrase, last_mac: Key::default(), key: Key::default(), rounds: 0 }
    }

    fn run_rounds(&mut self, salt: &[u8], rounds: u32) {
        let keyed = Hmac::<Sha256>::new_from_slice(self.passphrase.as_bytes())
            .expect("HMAC takes a key of any length");
        for _ in 0..rounds {
            let mac = match self.rounds {
                0 => keyed.clone().chain_update(salt).chain_update(1u32.to_be_bytes()),
                _ => keyed.clone().chain_update(self.last_mac),
            };
            self.last_mac = mac.finalize().into_bytes().into();
            for (sum, byte) in self.key.iter_mut().zip(self.last_mac) {
                *sum ^= byte;
            }
            self.rounds += 1;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// From Python: `hashlib.pbkdf2_hmac("sha256", b"correct horse", b"lifenet mesh key 1", 100000)`.
    #[test]
    fn the_key_is_pbkdf2s() {
        let mut keyring = Keyring::default();
        keyring.configure(&["correct horse".into()]);
        let keys = std::iter::repeat_with(|| keyring.advance(MESH_SALT)).flatten().next().unwrap();
        let hex: String = keys[0].map(|byte| format!("{byte:02x}")).concat();
        assert_eq!(hex, "b902a5efee9d766d797b0194d386dd0f32f80ddf0ffba626c70e4bd487ed01de");
    }
}
