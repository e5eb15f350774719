//! What Wi-Fi does to a frame. The simulator and the testbed share it; `docs/lab.md` states it.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};
use std::rc::Rc;

use serde::Deserialize;

use crate::mesh::{Span, Time};
use crate::wire::Mac;

pub const ETHERNET_HEADER_LEN: usize = 14;
const UNICAST_MBITS: f64 = 54.0;
const UNICAST_TRIES: u32 = 7;
const TRY_OVERHEAD: Span = Span::micros(150);
const QUEUE_LEN: usize = 128;
/// Where frames can collide, a station waits for up to this long, doubled at each try.
const BACKOFF: Span = Span::micros(135);
const BURST_LEN: Span = Span::millis(100);

/// Hardships beyond the plain model.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Conditions {
    pub broadcast_mbits: f64,
    /// Whether a frame is lost when its receiver is hearing a station that its sender cannot.
    pub hidden_terminals: bool,
    /// The share of tenths of a second in which a link passes nothing.
    pub burst_loss: f64,
}

impl Default for Conditions {
    fn default() -> Self {
        Self { broadcast_mbits: 6.0, hidden_terminals: false, burst_loss: 0.0 }
    }
}

/// One direction of a link, with its chances of delivery per try.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Reach {
    pub to: usize,
    pub unicast: f64,
    pub broadcast: f64,
}

#[derive(Clone, Debug, Default)]
pub struct Usage {
    pub airtime: Span,
    pub bytes: u64,
}

#[derive(Default)]
struct Station {
    reaches: Vec<Reach>,
    is_dark: bool,
    /// When each queued frame takes the channel, and when it leaves it.
    turns: VecDeque<(Time, Time)>,
    usage: Usage,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct Delivery {
    at: Time,
    order: u64,
    pub from: usize,
    pub to: usize,
    pub by_broadcast: bool,
    pub bytes: Rc<[u8]>,
}

pub struct Radio {
    pub conditions: Conditions,
    stations: Vec<Station>,
    in_flight: BinaryHeap<Reverse<Delivery>>,
    deliveries: u64,
    seed: u64,
    rng: fastrand::Rng,
}

pub fn mac_of(station: usize) -> Mac {
    let [.., high, low] = station.to_be_bytes();
    Mac([2, 0, 0, 0, high, low])
}

/// The addressee of a frame, or `None` if it is for a group.
pub fn station_of(mac: Mac) -> Option<usize> {
    (mac.0[0] & 1 == 0).then_some(u16::from_be_bytes([mac.0[4], mac.0[5]]).into())
}

impl Radio {
    pub fn new(stations: usize, conditions: Conditions, seed: u64) -> Self {
        let stations = (0..stations).map(|_| Station::default()).collect();
        let rng = fastrand::Rng::with_seed(seed);
        Self { conditions, stations, in_flight: BinaryHeap::new(), deliveries: 0, seed, rng }
    }

    pub fn len(&self) -> usize {
        self.stations.len()
    }

    /// Sets one direction of a link. With no chance of delivery, it is removed.
    pub fn set_reach(&mut self, from: usize, reach: Reach) {
        let reaches = &mut self.stations[from].reaches;
        reaches.retain(|old| old.to != reach.to);
        reaches.extend((reach.unicast > 0.0 || reach.broadcast > 0.0).then_some(reach));
    }

    pub fn set_one_way(&mut self, from: usize, to: usize, delivery: f64) {
        self.set_reach(from, Reach { to, unicast: delivery, broadcast: delivery });
    }

    pub fn set_link(&mut self, a: usize, b: usize, delivery: f64) {
        self.set_one_way(a, b, delivery);
        self.set_one_way(b, a, delivery);
    }

    /// A dark station neither sends nor hears, and gives no sign of it.
    pub fn set_dark(&mut self, station: usize, is_dark: bool) {
        self.stations[station].is_dark = is_dark;
        self.stations[station].turns.clear();
    }

    pub fn is_dark(&self, station: usize) -> bool {
        self.stations[station].is_dark
    }

    pub fn usage(&self, station: usize) -> &Usage {
        &self.stations[station].usage
    }

    pub fn reset_usage(&mut self) {
        self.stations.iter_mut().for_each(|station| station.usage = Usage::default());
    }

    /// The links from `station` that lead to a lit one.
    pub fn reaches(&self, station: usize) -> impl Iterator<Item = Reach> {
        let is_lit = move |reach: &Reach| !self.is_dark(station) && !self.is_dark(reach.to);
        self.stations[station].reaches.iter().copied().filter(is_lit)
    }

    /// Whether any chain of links, however poor, leads from one station to the other.
    pub fn has_path(&self, from: usize, to: usize) -> bool {
        let (mut seen, mut frontier) = (vec![false; self.len()], vec![from]);
        while let Some(station) = frontier.pop() {
            if !std::mem::replace(&mut seen[station], true) {
                frontier.extend(self.reaches(station).map(|reach| reach.to));
            }
        }
        seen[to]
    }

