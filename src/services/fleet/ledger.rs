//! What the ledger means: which of its values are in force, beside the router's own config.

use crate::wire::{Change, Ledger, OrderId, Setting, Stage, Taken, digest};

/// What the router's own config says of the settings that are options.
#[derive(Default)]
pub struct OwnValues(pub Vec<(Setting, String)>);

/// Of a setting that its owner has changed. It stays theirs if they change it back.
pub const OVERRIDDEN: u64 = 0;
/// Of a radio's setting that had nothing to apply to when it came.
pub const DEFERRED: u64 = 1;

impl OwnValues {
    pub(super) fn digest(&self, setting: Setting) -> u64 {
        let own = self.0.iter().find(|(known, _)| *known == setting);
        u64::from_be_bytes(digest(&[b"own value", own.map_or(&[], |(_, value)| value.as_bytes())]))
    }

    pub(super) fn agree_with(&self, taken: &Taken) -> bool {
        taken.own == self.digest(taken.setting)
    }
}

/// Which of the two changes that can be under way at once.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Subject {
    Key,
    Tuning,
}

impl Subject {
    pub fn of(change: &Change) -> Self {
        if change.to.iter().any(|new| new.setting == Setting::Key) {
            Self::Key
        } else {
            Self::Tuning
        }
    }
}

/// What neighbours call a change. A visit, which has no order, has 0.
pub fn id_of(change: &Change) -> OrderId {
    OrderId(change.to.iter().fold(0, |id, new| id ^ new.order.0))
}

impl Ledger {
    pub(super) fn taken(&self, setting: Setting) -> Option<&Taken> {
        self.taken.iter().find(|taken| taken.setting == setting)
    }

    pub(super) fn has_taken(&self, order: OrderId) -> bool {
        self.taken.iter().any(|taken| taken.order == order)
    }

    pub(super) fn take(&mut self, new: Taken) {
        let others = self.taken.iter().filter(|taken| taken.setting != new.setting).cloned();
        self.taken = others.chain([new.clone()]).collect();
    }

    pub(super) fn change(&self, subject: Subject) -> Option<&Change> {
        self.changes.iter().find(|change| Subject::of(change) == subject)
    }

    pub(super) fn set_change(&mut self, subject: Subject, new: Option<Change>) {
        let others = self.changes.iter().filter(|change| Subject::of(change) != subject).cloned();
        self.changes = others.chain(new).collect();
    }
}

/// The options that take the place of the config's own. Each group stands or falls together.
pub fn options_of(ledger: &Ledger, own: &OwnValues) -> Vec<Vec<(&'static str, String)>> {
    let is_option = |taken: &&Taken| {
        !taken.setting.is_of_radio() && !taken.value.is_empty() && own.agree_with(taken)
    };
    let in_force = ledger.taken.iter().filter(is_option);
    let mut groups =
        Vec::from_iter(in_force.map(|taken| vec![(taken.setting.name(), taken.value.clone())]));
    let Some(change) = ledger.change(Subject::Key) else { return groups };
    let Some(new) = change.to.iter().find(is_option) else { return groups };
    let own_key = own.0.iter().find(|(setting, _)| *setting == Setting::Key).map(|(_, key)| key);
    let old = ledger.taken(Setting::Key).filter(is_option).map(|taken| &taken.value).or(own_key);
    // These are the steps of a change by hand, in `docs/security.md`.
    groups.push(match (change.stage, old) {
        (Stage::Switched, Some(old)) => {
            vec![("key", new.value.clone()), ("accept_key", old.clone())]
        }
        (Stage::Switched, None) => vec![("key", new.value.clone()), ("accept_open", "on".into())],
        _ => vec![("accept_key", new.value.clone())],
    });
    groups
}
