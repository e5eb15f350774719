//! The radio's settings. Its channel and mesh id change by stages, and it visits other meshes when it misses its own.

use super::{Refusal, Settings};
use crate::mesh::{MeshView, Span, Time};
use crate::services::apps::{Orders, SettingOrder};
use crate::services::fleet::Outbox;
use crate::services::fleet::host::Owner;
use crate::services::fleet::hunting::{Company, VISIT};
use crate::services::fleet::ledger::{DEFERRED, Subject, id_of};
use crate::services::fleet::radio::{Errand, is_valid_for_radio, sightings_in};
use crate::services::fleet::staging::{Step, neighbours};
use crate::wire::{Change, Managed, OrderId, Setting, Stage, Taken};

/// The owner may change the radio at any time.
const SHOW_PERIOD: Span = Span::secs(300);
const PAUSE_AFTER_FAILURE: Span = Span::secs(20);

fn company(mesh: &MeshView<'_>, orders: &Orders) -> Company {
    let is_reached = |id| id == mesh.identity.id || mesh.estimate(id).is_some();
    let reached = orders.routers.iter().filter(|router| is_reached(router.id)).count();
    if neighbours(mesh).is_empty() {
        Company::Nobody
    } else if reached * 2 <= orders.routers.len() {
        Company::Few
    } else if reached < orders.routers.len() {
        Company::Most
    } else {
        Company::Enough
    }
}

fn is_visit(change: &Change) -> bool {
    id_of(change) == OrderId(0)
}

impl Settings {
    pub(super) fn advance_radio(
        &mut self,
        mesh: &MeshView<'_>,
        owner: &Owner,
        orders: Option<&Orders>,
        heeded: &[&SettingOrder],
        outbox: &mut Outbox,
    ) {
        let now = mesh.now;
        if !self.is_applied() || self.radio.runner.is_busy() || now < self.run_at {
            return;
        }
        let present = self.ledger.change(Subject::Tuning).cloned();
        match &present {
            // After a power cut too, so the radio is never left on what was only being tried.
            Some(change) if change.stage == Stage::Switched && !self.is_tuned => {
                return self.radio.run(Errand::Tune, &change.to);
            }
            Some(change) if change.stage == Stage::Returning => {
                return self.radio.run(Errand::Tune, &change.from);
            }
            _ if self.radio.values.is_none() || now >= self.show_radio_at => {
                return self.radio.run(Errand::Show, &[]);
            }
            _ => {}
        }
        self.refusals.retain(|refusal| heeded.iter().any(|order| order.id == refusal.order));
        let (tuning, others): (Vec<_>, Vec<_>) =
            self.wanted(heeded).into_iter().partition(|new| new.setting.is_tuning());
        let is_due = |new: &Taken| !self.ledger.has_taken(new.order);
        let is_tuning_due = tuning.iter().any(is_due);
        let was_deferred =
            |new: &Taken| self.ledger.taken(new.setting).is_some_and(|taken| taken.own == DEFERRED);
        let other = others.into_iter().find(|new| is_due(new) || was_deferred(new));
        let is_new = is_tuning_due && present.as_ref().is_none_or(|change| *change.to != *tuning);
        match present {
            Some(visit) if is_visit(&visit) => self.advance_visit(now, visit, &tuning),
            Some(change) if change.stage == Stage::Switched => {
                self.advance_tuning(mesh, change, outbox)
            }
            _ if is_new => self.radio.run(Errand::Check(tuning.clone().into()), &tuning),
            Some(change) if change.stage == Stage::Ready => {
                self.advance_tuning(mesh, change, outbox)
            }
            undone => match (other, orders) {
                (Some(new), _) => self.radio.run(Errand::Set(new.clone()), &[new]),
                (None, Some(orders)) if owner.managed != Managed::Off => {
                    self.look_for_mesh(mesh, orders, undone, outbox)
                }
                (None, _) => {}
            },
        }
    }

    /// What is ordered and has not been refused. What this radio lacks, such as a Wi-Fi for phones, is deferred.
    fn wanted(&mut self, heeded: &[&SettingOrder]) -> Vec<Taken> {
        let mut wanted = Vec::new();
        for &setting in Setting::ALL.iter().filter(|setting| setting.is_of_radio()) {
            let Some(order) = heeded.iter().find(|order| order.setting == Some(setting)) else {
                continue;
            };
            let new = Taken { setting, order: order.id, value: order.value.clone(), own: 0 };
            if self.radio.value(setting).is_none() {
                if !self.ledger.has_taken(order.id) {
                    self.take(Taken { own: DEFERRED, ..new });
                }
            } else if is_valid_for_radio(setting, &new.value)
                && self.refusals.iter().all(|refusal| refusal.order != order.id)
            {
                wanted.push(new);
            }
        }
        wanted
    }

