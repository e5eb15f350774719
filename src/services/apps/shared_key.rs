//! Sealing with a key that both ends know. It takes no public-key operation, so a desk can open a whole
//! history each time that it shows one, and need keep none of it in memory.

use lifenet_aead::{Key, Subkey};

use crate::mesh::KeyPair;
use crate::wire::{PublicKey, digest};

#[derive(Clone, Copy)]
pub struct SharedKey {
    key: Key,
    /// If it follows from a code's.
    pub code_key: Option<PublicKey>,
}

impl SharedKey {
    /// For those who hold these keys.
    pub fn of_holders(keys: &KeyPair) -> Self {
        Self { key: keys.derive(&[b"lifenet shared key 1"]), code_key: None }
    }

    /// For those who have been told the public key of a request's or a team's code, which is never published.
    pub fn of_confidants(code_key: &PublicKey) -> Self {
        Self { key: digest(&[b"lifenet shared key 1", &code_key.0]), code_key: Some(*code_key) }
    }

    /// Bytes that nobody else can work out.
    pub fn tag<const N: usize>(&self, plain: &[u8]) -> [u8; N] {
        digest(&[b"lifenet shared tag 1", &self.key, plain])
    }

    /// It opens only with the same `context`. The nonce follows from both, so a router with no entropy cannot repeat one.
    pub fn seal(&self, context: &[u8], plain: &[u8]) -> Vec<u8> {
        let nonce = self.tag(&super::fields::join(&[context, plain]));
        let mut sealed = plain.to_vec();
        let tag = Subkey::new(&self.key, &nonce).seal(0, context, &mut sealed);
        tag.map(|tag| [&nonce[..], &sealed, &tag].concat()).unwrap_or_default()
    }

    pub fn open(&self, context: &[u8], sealed: &[u8]) -> Option<Vec<u8>> {
        let (nonce, rest) = sealed.split_first_chunk()?;
        let (sealed, tag) = rest.split_last_chunk()?;
        let mut plain = Vec::new();
        let is_sound = Subkey::new(&self.key, nonce).open(0, context, sealed, *tag, &mut plain);
        if is_sound { Some(plain) } else { None }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_opens_only_whole_with_its_key_and_its_context() {
        let [key, other] = [1, 2].map(|byte| SharedKey::of_confidants(&PublicKey([byte; 32])));
        let sealed = key.seal(b"here", b"third floor");
        assert_eq!(key.open(b"here", &sealed).unwrap(), b"third floor");
        assert_eq!([other.open(b"here", &sealed), key.open(b"there", &sealed)], [None, None]);
        assert!((0..sealed.len()).all(|len| key.open(b"here", &sealed[..len]).is_none()));
        assert_ne!(sealed[..16], key.seal(b"here", b"first floor")[..16]);
    }
}
