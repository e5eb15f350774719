//! The mesh interfaces: a packet socket on each, for as long as its device exists and is up.

use std::os::fd::AsRawFd;

use log::{info, warn};

use super::host::kernel::Survey;
use super::poller::{Poller, Source};
use super::sys::packet_socket::{BATCH, Inbox, InboxFrame, PacketSocket};
use super::sys::wifi::Nl80211;
use crate::config::Config;
use crate::mesh::{
    Adjacency, Attachment, DropReason, InterfaceId, LinkKind, Received, Span, Time, Transmit,
};
use crate::services::Node;
use crate::wire::Mac;

/// Some drivers ask their firmware, which takes a while.
const RATES_PERIOD: Span = Span::secs(5);
const AIMING_PERIOD: Span = Span::secs(1);

pub struct Port {
    /// As the config names it, and the device that this stands for.
    pub name: String,
    pub device: String,
    pub kind: LinkKind,
    binding: Option<Binding>,
    has_failed: bool,
}

struct Binding {
    socket: PacketSocket,
    to: BoundDevice,
    is_readable: bool,
}

/// What a socket and the node were told of a device. If any of it changes, the port is bound anew.
#[derive(Clone, Copy, PartialEq, Eq)]
struct BoundDevice {
    index: u32,
    mac: Mac,
    mtu: u16,
}

impl BoundDevice {
    /// `None` unless the device can carry frames now.
    fn find(survey: &Survey, name: &str) -> Option<Self> {
        let device = survey.named(name).filter(|device| device.is_up && device.has_carrier)?;
        let mtu = u16::try_from(device.mtu).unwrap_or(u16::MAX);
        Some(Self { index: device.index, mac: device.mac?, mtu })
    }
}

impl Binding {
    fn open(to: BoundDevice, port_number: usize, poller: &Poller) -> std::io::Result<Self> {
        let socket = PacketSocket::bind(to.index)?;
        poller.watch(socket.as_raw_fd(), Source::Port(port_number))?;
        Ok(Self { socket, to, is_readable: true })
    }
}

impl Port {
    /// Logs only the first of a run of failures.
    fn bind(&mut self, to: BoundDevice, number: usize, poller: &Poller) {
        match Binding::open(to, number, poller) {
            Ok(binding) => {
                info!("meshing on {}", self.device);
                self.binding = Some(binding);
                self.has_failed = false;
            }
            Err(error) => {
                if !self.has_failed {
                    warn!("cannot listen on {}: {error}", self.device);
                }
                self.binding = None;
                self.has_failed = true;
            }
        }
    }
}

/// A port keeps its number, which is the node's name for it, until the config drops it.
#[derive(Default)]
pub struct Ports {
    slots: Vec<Option<Port>>,
    inbox: Inbox,
    outgoing: Vec<Transmit>,
    wifi: Option<Nl80211>,
    rates_at: Time,
    /// When the drivers were last asked, and the dBm that they gave.
    signals_at: Time,
    signals: Vec<(InterfaceId, Mac, i8)>,
}

/// The configured interfaces, each with its device. The init script maps OpenWrt's networks.
pub fn devices_of(config: &Config) -> Vec<(String, String)> {
    map_devices(config, &config.interfaces)
}

pub fn map_devices(config: &Config, names: &[String]) -> Vec<(String, String)> {
    let map = config.network_map.as_ref().and_then(|path| std::fs::read_to_string(path).ok());
    let mut devices: Vec<(String, String)> = Vec::new();
    for name in names {
        let mut pairs =
            map.iter().flat_map(|map| map.lines()).filter_map(|line| line.split_once(' '));
        let device = match pairs.find(|(network, _)| network == name) {
            Some((_, device)) => device,
            None => name,
        };
        if devices.iter().all(|(_, known)| known != device) {
            devices.push((name.clone(), device.into()));
        }
    }
    devices
}

impl Ports {
    pub fn iter(&self) -> impl Iterator<Item = (usize, &Port)> {
        self.slots.iter().enumerate().filter_map(|(index, slot)| Some((index, slot.as_ref()?)))
    }

    pub fn device(&self, InterfaceId(index): InterfaceId) -> &str {
        self.slots.get(index).and_then(Option::as_ref).map_or("", |port| &port.device)
    }

    pub fn configure(&mut self, now: Time, node: &mut Node, config: &Config) {
        let wanted = devices_of(config);
        for (index, slot) in self.slots.iter_mut().enumerate() {
            let Some(port) = slot else { continue };
            if wanted.iter().all(|(_, device)| *device != port.device) {
                *slot = None;
                node.set_interface(now, InterfaceId(index), None);
            }
        }
        for (name, device) in wanted {
            if let Some(port) = self.slots.iter_mut().flatten().find(|port| port.device == device) {
                port.name = name;
                continue;
            }
            let port = Some(Port {
                name,
                device,
                kind: LinkKind::default(),
                binding: None,
                has_failed: false,
            });
            match self.slots.iter_mut().find(|slot| slot.is_none()) {
                Some(slot) => *slot = port,
                None => self.slots.push(port),
            }
        }
    }

