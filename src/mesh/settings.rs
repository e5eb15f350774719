//! What a node's owner decides.

use std::net::Ipv4Addr;

use super::classic::ClassicSettings;
use crate::wire::{
    Dissemination, Fingerprint, Name, Position, Prefix, ProbeTarget, ProfileKind, PublicKey,
};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Settings {
    pub name: Name,
    pub profile: ProfileKind,
    /// Takes the place of the address that the node chose.
    pub ipv4: Option<Ipv4Addr>,
    pub networks: Vec<Prefix>,
    /// Whether to offer an uplink now, for IPv4 and for IPv6.
    pub gateway: [bool; 2],
    /// How the host's broadcasts and multicasts are spread, if at all.
    pub broadcast: Option<Dissemination>,
    pub position: Option<Position>,
    pub place: Option<Name>,
    pub serves_phones: bool,
    /// Whether people here answer requests for help.
    pub is_desk: bool,
    pub classic: ClassicSettings,
    pub uplink: UplinkSettings,
    pub trust: Trust,
}

/// The routers whose word counts for more.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Trust {
    pub fingerprints: Vec<Fingerprint>,
    /// Whether they alone may lead to addresses outside the private ranges.
    pub is_exclusive: bool,
}

impl Trust {
    pub fn includes(&self, key: Option<PublicKey>) -> bool {
        !self.fingerprints.is_empty()
            && key.is_some_and(|key| self.fingerprints.contains(&key.fingerprint()))
    }
}

/// How the node uses gateways, and is one. Each pair is for IPv4 and for IPv6.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct UplinkSettings {
    /// What to check an uplink against.
    pub probes: Vec<ProbeTarget>,
    /// Whether the host has an uplink of its own to use.
    pub has_own: [bool; 2],
    /// Whether to check that the host passes the mesh's packets to the internet.
    pub is_checked: [bool; 2],
    /// What the mesh may take of the uplink, each way.
    pub limit_kbits: Option<u32>,
    /// The host's own networks, which the mesh may not reach, and the exceptions.
    pub home: Vec<Prefix>,
    pub allowed: Vec<Prefix>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            name: Name::default(),
            profile: ProfileKind::Adaptive,
            ipv4: None,
            networks: Vec::new(),
            gateway: [false; 2],
            broadcast: Some(Dissemination::OneHop),
            position: None,
            place: None,
            serves_phones: false,
            is_desk: false,
            classic: ClassicSettings::default(),
            uplink: UplinkSettings::default(),
            trust: Trust::default(),
        }
    }
}
