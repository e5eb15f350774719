//! Range-based set reconciliation, from the side that asks. Answering keeps no state.
//!
//! A router that sees another's digest differ asks for the checksums of ever narrower ranges, and then
//! for the records that it wants. Two stores need not become equal, so it remembers which of the
//! other's checksums it has been through, and asks no more until they change.

use crate::mesh::{Span, Time, checksum};
use crate::services::runtime::Pacer;
use crate::wire::{Field, IdRange, Lane, List, NodeId, RecordKey, RecordsPdu};

pub const MAX_WANTED: usize = 24;
const PATIENCE: Span = Span::secs(3);
/// Then other neighbours get a turn.
const MAX_SESSION: Span = Span::secs(20);
/// Questions go at 200 KB/s of answers at most, and at a twentieth of that on a busy channel.
const PACE_PER_BYTE: Span = Span::micros(5);
/// What brings nothing new is a debt, which time pays off at 1 KB/s.
const DEBT_PER_BYTE: Span = Span::millis(1);
const MAX_DEBT: Span = Span::secs(64);
/// Finding a record costs some times its length.
const BYTES_PER_GAINED: usize = 4;
const MAX_PEERS: usize = 256;
pub const SETTLED_RANGES: usize = 8192;

pub enum Question {
    Range { range: IdRange, after: Option<RecordKey> },
    Records(Vec<RecordKey>),
}

impl Question {
    pub fn to_pdu(&self, lane: Lane) -> RecordsPdu {
        match *self {
            Self::Range { range, after } => RecordsPdu::Ask { lane, range, after },
            Self::Records(ref keys) => {
                RecordsPdu::Want { lane, keys: keys.iter().flat_map(Field::encoded).collect() }
            }
        }
    }
}

/// Marks for the ranges that had nothing more that is wanted. One that is overwritten costs a question.
#[derive(Default)]
pub struct SettledRanges(Vec<u32>);

impl SettledRanges {
    pub fn insert(&mut self, mark: u32) {
        self.0.resize(SETTLED_RANGES, 0);
        self.0[mark as usize % SETTLED_RANGES] = mark;
    }

    /// The parts of a range that are worth a question, each with its mark. `sums` are the `peer`'s for them.
    pub fn unsettled_parts(
        &self,
        peer: NodeId,
        range: IdRange,
        sums: List<'_, u32>,
        own: [Option<u32>; 16],
    ) -> Vec<(IdRange, u32)> {
        let mut differing = Vec::new();
        for ((digit, theirs), own) in (0..16).zip(sums.iter()).zip(own) {
            let mark = fingerprint(peer, range.part(digit), theirs);
            let is_settled = self.0.get(mark as usize % SETTLED_RANGES) == Some(&mark);
            if theirs != 0 && own.is_some_and(|own| own != theirs) && !is_settled {
                differing.push((range.part(digit), mark));
            }
        }
        differing
    }
}

enum Step {
    Ask {
        range: IdRange,
        after: Option<RecordKey>,
    },
    /// All the steps within a range have been taken.
    Settle(u32),
}

struct Session {
    peer: NodeId,
    digest: u64,
    ends_at: Time,
    steps: Vec<Step>,
    wanted: Vec<RecordKey>,
    /// When the question that is under way is given up.
    overdue_at: Option<Time>,
    heard_bytes: usize,
    gained_bytes: usize,
}

struct Acquaintance {
    peer: NodeId,
    /// When it had this digest, it had nothing more that is wanted.
    settled: Option<u64>,
    paid_at: Time,
    rests_until: Time,
}

pub struct Reconciler {
    session: Option<Session>,
    acquaintances: Vec<Acquaintance>,
    settled_ranges: SettledRanges,
    /// A neighbour with one of this store's last digests is only behind.
    former: [u64; 8],
    pacer: Pacer,
    /// Bytes, since a session last ran to its end.
    pub gained_while_behind: usize,
}

impl Default for Reconciler {
    fn default() -> Self {
        Self {
            session: None,
            acquaintances: Vec::new(),
            settled_ranges: SettledRanges::default(),
            former: [0; 8],
            pacer: Pacer::new(PACE_PER_BYTE, Some(Span::secs(1))),
            gained_while_behind: 0,
        }
    }
}

fn fingerprint(peer: NodeId, range: IdRange, sum: u32) -> u32 {
    checksum(&[peer.encoded(), range.encoded(), sum.encoded()].concat()) | 1 << 31
}

impl Reconciler {
    pub fn note_own_digest(&mut self, digest: u64) {
        if self.former[0] != digest {
            self.former.rotate_right(1);
            self.former[0] = digest;
        }
    }

    /// The store may now want what it has passed over, or has had before.
    pub fn forget(&mut self) {
        self.settled_ranges = SettledRanges::default();
        self.former = [self.former[0]; 8];
        for acquaintance in &mut self.acquaintances {
            acquaintance.settled = None;
        }
    }

    pub fn is_asking(&self) -> bool {
        self.session.is_some()
    }

