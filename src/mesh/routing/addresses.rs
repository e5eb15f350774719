//! Which node a packet is for: by its address, by an announced network, or by the gateway.

use std::cmp::Reverse;
use std::net::{IpAddr, Ipv4Addr};

use super::announcements::Announcements;
use super::gateway::Offer;
use super::lsdb::Lsdb;
use crate::mesh::crypto::identity::{MESH_IPV4, MESH_IPV6, ipv6_of, is_host_address};
use crate::mesh::{Estimate, Map, Trust, new_map};
use crate::wire::{Announcement, NodeId, PerFamily, Prefix};

/// The most networks that are routed, whatever is announced.
const MAX_NETWORKS: usize = 1024;

/// Whether `network` may be announced. Wider ones would steal the default route's traffic.
pub fn is_announceable(network: Prefix) -> bool {
    let is_unicast = match network.address() {
        IpAddr::V4(address) => is_host_address(address),
        IpAddr::V6(address) => matches!(address.octets()[0], 0x20..=0x3f | 0xfc | 0xfd),
    };
    is_unicast && network.len() >= 8 && !MESH_IPV4.covers(network) && !MESH_IPV6.covers(network)
}

/// Whether all of `network` lies in the ranges of RFC 1918, RFC 6598 and RFC 4193.
fn is_private(network: Prefix) -> bool {
    let least_len = match network.address() {
        IpAddr::V4(address) => match address.octets() {
            [10, ..] => 8,
            [100, 64..=127, ..] => 10,
            [172, 16..=31, ..] => 12,
            [192, 168, ..] => 16,
            _ => return false,
        },
        IpAddr::V6(address) if address.is_unique_local() => 7,
        IpAddr::V6(_) => return false,
    };
    network.len() >= least_len
}

/// Another node with this node's IPv4 address.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Clash {
    pub with: NodeId,
    pub is_fixed: bool,
}

/// An index of the announcements, rebuilt when they or the nodes in reach change.
pub struct AddressBook {
    hosts: Map<Ipv4Addr, NodeId>,
    /// Longest first.
    pub networks: Vec<(Prefix, NodeId)>,
    /// The nodes in reach that offer an uplink.
    pub gateways: PerFamily<Vec<Offer>>,
    pub clashes: Vec<Clash>,
    /// The nodes in reach whose way to the internet is refused for want of trust.
    pub untrusted: Vec<NodeId>,
    /// Whether some node that was lately in reach serves phones.
    pub has_phones: bool,
}

impl AddressBook {
    pub fn new(rng: &mut fastrand::Rng) -> Self {
        Self {
            hosts: new_map(rng),
            networks: Vec::new(),
            gateways: Default::default(),
            clashes: Vec::new(),
            untrusted: Vec::new(),
            has_phones: false,
        }
    }

    pub fn rebuild(
        &mut self,
        lsdb: &Lsdb,
        announcements: &Announcements,
        estimate: impl Fn(NodeId) -> Option<Estimate>,
        trust: &Trust,
        own_ipv4: Ipv4Addr,
    ) {
        self.has_phones = false;
        self.untrusted.clear();
        self.hosts.clear();
        self.networks.clear();
        self.clashes.clear();
        self.gateways = Default::default();
        for (id, mut announcement) in announcements.all(lsdb) {
            let in_reach = estimate(id).is_some();
            self.has_phones |= announcement.serves_phones;
            let Announcement { ipv4, ipv4_is_fixed: is_fixed, .. } = announcement;
            let is_confined = trust.is_exclusive && !trust.includes(announcements.key_of(id));
            if is_confined {
                if in_reach && announcement.gateway.contains(&true) {
                    self.untrusted.push(id);
                }
                announcement.gateway = [false; 2];
                announcement.networks.retain(|&network| is_private(network));
            }
            if ipv4 == own_ipv4 {
                if in_reach {
                    self.clashes.push(Clash { with: id, is_fixed });
                }
            } else if is_host_address(ipv4)
                && (!is_confined || is_private(Prefix::host(ipv4.into())))
            {
                // A node just out of reach keeps its address, so that packets wait for it.
                let holder = self.hosts.entry(ipv4).or_insert(id);
                if *holder != id && in_reach && (estimate(*holder).is_none() || id < *holder) {
                    *holder = id;
                }
            }
            if in_reach {
                let networks = announcement.networks.into_iter().filter(|&n| is_announceable(n));
                let room = MAX_NETWORKS - self.networks.len();
                self.networks.extend(networks.take(room).map(|network| (network, id)));
                for (family, gateways) in self.gateways.iter_mut().enumerate() {
                    let offer = Offer {
                        id,
                        ipv4,
                        limit_kbits: announcement.limit_kbits,
                        is_reserved: announcement.uplink_is_reserved,
                        target: announcement.targets[family],
                    };
                    if announcement.gateway[family] {
                        gateways.push(offer);
                    }
                }
            }
        }
        // Of two nodes that announce one network, the one fewer hops away serves it.
        self.networks.sort_by_key(|&(network, id)| {
            (Reverse(network.len()), estimate(id).map(|estimate| estimate.hops), id)
        });
    }

    pub fn owner(&self, lsdb: &Lsdb, address: IpAddr) -> Option<NodeId> {
        let host = match address {
            IpAddr::V4(address) => self.hosts.get(&address).copied(),
            IpAddr::V6(address) => Some(NodeId(address.to_bits() as u32)).filter(|&id| {
                ipv6_of(id) == address && id != lsdb.own_id() && !lsdb.is_dormant(id)
            }),
        };
        if host.is_some() || is_mesh_address(address) {
            return host;
        }
        self.networks.iter().find(|(network, _)| network.contains(address)).map(|&(_, id)| id)
    }

    pub fn hosts(&self) -> impl Iterator<Item = (Ipv4Addr, NodeId)> {
        self.hosts.iter().map(|(&address, &id)| (address, id))
    }

    pub fn is_taken(&self, address: Ipv4Addr) -> bool {
        self.hosts.contains_key(&address)
    }
}

/// Multicast, or a broadcast to this link or to the mesh's network.
pub fn is_group(address: IpAddr) -> bool {
    let is_broadcast = |v4: Ipv4Addr| {
        v4.is_broadcast() || (MESH_IPV4.contains(address) && v4.to_bits() as u16 == u16::MAX)
    };
    address.is_multicast() || matches!(address, IpAddr::V4(v4) if is_broadcast(v4))
}

pub fn is_mesh_address(address: IpAddr) -> bool {
    MESH_IPV4.contains(address) || MESH_IPV6.contains(address)
}
