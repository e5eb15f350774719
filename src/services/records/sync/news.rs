//! What a store says unasked: the time to its neighbours, and its digests to routers that would
//! not hear of its records otherwise.

use super::{Outbox, Pdu};
use crate::mesh::{Span, Time};
use crate::services::records::context::Peer;
use crate::services::records::store::Store;
use crate::wire::{BoardPdu, Boot, Digests, Field, NodeId, RecordsPdu};

/// It may be lost, and nothing acknowledges it.
const TELLINGS: u8 = 3;
const TIME_PAUSE: Span = Span::secs(2);
const DIGEST_PAUSE: Span = Span::secs(1);
const RETELLING_PAUSE: Span = Span::secs(10);

struct Listener {
    id: NodeId,
    boot: Boot,
    tellings_left: u8,
    due: Time,
}

/// Those that are owed some news.
#[derive(Default)]
struct Audience {
    listeners: Vec<Listener>,
    ready_at: Time,
}

impl Audience {
    /// A router that is new to it, or has started anew, is owed the news.
    fn update(&mut self, peers: &[Peer], belongs: fn(&Peer) -> bool) {
        let mut earlier = std::mem::take(&mut self.listeners);
        for &Peer { id, boot, .. } in peers.iter().filter(|peer| belongs(peer)) {
            let index = earlier.iter().position(|known| (known.id, known.boot) == (id, boot));
            let new = Listener { id, boot, tellings_left: TELLINGS, due: Time::ZERO };
            self.listeners.push(index.map_or(new, |index| earlier.swap_remove(index)));
        }
    }

    fn owe_all(&mut self, now: Time) {
        for listener in &mut self.listeners {
            listener.due = if listener.tellings_left == 0 { now } else { listener.due.min(now) };
            listener.tellings_left = TELLINGS;
        }
    }

    fn deadline(&self) -> Time {
        let owed = self.listeners.iter().filter(|listener| listener.tellings_left > 0);
        owed.map(|listener| listener.due.max(self.ready_at)).min().unwrap_or(Time::NEVER)
    }

    /// The one that has waited longest.
    fn next(&mut self, now: Time, retelling_pause: Span) -> Option<NodeId> {
        if now < self.deadline() {
            return None;
        }
        let owed = self.listeners.iter_mut().filter(|listener| listener.tellings_left > 0);
        let listener = owed.min_by_key(|listener| listener.due)?;
        listener.tellings_left -= 1;
        listener.due = now + retelling_pause;
        Some(listener.id)
    }
}

#[derive(Default)]
pub struct News {
    neighbours: Audience,
    far: Audience,
    told: Option<Digests>,
}

pub fn time(store: &Store, is_reply: bool) -> Pdu {
    let readings = store.clock.readings().iter().flat_map(Field::encoded).collect();
    Pdu::Records(RecordsPdu::Time { is_reply, readings })
}

/// Whether the next router on the way there would not pass everything on.
fn is_far(peer: &Peer) -> bool {
    peer.hops > 1 && !peer.is_beyond_whole
}

impl News {
    pub fn review_peers(&mut self, peers: &[Peer]) {
        self.neighbours
            .update(peers, |peer| peer.share.is_some() && (peer.hops == 1 || is_far(peer)));
        self.far.update(peers, is_far);
    }

    pub fn note_new_timeline(&mut self, now: Time) {
        self.neighbours.owe_all(now);
    }

    pub fn note_time_reply(&mut self, from: NodeId) {
        // One that is owed all its tellings has not heard the latest.
        for listener in &mut self.neighbours.listeners {
            if listener.id == from && listener.tellings_left < TELLINGS {
                listener.tellings_left = 0;
            }
        }
    }

    pub fn deadline(&self) -> Time {
        self.neighbours.deadline().min(self.far.deadline())
    }

    pub fn tell(&mut self, store: &Store, digests: Option<Digests>, outbox: &mut Outbox) {
        let now = store.now;
        while let Some(to) = self.neighbours.next(now, TIME_PAUSE) {
            if !store.clock.readings().is_empty() {
                outbox.push((to, time(store, false)));
            }
            if now < self.neighbours.deadline() {
                self.neighbours.ready_at = now + TIME_PAUSE / 4;
            }
        }
        if self.told != digests {
            self.told = digests;
            self.far.owe_all(now);
        }
        let Some(to) = self.far.next(now, RETELLING_PAUSE) else { return };
        self.far.ready_at = now + DIGEST_PAUSE;
        let (Some(Digests { board, lanes: Some(lanes) }), Some(peer)) =
            (digests, store.routers.reaches(to))
        else {
            return;
        };
        let pdu = match peer.share {
            Some(_) => Pdu::Records(RecordsPdu::Digests { lanes }),
            None => Pdu::Board(BoardPdu::Digest { digest: board }),
        };
        outbox.push((to, pdu));
    }
}
