//! One sealed conversation between the two ends of a tunnel. It has a reliable stream for each lane, and
//! the most pressing lane goes first. As in QUIC, each datagram has a new number, and lost chunks ride in later ones.

use std::collections::VecDeque;

use super::Path;
use super::congestion::Congestion;
use super::keys::{OVERHEAD, Seal};
use super::stream::{Chunk, Receiver, Sender};
use crate::mesh::{Span, Time};
use crate::wire::{Lane, MAX_TUNNEL_DATAGRAM, Piece};

/// NATs forget a silent flow after half a minute.
const KEEPALIVE: Span = Span::secs(25);
/// The end that has dialled dials again when it has had no answer for this long.
const DIALLERS_PATIENCE: Span = Span::secs(15);
/// The other end waits for the next keepalive, which may come from a new address.
const LISTENERS_PATIENCE: Span = Span::secs(45);
/// Long enough for an answer to ride along, or for a second datagram to come over a thin line.
const MAX_ACK_DELAY: Span = Span::millis(200);
const MAX_PROBE_PAUSE: Span = Span::secs(4);
/// A datagram is lost once this many later ones have arrived.
const REORDERING: u32 = 3;
/// Of datagrams that await their acknowledgement, however short. One acknowledgement covers 64.
const MAX_IN_FLIGHT: usize = 48;
const MAX_COUNTER: u32 = 1 << 30;
const ROOM: usize = MAX_TUNNEL_DATAGRAM - OVERHEAD;
pub const MAX_FRAME_LEN: usize = ROOM - Piece::FRAME_OVERHEAD;

struct Sent {
    counter: u32,
    at: Time,
    len: usize,
    was_alone: bool,
    chunks: Vec<(Lane, Chunk)>,
}

/// Which of the other end's datagrams have come. It also keeps one from counting twice.
#[derive(Default)]
struct Arrivals {
    latest: u32,
    received: u64,
    latest_at: Time,
}

impl Arrivals {
    /// False for a repeat, or one too old to tell.
    fn insert(&mut self, now: Time, counter: u32) -> bool {
        if counter > self.latest {
            self.received = self.received.checked_shl(counter - self.latest).unwrap_or(0);
            self.latest = counter;
            self.latest_at = now;
        }
        let Some(bit) = 1u64.checked_shl(self.latest - counter) else { return false };
        let is_new = self.received & bit == 0;
        self.received |= bit;
        is_new
    }
}

pub struct Session {
    pub path: Path,
    is_dialler: bool,
    outward: Seal,
    inward: Seal,
    counter: u32,
    senders: [Sender; 3],
    receivers: [Receiver; 3],
    in_flight: VecDeque<Sent>,
    congestion: Congestion,
    arrivals: Arrivals,
    ack_at: Time,
    pub heard_at: Time,
    /// Since when an acknowledgement has been awaited, and none has come.
    unanswered_since: Time,
    probes: u32,
    /// The other end has said so, or has broken the rules.
    is_closed: bool,
}

impl Session {
    pub fn new(now: Time, path: Path, is_dialler: bool, [opener, accepter]: [Seal; 2]) -> Self {
        let (outward, inward) = if is_dialler { (opener, accepter) } else { (accepter, opener) };
        Self {
            path,
            is_dialler,
            outward,
            inward,
            counter: 0,
            senders: Default::default(),
            receivers: Default::default(),
            in_flight: VecDeque::new(),
            congestion: Congestion::new(),
            arrivals: Arrivals::default(),
            ack_at: Time::NEVER,
            heard_at: now,
            unanswered_since: Time::NEVER,
            probes: 0,
            is_closed: false,
        }
    }

    /// It is in each datagram that comes for this session.
    pub fn channel(&self) -> u64 {
        self.inward.channel
    }

    pub fn round_trip(&self) -> Option<Span> {
        self.congestion.round_trip()
    }

    /// False if the lane has no room.
    pub fn send(&mut self, lane: Lane, datagram: &[u8]) -> bool {
        self.senders.get_mut(lane as usize).is_some_and(|sender| sender.push(datagram))
    }

    pub fn peek(&self, lane: Lane) -> Option<&[u8]> {
        self.receivers.get(lane as usize)?.peek()
    }

    pub fn pop(&mut self, lane: Lane) -> Option<Vec<u8>> {
        self.receivers.get_mut(lane as usize)?.pop()
    }

    /// Returns the mesh's frames in it, each with whether it was broadcast. `None` if it is not of this session, or has come before.
    pub fn receive(
        &mut self,
        now: Time,
        from: Path,
        datagram: &[u8],
    ) -> Option<Vec<(bool, Vec<u8>)>> {
        let (counter, plain) = self.inward.open(datagram)?;
        let pieces = Piece::parse_all(&plain).ok()?;
        let is_in_order = counter.checked_sub(self.arrivals.latest) == Some(1);
        if !self.arrivals.insert(now, counter) {
            return None;
        }
        self.heard_at = now;
        // A copy that someone sends on from elsewhere comes second, and so moves nothing.
        if counter == self.arrivals.latest && !self.is_dialler {
            self.path = from;
        }
        let mut frames = Vec::new();
        let mut has_chunk = false;
        for piece in pieces {
            match piece {
                Piece::Ack { latest, received, delay_ms } => {
                    self.take_ack(now, latest, received, Span::millis(delay_ms.into()))
                }
                Piece::Ping {} => self.ack_at = now,
                Piece::Chunk { lane, offset, bytes } => {
                    has_chunk = true;
                    self.is_closed |=
                        self.receivers[lane as usize].take(Chunk { offset, bytes }).is_err();
                }
                Piece::Frame { is_broadcast, bytes } => frames.push((is_broadcast, bytes)),
                Piece::Close {} => self.is_closed = true,
            }
        }
        if has_chunk {
            let may_wait = is_in_order && self.ack_at == Time::NEVER;
            self.ack_at = if may_wait { now + MAX_ACK_DELAY } else { now };
        }
        Some(frames)
    }

