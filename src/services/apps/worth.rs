//! The lane of each kind of record, and how long it is worth keeping.
//!
//! An open request stays until a desk closes it. A deletion and a closing stay for as long as there
//! is room, since a router that has slept for any time may bring back what they ended.

use super::command::Progress;
use super::desks::Desks;
use super::help::{
    Help, Reports, has_answer, is_marked_urgent, mark_of, operation_of, progress_of, reopened_by,
};
use super::operation::{is_about_operations, is_genuine, is_order};
use super::{bulletins, fleet, helpers};
use crate::services::records::{Class, Record, Store, Worth};
use crate::wire::{EntryId, EntryKind, Field, Lane};

pub const DAY_S: u32 = 86_400;
/// People look for each other for weeks.
pub const LIFETIME_S: u32 = 30 * DAY_S;
/// The sender of a request has this long to see that it is closed.
const AFTER_CLOSING_S: u32 = 7 * DAY_S;

pub fn classify(record: &Record) -> Class {
    let (lane, is_history) = match record.kind() {
        EntryKind::SAFE
        | EntryKind::SOUGHT
        | EntryKind::REPLY
        | EntryKind::ANSWER
        | EntryKind::REGISTRATION => (Lane::Bulk, true),
        EntryKind::REQUEST if is_marked_urgent(record) => (Lane::Urgent, true),
        EntryKind::REQUEST => (Lane::Help, true),
        // No request can be read without it.
        EntryKind::GRANT => (Lane::Urgent, false),
        EntryKind::PROGRESS => {
            let is_closing = progress_of(record) == Progress::Done;
            (Lane::Help, has_answer(record) || is_closing || !reopened_by(record).is_empty())
        }
        EntryKind::ACTION | EntryKind::FOLLOW_UP | EntryKind::TEAM | EntryKind::JOB => {
            (Lane::Help, true)
        }
        EntryKind::BULLETIN => (Lane::Urgent, true),
        EntryKind::DESK if record.is_empty() => (Lane::Urgent, false),
        EntryKind::DESK | EntryKind::LINK | EntryKind::VACANCY => (Lane::Help, false),
        // A desk that is revoked must not be able to replace them.
        EntryKind::HIDING | EntryKind::SHOWING => (Lane::Help, true),
        // It is the one lane that a router keeps after a closure.
        EntryKind::ENROLMENT => (Lane::Urgent, false),
        kind if is_order(kind) => (Lane::Urgent, true),
        kind if fleet::is_about_fleet(kind) => (fleet::lane_of(kind), false),
        EntryKind::READ_MARKS | EntryKind::CUSTODY | EntryKind::HELPER => (Lane::Local, false),
        _ => (Lane::Bulk, false),
    };
    Class { lane, is_history }
}

fn by_lifetime(store: &Store, record: &Record) -> Worth {
    if store.held_s(record) >= LIFETIME_S {
        Worth::Expired
    } else if store.age(record).seconds >= LIFETIME_S {
        Worth::Old
    } else {
        Worth::Live
    }
}

fn spent_after(store: &Store, record: &Record, life_s: u32) -> Worth {
    if store.age(record).seconds >= life_s { Worth::Spent } else { Worth::Live }
}

