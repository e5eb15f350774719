//! A replicated store of signed records. It knows no application. `docs/internals/records.md` explains the rules.
//!
//! An [`Application`] reads and writes the [`Store`], whose [`table`] is saved by [`flash`], bounded by
//! [`room`], dated by its [`clock`] and spread by [`sync`]. All of that is one [`engine`], which runs on
//! the worker. [`Records`] stands for it in the packet loop.

mod admission;
mod application;
mod bridge;
mod clock;
mod context;
mod engine;
mod files;
mod flash;
mod queues;
mod record;
mod retirement;
mod room;
mod serving;
mod status;
mod store;
mod sync;
mod table;
#[cfg(all(test, feature = "lab"))]
mod testing;
mod upkeep;

use std::collections::VecDeque;

use super::runtime::jobs::{Computes, JobSource};
use super::runtime::journal::{Stored, Write, WriteResult};
use super::runtime::{Service, Ticket};
use super::tunnels::Crossing;
use crate::mesh::{DropReason, MeshView, Settings, Span, Time, TokenBucket};
use crate::wire::{
    BoardPdu, Datagram, Digests, Field, Lane, NodeId, Protocol, Reading, RecordsPdu,
};
pub use application::{Application, Change, Hits, Question, Stop, Worth};
pub use clock::{DATE, OF_HOST};
use context::{Host, Peer, peers_of};
use engine::{Engine, Inputs, Job, Outcome};
pub use flash::STATE_FILE;
use queues::Queues;
pub use record::{Class, Digest, Record};
pub use room::{Claim, capacity_for};
pub use serving::{Answer, Served};
pub use status::{FILLING_PERCENT, Status};
pub use store::{Draft, Store};
use sync::Pdu;

/// However many ask, at most 500 answers a second.
const ANSWER_REFILL: Span = Span::millis(2);
/// A query costs a search, and its answer many datagrams.
const QUERY_REFILL: Span = Span::millis(20);
/// The way to a router may change while all stay in reach.
const PEER_REVIEW_PERIOD: Span = Span::secs(10);
/// More than a router has neighbours.
const MAX_DIGESTS: usize = 128;
/// A record with its age, and the fields of the longest PDU.
const MAX_PDU_LEN: usize = crate::wire::EntryBody::MAX_LEN + 32;

pub struct Records<A: Application> {
    /// `None` while a job has it.
    engine: Option<Box<Engine<A>>>,
    pub status: Status,
    pub summary: A::Summary,
    queues: Queues<A>,
    inputs: Inputs,
    /// Whether the inputs, or the time, call for a job by themselves.
    is_due: bool,
    deadline: Time,
    next_work: Option<(Time, Lane)>,
    /// What the engine was last told.
    host: Option<(NodeId, Settings)>,
    peers: Vec<Peer>,
    review_peers_at: Time,
    /// A router that only passes packets on never starts a job.
    is_in_use: bool,
    is_stopping: bool,
    outbox: VecDeque<(NodeId, Vec<u8>)>,
    write: Option<Write>,
    answers: VecDeque<(Ticket, Answer<A>)>,
    answer_tokens: TokenBucket,
    query_tokens: TokenBucket,
    rng: fastrand::Rng,
}

impl<A: Application> Records<A> {
    pub fn new(mut rng: fastrand::Rng) -> Self {
        let engine = Box::new(Engine::new(room::LEAST_BY_DEFAULT, rng.fork()));
        Self {
            status: Status::of(&engine.store),
            engine: Some(engine),
            summary: A::Summary::default(),
            queues: Queues::default(),
            inputs: Inputs::default(),
            is_due: false,
            deadline: Time::NEVER,
            next_work: None,
            host: None,
            peers: Vec::new(),
            review_peers_at: Time::ZERO,
            is_in_use: false,
            is_stopping: false,
            outbox: VecDeque::new(),
            write: None,
            answers: VecDeque::new(),
            answer_tokens: TokenBucket::new(Span::millis(200)),
            query_tokens: TokenBucket::new(Span::secs(2)),
            rng,
        }
    }

    /// In bytes of memory. It is set before any file is opened.
    pub fn set_capacity(&mut self, capacity: usize) {
        self.engine = Some(Box::new(Engine::new(capacity, self.rng.fork())));
    }

