//! The tunnels' sockets, and what keeps a tunnel from running through the mesh itself.

mod peers;

use std::net::IpAddr;
use std::os::fd::AsRawFd;

use log::info;

use super::host::Host;
use super::poller::{Poller, Source};
use super::sys::udp_socket::UdpSocket;
use crate::config::Config;
use crate::mesh::{Span, Time};
use crate::services::Node;
use crate::services::tunnels::{Path, Tunnel, TunnelSettings};
use crate::wire::{FarEnd, MAX_TUNNEL_DATAGRAM};
use peers::{Peer, Resolver};

/// Then the mesh's frames get their turn.
const DATAGRAMS_PER_TURN: usize = 32;
/// Whoever has the port may give it up.
const BIND_RETRY: Span = Span::secs(5);
const MAX_JUDGED: usize = 512;
/// A caller's buffers take about 1 MB at the very most.
const MEMORY_PER_CALLER: u64 = 7 << 20;

/// Why a peer is not dialled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Obstacle {
    UnknownName,
    NoRoute,
    OnlyThroughMesh,
}

#[derive(Default)]
pub struct TunnelSockets {
    /// For IPv4 and for IPv6.
    sockets: [Option<UdpSocket>; 2],
    /// 0 if it only dials, and `None` if it has no tunnels.
    port: Option<u16>,
    bind_at: Time,
    /// Why it cannot listen.
    pub problem: Option<String>,
    pub is_readable: bool,
    peers: Vec<Peer>,
    pub resolver: Resolver,
    /// What is in the way to each address that was lately sent to. It holds until the kernel's routes change.
    judged: Vec<(IpAddr, Option<Obstacle>)>,
    logged: Vec<FarEnd>,
}

impl TunnelSockets {
    pub fn configure(&mut self, now: Time, node: &mut Node, config: &Config, memory: u64) {
        let port = Some(config.listen.unwrap_or(0)).filter(|_| config.has_tunnels());
        if std::mem::replace(&mut self.port, port) != port {
            self.sockets = [None, None];
            self.problem = None;
            self.bind_at = now;
        }
        self.peers.retain(|peer| config.peers.contains(&peer.address));
        for address in &config.peers {
            if self.peers.iter().all(|peer| peer.address != *address) {
                self.peers.push(Peer::new(now, address.clone()));
            }
        }
        let affordable = (memory / MEMORY_PER_CALLER).clamp(4, u8::MAX.into()) as u8;
        let max_callers = config.max_callers.unwrap_or(affordable).into();
        let settings = TunnelSettings {
            peers: config.peers.iter().map(ToString::to_string).collect(),
            max_callers: if config.listen.is_some() { max_callers } else { 0 },
            allows_packets: config.peers_carry_packets && config.has_tunnels(),
            daily_limit: config.peer_limit,
        };
        node.configure_tunnels(now, settings);
    }

    pub fn obstacle_to(&self, peer: &str) -> Option<Obstacle> {
        self.peers.iter().find(|known| known.address.to_string() == peer)?.obstacle
    }

    pub fn note_route_change(&mut self) {
        self.judged.clear();
    }

    fn judge(
        judged: &mut Vec<(IpAddr, Option<Obstacle>)>,
        host: &mut Host,
        to: IpAddr,
    ) -> Option<Obstacle> {
        if let Some(&(_, obstacle)) = judged.iter().find(|&&(known, _)| known == to) {
            return obstacle;
        }
        let obstacle = match host.device_to(to) {
            Some(device) if host.is_of_mesh(device) => Some(Obstacle::OnlyThroughMesh),
            Some(_) => None,
            None => Some(Obstacle::NoRoute),
        };
        if judged.len() >= MAX_JUDGED {
            judged.clear();
        }
        judged.push((to, obstacle));
        obstacle
    }

    fn bind(&mut self, now: Time, port: u16, poller: &Poller) {
        self.problem = None;
        self.bind_at = Time::NEVER;
        for (family, slot) in self.sockets.iter_mut().enumerate().filter(|(_, slot)| slot.is_none())
        {
            let bound = UdpSocket::bind(family == 1, port).and_then(|socket| {
                poller.watch(socket.as_raw_fd(), Source::Tunnels)?;
                Ok(socket)
            });
            match bound {
                Ok(socket) => *slot = Some(socket),
                // A kernel may have no IPv6.
                Err(error) if error.raw_os_error() == Some(nix::libc::EAFNOSUPPORT) => {}
                Err(error) => {
                    self.problem = Some(error.to_string());
                    self.bind_at = now + BIND_RETRY;
                }
            }
        }
    }

    pub fn tend(&mut self, now: Time, node: &mut Node, host: &mut Host, poller: &Poller) {
        let Some(port) = self.port else { return };
        if now >= self.bind_at {
            self.bind(now, port, poller);
        }
        self.resolver.collect(now, &mut self.peers);
        for peer in &mut self.peers {
            let mut usable = Vec::new();
            peer.obstacle = Some(Obstacle::UnknownName).filter(|_| peer.is_name_unknown(now));
            for &address in &peer.found {
                match Self::judge(&mut self.judged, host, address.ip()) {
                    None => usable.push(address),
                    Some(Obstacle::NoRoute) if peer.obstacle.is_some() => {}
                    obstacle => peer.obstacle = obstacle,
                }
            }
            if !usable.is_empty() {
                peer.obstacle = None;
            }
            node.tunnels_mut(now).set_addresses(&peer.address.to_string(), &usable);
        }
        let is_down = |peer: &&Peer| {
            let name = peer.address.to_string();
            let is_its =
                |tunnel: &&Tunnel| tunnel.dialling.as_ref().is_some_and(|own| own.peer == name);
            !node.tunnels().all().iter().filter(is_its).any(Tunnel::is_up)
        };
        self.resolver.start_next(now, self.peers.iter().filter(is_down));
    }

    pub fn log_changes(&mut self, node: &Node) {
        let up = Vec::from_iter(node.tunnels().far_ends());
        for (these, others, state) in [(&up, &self.logged, "up"), (&self.logged, &up, "down")] {
            for FarEnd { id, name, .. } in
                these.iter().filter(|end| others.iter().all(|other| other.id != end.id))
            {
                info!("the tunnel to \"{}\" ({id}) is {state}", name.as_str());
            }
        }
        self.logged = up;
    }

    pub fn read(&mut self, now: Time, node: &mut Node, host: &Host) {
        self.is_readable = false;
        let mut buffer = [0; MAX_TUNNEL_DATAGRAM];
        for socket in self.sockets.iter().flatten() {
            let mut count = 0;
            while let Ok(arrival) = socket.receive(&mut buffer) {
                if !host.is_of_mesh(arrival.device) {
                    let path = Path { remote: arrival.from, local: Some(arrival.to) };
                    node.handle_tunnel_datagram(now, path, &buffer[..arrival.len]);
                }
                count += 1;
                if count == DATAGRAMS_PER_TURN {
                    self.is_readable = true;
                    break;
                }
            }
        }
    }

    /// To the tunnel, a datagram that cannot leave is one more lost on the line.
    pub fn write(&mut self, node: &mut Node, host: &mut Host) {
        while let Some((Path { remote, local }, datagram)) = node.poll_tunnel_datagram() {
            let Some(socket) = &self.sockets[usize::from(remote.is_ipv6())] else { continue };
            if Self::judge(&mut self.judged, host, remote.ip()) != Some(Obstacle::OnlyThroughMesh) {
                _ = socket.send(&datagram, local, remote);
            }
        }
    }
}
