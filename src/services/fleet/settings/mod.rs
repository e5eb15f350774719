//! Takes the operation's settings into the ledger. The [`key`] and the [`tuning`] go by stages.

mod key;
mod tuning;

use super::Outbox;
use super::host::Owner;
use super::hunting::Hunt;
use super::ledger::{OVERRIDDEN, Subject, id_of};
use super::radio::Radio;
use super::staging::Staging;
use crate::mesh::{MeshView, Time};
use crate::services::apps::{Orders, SettingOrder};
use crate::wire::{
    Change, Ledger, Managed, NodeId, OrderId, PublicKey, Readiness, Setting, Stage, Taken,
};

/// Why an order is not in force here.
#[derive(Debug, PartialEq, Eq)]
pub enum Trouble {
    Refused(Setting, String),
    /// It is of a later version.
    Unknown,
    NotAdmitted,
    Undone(Setting),
    RadioProgram(String),
}

struct Refusal {
    order: OrderId,
    reason: String,
}

#[derive(Default)]
pub struct Settings {
    ledger: Ledger,
    /// It rises with each change of the ledger. No step follows until the host has saved that and put it in force.
    revision: u32,
    applied_revision: u32,
    key_staging: Staging,
    tuning_staging: Staging,
    pub(super) radio: Radio,
    /// Whether the radio has been set for the present stage, since the start.
    is_tuned: bool,
    hunt: Hunt,
    /// By the radio's program.
    refusals: Vec<Refusal>,
    /// The options that the config does not take beside its own, each with why.
    pub rejected_options: Vec<(&'static str, String)>,
    run_at: Time,
    show_radio_at: Time,
}

/// The orders that this router heeds.
fn heeded<'a>(
    mesh: &MeshView<'_>,
    owner: &Owner,
    orders: Option<&'a Orders>,
) -> Vec<&'a SettingOrder> {
    let orders = orders.filter(|_| owner.managed != Managed::Off);
    orders.map_or(Vec::new(), |orders| orders.for_router(mesh.identity.key()))
}

impl Settings {
    /// Goes on from what an earlier run has saved.
    pub fn open(&mut self, ledger: Ledger) {
        self.ledger = ledger;
    }

    pub fn ledger(&self) -> &Ledger {
        &self.ledger
    }

    pub fn revision(&self) -> u32 {
        self.revision
    }

    /// The ledger of this revision is in force, with its keys derived, and saving it has been tried.
    pub fn note_applied(&mut self, revision: u32) {
        self.applied_revision = revision;
    }

    pub(super) fn is_applied(&self) -> bool {
        self.applied_revision == self.revision
    }

    fn take(&mut self, taken: Taken) {
        self.ledger.take(taken);
        self.revision += 1;
    }

    fn set_change(&mut self, now: Time, subject: Subject, change: Option<Change>) {
        let earlier = self.ledger.change(subject);
        let is_another = earlier.map(id_of) != change.as_ref().map(id_of);
        let staging = self.staging(subject);
        if is_another {
            *staging = Staging::default();
        }
        staging.since = now;
        self.is_tuned &= subject != Subject::Tuning;
        self.ledger.set_change(subject, change);
        self.revision += 1;
    }

    fn finish(&mut self, now: Time, change: &Change) {
        for taken in &change.to {
            self.take(taken.clone());
        }
        self.set_change(now, Subject::of(change), None);
    }

    fn staging(&mut self, subject: Subject) -> &mut Staging {
        match subject {
            Subject::Key => &mut self.key_staging,
            Subject::Tuning => &mut self.tuning_staging,
        }
    }

    pub(super) fn tick(
        &mut self,
        mesh: &MeshView<'_>,
        owner: &Owner,
        orders: Option<&Orders>,
        outbox: &mut Outbox,
    ) {
        if !self.is_applied() || (orders.is_none() && self.ledger == Ledger::default()) {
            return;
        }
        let is_overridden = |taken: &&Taken| {
            !taken.setting.is_of_radio()
                && taken.own != OVERRIDDEN
                && !owner.values.agree_with(taken)
        };
        if let Some(taken) = self.ledger.taken.iter().find(is_overridden) {
            self.take(Taken { value: String::new(), own: OVERRIDDEN, ..taken.clone() });
        }
        let heeded = heeded(mesh, owner, orders);
        for order in &heeded {
            let Some(setting) = order.setting else { continue };
            if setting != Setting::Key && !setting.is_of_radio() && !self.ledger.has_taken(order.id)
            {
                let own = owner.values.digest(setting);
                self.take(Taken { setting, order: order.id, value: order.value.clone(), own });
            }
        }
        let key =
            orders.filter(|_| owner.managed != Managed::Off).and_then(|orders| orders.key.as_ref());
        self.advance_key(mesh, owner, key, outbox);
        if owner.has_radio_program {
            self.advance_radio(mesh, owner, orders, &heeded, outbox);
        }
    }

