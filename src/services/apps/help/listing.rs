//! The list of requests that a desk shows.

use std::cmp::Reverse;

use super::Help;
use super::case::Case;
use crate::services::apps::Result;
use crate::services::apps::command::{HelpForm, Progress};
use crate::services::apps::reply::{EarlierEdition, HelpRequest, RequestsPage};
use crate::services::records::Store;
use crate::wire::{Age, EntryId};

/// This many editions fit ubus's messages.
const PAGE: usize = 200;

struct Row<'a> {
    case: &'a Case,
    earlier: Vec<&'a Case>,
    /// An amendment loses its sender neither their turn nor their urgency.
    age: Age,
    is_urgent: bool,
}

impl Help {
    fn row<'a>(&'a self, store: &Store, case: &'a Case) -> Row<'a> {
        let earlier = self.earlier_editions(case);
        let first = earlier.last().unwrap_or(&case);
        Row {
            case,
            age: store.get(first.copy).map_or(Age::NEW, |copy| store.age(copy)),
            is_urgent: case.is_urgent() || earlier.iter().any(|earlier| earlier.is_urgent()),
            earlier,
        }
    }

    /// What is open comes first, then where a life is in danger, then what has no answer, then the oldest.
    pub fn list(&self, store: &Store, after: Option<EntryId>) -> Result<RequestsPage> {
        if self.agenda.has_work() && after.is_none() {
            store.await_chores()?;
        }
        let mut rows: Vec<_> = self.standing_cases().map(|case| self.row(store, case)).collect();
        rows.sort_unstable_by_key(|Row { case, age, is_urgent, .. }| {
            let (is_done, is_answered) =
                (case.progress == Progress::Done, case.progress == Progress::Answered);
            (is_done, !is_urgent, is_answered, Reverse(age.seconds), case.copy)
        });
        let start =
            rows.iter().position(|row| Some(row.case.id) == after).map_or(0, |index| index + 1);
        let mut requests = Vec::new();
        let mut editions = 0;
        for row in &rows[start..] {
            if editions >= PAGE {
                break;
            }
            editions += 1 + row.earlier.len();
            requests.push(describe(store, row));
        }
        let has_more = rows.len() > start + requests.len();
        let is_desk = self.is_desk;
        Ok(RequestsPage {
            next: requests.last().filter(|_| has_more).map(|last| last.id.clone()),
            requests,
            count: rows.len(),
            desk: is_desk,
            unopened: self
                .agenda
                .due()
                .filter(|&id| is_desk && self.place_of(id).is_empty())
                .count(),
        })
    }
}

fn describe(store: &Store, row: &Row<'_>) -> HelpRequest {
    let case = row.case;
    let HelpForm { need, people, place, contact, .. } = case.form();
    let describe_earlier = |earlier: &&Case| {
        let HelpForm { need, people, place, contact, .. } = earlier.form();
        EarlierEdition { need, people, place, contact, answer: earlier.answer.clone() }
    };
    let is_false = |router: &String| {
        store.get(case.copy).is_some_and(|copy| store.routers.contradict(copy, router))
    };
    HelpRequest {
        id: case.id.to_string(),
        first_id: row.earlier.last().unwrap_or(&case).id.to_string(),
        urgent: row.is_urgent,
        age_s: row.age.seconds,
        age_at_least: !row.age.is_exact,
        progress: case.progress.max(Progress::Arrived),
        unread: case.is_unread && case.progress != Progress::Done,
        need,
        people,
        place,
        contact,
        router: Some(case.router()).filter(|router| !is_false(router)).unwrap_or_default(),
        answer: case.answer.clone(),
        earlier: row.earlier.iter().map(describe_earlier).collect(),
    }
}