    fn advance_tuning(&mut self, mesh: &MeshView<'_>, mut change: Change, outbox: &mut Outbox) {
        let Some(step) = self.tuning_staging.next_step(mesh, &change, outbox) else { return };
        if change.stage != Stage::Switched {
            change.had_company |= !neighbours(mesh).is_empty();
            change.from = self.radio.tuning();
        }
        change.stage = match (step, change.stage) {
            (Step::Finish, _) => return self.finish(mesh.now, &change),
            (Step::Switch, _) => Stage::Switched,
            (Step::Undo, Stage::Switched) => Stage::Returning,
            (Step::Undo, _) => Stage::Undone,
            (Step::Retry, _) => Stage::Ready,
        };
        self.set_change(mesh.now, Subject::Tuning, Some(change));
    }

    fn advance_visit(&mut self, now: Time, visit: Change, ordered: &[Taken]) {
        // It stays only if orders account for all that it has changed.
        let is_ordered = |part: &Taken| {
            visit.from.contains(part) || ordered.iter().any(|new| new.setting == part.setting)
        };
        if self.radio.has(ordered) && visit.to.iter().all(is_ordered) {
            self.finish(now, &Change { to: ordered.into(), ..visit });
        } else if now - self.tuning_staging.since >= VISIT {
            self.set_change(
                now,
                Subject::Tuning,
                Some(Change { stage: Stage::Returning, ..visit }),
            );
        }
    }

    fn look_for_mesh(
        &mut self,
        mesh: &MeshView<'_>,
        orders: &Orders,
        undone: Option<Change>,
        outbox: &mut Outbox,
    ) {
        let (now, own) = (mesh.now, self.radio.tuning());
        let company = match company(mesh, orders) {
            _ if own.is_empty() => Company::Enough,
            Company::Most | Company::Enough if undone.is_some() => Company::Few,
            company => company,
        };
        if self.hunt.is_scan_due(now, company) {
            return self.radio.run(Errand::Scan, &[]);
        }
        if let Some(change) = undone {
            // The owner has followed by hand.
            if self.radio.has(&change.to) {
                return self.finish(now, &change);
            }
            let is_its = |seen: &[Taken]| {
                change.to.iter().all(|new| seen.iter().any(|part| part.value == new.value))
            };
            if self.hunt.sightings.iter().any(|seen| is_its(seen)) {
                self.tuning_staging.is_called = true;
                self.hunt.sightings.clear();
            }
            // Unless it is alone, and the mesh may have moved once more.
            if company != Company::Nobody || self.hunt.sightings.is_empty() {
                return self.advance_tuning(mesh, change, outbox);
            }
        }
        if let Some(to) = self.hunt.choose(now, company, &own) {
            let visit = Change { stage: Stage::Switched, had_company: true, from: own, to };
            self.set_change(now, Subject::Tuning, Some(visit));
        }
    }

    fn refuse(&mut self, values: &[Taken], reason: &str) {
        for new in
            values.iter().filter(|new| new.order != OrderId(0) && !self.ledger.has_taken(new.order))
        {
            self.refusals.push(Refusal { order: new.order, reason: reason.into() });
        }
    }

    pub(in crate::services::fleet) fn handle_run(
        &mut self,
        now: Time,
        result: Result<String, String>,
    ) {
        let Some(errand) = self.radio.runner.finish() else { return };
        if result.is_err() {
            self.run_at = now + PAUSE_AFTER_FAILURE;
        }
        if let (Errand::Show | Errand::Set(_) | Errand::Tune, Ok(output)) = (&errand, &result) {
            self.radio.note_values(output);
            self.show_radio_at = now + SHOW_PERIOD;
        }
        match (errand, result) {
            (Errand::Show, Ok(_)) => self.radio.problem = None,
            (Errand::Show, Err(reason)) => self.radio.problem = Some(reason),
            (Errand::Scan, result) => {
                self.hunt.sightings = sightings_in(&result.unwrap_or_default())
            }
            (Errand::Set(new), Ok(_)) => self.take(new),
            (Errand::Set(new), Err(reason)) => self.refuse(&[new], &reason),
            (Errand::Check(values), Err(reason)) => self.refuse(&values, &reason),
            (Errand::Check(to), Ok(output)) => {
                self.radio.note_values(&output);
                let change = Change {
                    stage: Stage::Ready,
                    had_company: false,
                    from: self.radio.tuning(),
                    to,
                };
                if self.radio.has(&change.to) {
                    self.finish(now, &change);
                } else {
                    self.set_change(now, Subject::Tuning, Some(change));
                }
            }
            (Errand::Tune, result) => self.note_tuned(now, result.err()),
        }
    }

    fn note_tuned(&mut self, now: Time, failure: Option<String>) {
        let Some(change) = self.ledger.change(Subject::Tuning).cloned() else { return };
        let next = match (change.stage, failure) {
            (Stage::Switched, None) => {
                self.is_tuned = true;
                self.tuning_staging.since = now;
                return;
            }
            (Stage::Switched, Some(reason)) => {
                self.refuse(&change.to, &reason);
                Some(Change { stage: Stage::Returning, ..change })
            }
            // It is tried again after the pause.
            (_, Some(reason)) => {
                self.radio.problem = Some(reason);
                return;
            }
            (_, None) if is_visit(&change) || !self.refusals.is_empty() => None,
            (_, None) => Some(Change { stage: Stage::Undone, ..change }),
        };
        self.radio.problem = None;
        self.set_change(now, Subject::Tuning, next);
    }
}
