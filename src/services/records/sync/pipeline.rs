//! Range-based reconciliation of one lane through one tunnel, from the side that asks.
//!
//! It asks what a [`Reconciler`](super::Reconciler) does. But a round trip may take a second, so many questions are
//! under way at once. A tunnel loses none and keeps their order, unless its session ends. Then they are asked again.

use std::collections::VecDeque;

use super::answers::MAX_SPLIT_DEPTH;
use super::reconciler::{MAX_WANTED, Question, SETTLED_RANGES, SettledRanges};
use crate::mesh::{Span, Time};
use crate::wire::{IdRange, RecordKey};

/// In questions about ranges. Their answers then fill a satellite's round trip, and fit the tunnel's buffers.
const WINDOW: usize = 32;
/// The answer to a want is about this many times as long.
const WANT_WEIGHT: usize = 8;
/// The other end may have had no room for an answer.
const PATIENCE: Span = Span::secs(120);

/// A pass goes once through all that differs, from the other end's latest digest.
#[derive(Default)]
pub struct Pipeline {
    /// The other end's latest, and the one that the last pass began with.
    heard: u32,
    passed: u32,
    /// The last is asked first, which keeps the list short.
    ranges: Vec<Question>,
    wanted: VecDeque<RecordKey>,
    under_way: VecDeque<Question>,
    /// These are settled once the pass ends.
    marks: Vec<u32>,
    answered_at: Time,
}

fn weight(question: &Question) -> usize {
    match question {
        Question::Range { .. } => 1,
        Question::Records(_) => WANT_WEIGHT,
    }
}

impl Pipeline {
    pub fn is_asking(&self) -> bool {
        !(self.ranges.is_empty() && self.wanted.is_empty() && self.under_way.is_empty())
    }

    pub fn hear_digest(&mut self, digest: u32) {
        self.heard = digest;
    }

    /// The store may now want what it has passed over.
    pub fn forget(&mut self) {
        self.passed = 0;
        self.marks.clear();
    }

    /// No answer will come to what is under way.
    pub fn ask_again(&mut self) {
        for question in std::mem::take(&mut self.under_way) {
            match question {
                Question::Records(keys) => self.wanted.extend(keys),
                range => self.ranges.push(range),
            }
        }
    }

    /// False if that range was not asked about.
    fn take_answer(&mut self, now: Time, answered: IdRange) -> bool {
        let is_it =
            |asked: &Question| matches!(asked, Question::Range { range, .. } if *range == answered);
        let Some(index) = self.under_way.iter().position(is_it) else { return false };
        self.under_way.remove(index);
        self.answered_at = now;
        true
    }

    pub fn hear_parts(&mut self, now: Time, range: IdRange, unsettled: Vec<(IdRange, u32)>) {
        if !self.take_answer(now, range) || range.depth >= MAX_SPLIT_DEPTH {
            return;
        }
        for (range, mark) in unsettled {
            self.ranges.push(Question::Range { range, after: None });
            if self.marks.len() < SETTLED_RANGES {
                self.marks.push(mark);
            }
        }
    }

    /// With `last`, the listing goes on after that key.
    pub fn hear_listing(
        &mut self,
        now: Time,
        range: IdRange,
        wanted: Vec<RecordKey>,
        last: Option<RecordKey>,
    ) {
        if self.take_answer(now, range) {
            self.wanted.extend(wanted);
            self.ranges.extend(last.map(|last| Question::Range { range, after: Some(last) }));
        }
    }

    /// An answer to a want may take several datagrams. Its last says how many keys have been `answered`.
    pub fn hear_records(&mut self, now: Time, answered: u8) {
        self.answered_at = now;
        let is_want = |asked: &Question| matches!(asked, Question::Records(_));
        let index = self.under_way.iter().position(is_want).filter(|_| answered > 0);
        if let Some(Question::Records(keys)) = index.and_then(|index| self.under_way.remove(index))
        {
            self.wanted.extend(keys.into_iter().skip(answered.into()));
        }
    }

    pub fn deadline(&self) -> Time {
        if self.under_way.is_empty() { Time::NEVER } else { self.answered_at + PATIENCE }
    }

    /// `own` is this store's digest.
    pub fn poll_question(
        &mut self,
        now: Time,
        own: u32,
        settled: &mut SettledRanges,
    ) -> Option<&Question> {
        if now >= self.deadline() {
            self.ask_again();
        }
        if !self.is_asking() {
            for mark in std::mem::take(&mut self.marks) {
                settled.insert(mark);
            }
            if ![0, own, self.passed].contains(&self.heard) {
                self.ranges.push(Question::Range { range: IdRange::ALL, after: None });
            }
            self.passed = self.heard;
        }
        let load: usize = self.under_way.iter().map(weight).sum();
        let is_want_due = self.wanted.len() >= MAX_WANTED || self.ranges.is_empty();
        let question = if is_want_due && !self.wanted.is_empty() {
            if load + WANT_WEIGHT > WINDOW {
                return None;
            }
            Question::Records(self.wanted.drain(..self.wanted.len().min(MAX_WANTED)).collect())
        } else if load < WINDOW {
            self.ranges.pop()?
        } else {
            return None;
        };
        if self.under_way.is_empty() {
            self.answered_at = now;
        }
        self.under_way.push_back(question);
        self.under_way.back()
    }
}
