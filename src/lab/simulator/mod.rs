//! The real protocol core on the radio model, in virtual time. One seed, one history.

pub mod disk;
pub mod lines;
pub mod phones;
mod tcp;
pub mod workers;

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use etherparse::{Ipv4HeaderSlice, PacketBuilder, SlicedPacket, TransportSlice};

use crate::lab::Result;
use crate::lab::radio::{
    Cable, Conditions, Delivery, ETHERNET_HEADER_LEN, Radio, mac_of, station_of,
};
use crate::lab::scene::{Arrival, Stage, address_of, node_at};
use crate::mesh::{
    Attachment, Identity, InterfaceId, Key, KeyPair, Keys, LinkKind, Privacy, Received, Settings,
    Time, Transmit,
};
use crate::services::tunnels::TunnelSettings;
use crate::services::{Node, Services};
use crate::wire::Name;
use disk::Disk;
use lines::Lines;
use tcp::Connection;
use workers::{Verdicts, Workers};

const PORT: u16 = 7777;
const MTU: u16 = 1500;

/// A router. All but `node` and its `workers` outlives a power cut.
pub struct Machine {
    pub node: Option<Node>,
    pub identity: Identity,
    pub settings: Settings,
    pub keys: Vec<Key>,
    pub tunnels: TunnelSettings,
    pub peer_key: Option<Key>,
    pub disk: Disk,
    /// For its records, in bytes, if not the least that a router gives them.
    pub memory: Option<usize>,
    /// While it is set, no signature is made or checked.
    pub is_calculator_stalled: bool,
    workers: Workers,
    /// The radio's station and the MTU of each interface.
    pub interfaces: Vec<(usize, u16)>,
    /// The stage's time at which the node's clock read zero.
    booted_at: Time,
    wakes_at: Time,
    /// While it is paused, the frames that wait for it.
    backlog: Option<Vec<Delivery>>,
}

impl Machine {
    fn interface_at(&self, station: usize) -> Option<usize> {
        self.interfaces.iter().position(|&(own, _)| own == station)
    }
}

pub fn new_identity(rng: &mut fastrand::Rng) -> Identity {
    let keys = KeyPair::from_secret(std::array::from_fn(|_| rng.u8(..)));
    Identity::random(rng, Some(keys))
}

