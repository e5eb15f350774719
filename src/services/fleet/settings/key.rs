//! A new key, or the first: it is accepted, then used, and then the old one is dropped.

use super::Settings;
use crate::mesh::{MeshView, Time};
use crate::services::fleet::Outbox;
use crate::services::fleet::host::Owner;
use crate::services::fleet::ledger::{Subject, id_of};
use crate::services::fleet::staging::{Step, neighbours};
use crate::wire::{Change, OrderId, Setting, Stage, Taken};

impl Settings {
    /// A router that has the ordered key has spoken to this one.
    pub(in crate::services::fleet) fn note_summons(&mut self) {
        self.key_staging.is_called = true;
    }

    /// `ordered` is the present order, with its passphrase.
    pub(super) fn advance_key(
        &mut self,
        mesh: &MeshView<'_>,
        owner: &Owner,
        ordered: Option<&(OrderId, String)>,
        outbox: &mut Outbox,
    ) {
        let (now, present) = (mesh.now, self.ledger.change(Subject::Key).cloned());
        let is_under_way = |order| present.as_ref().is_some_and(|change| id_of(change) == order);
        // Neighbours may already rely on a key that this router has switched to, so that change ends first.
        let can_begin = present.as_ref().is_none_or(|change| change.stage != Stage::Switched);
        match (ordered, &present) {
            (Some((order, passphrase)), _)
                if can_begin && !self.ledger.has_taken(*order) && !is_under_way(*order) =>
            {
                let own = owner.values.digest(Setting::Key);
                let new =
                    Taken { setting: Setting::Key, order: *order, value: passphrase.clone(), own };
                let change = Change {
                    stage: Stage::Ready,
                    had_company: false,
                    from: [].into(),
                    to: [new].into(),
                };
                self.set_change(now, Subject::Key, Some(change));
            }
            // The owner has set a key meanwhile, which ends it.
            (_, Some(change)) if !change.to.iter().all(|new| owner.values.agree_with(new)) => {
                self.finish(now, change)
            }
            (_, Some(change)) => {
                if let Some(step) = self.key_staging.next_step(mesh, change, outbox) {
                    self.take_key_step(now, step, change.clone(), !neighbours(mesh).is_empty());
                }
            }
            (_, None) => {}
        }
    }

    fn take_key_step(&mut self, now: Time, step: Step, mut change: Change, has_company: bool) {
        change.had_company |= has_company;
        change.stage = match step {
            Step::Finish => return self.finish(now, &change),
            Step::Switch => Stage::Switched,
            Step::Undo => Stage::Undone,
            Step::Retry => Stage::Ready,
        };
        self.set_change(now, Subject::Key, Some(change));
    }
}
