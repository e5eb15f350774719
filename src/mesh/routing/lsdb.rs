//! The link-state database: every node's latest advertisements (LSAs),
//! and a log of the order in which they arrived.
//!
//! The log lets a neighbour ask for "all since position p", and the digest lets two
//! nodes see at a glance that they agree. Nothing is refreshed on a timer: a node's
//! LSAs go when it has been out of reach for a while.

use std::cell::Cell;
use std::collections::VecDeque;

use super::spread::Spread;
use crate::mesh::{Map, Span, Time, checksum_of_parts, new_map};
use crate::wire::{Lsa, NodeId};

/// The two keep the database and its tables within a 64 MB router's means.
pub const MAX_NODES: usize = 2048;
const MAX_BYTES: usize = 1 << 20;
/// Holds 128 links, and fits one frame.
const MAX_BODY: usize = 1024;
/// Fixed by the wire format.
const BUCKETS: usize = 32;
/// Room for the kinds of later releases. Every release must agree on it.
const MAX_KINDS: usize = 8;
/// An unreachable node is no longer spoken of after this long. It is deleted much later,
/// when no neighbour still speaks of it and so none can bring it back.
const DORMANT_AFTER: Span = Span::secs(20);
const DELETE_AFTER: Span = Span::secs(50);
/// Lets real newcomers in soon after a flood of invented ones.
const DELETE_WHEN_FULL: Span = Span::secs(3);
/// Passes any version left over from before a reboot in one step.
const SEQUENCE_BUMP: u32 = 1 << 16;

/// Counts the changes to each kind of LSA that tables are derived from.
#[derive(Default)]
struct Revisions {
    announcements: u32,
    links: u32,
    regions: u32,
}

impl Revisions {
    fn bump(&mut self, kind: u8) {
        let revision = match kind {
            Lsa::ANNOUNCEMENT => &mut self.announcements,
            Lsa::LINKS => &mut self.links,
            Lsa::REGIONS => &mut self.regions,
            _ => return,
        };
        *revision = revision.wrapping_add(1);
    }
}

pub fn bucket_of(origin: NodeId) -> usize {
    origin.0 as usize % BUCKETS
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Learned {
    News,
    Nothing,
    /// An LSA in our name that we did not write had the upper hand; now ours has.
    SequenceBumped,
    NoRoom,
}

pub struct Stored {
    kind: u8,
    pub version: u32,
    position: u64,
    pub arrived: Time,
    pub body: Box<[u8]>,
    pub spread: Cell<Spread>,
}

impl Stored {
    fn checksum(&self, origin: NodeId) -> u32 {
        let head = [origin.0.to_be_bytes(), self.version.to_be_bytes()];
        checksum_of_parts(&[head.as_flattened(), &[self.kind], &self.body])
    }

    fn view(&self, origin: NodeId) -> Lsa<'_> {
        Lsa { origin, kind: self.kind, version: self.version, body: &self.body }
    }
}

struct Entry {
    lsas: Vec<Stored>,
    reachable_at: Time,
    dormant: bool,
}

pub struct Lsdb {
    own_id: NodeId,
    entries: Map<NodeId, Entry>,
    /// May name LSAs that have since been replaced.
    log: VecDeque<(u64, NodeId)>,
    head: u64,
    /// The checksums of the LSAs, folded by origin.
    buckets: [u32; BUCKETS],
    digest: u32,
    bytes: usize,
    revisions: Revisions,
}

impl Lsdb {
    pub fn new(own_id: NodeId, rng: &mut fastrand::Rng) -> Self {
        let entries = new_map(rng);
        let log = VecDeque::new();
        Self {
            own_id,
            entries,
            log,
            head: rng.u32(..).into(),
            buckets: [0; BUCKETS],
            digest: 0,
            bytes: 0,
            revisions: Revisions::default(),
        }
    }

    pub fn publish(&mut self, now: Time, kind: u8, body: &[u8]) {
        let current = self.get(self.own_id, kind);
        if current.is_none_or(|current| *current.body != *body) {
            let version = current.map_or(1, |current| current.version.wrapping_add(1));
            self.store(now, Lsa { origin: self.own_id, kind, version, body });
        }
    }

