//! The mesh interfaces: a packet socket on each, for as long as its device exists and is up.

use std::os::fd::AsRawFd;

use log::{info, warn};

use super::host::kernel::Survey;
use super::poller::{Poller, Source};
use super::sys::packet_socket::{BATCH, Inbox, PacketSocket};
use super::sys::wifi::Nl80211;
use crate::config::Config;
use crate::mesh::{DropReason, InterfaceId, Received, Span, Time, Transmit};
use crate::services::Node;
use crate::wire::Mac;

/// Some drivers ask their firmware, which takes a while.
const RATES_PERIOD: Span = Span::secs(5);

pub struct Port {
    /// As the config names it, and the device that this stands for.
    pub name: String,
    pub device: String,
    binding: Option<Binding>,
    has_failed: bool,
}

struct Binding {
    socket: PacketSocket,
    /// The device's index, address and MTU.
    to: (u32, Mac, u16),
    is_readable: bool,
}

/// A port keeps its number, which is the node's name for it, until the config drops it.
#[derive(Default)]
pub struct Ports {
    slots: Vec<Option<Port>>,
    inbox: Inbox,
    outgoing: Vec<Transmit>,
    wifi: Option<Nl80211>,
    rates_at: Time,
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
        let device =
            pairs.find(|(network, _)| network == name).map_or(name.as_str(), |pair| pair.1);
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
            if slot
                .take_if(|port| wanted.iter().all(|(_, device)| *device != port.device))
                .is_some()
            {
                node.set_interface(now, InterfaceId(index), None);
            }
        }
        for (name, device) in wanted {
            if let Some(port) = self.slots.iter_mut().flatten().find(|port| port.device == device) {
                port.name = name;
                continue;
            }
            let port = Some(Port { name, device, binding: None, has_failed: false });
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
            let device =
                survey.named(&port.device).filter(|device| device.is_up && device.has_carrier);
            let wanted = device.and_then(|device| {
                Some((device.index, device.mac?, device.mtu.min(u16::MAX.into()) as u16))
            });
            if wanted == port.binding.as_ref().map(|binding| binding.to) {
                continue;
            }
            // The Wi-Fi modules may have been loaded only now.
            (self.wifi, self.rates_at) = (Nl80211::open(), now);
            port.binding = wanted.and_then(|to| {
                let socket = PacketSocket::bind(to.0).and_then(|socket| {
                    poller.watch(socket.as_raw_fd(), Source::Port(index)).map(|()| socket)
                });
                match &socket {
                    Ok(_) => info!("meshing on {}", port.device),
                    Err(error) if !port.has_failed => {
                        warn!("cannot listen on {}: {error}", port.device)
                    }
                    Err(_) => {}
                }
                port.has_failed = socket.is_err();
                Some(Binding { socket: socket.ok()?, to, is_readable: true })
            });
            node.set_interface(
                now,
                InterfaceId(index),
                port.binding.as_ref().map(|binding| (binding.to.1, binding.to.2)),
            );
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
            let Some(Port { binding: Some(binding @ Binding { is_readable: true, .. }), .. }) =
                slot
            else {
                continue;
            };
            let received = binding.socket.receive(&mut self.inbox);
            // A device that went down leaves one error, ahead of the frames that came before.
            let is_down =
                received.as_ref().is_err_and(|e| e.kind() == std::io::ErrorKind::NetworkDown);
            // A frame timed before it came would show a round trip that no link has.
            let (count, now) = (received.unwrap_or(0), poller.now());
            for (from, by_broadcast, bytes) in (0..count).map(|index| self.inbox.frame(index)) {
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
        self.outgoing.extend(std::iter::from_fn(|| node.poll_transmit()));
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
        self.outgoing.drain(..).for_each(|frame| node.recycle(frame.bytes));
    }

    /// Tunes 802.11s, and tells the node the rates that the drivers have chosen, if that is due.
    pub fn tend_radios(&mut self, now: Time, node: &mut Node) {
        if now < self.rates_at {
            return;
        }
        self.rates_at = now + RATES_PERIOD;
        let Some(wifi) = &mut self.wifi else { return };
        for (interface, slot) in self.slots.iter().enumerate() {
            if let Some(Port { binding: Some(Binding { to: (device, ..), .. }), .. }) = slot {
                wifi.tune_mesh(*device);
                wifi.visit_rates(*device, &mut |station, kbits| {
                    node.hint_rate(InterfaceId(interface), station, kbits)
                });
            }
        }
    }

    pub fn count_overruns(&self, node: &mut Node) {
        for binding in self.iter().filter_map(|(_, port)| port.binding.as_ref()) {
            node.counters_mut()
                .count_drops(DropReason::ReceiveOverrun, binding.socket.take_overruns());
        }
    }
}