    /// False if the digest should be brought up again, since now is no time for it.
    pub fn hear_digest(&mut self, now: Time, peer: NodeId, digest: u64) -> bool {
        let known = self.acquaintances.iter().find(|known| known.peer == peer);
        if digest == self.former[0] && self.session.is_none() {
            self.gained_while_behind = 0;
        }
        if digest == 0
            || self.former.contains(&digest)
            || known.is_some_and(|known| known.settled == Some(digest))
        {
            return true;
        }
        if self.session.is_none() && known.is_none_or(|known| now >= known.rests_until) {
            self.session = Some(Session {
                peer,
                digest,
                ends_at: now + MAX_SESSION,
                steps: vec![Step::Ask { range: IdRange::ALL, after: None }],
                wanted: Vec::new(),
                overdue_at: None,
                heard_bytes: 0,
                gained_bytes: 0,
            });
        }
        false
    }

    /// The session, if it has asked `from` about this range, which is then done with.
    fn take_answer(&mut self, from: NodeId, answered: IdRange) -> Option<&mut Session> {
        let session = self.session.as_mut()?;
        let is_asked =
            matches!(session.steps.last(), Some(Step::Ask { range, .. }) if *range == answered);
        if session.peer != from || !is_asked || !session.wanted.is_empty() {
            return None;
        }
        session.overdue_at.take()?;
        session.steps.pop();
        Some(session)
    }

    /// `own` are this store's checksums for the parts, and `None` for those that it does not hold.
    pub fn hear_parts(
        &mut self,
        from: NodeId,
        range: IdRange,
        sums: &[u8],
        own: [Option<u32>; 16],
        rng: &mut fastrand::Rng,
    ) {
        let Ok(sums) = List::<u32>::parse(sums) else { return };
        let mut differing = self.settled_ranges.unsettled_parts(from, range, sums, own);
        // So that short meetings do not all begin with the same records.
        rng.shuffle(&mut differing);
        if range.depth >= IdRange::MAX_DEPTH {
            return;
        }
        let Some(session) = self.take_answer(from, range) else { return };
        for (range, mark) in differing {
            session.steps.extend([Step::Settle(mark), Step::Ask { range, after: None }]);
        }
    }

    /// With `last`, the listing goes on after that key.
    pub fn hear_listing(
        &mut self,
        from: NodeId,
        range: IdRange,
        wanted: Vec<RecordKey>,
        last: Option<RecordKey>,
    ) {
        let Some(session) = self.take_answer(from, range) else { return };
        session.wanted = wanted;
        if last.is_some() {
            session.steps.push(Step::Ask { range, after: last });
        }
    }

    pub fn hear_records(&mut self, from: NodeId, answered: u8, gained_bytes: usize) {
        let Some(session) = self.session.as_mut().filter(|session| session.peer == from) else {
            return;
        };
        if answered == 0 || session.wanted.is_empty() || session.overdue_at.take().is_none() {
            return;
        }
        session.wanted.drain(..session.wanted.len().min(answered.into()));
        session.gained_bytes += gained_bytes;
        self.gained_while_behind = self.gained_while_behind.saturating_add(gained_bytes);
    }

    /// For each answer, by its length.
    pub fn charge(&mut self, now: Time, channel_delay: Span, from: NodeId, len: usize) {
        if let Some(session) = self.session.as_mut().filter(|session| session.peer == from) {
            session.heard_bytes += len;
            self.pacer.charge(now, channel_delay, len);
        }
    }

    pub fn deadline(&self) -> Time {
        let Some(session) = &self.session else { return Time::NEVER };
        session.overdue_at.unwrap_or(self.pacer.ready_at())
    }

    pub fn poll_question(&mut self, now: Time) -> Option<(NodeId, Question)> {
        if now < self.deadline() {
            return None;
        }
        let session = self.session.as_mut()?;
        let is_overdue = session.overdue_at.is_some();
        while let (Some(&Step::Settle(mark)), []) = (session.steps.last(), &*session.wanted) {
            self.settled_ranges.insert(mark);
            session.steps.pop();
        }
        let question = match session.steps.last() {
            _ if !session.wanted.is_empty() => {
                Question::Records(session.wanted.iter().copied().take(MAX_WANTED).collect())
            }
            Some(&Step::Ask { range, after }) => Question::Range { range, after },
            _ => {
                self.end_session(now, true);
                return None;
            }
        };
        if is_overdue || now >= session.ends_at {
            self.end_session(now, false);
            return None;
        }
        session.overdue_at = Some(now + PATIENCE);
        Some((session.peer, question))
    }

    fn end_session(&mut self, now: Time, is_complete: bool) {
        let Some(session) = self.session.take() else { return };
        let index = self.acquaintances.iter().position(|known| known.peer == session.peer);
        let earlier = index.map(|index| self.acquaintances.remove(index));
        let wasted = session.heard_bytes.saturating_sub(BYTES_PER_GAINED * session.gained_bytes);
        let paid_at =
            earlier.map_or(now, |known| known.paid_at.max(now)) + DEBT_PER_BYTE * wasted as u32;
        // One that does not answer must not keep the others waiting.
        let pause = if session.overdue_at.is_some() { PATIENCE } else { Span::ZERO };
        if self.acquaintances.len() >= MAX_PEERS {
            self.acquaintances.remove(0);
        }
        self.acquaintances.push(Acquaintance {
            peer: session.peer,
            settled: if is_complete { Some(session.digest) } else { None },
            paid_at,
            rests_until: now + pause.max(paid_at - now - MAX_DEBT),
        });
        if is_complete {
            self.gained_while_behind = 0;
        }
    }
}
