//! A private mesh: every frame is encrypted and authenticated, and none counts twice.
//!
//! A node numbers its frames within a random session. A neighbour believes a session only
//! once it has answered a fresh challenge, as in RFC 8967, so no clock and no disk is needed.
//! `docs/security.md` has the threat model.

pub use lifenet_aead::Key;
use lifenet_aead::Subkey;

use crate::mesh::base::context::Context;
use crate::mesh::base::counters::DropReason;
use crate::mesh::base::window::Window;
use crate::mesh::link::neighbours::max_neighbours;
use crate::mesh::{Adjacency, Span, Time, TokenBucket};
use crate::wire::{Frame, Mac, Sealed, Session, Tlv};

/// A new session starts here, well before a window would take a wrap for a step back.
const MAX_COUNTER: u32 = 1 << 30;
/// Shorter than the first hellos' gap, so that each of them can draw a challenge.
const CHALLENGE_RETRY: Span = Span::millis(40);
/// Outlasts the round trip of any link that works.
const CHALLENGE_LIFETIME: Span = Span::secs(2);
/// Bounds the challenges and proofs that recorded frames can draw.
const HANDSHAKE_REFILL: Span = Span::millis(4);
/// A hundred at once, for a router that comes up in a crowd.
const HANDSHAKE_BURST: Span = Span::millis(400);
/// After this much silence a neighbour is challenged again, so frames cannot be kept for later.
const TRUST_LIFETIME: Span = Span::secs(10);

/// Secrets for one run of a node.
#[derive(Clone)]
pub struct Keys {
    /// The first seals. Any of them opens.
    pub keys: Vec<Key>,
    /// Unpredictable, and never used before.
    pub entropy: Key,
    pub privacy: Privacy,
}

/// The steps by which an open mesh becomes private, router by router.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Privacy {
    /// It sends open frames, and reads sealed ones too.
    ReadsSealed,
    /// It sends sealed frames, and reads open ones too.
    ReadsOpen,
    #[default]
    Full,
}

struct Trusted {
    peer: Adjacency,
    session: Session,
    /// The one that opened its last frame.
    subkey: Option<Subkey>,
    unicast_window: Window<8>,
    /// A radio may hold broadcasts back for longer, so they are counted apart.
    broadcast_window: Window<8>,
    heard_at: Time,
}

struct Challenge {
    peer: Adjacency,
    token: u128,
    made_at: Time,
    sent_at: Time,
}

pub struct Sessions {
    pub privacy: Privacy,
    keys: Vec<Key>,
    entropy: Key,
    tokens_drawn: u64,
    session: Session,
    /// Of the first key and this session, once a frame has needed it.
    subkey: Option<Subkey>,
    counter: u32,
    trusted: Vec<Trusted>,
    challenges: Vec<Challenge>,
    /// The sessions whose challenge has just been answered.
    proved: Vec<(Session, Time)>,
    challenge_tokens: TokenBucket,
    proof_tokens: TokenBucket,
}

/// Ties a frame to its header and to the addresses that it travels under.
fn context(header: &[u8], from: Mac, to: Mac) -> [u8; Frame::HEADER_LEN + 12] {
    let mut context = [0; Frame::HEADER_LEN + 12];
    context[..Frame::HEADER_LEN].copy_from_slice(header);
    context[Frame::HEADER_LEN..][..6].copy_from_slice(&from.0);
    context[Frame::HEADER_LEN + 6..].copy_from_slice(&to.0);
    context
}

/// For sessions, and for challenges. More are heard than become neighbours.
fn room(cx: &Context) -> usize {
    2 * max_neighbours(cx.profile())
}

fn subkey_of(key: &Key, session: Session) -> Subkey {
    let mut nonce_head = [0; 16];
    nonce_head[..12].copy_from_slice(&session);
    Subkey::new(key, &nonce_head)
}

impl Sessions {
    pub fn new(keys: &Keys) -> Self {
        let mut seal = Self {
            privacy: keys.privacy,
            keys: Vec::new(),
            entropy: keys.entropy,
            tokens_drawn: 0,
            session: Session::default(),
            subkey: None,
            counter: MAX_COUNTER,
            trusted: Vec::new(),
            challenges: Vec::new(),
            proved: Vec::new(),
            challenge_tokens: TokenBucket::new(HANDSHAKE_BURST),
            proof_tokens: TokenBucket::new(HANDSHAKE_BURST),
        };
        seal.set_keys(keys);
        seal
    }

    pub fn has_keys(&self) -> bool {
        !self.keys.is_empty()
    }

