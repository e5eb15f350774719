//! The TUN device. It vanishes with the process, and takes its addresses and routes along.

use std::io::{self, ErrorKind};
use std::os::fd::AsRawFd;

use tun_tap::{Iface, Mode};

use super::clients::Clients;
use super::host::kernel::Kernel;
use super::poller::{Poller, Source};
use crate::config::TUN_NAME;
use crate::mesh::{DropReason, Time};
use crate::services::Node;

/// As many as the ports read, so that neither side starves the other.
const READ_BATCH: usize = 32;
/// Longer than any MTU that the daemon sets.
const PACKET_ROOM: usize = 2048;

pub struct Tun {
    device: Iface,
    pub index: u32,
    pub is_readable: bool,
    packet: Box<[u8]>,
}

impl Tun {
    pub fn create(kernel: &mut Kernel, poller: &Poller) -> Result<Self, String> {
        let device = Iface::without_packet_info(TUN_NAME, Mode::Tun).map_err(explain)?;
        device.set_non_blocking().map_err(explain)?;
        super::sys::close_on_exec(device.as_raw_fd());
        poller.watch(device.as_raw_fd(), Source::Tun).map_err(explain)?;
        let index =
            nix::net::if_::if_nametoindex(TUN_NAME).map_err(|errno| explain(errno.into()))?;
        // It fails only in a kernel without IPv6.
        _ = kernel.forgo_link_local(index);
        Ok(Self { device, index, is_readable: false, packet: vec![0; PACKET_ROOM].into() })
    }

    /// Hands the node a batch of the host's packets.
    pub fn read(&mut self, now: Time, node: &mut Node, clients: &Clients) -> Result<(), String> {
        for _ in 0..READ_BATCH {
            match self.device.recv(&mut self.packet) {
                Ok(len) => {
                    clients.restore_port(&mut self.packet[..len]);
                    node.handle_packet(now, &self.packet[..len]);
                }
                Err(error) if error.kind() == ErrorKind::WouldBlock => {
                    self.is_readable = false;
                    break;
                }
                Err(error) => return Err(format!("{TUN_NAME} has been taken away: {error}")),
            }
        }
        Ok(())
    }

    pub fn write(&self, now: Time, node: &mut Node, clients: &mut Clients) {
        while let Some(mut packet) = node.poll_packet() {
            if !clients.intercept(now, node, &mut packet) && self.device.send(&packet).is_err() {
                node.counters_mut().count_drop(DropReason::TunFailed);
            }
            node.recycle(packet);
        }
    }
}

pub fn explain(error: io::Error) -> String {
    match (error.kind(), error.raw_os_error()) {
        (ErrorKind::NotFound, _) | (_, Some(nix::libc::ENODEV)) => {
            "/dev/net/tun is missing; install kmod-tun on OpenWrt, or run `modprobe tun`".into()
        }
        (ErrorKind::PermissionDenied, _) => {
            format!(
                "no permission to create {TUN_NAME}; run as root, or with CAP_NET_ADMIN and CAP_NET_RAW"
            )
        }
        (ErrorKind::ResourceBusy, _) => {
            format!("another lifenet is already running here and holds {TUN_NAME}; stop it first")
        }
        _ => format!("cannot create {TUN_NAME}: {error}"),
    }
}