    /// For a neighbour that is about to make this change. That is also a reason to try it again.
    pub(super) fn readiness(
        &mut self,
        mesh: &MeshView<'_>,
        owner: &Owner,
        orders: Option<&Orders>,
        id: OrderId,
    ) -> Readiness {
        if let Some(change) = self.ledger.changes.iter().find(|change| id_of(change) == id) {
            let (stage, subject) = (change.stage, Subject::of(change));
            self.staging(subject).is_called |= stage == Stage::Undone;
            return match (stage, self.is_applied()) {
                (Stage::Switched, true) => Readiness::Switched,
                (Stage::Switched, false) | (Stage::Ready, true) => Readiness::Ready,
                _ => Readiness::Unaware,
            };
        }
        let mut splitting = heeded(mesh, owner, orders);
        splitting.retain(|order| order.setting.is_some_and(Setting::can_split_mesh));
        let is_key =
            splitting.iter().any(|order| order.id == id && order.setting == Some(Setting::Key));
        splitting.retain(|order| (order.setting == Some(Setting::Key)) == is_key);
        let is_known = splitting.iter().fold(0, |all, order| all ^ order.id.0) == id.0;
        let stays = |order: &&SettingOrder| {
            self.ledger.has_taken(order.id) || self.refusal_of(owner, order).is_some()
        };
        if orders.is_none() || owner.managed == Managed::Off {
            Readiness::Abstains
        } else if is_known && splitting.iter().all(|order| self.is_in_force(owner, order)) {
            Readiness::Switched
        } else if is_known && splitting.iter().all(stays) {
            Readiness::Abstains
        } else {
            Readiness::Unaware
        }
    }

    pub(super) fn hear_readiness(&mut self, from: NodeId, id: OrderId, readiness: Readiness) {
        if let Some(change) = self.ledger.changes.iter().find(|change| id_of(change) == id) {
            self.staging(Subject::of(change)).hear(from, readiness);
        }
    }

    fn refusal_of(&self, owner: &Owner, order: &SettingOrder) -> Option<&str> {
        let setting = order.setting?;
        if setting.is_of_radio() && !owner.has_radio_program && owner.has_radio {
            return Some("radio_program names no program that could set it");
        }
        let by_program = self.refusals.iter().find(|refusal| refusal.order == order.id);
        let by_config = self.rejected_options.iter().find(|(option, _)| *option == setting.name());
        by_program
            .map(|refusal| refusal.reason.as_str())
            .or(by_config.map(|(_, reason)| reason.as_str()))
    }

    fn is_in_force(&self, owner: &Owner, order: &SettingOrder) -> bool {
        let Some(setting) = order.setting else { return false };
        if setting.is_of_radio() && !owner.has_radio_program {
            return !owner.has_radio;
        }
        let is_taken = self.ledger.has_taken(order.id) && self.refusal_of(owner, order).is_none();
        is_taken && !self.is_overridden(setting)
    }

    fn is_overridden(&self, setting: Setting) -> bool {
        self.ledger.taken(setting).is_some_and(|taken| match self.radio.value(setting) {
            Some(value) => value != taken.value && self.ledger.change(Subject::Tuning).is_none(),
            None => !setting.is_of_radio() && taken.own == OVERRIDDEN,
        })
    }

    /// Those that the owner has changed since the operation set them.
    pub fn overridden(&self) -> impl Iterator<Item = Setting> {
        Setting::ALL.iter().copied().filter(|&setting| self.is_overridden(setting))
    }

    /// While it is, the router may be without neighbours on purpose.
    pub fn is_changing(&self) -> bool {
        self.ledger.changes.iter().any(|change| change.stage != Stage::Undone)
    }
}

impl super::Fleet {
    /// What this router's report says of its settings.
    pub fn settings_digest(&self, own_key: Option<PublicKey>) -> u64 {
        let all = self.orders().map_or(Vec::new(), |orders| orders.for_router(own_key));
        Orders::digest(all.into_iter().filter(|order| {
            self.settings.is_applied() && self.settings.is_in_force(&self.owner, order)
        }))
    }

    pub fn troubles(&self, own_key: Option<PublicKey>) -> Vec<Trouble> {
        let Self { settings, owner, .. } = self;
        let mut troubles = Vec::new();
        troubles.extend(settings.radio.problem.clone().map(Trouble::RadioProgram));
        for change in settings.ledger.changes.iter().filter(|change| change.stage == Stage::Undone)
        {
            troubles.extend(change.to.iter().map(|new| Trouble::Undone(new.setting)));
        }
        let Some(orders) = self.orders().filter(|_| owner.managed != Managed::Off) else {
            return troubles;
        };
        let is_admitted =
            own_key.and_then(|key| orders.router(key)).is_some_and(|own| own.is_admitted());
        for order in orders.for_router(own_key) {
            match (order.setting, settings.refusal_of(owner, order)) {
                (None, _) => troubles.push(Trouble::Unknown),
                (Some(setting), Some(reason)) => {
                    troubles.push(Trouble::Refused(setting, reason.into()))
                }
                (Some(Setting::Key), None) if orders.key.is_none() && !is_admitted => {
                    troubles.push(Trouble::NotAdmitted)
                }
                (Some(_), None) => {}
            }
        }
        troubles
    }
}
