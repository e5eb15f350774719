//! What a node's owner decides.

use std::net::Ipv4Addr;

use crate::wire::{
    Dissemination, Fingerprint, Name, OperationKeys, PerFamily, Position, Prefix, ProbeTarget,
    ProfileKind, PublicKey,
};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Settings {
    pub name: Name,
    pub profile: ProfileKind,
    /// Takes the place of the address that the node chose.
    pub ipv4: Option<Ipv4Addr>,
    pub networks: Vec<Prefix>,
    /// Whether to offer an uplink now.
    pub gateway: PerFamily<bool>,
    /// How the host's broadcasts and multicasts are spread, if at all.
    pub broadcast: Option<Dissemination>,
    pub position: Option<Position>,
    pub place: Option<Name>,
    pub serves_phones: bool,
    /// Whether people here answer requests for help.
    pub is_desk: bool,
    /// The one that it is enrolled in.
    pub operation: Option<OperationKeys>,
    pub classic: ClassicSettings,
    #[cfg(feature = "regional")]
    pub regional: RegionalSettings,
    pub uplink: UplinkSettings,
    pub trust: Trust,
}

/// The paper's: with 250 m of range, every router of a square hears all of the eight around it.
const SQUARE_MM: u32 = 87_500;

impl Settings {
    /// The side of a square region.
    pub fn square_mm(&self) -> u32 {
        #[cfg(feature = "regional")]
        if self.profile.is_regional() {
            return self.regional.square_mm;
        }
        SQUARE_MM
    }
}

/// For `vnaodv` and `vnrip`. Only the lab changes the switches, to see what each is worth.
#[cfg(feature = "regional")]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RegionalSettings {
    pub square_mm: u32,
    /// A square talks to any that it hears, and not only to the eight around it.
    pub long_links: bool,
    /// A packet goes by unicast to the next square's leader, if that is known.
    pub directed_broadcast: bool,
    /// A packet that was broadcast and not acknowledged is sent again.
    pub local_recovery: bool,
    /// Only the routes in use are copied to backups, and not at each use.
    pub selective_sync: bool,
    /// Every node is a router by itself, which makes `vnaodv` plain AODV.
    pub is_plain: bool,
}

#[cfg(feature = "regional")]
impl Default for RegionalSettings {
    fn default() -> Self {
        Self {
            square_mm: SQUARE_MM,
            long_links: true,
            directed_broadcast: true,
            local_recovery: true,
            selective_sync: true,
            is_plain: false,
        }
    }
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

/// How the node uses gateways, and is one.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct UplinkSettings {
    /// What to check an uplink against.
    pub probes: Vec<ProbeTarget>,
    /// Whether the host has an uplink of its own to use.
    pub has_own: PerFamily<bool>,
    /// Whether to check that the host passes the mesh's packets to the internet.
    pub is_checked: PerFamily<bool>,
    /// What the mesh may take of the uplink, each way.
    pub limit_kbits: Option<u32>,
    /// Whether it is kept for routers and staff, whose packets do not come from the phones' network.
    pub is_reserved: bool,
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
            operation: None,
            classic: ClassicSettings::default(),
            #[cfg(feature = "regional")]
            regional: RegionalSettings::default(),
            uplink: UplinkSettings::default(),
            trust: Trust::default(),
        }
    }
}

/// The thesis's parameters, for the `classic` profile.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ClassicSettings {
    pub ttl: u8,
    pub alpha: u8,
    pub beta: u8,
    /// Nodes nearer than this count as rivals. Zero turns redundancy control off.
    pub threshold: u8,
    /// How often the source sends each packet.
    pub repeats: u8,
}

impl Default for ClassicSettings {
    fn default() -> Self {
        Self { ttl: 4, alpha: 30, beta: 20, threshold: 20, repeats: 3 }
    }
}
