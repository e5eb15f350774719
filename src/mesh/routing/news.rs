//! Broadcasts what is new in the database, once, at a pace that leaves the channel to the packets.

use super::fisheye;
use super::lsdb::{Lsdb, Stored};
use super::shortest_paths::Routes;
use super::spread::{Audience, Coverage};
use crate::mesh::base::context::Context;
use crate::mesh::base::time::broadcast_airtime;
use crate::mesh::{Adjacency, Span, Time};
use crate::wire::{FrameBuilder, Log, Lsa, Tlv};

/// Keeps neighbours that heard the same news from speaking at once.
const JITTER: Span = Span::millis(4);
/// Longer than a frame, so that most of a crowd hear that there is no need to.
const JITTER_PER_NEIGHBOUR: Span = Span::micros(1500);
/// News that follows on news waits this long, and shares a frame.
const BUSY_GAP: Span = Span::millis(25);
/// With no traffic nearby, late news costs no packet.
const IDLE_GAP: Span = Span::millis(100);
/// In motion there is always some, and a frame costs as much as two LSAs. What a packet must know rides with it.
const MOVING_GAP: Span = Span::millis(200);
/// News takes at most one part in this many of a node's time.
const NEWS_SHARE: u32 = 40;
/// And the news of all in earshot, one part in this many of the channel.
const CROWD_NEWS_SHARE: u32 = 3;
/// News pauses for this many times the channel's delay, so that it backs off from a full channel.
pub const DELAY_PAUSE: u32 = 8;
/// In motion, stale routes fill the channel faster than the news that would mend them.
const MOVING_DELAY_PAUSE: u32 = 2;

pub struct Listeners {
    /// A leaf has nothing to tell the one neighbour that told it.
    pub is_anyone_behind: bool,
    /// Those of them that there is a link to.
    pub audience: Audience,
    pub count: u32,
    pub are_near_traffic: bool,
}

/// Who has probably heard one frame of news.
struct HeardFrame {
    from: Adjacency,
    at: Time,
    hearers: Coverage,
}

pub struct News {
    /// The position in our log up to which everything has been broadcast.
    pub told: u32,
    /// And up to which the rest has been found not worth it.
    reviewed: u32,
    tell_at: Time,
    release_at: Time,
    last_frame: Option<HeardFrame>,
    quiet_until: Time,
}

impl News {
    pub fn new(lsdb: &Lsdb) -> Self {
        Self {
            told: lsdb.head(),
            reviewed: lsdb.head(),
            tell_at: Time::NEVER,
            release_at: Time::NEVER,
            last_frame: None,
            quiet_until: Time::ZERO,
        }
    }

    pub fn deadline(&self) -> Time {
        self.tell_at.min(self.release_at)
    }

    /// `hearers` is asked once for each frame.
    pub fn hear_copy(
        &mut self,
        now: Time,
        lsdb: &Lsdb,
        from: Adjacency,
        lsa: Lsa<'_>,
        hearers: impl FnOnce() -> Coverage,
    ) {
        let Some(stored) = rationed(lsdb, lsa).filter(|held| held.version == lsa.version) else {
            return;
        };
        self.last_frame.take_if(|frame| frame.from != from || frame.at != now);
        let frame =
            self.last_frame.get_or_insert_with(|| HeardFrame { from, at: now, hearers: hearers() });
        let mut spread = stored.spread.get();
        spread.coverage.add(frame.hearers);
        stored.spread.set(spread);
    }

    /// Whether the log has more, once what was held long enough is in it again.
    pub fn is_waiting(&mut self, now: Time, lsdb: &mut Lsdb) -> bool {
        if now >= self.release_at {
            self.release_at = lsdb.release(now).max(now + IDLE_GAP);
        }
        self.reviewed != lsdb.head()
    }

    /// Draws a time to speak, if there is none. True once that time has come.
    pub fn is_due(&mut self, cx: &mut Context, neighbours: u32) -> bool {
        if self.tell_at == Time::NEVER {
            let jitter = JITTER.max(JITTER_PER_NEIGHBOUR * neighbours).jitter(cx.rng());
            self.tell_at = cx.now().max(self.quiet_until) + jitter;
        }
        cx.now() >= self.tell_at
    }

    pub fn tell(&mut self, cx: &mut Context, lsdb: &Lsdb, routes: &Routes, listeners: Listeners) {
        let now = cx.now();
        let Listeners { is_anyone_behind, audience, count, are_near_traffic } = listeners;
        let is_near_motion = cx.is_near_motion();
        let mut is_empty = true;
        let mut release_at = self.release_at;
        let is_wanted = |lsa: Lsa<'_>| {
            if !is_anyone_behind {
                return false;
            }
            if let Some(stored) = rationed(lsdb, lsa) {
                let mut spread = stored.spread.get();
                let pause = fisheye::pause(lsa, lsdb.len(), routes, is_near_motion);
                let is_due = spread.review(now, audience, pause);
                stored.spread.set(spread);
                if let Some(due) = spread.held_until {
                    release_at = release_at.min(due);
                }
                if !is_due {
                    return false;
                }
            }
            is_empty = false;
            true
        };
        let (mut frame, log) = excerpt(cx, lsdb, self.reviewed, is_wanted);
        self.reviewed = log.to;
        self.release_at = release_at;
        self.tell_at = Time::NEVER;
        if is_empty {
            cx.recycle(frame.finish());
            return;
        }
        frame.push(Tlv::Log(Log { from: self.told, ..log }));
        self.told = log.to;
        let least_gap = if is_near_motion {
            MOVING_GAP
        } else if are_near_traffic {
            BUSY_GAP
        } else {
            IDLE_GAP
        };
        let delay_factor = if is_near_motion { MOVING_DELAY_PAUSE } else { DELAY_PAUSE };
        let for_delay = cx.longest_delay() * delay_factor;
        let for_airtime = broadcast_airtime(frame.len()) * NEWS_SHARE.max(CROWD_NEWS_SHARE * count);
        self.quiet_until = now + least_gap.max(for_delay).max(for_airtime);
        if log.to != lsdb.head() {
            self.tell_at = self.quiet_until;
        }
        cx.broadcast(frame);
    }
}

/// Our copy, if it is of a kind that changes often. The others are repeated by all, and at once.
fn rationed<'a>(lsdb: &'a Lsdb, lsa: Lsa<'_>) -> Option<&'a Stored> {
    match lsa.kind {
        Lsa::LINKS | Lsa::LINK_DETAILS => lsdb.get(lsa.origin, lsa.kind),
        _ => None,
    }
}

/// One frame's worth of the wanted LSAs in our log after `from`, and the TLV that is to end it.
pub fn excerpt(
    cx: &mut Context,
    lsdb: &Lsdb,
    from: u32,
    mut is_wanted: impl FnMut(Lsa<'_>) -> bool,
) -> (FrameBuilder, Log) {
    let limits = cx.interfaces().map(|interface| interface.frame_limit);
    let room = limits.min().unwrap_or(0).saturating_sub(Log::WIRE_LEN);
    let mut frame = cx.frame();
    let mut to = lsdb.head();
    let mut last = None;
    for (position, lsa) in lsdb.since(from) {
        let is_full = frame.len() + Lsa::OVERHEAD + lsa.body.len() > room;
        // The first LSA goes whatever its size: the frame is cut to fit later.
        if is_full {
            if let Some(last) = last {
                to = last;
                break;
            }
        }
        if is_wanted(lsa) {
            frame.push(Tlv::Lsa(lsa));
            last = Some(position);
        }
    }
    (frame, Log { from, to, head: lsdb.head(), digest: lsdb.digest() })
}