pub fn of(store: &Store, desks: &Desks, help: &Help, record: &Record) -> Worth {
    let operations = &desks.operations;
    let is_operations_key = |id| operations.own.as_ref().is_some_and(|own| own.has_reading_key(id));
    match record.kind() {
        _ if operations.is_wiped() => Worth::Expired,
        kind if is_order(kind) && !is_genuine(record) => Worth::Expired,
        _ if is_about_operations(record) => Worth::Live,
        _ if operations.is_retired() => Worth::Expired,
        _ if record.is_tombstone() => spent_after(store, record, LIFETIME_S),
        kind if fleet::is_about_fleet(kind) => {
            fleet::worth(operations, record).unwrap_or_else(|| by_lifetime(store, record))
        }
        EntryKind::REQUEST => of_request(store, desks, record),
        EntryKind::PROGRESS => of_report(store, desks, record),
        EntryKind::ACTION | EntryKind::FOLLOW_UP => of_event(store, desks, record),
        EntryKind::JOB => of_job(store, desks, record),
        EntryKind::BULLETIN => match by_lifetime(store, record) {
            Worth::Live => Worth::Live,
            _ if desks.stand_behind(record) && bulletins::is_needed(store, record) => Worth::Live,
            worth => worth,
        },
        EntryKind::HELPER if helpers::life_s(store, record) > 0 => Worth::Live,
        EntryKind::GRANT if help.is_key_in_use(record.key.thread) => Worth::Live,
        EntryKind::GRANT if is_operations_key(record.key.thread) => Worth::Live,
        // A desk's closings count only while its record is there.
        EntryKind::DESK | EntryKind::READ_MARKS => Worth::Live,
        EntryKind::TEAM if desks.stand_behind(record) => Worth::Live,
        _ => by_lifetime(store, record),
    }
}

fn after(store: &Store, closing: &Record) -> Worth {
    if store.held_s(closing) >= AFTER_CLOSING_S { Worth::Expired } else { Worth::Spent }
}

fn of_request(store: &Store, desks: &Desks, request: &Record) -> Worth {
    let roster = operation_of(request).and_then(|operation| desks.operations.roster(operation));
    if roster.is_some_and(|roster| roster.is_closed) {
        return Worth::Expired;
    }
    let closing = Reports::on(store, desks, request).closing(mark_of(request));
    closing.map_or(Worth::Live, |closing| after(store, closing))
}

/// That of the request in a thread that is worth most.
fn of_thread(store: &Store, desks: &Desks, case: EntryId) -> Option<Worth> {
    store.standing(case, EntryKind::REQUEST).map(|request| of_request(store, desks, request)).min()
}

fn of_event(store: &Store, desks: &Desks, event: &Record) -> Worth {
    let thread = event.key.thread;
    // A closing outlasts its request, and tells that the history may go.
    let closing = || Reports::by(store, desks, thread, desks.operations.own_key()).closing(None);
    let of_closed = || closing().map(|closing| after(store, closing));
    of_thread(store, desks, thread).or_else(of_closed).unwrap_or_else(|| by_lifetime(store, event))
}

/// It holds a copy of its request, and so must go with that. One that takes a job back must outlast the job.
fn of_job(store: &Store, desks: &Desks, job: &Record) -> Worth {
    let [assignment, case] = job.fields();
    let Ok(case) = EntryId::decode(case) else {
        let is_its =
            |other: &Record| other.fields() == [assignment] && other.fields() != [assignment, &[]];
        let is_needed = store.standing(job.key.thread, EntryKind::JOB).any(is_its);
        return if is_needed { Worth::Live } else { by_lifetime(store, job) };
    };
    of_thread(store, desks, case).unwrap_or_else(|| after(store, job))
}

fn of_report(store: &Store, desks: &Desks, report: &Record) -> Worth {
    let case = report.key.thread;
    let mut requests = store.standing(case, EntryKind::REQUEST);
    if progress_of(report) == Progress::Done {
        // It must outlast what it has closed.
        return if requests.next().is_some() {
            Worth::Live
        } else {
            spent_after(store, report, AFTER_CLOSING_S)
        };
    }
    let reports = Reports::by(store, desks, case, desks.operations.own_key());
    // A desk numbers its next report from its last.
    if report.header().key != store.host.keys.public() && reports.is_redundant(report) {
        return Worth::Spent;
    }
    let mut closing = reports.closing(None);
    for request in requests {
        closing = Reports::on(store, desks, request).closing(mark_of(request));
        if closing.is_none() {
            return Worth::Live;
        }
    }
    closing.map_or(by_lifetime(store, report), |closing| after(store, closing))
}
