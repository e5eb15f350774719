//! A tunnel's sealing. Greetings are sealed with the shared key. Each session has keys of its own, which
//! follow from both ends' nonces, so nothing that was recorded counts in a later one. No clock is needed.

use lifenet_aead::Subkey;

use crate::mesh::Key;
use crate::wire::{Field, Greeting, Nonce, SessionHeader, digest};

const TAG_LEN: usize = 16;
/// What sealing adds to a datagram of a session.
pub const OVERHEAD: usize = SessionHeader::LEN + TAG_LEN;
/// Its nonce, its type, a router's id, a second nonce and the tag.
pub const GREETING_LEN: usize = Nonce::LEN + 1 + u32::LEN + Nonce::LEN + TAG_LEN;
const GREETING_CONTEXT: &[u8] = b"lifenet tunnel greeting 1";

pub struct Keys {
    /// From `peer_key`.
    pub shared: Key,
    /// Unpredictable, and never used before.
    entropy: Key,
    nonces_drawn: u64,
}

/// For one direction of one session.
pub struct Seal {
    pub channel: u64,
    key: Subkey,
}

fn seal(key: &Subkey, counter: u32, context: &[u8], head: &[u8], mut plain: Vec<u8>) -> Vec<u8> {
    let tag = key.seal(counter.into(), context, &mut plain);
    tag.map(|tag| [head, &plain, &tag].concat()).unwrap_or_default()
}

fn open(key: &Subkey, counter: u32, context: &[u8], sealed: &[u8]) -> Option<Vec<u8>> {
    let (text, tag) = sealed.split_last_chunk()?;
    let mut plain = Vec::new();
    if key.open(counter.into(), context, text, *tag, &mut plain) { Some(plain) } else { None }
}

impl Keys {
    pub fn new(shared: Key, entropy: Key) -> Self {
        Self { shared, entropy, nonces_drawn: 0 }
    }

    pub fn seal_greeting(&mut self, greeting: &Greeting) -> (Nonce, Vec<u8>) {
        self.nonces_drawn += 1;
        let nonce = digest(&[b"tunnel nonce", &self.entropy, &self.nonces_drawn.encoded()]);
        let key = Subkey::new(&self.shared, &nonce);
        (nonce, seal(&key, 0, GREETING_CONTEXT, &nonce, greeting.encoded()))
    }

    pub fn open_greeting(&self, datagram: &[u8]) -> Option<(Nonce, Greeting)> {
        let (nonce, sealed) = datagram.split_first_chunk()?;
        let plain = open(&Subkey::new(&self.shared, nonce), 0, GREETING_CONTEXT, sealed)?;
        Some((*nonce, Greeting::decode(&plain).ok()?))
    }

    /// For what the opener sends, and for what it receives.
    pub fn session(&self, opening: &Nonce, accepting: &Nonce) -> [Seal; 2] {
        [0, 1].map(|direction| {
            let key: Key =
                digest(&[b"lifenet tunnel key 1", &self.shared, opening, accepting, &[direction]]);
            let channel = u64::from_be_bytes(digest(&[b"lifenet tunnel channel 1", &key]));
            Seal { channel, key: Subkey::new(&key, &[0; 16]) }
        })
    }
}

impl Seal {
    pub fn close(&self, counter: u32, plain: Vec<u8>) -> Vec<u8> {
        let header = SessionHeader { channel: self.channel, counter }.encoded();
        seal(&self.key, counter, &[], &header, plain)
    }

    /// The counter, and the pieces.
    pub fn open(&self, datagram: &[u8]) -> Option<(u32, Vec<u8>)> {
        let SessionHeader { channel, counter } = SessionHeader::decode(datagram).ok()?;
        if channel != self.channel {
            return None;
        }
        Some((counter, open(&self.key, counter, &[], &datagram[SessionHeader::LEN..])?))
    }
}