pub struct Simulator {
    pub radio: Radio,
    pub lines: Lines,
    pub machines: Vec<Machine>,
    /// The IP packets that have reached a host, and have not been looked at.
    pub packets: VecDeque<(usize, Vec<u8>)>,
    /// The same for the frames on each router's phones' network.
    pub phone_frames: VecDeque<(usize, Vec<u8>)>,
    /// While it is `Some`, every frame is noted there with its sender.
    pub recording: Option<Vec<(usize, Transmit)>>,
    /// Whether packets go along the quickest paths by themselves, with no protocol.
    pub is_static: bool,
    connections: Vec<Connection>,
    verdicts: Verdicts,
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
            identity: new_identity(&mut rng),
            settings: Settings {
                name: Name::from_bytes(format!("node{index}").as_bytes()),
                ipv4: Some(address_of(index)),
                ..settings.clone()
            },
            keys: Vec::new(),
            tunnels: TunnelSettings::default(),
            peer_key: None,
            disk: Disk::default(),
            memory: None,
            is_calculator_stalled: false,
            workers: Workers::new(),
            interfaces: (0..conditions.channels).map(|n| (n * count + index, MTU)).collect(),
            booted_at: Time::ZERO,
            wakes_at: Time::NEVER,
            backlog: None,
        };
        let machines = (0..count).map(machine).collect();
        let radio = Radio::new(count, conditions, rng.u64(..));
        Self {
            radio,
            lines: Lines::default(),
            machines,
            packets: VecDeque::new(),
            phone_frames: VecDeque::new(),
            recording: None,
            is_static: false,
            connections: Vec::new(),
            verdicts: Verdicts::default(),
            now: Time::ZERO,
            timers: BinaryHeap::new(),
            rng,
        }
    }

    pub fn nodes(&self) -> impl Iterator<Item = &Node> {
        self.machines.iter().filter_map(|machine| machine.node.as_ref())
    }

    /// Calls `action` with a running node, with its clock's time, and carries out what follows.
    pub fn with_node<T>(
        &mut self,
        index: usize,
        action: impl FnOnce(&mut Node, Time) -> T,
    ) -> Option<T> {
        let machine = &mut self.machines[index];
        let node = machine.node.as_mut()?;
        let now = Time::ZERO + (self.now - machine.booted_at);
        let result = action(node, now);
        if machine.backlog.is_some() {
            return Some(result);
        }
        loop {
            while let Some(packet) = node.poll_packet() {
                self.packets.push_back((index, packet));
            }
            let has_computed = !machine.is_calculator_stalled
                && machine.workers.compute(node, now, &mut self.verdicts);
            if !has_computed && !machine.workers.write(node, now, &mut machine.disk) {
                break;
            }
        }
        while let Some(frame) = node.poll_frame() {
            let (station, _) = machine.interfaces[frame.interface.0];
            let len = ETHERNET_HEADER_LEN + frame.bytes.len();
            self.radio.send(self.now, station, station_of(frame.to), &frame.bytes, len);
            match &mut self.recording {
                Some(frames) => frames.push((index, frame)),
                None => node.recycle(frame.bytes),
            }
        }
        while let Some((path, bytes)) = node.poll_tunnel_datagram() {
            self.lines.send(self.now, index, path.remote, bytes, &mut self.rng);
        }
        while let Some((_, frame)) = node.poll_phone_frame() {
            self.phone_frames.push_back((index, frame));
        }
        let due = machine.booted_at
            + (node.poll_timeout().min(machine.workers.deadline(now)) - Time::ZERO);
        if due != machine.wakes_at {
            machine.wakes_at = due;
            self.timers.push(Reverse((due, index)));
        }
        Some(result)
    }

    /// Lets time pass until `poll` gets a result from a node, as a user waits for an answer.
    #[cfg(test)]
    pub fn wait_for<T>(
        &mut self,
        index: usize,
        mut poll: impl FnMut(&mut Node, Time) -> Option<T>,
    ) -> T {
        let deadline = self.now + crate::mesh::Span::secs(10);
        loop {
            if let Some(result) = self.with_node(index, &mut poll).flatten() {
                return result;
            }
            assert!(self.step(deadline), "node {index} has not answered");
        }
    }

    /// Lets time pass until a node's workers have nothing left to do.
    #[cfg(test)]
    pub fn finish_work(&mut self, index: usize) {
        let deadline = self.now + crate::mesh::Span::secs(10);
        while !self.machines[index].workers.is_idle() {
            assert!(self.step(deadline), "node {index} is still at work");
        }
    }

    /// Handles the next frame or timeout. False, with the time at `deadline`, if there is none.
    pub fn step(&mut self, deadline: Time) -> bool {
        let timer_at = self.timers.peek().map_or(Time::NEVER, |timer| timer.0.0);
        let next = timer_at.min(self.radio.next_event_at()).min(self.lines.next_event_at());
        self.now = self.now.max(next.min(deadline));
        if next > deadline {
            return false;
        }
        if let Some(lines::Arrival { router, from, bytes }) = self.lines.poll_arrival(self.now) {
            self.with_node(router, |node, now| node.handle_tunnel_datagram(now, from, &bytes));
            return true;
        }
        let mut deliveries: Vec<_> =
            std::iter::from_fn(|| self.radio.poll_delivery(self.now)).collect();
        if !deliveries.is_empty() {
            while let Some(station) = deliveries.first().map(|delivery| delivery.to) {
                let count = deliveries.iter().take_while(|delivery| delivery.to == station).count();
                self.deliver(station, deliveries.drain(..count).collect());
            }
        } else if timer_at <= self.now {
            let Some(Reverse((due, index))) = self.timers.pop() else { return true };
            if self.machines[index].wakes_at == due {
                self.machines[index].wakes_at = Time::NEVER;
                if self.machines[index].backlog.is_none() {
                    self.with_node(index, Node::handle_timeout);
                }
            }
        }
        true
    }

    /// Takes an IP packet from a node's host.
    pub fn inject(&mut self, index: usize, packet: &[u8]) {
        if !self.is_static {
            self.with_node(index, |node, now| node.handle_packet(now, packet));
            return;
        }
        let header = Ipv4HeaderSlice::from_slice(packet).ok();
        let Some(destination) = header.and_then(|header| node_at(header.destination_addr())) else {
            return;
        };
        if destination == index {
            self.packets.push_back((index, packet.into()));
        } else if let Some([from, to]) = self.radio.first_hop(index, destination) {
            self.radio.send(self.now, from, Some(to), packet, ETHERNET_HEADER_LEN + packet.len());
        }
    }

    fn deliver(&mut self, station: usize, frames: Vec<Delivery>) {
        let usual = self.radio.node_of(station);
        let has_it = |&index: &usize| {
            self.machines.get(index).is_some_and(|machine| machine.interface_at(station).is_some())
        };
        let Some(index) = [usual].into_iter().chain(0..self.machines.len()).find(has_it) else {
            return;
        };
        match &mut self.machines[index].backlog {
            _ if self.is_static => {
                for frame in &frames {
                    self.inject(index, &frame.bytes);
                }
            }
            Some(backlog) => backlog.extend(frames),
            None => self.hand_over(index, &frames),
        }
    }

    /// Frames that arrive together are read in one batch, as the daemon reads them.
    fn hand_over(&mut self, index: usize, frames: &[Delivery]) {
        let machine = &self.machines[index];
        let mut batch = Vec::new();
        for frame in frames {
            let Some(interface) = machine.interface_at(frame.to) else { continue };
            let (_, mtu) = machine.interfaces[interface];
            if frame.bytes.len() <= mtu.into() {
                batch.push(Received {
                    interface: InterfaceId(interface),
                    from: mac_of(frame.from),
                    by_broadcast: frame.by_broadcast,
                    bytes: &frame.bytes,
                });
            }
        }
        self.with_node(index, |node, now| {
            for frame in batch {
                node.handle_frame(now, frame);
            }
        });
    }

    fn pump(&mut self, connection: usize) {
        while let Some((from, packet)) = self.connections[connection].poll(self.now) {
            self.inject(from, &packet);
        }
    }
}

