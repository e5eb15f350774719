//! Keeps the database the same everywhere. A neighbour that has missed some [`news`](super::news)
//! sees the gap in the sender's log, and pulls it by unicast.

use std::collections::VecDeque;

use super::lsdb::{Lsdb, bucket_of};
use super::news::{DELAY_PAUSE, Listeners, News, excerpt};
use super::shortest_paths::Routes;
use super::spread::{Audience, Coverage};
use crate::mesh::base::adjacency::Arrival;
use crate::mesh::base::context::Context;
use crate::mesh::base::time::TokenBucket;
use crate::mesh::link::Link;
use crate::mesh::link::neighbours::Neighbours;
use crate::mesh::{Adjacency, Span, Time, is_after};
use crate::wire::{Boot, List, Log, Lsa, Pull, Tlv};

/// Time for another neighbour's broadcast to fill a gap.
const PULL_DELAY: Span = Span::millis(40);
/// Four times a link's least timeout. After the last try, the next hello starts over.
const PULL_RETRY: Span = Span::millis(80);
const PULL_TRIES: u8 = 3;
/// Bounds the airtime that a neighbour can draw by asking.
const ANSWER_REFILL: Span = Span::millis(4);
/// Digests that still differ after this long, with no gap in the log, start a full pull.
const RESYNC_AFTER: Span = Span::secs(30);
/// Databases never agree in motion, so the wait is this much longer there. If one is known to lack
/// something, it is this much shorter.
const PATIENCE_FACTOR: u32 = 8;
/// With this many links, a frame that was missed is heard from another or soon outdated.
const MOVING_SOURCES: usize = 2;
const CROWD_SOURCES: usize = 12;
/// Two databases that differ, though neither has changed for this long, have missed something.
const SETTLED_AFTER: Span = Span::millis(800);
/// A neighbour that is further behind is asked in vain, at the cost of one frame.
const REMEMBERED_DIGESTS: usize = 16;
/// Further back than any log reaches.
const ALL_HISTORY: u32 = 1 << 30;

/// How much of one neighbour's log we hold.
struct PeerLog {
    peer: Adjacency,
    /// Its bit in a set of neighbours.
    place: Audience,
    /// Since when its digest has stood, unless it has been asked about that.
    steady_since: Option<Time>,
    boot: Option<Boot>,
    /// The position in its log up to which we have everything.
    synced: u32,
    /// It is reading the whole log.
    is_catching_up: bool,
    head: u32,
    digest: u32,
    agreed_at: Time,
    pull_at: Time,
    tries: u8,
}

/// The neighbour that was last asked, and until when the others are not.
#[derive(Clone, Copy)]
struct AwaitedAnswer {
    from: Adjacency,
    until: Time,
}

/// What a neighbour's pull comes to.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Question {
    from: Adjacency,
    since: u32,
    /// A bit for each bucket in which the two databases agree.
    agreed: u32,
}

pub struct DatabaseSync {
    peer_logs: Vec<PeerLog>,
    news: News,
    changed_at: Time,
    resync_at: Time,
    resynced: Option<Adjacency>,
    /// How long digests may differ before a full pull.
    patience: Span,
    /// Whether gaps in a log are let pass.
    has_other_sources: bool,
    /// States that our database has passed through; a neighbour in one has nothing for us.
    digests: VecDeque<u32>,
    awaited: Option<AwaitedAnswer>,
    /// The last pull that was answered, and how often in a row it has come again.
    last_question: Option<Question>,
    repeats: u8,
    answer_tokens: TokenBucket,
}

impl DatabaseSync {
    pub fn new(lsdb: &Lsdb) -> Self {
        Self {
            peer_logs: Vec::new(),
            news: News::new(lsdb),
            changed_at: Time::ZERO,
            resync_at: Time::ZERO,
            resynced: None,
            patience: RESYNC_AFTER,
            has_other_sources: false,
            digests: VecDeque::new(),
            awaited: None,
            last_question: None,
            repeats: 0,
            answer_tokens: TokenBucket::new(Span::millis(200)),
        }
    }

