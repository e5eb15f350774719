//! XChaCha20-Poly1305, from whichever crate is quickest on the processor at hand.
//!
//! It is a crate so that it can be compiled for speed, in a router binary that is compiled for size.
#![no_std]
#![forbid(unsafe_code)]

pub type Key = [u8; 32];
pub type Nonce = [u8; 24];
pub type Tag = [u8; 16];

#[inline(never)]
pub fn seal(key: &Key, nonce: &Nonce, context: &[u8], text: &mut [u8]) -> Option<Tag> {
    let (key, nonce) = narrow(key, nonce);
    backend::seal(&key, nonce, context, text)
}

/// If the tag is wrong, `text` is left as garbage.
#[inline(never)]
pub fn open(key: &Key, nonce: &Nonce, context: &[u8], text: &mut [u8], tag: Tag) -> bool {
    let (key, nonce) = narrow(key, nonce);
    backend::open(&key, nonce, context, text, tag)
}

/// The key and the short nonce of RFC 8439 that a long nonce stands for.
#[inline(never)]
fn narrow(key: &Key, nonce: &Nonce) -> (Key, [u8; 12]) {
    let (mut head, mut short) = ([0; 16], [0; 12]);
    head.copy_from_slice(&nonce[..16]);
    short[4..].copy_from_slice(&nonce[16..]);
    (chacha20::hchacha::<chacha20::R20>(key.into(), &head.into()).into(), short)
}

/// Vector code in assembly.
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
mod backend {
    use ring::aead::{Aad, CHACHA20_POLY1305, LessSafeKey, Nonce, UnboundKey};

    use super::{Key, Tag};

    fn cipher(key: &Key) -> Option<LessSafeKey> {
        UnboundKey::new(&CHACHA20_POLY1305, key).ok().map(LessSafeKey::new)
    }

    pub fn seal(key: &Key, nonce: [u8; 12], context: &[u8], text: &mut [u8]) -> Option<Tag> {
        let nonce = Nonce::assume_unique_for_key(nonce);
        let tag = cipher(key)?.seal_in_place_separate_tag(nonce, Aad::from(context), text).ok()?;
        tag.as_ref().try_into().ok()
    }

    pub fn open(key: &Key, nonce: [u8; 12], context: &[u8], text: &mut [u8], tag: Tag) -> bool {
        let nonce = Nonce::assume_unique_for_key(nonce);
        cipher(key).is_some_and(|cipher| {
            cipher
                .open_in_place_separate_tag(nonce, Aad::from(context), tag.into(), text, 0..)
                .is_ok()
        })
    }
}

#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
mod backend {
    use chacha20poly1305::{AeadInOut, ChaCha20Poly1305, KeyInit};

    use super::{Key, Tag};

    pub fn seal(key: &Key, nonce: [u8; 12], context: &[u8], text: &mut [u8]) -> Option<Tag> {
        let cipher = ChaCha20Poly1305::new(key.into());
        cipher.encrypt_inout_detached(&nonce.into(), context, text.into()).ok().map(Into::into)
    }

    pub fn open(key: &Key, nonce: [u8; 12], context: &[u8], text: &mut [u8], tag: Tag) -> bool {
        let cipher = ChaCha20Poly1305::new(key.into());
        cipher.decrypt_inout_detached(&nonce.into(), context, text.into(), &tag.into()).is_ok()
    }
}
