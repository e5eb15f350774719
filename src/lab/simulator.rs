//! The real protocol core on the radio model, in virtual time. One seed, one history.

use std::cell::RefCell;
use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};
use std::rc::Rc;

use etherparse::{PacketBuilder, SlicedPacket, TransportSlice};

use super::Result;
use super::play::{Arrival, Stage, address_of};
use super::radio::{Conditions, ETHERNET_HEADER_LEN, Radio, mac_of, station_of};
use crate::mesh::{Identity, Key, Keys, Node, Received, Settings, Shelf, Time, Transmit};
use crate::wire::Name;

const PORT: u16 = 7777;

/// A router's flash.
#[derive(Clone, Default)]
pub struct Disk(pub Rc<RefCell<Vec<u8>>>);

impl Shelf for Disk {
    fn append(&mut self, bytes: &[u8]) -> Result<()> {
        self.0.borrow_mut().extend_from_slice(bytes);
        Ok(())
    }

    fn replace(&mut self, bytes: &[u8]) -> Result<()> {
        self.0.replace(bytes.into());
        Ok(())
    }
}

/// A router. All but `node` outlives a power cut.
pub struct Machine {
    pub node: Option<Node>,
    pub identity: Identity,
    pub settings: Settings,
    pub keys: Vec<Key>,
    pub disk: Disk,
    /// The radio's station and the MTU of each interface.
    pub interfaces: Vec<(usize, u16)>,
    /// The stage's time at which the node's clock read zero.
    booted_at: Time,
    wakes_at: Time,
}

pub struct Simulator {
    pub radio: Radio,
    pub machines: Vec<Machine>,
    /// The IP packets that have reached a host, and have not been looked at.
    pub packets: VecDeque<(usize, Vec<u8>)>,
    /// While it is `Some`, every frame is noted there with its sender.
    pub recording: Option<Vec<(usize, Transmit)>>,
    now: Time,
    timers: BinaryHeap<Reverse<(Time, usize)>>,
    rng: fastrand::Rng,
}

impl Simulator {
    /// `count` routers that are switched off, each with the station of its own number.
    pub fn new(count: usize, conditions: Conditions, settings: &Settings, seed: u64) -> Self {
        let mut rng = fastrand::Rng::with_seed(!seed);
        let machine = |index| Machine {
            node: None,
            identity: Identity::random(&mut rng),
            settings: Settings {
                name: Name::from_bytes(format!("node{index}").as_bytes()),
                ipv4: Some(address_of(index)),
                ..settings.clone()
            },
            keys: Vec::new(),
            disk: Disk::default(),
            interfaces: vec![(index, 1500)],
            booted_at: Time::ZERO,
            wakes_at: Time::NEVER,
        };
        let machines = (0..count).map(machine).collect();
        let radio = Radio::new(count, conditions, rng.u64(..));
        Self {
            radio,
            machines,
            packets: VecDeque::new(),
            recording: None,
            now: Time::ZERO,
            timers: BinaryHeap::new(),
            rng,
        }
    }

    pub fn nodes(&self) -> impl Iterator<Item = &Node> {
        self.machines.iter().filter_map(|machine| machine.node.as_ref())
    }

    /// Lets `action` loose on a running node, with its clock's time, and carries out what follows.
    pub fn with_node<T>(
        &mut self,
        index: usize,
        action: impl FnOnce(&mut Node, Time) -> T,
    ) -> Option<T> {
        let machine = &mut self.machines[index];
        let node = machine.node.as_mut()?;
        let result = action(node, Time::ZERO + (self.now - machine.booted_at));
        while let Some(packet) = node.poll_packet() {
            self.packets.push_back((index, packet));
        }
        while let Some(frame) = node.poll_transmit() {
            let (station, _) = machine.interfaces[frame.interface];
            let len = ETHERNET_HEADER_LEN + frame.bytes.len();
            self.radio.send(self.now, station, station_of(frame.to), &frame.bytes, len);
            match &mut self.recording {
                Some(frames) => frames.push((index, frame)),
                None => node.recycle(frame.bytes),
            }
        }
        let due = machine.booted_at + (node.poll_timeout() - Time::ZERO);
        if due != machine.wakes_at {
            machine.wakes_at = due;
            self.timers.push(Reverse((due, index)));
        }
        Some(result)
    }

