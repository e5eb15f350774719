//! What a node's owner decides.

use std::net::Ipv4Addr;

use super::classic::ClassicSettings;
use crate::wire::{Dissemination, Name, Position, Prefix, ProfileKind};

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
    pub classic: ClassicSettings,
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
            classic: ClassicSettings::default(),
        }
    }
}
