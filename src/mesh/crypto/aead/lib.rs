//! XChaCha20-Poly1305, from whichever crate is quickest on the processor at hand.
//!
//! It is a crate so that it can be compiled for speed, in a router binary that is compiled for size.
#![no_std]
#![forbid(unsafe_code)]

extern crate alloc;

use alloc::vec::Vec;

pub type Key = [u8; 32];
pub type Tag = [u8; 16];

/// What a key and the first 16 bytes of a nonce come to. The last 8 bytes are a counter.
#[derive(Clone, Copy)]
pub struct Subkey(Key);

impl Subkey {
    #[inline(never)]
    pub fn new(key: &Key, nonce_head: &[u8; 16]) -> Self {
        Self(chacha20::hchacha::<chacha20::R20>(key.into(), nonce_head.into()).into())
    }

    #[inline(never)]
    pub fn seal(&self, counter: u64, context: &[u8], text: &mut [u8]) -> Option<Tag> {
        backend::seal(&self.0, short_nonce(counter), context, text)
    }

    /// Replaces what `plain` holds. If the tag is wrong, that is garbage.
    #[inline(never)]
    pub fn open(
        &self,
        counter: u64,
        context: &[u8],
        text: &[u8],
        tag: Tag,
        plain: &mut Vec<u8>,
    ) -> bool {
        plain.clear();
        backend::open(&self.0, short_nonce(counter), context, text, tag, plain)
    }
}

fn short_nonce(counter: u64) -> [u8; 12] {
    let mut nonce = [0; 12];
    nonce[4..].copy_from_slice(&counter.to_be_bytes());
    nonce
}

/// Vector code in assembly.
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
mod backend {
    use ring::aead::{Aad, CHACHA20_POLY1305, LessSafeKey, Nonce, UnboundKey};

    use super::{Key, Tag, Vec};

    fn cipher(key: &Key) -> Option<LessSafeKey> {
        UnboundKey::new(&CHACHA20_POLY1305, key).ok().map(LessSafeKey::new)
    }

    pub fn seal(key: &Key, nonce: [u8; 12], context: &[u8], text: &mut [u8]) -> Option<Tag> {
        let nonce = Nonce::assume_unique_for_key(nonce);
        let tag = cipher(key)?.seal_in_place_separate_tag(nonce, Aad::from(context), text).ok()?;
        tag.as_ref().try_into().ok()
    }

    pub fn open(
        key: &Key,
        nonce: [u8; 12],
        context: &[u8],
        text: &[u8],
        tag: Tag,
        plain: &mut Vec<u8>,
    ) -> bool {
        let nonce = Nonce::assume_unique_for_key(nonce);
        plain.extend_from_slice(text);
        cipher(key).is_some_and(|cipher| {
            cipher
                .open_in_place_separate_tag(nonce, Aad::from(context), tag.into(), plain, 0..)
                .is_ok()
        })
    }
}

/// RFC 8439, section 2.8. The `chacha20poly1305` crate does the same, but a byte at a time.
#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
mod backend {
    use chacha20::cipher::{KeyIvInit, StreamCipherCore};
    use chacha20::{ChaChaCore, R20, variants::Ietf};
    use poly1305::Poly1305;
    use poly1305::universal_hash::{KeyInit, UniversalHash};

    use super::{Key, Tag, Vec};

    type Stream = ChaChaCore<R20, Ietf>;

    #[repr(align(4))]
    struct Block([u8; 64]);

    #[inline(never)]
    fn next_block(stream: &mut Stream, block: &mut Block) {
        stream.write_keystream_block((&mut block.0).into());
    }

    /// The first block is the authenticator's key.
    fn begin(key: &Key, nonce: [u8; 12], block: &mut Block) -> (Stream, Poly1305) {
        let mut stream = Stream::new(key.into(), &nonce.into());
        next_block(&mut stream, block);
        (stream, Poly1305::new(&core::array::from_fn(|index| block.0[index]).into()))
    }

    /// A word at a time. Indexing would be checked at each byte, since a router's build unrolls no loop.
    #[inline(never)]
    fn apply(stream: &mut Stream, block: &mut Block, text: &mut [u8]) {
        let word = |bytes: &[u8]| bytes.try_into().map_or(0, u32::from_ne_bytes);
        for part in text.chunks_mut(64) {
            next_block(stream, block);
            let (words, rest) = part.split_at_mut(part.len() / 4 * 4);
            for (bytes, mask) in words.chunks_exact_mut(4).zip(block.0.chunks_exact(4)) {
                let masked = word(bytes) ^ word(mask);
                bytes.copy_from_slice(&masked.to_ne_bytes());
            }
            for (byte, mask) in rest.iter_mut().zip(&block.0[words.len()..]) {
                *byte ^= mask;
            }
        }
    }

    #[inline(never)]
    fn absorb(mac: &mut Poly1305, context: &[u8], text: &[u8]) {
        let lengths = [context, text].map(|part| (part.len() as u64).to_le_bytes());
        for part in [context, text, lengths.as_flattened()] {
            mac.update_padded(part);
        }
    }

    pub fn seal(key: &Key, nonce: [u8; 12], context: &[u8], text: &mut [u8]) -> Option<Tag> {
        let mut block = Block([0; 64]);
        let (mut stream, mut mac) = begin(key, nonce, &mut block);
        apply(&mut stream, &mut block, text);
        absorb(&mut mac, context, text);
        Some(mac.finalize().into())
    }

    pub fn open(
        key: &Key,
        nonce: [u8; 12],
        context: &[u8],
        text: &[u8],
        tag: Tag,
        plain: &mut Vec<u8>,
    ) -> bool {
        let mut block = Block([0; 64]);
        let (mut stream, mut mac) = begin(key, nonce, &mut block);
        absorb(&mut mac, context, text);
        if mac.verify(&tag.into()).is_err() {
            return false;
        }
        plain.extend_from_slice(text);
        apply(&mut stream, &mut block, plain);
        true
    }
}