    pub fn learn(&mut self, now: Time, lsa: Lsa<'_>) -> Learned {
        let current = self.get(lsa.origin, lsa.kind);
        let is_news = current.is_none_or(|current| {
            let ahead = lsa.version.wrapping_sub(current.version) as i32;
            ahead > 0 || (ahead == 0 && *lsa.body > *current.body)
        });
        if !is_news {
            return Learned::Nothing;
        }
        let has_room = match self.entries.get(&lsa.origin) {
            Some(entry) => current.is_some() || entry.lsas.len() < MAX_KINDS,
            None => !self.is_full(),
        };
        if !has_room || lsa.body.len() > MAX_BODY {
            return Learned::NoRoom;
        }
        if lsa.origin == self.own_id {
            let body = current.map(|current| current.body.clone()).unwrap_or_default();
            let version = lsa.version.wrapping_add(SEQUENCE_BUMP);
            self.store(now, Lsa { version, body: &body, ..lsa });
            return Learned::SequenceBumped;
        }
        // Known nodes have headroom, so that strangers cannot freeze their LSAs.
        let growth = lsa.body.len().saturating_sub(current.map_or(0, |old| old.body.len()));
        if growth > 0 && self.bytes + growth > MAX_BYTES + MAX_BYTES / 4 {
            return Learned::NoRoom;
        }
        self.store(now, lsa);
        Learned::News
    }

    fn store(&mut self, now: Time, Lsa { origin, kind, version, body }: Lsa<'_>) {
        let fresh = Entry { lsas: Vec::new(), reachable_at: now, dormant: false };
        let entry = self.entries.entry(origin).or_insert(fresh);
        let new = Stored {
            kind,
            version,
            position: self.head + 1,
            arrived: now,
            body: body.into(),
            spread: Cell::default(),
        };
        let mut change = new.checksum(origin);
        self.bytes += body.len();
        match entry.lsas.iter_mut().find(|old| old.kind == kind) {
            Some(old) => {
                change ^= old.checksum(origin);
                self.bytes -= old.body.len();
                new.spread.set(Spread { told_at: old.spread.get().told_at, ..Spread::default() });
                *old = new;
            }
            None => {
                entry.lsas.reserve_exact(1);
                entry.lsas.push(new);
            }
        }
        if !entry.dormant {
            self.digest ^= change;
            self.buckets[bucket_of(origin)] ^= change;
        }
        self.head += 1;
        self.log.push_back((self.head, origin));
        self.revisions.bump(kind);
        self.compact_log();
    }

    fn compact_log(&mut self) {
        if self.log.len() > 2 * MAX_KINDS + self.entries.len() * (MAX_KINDS + 2) {
            let mut log = std::mem::take(&mut self.log);
            log.retain(|&(position, origin)| self.logged_at(position, origin).is_some());
            self.log = log;
        }
    }