impl Stage for Simulator {
    fn radio(&mut self) -> &mut Radio {
        &mut self.radio
    }

    fn now(&self) -> Time {
        self.now
    }

    fn add_cable(&mut self, cable: Cable) -> Result<()> {
        for (node, station) in cable.between.into_iter().zip(self.radio.add_cable(cable)) {
            self.machines[node].interfaces.push((station, MTU));
        }
        Ok(())
    }

    fn set_paused(&mut self, index: usize, is_paused: bool) {
        let backlog = self.machines[index].backlog.take();
        if is_paused {
            self.machines[index].backlog = Some(Vec::new());
        }
        self.hand_over(index, &backlog.unwrap_or_default());
        self.with_node(index, Node::handle_timeout);
    }

    fn set_power(&mut self, index: usize, is_on: bool) -> Result<()> {
        let machine = &mut self.machines[index];
        for &(station, _) in &machine.interfaces {
            self.radio.set_dark(station, !is_on);
        }
        machine.workers.cut_power(&mut machine.disk, &mut self.rng);
        if let Some(node) = machine.node.take() {
            machine.identity = node.identity().clone();
        }
        if is_on && !self.is_static {
            let settings = machine.settings.clone();
            let entropy = std::array::from_fn(|_| self.rng.u8(..));
            let mut node =
                Node::new(Time::ZERO, machine.identity.clone(), settings, entropy, Services::new);
            for (interface, &(station, mtu)) in machine.interfaces.iter().enumerate() {
                node.set_interface(
                    Time::ZERO,
                    InterfaceId(interface),
                    Some(Attachment { kind: LinkKind::Radio, mac: mac_of(station), mtu }),
                );
            }
            node.set_phone_port(Time::ZERO, 0, machine.settings.serves_phones);
            if let Some(memory) = machine.memory {
                node.board_mut(Time::ZERO).set_capacity(memory);
            }
            let files = &machine.disk.files;
            for name in node.files_to_open(files.keys().cloned().collect()) {
                node.open_file(Time::ZERO, &name, files.get(&name).map_or(&[], Vec::as_slice));
            }
            let entropy = std::array::from_fn(|_| self.rng.u8(..));
            if machine.keys.is_empty() {
                node.set_keys(None);
            } else {
                node.set_keys(Some(&Keys {
                    keys: machine.keys.clone(),
                    entropy,
                    privacy: Privacy::Full,
                }));
            }
            if let Some(key) = machine.peer_key {
                node.configure_tunnels(Time::ZERO, machine.tunnels.clone());
                let tunnels = node.tunnels_mut(Time::ZERO);
                tunnels.set_key(Time::ZERO, Some((key, entropy)));
                for peer in &machine.tunnels.peers {
                    tunnels.set_addresses(peer, &Vec::from_iter(peer.parse()));
                }
            }
            machine.node = Some(node);
            machine.booted_at = self.now;
            self.with_node(index, |_, _| ());
        }
        Ok(())
    }

    fn send(&mut self, from: usize, to: usize, payload: &[u8]) {
        let headers = PacketBuilder::ipv4(address_of(from).octets(), address_of(to).octets(), 64);
        let mut packet = Vec::new();
        if headers.udp(PORT, PORT).write(&mut packet, payload).is_ok() {
            self.inject(from, &packet);
        }
    }

    fn open_stream(&mut self, from: usize, to: usize, _: bool) -> Result<()> {
        let mtus = [from, to]
            .map(|end| self.machines[end].node.as_ref().map_or(MTU.into(), Node::packet_mtu));
        let port = self.connections.len() as u16;
        self.connections.push(Connection::new(from, to, port, mtus[0].min(mtus[1])));
        Ok(())
    }

    fn run(&mut self, deadline: Time) -> Result<Option<Arrival>> {
        loop {
            while let Some((node, packet)) = self.packets.pop_front() {
                match SlicedPacket::from_ip(&packet).ok().and_then(|ip| ip.transport) {
                    Some(TransportSlice::Udp(udp)) => {
                        return Ok(Some(Arrival::Datagram {
                            node,
                            payload: udp.payload().to_vec(),
                        }));
                    }
                    Some(TransportSlice::Tcp(tcp)) => {
                        let number = tcp.source_port().into();
                        let connection: &mut Connection = &mut self.connections[number];
                        let bytes = connection.receive(self.now, &tcp);
                        self.pump(number);
                        if bytes > 0 {
                            return Ok(Some(Arrival::Stream { number, bytes }));
                        }
                    }
                    _ => {}
                }
            }
            let timers = self.connections.iter().map(Connection::deadline).zip(0..);
            let (timer_at, connection) = timers.min().unwrap_or((Time::NEVER, 0));
            if !self.step(deadline.min(timer_at)) {
                if timer_at > deadline {
                    return Ok(None);
                }
                self.pump(connection);
            }
        }
    }
}