    /// The session goes on, so a change of key costs no frame.
    pub fn set_keys(&mut self, keys: &Keys) {
        self.privacy = keys.privacy;
        self.keys.clone_from(&keys.keys);
        self.subkey = None;
        for known in self.trusted.iter_mut() {
            known.subkey = None;
        }
    }

    fn draw_token(&mut self) -> [u8; 16] {
        self.tokens_drawn += 1;
        let mut token = [0; 16];
        subkey_of(&self.entropy, Session::default()).seal(self.tokens_drawn, &[], &mut token);
        token
    }

    /// Encrypts and authenticates a finished frame in place.
    pub fn close(&mut self, frame: &mut Vec<u8>, from: Mac, to: Mac) -> Result<(), DropReason> {
        let is_handshake = || {
            matches!(
                Tlv::parse_all(&frame[Frame::HEADER_LEN..]).next(),
                Some(Ok(Tlv::Challenge(_) | Tlv::Proof(_)))
            )
        };
        if self.privacy == Privacy::ReadsSealed && !is_handshake() {
            return Ok(());
        }
        if self.counter >= MAX_COUNTER {
            let [session @ .., _, _, _, _] = self.draw_token();
            self.session = session;
            self.subkey = None;
            self.counter = 0;
        }
        self.counter += 1;
        let key = self.keys.first().ok_or(DropReason::SendFailed)?;
        let subkey = self.subkey.get_or_insert_with(|| subkey_of(key, self.session));
        let (header, body) = Sealed::prepare(frame);
        let tag = subkey.seal(self.counter.into(), &context(header, from, to), body);
        Sealed::finish(frame, self.session, self.counter, tag.ok_or(DropReason::SendFailed)?);
        Ok(())
    }

    /// Decrypts a frame's TLVs into `plain`. False for a frame that only served the handshake.
    pub fn open(
        &mut self,
        cx: &mut Context,
        from: Adjacency,
        to: Mac,
        sealed: Sealed<'_>,
        plain: &mut Vec<u8>,
    ) -> Result<bool, DropReason> {
        let Sealed { header, body, session, counter, tag } = sealed;
        let now = cx.now();
        let known = self.trusted.iter_mut().find(|known| {
            known.peer == from && known.session == session && now - known.heard_at < TRUST_LIFETIME
        });
        let context = context(header, from.mac, to);
        let opens = |subkey: &Subkey| subkey.open(counter.into(), &context, body, tag, plain);
        let last = known.as_ref().and_then(|known| known.subkey);
        let mut subkeys = last.into_iter().chain(self.keys.iter().map(|k| subkey_of(k, session)));
        let subkey = subkeys.find(opens).ok_or(DropReason::OtherKey)?;
        if session == self.session {
            return Err(DropReason::OwnFrame);
        }

        let is_trusted = known.is_some();
        if let Some(known) = known {
            let window = if to == Mac::BROADCAST {
                &mut known.broadcast_window
            } else {
                &mut known.unicast_window
            };
            if !window.insert(counter) {
                return Err(DropReason::Replayed);
            }
            known.subkey = Some(subkey);
            known.heard_at = now;
        }
        match Tlv::parse_all(plain).next() {
            Some(Ok(Tlv::Challenge(token))) => {
                // One recorded challenge, played over and over, must not use up the token bucket.
                self.proved.retain(|&(.., at)| now - at < CHALLENGE_RETRY / 2);
                if self.proved.len() < max_neighbours(cx.profile())
                    && self.proved.iter().all(|&(known, _)| known != session)
                {
                    self.proved.push((session, now));
                    self.send(cx, from, to == Mac::BROADCAST, Tlv::Proof(token));
                }
                if !is_trusted {
                    self.challenge(cx, from);
                }
                Ok(false)
            }
            Some(Ok(Tlv::Proof(token))) => {
                self.check_proof(cx, from, token, sealed)?;
                Ok(false)
            }
            _ if is_trusted => Ok(true),
            _ => {
                self.challenge(cx, from);
                Err(DropReason::Unverified)
            }
        }
    }

    fn challenge(&mut self, cx: &mut Context, peer: Adjacency) {
        let now = cx.now();
        self.challenges.retain(|challenge| now - challenge.made_at < CHALLENGE_LIFETIME);
        let (token, is_retry) =
            match self.challenges.iter_mut().find(|challenge| challenge.peer == peer) {
                Some(challenge) if now - challenge.sent_at < CHALLENGE_RETRY => return,
                Some(challenge) => {
                    challenge.sent_at = now;
                    (challenge.token, true)
                }
                None => {
                    let token = u128::from_be_bytes(self.draw_token());
                    self.challenges.drain(..self.challenges.len().saturating_sub(room(cx)));
                    self.challenges.push(Challenge { peer, token, made_at: now, sent_at: now });
                    (token, false)
                }
            };
        // Some links pass only broadcast.
        let by_broadcast = is_retry && cx.rng().u8(..3) == 0;
        self.send(cx, peer, by_broadcast, Tlv::Challenge(token));
    }

