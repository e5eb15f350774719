//! Lets an operation look after its routers. `docs/internals/fleet.md` explains the rules.
//!
//! Any router can make an [`inquiry`] into the others' state. An enrolled one takes the operation's
//! [`settings`], with [`staging`] for those that could split the mesh, and looks for a mesh that has
//! moved by [`hunting`]. It takes part in [`upgrades`], whose packages come by [`transfer`]. All that
//! touches the machine is left to the [`host`].

mod host;
mod hunting;
mod inquiry;
mod ledger;
mod radio;
mod settings;
mod staging;
#[cfg(all(test, feature = "lab"))]
mod tests;
mod transfer;
mod upgrades;

use std::collections::VecDeque;
use std::sync::Arc;

use super::apps::{FleetCommand, Orders};
use super::runtime::Service;
use crate::mesh::{DropReason, MeshView, Span, Time};
use crate::wire::{Datagram, Field, FleetPdu, NodeId, Protocol, Summons};
pub use host::{Owner, Program, Run, Shelf};
use inquiry::Inquiry;
pub use inquiry::MAX_REPORT_LEN;
pub use ledger::{OwnValues, options_of};
pub use radio::is_valid_for_radio;
use settings::Settings;
pub use settings::Trouble;
use upgrades::Upgrades;

/// Each costs its receiver four signatures to check, and anyone can send one.
const SUMMONS_PAUSE: Span = Span::secs(2);
/// Many times what a tick or a batch of frames makes.
const MAX_OUTBOX: usize = 256;

#[derive(Default)]
pub struct Outbox {
    pdus: VecDeque<(NodeId, FleetPdu)>,
    /// For the records.
    commands: Vec<FleetCommand>,
}

impl Outbox {
    fn send(&mut self, to: NodeId, pdu: FleetPdu) {
        if self.pdus.len() < MAX_OUTBOX {
            self.pdus.push_back((to, pdu));
        }
    }
}

#[derive(Default)]
pub struct Fleet {
    orders: Option<Arc<Orders>>,
    pub owner: Owner,
    pub inquiry: Inquiry,
    pub settings: Settings,
    pub upgrades: Upgrades,
    outbox: Outbox,
    summon_at: Time,
    hear_summons_at: Time,
}

impl Fleet {
    pub fn orders(&self) -> Option<&Orders> {
        self.orders.as_deref()
    }

    pub(super) fn set_orders(&mut self, now: Time, orders: &Option<Arc<Orders>>) {
        let latest = |orders: &Option<Arc<Orders>>| {
            let orders = orders.as_deref()?;
            let upgrade =
                orders.upgrade.as_ref().map(|upgrade| (upgrade.id, upgrade.outcomes.len()));
            Some((Orders::digest(&orders.settings), upgrade))
        };
        if self.orders.as_ref().map(Arc::as_ptr) != orders.as_ref().map(Arc::as_ptr) {
            if latest(&self.orders) != latest(orders) {
                self.inquiry.expect_changes(now);
            }
            self.orders.clone_from(orders);
        }
    }

    pub(super) fn take_commands(&mut self) -> Vec<FleetCommand> {
        std::mem::take(&mut self.outbox.commands)
    }

    /// Whether a program is to be run, or a step waits to hear that the ledger `is_applied`.
    pub fn has_work_for_host(&self, is_applied: bool) -> bool {
        let has_run =
            self.settings.radio.runner.has_unstarted() || self.upgrades.runner.has_unstarted();
        has_run || (is_applied && !self.settings.is_applied())
    }

    /// A report says what is installed, which the upgrade program is asked once.
    pub fn awaits_installation(&self) -> bool {
        self.owner.has_upgrade_program && self.upgrades.installation.is_none()
    }

    pub fn ask_about_installation(&mut self) {
        if self.awaits_installation() {
            self.upgrades.describe();
        }
    }

    /// The next program to run. Each is owed a call of [`Self::handle_run`].
    pub fn poll_run(&mut self) -> Option<Run> {
        self.settings.radio.runner.poll().or_else(|| self.upgrades.runner.poll())
    }