    /// What each hello says of our log, so that a neighbour can tell whether it has missed news.
    pub fn summary(&self, lsdb: &Lsdb) -> Log {
        let told = self.news.told;
        let digest = lsdb.digest();
        Log { from: told, to: told, head: told, digest }
    }

    /// Notes who else has this LSA, now that it has come from a neighbour.
    pub fn hear_copy(
        &mut self,
        now: Time,
        lsdb: &Lsdb,
        neighbours: &Neighbours,
        arrival: Arrival,
        lsa: Lsa<'_>,
    ) {
        let Arrival { from, by_broadcast: true } = arrival else { return };
        self.news.hear_copy(now, lsdb, from, lsa, || {
            let mut hearers = Coverage::default();
            for theirs in
                self.peer_logs.iter().filter(|theirs| theirs.peer.interface == from.interface)
            {
                if let Some(neighbour) = neighbours.get(theirs.peer) {
                    hearers.admit(theirs.place, neighbour, from.id);
                }
            }
            hearers
        });
    }

    /// The index of what we know of a neighbour's log, which is new for each of its boots.
    fn peer_log_index(
        &mut self,
        now: Time,
        neighbours: &Neighbours,
        routes: &Routes,
        peer: Adjacency,
        head: u32,
    ) -> usize {
        let boot = neighbours.get(peer).and_then(|neighbour| neighbour.boot);
        let is_current = |theirs: &PeerLog| theirs.peer == peer && theirs.boot == boot;
        if let Some(index) = self.peer_logs.iter().position(is_current) {
            return index;
        }
        self.peer_logs.retain(|r| r.peer != peer && neighbours.get(r.peer).is_some());
        // One that is already in reach has had its news from the same mesh as we.
        let is_stranger = !self.has_other_sources || routes.get(peer.id).is_none();
        let synced = if is_stranger { head.wrapping_sub(ALL_HISTORY) } else { head };
        let taken = self.peer_logs.iter().fold(0, |taken, theirs| taken | theirs.place);
        let lowest_free_bit = !taken & taken.wrapping_add(1);
        self.peer_logs.push(PeerLog {
            peer,
            place: lowest_free_bit,
            steady_since: None,
            is_catching_up: is_stranger,
            boot,
            synced,
            head,
            digest: 0,
            agreed_at: now,
            pull_at: Time::NEVER,
            tries: 0,
        });
        self.peer_logs.len() - 1
    }

    /// Compares a neighbour's log and digest with what we hold, and plans a pull if we lack something.
    pub fn hear_log(
        &mut self,
        cx: &mut Context,
        lsdb: &Lsdb,
        neighbours: &Neighbours,
        routes: &Routes,
        link: &Link,
        log: Log,
    ) {
        let now = cx.now();
        let peer = link.peer;
        let has_other_sources = self.has_other_sources;
        let index = self.peer_log_index(now, neighbours, routes, peer, log.head);
        let theirs = &mut self.peer_logs[index];
        let has_advanced = !is_after(log.from, theirs.synced) && is_after(log.to, theirs.synced);
        // One neighbour's whole log is enough, if the others are in the same mesh.
        if has_other_sources && routes.get(peer.id).is_some() && self.resynced != Some(peer) {
            theirs.is_catching_up = false;
        }
        if has_advanced || has_other_sources && !theirs.is_catching_up {
            theirs.synced = later_of(theirs.synced, log.to);
        }
        if theirs.digest != log.digest {
            theirs.steady_since = Some(now);
        }
        theirs.head = log.head;
        theirs.digest = log.digest;

        let is_settled = theirs
            .steady_since
            .is_some_and(|since| now - self.changed_at.max(since) > SETTLED_AFTER);
        if log.digest == lsdb.digest() || self.digests.contains(&log.digest) {
            theirs.synced = later_of(theirs.synced, log.head);
            theirs.agreed_at = now;
        } else if link.is_up() && is_settled {
            // Both databases stand still and yet differ, so read its whole log, once.
            theirs.steady_since = None;
            theirs.synced = log.head.wrapping_sub(ALL_HISTORY);
            self.resynced = Some(peer);
        } else if now - theirs.agreed_at > self.patience && now >= self.resync_at && link.is_up() {
            // They have differed for too long to put it down to news under way.
            self.resync_at = now + self.patience / 2;
            self.resynced = Some(peer);
            theirs.synced = log.head.wrapping_sub(ALL_HISTORY);
            theirs.agreed_at = now;
        }
        let gap = theirs.head.wrapping_sub(theirs.synced) as i32;
        theirs.is_catching_up = gap > 0 && (theirs.is_catching_up || gap as u32 >= ALL_HISTORY / 2);
        if gap <= 0 || !link.is_up() || has_other_sources && !theirs.is_catching_up {
            theirs.pull_at = Time::NEVER;
        } else if has_advanced && theirs.tries > 0 {
            theirs.pull_at = now + cx.longest_delay() * 2;
            theirs.tries = 0;
        } else if theirs.pull_at == Time::NEVER {
            theirs.pull_at = now + PULL_DELAY + PULL_DELAY.jitter(cx.rng());
            theirs.tries = 0;
        }
    }

