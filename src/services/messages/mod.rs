//! Messages that outlive partitions. `docs/messages.md` explains the rules.
//!
//! [`waits`] measures the wait for each node, [`exchange`] spreads the measurements,
//! [`contact_graph`] finds paths over them, [`carriers`] chooses, and [`handover`] hands over.
//! From the [`outbox`] and the [`intake`], a [`pipeline`] leads through [`protection`] and the
//! [`file`] to the [`store`]. All that is said leaves through the [`transmitter`], also for the [`tunnels`].
//!
//! Each part keeps its state private to its file. Steps that span several are methods of [`Messages`].

mod carriers;
mod contact_graph;
mod contacts;
mod delay;
mod entry;
mod exchange;
mod file;
mod handover;
mod intake;
mod outbox;
mod pipeline;
mod places;
mod protection;
mod quota;
mod receipts;
mod store;
mod stored;
#[cfg(all(test, feature = "lab"))]
mod tests;
mod transmitter;
mod tunnels;
mod waits;

use super::directory::Directory;
use super::runtime::jobs::JobSource;
use super::runtime::journal::Stored;
use super::runtime::{Clock, Service, Ticket};
use crate::mesh::{DropReason, MeshView, Time};
use crate::wire::{Datagram, NodeId, Pdu, Protocol, PublicKey};
pub use carriers::Strategy;
use contact_graph::ContactGraph;
use entry::Entry;
pub use entry::FILE;
use exchange::Exchange;
use file::MailFile;
use handover::Dispatcher;
use intake::Intake;
use outbox::Outbox;
pub use outbox::{Draft, SendError};
use pipeline::Pipeline;
use store::Store;
pub use stored::{State, StoredMessage};
use transmitter::Transmitter;
use tunnels::FarMailbox;

/// Strangers' messages must leave the flash some day.
pub const MAX_LIFETIME_S: u32 = 30 * 86_400;
/// Leaves room below the clock for the age of any message.
const FIRST_CLOCK_S: u32 = 1 << 25;

pub struct Messages {
    id: NodeId,
    pub strategy: Strategy,
    clock: Clock,
    /// The time of the event in hand, and the clock's reading then.
    now: Time,
    now_s: u32,
    pub(super) directory: Directory,
    store: Store,
    file: MailFile,
    pipeline: Pipeline,
    outbox: Outbox,
    intake: Intake,
    exchange: Exchange,
    graph: ContactGraph,
    dispatcher: Dispatcher,
    transmitter: Transmitter,
    far_ends: Vec<FarMailbox>,
    has_roster_news: bool,
    /// The other routers in reach that are set up for tunnels.
    tunnel_holders: Vec<NodeId>,
    rng: fastrand::Rng,
}

impl Messages {
    pub fn new(id: NodeId, mut rng: fastrand::Rng) -> Self {
        Self {
            id,
            strategy: Strategy::default(),
            clock: Clock::starting_at(FIRST_CLOCK_S),
            now: Time::ZERO,
            now_s: FIRST_CLOCK_S,
            directory: Directory::new(FIRST_CLOCK_S, &mut rng),
            store: Store::default(),
            file: MailFile::new(FIRST_CLOCK_S),
            pipeline: Pipeline::default(),
            outbox: Outbox::default(),
            intake: Intake::new(),
            graph: ContactGraph::new(&mut rng),
            exchange: Exchange::new(&mut rng),
            dispatcher: Dispatcher::new(),
            transmitter: Transmitter::new(),
            far_ends: Vec::new(),
            has_roster_news: false,
            tunnel_holders: Vec::new(),
            rng,
        }
    }

    pub(super) fn set_time(&mut self, now: Time) {
        self.now = now;
        self.now_s = self.clock.read_s(now);
        self.directory.set_time(now, self.now_s);
    }

    /// Takes the time, this node's id and whom it trusts from the mesh.
    fn follow_mesh(&mut self, mesh: &MeshView<'_>) {
        if self.id != mesh.identity.id {
            self.id = mesh.identity.id;
            self.outbox.ask_for_review();
        }
        self.set_time(mesh.now);
        self.store.set_trust(&mesh.settings.trust);
    }

    /// The operation's, whose messages count as those of trusted routers do.
    pub(super) fn set_desks(&mut self, desks: &[PublicKey]) {
        self.store.set_desks(desks);
    }