    /// Handles the next frame or timeout. False, with the time at `deadline`, if there is none.
    pub fn step(&mut self, deadline: Time) -> bool {
        let timer_at = self.timers.peek().map_or(Time::NEVER, |timer| timer.0.0);
        let next = timer_at.min(self.radio.next_delivery_at());
        self.now = self.now.max(next.min(deadline));
        if next > deadline {
            return false;
        }
        if let Some(delivery) = self.radio.poll_delivery(self.now) {
            let attached = |index: usize| {
                let mut interfaces = self.machines.get(index)?.interfaces.iter();
                Some((index, interfaces.position(|&(station, _)| station == delivery.to)?))
            };
            let owner = [delivery.to].into_iter().chain(0..self.machines.len()).find_map(attached);
            if let Some((index, interface)) = owner {
                let (from, by_broadcast) = (mac_of(delivery.from), delivery.by_broadcast);
                let received = Received { interface, from, by_broadcast, bytes: &delivery.bytes };
                if received.bytes.len() <= self.machines[index].interfaces[interface].1.into() {
                    self.with_node(index, |node, now| node.handle_frame(now, received));
                }
            }
        } else if timer_at <= self.now {
            let Some(Reverse((due, index))) = self.timers.pop() else { return true };
            if self.machines[index].wakes_at == due {
                self.machines[index].wakes_at = Time::NEVER;
                self.with_node(index, Node::handle_timeout);
            }
        }
        true
    }
}

impl Stage for Simulator {
    fn radio(&mut self) -> &mut Radio {
        &mut self.radio
    }

    fn now(&self) -> Time {
        self.now
    }

    fn set_power(&mut self, index: usize, is_on: bool) -> Result<()> {
        let machine = &mut self.machines[index];
        machine.interfaces.iter().for_each(|&(station, _)| self.radio.set_dark(station, !is_on));
        if let Some(node) = machine.node.take() {
            machine.identity = node.identity();
        }
        if is_on {
            let settings = machine.settings.clone();
            let mut node = Node::new(Time::ZERO, machine.identity, settings, self.rng.u64(..));
            for (interface, &(station, mtu)) in machine.interfaces.iter().enumerate() {
                node.set_interface(Time::ZERO, interface, Some((mac_of(station), mtu)));
            }
            let journal = machine.disk.0.borrow().clone();
            node.post_mut(Time::ZERO).open(Box::new(machine.disk.clone()), &journal);
            let entropy = std::array::from_fn(|_| self.rng.u8(..));
            node.set_keys(
                (!machine.keys.is_empty())
                    .then(|| Keys { keys: machine.keys.clone(), entropy })
                    .as_ref(),
            );
            (machine.node, machine.booted_at) = (Some(node), self.now);
            self.with_node(index, |_, _| ());
        }
        Ok(())
    }

    fn send(&mut self, from: usize, to: usize, payload: &[u8]) {
        let headers = PacketBuilder::ipv4(address_of(from).octets(), address_of(to).octets(), 64);
        let mut packet = Vec::new();
        if headers.udp(PORT, PORT).write(&mut packet, payload).is_ok() {
            self.with_node(from, |node, now| node.handle_packet(now, &packet));
        }
    }

    fn open_stream(&mut self, _: usize, _: usize) -> Result<()> {
        Err("the simulator has no TCP; play this scene on the testbed".into())
    }

    fn run(&mut self, deadline: Time) -> Result<Option<Arrival>> {
        loop {
            while let Some((node, packet)) = self.packets.pop_front() {
                let transport = SlicedPacket::from_ip(&packet).ok().and_then(|ip| ip.transport);
                if let Some(TransportSlice::Udp(udp)) = transport {
                    return Ok(Some(Arrival::Datagram { node, payload: udp.payload().to_vec() }));
                }
            }
            if !self.step(deadline) {
                return Ok(None);
            }
        }
    }
}