    fn send(&mut self, cx: &mut Context, peer: Adjacency, by_broadcast: bool, tlv: Tlv<'_>) {
        let tokens = match tlv {
            Tlv::Proof(_) => &mut self.proof_tokens,
            _ => &mut self.challenge_tokens,
        };
        if !tokens.take(cx.now(), HANDSHAKE_REFILL + cx.longest_delay()) {
            return;
        }
        let mac = if by_broadcast { Mac::BROADCAST } else { peer.mac };
        cx.unicast(Adjacency { mac, ..peer }, tlv);
    }

    fn check_proof(
        &mut self,
        cx: &Context,
        peer: Adjacency,
        token: u128,
        proof: Sealed<'_>,
    ) -> Result<(), DropReason> {
        let now = cx.now();
        let is_answered = |c: &Challenge| {
            c.peer == peer && c.token == token && now - c.made_at < CHALLENGE_LIFETIME
        };
        let index = self.challenges.iter().position(is_answered).ok_or(DropReason::Replayed)?;
        self.challenges.remove(index);
        let is_live = |known: &Trusted| now - known.heard_at < TRUST_LIFETIME;
        // A session that is already trusted keeps its windows, which may be further on.
        self.trusted.retain(|known| {
            is_live(known) && (known.peer != peer || known.session == proof.session)
        });
        if self.trusted.len() >= room(cx) {
            return Err(DropReason::TableFull);
        }
        if self.trusted.iter().all(|known| known.peer != peer) {
            self.trusted.push(Trusted {
                peer,
                session: proof.session,
                subkey: None,
                unicast_window: Window::after(proof.counter),
                broadcast_window: Window::after(proof.counter),
                heard_at: now,
            });
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::wire::{FrameBuilder, NodeId, ProfileKind};

    fn nonce_of_next(seal: &mut Sessions) -> (Session, u32) {
        let mut frame = FrameBuilder::new(Vec::new(), NodeId(1), ProfileKind::Adaptive).finish();
        seal.close(&mut frame, Mac([2; 6]), Mac::BROADCAST).unwrap();
        let sealed = Frame::parse(&frame).unwrap().sealed.unwrap();
        (sealed.session, sealed.counter)
    }

    #[test]
    fn the_cipher_is_the_xchacha20_poly1305_of_every_release() {
        use chacha20poly1305::{AeadInOut, KeyInit, XChaCha20Poly1305};
        let mut rng = fastrand::Rng::with_seed(1);
        for len in [0, 1, 15, 64, 129, 321, 513, 1500] {
            let (key, session): (Key, Session) =
                (std::array::from_fn(|_| rng.u8(..)), std::array::from_fn(|_| rng.u8(..)));
            let subkey = subkey_of(&key, session);
            let counter = u64::from(rng.u32(..));
            let nonce = [&session[..], &[0; 4], &counter.to_be_bytes()].concat();
            let plain: Vec<_> = (0..len).map(|_| rng.u8(..)).collect();
            let mut ours = plain.clone();
            let mut theirs = plain.clone();
            let tag = subkey.seal(counter, b"context", &mut ours).unwrap();
            let expected = XChaCha20Poly1305::new(&key.into()).encrypt_inout_detached(
                nonce.as_slice().try_into().unwrap(),
                b"context",
                theirs.as_mut_slice().into(),
            );
            assert_eq!((&ours, tag), (&theirs, expected.unwrap().into()));
            assert!(!subkey.open(counter, b"another", &theirs, tag, &mut ours));
            assert!(subkey.open(counter, b"context", &theirs, tag, &mut ours) && ours == plain);
        }
    }

    #[test]
    fn a_counter_that_runs_out_starts_a_new_session() {
        let mut seal =
            Sessions::new(&Keys { keys: vec![[1; 32]], entropy: [2; 32], privacy: Privacy::Full });
        let first = nonce_of_next(&mut seal);
        seal.counter = MAX_COUNTER;
        let later = nonce_of_next(&mut seal);
        assert_eq!((first.1, later.1), (1, 1));
        assert_ne!(first.0, later.0);
    }
}
