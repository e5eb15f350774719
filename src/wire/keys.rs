//! Public keys and signatures, as they travel and as people read them out.

use std::fmt;
use std::str::FromStr;

use sha2::{Digest, Sha256};

use super::Result;
use super::codec::{Field, Reader, wire_number};

wire_number! {
    /// An Ed25519 key. Messages are sealed to its X25519 form.
    PublicKey([u8; 32]);
    Signature([u8; 64]);
    /// Short enough to read out, and at 80 bits too long to find a second key for.
    Fingerprint([u8; 10]);
}

impl PublicKey {
    pub fn fingerprint(&self) -> Fingerprint {
        Fingerprint(digest(&[b"lifenet fingerprint 1", &self.0]))
    }
}

/// The first `N` bytes of the SHA-256 of `parts`.
pub fn digest<const N: usize>(parts: &[&[u8]]) -> [u8; N] {
    let mut hash = Sha256::new();
    for part in parts.iter() {
        hash.update(part);
    }
    let whole = hash.finalize();
    std::array::from_fn(|index| whole[index])
}

pub fn to_hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

pub fn from_hex<const N: usize>(text: &str) -> Option<[u8; N]> {
    let digits: Vec<_> = text.chars().map(|digit| digit.to_digit(16)).collect::<Option<_>>()?;
    if digits.len() != 2 * N {
        return None;
    }
    Some(std::array::from_fn(|index| (digits[2 * index] << 4 | digits[2 * index + 1]) as u8))
}

impl fmt::Display for Fingerprint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.chunks(2).map(to_hex).collect::<Vec<_>>().join("-"))
    }
}

impl FromStr for Fingerprint {
    type Err = ();

    fn from_str(text: &str) -> std::result::Result<Self, ()> {
        from_hex(&text.replace(['-', ':'], "")).map(Self).ok_or(())
    }
}

/// The public half of an operation. It has a reading key, so a router that has met no other can seal a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct OperationKeys {
    pub key: PublicKey,
    pub first_reading_key: PublicKey,
}

impl OperationKeys {
    /// With a slip in the option, requests would be sealed to a key that nobody has.
    fn checksum(&self) -> [u8; 2] {
        digest(&[b"lifenet operation keys 1", &self.key.0, &self.first_reading_key.0])
    }
}

impl fmt::Display for OperationKeys {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let bytes = [&self.key.0[..], &self.first_reading_key.0, &self.checksum()].concat();
        f.write_str(&to_hex(&bytes))
    }
}

impl FromStr for OperationKeys {
    type Err = ();

    fn from_str(text: &str) -> std::result::Result<Self, ()> {
        let bytes: [u8; 2 * PublicKey::LEN + 2] = from_hex(text).ok_or(())?;
        let reader = &mut Reader(&bytes);
        let key = reader.field().or(Err(()))?;
        let keys = Self { key, first_reading_key: reader.field().or(Err(()))? };
        if reader.0 == keys.checksum() { Ok(keys) } else { Err(()) }
    }
}