    /// Sends one frame's worth of what the neighbour lacks.
    pub fn answer_pull(&mut self, cx: &mut Context, lsdb: &Lsdb, link: &mut Link, pull: Pull<'_>) {
        if !self.answer_tokens.take(cx.now(), ANSWER_REFILL) {
            return;
        }
        let mut agreed = 0;
        for (bucket, (theirs, ours)) in pull.buckets.iter().zip(lsdb.buckets()).enumerate() {
            if theirs == ours {
                agreed |= 1 << bucket;
            }
        }
        let differs = |lsa: Lsa<'_>| agreed & (1 << bucket_of(lsa.origin)) == 0;
        let (frame, log) = excerpt(cx, lsdb, pull.since, differs);
        let frame = frame.with(Tlv::Log(log));

        // A pull that comes again and again may be getting answers too long for the link.
        let question = Question { from: link.peer, since: pull.since, agreed };
        if self.last_question == Some(question) {
            self.repeats = (self.repeats + 1) % PULL_TRIES;
        } else {
            self.last_question = Some(question);
            self.repeats = 0;
        }
        if self.repeats == PULL_TRIES - 1 {
            link.suspect_frame_size(cx, frame.len());
        }
        cx.send_within(link.frame_limit(cx), link.peer.interface, link.address(), frame);
    }

    /// Corrects a neighbour that rests a route on an old LSA. The database has already seen `theirs`,
    /// so ours differs only if it is the newer.
    pub fn answer_evidence(
        &mut self,
        cx: &mut Context,
        lsdb: &Lsdb,
        from: Adjacency,
        theirs: Lsa<'_>,
    ) {
        let Some(ours) = lsdb.lsa(theirs.origin, theirs.kind) else { return };
        if ours.version != theirs.version && self.answer_tokens.take(cx.now(), ANSWER_REFILL) {
            cx.unicast(from, Tlv::Lsa(ours));
        }
    }

    pub fn tick(
        &mut self,
        cx: &Context,
        lsdb: &Lsdb,
        neighbours: &Neighbours,
        routes: &Routes,
        links: &[Link],
    ) {
        // A node in reach that has no name or address shows that something lasting has been missed.
        let is_whole = routes.nodes().all(|node| lsdb.get(node, Lsa::ANNOUNCEMENT).is_some());
        let sources = links.iter().filter(|link| link.is_up()).count();
        let is_moving = is_whole && cx.is_near_motion();
        let enough = if is_moving { MOVING_SOURCES } else { CROWD_SOURCES };
        self.has_other_sources = sources >= enough;
        let usual = RESYNC_AFTER + Span::millis(200) * lsdb.len() as u32;
        self.patience = if !is_whole {
            usual / PATIENCE_FACTOR
        } else if self.has_other_sources {
            usual * PATIENCE_FACTOR
        } else {
            usual
        };
        self.resync_at = self.resync_at.min(cx.now() + self.patience);
        self.peer_logs.retain(|theirs| neighbours.get(theirs.peer).is_some());
        // An old digest can come true again, when a node that had gone comes back.
        self.digests.pop_front();
    }

