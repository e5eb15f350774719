//! When a router takes each step of a change that could split the mesh.
//!
//! It takes a step once its neighbours have taken the one before, as in Awerbuch's α-synchroniser. So
//! it sends under a new key only when they can read that, and drops the old only when they no longer use it.

use super::Outbox;
use super::ledger::{Subject, id_of};
use crate::mesh::{MeshView, Span, Time};
use crate::wire::{Change, FleetPdu, NodeId, Readiness, Stage};

/// A neighbour that has been silent for longer is not waited for.
const NEIGHBOUR_SILENCE: Span = Span::secs(20);
/// After a start, the neighbours have been found by then.
const DISCOVERY: Span = Span::secs(5);
/// The order crosses the mesh in this time, so all radios move nearly at once.
const TUNING_NOTICE: Span = Span::secs(10);
/// A radio may still be on the old channel this long after its program has ended.
const TUNING_DELAY: Span = Span::secs(15);
const PATIENCE_FOR_READY: Span = Span::secs(45);
/// The neighbour may itself be waiting for another.
const PATIENCE_FOR_SWITCHED: Span = Span::secs(120);
const FIRST_RETRY: Span = Span::secs(30);
const LAST_RETRY: Span = Span::secs(3600);
/// More than a router has neighbours.
const MAX_HEARD: usize = 128;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Step {
    Switch,
    Finish,
    Undo,
    Retry,
}

/// Each once, with when it was last heard.
pub fn neighbours(mesh: &MeshView<'_>) -> Vec<(NodeId, Time)> {
    let mut all: Vec<(NodeId, Time)> = Vec::new();
    for (id, heard_at) in mesh.neighbours().filter(|&(_, at)| mesh.now - at < NEIGHBOUR_SILENCE) {
        match all.iter_mut().find(|(known, _)| *known == id) {
            Some((_, latest)) => *latest = heard_at.max(*latest),
            None => all.push((id, heard_at)),
        }
    }
    all
}

/// What is known of one change beside the ledger. A restart loses it, and the neighbours are asked again.
#[derive(Default)]
pub struct Staging {
    /// When the present stage took effect.
    pub since: Time,
    heard: Vec<(NodeId, Readiness)>,
    /// Someone is known to have the new values, or to be about to.
    pub is_called: bool,
    retry_at: Time,
    retries: u32,
}

impl Staging {
    pub fn hear(&mut self, from: NodeId, readiness: Readiness) {
        self.heard.retain(|&(known, _)| known != from);
        if self.heard.len() < MAX_HEARD {
            self.heard.push((from, readiness));
        }
    }

    fn has_heard(&self, least: Readiness) -> bool {
        self.heard.iter().any(|&(_, readiness)| readiness >= least)
    }

    /// Asks the neighbours that have said nothing yet, or have said `behind`. False if there are none.
    fn ask_stragglers(
        &self,
        mesh: &MeshView<'_>,
        change: &Change,
        behind: Readiness,
        outbox: &mut Outbox,
    ) -> bool {
        let mut has_any = false;
        for (id, _) in neighbours(mesh) {
            let is_old_version = mesh.announcement(id).is_some_and(|about| about.share.is_none());
            let said = self.heard.iter().find(|&&(known, _)| known == id);
            if !is_old_version && said.is_none_or(|&(_, readiness)| readiness == behind) {
                outbox.send(id, FleetPdu::AskReadiness { change: id_of(change) });
                has_any = true;
            }
        }
        has_any
    }

    pub fn next_step(
        &mut self,
        mesh: &MeshView<'_>,
        change: &Change,
        outbox: &mut Outbox,
    ) -> Option<Step> {
        let step = match (change.stage, Subject::of(change)) {
            _ if mesh.now - Time::ZERO < DISCOVERY => None,
            (Stage::Ready, _) => self.step_when_ready(mesh, change, outbox),
            (Stage::Switched, Subject::Key) => self.step_under_new_key(mesh, change, outbox),
            (Stage::Switched, Subject::Tuning) => self.step_when_tuned(mesh, change),
            (Stage::Undone, _) if self.is_called && mesh.now >= self.retry_at => Some(Step::Retry),
            (Stage::Undone | Stage::Returning, _) => None,
        };
        if step == Some(Step::Undo) {
            self.retry_at = mesh.now + LAST_RETRY.min(FIRST_RETRY * (1 << self.retries.min(8)));
            self.retries += 1;
            self.is_called = false;
            self.heard.clear();
        }
        step
    }

    fn step_when_ready(
        &self,
        mesh: &MeshView<'_>,
        change: &Change,
        outbox: &mut Outbox,
    ) -> Option<Step> {
        let waited = mesh.now - self.since;
        let is_waiting = self.ask_stragglers(mesh, change, Readiness::Unaware, outbox)
            && waited < PATIENCE_FOR_READY;
        if is_waiting || (Subject::of(change) == Subject::Tuning && waited < TUNING_NOTICE) {
            return None;
        }
        let would_be_alone =
            !self.has_heard(Readiness::Ready) && !self.is_called && !neighbours(mesh).is_empty();
        Some(if would_be_alone { Step::Undo } else { Step::Switch })
    }

    fn step_under_new_key(
        &self,
        mesh: &MeshView<'_>,
        change: &Change,
        outbox: &mut Outbox,
    ) -> Option<Step> {
        let has_patience = mesh.now - self.since < PATIENCE_FOR_SWITCHED;
        if self.ask_stragglers(mesh, change, Readiness::Ready, outbox) && has_patience {
            None
        } else if self.has_heard(Readiness::Switched) || !change.had_company {
            Some(Step::Finish)
        } else if has_patience {
            None
        } else {
            Some(Step::Undo)
        }
    }

    fn step_when_tuned(&self, mesh: &MeshView<'_>, change: &Change) -> Option<Step> {
        let has_company =
            neighbours(mesh).iter().any(|&(_, heard_at)| heard_at - self.since >= TUNING_DELAY);
        if has_company || !change.had_company {
            Some(Step::Finish)
        } else if mesh.now - self.since < PATIENCE_FOR_SWITCHED {
            None
        } else {
            Some(Step::Undo)
        }
    }
}