    /// Follows the devices as they come, go and change.
    pub fn rebind(&mut self, now: Time, node: &mut Node, survey: &Survey, poller: &Poller) {
        for (index, slot) in self.slots.iter_mut().enumerate() {
            let Some(port) = slot else { continue };
            let wanted = BoundDevice::find(survey, &port.device);
            if wanted == port.binding.as_ref().map(|binding| binding.to) {
                continue;
            }
            // The Wi-Fi modules may have been loaded only now.
            self.wifi = Nl80211::open();
            self.rates_at = now;
            match wanted {
                Some(device) => port.bind(device, index, poller),
                None => port.binding = None,
            }
            let bound = port.binding.as_ref().map(|binding| binding.to);
            let is_radio =
                |device: u32| self.wifi.as_mut().is_some_and(|wifi| wifi.is_radio(device));
            let has_radio = bound.map(|device| device.index).is_some_and(is_radio);
            port.kind = if has_radio { LinkKind::Radio } else { LinkKind::Cable };
            let attachment =
                bound.map(|to| Attachment { kind: port.kind, mac: to.mac, mtu: to.mtu });
            node.set_interface(now, InterfaceId(index), attachment);
        }
    }

    pub fn mark_readable(&mut self, index: usize) {
        if let Some(Some(Port { binding: Some(binding), .. })) = self.slots.get_mut(index) {
            binding.is_readable = true;
        }
    }

    /// Hands the node a batch of frames from each port, and says whether more may be waiting.
    pub fn read(&mut self, poller: &Poller, node: &mut Node) -> bool {
        let mut has_more = false;
        for (interface, slot) in self.slots.iter_mut().enumerate() {
            let Some(Port { binding: Some(binding), .. }) = slot else { continue };
            if !binding.is_readable {
                continue;
            }
            let received = binding.socket.receive(&mut self.inbox);
            // A device that went down leaves one error, ahead of the frames that came before.
            let is_down =
                received.as_ref().is_err_and(|e| e.kind() == std::io::ErrorKind::NetworkDown);
            let count = received.unwrap_or(0);
            // The clock is read after the frames, or a round trip would seem shorter than it was.
            let now = poller.now();
            for index in 0..count {
                let InboxFrame { from, by_broadcast, bytes } = self.inbox.frame(index);
                node.handle_frame(
                    now,
                    Received { interface: InterfaceId(interface), from, by_broadcast, bytes },
                );
            }
            binding.is_readable = count == BATCH || is_down;
            has_more |= binding.is_readable;
        }
        has_more
    }

    pub fn write(&mut self, node: &mut Node) {
        self.outgoing.extend(std::iter::from_fn(|| node.poll_frame()));
        for mut run in self.outgoing.chunk_by(|a, b| a.interface == b.interface) {
            let port = self.slots.get(run[0].interface.0).and_then(Option::as_ref);
            let socket = port.and_then(|port| Some(&port.binding.as_ref()?.socket));
            while !run.is_empty() {
                let frames = run.iter().map(|frame| (frame.to, &frame.bytes[..]));
                let sent = socket.and_then(|socket| socket.send(frames).ok()).unwrap_or(0);
                // To the protocol, a frame that the kernel refuses is one more lost on the air.
                if sent == 0 {
                    node.counters_mut().count_drop(DropReason::SendFailed);
                }
                run = &run[sent.max(1)..];
            }
        }
        for frame in self.outgoing.drain(..) {
            node.recycle(frame.bytes);
        }
    }

    /// Tunes 802.11s, and tells the node the rates that the drivers have chosen, if that is due.
    pub fn tend_radios(&mut self, now: Time, node: &mut Node) {
        if now < self.rates_at {
            return;
        }
        self.rates_at = now + RATES_PERIOD;
        self.signals_at = now;
        self.signals.clear();
        let Some(wifi) = &mut self.wifi else { return };
        for (interface, slot) in self.slots.iter().enumerate() {
            if let Some(Port { binding: Some(binding), kind: LinkKind::Radio, .. }) = slot {
                wifi.tune_mesh(binding.to.index);
                for station in wifi.stations(binding.to.index) {
                    let interface = InterfaceId(interface);
                    if let Some(kbits) = station.kbits {
                        node.hint_rate(interface, station.mac, kbits);
                    }
                    self.signals
                        .extend(station.signal_dbm.map(|dbm| (interface, station.mac, dbm)));
                }
            }
        }
    }

    /// For someone who is aiming an antenna.
    pub fn refresh_signals(&mut self, now: Time, node: &mut Node) {
        self.rates_at = self.rates_at.min(self.signals_at + AIMING_PERIOD);
        self.tend_radios(now, node);
    }

    pub fn signal_of(&self, at: Adjacency) -> Option<i8> {
        let known = self
            .signals
            .iter()
            .find(|&&(interface, mac, _)| (interface, mac) == (at.interface, at.mac));
        known.map(|&(.., dbm)| dbm)
    }

    pub fn count_overruns(&self, node: &mut Node) {
        for binding in self.iter().filter_map(|(_, port)| port.binding.as_ref()) {
            node.counters_mut()
                .count_drops(DropReason::ReceiveOverrun, binding.socket.take_overruns());
        }
    }
}
