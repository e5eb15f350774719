//! A desk opens the requests that it can read, and says how far it has got.

use super::asking::MAX_EDITIONS;
use super::case::Case;
use super::reports::{MAX_MARKS, Reports, closing_id, has_answer, progress_of, reopened_by};
use super::sealing::open_request;
use super::{Help, read_marks};
use crate::mesh::{Span, checksum};
use crate::services::apps::command::{Act, Progress};
use crate::services::apps::desks::Desks;
use crate::services::apps::events::{follow_ups, seen_by_desks};
use crate::services::apps::fields::{insert_once, seal_anew};
use crate::services::apps::shared_key::SharedKey;
use crate::services::records::{Claim, Draft, Record, Store};
use crate::wire::{EntryId, EntryKind, Field, PublicKey};

/// One desk's word that a request has arrived is enough, so each waits this long for the one before it.
const TURN: Span = Span::secs(3);
/// In a rush the others are behind too, and their word takes longer to come.
const TURN_PER_WAITING_CASE: Span = Span::millis(500);
const LONGEST_TURN: Span = Span::secs(90);

/// Of the closings that one report undoes.
const MAX_REOPENED: usize = 32;

/// What a desk has to tell the sender, and every router.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Step<'a> {
    Reach(Progress),
    Answer(&'a str),
    Reopen,
}

/// How long this desk leaves it to the others in reach.
fn wait_for_turn(store: &Store, desks: &Desks, case: EntryId, backlog: usize) -> Span {
    let lot = |key: PublicKey| {
        checksum(&[&key.0[..], &case.encoded()].concat()).rotate_left(case.0 as u32)
    };
    let own_lot = lot(store.host.keys.public());
    let in_reach = desks.serving.iter().filter(|desk| store.routers.reaches(desk.router).is_some());
    let turn = (TURN + TURN_PER_WAITING_CASE * backlog as u32).min(LONGEST_TURN);
    turn * in_reach.filter(|desk| lot(desk.key) < own_lot).count().min(3) as u32
}

impl Help {
    /// Brings what is known of a case's forms up to date with the store.
    pub(super) fn refresh(&mut self, store: &Store, desks: &Desks, id: EntryId) {
        let place = self.place_of(id);
        let mut forms: Vec<Case> = self.cases.drain(place.clone()).collect();
        forms.retain(|form| store.get(form.copy).is_some() && desks.is_here);
        for request in store.standing(id, EntryKind::REQUEST).filter(|_| desks.is_here) {
            if forms.iter().any(|form| form.copy == request.key) {
                continue;
            }
            let Some(plain) = open_request(store, desks, request) else { continue };
            forms.push(Case::new(request, plain, store.now));
        }
        // Anyone can copy a sealed form into a request that names another operation.
        let reports = Reports::by(store, desks, id, desks.operations.own_key());
        let code_key = forms.iter().find_map(|form| form.plain.code_key());
        let added = code_key.map(|key| follow_ups(store, id, &SharedKey::of_confidants(&key)));
        let added = added.unwrap_or_default();
        let seen = seen_by_desks(store, desks, id);
        self.revision += 1;
        for index in 0..forms.len() {
            let (earlier, rest) = forms.split_at_mut(index);
            let form = &mut rest[0];
            let is_the_same =
                |other: &Case| other.is_listed && other.plain.form() == form.plain.form();
            form.is_listed = form.is_readable() && !earlier.iter().any(is_the_same);
            form.progress = reports.furthest(form.mark);
            if added.iter().any(|event| event.content.act == Act::Cancel) {
                form.progress = Progress::Cancelled;
            }
            form.follow_ups = added.len() as u8;
            form.awaits_desk = added.iter().any(|event| !seen.contains(&event.id));
            let is_seen =
                reports.progress_at(store.host.keys.public(), form.mark) >= Progress::Read;
            form.is_unread = (form.awaits_desk || !is_seen) && !read_marks::is_marked(store, form);
            form.revision = self.revision;
            if let Some(amended) = form.plain.amended() {
                insert_once(&mut self.amended, amended);
            }
        }
        self.cases.splice(place.start..place.start, forms);
    }

    /// Tells the sender what no desk has told them yet.
    pub(super) fn confirm(&mut self, store: &mut Store, desks: &Desks, id: EntryId) {
        // Only desks can read that it is called off, and the others are to drop it.
        if self.forms_of(id).any(|form| form.progress == Progress::Cancelled) {
            if Reports::by(store, desks, id, desks.operations.own_key()).closing(None).is_none() {
                self.report(store, desks, id, Step::Reach(Progress::Done));
            }
            return;
        }
        let news_of = |form: &Case| {
            let progress = if form.is_unread { Progress::Arrived } else { Progress::Read };
            Some((progress, form.opened_at, form.plain.is_urgent()))
                .filter(|_| progress > form.progress)
        };
        let Some((progress, opened_at, is_urgent)) = self.forms_of(id).filter_map(news_of).min()
        else {
            return;
        };
        if progress == Progress::Arrived {
            let wait = wait_for_turn(store, desks, id, self.agenda.len());
            let due = if is_urgent { opened_at } else { opened_at + wait };
            if store.now < due {
                self.agenda.postpone(id, due);
                return;
            }
            // A desk that says that it has a request must never have to drop it.
            if !store.has_room(if is_urgent { Claim::UrgentHelp } else { Claim::Help }) {
                return;
            }
        }
        self.report(store, desks, id, Step::Reach(progress));
    }

