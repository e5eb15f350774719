//! What other nodes say about themselves, as far as it is believed.
//!
//! The database floods any announcement, as routers without keys do, so that all of them agree and
//! an owner sees a forgery and outbids it. Here each is held against the first key seen for its node.

use std::collections::VecDeque;
use std::net::{IpAddr, Ipv4Addr};

use super::lsdb::Lsdb;
use crate::mesh::{KeyPair, Map, Purpose, Time, new_map, verify};
use crate::wire::{Announcement, Field, Lsa, NodeId, PublicKey};

/// Shares a wake-up of the worker, and takes a MIPS router a twentieth of a second.
const BATCH: usize = 8;
const MAX_FORGERIES: usize = 16;

#[derive(Default)]
struct Entry {
    /// The announcement in force, without its signature.
    statement: Box<[u8]>,
    /// The key that signed it. Without one, it is believed for want of anything better.
    key: Option<PublicKey>,
    is_queued: bool,
}

impl Entry {
    fn disbelieve(&mut self) {
        self.statement = Box::default();
        self.key = None;
    }
}

/// Announcements whose signatures are to be checked, away from the packets.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct SignatureCheck(Vec<(NodeId, Box<[u8]>)>);

/// The outcome of a [`SignatureCheck`].
pub struct Checked(pub(in crate::mesh) Vec<CheckedAnnouncement>);

pub(in crate::mesh) struct CheckedAnnouncement {
    pub origin: NodeId,
    pub body: Box<[u8]>,
    /// Whether the key in it has signed it.
    pub is_signed: bool,
}

impl SignatureCheck {
    pub fn run(self) -> Checked {
        self.run_with(Self::is_signed)
    }

    /// For a simulator, which need not check one announcement anew for each of its nodes.
    pub fn run_with(self, mut is_signed: impl FnMut(NodeId, &[u8]) -> bool) -> Checked {
        let mut results = Vec::new();
        for (origin, body) in self.0 {
            let is_signed = is_signed(origin, &body);
            results.push(CheckedAnnouncement { origin, body, is_signed });
        }
        Checked(results)
    }

    pub fn is_signed(origin: NodeId, body: &[u8]) -> bool {
        let (statement, signature) = Announcement::split(body);
        let key = Announcement::parse(statement).ok().and_then(|announcement| announcement.key);
        key.zip(signature).is_some_and(|(key, signature)| {
            verify(&key, Purpose::Announcement, &signed_bytes(origin, statement), &signature)
        })
    }
}

/// The body of an LSA: `statement`, and its signature.
pub fn sign_announcement(origin: NodeId, mut statement: Vec<u8>, keys: &KeyPair) -> Vec<u8> {
    let signature = keys.sign(Purpose::Announcement, &signed_bytes(origin, &statement));
    Announcement::append_signature(&mut statement, signature);
    statement
}

fn signed_bytes(origin: NodeId, statement: &[u8]) -> Vec<u8> {
    [&origin.encoded(), statement].concat()
}

/// An announcement that was not made with its node's key.
#[derive(Clone, Copy, Debug)]
pub struct Forgery {
    pub victim: NodeId,
    pub claimed_key: Option<PublicKey>,
    pub at: Time,
    /// It has not been outbid, so it may be all that the node has to say.
    pub stands: bool,
}

pub struct Announcements {
    entries: Map<NodeId, Entry>,
    /// Those that wait for a check, with the address that each claims.
    queue: VecDeque<(NodeId, Ipv4Addr)>,
    is_checking: bool,
    pub forgeries: Vec<Forgery>,
    pub revision: u32,
}

impl Announcements {
    pub fn new(rng: &mut fastrand::Rng) -> Self {
        Self {
            entries: new_map(rng),
            queue: VecDeque::new(),
            is_checking: false,
            forgeries: Vec::new(),
            revision: 0,
        }
    }

