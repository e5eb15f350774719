//! What the daemon's two workers do for a node: its computations, and its writes to flash.
//! Each does one thing at a time, at about a router's pace, so that other events come in between.

use std::collections::{HashMap, VecDeque};

use super::disk::Disk;
use crate::mesh::{SignatureCheck, Span, Time};
use crate::services::runtime::jobs::PUBLIC_KEY_OPERATION;
use crate::services::runtime::journal::Write;
use crate::services::{Computation, Computed, Node};
use crate::wire::NodeId;

/// Estimates for NOR flash: a sync, and then 256 bytes in a millisecond.
const WRITE_LATENCY: Span = Span::millis(10);
const WRITE_PER_BYTE: Span = Span::micros(4);

/// The announcements that some node has checked, which all the others would find the same.
#[derive(Default)]
pub struct Verdicts(HashMap<(NodeId, Vec<u8>), bool>);

impl Verdicts {
    const CAPACITY: usize = 1 << 14;

    fn of(&mut self, origin: NodeId, body: &[u8]) -> bool {
        if self.0.len() >= Self::CAPACITY {
            self.0.clear();
        }
        *self
            .0
            .entry((origin, body.into()))
            .or_insert_with(|| SignatureCheck::is_signed(origin, body))
    }
}

/// One worker's work in order, each piece with the time on the node's clock at which it ends.
struct Queue<T>(VecDeque<(Time, T)>);

impl<T> Queue<T> {
    fn push(&mut self, now: Time, duration: Span, work: T) {
        let starts_at = self.0.back().map_or(now, |&(busy_until, _)| busy_until.max(now));
        self.0.push_back((starts_at + duration, work));
    }

    fn deadline(&self) -> Time {
        self.0.front().map_or(Time::NEVER, |&(ends_at, _)| ends_at)
    }

    fn pop_finished(&mut self, now: Time) -> Option<T> {
        if now < self.deadline() {
            return None;
        }
        self.0.pop_front().map(|(_, work)| work)
    }
}

/// The work that is under way. A power cut loses it.
pub struct Workers {
    computations: Queue<Computed>,
    writes: Queue<Write>,
}

impl Workers {
    pub fn new() -> Self {
        Self { computations: Queue(VecDeque::new()), writes: Queue(VecDeque::new()) }
    }

    #[cfg(test)]
    pub fn is_idle(&self) -> bool {
        self.computations.0.is_empty() && self.writes.0.is_empty()
    }

    /// When the next piece of work ends. That of a stalled worker is looked at with each other event.
    pub fn deadline(&self, now: Time) -> Time {
        let deadlines = [self.computations.deadline(), self.writes.deadline()];
        deadlines.into_iter().filter(|&ends_at| ends_at > now).min().unwrap_or(Time::NEVER)
    }

    /// Starts the node's new computations, and hands back one that has ended. False if none has.
    pub fn compute(&mut self, node: &mut Node, now: Time, verdicts: &mut Verdicts) -> bool {
        while let Some(computation) = node.poll_computation() {
            let (duration, computed) = run(computation, verdicts);
            self.computations.push(now, duration, computed);
        }
        let Some(computed) = self.computations.pop_finished(now) else { return false };
        node.handle_computed(now, computed);
        true
    }

    /// The same for writes. Bytes reach the disk only when their write ends.
    pub fn write(&mut self, node: &mut Node, now: Time, disk: &mut Disk) -> bool {
        while let Some(write) = node.poll_write() {
            self.writes.push(now, WRITE_LATENCY + WRITE_PER_BYTE * write.bytes.len() as u32, write);
        }
        if disk.is_stalled {
            return false;
        }
        let Some(write) = self.writes.pop_finished(now) else { return false };
        let file = write.file.clone();
        node.handle_written(now, &file, disk.write(write));
        true
    }

    pub fn cut_power(&mut self, disk: &mut Disk, rng: &mut fastrand::Rng) {
        if let Some((_, write)) = self.writes.0.pop_front() {
            disk.cut(write, rng);
        }
        *self = Self::new();
    }
}

/// Does a computation at once, and says how long a router would have taken.
fn run(computation: Computation, verdicts: &mut Verdicts) -> (Span, Computed) {
    match computation {
        Computation::Announcements(check) => {
            let mut signatures = 0;
            let checked = check.run_with(|origin, body| {
                signatures += 1;
                verdicts.of(origin, body)
            });
            (PUBLIC_KEY_OPERATION * signatures, Computed::Announcements(checked))
        }
        Computation::Service { owner, job } => {
            let outcome = job.run();
            (outcome.duration, Computed::Service { owner, outcome })
        }
    }
}
