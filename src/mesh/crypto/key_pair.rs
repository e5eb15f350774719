//! A router's key pair. It signs by Ed25519 (RFC 8032), and is sealed to by HPKE (RFC 9180) in its
//! X25519 form. Each use takes a MIPS router milliseconds, so the daemon leaves them to a worker.

use chacha20::ChaCha20Rng;
use ed25519_dalek::{Signer, SigningKey, VerifyingKey};
use hmac::{Hmac, KeyInit, Mac};
use hpke::aead::ChaCha20Poly1305;
use hpke::kdf::HkdfSha256;
use hpke::kem::X25519HkdfSha256 as Kem;
use hpke::rand_core::SeedableRng;
use hpke::{Deserializable, OpModeR, OpModeS, Serializable};
use sha2::Sha256;

use crate::wire::{PublicKey, Signature};

const ENCAPSULATED_KEY_LEN: usize = 32;

/// Keeps a signature that was made for one purpose from serving another.
#[derive(Clone, Copy)]
pub enum Purpose {
    Announcement,
    Message,
    Receipt,
    Entry,
    /// A router says that it took a record which someone else has signed.
    Attestation,
    /// The holder of a code calls its request off.
    Cancellation,
}

impl Purpose {
    fn label(self, statement: &[u8]) -> Vec<u8> {
        let label: &[u8] = match self {
            Self::Announcement => b"lifenet announcement 1\0",
            Self::Message => b"lifenet message 1\0",
            Self::Entry => b"lifenet entry 1\0",
            Self::Attestation => b"lifenet attestation 1\0",
            Self::Cancellation => b"lifenet cancellation 1\0",
            Self::Receipt => b"lifenet receipt 1\0",
        };
        [label, statement].concat()
    }
}

#[derive(Clone, PartialEq, Eq)]
pub struct KeyPair(SigningKey);

impl std::fmt::Debug for KeyPair {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "KeyPair({})", self.public().fingerprint())
    }
}

impl KeyPair {
    pub fn from_secret(secret: [u8; 32]) -> Self {
        Self(SigningKey::from_bytes(&secret))
    }

    pub fn secret(&self) -> [u8; 32] {
        self.0.to_bytes()
    }

    pub fn public(&self) -> PublicKey {
        PublicKey(self.0.verifying_key().to_bytes())
    }

    /// Bytes that only someone who knows both this key and all of `inputs` can work out.
    pub fn derive(&self, inputs: &[&[u8]]) -> [u8; 32] {
        let mut mac =
            Hmac::<Sha256>::new_from_slice(&self.secret()).expect("HMAC takes a key of any length");
        for input in inputs.iter() {
            mac.update(input);
        }
        mac.finalize().into_bytes().into()
    }

    pub fn sign(&self, purpose: Purpose, statement: &[u8]) -> Signature {
        Signature(self.0.sign(&purpose.label(statement)).to_bytes())
    }

    /// Seals `text` so that it opens only for `recipient`, and only with the same `info`.
    /// The ephemeral key depends on our secret and on every input, so poor `entropy` cannot repeat it.
    pub fn seal(
        &self,
        recipient: &PublicKey,
        info: &[u8],
        text: &[u8],
        entropy: &[u8],
    ) -> Option<Vec<u8>> {
        let theirs = VerifyingKey::from_bytes(&recipient.0).ok()?.to_montgomery();
        let theirs = Deserializable::from_bytes(theirs.as_bytes()).ok()?;
        let mut rng =
            ChaCha20Rng::from_seed(self.derive(&[b"seal", entropy, &recipient.0, info, text]));
        let (encapsulated, sealed) = hpke::single_shot_seal_with_rng::<
            ChaCha20Poly1305,
            HkdfSha256,
            Kem,
        >(&OpModeS::Base, &theirs, info, text, &[], &mut rng)
        .ok()?;
        Some([&encapsulated.to_bytes()[..], &sealed].concat())
    }

    pub fn open(&self, info: &[u8], sealed: &[u8]) -> Option<Vec<u8>> {
        let (encapsulated, sealed) = sealed.split_at_checked(ENCAPSULATED_KEY_LEN)?;
        let ours = Deserializable::from_bytes(&self.0.to_scalar_bytes()).ok()?;
        let encapsulated = Deserializable::from_bytes(encapsulated).ok()?;
        hpke::single_shot_open::<ChaCha20Poly1305, HkdfSha256, Kem>(
            &OpModeR::Base,
            &ours,
            &encapsulated,
            info,
            sealed,
            &[],
        )
        .ok()
    }
}

pub fn verify(key: &PublicKey, purpose: Purpose, statement: &[u8], signature: &Signature) -> bool {
    let signature = ed25519_dalek::Signature::from_bytes(&signature.0);
    VerifyingKey::from_bytes(&key.0)
        .is_ok_and(|key| key.verify_strict(&purpose.label(statement), &signature).is_ok())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::wire::from_hex;

    #[test]
    fn the_public_key_is_that_of_rfc_8032s_first_example() {
        let secret = from_hex("9d61b19deffd5a60ba844af492ec2cc44449c5697b326919703bac031cae7f60");
        let public = from_hex("d75a980182b10ab7d54bfed3c964073a0ee172f3daa62325af021a68f707511a");
        assert_eq!(KeyPair::from_secret(secret.unwrap()).public(), PublicKey(public.unwrap()));
    }

    #[test]
    fn a_signature_serves_one_key_purpose_and_statement() {
        let [ours, other] = [1, 2].map(|byte| KeyPair::from_secret([byte; 32]));
        let signature = ours.sign(Purpose::Message, b"water");
        assert!(verify(&ours.public(), Purpose::Message, b"water", &signature));
        assert!(!verify(&other.public(), Purpose::Message, b"water", &signature));
        assert!(!verify(&ours.public(), Purpose::Receipt, b"water", &signature));
        assert!(!verify(&ours.public(), Purpose::Message, b"Water", &signature));
    }

    #[test]
    fn a_sealed_text_opens_for_its_recipient_alone_and_whole() {
        let [sender, recipient] = [1, 2].map(|byte| KeyPair::from_secret([byte; 32]));
        let sealed = sender.seal(&recipient.public(), b"info", b"water", &[]).unwrap();
        assert_eq!(recipient.open(b"info", &sealed).unwrap(), b"water");
        assert_eq!(sender.open(b"info", &sealed), None);
        assert_eq!(recipient.open(b"other", &sealed), None);
        assert_eq!(recipient.open(b"info", &sealed[..sealed.len() - 1]), None);
    }

    #[test]
    fn nothing_is_sealed_to_a_key_that_anyone_could_open() {
        let neutral = PublicKey(std::array::from_fn(|index| u8::from(index == 0)));
        assert_eq!(KeyPair::from_secret([1; 32]).seal(&neutral, b"", b"water", &[]), None);
    }
}