    /// What the host knows of time: the [`DATE`], or a timeline [`OF_HOST`].
    pub fn set_host_time(&mut self, now: Time, readings: Vec<Reading>) {
        // A date is worth telling to routers that hold records.
        self.is_due |= self.is_in_use;
        self.inputs.host_time = Some((now, readings));
    }

    /// The answer comes from [`Self::poll_answer`], once what it vouches for is on flash or has failed to get there.
    pub fn submit(&mut self, command: A::Command) -> Option<Ticket> {
        let ticket = Ticket(self.rng.u64(..));
        if self.queues.push_command(ticket, command) { Some(ticket) } else { None }
    }

    /// Drops a command that nobody waits for any more. False if it will be carried out and answered all the same.
    pub fn cancel(&mut self, ticket: Ticket) -> bool {
        self.queues.remove_command(ticket)
    }

    pub fn poll_answer(&mut self) -> Option<(Ticket, Answer<A>)> {
        self.answers.pop_front()
    }

    pub fn hear_digests(&mut self, from: NodeId, digests: Digests) {
        let is_same = |own: Digests| match digests.lanes {
            Some(_) => own.lanes == digests.lanes,
            None => own.board == digests.board,
        };
        let heard = &mut self.inputs.digests;
        heard.retain(|&(peer, _)| peer != from);
        if heard.len() < MAX_DIGESTS {
            heard.push((from, digests));
        }
        self.is_due |= !self.status.digests.is_some_and(is_same);
    }

    /// The tunnels that are up, to routers that the mesh does not reach.
    pub(super) fn set_crossings(&mut self, crossings: &[Crossing]) {
        self.inputs.crossings = Some(crossings.into());
        self.is_due = true;
    }

    pub(super) fn has_room_for_tunnels(&self, lane: Lane) -> bool {
        self.queues.has_room_for_tunnels(lane)
    }

    pub(super) fn receive_from_tunnel(
        &mut self,
        from: NodeId,
        lane: Lane,
        body: &[u8],
    ) -> Result<(), DropReason> {
        if body.len() > MAX_PDU_LEN {
            return Err(DropReason::Malformed);
        }
        let pdu = RecordsPdu::decode(body).or(Err(DropReason::Malformed))?;
        if !self.is_stopping {
            self.queues.push_from_tunnel(from, lane, Pdu::Records(pdu));
        }
        Ok(())
    }

    /// From now on its jobs only finish what is to be written.
    pub fn stop(&mut self) {
        self.queues.drop_for_stop();
        self.is_stopping = true;
        self.inputs.is_stopping = true;
        self.is_due |= self.is_in_use;
    }

    /// Notes for the next job what has changed of this router and the others. False if nothing has.
    fn review_routers(&mut self, mesh: &MeshView<'_>) -> bool {
        let is_told = |(id, settings): &(NodeId, Settings)| {
            (*id, settings) == (mesh.identity.id, mesh.settings)
        };
        if !self.host.as_ref().is_some_and(is_told) {
            self.host = Some((mesh.identity.id, mesh.settings.clone()));
            self.inputs.host = Some(Host::of(mesh));
        }
        if mesh.now >= self.review_peers_at {
            self.review_peers_at = mesh.now + PEER_REVIEW_PERIOD;
            let peers = peers_of(mesh);
            if peers != self.peers {
                self.peers.clone_from(&peers);
                self.inputs.peers = Some(peers);
            }
        }
        self.inputs.host.is_some() || self.inputs.peers.is_some()
    }
}

impl<A: Application> Service for Records<A> {
    fn speaks(&self, protocol: Protocol) -> bool {
        protocol == Protocol::RECORDS || protocol == Protocol::BOARD
    }

