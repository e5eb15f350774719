//! Keeps the database the same everywhere. News is broadcast once; a neighbour that missed
//! some sees the gap in the sender's log, and pulls it by unicast.

use std::collections::VecDeque;

use super::lsdb::{Lsdb, bucket_of};
use crate::mesh::context::Context;
use crate::mesh::link::Link;
use crate::mesh::link::neighbours::Neighbours;
use crate::mesh::time::{TokenBucket, broadcast_airtime};
use crate::mesh::{Adjacency, Span, Time};
use crate::wire::{Boot, FrameBuilder, List, Log, Lsa, Pull, Tlv};

/// Keeps neighbours that heard the same news from speaking at once.
const JITTER: Span = Span::millis(4);
/// News that follows on news waits this long, and shares a frame.
const BUSY_GAP: Span = Span::millis(25);
/// With no traffic nearby, late news costs no packet.
const IDLE_GAP: Span = Span::millis(100);
/// News takes at most one part in this many of a node's time.
const NEWS_SHARE: u32 = 40;
/// News pauses for this many times the channel's delay, so that it backs off from a full channel.
const DELAY_PAUSE: u32 = 8;
/// Time for another neighbour's broadcast to fill a gap.
const PULL_DELAY: Span = Span::millis(40);
/// Four times a link's least timeout. After the last try, the next hello starts over.
const PULL_RETRY: Span = Span::millis(80);
const PULL_TRIES: u8 = 3;
/// Bounds the airtime that a neighbour can draw by asking.
const ANSWER_REFILL: Span = Span::millis(4);
/// Digests that still differ after this long, with no gap in the log, start a full pull.
const RESYNC_AFTER: Span = Span::secs(30);
/// A neighbour that is further behind is asked in vain, at the cost of one frame.
const REMEMBERED_DIGESTS: usize = 16;
/// Further back than any log reaches.
const ALL_HISTORY: u32 = 1 << 30;

/// How much of one neighbour's log we hold.
struct Reader {
    peer: Adjacency,
    boot: Option<Boot>,
    synced: u32,
    head: u32,
    digest: u32,
    agreed_at: Time,
    pull_at: Time,
    tries: u8,
}

pub struct DatabaseSync {
    readers: Vec<Reader>,
    /// The position in our log up to which everything has been broadcast.
    told: u32,
    tell_at: Time,
    quiet_until: Time,
    /// States that our database has passed through; a neighbour in one has nothing for us.
    digests: VecDeque<u32>,
    /// The neighbour that was last asked, and until when its answer is awaited.
    pulling: Option<(Adjacency, Time)>,
    /// Who last asked for what, and how often in a row.
    last_pull: Option<((Adjacency, u32, u32), u8)>,
    answer_tokens: TokenBucket,
}

impl DatabaseSync {
    pub fn new(lsdb: &Lsdb) -> Self {
        Self {
            readers: Vec::new(),
            told: lsdb.head(),
            tell_at: Time::NEVER,
            quiet_until: Time::ZERO,
            digests: VecDeque::new(),
            pulling: None,
            last_pull: None,
            answer_tokens: TokenBucket::new(Span::millis(200)),
        }
    }

    pub fn summary(&self, lsdb: &Lsdb) -> Log {
        let (told, digest) = (self.told, lsdb.digest());
        Log { from: told, to: told, head: told, digest }
    }

    pub fn hear_log(
        &mut self,
        cx: &mut Context,
        lsdb: &Lsdb,
        neighbours: &Neighbours,
        link: &Link,
        log: Log,
    ) {
        let (now, peer) = (cx.now(), link.peer);
        let boot = neighbours.get(peer).and_then(|neighbour| neighbour.boot);
        let is_current = |reader: &Reader| reader.peer == peer && reader.boot == boot;
        let index = self.readers.iter().position(is_current).unwrap_or_else(|| {
            self.readers.retain(|r| r.peer != peer && neighbours.get(r.peer).is_some());
            let (synced, head) = (log.head.wrapping_sub(ALL_HISTORY), log.head);
            let pull_at = Time::NEVER;
            self.readers.push(Reader {
                peer,
                boot,
                synced,
                head,
                digest: 0,
                agreed_at: now,
                pull_at,
                tries: 0,
            });
            self.readers.len() - 1
        });
        let reader = &mut self.readers[index];
        let has_advanced = !is_after(log.from, reader.synced) && is_after(log.to, reader.synced);
        if has_advanced {
            reader.synced = log.to;
        }
        (reader.head, reader.digest) = (log.head, log.digest);

        if log.digest == lsdb.digest() || self.digests.contains(&log.digest) {
            (reader.synced, reader.agreed_at) = (later_of(reader.synced, log.head), now);
        } else if now - reader.agreed_at > RESYNC_AFTER + Span::millis(200) * lsdb.len() as u32 {
            (reader.synced, reader.agreed_at) = (log.head.wrapping_sub(ALL_HISTORY), now);
        }
        if !is_after(reader.head, reader.synced) || !link.is_up() {
            reader.pull_at = Time::NEVER;
        } else if has_advanced && reader.tries > 0 {
            (reader.pull_at, reader.tries) = (now + cx.channel().delay() * 2, 0);
        } else if reader.pull_at == Time::NEVER {
            (reader.pull_at, reader.tries) = (now + PULL_DELAY + PULL_DELAY.jitter(cx.rng()), 0);
        }
    }

