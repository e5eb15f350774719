//! Asks the other routers how they are, and answers them. Nothing is sent while nobody looks, but for the founder's rounds.

use crate::mesh::{DropReason, MeshView, Span, Time, TokenBucket};
use crate::wire::{FleetPdu, NodeId, RouterReport, digest};

use super::Outbox;

/// It fits one frame.
pub const MAX_REPORT_LEN: usize = 1200;
/// As many as a mesh keeps track of.
const MAX_ROUTERS: usize = 1024;
const ASKING_PAUSE: Span = Span::millis(25);
const PATIENCE: Span = Span::secs(2);
const TRIES: u8 = 3;
const LEAST_SHELF_LIFE: Span = Span::secs(1);
const MOST_SHELF_LIFE: Span = Span::secs(900);
/// The holder of the secret asks one router in this period, so it knows how one was before it went.
const ROUND_PERIOD: Span = Span::secs(60);
const MAX_ASKERS: usize = 8;
const ANSWER_REFILL: Span = Span::millis(250);
const ANSWER_BURST: Span = Span::secs(2);

struct Subject {
    id: NodeId,
    report: Option<(Time, Box<RouterReport>)>,
    /// Only those on the way there see it, so nobody else can answer in that router's name.
    nonce: u32,
    tries_left: u8,
    asked_at: Option<Time>,
    is_answered: bool,
}

impl Subject {
    fn is_awaited(&self, now: Time) -> bool {
        !self.is_answered
            && (self.tries_left > 0 || self.asked_at.is_some_and(|at| now - at < PATIENCE))
    }

    fn due(&self) -> Option<Time> {
        if self.is_answered || self.tries_left == 0 {
            return None;
        }
        Some(
            self.asked_at
                .filter(|_| self.tries_left < TRIES)
                .map_or(Time::ZERO, |at| at + PATIENCE),
        )
    }
}

pub struct Inquiry {
    /// In the order of their ids.
    subjects: Vec<Subject>,
    ask_at: Time,
    changed_at: Option<Time>,
    round_at: Time,
    /// Those that wait for this router's report, each with its nonce.
    askers: Vec<(NodeId, u32)>,
    answer_tokens: TokenBucket,
}

impl Default for Inquiry {
    fn default() -> Self {
        Self {
            subjects: Vec::new(),
            ask_at: Time::NEVER,
            changed_at: None,
            round_at: Time::ZERO + ROUND_PERIOD,
            askers: Vec::new(),
            answer_tokens: TokenBucket::new(ANSWER_BURST),
        }
    }
}

/// Those in reach that are of a version which answers.
fn answering(mesh: &MeshView<'_>) -> Vec<NodeId> {
    let others =
        mesh.in_reach().filter(|(id, about)| *id != mesh.identity.id && about.share.is_some());
    others.map(|(id, _)| id).collect()
}

impl Inquiry {
    fn subject(&self, id: NodeId) -> Option<&Subject> {
        let index = self.subjects.binary_search_by_key(&id, |subject| subject.id).ok()?;
        Some(&self.subjects[index])
    }

    /// The latest, and when it came.
    pub fn report_of(&self, id: NodeId) -> Option<(Time, &RouterReport)> {
        let (at, report) = self.subject(id)?.report.as_ref()?;
        Some((*at, report))
    }

    pub fn is_awaited(&self, now: Time, id: NodeId) -> bool {
        self.subject(id).is_some_and(|subject| subject.is_awaited(now))
    }

    /// It was asked, and has not answered in time.
    pub fn is_silent(&self, now: Time, id: NodeId) -> bool {
        self.subject(id).is_some_and(|subject| !subject.is_answered && !subject.is_awaited(now))
    }

    /// An order has just been given, or carried out.
    pub(super) fn expect_changes(&mut self, now: Time) {
        self.changed_at = Some(now);
    }

