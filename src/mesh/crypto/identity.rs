//! Who a node is, and the addresses that follow from it.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use super::key_pair::KeyPair;
use crate::wire::{NodeId, Prefix, PublicKey};

const IPV4_BASE: Ipv4Addr = Ipv4Addr::new(10, 77, 0, 0);
const IPV6_BASE: Ipv6Addr = Ipv6Addr::new(0xfd6c, 0x6966, 0x656e, 0, 0, 0, 0, 0);

pub const MESH_IPV4: Prefix = Prefix::new(IpAddr::V4(IPV4_BASE), 16).unwrap();
pub const MESH_IPV6: Prefix = Prefix::new(IpAddr::V6(IPV6_BASE), 64).unwrap();

/// What a node keeps across reboots.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Identity {
    pub id: NodeId,
    /// The address it chose; a configured one takes its place.
    pub ipv4: Ipv4Addr,
    /// A router that could not save one has none, since others would remember it.
    pub keys: Option<KeyPair>,
    /// The id is older than the keys, so another router may have it from the same backup.
    pub is_provisional: bool,
}

impl Identity {
    pub fn random(rng: &mut fastrand::Rng, keys: Option<KeyPair>) -> Self {
        Self {
            id: NodeId(rng.u32(1..u32::MAX)),
            ipv4: random_ipv4(rng),
            keys,
            is_provisional: false,
        }
    }

    pub fn key(&self) -> Option<PublicKey> {
        self.keys.as_ref().map(KeyPair::public)
    }
}

/// Never ends in 0 or 255, which people and some firewalls take for a network.
pub fn random_ipv4(rng: &mut fastrand::Rng) -> Ipv4Addr {
    Ipv4Addr::from_bits(IPV4_BASE.to_bits() | rng.u32(..256) << 8 | rng.u32(1..255))
}

pub const fn ipv6_of(id: NodeId) -> Ipv6Addr {
    Ipv6Addr::from_bits(IPV6_BASE.to_bits() | id.0 as u128)
}

/// Whether a node may have this address.
pub fn is_host_address(address: Ipv4Addr) -> bool {
    !matches!(address.octets()[0], 0 | 127 | 224..)
}
