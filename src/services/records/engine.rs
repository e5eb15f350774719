//! The store with its application, as it runs on the worker. Each job takes in what has happened
//! meanwhile, does one piece of slow work, and hands back what is to be sent, written and answered.

use super::application::{Application, Change};
use super::context::{Host, Peer};
use super::serving::{Answer, Serving};
use super::status::Status;
use super::store::Store;
use super::sync::{Pdu, Sync};
use super::upkeep::Upkeep;
use crate::mesh::{Span, Time};
use crate::services::runtime::Ticket;
use crate::services::runtime::jobs::{self, PUBLIC_KEY_OPERATION};
use crate::services::runtime::journal::{Write, WriteResult};
use crate::services::tunnels::Crossing;
use crate::wire::{Digests, Lane, NodeId, Reading, RecordsPdu};

/// For the simulator: what a job takes beside its public-key operations.
const LEAST_DURATION: Span = Span::millis(1);

/// What has happened since the last job.
#[derive(Default)]
pub struct Inputs {
    pub host: Option<Host>,
    pub peers: Option<Vec<Peer>>,
    pub crossings: Option<Vec<Crossing>>,
    pub digests: Vec<(NodeId, Digests)>,
    /// The host's own timelines, and when they were read.
    pub host_time: Option<(Time, Vec<Reading>)>,
    pub written: Option<WriteResult>,
    /// Another service's write has failed.
    pub must_give_up_flash: bool,
    pub is_stopping: bool,
    pub channel_delay: Span,
}

pub enum Task<A: Application> {
    Serve(Ticket, A::Command),
    Hear(NodeId, Pdu),
    /// What [`Outcome::next_work`] has told of.
    Own,
}

pub struct Engine<A: Application> {
    pub(super) store: Store,
    pub(super) application: A,
    sync: Sync,
    serving: Serving<A>,
    upkeep: Upkeep,
    has_started: bool,
}

pub struct Job<A: Application> {
    pub engine: Box<Engine<A>>,
    pub now: Time,
    pub inputs: Inputs,
    pub task: Option<Task<A>>,
}

pub struct Outcome<A: Application> {
    pub engine: Box<Engine<A>>,
    pub datagrams: Vec<(NodeId, Vec<u8>)>,
    pub write: Option<Write>,
    pub answers: Vec<(Ticket, Answer<A>)>,
    pub status: Status,
    pub summary: Option<A::Summary>,
    /// When it next has slow work of its own, and how pressing that is.
    pub next_work: Option<(Time, Lane)>,
    /// When it next needs a job for anything else.
    pub deadline: Time,
    operations: u32,
}

impl<A: Application> jobs::Job for Job<A> {
    type Outcome = Outcome<A>;

    fn duration(&self) -> Span {
        LEAST_DURATION
    }

    fn run(self) -> Outcome<A> {
        let Self { mut engine, now, inputs, task } = self;
        engine.take_in(now, inputs);
        match task {
            Some(Task::Serve(ticket, command)) => engine.serve(ticket, command),
            Some(Task::Hear(from, pdu)) => engine.hear(from, &pdu),
            Some(Task::Own) => engine.do_own_work(),
            None => {}
        }
        engine.hand_back()
    }

    fn overrun(outcome: &Outcome<A>) -> Span {
        PUBLIC_KEY_OPERATION * outcome.operations
    }
}

/// Tells the application what has come and gone.
pub(super) fn report_changes<A: Application>(store: &mut Store, application: &mut A) {
    if store.changes.is_empty() {
        return;
    }
    for change in std::mem::take(&mut store.changes) {
        application.note_change(store, change);
    }
    application.review(store, false);
}

impl<A: Application> Engine<A> {
    pub fn new(capacity: usize, rng: fastrand::Rng) -> Self {
        Self {
            store: Store::new(capacity, A::classify),
            application: A::default(),
            sync: Sync::new(rng),
            serving: Serving::default(),
            upkeep: Upkeep::default(),
            has_started: false,
        }
    }