    /// Queues `bytes`, which take `len` on the air, for one station or for all in range.
    pub fn send(&mut self, now: Time, from: usize, to: Option<usize>, bytes: &[u8], len: usize) {
        let station = &mut self.stations[from];
        while station.turns.front().is_some_and(|&(_, end)| end <= now) {
            station.turns.pop_front();
        }
        if station.is_dark || station.turns.len() >= QUEUE_LEN {
            return;
        }
        let reaches: Vec<_> = self.reaches(from).collect();
        let rivals = reaches.iter().map(|reach| reach.to).chain([from]);
        let last_turns = rivals.filter_map(|rival| self.stations[rival].turns.back());
        let start = last_turns.fold(now, |start, &(_, end)| start.max(end));

        let mbits = if to.is_some() { UNICAST_MBITS } else { self.conditions.broadcast_mbits };
        let one_try = TRY_OVERHEAD + Span::micros((len as f64 * 8.0 / mbits).round() as u64);
        let (mut end, mut tries, mut receivers) = (start, 0, Vec::new());
        while receivers.is_empty() && tries < if to.is_some() { UNICAST_TRIES } else { 1 } {
            if self.conditions.hidden_terminals {
                end += (BACKOFF * (1 << tries)).jitter(&mut self.rng);
            }
            for reach in reaches.iter().filter(|reach| to.is_none_or(|to| to == reach.to)) {
                let chance = if to.is_some() { reach.unicast } else { reach.broadcast };
                if self.rng.f64() < chance && self.is_clear(from, reach.to, end, end + one_try) {
                    receivers.push(reach.to);
                }
            }
            (end, tries) = (end + one_try, tries + 1);
        }

        let station = &mut self.stations[from];
        station.turns.push_back((start, end));
        station.usage.airtime = station.usage.airtime + one_try * tries;
        station.usage.bytes += len as u64;
        let (bytes, by_broadcast) = (Rc::<[u8]>::from(bytes), to.is_none());
        for to in receivers {
            self.deliveries += 1;
            let (order, bytes) = (self.deliveries, bytes.clone());
            self.in_flight.push(Reverse(Delivery {
                at: end,
                order,
                from,
                to,
                by_broadcast,
                bytes,
            }));
        }
    }

    fn is_clear(&self, from: usize, to: usize, start: Time, end: Time) -> bool {
        let slot = (start - Time::ZERO).as_micros() / BURST_LEN.as_micros();
        let link = (from.min(to) << 16 | from.max(to)) as u64;
        let is_burst = fastrand::Rng::with_seed(self.seed ^ (slot << 32 | link)).f64()
            < self.conditions.burst_loss;
        let is_talking = |other: Reach| {
            other.to != from
                && self.stations[other.to].turns.iter().any(|&(s, e)| s < end && start < e)
        };
        let collides = self.conditions.hidden_terminals && self.reaches(to).any(is_talking);
        !is_burst && !collides
    }

    pub fn next_delivery_at(&self) -> Time {
        self.in_flight.peek().map_or(Time::NEVER, |next| next.0.at)
    }

    pub fn poll_delivery(&mut self, now: Time) -> Option<Delivery> {
        while self.next_delivery_at() <= now {
            let Reverse(delivery) = self.in_flight.pop()?;
            if !self.is_dark(delivery.from) && !self.is_dark(delivery.to) {
                return Some(delivery);
            }
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn line(delivery: f64, conditions: Conditions) -> Radio {
        let mut radio = Radio::new(3, conditions, 1);
        radio.set_link(0, 1, delivery);
        radio.set_link(1, 2, delivery);
        radio
    }

    fn arrivals(radio: &mut Radio) -> Vec<(usize, u64)> {
        let all = std::iter::from_fn(|| radio.poll_delivery(Time::ZERO + Span::secs(100_000)));
        all.map(|delivery| (delivery.to, (delivery.at - Time::ZERO).as_micros())).collect()
    }

    #[test]
    fn neighbours_take_turns_at_the_rate_of_each_kind_of_frame() {
        let mut radio = line(1.0, Conditions::default());
        radio.send(Time::ZERO, 1, None, &[], 675);
        radio.send(Time::ZERO, 0, Some(1), &[], 675);
        assert_eq!(arrivals(&mut radio), [(0, 1050), (2, 1050), (1, 1300)]);
    }

    #[test]
    fn unicast_is_tried_seven_times_and_broadcast_once() {
        for (to, expected) in [(Some(1), 1.0 - 0.8f64.powi(7)), (None, 0.2)] {
            let mut radio = line(0.2, Conditions::default());
            (0..4000).for_each(|n| radio.send(Time::ZERO + Span::secs(n), 0, to, &[], 100));
            assert!((arrivals(&mut radio).len() as f64 / 4000.0 - expected).abs() < 0.03);
        }
    }

    #[test]
    fn a_full_queue_drops_silently() {
        let mut radio = line(1.0, Conditions::default());
        (0..200).for_each(|_| radio.send(Time::ZERO, 0, Some(1), &[], 100));
        assert_eq!(arrivals(&mut radio).len(), QUEUE_LEN);
    }

    #[test]
    fn hidden_terminals_collide_only_when_asked_to() {
        for (hidden_terminals, heard) in [(false, 2), (true, 1)] {
            let mut radio = line(1.0, Conditions { hidden_terminals, ..Conditions::default() });
            [0, 2].into_iter().for_each(|from| radio.send(Time::ZERO, from, None, &[], 100));
            assert_eq!(arrivals(&mut radio).len(), heard);
        }
    }
}