    fn receive(
        &mut self,
        mesh: &MeshView<'_>,
        _: &mut (),
        from: NodeId,
        datagram: Datagram<'_>,
    ) -> Result<(), DropReason> {
        if datagram.body.len() > MAX_PDU_LEN {
            return Err(DropReason::Malformed);
        }
        let pdu = if datagram.protocol == Protocol::BOARD {
            BoardPdu::decode(datagram.body).map(Pdu::Board)
        } else {
            RecordsPdu::decode(datagram.body).map(Pdu::Records)
        };
        let pdu = pdu.or(Err(DropReason::Malformed))?;
        let is_affordable = match pdu {
            Pdu::Records(RecordsPdu::Query { .. }) => {
                self.query_tokens.take(mesh.now, QUERY_REFILL)
            }
            Pdu::Records(
                RecordsPdu::Ask { .. } | RecordsPdu::Want { .. } | RecordsPdu::Time { .. },
            )
            | Pdu::Board(BoardPdu::Ask { .. } | BoardPdu::Want { .. }) => {
                self.answer_tokens.take(mesh.now, ANSWER_REFILL)
            }
            _ => true,
        };
        if !is_affordable || self.is_stopping || !self.queues.push_pdu(from, pdu) {
            return Err(DropReason::RateLimited);
        }
        Ok(())
    }

    fn poll_datagram(&mut self, mesh: &MeshView<'_>, _: &mut ()) -> Option<(NodeId, Vec<u8>)> {
        if mesh.now >= self.deadline {
            self.deadline = Time::NEVER;
            self.is_due = true;
        }
        self.outbox.pop_front()
    }

    fn deadline(&self) -> Time {
        if self.outbox.is_empty() { self.deadline } else { Time::ZERO }
    }

    fn tick(&mut self, mesh: &MeshView<'_>, _: &mut ()) {
        let settings = mesh.settings;
        let has_a_part = settings.serves_phones || settings.is_desk || settings.operation.is_some();
        if self.is_in_use || has_a_part {
            self.is_due |= self.review_routers(mesh);
        }
    }

    fn review_reach(&mut self, _: &MeshView<'_>) {
        self.review_peers_at = Time::ZERO;
    }

    fn jobs(&mut self) -> Option<&mut dyn JobSource> {
        Some(self)
    }

    fn storage(&mut self) -> Option<&mut dyn Stored> {
        Some(self)
    }
}

impl<A: Application> Computes for Records<A> {
    type Job = Job<A>;

    fn poll_job(&mut self, mesh: &MeshView<'_>) -> Option<Job<A>> {
        self.engine.as_ref()?;
        let own_work = self.next_work.filter(|&(at, _)| at <= mesh.now && !self.is_stopping);
        let task = self.queues.pop(own_work.map(|(_, lane)| lane));
        if task.is_none() && !self.is_due {
            return None;
        }
        self.review_routers(mesh);
        self.is_in_use = true;
        self.is_due = false;
        self.deadline = Time::NEVER;
        let inputs =
            Inputs { channel_delay: mesh.channel_delay, ..std::mem::take(&mut self.inputs) };
        Some(Job { engine: self.engine.take()?, now: mesh.now, inputs, task })
    }

    fn handle_outcome(&mut self, mesh: &MeshView<'_>, outcome: Outcome<A>) {
        self.engine = Some(outcome.engine);
        self.outbox.extend(outcome.datagrams);
        self.write = self.write.take().or(outcome.write);
        self.answers.extend(outcome.answers);
        self.status = outcome.status;
        if let Some(summary) = outcome.summary {
            self.summary = summary;
        }
        self.next_work = outcome.next_work;
        let work_at = self.next_work.map(|(at, _)| at).filter(|&at| at > mesh.now);
        self.deadline = outcome.deadline.min(work_at.unwrap_or(Time::NEVER));
    }
}

impl<A: Application> Stored for Records<A> {
    fn keeps(&self, file: &str) -> bool {
        files::is_the_stores(file)
    }

    fn open(&mut self, mesh: &MeshView<'_>, file: &str, bytes: &[u8]) -> bool {
        let Some(engine) = &mut self.engine else { return true };
        if file == bridge::FILE {
            engine.store.host = Host::of(mesh);
        }
        let is_whole = engine.store.open(file, bytes);
        self.status.records = engine.store.table.len();
        self.is_due |= !bytes.is_empty();
        is_whole
    }

    fn poll_write(&mut self, _: &MeshView<'_>) -> Option<Write> {
        self.write.take()
    }

    fn handle_written(&mut self, _: &MeshView<'_>, result: WriteResult) {
        self.inputs.written = Some(result);
        self.is_due = true;
    }

    fn make_room(&mut self, _: Time) {
        self.inputs.must_give_up_flash = true;
        self.is_due |= self.is_in_use;
    }
}