    pub fn answer_pull(&mut self, cx: &mut Context, lsdb: &Lsdb, link: &mut Link, pull: Pull<'_>) {
        if self.answer_tokens.take(cx.now(), ANSWER_REFILL) {
            let mut agreed = 0;
            for ((theirs, ours), bucket) in pull.buckets.iter().zip(lsdb.buckets()).zip(0..) {
                agreed |= u32::from(theirs == ours) << bucket;
            }
            let (frame, _) = excerpt(cx, lsdb, pull.since, agreed);
            // A pull that comes again and again may be getting answers too long for the link.
            let question = (link.peer, pull.since, agreed);
            let repeats =
                self.last_pull.filter(|&(last, _)| last == question).map_or(0, |(_, n)| n + 1);
            self.last_pull = Some((question, repeats % PULL_TRIES));
            if repeats == PULL_TRIES - 1 {
                link.suspect_frame_size(cx, frame.len());
            }
            cx.send_within(link.frame_limit(cx), link.peer.interface, link.address(), frame);
        }
    }

    pub fn tick(&mut self, neighbours: &Neighbours) {
        self.readers.retain(|reader| neighbours.get(reader.peer).is_some());
        // An old digest can come true again, when a node that had gone comes back.
        self.digests.pop_front();
    }

    pub fn advance(
        &mut self,
        cx: &mut Context,
        lsdb: &Lsdb,
        neighbours: &Neighbours,
        links: &[Link],
    ) -> Time {
        self.tell_news(cx, lsdb, neighbours);
        let mut deadline = self.tell_at;
        for reader in &mut self.readers {
            if cx.now() >= reader.pull_at {
                // One neighbour at a time: its answer often makes the others' needless.
                if self.pulling.is_some_and(|(peer, until)| peer != reader.peer && cx.now() < until)
                {
                    reader.pull_at = cx.now() + PULL_DELAY + PULL_DELAY.jitter(cx.rng());
                } else if reader.pull(cx, lsdb, links, &self.digests) {
                    self.pulling = Some((reader.peer, cx.now() + pull_retry(cx)));
                }
            }
            deadline = deadline.min(reader.pull_at);
        }
        deadline
    }

    fn tell_news(&mut self, cx: &mut Context, lsdb: &Lsdb, neighbours: &Neighbours) {
        let now = cx.now();
        if self.told == lsdb.head() {
            return;
        }
        if self.digests.back() != Some(&lsdb.digest()) {
            if self.digests.len() == REMEMBERED_DIGESTS {
                self.digests.pop_front();
            }
            self.digests.push_back(lsdb.digest());
        }
        if self.tell_at == Time::NEVER {
            self.tell_at = now.max(self.quiet_until) + JITTER.jitter(cx.rng());
        }
        if now < self.tell_at {
            return;
        }
        // A leaf has nothing to tell the one neighbour that told it.
        if self.readers.iter().all(|reader| reader.digest == lsdb.digest()) {
            (self.told, self.tell_at) = (lsdb.head(), Time::NEVER);
        } else {
            let (frame, told) = excerpt(cx, lsdb, self.told, 0);
            let gap = if neighbours.are_near_traffic(cx) { BUSY_GAP } else { IDLE_GAP };
            self.quiet_until = now
                + gap
                    .max(cx.channel().delay() * DELAY_PAUSE)
                    .max(broadcast_airtime(frame.len()) * NEWS_SHARE);
            self.told = told;
            self.tell_at = if told == lsdb.head() { Time::NEVER } else { self.quiet_until };
            cx.broadcast(frame);
        }
    }
}

impl Reader {
    /// Asks for what is missing, and says whether anything was.
    fn pull(
        &mut self,
        cx: &mut Context,
        lsdb: &Lsdb,
        links: &[Link],
        digests: &VecDeque<u32>,
    ) -> bool {
        self.pull_at = Time::NEVER;
        if self.digest == lsdb.digest() || digests.contains(&self.digest) {
            (self.synced, self.agreed_at) = (later_of(self.synced, self.head), cx.now());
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

/// One frame's worth of our log after `from`, and the position at which it ends.
/// It leaves out the buckets whose bits are set in `agreed`.
fn excerpt(cx: &mut Context, lsdb: &Lsdb, from: u32, agreed: u32) -> (FrameBuilder, u32) {
    let limits = cx.interfaces().map(|interface| interface.frame_limit);
    let room = limits.min().unwrap_or(0).saturating_sub(Log::WIRE_LEN);
    let mut frame = cx.frame();
    let (mut to, mut last) = (lsdb.head(), None);
    let is_wanted = |(_, lsa): &(u32, Lsa<'_>)| agreed >> bucket_of(lsa.origin) & 1 == 0;
    for (position, lsa) in lsdb.since(from).filter(is_wanted) {
        if let Some(last) = last.filter(|_| frame.len() + Lsa::OVERHEAD + lsa.body.len() > room) {
            to = last;
            break;
        }
        frame.push(Tlv::Lsa(lsa));
        last = Some(position);
    }
    let log = Log { from, to, head: lsdb.head(), digest: lsdb.digest() };
    (frame.with(Tlv::Log(log)), to)
}

fn pull_retry(cx: &Context) -> Span {
    PULL_RETRY + cx.channel().delay() * DELAY_PAUSE
}

fn is_after(position: u32, other: u32) -> bool {
    position.wrapping_sub(other) as i32 > 0
}

fn later_of(position: u32, other: u32) -> u32 {
    if is_after(position, other) { position } else { other }
}