    /// The other nodes that were lately in reach.
    pub fn all<'a>(&'a self, lsdb: &'a Lsdb) -> impl Iterator<Item = (NodeId, Announcement)> {
        let awake = self.entries.iter().filter(|&(&id, _)| !lsdb.is_dormant(id));
        awake.filter_map(|(&id, entry)| Some((id, Announcement::parse(&entry.statement).ok()?)))
    }

    /// Those that have tunnels or a reserved uplink, however long they have been out of reach.
    pub fn about_outside(&self) -> impl Iterator<Item = (NodeId, Announcement)> {
        let entries = self.entries.iter();
        let meant = entries.filter(|(_, entry)| Announcement::speaks_of_outside(&entry.statement));
        meant.filter_map(|(&id, entry)| Some((id, Announcement::parse(&entry.statement).ok()?)))
    }

    pub fn of(&self, id: NodeId) -> Option<Announcement> {
        Announcement::parse(&self.entries.get(&id)?.statement).ok()
    }

    /// The key that is proven to have signed a node's announcement.
    pub fn key_of(&self, id: NodeId) -> Option<PublicKey> {
        self.entries.get(&id)?.key
    }

    /// Considers the database's announcement of `origin`, whose key may be `remembered` from earlier.
    pub fn hear(&mut self, now: Time, lsdb: &Lsdb, origin: NodeId, remembered: Option<PublicKey>) {
        let Some(stored) = lsdb.get(origin, Lsa::ANNOUNCEMENT) else { return };
        let (statement, _) = Announcement::split(&stored.body);
        let Ok(announcement) = Announcement::parse(statement) else { return };
        let entry = self.entries.entry(origin).or_default();
        let known = remembered.or(entry.key);
        if known.is_some() && announcement.key != known {
            if entry.key != known {
                entry.disbelieve();
                self.revision = self.revision.wrapping_add(1);
            }
            self.report(now, origin, announcement.key);
            return;
        }
        let is_proven = entry.key.is_some() && entry.key == known && *entry.statement == *statement;
        // A forger of a stranger could as well leave the signature out, so waiting would gain nothing.
        if known.is_none() {
            entry.statement = statement.into();
            self.revision = self.revision.wrapping_add(1);
        }
        if announcement.key.is_some() && !is_proven && !entry.is_queued {
            entry.is_queued = true;
            // Everyone's way to the internet may be waiting for a gateway's.
            if announcement.gateway.contains(&true) {
                self.queue.push_front((origin, announcement.ipv4));
            } else {
                self.queue.push_back((origin, announcement.ipv4));
            }
        }
        for forgery in &mut self.forgeries {
            if forgery.victim == origin {
                forgery.stands = false;
            }
        }
    }

    /// Moves up the check that a packet for `address` is waiting for.
    pub fn hurry(&mut self, address: IpAddr) {
        if let Some(index) = self.queue.iter().position(|&(_, ipv4)| address == ipv4) {
            self.queue.swap(0, index);
        }
    }

    /// The next batch, once the last has come back. A `rival`'s announcement in our name goes first.
    pub fn poll_check(
        &mut self,
        lsdb: &Lsdb,
        rival: &mut Option<Box<[u8]>>,
    ) -> Option<SignatureCheck> {
        if self.is_checking || (self.queue.is_empty() && rival.is_none()) {
            return None;
        }
        let mut batch = Vec::new();
        if let Some(body) = rival.take() {
            batch.push((lsdb.own_id(), body));
        }
        for (origin, _) in self.queue.drain(..self.queue.len().min(BATCH)) {
            if let Some(entry) = self.entries.get_mut(&origin) {
                entry.is_queued = false;
            }
            if let Some(stored) = lsdb.get(origin, Lsa::ANNOUNCEMENT) {
                batch.push((origin, stored.body.clone()));
            }
        }
        self.is_checking = true;
        Some(SignatureCheck(batch))
    }

    pub fn finish_check(&mut self) {
        self.is_checking = false;
    }

    /// Takes a check's result, and returns the announcement if it is now in force.
    pub fn settle(
        &mut self,
        now: Time,
        origin: NodeId,
        body: &[u8],
        is_signed: bool,
        remembered: Option<PublicKey>,
    ) -> Option<Announcement> {
        let (statement, _) = Announcement::split(body);
        let announcement = Announcement::parse(statement).ok()?;
        let entry = self.entries.get_mut(&origin)?;
        let known = remembered.or(entry.key);
        if is_signed && known.is_none_or(|known| announcement.key == Some(known)) {
            entry.statement = statement.into();
            entry.key = announcement.key;
            self.revision = self.revision.wrapping_add(1);
            return Some(announcement);
        }
        if entry.key.is_none() && announcement.key.is_some() && *entry.statement == *statement {
            entry.statement = Box::default();
            self.revision = self.revision.wrapping_add(1);
        }
        if known.or(announcement.key).is_some() {
            self.report(now, origin, announcement.key);
        }
        None
    }

    /// Drops what is believed of a node, so that the next key in its name is the first.
    pub fn forget(&mut self, id: NodeId) {
        if let Some(entry) = self.entries.get_mut(&id) {
            entry.disbelieve();
        }
        self.forgeries.retain(|forgery| forgery.victim != id);
        self.revision = self.revision.wrapping_add(1);
    }

    /// Follows the database as it deletes nodes.
    pub fn expire(&mut self, lsdb: &Lsdb) {
        self.entries.retain(|&id, _| lsdb.reachable_at(id).is_some());
        self.queue.retain(|(id, _)| self.entries.contains_key(id));
        for forgery in &mut self.forgeries {
            if !self.entries.contains_key(&forgery.victim) {
                forgery.stands = false;
            }
        }
    }

    fn report(&mut self, now: Time, victim: NodeId, claimed_key: Option<PublicKey>) {
        self.forgeries.retain(|forgery| forgery.victim != victim);
        self.forgeries.drain(..self.forgeries.len().saturating_sub(MAX_FORGERIES - 1));
        self.forgeries.push(Forgery { victim, claimed_key, at: now, stands: true });
    }
}
