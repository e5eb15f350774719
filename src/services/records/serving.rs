//! A command's way through the worker: it may wait for other routers or for chores, and its answer
//! waits for the flash.

use serde::{Deserialize, Serialize};

use super::application::{Application, Question, Stop, Wait};
use super::engine::report_changes;
use super::flash::{Commit, Departure};
use super::record::Placement;
use super::store::{Found, Store};
use super::sync::Sync;
use super::sync::lookup::Lookup;
use crate::mesh::{Span, Time};
use crate::services::runtime::Ticket;
use crate::wire::{Lane, NodeId, RecordKey, RecordsPdu};

/// Beyond this, a command makes do with what this router holds.
const MAX_PARKED: usize = 64;
const CHORE_PATIENCE: Span = Span::secs(3);
/// A flash that hangs is one that has not saved.
const FLASH_PATIENCE: Span = Span::secs(8);

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Served<R> {
    pub reply: R,
    /// False if something that the reply vouches for is not on this router's flash.
    pub is_saved: bool,
    /// False if this router holds a part, and no other has answered for the rest.
    pub is_whole: bool,
}

pub type Answer<A> = Result<Served<<A as Application>::Reply>, <A as Application>::Error>;

enum Awaited {
    Lookup(Lookup),
    Chores { until: Time },
    Nothing,
}

struct Parked<C> {
    ticket: Ticket,
    command: C,
    found: Vec<Found>,
    has_waited_for_chores: bool,
    awaited: Awaited,
}

struct Held<R> {
    ticket: Ticket,
    served: Served<R>,
    commit: Commit,
    until: Time,
}

pub struct Serving<A: Application> {
    parked: Vec<Parked<A::Command>>,
    held: Vec<Held<A::Reply>>,
    refused: Vec<(Ticket, Answer<A>)>,
}

impl<A: Application> Default for Serving<A> {
    fn default() -> Self {
        Self { parked: Vec::new(), held: Vec::new(), refused: Vec::new() }
    }
}

/// Puts the threads that others have sent into the table, and returns what was new to it.
fn borrow(store: &mut Store, found: &[Found]) -> Vec<RecordKey> {
    let mut borrowed = Vec::new();
    for found in found.iter().filter(|found| matches!(found.question, Question::Thread(_))) {
        for record in found.records.iter().filter(|record| record.lane() == Lane::Bulk) {
            let copy = record.clone();
            copy.placement.set(Placement::Borrowed);
            if store.admit(copy) {
                borrowed.push(record.key);
            }
        }
    }
    borrowed
}

impl<A: Application> Serving<A> {
    pub fn serve(
        &mut self,
        store: &mut Store,
        application: &mut A,
        ticket: Ticket,
        command: A::Command,
    ) {
        let awaited = Awaited::Nothing;
        let new =
            Parked { ticket, command, found: Vec::new(), has_waited_for_chores: false, awaited };
        self.attempt(store, application, new);
    }

    fn most_pressing_ready(&self) -> Option<(Lane, usize)> {
        let ready = self
            .parked
            .iter()
            .enumerate()
            .filter(|(_, parked)| matches!(parked.awaited, Awaited::Nothing));
        ready.map(|(index, parked)| (A::lane_of(&parked.command), index)).min()
    }

    /// Of the most pressing command that has nothing more to wait for.
    pub fn ready_lane(&self) -> Option<Lane> {
        self.most_pressing_ready().map(|(lane, _)| lane)
    }

    pub fn resume(&mut self, store: &mut Store, application: &mut A) {
        if let Some((_, index)) = self.most_pressing_ready() {
            let parked = self.parked.remove(index);
            self.attempt(store, application, parked);
        }
    }

    fn attempt(&mut self, store: &mut Store, application: &mut A, mut parked: Parked<A::Command>) {
        let may_park = self.parked.len() < MAX_PARKED;
        let borrowed = borrow(store, &parked.found);
        report_changes(store, application);
        store.found = parked.found;
        store.may_wait_for_chores = may_park && !parked.has_waited_for_chores;
        let result = loop {
            match application.serve(store, &parked.command) {
                Err(Stop::Wait(Wait::ForAnswer(question))) if !may_park => {
                    let nothing = Lookup::new(store, question).finish(store);
                    store.found.push(nothing);
                }
                result => break result,
            }
        };
        let is_whole = store.is_answer_whole();
        let commit = std::mem::take(&mut store.commit);
        parked.found = std::mem::take(&mut store.found);
        for key in borrowed {
            if store.get(key).is_some_and(|record| record.placement.get() == Placement::Borrowed) {
                store.remove(key, Departure::Dropped);
            }
        }
        let ticket = parked.ticket;
        match result {
            Ok(reply) => {
                let served = Served { reply, is_saved: false, is_whole };
                self.held.push(Held { ticket, served, commit, until: store.now + FLASH_PATIENCE });
            }
            Err(Stop::Refused(error)) => self.refused.push((ticket, Err(error))),
            Err(Stop::Wait(Wait::ForAnswer(question))) => {
                let awaited = Awaited::Lookup(Lookup::new(store, question));
                self.parked.push(Parked { awaited, ..parked });
            }
            Err(Stop::Wait(Wait::ForChores)) => {
                let awaited = Awaited::Chores { until: store.now + CHORE_PATIENCE };
                self.parked.push(Parked { awaited, has_waited_for_chores: true, ..parked });
            }
        }
    }

    pub fn hear_found(&mut self, store: &Store, from: NodeId, pdu: &RecordsPdu) {
        for parked in &mut self.parked {
            if let Awaited::Lookup(lookup) = &mut parked.awaited {
                lookup.hear(store, from, pdu);
            }
        }
    }

    pub fn advance(&mut self, store: &Store, has_chores: bool, sync: &mut Sync) {
        for parked in &mut self.parked {
            let is_waiting = match &mut parked.awaited {
                Awaited::Lookup(lookup) => lookup.advance(store, &mut sync.rng, &mut sync.outbox),
                Awaited::Chores { until } => has_chores && store.now < *until,
                Awaited::Nothing => false,
            };
            if is_waiting {
                continue;
            }
            if let Awaited::Lookup(lookup) =
                std::mem::replace(&mut parked.awaited, Awaited::Nothing)
            {
                parked.found.push(lookup.finish(store));
            }
        }
    }

    pub fn take_answers(&mut self, store: &Store) -> Vec<(Ticket, Answer<A>)> {
        let mut answers = std::mem::take(&mut self.refused);
        for held in std::mem::take(&mut self.held) {
            let outcome = store.flash.outcome(&held.commit, &store.table);
            if outcome.is_none() && store.now < held.until {
                self.held.push(held);
                continue;
            }
            let is_saved = outcome == Some(true);
            answers.push((held.ticket, Ok(Served { is_saved, ..held.served })));
        }
        answers
    }

    pub fn deadline(&self) -> Time {
        let parked = self.parked.iter().map(|parked| match &parked.awaited {
            Awaited::Lookup(lookup) => lookup.overdue_at,
            Awaited::Chores { until } => *until,
            Awaited::Nothing => Time::NEVER,
        });
        parked.chain(self.held.iter().map(|held| held.until)).min().unwrap_or(Time::NEVER)
    }
}