    pub fn all(&self) -> std::slice::Iter<'_, StoredMessage> {
        self.store.messages.iter()
    }

    pub fn in_transit(&self) -> usize {
        self.all().filter(|message| message.state == State::InTransit).count()
    }

    pub fn clock_s(&self) -> u32 {
        self.now_s
    }

    pub fn is_inbox_full(&self) -> bool {
        quota::is_inbox_full(self.now_s, &self.store.messages)
    }

    /// Counts each hand-over and each retry.
    #[cfg(feature = "lab")]
    pub fn messages_sent(&self) -> u64 {
        self.transmitter.messages_sent
    }

    /// The entries that end the messages whose lifetime is over.
    fn expiries(&self) -> Vec<Entry<'static>> {
        let mut entries = Vec::new();
        for message in self.all().filter(|message| message.life_s(self.now_s) == 0) {
            let id = message.envelope.id;
            match message.state {
                State::Waiting | State::Carried => {
                    entries.push(Entry::Update { id, state: State::Expired as u8, copies: 0 })
                }
                State::InTransit => entries.push(Entry::Remove(id)),
                _ => {}
            }
        }
        entries
    }
}

impl Service for Messages {
    fn speaks(&self, protocol: Protocol) -> bool {
        protocol == Protocol::MESSAGES
    }

    fn receive(
        &mut self,
        mesh: &MeshView<'_>,
        _: &mut (),
        from: NodeId,
        datagram: Datagram<'_>,
    ) -> Result<(), DropReason> {
        let pdu = Pdu::parse(datagram.body).or(Err(DropReason::Malformed))?;
        self.follow_mesh(mesh);
        // It may speak before the next review of reach, and would be taken for a router without a key.
        if !self.directory.has_key(from) {
            if let Some(about) = mesh.announcement(from) {
                self.directory.meet(mesh, from, about);
            }
        }
        match pdu {
            Pdu::Message(message) => self.hear_message(mesh, from, message),
            Pdu::Answer { id, verdict } => self.hear_answer(mesh, from, id, verdict),
            Pdu::Offer { revision, asks_back, summaries, messages, certified } => {
                if asks_back && self.directory.get(from).is_some() {
                    self.exchange.offer_back(self.now, from);
                }
                self.hear_offer(from, revision, summaries, messages, certified);
            }
            Pdu::Want { revision, is_settled, summaries, messages } => {
                self.hear_want(from, is_settled.then_some(revision), summaries, messages)
            }
            Pdu::ContactSummary { stamp, body } => self.hear_summary(from, stamp, body),
            Pdu::SignedReceipts(receipts) => {
                self.hear_signed_receipts(mesh, from, &mut receipts.iter())
            }
            Pdu::Ask { receipts, keys } => self.hear_ask(from, receipts, keys),
            Pdu::Roster(entries) => self.hear_roster(mesh, from, entries),
            Pdu::Keys(keys) => {
                for key in keys.iter() {
                    self.directory.hear_of_key(key);
                }
            }
            Pdu::Receipts { delivered, carrying } => {
                self.hear_receipts(mesh, from, &mut delivered.iter());
                for id in carrying.iter() {
                    self.store.note_holder(id, from);
                }
            }
        }
        self.dispatcher.wake(self.now);
        Ok(())
    }

    fn poll_datagram(&mut self, mesh: &MeshView<'_>, _: &mut ()) -> Option<(NodeId, Vec<u8>)> {
        if mesh.now < self.deadline() {
            return None;
        }
        self.follow_mesh(mesh);
        if self.directory.take_news() {
            self.outbox.ask_for_review();
        }
        self.review_outbox_if_asked(mesh);
        if self.now >= self.exchange.deadline() {
            self.make_offers(mesh);
        }
        if self.now >= self.dispatcher.deadline() {
            self.dispatch(mesh);
        }
        self.transmitter.poll_datagram(mesh)
    }

    fn deadline(&self) -> Time {
        if self.directory.has_news() || self.outbox.is_review_due() {
            return self.now;
        }
        self.transmitter.deadline().min(self.exchange.deadline()).min(self.dispatcher.deadline())
    }

    /// With nothing to do, it writes nothing.
    fn tick(&mut self, mesh: &MeshView<'_>, _: &mut ()) {
        self.follow_mesh(mesh);
        let now_s = self.now_s;
        let mut entries = self.expiries();
        self.restart_stranded();
        if self.outbox.may_have_newcomers() && self.pipeline.is_idle() && !self.file.is_committing()
        {
            self.copy_for_newcomer(mesh);
        }
        if self.all().any(|message| message.is_travelling(now_s)) {
            if self.file.is_clock_due(self.now, now_s) {
                entries.push(Entry::Tick);
            }
            self.dispatcher.wake(self.now);
        }
        self.record(&entries);
        self.store.receipts.retain(|stored| stored.aged(now_s).is_some());
        self.outbox.retry_protection();
        self.tend_directory(mesh);
        self.tell_rosters(mesh);
        self.spread_rosters();
    }

    fn review_reach(&mut self, mesh: &MeshView<'_>) {
        self.follow_mesh(mesh);
        self.review_contacts(mesh);
    }

    fn jobs(&mut self) -> Option<&mut dyn JobSource> {
        Some(self)
    }

    fn storage(&mut self) -> Option<&mut dyn Stored> {
        Some(self)
    }
}
