//! The list of requests that a desk shows.

use std::cmp::Reverse;

use super::Help;
use super::case::Case;
use super::history::History;
use crate::services::apps::Result;
use crate::services::apps::command::{Act, HelpForm, Listing, Progress};
use crate::services::apps::desks::Desks;
use crate::services::apps::reply::{EarlierEdition, HelpRequest, HistoryEntry, RequestsPage};
use crate::services::records::Store;
use crate::wire::{Age, EntryId, digest};

/// This many editions and events fit ubus's messages. One counts again for each `ITEM_LEN` bytes.
const PAGE: usize = 200;
const ITEM_LEN: usize = 1000;

struct Row<'a> {
    /// The latest first.
    editions: Vec<&'a Case>,
    first: EntryId,
    /// An amendment loses its sender neither their turn nor their urgency.
    age: Age,
    is_urgent: bool,
}

impl Row<'_> {
    /// What is open comes first, then where a life is in danger, then what has no answer.
    fn class(&self) -> u8 {
        let progress = self.editions[0].progress;
        u8::from(progress.is_closed()) << 2
            | u8::from(!self.is_urgent) << 1
            | u8::from(progress == Progress::Answered)
    }

    /// Rows of one request are never parted, so a page can end at its id.
    fn place(&self, class: u8, listing: &Listing) -> (u8, Reverse<u32>, EntryId) {
        match listing.since {
            Some(_) => (0, Reverse(0), self.first),
            None => (class, Reverse(self.age.seconds), self.first),
        }
    }
}

impl Help {
    fn row<'a>(&'a self, store: &Store, case: &'a Case) -> Row<'a> {
        let editions = self.editions(case);
        let first = editions[editions.len() - 1];
        Row {
            first: first.id,
            age: store.get(first.copy).map_or(Age::NEW, |copy| store.age(copy)),
            is_urgent: editions.iter().any(|edition| edition.plain.is_urgent()),
            editions,
        }
    }

    pub fn list(&self, store: &Store, desks: &Desks, listing: &Listing) -> Result<RequestsPage> {
        if self.agenda.has_work() && listing.after.is_none() && listing.since.unwrap_or(0) == 0 {
            store.await_chores()?;
        }
        // Revisions count from nothing in each run.
        let run = u64::from(u32::from_be_bytes(digest(&[b"revision", &store.host.entropy]))) << 32;
        let since =
            listing.since.filter(|since| since >> 32 == run >> 32).map_or(0, |since| since as u32);
        let mut rows: Vec<_> = self.standing_cases().map(|case| self.row(store, case)).collect();
        let count = rows.len();
        // The row that the last page ended with may have been closed since, so the cursor has its class.
        let start = listing.after.map(|(id, class)| {
            let last = rows.iter().find(|row| row.first == id || row.editions[0].id == id);
            let lost = (class.filter(|_| listing.since.is_none()).unwrap_or(0), Reverse(0), id);
            last.map_or(lost, |last| last.place(class.unwrap_or(last.class()), listing))
        });
        rows.retain(|row| {
            let is_changed = |edition: &&Case| edition.revision > since;
            row.editions.iter().any(is_changed) && Some(row.place(row.class(), listing)) > start
        });
        rows.sort_unstable_by_key(|row| row.place(row.class(), listing));
        let mut page = RequestsPage {
            count,
            desk: self.is_desk,
            unopened: self
                .agenda
                .due()
                .filter(|&id| self.is_desk && self.place_of(id).is_empty())
                .count(),
            revision: format!("{:016x}", run | u64::from(self.revision)),
            ..RequestsPage::default()
        };
        let mut items = 0;
        for (index, row) in rows.iter().enumerate() {
            if items >= PAGE && rows[index - 1].first != row.first {
                page.next = Some(format!("{}{}", rows[index - 1].first, rows[index - 1].class()));
                break;
            }
            let history = self.history(store, desks, &row.editions);
            let forms = row.editions.iter().map(|edition| edition.plain.0.len());
            let lengths = forms.chain(history.events.iter().map(|event| event.content.text.len()));
            items += lengths.map(|len| 1 + len / ITEM_LEN).sum::<usize>();
            page.requests.push(describe(store, row, &history));
        }
        Ok(page)
    }
}

fn latest_text(history: &History, act: Act, edition: &Case) -> Option<String> {
    let of_edition = history.events.iter().filter(|event| event.record.thread == edition.id);
    let mut contents = of_edition.map(|event| &event.content);
    contents
        .rfind(|content| content.act == act && !content.text.is_empty())
        .map(|content| content.text.clone())
}

fn describe(store: &Store, row: &Row<'_>, history: &History) -> HelpRequest {
    let case = row.editions[0];
    let HelpForm { needs, need, people, place, contact, .. } = case.plain.form();
    let describe_earlier = |earlier: &&Case| {
        let HelpForm { need, people, place, contact, .. } = earlier.plain.form();
        EarlierEdition {
            need,
            people,
            place,
            contact,
            answer: latest_text(history, Act::Answer, earlier),
        }
    };
    let is_false = |router: &String| {
        store.get(case.copy).is_some_and(|copy| store.routers.contradict(copy, router))
    };
    let values = |act| {
        let mut values = history.values(act);
        values.retain(|value| !value.is_empty());
        values
    };
    let entries = history.events.iter().map(|event| HistoryEntry {
        id: event.id,
        action: event.content.act,
        text: event.content.text.clone(),
        by: event.content.by.clone(),
        desk: event.desk.clone(),
        age_s: event.age.seconds,
        age_at_least: !event.age.is_exact,
        stands: history.stands(event),
    });
    let mut conflicts = vec![Act::Answer, Act::Assign, Act::Claim];
    conflicts.retain(|&act| history.is_disputed(act));
    if case.progress == Progress::Done && history.has_forked() {
        conflicts.push(Act::Close);
    }
    let mut places = row.editions.iter().map(|edition| latest_text(history, Act::Place, edition));
    let given_place =
        if place.is_empty() { places.find_map(|given| given) } else { places.next().flatten() };
    let assignments = history.standing(Act::Assign);
    HelpRequest {
        id: case.id.to_string(),
        first_id: row.first.to_string(),
        urgent: row.is_urgent,
        age_s: row.age.seconds,
        age_at_least: !row.age.is_exact,
        progress: case.progress.max(Progress::Arrived),
        unread: case.is_news(),
        need,
        people,
        place: given_place.unwrap_or(place),
        contact,
        router: Some(case.plain.router()).filter(|router| !is_false(router)).unwrap_or_default(),
        answer: latest_text(history, Act::Answer, case),
        earlier: row.editions[1..].iter().map(describe_earlier).collect(),
        kinds: needs.names(),
        // One that was given before the sender changed the request may be far too low.
        rank: latest_text(history, Act::Rank, case).unwrap_or_default(),
        claimed_by: values(Act::Claim),
        teams: values(Act::Assign),
        team_ids: assignments
            .iter()
            .filter_map(|event| Some(event.content.team?.to_string()))
            .collect(),
        merged_into: values(Act::Merge).pop().unwrap_or_default(),
        conflicts,
        awaits_desk: case.awaits_desk,
        history: entries.collect(),
    }
}
