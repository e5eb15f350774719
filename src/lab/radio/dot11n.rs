//! The 802.11n radio: carrier sense, backoff, aggregation, and a driver's queues.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap, VecDeque};

use super::hunting::Hunting;
use super::{Ether, Frame, Reach, UNICAST_TRIES, serialization};
use crate::mesh::{Span, Time};

/// With the mean of the first backoff, an access costs 200 µs.
const PREAMBLE: Span = Span::micros(133);
const FIRST_BACKOFF: Span = Span::micros(134);
const MAX_DOUBLINGS: u32 = 6;
const MAX_AGGREGATE: usize = 32;
const MAX_ACCESS: Span = Span::millis(4);
const FRAME_OVERHEAD: usize = 50;
pub const QUEUE_LEN: usize = 256;
const CODEL_TARGET: Span = Span::millis(20);
const CODEL_INTERVAL: Span = Span::millis(100);
/// Longer than any access, even of one full frame at a crawl.
const MEMORY: Span = Span::millis(200);

/// A harsh driver tries a neighbour that never answers until the frame has waited this long.
const FRAME_LIFETIME: Span = Span::millis(500);

/// A frame that the radio has begun to try.
struct Mpdu {
    queued_at: Time,
    frame: Frame,
    tries: u32,
    has_arrived: bool,
}

/// The driver's queue for one neighbour, or for broadcasts.
struct Txq {
    to: Option<usize>,
    waiting: VecDeque<(Time, Frame)>,
    /// In order. The receiver passes up none before those ahead of it are settled.
    begun: VecDeque<Mpdu>,
    drop_at: Time,
    drops: u32,
}

#[derive(Default)]
struct Station {
    /// Those with frames, in the order of their turns. The first is on the air, if any is.
    queues: VecDeque<Txq>,
    /// The frames on the air, by their places in `begun`, with their starts and ends.
    sending: Vec<(usize, Time, Time)>,
    /// Its latest accesses, from start to end.
    accesses: VecDeque<(Time, Time)>,
    /// Until when it senses the channel busy.
    busy_until: Time,
    /// When its backoff runs out, if it is contending.
    starts_at: Option<Time>,
    doublings: u32,
    /// By neighbour.
    rates: HashMap<usize, Hunting>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Step {
    Finish,
    Start,
}

pub struct Dot11n {
    stations: Vec<Station>,
    /// May hold starts that have since been put off.
    agenda: BinaryHeap<Reverse<(Time, Step, usize)>>,
}

impl Dot11n {
    pub fn new(stations: usize) -> Self {
        let stations = (0..stations).map(|_| Station::default()).collect();
        Self { stations, agenda: BinaryHeap::new() }
    }

    pub fn flush(&mut self, station: usize) {
        self.stations[station] = Station::default();
        self.agenda.retain(|&Reverse((.., whose))| whose != station);
    }

    pub fn send(&mut self, ether: &mut Ether, now: Time, from: usize, frame: Frame) {
        self.advance(ether, now);
        let queues = &mut self.stations[from].queues;
        let index = queues.iter().position(|queue| queue.to == frame.to).unwrap_or_else(|| {
            queues.push_back(Txq {
                to: frame.to,
                waiting: Default::default(),
                begun: Default::default(),
                drop_at: Time::NEVER,
                drops: 0,
            });
            queues.len() - 1
        });
        if queues[index].waiting.len() < QUEUE_LEN {
            ether.usage[from].bytes += frame.len as u64;
            queues[index].waiting.push_back((now, frame));
        }
        self.contend(ether, now, from);
    }

    pub fn next_event_at(&self) -> Time {
        self.agenda.peek().map_or(Time::NEVER, |next| next.0.0)
    }

    pub fn advance(&mut self, ether: &mut Ether, now: Time) {
        while self.next_event_at() <= now {
            match self.agenda.pop() {
                Some(Reverse((at, Step::Finish, from))) => self.finish(ether, at, from),
                Some(Reverse((at, Step::Start, from)))
                    if self.stations[from].starts_at == Some(at) =>
                {
                    self.start(ether, at, from)
                }
                _ => {}
            }
        }
    }

    fn contend(&mut self, ether: &mut Ether, now: Time, from: usize) {
        let station = &mut self.stations[from];
        if station.starts_at.is_none() && station.sending.is_empty() && !station.queues.is_empty() {
            let backoff = (FIRST_BACKOFF * (1 << station.doublings)).jitter(&mut ether.rng);
            let at = now.max(station.busy_until) + backoff;
            station.starts_at = Some(at);
            self.agenda.push(Reverse((at, Step::Start, from)));
        }
    }

    fn start(&mut self, ether: &mut Ether, now: Time, from: usize) {
        let station = &mut self.stations[from];
        station.starts_at = None;
        if ether.links.conditions.harsh {
            station.queues.make_contiguous().sort_by_key(Txq::oldest);
        }
        let Some(queue) = station.queues.front_mut() else { return };
        let hunting = queue.to.and_then(|to| station.rates.get(&to));
        let mbits = ether.links.mbits(from, queue.to) * hunting.map_or(1.0, Hunting::share);
        let first_at = now + PREAMBLE;
        let most = if queue.to.is_some() { MAX_AGGREGATE } else { 1 };
        let mut end = first_at;
        let mut place = 0;
        while station.sending.len() < most && (place < queue.begun.len() || queue.begin_next(now)) {
            let mpdu = &queue.begun[place];
            if !mpdu.is_settled() {
                let next = end + serialization(mpdu.frame.len + FRAME_OVERHEAD, mbits);
                if next - first_at > MAX_ACCESS && !station.sending.is_empty() {
                    break;
                }
                station.sending.push((place, end, next));
                end = next;
            }
            place += 1;
        }
        station.accesses.retain(|&(_, ended)| now - ended < MEMORY);
        station.accesses.push_back((now, end));
        ether.usage[from].airtime = ether.usage[from].airtime + (end - now) + FIRST_BACKOFF / 2;
        self.agenda.push(Reverse((end, Step::Finish, from)));

        let is_active = |foreign: &super::Foreign| {
            ether.links.is_in_random_slot(u32::MAX.into(), now, Span::secs(1), foreign.share)
        };
        let foreign = ether.links.conditions.foreign.filter(is_active);
        let free_at = end + Span::micros(foreign.map_or(0.0, |f| f.ms_after_turn * 1000.0) as u64);
        for hearer in ether.links.from(from).map(|reach| reach.to).chain([from]) {
            self.defer(hearer, now, free_at);
        }
    }

