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

/// RFC 8439, section 2.8. The `chacha20poly1305` crate does the same, but a byte at a time.
#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
mod backend {
    use chacha20::cipher::{KeyIvInit, StreamCipherCore};
    use chacha20::{ChaChaCore, R20, variants::Ietf};
    use poly1305::Poly1305;
    use poly1305::universal_hash::{KeyInit, UniversalHash};

    use super::{Key, Tag};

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

    #[inline(never)]
    fn apply(stream: &mut Stream, block: &mut Block, text: &mut [u8]) {
        let word = |bytes: &[u8]| u32::from_ne_bytes([bytes[0], bytes[1], bytes[2], bytes[3]]);
        for piece in text.chunks_mut(64) {
            next_block(stream, block);
            let (words, rest) = piece.split_at_mut(piece.len() & !3);
            for (bytes, mask) in words.chunks_exact_mut(4).zip(block.0.chunks_exact(4)) {
                bytes.copy_from_slice(&(word(bytes) ^ word(mask)).to_ne_bytes());
            }
            rest.iter_mut().zip(&block.0[words.len()..]).for_each(|(byte, mask)| *byte ^= mask);
        }
    }

    #[inline(never)]
    fn absorb(mac: &mut Poly1305, context: &[u8], text: &[u8]) {
        let lengths = [context, text].map(|part| (part.len() as u64).to_le_bytes());
        [context, text, lengths.as_flattened()]
            .into_iter()
            .for_each(|part| mac.update_padded(part));
    }

    pub fn seal(key: &Key, nonce: [u8; 12], context: &[u8], text: &mut [u8]) -> Option<Tag> {
        let mut block = Block([0; 64]);
        let (mut stream, mut mac) = begin(key, nonce, &mut block);
        apply(&mut stream, &mut block, text);
        absorb(&mut mac, context, text);
        Some(mac.finalize().into())
    }

    pub fn open(key: &Key, nonce: [u8; 12], context: &[u8], text: &mut [u8], tag: Tag) -> bool {
        let mut block = Block([0; 64]);
        let (mut stream, mut mac) = begin(key, nonce, &mut block);
        absorb(&mut mac, context, text);
        mac.verify(&tag.into()).map(|()| apply(&mut stream, &mut block, text)).is_ok()
    }
}
