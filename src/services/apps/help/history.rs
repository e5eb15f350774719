//! All that has been said and done about a request, at every desk, and what stands of it.
//!
//! An answer, a claim, a rank, an assignment or a merge names those of its kind that its writer has seen. One that no
//! other names *stands*. Where several stand, they were made apart, and staff are told until one of them settles it.

use super::case::Case;
use super::reports::{Reports, has_answer};
use super::sealing::keys_for;
use crate::services::apps::command::Act;
use crate::services::apps::desks::Desks;
use crate::services::apps::events::{self, Event, MAX_FOLLOW_UPS};
use crate::services::apps::fields::{open, text};
use crate::services::apps::shared_key::SharedKey;
use crate::services::records::{Record, Store};

pub struct History {
    /// The oldest first.
    pub events: Vec<Event>,
    seen: Vec<u32>,
}

/// A desk of version 0.2 shares nothing, and only its own router can read its answer.
fn old_answer(store: &Store, report: &Record, request_age_s: u32) -> Option<Event> {
    let [_, _, _, for_desk, marks] = report.fields();
    if !marks.is_empty() || !has_answer(report) {
        return None;
    }
    let mut event = Event::of(store, report);
    event.stamp = request_age_s.saturating_sub(event.age.seconds);
    event.content.act = Act::Answer;
    if report.header().key == store.host.keys.public() {
        let answer = open(store, &store.host.keys, report.key.thread, for_desk);
        event.content.text = text(&answer.unwrap_or_default());
    }
    Some(event)
}

impl History {
    pub fn of(store: &Store, desks: &Desks, editions: &[&Case], age_s: u32) -> Self {
        let (mut all, mut seen) = (Vec::new(), Vec::new());
        // Routers that are apart each take their share of follow-ups, and a false one any number.
        let mut room = 2 * MAX_FOLLOW_UPS;
        for case in editions {
            let Some(code_key) = case.plain.code_key() else { continue };
            seen.extend(events::seen_by_desks(store, desks, case.id));
            let added = events::follow_ups(store, case.id, &SharedKey::of_confidants(&code_key));
            for event in added.into_iter().rev().take(room) {
                events::insert(&mut all, event);
                room -= 1;
            }
            for action in events::actions(store, desks, case.id) {
                // A key that this router has made itself is found only by way of a request.
                let request_first = || keys_for(store, desks, store.get(case.copy)?);
                let keys = desks.keys_to_open(store, action).or_else(request_first);
                let opened =
                    keys.and_then(|keys| Event::open(store, action, &SharedKey::of_holders(&keys)));
                events::insert(&mut all, opened.unwrap_or_else(|| Event::of(store, action)));
            }
            for latest in Reports::by(store, desks, case.id, desks.operations.own_key()).0 {
                let mut reports = store.editions(case.id, latest.key.id).iter().rev();
                if let Some(event) = reports.find_map(|report| old_answer(store, report, age_s)) {
                    events::insert(&mut all, event);
                }
            }
        }
        Self { events: all, seen }
    }

    /// The events that nobody had before them when they acted.
    pub fn unseen(&self) -> impl Iterator<Item = &Event> {
        self.events.iter().filter(|event| !self.seen.contains(&event.id))
    }

    /// Whether staff last worked on it without sight of each other, and not only to close it.
    pub fn has_forked(&self) -> bool {
        let ends = || self.unseen().filter(|event| !event.content.act.is_follow_up());
        ends().count() > 1 && ends().any(|event| event.content.act != Act::Close)
    }

    pub fn stands(&self, event: &Event) -> bool {
        self.events.iter().all(|other| !other.content.replaces.contains(&event.id))
    }

    pub fn standing(&self, act: Act) -> Vec<&Event> {
        let is_of_its_kind = |event: &Event| event.content.act.replaces() == Some(act);
        self.events.iter().filter(|event| is_of_its_kind(event) && self.stands(event)).collect()
    }

    /// What those that stand say, each once. An empty text takes a claim, a team or a merge back.
    pub fn values(&self, act: Act) -> Vec<String> {
        let mut values = Vec::new();
        for event in self.standing(act) {
            if !values.contains(&event.content.text) {
                values.push(event.content.text.clone());
            }
        }
        values
    }

    pub fn is_disputed(&self, act: Act) -> bool {
        let standing = self.standing(act);
        let differs = |other: &&Event| {
            let (first, other) = (&standing[0].content, &other.content);
            first.text != other.text || first.team != other.team
        };
        standing.iter().any(differs)
    }
}
