//! What the air and the cables do to a frame. The simulator and the testbed share it, and
//! `docs/internals/lab.md` states it.
//!
//! Station `n` is node `n`'s radio. Any second radios are numbered on, and then the two ends of
//! each cable.

mod cable;
mod dot11n;
mod hunting;
mod links;
mod ns3;
mod plain;
mod quickest;
#[cfg(test)]
mod tests;

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::rc::Rc;

use serde::Deserialize;

use crate::lab::Result;
use crate::mesh::{Span, Time};
use crate::wire::Mac;
pub use cable::Cable;
use cable::Wire;
use dot11n::Dot11n;
use links::Links;
pub use links::Reach;
use links::{delivery_at, metres_at};
use ns3::Ns3;
use plain::Plain;
use quickest::QuickestPaths;

pub const ETHERNET_HEADER_LEN: usize = 14;
const UNICAST_TRIES: u32 = 7;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
pub enum Model {
    /// One bit rate, and one frame to an access.
    #[default]
    #[serde(rename = "plain")]
    Plain,
    #[serde(rename = "802.11n")]
    Dot11n,
    #[serde(rename = "ns-3")]
    Ns3,
}

/// The kind of radio, and its hardships.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Conditions {
    pub model: Model,
    /// How many radios each node has. Each has a channel of its own, with the same links.
    pub channels: usize,
    pub broadcast_mbits: f64,
    /// Whether a frame is lost when its receiver is hearing a station that its sender cannot.
    /// 802.11n always has them.
    pub hidden_terminals: bool,
    /// The share of tenths of a second in which a link passes nothing.
    pub burst_loss: f64,
    /// Whether a frame is lost as its 500-byte pieces would be.
    pub loss_by_length: bool,
    pub foreign: Option<Foreign>,
    /// Whether the 802.11n model has the faults that ns-3 shows: one queue for all neighbours,
    /// aggregates that fade as a whole, and a rate that collisions drive down.
    pub harsh: bool,
}

/// Other networks on the channel. They need the 802.11n model.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Foreign {
    /// How long they hold the channel after each turn of ours.
    pub ms_after_turn: f64,
    /// The share of seconds in which they are active.
    pub share: f64,
}

