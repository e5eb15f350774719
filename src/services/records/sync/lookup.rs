//! Asking fuller routers for what this one does not hold.

use super::answers::{MAX_FOUND_DATAGRAMS, parse_aged};
use super::{Outbox, Pdu};
use crate::mesh::{Span, Time};
use crate::services::records::application::Question;
use crate::services::records::context::Peer;
use crate::services::records::store::{Found, Store};
use crate::wire::{NodeId, RecordsPdu, Slices};

/// Someone is waiting for a page.
const PATIENCE: Span = Span::secs(2);
/// A router that has just failed is still taken to be in reach, so others get their turn.
const ROUNDS: u8 = 2;

struct Query {
    peer: NodeId,
    serial: u32,
    slices: Slices,
    datagrams: usize,
}

pub struct Lookup {
    found: Found,
    /// What nobody has answered for yet.
    lacked: Slices,
    queries: Vec<Query>,
    asked: Vec<NodeId>,
    rounds: u8,
    pub overdue_at: Time,
}

impl Lookup {
    pub fn new(store: &Store, question: Question) -> Self {
        Self {
            lacked: store.lacked_for(&question),
            found: Found { question, records: Vec::new(), omitted: 0, is_whole: false },
            queries: Vec::new(),
            asked: Vec::new(),
            rounds: 0,
            overdue_at: Time::ZERO,
        }
    }

    /// The nearest of those that hold the most of `slices`, with what it holds of them.
    fn best_peer(&self, store: &Store, slices: Slices) -> Option<(NodeId, Slices)> {
        let held = |peer: &Peer| {
            let share = peer.share.filter(|_| !self.asked.contains(&peer.id))?;
            let held = share.slices.common(slices);
            if held == Slices::NONE { None } else { Some((peer.id, held, share.is_lacking)) }
        };
        let peers = store.routers.in_reach.iter().filter_map(held);
        let best = peers.min_by_key(|&(_, held, is_lacking)| (is_lacking, 16 - held.count()))?;
        Some((best.0, best.1))
    }

    /// Asks whom it can. False once there is nothing more to wait for.
    pub fn advance(&mut self, store: &Store, rng: &mut fastrand::Rng, outbox: &mut Outbox) -> bool {
        if store.now < self.overdue_at {
            return true;
        }
        self.queries.clear();
        let mut unasked = if self.rounds < ROUNDS { self.lacked } else { Slices::NONE };
        self.rounds += 1;
        while let Some((peer, slices)) = self.best_peer(store, unasked) {
            unasked = unasked.without(slices);
            let serial = rng.u32(..);
            let (thread, terms) = match &self.found.question {
                Question::Thread(thread) => (Some(*thread), Vec::new()),
                Question::Search(terms) => (None, terms.clone()),
            };
            outbox.push((peer, Pdu::Records(RecordsPdu::Query { serial, slices, thread, terms })));
            self.asked.push(peer);
            self.queries.push(Query { peer, serial, slices, datagrams: 0 });
        }
        self.overdue_at = store.now + PATIENCE;
        !self.queries.is_empty()
    }

    pub fn hear(&mut self, store: &Store, from: NodeId, pdu: &RecordsPdu) {
        let &RecordsPdu::Found { serial, count, is_whole, omitted, ref records } = pdu else {
            return;
        };
        let is_its = |query: &Query| (query.peer, query.serial) == (from, serial);
        let Some(index) = self.queries.iter().position(is_its) else { return };
        let query = &mut self.queries[index];
        let records = parse_aged(store, records);
        self.found
            .records
            .extend(records.into_iter().filter(|record| query.slices.holds(record.key.thread)));
        query.datagrams += 1;
        if query.datagrams < usize::from(count).min(MAX_FOUND_DATAGRAMS) {
            return;
        }
        self.found.omitted += usize::from(omitted);
        if is_whole {
            self.lacked = self.lacked.without(query.slices);
        }
        self.queries.swap_remove(index);
        if self.queries.is_empty() {
            self.overdue_at = Time::ZERO;
        }
    }

    pub fn finish(mut self, store: &Store) -> Found {
        if let Question::Thread(thread) = self.found.question {
            // These may be built on. What a search has found is only shown, and anyone may post any name.
            self.found
                .records
                .retain(|record| record.key.thread == thread && store.verifies(record));
        }
        Found { is_whole: self.lacked == Slices::NONE, ..self.found }
    }
}