    fn bytes_in_flight(&self) -> usize {
        self.in_flight.iter().map(|sent| sent.len).sum()
    }

    fn take_ack(&mut self, now: Time, latest: u32, received: u64, delay: Span) {
        let has_come = |counter: u32| {
            let bit = latest.checked_sub(counter).and_then(|behind| 1u64.checked_shl(behind));
            bit.is_some_and(|bit| received & bit != 0)
        };
        let was_full = !self.congestion.has_room(self.bytes_in_flight());
        let newest = self.in_flight.iter().rfind(|sent| has_come(sent.counter));
        let mut round_trip = Span::ZERO;
        let mut overtaken_before = Time::ZERO;
        if let Some(newest) = newest {
            round_trip = now - newest.at - delay;
            overtaken_before = Time::ZERO + (newest.at - Time::ZERO - round_trip / 4);
            if newest.counter == latest {
                self.congestion.note_round_trip(round_trip, newest.was_alone);
            }
            self.unanswered_since = now;
            self.probes = 0;
        }
        for sent in std::mem::take(&mut self.in_flight) {
            if has_come(sent.counter) {
                self.congestion.note_acknowledged(sent.len, round_trip, was_full);
            } else if sent.counter + REORDERING <= latest || sent.at < overtaken_before {
                self.congestion.note_loss(now, sent.at);
                for (lane, chunk) in sent.chunks {
                    self.senders[lane as usize].send_again(chunk);
                }
            } else {
                self.in_flight.push_back(sent);
            }
        }
        if self.in_flight.is_empty() {
            self.unanswered_since = Time::NEVER;
        }
    }

    /// A ping costs less than sending a chunk again, and its answer tells which were lost.
    fn ping_at(&self) -> Time {
        let Some(last) = self.in_flight.back() else {
            return if self.is_dialler { self.heard_at + KEEPALIVE } else { Time::NEVER };
        };
        let timeout = self.congestion.timeout() + MAX_ACK_DELAY;
        last.at + (timeout * (1 + self.probes)).min(MAX_PROBE_PAUSE.max(timeout))
    }

    fn ends_at(&self) -> Time {
        let is_used_up = self.counter >= MAX_COUNTER || self.senders.iter().any(Sender::is_used_up);
        if self.is_closed || is_used_up {
            return Time::ZERO;
        }
        if self.is_dialler {
            return self.unanswered_since + DIALLERS_PATIENCE;
        }
        self.unanswered_since.min(self.heard_at) + LISTENERS_PATIENCE
    }

    pub fn has_ended(&self, now: Time) -> bool {
        now >= self.ends_at()
    }

    fn may_send_chunks(&self) -> bool {
        !self.senders.iter().all(Sender::is_empty)
            && self.in_flight.len() < MAX_IN_FLIGHT
            && self.congestion.has_room(self.bytes_in_flight())
    }

    pub fn deadline(&self) -> Time {
        if self.may_send_chunks() {
            return Time::ZERO;
        }
        self.ack_at.min(self.ping_at()).min(self.ends_at())
    }

    /// The next datagram that is due.
    pub fn poll_transmit(&mut self, now: Time) -> Option<Vec<u8>> {
        let is_ping_due = now >= self.ping_at();
        let has_chunks = self.may_send_chunks();
        if !is_ping_due && !has_chunks && now < self.ack_at {
            return None;
        }
        let mut plain = Vec::new();
        if std::mem::replace(&mut self.ack_at, Time::NEVER) != Time::NEVER {
            let Arrivals { latest, received, latest_at } = self.arrivals;
            let delay_ms = (now - latest_at).as_millis().min(u8::MAX.into()) as u8;
            Piece::Ack { latest, received, delay_ms }.append_to(&mut plain);
        }
        if is_ping_due {
            self.probes += 1;
            Piece::Ping {}.append_to(&mut plain);
        }
        let chunks = if has_chunks { self.fill(&mut plain) } else { Vec::new() };
        let datagram = self.seal(plain);
        if is_ping_due || !chunks.is_empty() {
            self.unanswered_since = self.unanswered_since.min(now);
            let (counter, was_alone) = (self.counter, self.in_flight.is_empty());
            self.in_flight.push_back(Sent {
                counter,
                at: now,
                len: datagram.len(),
                was_alone,
                chunks,
            });
        }
        Some(datagram)
    }

    fn fill(&mut self, plain: &mut Vec<u8>) -> Vec<(Lane, Chunk)> {
        let mut chunks = Vec::new();
        for (lane, sender) in Lane::SHARED.into_iter().zip(&mut self.senders) {
            while let Some(chunk) =
                sender.next_chunk(ROOM.saturating_sub(plain.len() + Piece::CHUNK_OVERHEAD))
            {
                let piece = Piece::Chunk { lane, offset: chunk.offset, bytes: chunk.bytes.clone() };
                piece.append_to(plain);
                chunks.push((lane, chunk));
            }
        }
        chunks
    }

    /// A datagram of one piece, which nothing acknowledges.
    pub fn seal_piece(&mut self, piece: &Piece) -> Vec<u8> {
        let mut plain = Vec::new();
        piece.append_to(&mut plain);
        self.seal(plain)
    }

    pub fn seal(&mut self, plain: Vec<u8>) -> Vec<u8> {
        self.counter += 1;
        self.outward.close(self.counter, plain)
    }
}