impl Default for Conditions {
    fn default() -> Self {
        Self {
            model: Model::Plain,
            channels: 1,
            broadcast_mbits: 6.0,
            hidden_terminals: false,
            burst_loss: 0.0,
            loss_by_length: false,
            foreign: None,
            harsh: false,
        }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Usage {
    pub airtime: Span,
    pub bytes: u64,
}

/// A frame on its way, for one station or for all in range.
#[derive(Clone)]
struct Frame {
    to: Option<usize>,
    bytes: Rc<[u8]>,
    /// With its Ethernet header.
    len: usize,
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

/// What every medium reads and writes.
struct Ether {
    links: Links,
    usage: Vec<Usage>,
    in_flight: BinaryHeap<Reverse<Delivery>>,
    deliveries: u64,
    rng: fastrand::Rng,
}

impl Ether {
    fn deliver(&mut self, at: Time, from: usize, to: usize, frame: &Frame) {
        self.deliveries += 1;
        let order = self.deliveries;
        let by_broadcast = frame.to.is_none();
        let bytes = frame.bytes.clone();
        self.in_flight.push(Reverse(Delivery { at, order, from, to, by_broadcast, bytes }));
    }
}

enum Air {
    Plain(Plain),
    Dot11n(Dot11n),
    Ns3(Box<Ns3>),
}

pub struct Radio {
    nodes: usize,
    ether: Ether,
    air: Air,
    wires: Vec<Wire>,
    quickest: QuickestPaths,
}

pub fn mac_of(station: usize) -> Mac {
    let [.., high, low] = station.to_be_bytes();
    Mac([2, 0, 0, 0, high, low])
}

/// The addressee of a frame, or `None` if it is for a group.
pub fn station_of(mac: Mac) -> Option<usize> {
    let is_group = mac.0[0] & 1 != 0;
    if is_group {
        return None;
    }
    Some(u16::from_be_bytes([mac.0[4], mac.0[5]]).into())
}

fn serialization(len: usize, mbits: f64) -> Span {
    Span::micros((len as f64 * 8.0 / mbits).round() as u64)
}

impl Radio {
    /// On one of the lab's own models. [`Self::start`] also knows ns-3.
    pub fn new(nodes: usize, conditions: Conditions, seed: u64) -> Self {
        let stations = nodes * conditions.channels;
        Self {
            nodes,
            ether: Ether {
                links: Links::new(stations, conditions, seed),
                usage: vec![Usage::default(); stations],
                in_flight: BinaryHeap::new(),
                deliveries: 0,
                rng: fastrand::Rng::with_seed(seed),
            },
            air: match conditions.model {
                Model::Plain => Air::Plain(Plain::new(stations)),
                Model::Dot11n | Model::Ns3 => Air::Dot11n(Dot11n::new(stations)),
            },
            wires: Vec::new(),
            quickest: QuickestPaths::default(),
        }
    }

    pub fn start(nodes: usize, conditions: Conditions, seed: u64) -> Result<Self> {
        let mut radio = Self::new(nodes, conditions, seed);
        if conditions.model == Model::Ns3 {
            radio.air = Air::Ns3(Box::new(Ns3::start(radio.radio_count(), seed)?));
        }
        Ok(radio)
    }

    /// Fails if the air has stopped carrying frames.
    pub fn check(&self) -> Result<()> {
        match &self.air {
            Air::Ns3(air) => air.failure.clone().map_or(Ok(()), Err),
            Air::Plain(_) | Air::Dot11n(_) => Ok(()),
        }
    }

    /// The number of nodes.
    pub fn len(&self) -> usize {
        self.nodes
    }

    fn radio_count(&self) -> usize {
        self.ether.usage.len()
    }

    /// A node's stations on the air, channel by channel.
    pub fn radios_of(&self, node: usize) -> impl Iterator<Item = usize> + use<> {
        (node..self.radio_count()).step_by(self.nodes)
    }

    /// Sets one direction of a link. With no chance of delivery, it is removed.
    pub fn set_reach(&mut self, from: usize, reach: Reach) {
        self.set_path(from, reach, metres_at(reach.broadcast));
    }

    /// Sets the link between two nodes by how far apart they are.
    pub fn set_distance(&mut self, a: usize, b: usize, metres: f64) {
        let delivery = delivery_at(metres);
        for (from, to) in [(a, b), (b, a)] {
            self.set_path(from, Reach { to, unicast: delivery, broadcast: delivery }, Some(metres));
        }
    }

    fn set_path(&mut self, from: usize, reach: Reach, metres: Option<f64>) {
        self.quickest.forget();
        for (from, to) in self.radios_of(from).zip(self.radios_of(reach.to)) {
            self.ether.links.set(from, Reach { to, ..reach });
            if let Air::Ns3(air) = &mut self.air {
                air.place(from, to, metres);
            }
        }
    }

    pub fn set_one_way(&mut self, from: usize, to: usize, delivery: f64) {
        self.set_reach(from, Reach { to, unicast: delivery, broadcast: delivery });
    }

    pub fn set_link(&mut self, a: usize, b: usize, delivery: f64) {
        self.set_one_way(a, b, delivery);
        self.set_one_way(b, a, delivery);
    }

    /// Fixes a link's unicast rate, whatever its delivery.
    pub fn set_rate(&mut self, a: usize, b: usize, mbits: f64) {
        self.quickest.forget();
        for (a, b) in self.radios_of(a).zip(self.radios_of(b)) {
            self.ether.links.fix_rate(a, b, mbits);
        }
    }

    /// Lays a cable, and returns the stations at its two ends.
    pub fn add_cable(&mut self, cable: Cable) -> [usize; 2] {
        let first = self.radio_count() + 2 * self.wires.len();
        self.wires.push(Wire::new(cable, first));
        self.quickest.forget();
        [first, first + 1]
    }

    /// An unplugged cable passes nothing, and gives no sign of it.
    pub fn set_plugged(&mut self, cable: usize, is_plugged: bool) {
        self.wires[cable].cable.plugged = is_plugged;
        self.quickest.forget();
    }

    pub fn node_of(&self, station: usize) -> usize {
        match station.checked_sub(self.radio_count()) {
            Some(end) => self.wires[end / 2].cable.between[end % 2],
            None => station % self.nodes,
        }
    }

    /// A dark node neither sends nor hears, and gives no sign of it.
    pub fn set_dark(&mut self, station: usize, is_dark: bool) {
        let node = self.node_of(station);
        self.quickest.forget();
        for station in self.radios_of(node) {
            self.ether.links.dark[station] = is_dark;
            match &mut self.air {
                Air::Plain(air) => air.flush(station),
                Air::Dot11n(air) => air.flush(station),
                Air::Ns3(air) => air.set_dark(station, is_dark),
            }
        }
    }

    pub fn is_dark(&self, station: usize) -> bool {
        self.ether.links.dark[self.node_of(station)]
    }

    pub fn usage(&self, node: usize) -> Usage {
        let radios = self.radios_of(node).map(|station| &self.ether.usage[station]);
        radios.fold(Usage::default(), |sum, usage| Usage {
            airtime: sum.airtime + usage.airtime,
            bytes: sum.bytes + usage.bytes,
        })
    }

    pub fn reset_usage(&mut self) {
        self.ether.usage.fill(Usage::default());
    }

    /// The radio links from `node` that lead to a lit one.
    pub fn reaches(&self, node: usize) -> impl Iterator<Item = Reach> {
        self.ether.links.from(node)
    }

    /// Whether any chain of links, however poor, leads from one node to the other.
    pub fn has_path(&self, from: usize, to: usize) -> bool {
        let mut seen = vec![false; self.len()];
        let mut frontier = vec![from];
        while let Some(node) = frontier.pop() {
            if !std::mem::replace(&mut seen[node], true) {
                frontier.extend(self.hops(node).map(|hop| self.node_of(hop.stations[1])));
            }
        }
        seen[to]
    }

    /// Queues `bytes`, which take `len` on the air, for one station or for all in range.
    pub fn send(&mut self, now: Time, from: usize, to: Option<usize>, bytes: &[u8], len: usize) {
        if self.is_dark(from) {
            return;
        }
        let frame = Frame { to, bytes: bytes.into(), len };
        match (from.checked_sub(self.radio_count()), &mut self.air) {
            (Some(end), _) => self.wires[end / 2].send(&mut self.ether, now, end % 2, &frame),
            (None, Air::Plain(air)) => air.send(&mut self.ether, now, from, &frame),
            (None, Air::Dot11n(air)) => air.send(&mut self.ether, now, from, frame),
            (None, Air::Ns3(air)) => air.send(&mut self.ether, now, from, frame),
        }
    }

    /// When [`Self::poll_delivery`] next has work to do.
    pub fn next_event_at(&self) -> Time {
        let arrival_at = self.ether.in_flight.peek().map_or(Time::NEVER, |next| next.0.at);
        match &self.air {
            Air::Plain(_) => arrival_at,
            Air::Dot11n(air) => arrival_at.min(air.next_event_at()),
            Air::Ns3(air) => arrival_at.min(air.next_event_at()),
        }
    }

    pub fn poll_delivery(&mut self, now: Time) -> Option<Delivery> {
        match &mut self.air {
            Air::Plain(_) => {}
            Air::Dot11n(air) => air.advance(&mut self.ether, now),
            Air::Ns3(air) => air.advance(&mut self.ether, now),
        }
        while self.ether.in_flight.peek()?.0.at <= now {
            let Reverse(delivery) = self.ether.in_flight.pop()?;
            if !self.is_dark(delivery.from) && !self.is_dark(delivery.to) {
                return Some(delivery);
            }
        }
        None
    }
}
