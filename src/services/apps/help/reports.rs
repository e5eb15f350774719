//! What the desks have said about a request.
//!
//! A report is what every router can see, and what version 0.2 goes by. Its fields are the progress, the desk's name,
//! its answer sealed to the sender, the same to itself in version 0.2, the marks of the forms that it is about, the
//! ids of the closings that it undoes, and the id of its own closing if an earlier edition made that.

use super::case::{Mark, operation_of};
use crate::services::apps::command::Progress;
use crate::services::apps::desks::Desks;
use crate::services::records::{Record, Store};
use crate::wire::{EntryId, EntryKind, Field, PublicKey};

/// A report that names this many forms is about every form, so that it cannot grow without bound.
pub const MAX_MARKS: usize = 8;

pub fn progress_of(report: &Record) -> Progress {
    let [progress] = report.fields();
    Progress::parse(progress)
}

pub fn has_answer(report: &Record) -> bool {
    let [_, _, for_sender] = report.fields();
    !for_sender.is_empty()
}

pub fn reopened_by(report: &Record) -> &[u8] {
    let [.., closings] = report.fields::<6>();
    closings
}

/// It stays the same when its desk adds an answer, which thus cannot close again what another has reopened.
pub fn closing_id(report: &Record) -> u64 {
    let [.., id] = report.fields::<7>();
    u64::decode(id).unwrap_or(report.key.stamp)
}

/// Routers that are cut off from each other may take different forms under one code. A report is about
/// those that its desk had. Version 0.2 has no marks, and knows of one form only.
fn is_about(report: &Record, mark: Option<Mark>) -> bool {
    let [_, _, _, _, marks] = report.fields();
    let Some(mark) = mark else { return true };
    marks.is_empty()
        || marks.len() >= MAX_MARKS * mark.len()
        || marks.chunks(mark.len()).any(|named| named == mark)
}

/// The latest of each desk that is heeded. With no `mark`, the methods look at those on any form.
pub struct Reports<'a>(pub Vec<&'a Record>);

/// Whether a desk of that `operation` has signed it, or with none, any router that has declared itself a desk.
pub fn is_heeded(
    store: &Store,
    desks: &Desks,
    operation: Option<PublicKey>,
    report: &Record,
) -> bool {
    let Some(operation) = operation else { return desks.has_declared(report.header().key) };
    let Some(roster) = desks.operations.roster(operation) else { return false };
    // Routers may differ on what came in time. That must not decide whether a request is closed.
    roster.stands_behind(report)
        || (progress_of(report) != Progress::Done && roster.came_in_time(store, report))
}

impl<'a> Reports<'a> {
    pub fn by(
        store: &'a Store,
        desks: &Desks,
        case: EntryId,
        operation: Option<PublicKey>,
    ) -> Self {
        let counts = |report: &Record| is_heeded(store, desks, operation, report);
        Self(store.standing_among(case, EntryKind::PROGRESS, &counts))
    }

    /// By the operation that the request names, or else by this router's.
    pub fn on(store: &'a Store, desks: &Desks, request: &Record) -> Self {
        Self::by(
            store,
            desks,
            request.key.thread,
            operation_of(request).or(desks.operations.own_key()),
        )
    }

    fn about(&self, mark: Option<Mark>) -> impl Iterator<Item = &'a Record> {
        self.0.iter().copied().filter(move |report| is_about(report, mark))
    }

    /// What a report says, unless that is a closing which a desk has undone.
    pub fn progress_in(&self, report: &Record) -> Progress {
        let undoes_it = |other: &&Record| {
            reopened_by(other).chunks(u64::LEN).any(|id| id == closing_id(report).to_be_bytes())
        };
        match progress_of(report) {
            Progress::Done if !self.0.iter().any(undoes_it) => Progress::Done,
            Progress::Done if has_answer(report) => Progress::Answered,
            Progress::Done => Progress::Read,
            progress => progress,
        }
    }

    pub fn furthest(&self, mark: Option<Mark>) -> Progress {
        self.about(mark).map(|report| self.progress_in(report)).max().unwrap_or(Progress::Waiting)
    }

    /// How far one desk has got.
    pub fn progress_at(&self, desk: PublicKey, mark: Option<Mark>) -> Progress {
        let report = self.about(mark).find(|report| report.header().key == desk);
        report.map_or(Progress::Waiting, |report| self.progress_in(report))
    }

    /// Whether a report only says that the request has arrived or is read, and another desk's says as much.
    pub fn is_redundant(&self, report: &Record) -> bool {
        let rank = |report: &Record| (progress_of(report), report.key.id);
        let marks = |report: &'a Record| report.fields::<5>()[4];
        let [.., own_marks] = report.fields::<5>();
        let says_as_much =
            |other: &&'a Record| rank(other) > rank(report) && marks(other) == own_marks;
        progress_of(report) <= Progress::Read
            && !has_answer(report)
            && reopened_by(report).is_empty()
            && self.0.iter().any(says_as_much)
    }

    pub fn closing(&self, mark: Option<Mark>) -> Option<&'a Record> {
        self.about(mark).find(|report| self.progress_in(report) == Progress::Done)
    }
}