    /// A station's backoff stands still while it senses the channel busy.
    fn defer(&mut self, hearer: usize, now: Time, until: Time) {
        let station = &mut self.stations[hearer];
        if until > station.busy_until {
            if let Some(at) = &mut station.starts_at {
                *at = until + (*at - now.max(station.busy_until));
                self.agenda.push(Reverse((*at, Step::Start, hearer)));
            }
            station.busy_until = until;
        }
    }

    fn finish(&mut self, ether: &mut Ether, now: Time, from: usize) {
        let sent = std::mem::take(&mut self.stations[from].sending);
        let Some(mut queue) = self.stations[from].queues.pop_front() else { return };
        let addressed = |reach: &Reach| queue.to.is_none_or(|to| to == reach.to);
        let receivers: Vec<_> = ether.links.from(from).filter(addressed).collect();
        let mut is_answered = queue.to.is_none();
        let is_harsh = ether.links.conditions.harsh;
        let fade = if is_harsh && queue.to.is_some() { Some(ether.rng.f64()) } else { None };
        for (place, start, end) in sent {
            let mpdu = &mut queue.begun[place];
            let is_futile = is_harsh && queue.to.is_some() && receivers.is_empty();
            if !is_futile || now - mpdu.queued_at >= FRAME_LIFETIME {
                mpdu.tries += if is_futile { UNICAST_TRIES } else { 1 };
            }
            for &reach in &receivers {
                let luck = fade.unwrap_or_else(|| ether.rng.f64());
                if luck >= ether.links.chance(reach, queue.to.is_some(), mpdu.frame.len)
                    || ether.links.is_in_burst(from, reach.to, start)
                {
                    continue;
                }
                let is_spoiled = self.is_spoiled(ether, from, reach.to, start, end);
                if is_harsh && queue.to.is_some() {
                    self.stations[from].rates.entry(reach.to).or_default().note(now, is_spoiled);
                }
                if !is_spoiled {
                    is_answered = true;
                    match queue.to {
                        Some(_) => mpdu.has_arrived = true,
                        None => ether.deliver(now, from, reach.to, &mpdu.frame),
                    }
                }
            }
        }
        while queue.begun.front().is_some_and(Mpdu::is_settled) {
            let arrived = queue.begun.pop_front().filter(|mpdu| mpdu.has_arrived);
            if let Some((mpdu, to)) = arrived.zip(queue.to) {
                ether.deliver(now, from, to, &mpdu.frame);
            }
        }
        let station = &mut self.stations[from];
        let has_given_up = queue.begun.is_empty();
        station.doublings = if is_answered || has_given_up {
            0
        } else {
            (station.doublings + 1).min(MAX_DOUBLINGS)
        };
        if !queue.begun.is_empty() || !queue.waiting.is_empty() {
            station.queues.push_back(queue);
        }
        self.contend(ether, now, from);
    }

    /// Whether another station drowns a frame, or the receiver is itself talking.
    fn is_spoiled(
        &self,
        ether: &mut Ether,
        from: usize,
        to: usize,
        start: Time,
        end: Time,
    ) -> bool {
        let is_talking = |station: usize| {
            let mut accesses = self.stations[station].accesses.iter().rev();
            accesses.find(|&&(begun, _)| begun < end).is_some_and(|&(_, ended)| start < ended)
        };
        let others = ether.links.from(to).map(|reach| reach.to).filter(|&other| other != from);
        let mut heard = others.filter(|&other| is_talking(other));
        is_talking(to)
            || heard.any(|other| {
                ether.rng.f64() < ether.links.between(other, to).map_or(0.0, |r| r.broadcast)
            })
    }
}

impl Mpdu {
    fn is_settled(&self) -> bool {
        self.has_arrived || self.tries >= if self.frame.to.is_some() { UNICAST_TRIES } else { 1 }
    }
}

impl Txq {
    fn oldest(&self) -> Option<Time> {
        let begun = self.begun.front().map(|mpdu| mpdu.queued_at);
        begun.or(self.waiting.front().map(|&(queued_at, _)| queued_at))
    }

    /// Takes the next frame that CoDel spares, and says whether there was one.
    fn begin_next(&mut self, now: Time) -> bool {
        while let Some((queued_at, frame)) = self.waiting.pop_front() {
            if now - queued_at < CODEL_TARGET || self.waiting.is_empty() {
                self.drop_at = Time::NEVER;
                self.drops = 0;
            } else if self.drop_at == Time::NEVER {
                self.drop_at = now + CODEL_INTERVAL;
            } else if now >= self.drop_at {
                self.drops += 1;
                self.drop_at += CODEL_INTERVAL * 100 / (self.drops * 10_000).isqrt();
                continue;
            }
            self.begun.push_back(Mpdu { queued_at, frame, tries: 0, has_arrived: false });
            return true;
        }
        false
    }
}