    pub fn advance(
        &mut self,
        cx: &mut Context,
        lsdb: &mut Lsdb,
        neighbours: &Neighbours,
        routes: &Routes,
        links: &[Link],
    ) -> Time {
        if self.news.is_waiting(cx.now(), lsdb) {
            self.note_digest(cx.now(), lsdb.digest());
            if self.news.is_due(cx, self.peer_logs.len() as u32) {
                let listeners = self.listeners(cx, lsdb.digest(), neighbours, links);
                self.news.tell(cx, lsdb, routes, listeners);
            }
        }
        let mut deadline = self.news.deadline();
        for theirs in &mut self.peer_logs {
            if cx.now() >= theirs.pull_at {
                // One neighbour at a time: its answer often makes the others' needless.
                if self
                    .awaited
                    .is_some_and(|answer| answer.from != theirs.peer && cx.now() < answer.until)
                {
                    theirs.pull_at = cx.now() + PULL_DELAY + PULL_DELAY.jitter(cx.rng());
                } else if theirs.pull(cx, lsdb, links, &self.digests) {
                    self.awaited =
                        Some(AwaitedAnswer { from: theirs.peer, until: cx.now() + pull_retry(cx) });
                }
            }
            deadline = deadline.min(theirs.pull_at);
        }
        deadline
    }

    fn note_digest(&mut self, now: Time, digest: u32) {
        if self.digests.back() != Some(&digest) {
            if self.digests.len() == REMEMBERED_DIGESTS {
                self.digests.pop_front();
            }
            self.digests.push_back(digest);
            self.changed_at = now;
        }
    }

    fn listeners(
        &self,
        cx: &Context,
        digest: u32,
        neighbours: &Neighbours,
        links: &[Link],
    ) -> Listeners {
        let mut behind = self.peer_logs.iter().filter(|theirs| theirs.digest != digest).peekable();
        let is_linked =
            |theirs: &&PeerLog| links.iter().any(|link| link.peer == theirs.peer && link.is_up());
        Listeners {
            is_anyone_behind: behind.peek().is_some(),
            audience: behind.filter(is_linked).fold(0, |audience, theirs| audience | theirs.place),
            count: self.peer_logs.len() as u32,
            are_near_traffic: neighbours.are_near_traffic(cx),
        }
    }
}

impl PeerLog {
    /// Asks for what is missing. True if a pull was sent.
    fn pull(
        &mut self,
        cx: &mut Context,
        lsdb: &Lsdb,
        links: &[Link],
        digests: &VecDeque<u32>,
    ) -> bool {
        self.pull_at = Time::NEVER;
        if self.digest == lsdb.digest() || digests.contains(&self.digest) {
            self.synced = later_of(self.synced, self.head);
            self.agreed_at = cx.now();
        } else if let Some(link) = links.iter().find(|link| link.peer == self.peer) {
            let mut storage = Vec::new();
            let buckets = List::encode(lsdb.buckets(), &mut storage);
            let frame = cx.frame().with(Tlv::Pull(Pull { since: self.synced, buckets }));
            cx.send(self.peer.interface, link.address(), frame);
            self.tries += 1;
            if self.tries < PULL_TRIES {
                self.pull_at = cx.now() + pull_retry(cx);
            }
            return true;
        }
        false
    }
}

fn pull_retry(cx: &Context) -> Span {
    PULL_RETRY + cx.longest_delay() * DELAY_PAUSE
}

fn later_of(position: u32, other: u32) -> u32 {
    if is_after(position, other) { position } else { other }
}

#[cfg(test)]
mod tests;