    /// Asks every router whose report is too old for someone who looks now. Asking all costs each about
    /// as much as there are hops across the mesh, so a large one is asked seldom, unless it is changing.
    pub fn refresh(&mut self, mesh: &MeshView<'_>) {
        let routers = answering(mesh);
        let usual = Span::millis(10) * (routers.len() * routers.len()) as u32;
        for id in routers {
            let is_fresh =
                self.subject(id).and_then(|subject| subject.asked_at).is_some_and(|asked_at| {
                    let settling =
                        self.changed_at.map_or(usual, |changed_at| (asked_at - changed_at) / 2);
                    mesh.now - asked_at
                        < usual.min(settling).clamp(LEAST_SHELF_LIFE, MOST_SHELF_LIFE)
                });
            if !is_fresh && !self.is_awaited(mesh.now, id) {
                self.ask(mesh, id);
            }
        }
    }

    pub(super) fn make_rounds(&mut self, mesh: &MeshView<'_>) {
        if mesh.now < self.round_at {
            return;
        }
        self.round_at = mesh.now + ROUND_PERIOD;
        let asked_at = |&id: &NodeId| self.subject(id).and_then(|subject| subject.asked_at);
        if let Some(id) = answering(mesh).into_iter().min_by_key(asked_at) {
            self.ask(mesh, id);
        }
    }

    fn ask(&mut self, mesh: &MeshView<'_>, id: NodeId) {
        if self.subject(id).is_none() && self.subjects.len() >= MAX_ROUTERS {
            self.subjects.retain(|subject| mesh.estimate(subject.id).is_some());
        }
        let moment = (mesh.now - Time::ZERO).as_micros().to_be_bytes();
        let nonce =
            u32::from_be_bytes(digest(&[b"inquiry", mesh.entropy, &moment, &id.0.to_be_bytes()]));
        let new = Subject {
            id,
            report: None,
            nonce,
            tries_left: TRIES,
            asked_at: None,
            is_answered: false,
        };
        match self.subjects.binary_search_by_key(&id, |subject| subject.id) {
            Ok(index) => {
                self.subjects[index] = Subject { report: self.subjects[index].report.take(), ..new }
            }
            Err(index) if self.subjects.len() < MAX_ROUTERS => self.subjects.insert(index, new),
            Err(_) => {}
        }
        self.ask_at = self.ask_at.min(mesh.now + ASKING_PAUSE);
    }

    pub(super) fn deadline(&self) -> Time {
        self.ask_at
    }

    pub(super) fn advance(&mut self, now: Time, outbox: &mut Outbox) {
        if now < self.ask_at {
            return;
        }
        let next = self.subjects.iter_mut().filter_map(|subject| Some((subject.due()?, subject)));
        match next.min_by_key(|&(due, _)| due) {
            Some((due, _)) if due > now => self.ask_at = due,
            Some((_, subject)) => {
                subject.tries_left -= 1;
                subject.asked_at = Some(now);
                outbox.send(subject.id, FleetPdu::AskReport { nonce: subject.nonce });
                self.ask_at = now + ASKING_PAUSE;
            }
            None => self.ask_at = Time::NEVER,
        }
    }

    pub(super) fn hear_report(
        &mut self,
        now: Time,
        from: NodeId,
        nonce: u32,
        report: Box<RouterReport>,
    ) {
        let Ok(index) = self.subjects.binary_search_by_key(&from, |subject| subject.id) else {
            return;
        };
        let subject = &mut self.subjects[index];
        if subject.nonce == nonce && !subject.is_answered {
            subject.is_answered = true;
            subject.report = Some((now, report));
        }
    }

    pub(super) fn hear_question(
        &mut self,
        now: Time,
        from: NodeId,
        nonce: u32,
    ) -> Result<(), DropReason> {
        self.askers.retain(|&(asker, _)| asker != from);
        if self.askers.len() >= MAX_ASKERS || !self.answer_tokens.take(now, ANSWER_REFILL) {
            return Err(DropReason::RateLimited);
        }
        self.askers.push((from, nonce));
        Ok(())
    }

    pub fn is_report_wanted(&self) -> bool {
        !self.askers.is_empty()
    }
}

impl super::Fleet {
    /// Answers all who have asked.
    pub fn give_report(&mut self, report: &RouterReport) {
        for (asker, nonce) in self.inquiry.askers.drain(..) {
            self.outbox.send(asker, FleetPdu::Report { nonce, report: report.clone().into() });
        }
    }
}