    /// All files have been opened by now.
    fn start(&mut self) {
        let store = &mut self.store;
        let has_records = store.table.len() > 0;
        store.clock.start(has_records || store.clock.running_s() > 0);
        store.table.recount(&store.clock);
        // The gap that this start has left in the clock is saved before anything that comes after it.
        store.flash.must_save_state = has_records;
        store.flash.resume_erasing();
        self.upkeep.start(store);
        for record in store.table.all() {
            let change = Change { key: record.key, kind: record.kind(), is_added: true };
            self.application.note_change(store, change);
        }
    }

    fn take_in(&mut self, now: Time, inputs: Inputs) {
        let are_routers_changed = inputs.host.is_some() || inputs.peers.is_some();
        if let Some(host) = inputs.host {
            self.store.host = host;
        }
        self.store.now = now;
        if !std::mem::replace(&mut self.has_started, true) {
            self.start();
        }
        let Self { store, sync, application, .. } = self;
        store.clock.advance(now);
        if let Some(peers) = inputs.peers {
            store.routers.update(peers);
            sync.review_peers(store);
        }
        if let Some(crossings) = inputs.crossings {
            sync.far_stores.update(&crossings);
        }
        if let Some((read_at, mut readings)) = inputs.host_time {
            for reading in &mut readings {
                reading.seconds = reading.seconds.saturating_add((now - read_at).as_secs() as u32);
            }
            sync.hear_time(store, &readings, true);
        }
        for (from, digests) in inputs.digests {
            sync.hear_digests(from, digests);
        }
        sync.channel_delay = inputs.channel_delay;
        if let Some(result) = inputs.written {
            store.flash.handle_written(now, &store.table, result);
        }
        if inputs.must_give_up_flash {
            store.flash.give_up_some(now);
        }
        if inputs.is_stopping {
            store.flash.hurry();
            store.flash.must_save_state |= store.table.len() > 0;
        }
        if are_routers_changed {
            application.review(store, true);
        }
    }

    fn serve(&mut self, ticket: Ticket, command: A::Command) {
        self.upkeep.note_ages_shown(&mut self.store);
        self.serving.serve(&mut self.store, &mut self.application, ticket, command);
    }

    fn hear(&mut self, from: NodeId, pdu: &Pdu) {
        match pdu {
            Pdu::Records(found @ RecordsPdu::Found { .. }) => {
                self.serving.hear_found(&self.store, from, found)
            }
            _ => self.sync.hear(&mut self.store, &self.application, from, pdu),
        }
    }

    fn do_own_work(&mut self) {
        let now = self.store.now;
        let chore = self.application.next_chore().filter(|&(at, _)| at <= now);
        if self.serving.ready_lane().is_some() {
            self.serving.resume(&mut self.store, &mut self.application);
        } else if chore.is_some() {
            self.application.do_chore(&mut self.store);
            self.store.commit = Default::default();
        }
    }

    fn hand_back(mut self: Box<Self>) -> Outcome<A> {
        let Self { store, application, sync, serving, upkeep, .. } = &mut *self;
        report_changes(store, application);
        upkeep.advance(store, application, sync);
        let has_chores = application.next_chore().is_some_and(|(at, _)| at <= store.now);
        serving.advance(store, has_chores, sync);
        sync.advance(store);
        let Store { flash, table, clock, room, now, .. } = store;
        let write = flash.poll_write(*now, table, &|| Store::state(clock, room));
        let ready = serving.ready_lane().map(|lane| (Time::ZERO, lane));
        Outcome {
            datagrams: sync.outbox.drain(..).map(|(to, pdu)| (to, pdu.to_datagram())).collect(),
            write,
            answers: serving.take_answers(store),
            status: Status::of(store),
            summary: application.take_summary(store),
            next_work: ready.or(application.next_chore()),
            deadline: [
                sync.deadline(),
                serving.deadline(),
                store.flash.deadline(),
                upkeep.deadline(store),
            ]
            .into_iter()
            .fold(Time::NEVER, Time::min),
            operations: store.operations.take(),
            engine: self,
        }
    }
}