    fn logged_at(&self, position: u64, origin: NodeId) -> Option<Lsa<'_>> {
        let entry = self.entries.get(&origin).filter(|entry| !entry.dormant)?;
        Some(entry.lsas.iter().find(|stored| stored.position == position)?.view(origin))
    }

    /// The current LSAs that were logged after `position`, oldest first, with theirs.
    pub fn since(&self, position: u32) -> impl Iterator<Item = (u32, Lsa<'_>)> {
        let after = self.head.saturating_sub(self.head().wrapping_sub(position).into());
        let start = self.log.partition_point(|&(position, _)| position <= after);
        self.log.range(start..).filter_map(|&(position, origin)| {
            Some((position as u32, self.logged_at(position, origin)?))
        })
    }

    /// Logs the held LSAs anew whose time has come, and returns when the next one's does.
    pub fn release(&mut self, now: Time) -> Time {
        let mut next = Time::NEVER;
        for (&origin, entry) in &mut self.entries {
            for stored in &mut entry.lsas {
                if stored.spread.get_mut().held_until.take_if(|due| now >= *due).is_some() {
                    stored.spread.get_mut().told_at = None;
                    self.head += 1;
                    stored.position = self.head;
                    self.log.push_back((self.head, origin));
                }
                if let Some(due) = stored.spread.get().held_until {
                    next = next.min(due);
                }
            }
        }
        self.compact_log();
        next
    }

    /// Puts nodes that stay out of reach to sleep, wakes those that return, and deletes the rest.
    pub fn age(&mut self, now: Time, is_reachable: impl Fn(NodeId) -> bool) {
        let lifetime = if self.is_full() { DELETE_WHEN_FULL } else { DELETE_AFTER };
        self.entries.retain(|&origin, entry| {
            if origin == self.own_id || is_reachable(origin) {
                entry.reachable_at = now;
            }
            let absence = now - entry.reachable_at;
            let dormant = absence >= DORMANT_AFTER.min(lifetime);
            if dormant != entry.dormant {
                entry.dormant = dormant;
                self.revisions.bump(Lsa::ANNOUNCEMENT);
                for stored in &mut entry.lsas {
                    self.digest ^= stored.checksum(origin);
                    self.buckets[bucket_of(origin)] ^= stored.checksum(origin);
                    if !dormant {
                        self.head += 1;
                        stored.position = self.head;
                        self.log.push_back((self.head, origin));
                    }
                }
            }
            if absence >= lifetime {
                self.bytes -= entry.lsas.iter().map(|stored| stored.body.len()).sum::<usize>();
            }
            absence < lifetime
        });
        self.compact_log();
    }

    pub fn get(&self, origin: NodeId, kind: u8) -> Option<&Stored> {
        self.entries.get(&origin)?.lsas.iter().find(|stored| stored.kind == kind)
    }

    pub fn lsa(&self, origin: NodeId, kind: u8) -> Option<Lsa<'_>> {
        Some(self.get(origin, kind)?.view(origin))
    }

    pub fn all(&self, kind: u8) -> impl Iterator<Item = (NodeId, &Stored)> {
        self.entries.iter().filter_map(move |(&origin, entry)| {
            Some((origin, entry.lsas.iter().find(|stored| stored.kind == kind)?))
        })
    }

    /// When `node` was last in reach, or first heard of.
    pub fn reachable_at(&self, node: NodeId) -> Option<Time> {
        Some(self.entries.get(&node)?.reachable_at)
    }

    pub fn is_dormant(&self, node: NodeId) -> bool {
        self.entries.get(&node).is_none_or(|entry| entry.dormant)
    }

    pub fn is_full(&self) -> bool {
        self.entries.len() >= MAX_NODES || self.bytes >= MAX_BYTES
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    pub fn own_id(&self) -> NodeId {
        self.own_id
    }

    pub fn head(&self) -> u32 {
        self.head as u32
    }

    pub fn digest(&self) -> u32 {
        self.digest
    }

    pub fn buckets(&self) -> [u32; BUCKETS] {
        self.buckets
    }

    /// Changes whenever an LSA of this kind does.
    pub fn revision(&self, kind: u8) -> u32 {
        match kind {
            Lsa::ANNOUNCEMENT => self.revisions.announcements,
            Lsa::LINKS => self.revisions.links,
            Lsa::REGIONS => self.revisions.regions,
            _ => 0,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lsdb(id: u32) -> Lsdb {
        Lsdb::new(NodeId(id), &mut fastrand::Rng::with_seed(id.into()))
    }

    fn lsa(origin: u32, version: u32, body: &[u8]) -> Lsa<'_> {
        Lsa { origin: NodeId(origin), kind: 1, version, body }
    }

    #[test]
    fn versions_wrap() {
        let mut lsdb = lsdb(1);
        lsdb.learn(Time::ZERO, lsa(2, u32::MAX, b"old"));
        assert_eq!(lsdb.learn(Time::ZERO, lsa(2, 0, b"new")), Learned::News);
        assert_eq!(lsdb.learn(Time::ZERO, lsa(2, u32::MAX, b"old")), Learned::Nothing);
    }

    #[test]
    fn log_positions_wrap() {
        let mut lsdb = lsdb(1);
        lsdb.head = u64::from(u32::MAX) - 1;
        let start = lsdb.head();
        for origin in 2..6 {
            lsdb.learn(Time::ZERO, lsa(origin, 1, b""));
        }
        let positions: Vec<_> = lsdb.since(start + 1).map(|(position, _)| position).collect();
        assert_eq!(positions, [0, 1, 2]);
    }

    #[test]
    fn an_lsa_from_before_a_reboot_gets_a_sequence_bump() {
        let mut lsdb = lsdb(1);
        lsdb.publish(Time::ZERO, 1, b"now");
        assert_eq!(lsdb.learn(Time::ZERO, lsa(1, 57, b"then")), Learned::SequenceBumped);
        let own = lsdb.lsa(NodeId(1), 1).unwrap();
        assert!(own.version > 57 && own.body == b"now");
    }

    #[test]
    fn an_absent_node_is_first_unspoken_of_and_then_deleted() {
        let mut lsdb = lsdb(1);
        let start = lsdb.head();
        lsdb.learn(Time::ZERO, lsa(2, 1, b"x"));
        lsdb.age(Time::ZERO + DORMANT_AFTER, |_| false);
        assert_eq!((lsdb.since(start).count(), lsdb.digest(), lsdb.len()), (0, 0, 1));
        lsdb.age(Time::ZERO + DELETE_AFTER, |_| false);
        assert_eq!((lsdb.len(), lsdb.bytes), (0, 0));
    }
}