    /// Takes what it has printed, or why it has failed.
    pub fn handle_run(&mut self, now: Time, program: Program, result: Result<String, String>) {
        match program {
            Program::Radio => self.settings.handle_run(now, result),
            Program::Upgrade => self.upgrades.handle_run(now, result),
        }
    }

    pub(super) fn summons_for(&mut self, now: Time, outsider: NodeId) -> Option<Vec<u8>> {
        if now < self.summon_at {
            return None;
        }
        let frame = self.orders.as_ref()?.summons_for(outsider)?.to_frame();
        self.summon_at = now + SUMMONS_PAUSE;
        Some(frame)
    }

    pub(super) fn hear_summons(&mut self, now: Time, summons: Summons<'_>) {
        let Some(orders) = self.orders.as_deref().filter(|_| now >= self.hear_summons_at) else {
            return;
        };
        self.hear_summons_at = now + SUMMONS_PAUSE / 2;
        if orders.is_key_order(summons.order) && orders.key.is_some() {
            self.settings.note_summons();
        } else {
            let records = [summons.order.into(), summons.sealed_key.into()];
            self.outbox.commands.push(FleetCommand::TakeSummons(records));
        }
    }
}

impl Service for Fleet {
    fn speaks(&self, protocol: Protocol) -> bool {
        protocol == Protocol::FLEET
    }

    fn receive(
        &mut self,
        mesh: &MeshView<'_>,
        _: &mut (),
        from: NodeId,
        datagram: Datagram<'_>,
    ) -> Result<(), DropReason> {
        if datagram.body.len() > inquiry::MAX_REPORT_LEN {
            return Err(DropReason::Malformed);
        }
        let Self { orders, owner, inquiry, settings, upgrades, outbox, .. } = self;
        match FleetPdu::decode(datagram.body).or(Err(DropReason::Malformed))? {
            FleetPdu::AskReport { nonce } => inquiry.hear_question(mesh.now, from, nonce)?,
            FleetPdu::Report { nonce, report } => {
                inquiry.hear_report(mesh.now, from, nonce, report)
            }
            FleetPdu::AskReadiness { change } => {
                let readiness = settings.readiness(mesh, owner, orders.as_deref(), change);
                outbox.send(from, FleetPdu::Readiness { change, readiness });
            }
            FleetPdu::Readiness { change, readiness } => {
                settings.hear_readiness(from, change, readiness)
            }
            FleetPdu::Want { file, offset } => {
                upgrades.transfer.hear_want(mesh.now, from, file, offset, outbox)
            }
            FleetPdu::Chunk { file, offset, bytes } => {
                upgrades.transfer.hear_chunk(mesh, from, file, offset, &bytes)
            }
            FleetPdu::Lacking { file } => upgrades.transfer.hear_lacking(mesh, from, file),
        }
        Ok(())
    }

    fn poll_datagram(&mut self, mesh: &MeshView<'_>, _: &mut ()) -> Option<(NodeId, Vec<u8>)> {
        self.inquiry.advance(mesh.now, &mut self.outbox);
        self.upgrades.transfer.advance(mesh, &mut self.outbox);
        let (to, pdu) = self.outbox.pdus.pop_front()?;
        Some((to, Datagram { protocol: Protocol::FLEET, body: &pdu.encoded() }.to_bytes()))
    }

    fn deadline(&self) -> Time {
        if !self.outbox.pdus.is_empty() {
            return Time::ZERO;
        }
        self.inquiry.deadline().min(self.upgrades.transfer.deadline())
    }

    fn tick(&mut self, mesh: &MeshView<'_>, _: &mut ()) {
        let orders = self.orders.as_deref();
        self.settings.tick(mesh, &self.owner, orders, &mut self.outbox);
        self.upgrades.tick(mesh, &self.owner, orders, &mut self.outbox);
        if orders.is_some_and(|orders| orders.has_secret) {
            self.inquiry.make_rounds(mesh);
        }
    }
}
