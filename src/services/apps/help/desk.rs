//! A desk opens the requests that it can read, says how far it has got, and seals its answer to the code.

use super::asking::MAX_EDITIONS;
use super::case::Case;
use super::reports::{MAX_MARKS, Reports, progress_of};
use super::{Help, read_marks};
use crate::mesh::{Span, checksum};
use crate::services::apps::Result;
use crate::services::apps::command::Progress;
use crate::services::apps::desks::Desks;
use crate::services::apps::fields::{open, seal, text};
use crate::services::apps::reply::Error;
use crate::services::records::{Claim, Draft, Record, Store};
use crate::wire::{EntryId, EntryKind, Field, PublicKey};

/// One desk's word that a request has arrived is enough, so each waits this long for the one before it.
const TURN: Span = Span::secs(3);
/// In a rush the others are behind too, and their word takes longer to come.
const TURN_PER_WAITING_CASE: Span = Span::millis(500);
const LONGEST_TURN: Span = Span::secs(90);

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
            let Some(plain) = self.keys.open_request(store, desks, request) else { continue };
            forms.push(Case::new(request, plain, store.now));
        }
        // Anyone can copy a sealed form into a request that names another operation.
        let reports = Reports::by(store, desks, id, desks.operations.own_key());
        let own_key = store.host.keys.public();
        let own_report = store.own(EntryKind::PROGRESS, id, 0);
        for index in 0..forms.len() {
            let (earlier, rest) = forms.split_at_mut(index);
            let form = &mut rest[0];
            form.is_listed = form.is_readable()
                && !earlier.iter().any(|other| other.is_listed && other.form() == form.form());
            form.progress = reports.furthest(form.mark);
            form.is_unread = reports.progress_at(own_key, form.mark) < Progress::Read
                && !read_marks::is_marked(store, form);
            if form.answered_in != own_report.map(|report| report.key) {
                form.answered_in = own_report.map(|report| report.key);
                let [_, _, _, for_desk] = own_report.map(Record::fields).unwrap_or_default();
                form.answer =
                    open(store, &store.host.keys, id, for_desk).map(|answer| text(&answer));
            }
            if let Some((Err(index), amended)) =
                form.amended().map(|id| (self.amended.binary_search(&id), id))
            {
                self.amended.insert(index, amended);
            }
        }
        self.cases.splice(place.start..place.start, forms);
    }

    /// Tells the sender what no desk has told them yet.
    pub(super) fn confirm(&mut self, store: &mut Store, desks: &Desks, id: EntryId) {
        let news_of = |form: &Case| {
            let progress = if form.is_unread { Progress::Arrived } else { Progress::Read };
            Some((progress, form.opened_at, form.is_urgent())).filter(|_| progress > form.progress)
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
        self.report(store, id, progress, "");
    }

    pub fn advance(
        &mut self,
        store: &mut Store,
        desks: &Desks,
        id: EntryId,
        progress: Progress,
        answer: &str,
    ) -> Result<()> {
        if self.agenda.has_work() {
            // Among what is still to be opened there may be an amendment.
            store.await_chores()?;
        }
        self.refresh(store, desks, id);
        let form = self.forms_of(id).next().ok_or(Error::UnknownRequest)?;
        if self.is_amended(id) {
            return Err(Error::Amended.into());
        }
        let is_repeat = form.answer.as_deref() == Some(answer);
        self.report(store, id, progress, if is_repeat { "" } else { answer });
        self.refresh(store, desks, id);
        Ok(())
    }

    pub fn mark_read(&mut self, store: &mut Store, desks: &Desks) {
        let unread: Vec<&Case> =
            self.cases.iter().filter(|form| form.is_listed && form.is_unread).collect();
        read_marks::mark(store, &unread);
        for id in Vec::from_iter(unread.iter().map(|form| form.id)) {
            self.refresh(store, desks, id);
            self.agenda.add(id, false);
        }
    }

    /// The latest first.
    pub(super) fn earlier_editions<'a>(&'a self, mut case: &'a Case) -> Vec<&'a Case> {
        let mut editions = Vec::new();
        while let Some(amended) = case.amended().filter(|_| editions.len() < MAX_EDITIONS) {
            let Some(earlier) = self.forms_of(amended).next() else { break };
            editions.push(earlier);
            case = earlier;
        }
        editions
    }

    /// With no `answer`, an earlier one stands.
    fn report(&self, store: &mut Store, id: EntryId, progress: Progress, answer: &str) {
        let Some(form) = self.forms_of(id).next() else { return };
        if progress != Progress::Done {
            self.forms_of(id).for_each(|form| store.vouch(form.copy));
        }
        self.publish_report(store, form, progress, answer);

        // Only desks can tell that editions belong together, and the others drop what is closed.
        // So earlier editions are closed and reopened with the latest.
        let is_done = progress == Progress::Done;
        for earlier in self.earlier_editions(form) {
            let own_report = store.own(EntryKind::PROGRESS, earlier.id, 0);
            if is_done != (own_report.map(progress_of) == Some(Progress::Done)) {
                self.publish_report(
                    store,
                    earlier,
                    if is_done { Progress::Done } else { Progress::Read },
                    "",
                );
            }
        }
    }

    fn publish_report(&self, store: &mut Store, form: &Case, progress: Progress, answer: &str) {
        let earlier = store.own(EntryKind::PROGRESS, form.id, 0);
        let [_, _, for_sender, for_desk] = earlier.map(Record::fields).unwrap_or_default();
        let [for_sender, for_desk] = match form.code_key().filter(|_| !answer.is_empty()) {
            Some(code_key) => [code_key, store.host.keys.public()]
                .map(|key| seal(store, &key, form.id, answer.as_bytes()).unwrap_or_default()),
            None => [for_sender, for_desk].map(Vec::from),
        };
        // A form with no mark gets zeros, so that the report does not pass for one of version 0.2.
        let forms = self.cases[self.place_of(form.id)].iter().filter(|form| form.is_readable());
        let marks: Vec<u8> =
            forms.take(MAX_MARKS).flat_map(|form| form.mark.unwrap_or_default()).collect();
        let name = store.host.settings.name.clone();
        let fields = [&[progress as u8], name.as_str().as_bytes(), &for_sender, &for_desk, &marks];
        if let Some(same) = earlier.filter(|earlier| earlier.fields() == fields) {
            return store.vouch(same.key);
        }
        let key = store.publish(Draft {
            kind: EntryKind::PROGRESS,
            about: form.id,
            salt: 0,
            fields: &fields,
        });
        if let (Some(key), Some(request)) = (key, store.get(form.copy)) {
            store.push(key, request.header().origin);
        }
    }
}