    /// Those that were `shown`, which are in order, or else all.
    pub fn mark_read(&mut self, store: &mut Store, desks: &Desks, shown: Option<&[EntryId]>) {
        let is_shown = |id| shown.is_none_or(|shown| shown.binary_search(&id).is_ok());
        let is_meant = |form: &&Case| form.is_listed && form.is_unread && is_shown(form.id);
        let unread: Vec<&Case> = self.cases.iter().filter(is_meant).collect();
        read_marks::mark(store, &unread);
        for id in Vec::from_iter(unread.iter().map(|form| form.id)) {
            self.refresh(store, desks, id);
            self.agenda.add(id, false);
        }
    }

    /// The latest first, which is `case`.
    pub(super) fn editions<'a>(&'a self, mut case: &'a Case) -> Vec<&'a Case> {
        let mut editions = vec![case];
        while let Some(amended) = case.plain.amended().filter(|_| editions.len() <= MAX_EDITIONS) {
            let Some(earlier) = self.forms_of(amended).next() else { break };
            editions.push(earlier);
            case = earlier;
        }
        editions
    }

    pub(super) fn report(&self, store: &mut Store, desks: &Desks, id: EntryId, step: Step<'_>) {
        let Some(form) = self.forms_of(id).next() else { return };
        let is_done = self.publish_report(store, desks, form, step) == Progress::Done;
        if !is_done {
            self.forms_of(id).for_each(|form| store.vouch(form.copy));
        }

        // Only desks can tell that editions belong together, and the others drop what is closed.
        // So earlier editions are closed and reopened with the latest.
        for &earlier in &self.editions(form)[1..] {
            let own_report = store.own(EntryKind::PROGRESS, earlier.id, 0);
            if is_done {
                self.publish_report(store, desks, earlier, Step::Reach(Progress::Done));
            } else if step == Step::Reopen || own_report.map(progress_of) == Some(Progress::Done) {
                self.publish_report(store, desks, earlier, Step::Reopen);
            }
        }
    }

    /// Returns what it says. Only a reopening takes progress back.
    fn publish_report(
        &self,
        store: &mut Store,
        desks: &Desks,
        form: &Case,
        step: Step<'_>,
    ) -> Progress {
        let reports = Reports::by(store, desks, form.id, desks.operations.own_key());
        let earlier = store.own(EntryKind::PROGRESS, form.id, 0);
        // What it has said of one form under this code does not hold for another that has come since.
        let own_progress = |form: &Case| reports.progress_at(store.host.keys.public(), form.mark);
        let so_far = self.forms_of(form.id).map(own_progress).min().unwrap_or_default();
        let [_, _, for_sender] = earlier.map(Record::fields).unwrap_or_default();
        let mut for_sender = for_sender.to_vec();
        let mut reopened = earlier.map(reopened_by).unwrap_or_default().to_vec();
        let progress = match step {
            Step::Reach(progress) => so_far.max(progress),
            Step::Answer(answer) => {
                let sealed = form.plain.code_key().and_then(|key| {
                    seal_anew(store, &key, form.id, answer.as_bytes(), &for_sender)
                });
                for_sender = sealed.unwrap_or_default();
                so_far.max(Progress::Answered)
            }
            Step::Reopen => {
                for report in
                    reports.0.iter().filter(|report| reports.progress_in(report) == Progress::Done)
                {
                    closing_id(report).emit(&mut reopened);
                }
                reopened.drain(..reopened.len().saturating_sub(MAX_REOPENED * u64::LEN));
                if earlier.is_some_and(has_answer) { Progress::Answered } else { Progress::Read }
            }
        };
        let stays_closed = so_far == Progress::Done && progress == Progress::Done;
        if let Some(same) = earlier.filter(|_| so_far == progress && matches!(step, Step::Reach(_)))
        {
            store.vouch(same.key);
            return progress;
        }
        let closing = earlier.filter(|_| stays_closed).map(|report| closing_id(report).encoded());
        // A form with no mark gets zeros, so that the report does not pass for one of version 0.2.
        let forms = self.cases[self.place_of(form.id)].iter().filter(|form| form.is_readable());
        let marks: Vec<u8> =
            forms.take(MAX_MARKS).flat_map(|form| form.mark.unwrap_or_default()).collect();
        let name = store.host.settings.name.clone();
        let fields: &[&[u8]] = &[
            &[progress as u8],
            name.as_str().as_bytes(),
            &for_sender,
            &[],
            &marks,
            &reopened,
            &closing.unwrap_or_default(),
        ];
        let key =
            store.publish(Draft { kind: EntryKind::PROGRESS, about: form.id, salt: 0, fields });
        if let (Some(key), Some(request)) = (key, store.get(form.copy)) {
            store.push(key, request.header().origin);
        }
        progress
    }
}
