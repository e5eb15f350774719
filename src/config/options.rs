//! The one table of options. `docs/configuration.md` describes each.

use std::net::{IpAddr, Ipv4Addr, SocketAddr, SocketAddrV4};
use std::ops::RangeInclusive;

use log::LevelFilter;

use super::typed::{
    PeerAddress, odd_character_hint, parse_megabytes, parse_network, parse_position,
};
use super::{Config, GatewayMode};
use crate::mesh::{Privacy, is_announceable, is_host_address};
use crate::wire::{
    Announcement, Dissemination, Managed, Name, PORTAL_PORT, Prefix, ProbeTarget, ProfileKind,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shape {
    Text,
    Number,
    /// Of up to this many words.
    List(usize),
    /// Never shown, not even in an error.
    Secret,
}

pub struct Spec {
    pub name: &'static str,
    pub shape: Shape,
    pub default: &'static str,
    /// Completes "it must be ...".
    pub allowed: &'static str,
    /// Stores one value, or refuses it.
    pub apply: fn(&mut Config, &str) -> Option<()>,
}

impl Spec {
    /// Says what is wrong with a value that `apply` has refused.
    pub fn refusal(&self, value: &str) -> String {
        let Self { name, allowed, .. } = self;
        if self.shape == Shape::Secret {
            return format!("{name} must be {allowed}");
        }
        let shown: String = value.chars().take(80).flat_map(char::escape_debug).collect();
        format!("{name} cannot be '{shown}'; it must be {allowed}{}", odd_character_hint(value))
    }
}

pub const DEFAULT_STATE_DIR: &str = "/etc/lifenet";
const PATH: &str = "a path that starts with /";
const PASSPHRASE: &str = "a passphrase of 8 to 256 characters";
pub const POSITION: &str = "latitude and longitude in degrees, such as 51.34,12.37";
const BYTE: &str = "a whole number from 0 to 255";

pub const OPTIONS: &[Spec] = &[
    Spec {
        name: "interface",
        shape: Shape::List(8),
        default: "",
        allowed: "a device or an OpenWrt network, such as wlan0",
        apply: |config, value| add(&mut config.interfaces, device(value)?),
    },
    Spec {
        name: "clients",
        shape: Shape::List(8),
        default: "",
        allowed: "a device or an OpenWrt network, such as br-phones",
        apply: |config, value| {
            config.mesh.serves_phones = true;
            add(&mut config.clients, device(value)?)
        },
    },
    Spec {
        name: "portal",
        shape: Shape::Text,
        default: "on",
        allowed: "on or off",
        apply: |config, value| {
            set(&mut config.has_portal, switch(value)? && config.mesh.serves_phones)
        },
    },
    Spec {
        name: "desk",
        shape: Shape::Text,
        default: "off",
        allowed: "on or off",
        apply: |config, value| set(&mut config.mesh.is_desk, switch(value)?),
    },
    Spec {
        name: "desk_port",
        shape: Shape::Number,
        default: "7681",
        allowed: "a port from 1024 to 65535, or 0 for no desk page",
        apply: |config, value| {
            let port =
                value.parse::<u16>().ok().filter(|port| !matches!(*port, 1..1024 | PORTAL_PORT))?;
            set(&mut config.desk_port, Some(port).filter(|&port| port != 0))
        },
    },
    Spec {
        name: "operation",
        shape: Shape::Text,
        default: "",
        allowed: "the 132 hex digits that `lifenet operation` shows on a router of the operation, with none changed",
        apply: |config, value| set(&mut config.mesh.operation, Some(value.parse().ok()?)),
    },
    Spec {
        name: "managed",
        shape: Shape::Text,
        default: "settings",
        allowed: "off, settings or upgrades",
        apply: |config, value| {
            let is_off = switch(value) == Some(false);
            set(
                &mut config.managed,
                if is_off { Managed::Off } else { Managed::named(&value.to_ascii_lowercase())? },
            )
        },
    },
    Spec {
        name: "name",
        shape: Shape::Text,
        default: "",
        allowed: "one line of text, up to 63 bytes long",
        apply: |config, value| set(&mut config.mesh.name, name(value)?),
    },
    Spec {
        name: "place",
        shape: Shape::Text,
        default: "",
        allowed: "one line of text, up to 63 bytes long, other than everyone",
        apply: |config, value| {
            let place =
                name(value.trim()).filter(|_| !value.trim().eq_ignore_ascii_case("everyone"))?;
            set(&mut config.mesh.place, Some(place).filter(|place| !place.as_str().is_empty()))
        },
    },
    Spec {
        name: "ipv4",
        shape: Shape::Text,
        default: "",
        allowed: "a host's IPv4 address, such as 10.77.0.1, or auto",
        apply: ipv4,
    },
    Spec {
        name: "profile",
        shape: Shape::Text,
        default: "adaptive",
        allowed: if cfg!(feature = "regional") {
            "adaptive, classic, vnaodv or vnrip"
        } else {
            "adaptive or classic"
        },
        apply: |config, value| {
            let mut profiles = ProfileKind::ALL.iter().copied();
            set(
                &mut config.mesh.profile,
                profiles.find(|profile| profile.name().eq_ignore_ascii_case(value))?,
            )
        },
    },
    Spec { name: "key", shape: Shape::Secret, default: "", allowed: PASSPHRASE, apply: passphrase },
    Spec {
        name: "accept_key",
        shape: Shape::Secret,
        default: "",
        allowed: PASSPHRASE,
        apply: |config, value| {
            if config.keys.is_empty() {
                config.privacy = Privacy::ReadsSealed;
            }
            passphrase(config, value)
        },
    },
    Spec {
        name: "accept_open",
        shape: Shape::Text,
        default: "off",
        allowed: "on or off",
        apply: |config, value| {
            if switch(value)? && config.privacy == Privacy::Full {
                config.privacy = Privacy::ReadsOpen;
            }
            Some(())
        },
    },
    Spec {
        name: "trust",
        shape: Shape::List(64),
        default: "",
        allowed: "a router's fingerprint, as `lifenet status` shows it, such as 1a2b-3c4d-5e6f-7a8b-9c0d",
        apply: |config, value| add(&mut config.mesh.trust.fingerprints, value.parse().ok()?),
    },
    Spec {
        name: "trusted_only",
        shape: Shape::Text,
        default: "off",
        allowed: "on or off",
        apply: |config, value| set(&mut config.mesh.trust.is_exclusive, switch(value)?),
    },
    Spec {
        name: "announce",
        shape: Shape::List(Announcement::MAX_NETWORKS),
        default: "",
        allowed: "a network such as 10.78.1.0/24 or fd00:1::/64, no wider than /8 and outside \
                  the mesh's own 10.77.0.0/16 (to share an uplink, use gateway)",
        apply: |config, value| {
            add(&mut config.mesh.networks, parse_network(value).filter(|&n| is_announceable(n))?)
        },
    },
    Spec {
        name: "gateway",
        shape: Shape::Text,
        default: "off",
        allowed: "off, on or auto",
        apply: |config, value| {
            let mode = match value {
                _ if value.eq_ignore_ascii_case("auto") => GatewayMode::Auto,
                _ if switch(value)? => GatewayMode::On,
                _ => GatewayMode::Off,
            };
            set(&mut config.gateway, mode)
        },
    },
    Spec {
        name: "gateway_limit",
        shape: Shape::Number,
        default: "",
        allowed: "a whole number of kbit/s from 16 to 10000000, such as 512, or 0 for no limit",
        apply: |config, value| {
            let kbits = value.parse().ok().filter(|kbits| matches!(kbits, 0 | 16..=10_000_000))?;
            set(&mut config.mesh.uplink.limit_kbits, (kbits > 0).then_some(kbits))
        },
    },
    Spec {
        name: "gateway_allow",
        shape: Shape::List(16),
        default: "",
        allowed: "an address or a network, such as 192.168.178.20 or 192.168.178.0/24",
        apply: |config, value| {
            add(
                &mut config.mesh.uplink.allowed,
                parse_network(value).or(value.parse().ok().map(Prefix::host))?,
            )
        },
    },
    Spec {
        name: "gateway_for",
        shape: Shape::Text,
        default: "everyone",
        allowed: "everyone or staff",
        apply: |config, value| match value.to_ascii_lowercase().as_str() {
            "everyone" => Some(()),
            "staff" => set(&mut config.mesh.uplink.is_reserved, true),
            _ => None,
        },
    },
    Spec {
        name: "peer",
        shape: Shape::List(8),
        default: "",
        allowed: "HOST:PORT, such as post.example.org:7683, 192.0.2.7:7683 or [2001:db8::7]:7683",
        apply: |config, value| add(&mut config.peers, PeerAddress::parse(value)?),
    },
    Spec {
        name: "listen",
        shape: Shape::Number,
        default: "",
        allowed: "a UDP port from 1024 to 65535, such as 7683, or 0 for none",
        apply: |config, value| {
            let port = value.parse::<u16>().ok().filter(|port| !matches!(port, 1..1024))?;
            set(&mut config.listen, Some(port).filter(|&port| port != 0))
        },
    },
    Spec {
        name: "peer_callers",
        shape: Shape::Number,
        default: "",
        allowed: "a whole number from 1 to 255",
        apply: |config, value| set(&mut config.max_callers, Some(number(value, 1..=255)?)),
    },
    Spec {
        name: "peer_key",
        shape: Shape::Secret,
        default: "",
        allowed: PASSPHRASE,
        apply: |config, value| set(&mut config.peer_key, Some(checked_passphrase(value)?)),
    },
    Spec {
        name: "peer_traffic",
        shape: Shape::Text,
        default: "off",
        allowed: "on or off",
        apply: |config, value| set(&mut config.peers_carry_packets, switch(value)?),
    },
    Spec {
        name: "peer_limit",
        shape: Shape::Text,
        default: "",
        allowed: "megabytes a day, such as 20 or 0.5, or 0 for no limit",
        apply: |config, value| {
            set(&mut config.peer_limit, Some(parse_megabytes(value)?).filter(|&bytes| bytes > 0))
        },
    },
    Spec {
        name: "relatives",
        shape: Shape::Text,
        default: "",
        allowed: "a TCP port from 1024 to 65535, such as 7682, or a private IPv4 address with one, such as 10.0.0.5:7682",
        apply: |config, value| {
            let on_loopback =
                value.parse().map(|port| SocketAddrV4::new(Ipv4Addr::LOCALHOST, port));
            let address = on_loopback.ok().or(value.parse().ok())?;
            // These pages take codes, so only a TLS proxy may reach them.
            let is_inside = address.ip().is_loopback() || address.ip().is_private();
            if !is_inside || address.port() < 1024 {
                return None;
            }
            set(&mut config.relatives, Some(address))
        },
    },
    Spec {
        name: "probe",
        shape: Shape::List(8),
        default: "1.1.1.1 8.8.8.8:53 9.9.9.9:443 2606:4700:4700::1111 [2620:fe::fe]:443",
        allowed: "an IP address to ping, or ADDRESS:PORT to try by TCP",
        apply: |config, value| {
            let by_tcp = value.parse::<SocketAddr>().ok().filter(|target| target.port() != 0);
            let target = value.parse().map(ProbeTarget::Ping).ok().or(by_tcp.map(ProbeTarget::Tcp));
            add(&mut config.mesh.uplink.probes, target?)
        },
    },
    Spec {
        name: "broadcast",
        shape: Shape::Text,
        default: "one_hop",
        allowed: "one_hop, two_hop, flood or off",
        apply: |config, value| {
            let algorithm = Dissemination::ALL
                .into_iter()
                .find(|algorithm| algorithm.name().eq_ignore_ascii_case(value));
            if algorithm.is_none() && switch(value) != Some(false) {
                return None;
            }
            set(&mut config.mesh.broadcast, algorithm)
        },
    },
    Spec {
        name: "position",
        shape: Shape::Text,
        default: "",
        allowed: POSITION,
        apply: |config, value| set(&mut config.mesh.position, Some(parse_position(value)?)),
    },
    #[cfg(feature = "regional")]
    Spec {
        name: "square",
        shape: Shape::Text,
        default: "87.5",
        allowed: "a length in metres from 10 to 10000, such as 87.5",
        apply: |config, value| {
            let metres = value.parse().ok().filter(|metres| (10.0..=1e4f64).contains(metres))?;
            set(&mut config.mesh.regional.square_mm, (metres * 1e3).round() as u32)
        },
    },
    Spec {
        name: "state_dir",
        shape: Shape::Text,
        default: DEFAULT_STATE_DIR,
        allowed: "the path of a directory",
        apply: |config, value| set(&mut config.state_dir, value.into()),
    },
    Spec {
        name: "board_memory",
        shape: Shape::Number,
        default: "",
        allowed: "a whole number of megabytes from 1 to 64",
        apply: |config, value| set(&mut config.board_megabytes, Some(number(value, 1..=64)?)),
    },
    Spec {
        name: "hosts_file",
        shape: Shape::Text,
        default: "",
        allowed: PATH,
        apply: |config, value| set(&mut config.hosts_file, Some(path(value)?)),
    },
    Spec {
        name: "dns_file",
        shape: Shape::Text,
        default: "",
        allowed: PATH,
        apply: |config, value| set(&mut config.dns_file, Some(path(value)?)),
    },
    Spec {
        name: "dns_reload",
        shape: Shape::Text,
        default: "",
        allowed: PATH,
        apply: |config, value| set(&mut config.dns_reload, Some(path(value)?)),
    },
    Spec {
        name: "radio_program",
        shape: Shape::Text,
        default: "",
        allowed: PATH,
        apply: |config, value| set(&mut config.radio_program, Some(path(value)?)),
    },
    Spec {
        name: "upgrade_program",
        shape: Shape::Text,
        default: "",
        allowed: PATH,
        apply: |config, value| set(&mut config.upgrade_program, Some(path(value)?)),
    },
    Spec {
        name: "battery_program",
        shape: Shape::Text,
        default: "",
        allowed: PATH,
        apply: |config, value| set(&mut config.battery_program, Some(path(value)?)),
    },
    Spec {
        name: "led",
        shape: Shape::Text,
        default: "",
        allowed: "one of the names in /sys/class/leds, such as green:power, or off",
        apply: |config, value| {
            let name = device(value).filter(|name| !name.starts_with('.'))?;
            set(&mut config.led, Some(name).filter(|_| switch(value) != Some(false)))
        },
    },
    Spec {
        name: "network_map",
        shape: Shape::Text,
        default: "",
        allowed: PATH,
        apply: |config, value| set(&mut config.network_map, Some(path(value)?)),
    },
    Spec {
        name: "log_level",
        shape: Shape::Text,
        default: "info",
        allowed: "error, warn, info or debug",
        apply: |config, value| {
            let useful = LevelFilter::Error..=LevelFilter::Debug;
            set(&mut config.log_level, Some(value.parse().ok().filter(|l| useful.contains(l))?))
        },
    },
    Spec {
        name: "ttl",
        shape: Shape::Number,
        default: "4",
        allowed: "a whole number from 1 to 8",
        apply: |config, value| set(&mut config.mesh.classic.ttl, number(value, 1..=8)?),
    },
    Spec {
        name: "alpha",
        shape: Shape::Number,
        default: "30",
        allowed: BYTE,
        apply: |config, value| set(&mut config.mesh.classic.alpha, number(value, 0..=255)?),
    },
    Spec {
        name: "beta",
        shape: Shape::Number,
        default: "20",
        allowed: "a whole number from 1 to 255",
        apply: |config, value| set(&mut config.mesh.classic.beta, number(value, 1..=255)?),
    },
    Spec {
        name: "threshold",
        shape: Shape::Number,
        default: "20",
        allowed: BYTE,
        apply: |config, value| set(&mut config.mesh.classic.threshold, number(value, 0..=255)?),
    },
    Spec {
        name: "repeats",
        shape: Shape::Number,
        default: "3",
        allowed: "a whole number from 1 to 10",
        apply: |config, value| set(&mut config.mesh.classic.repeats, number(value, 1..=10)?),
    },
];

fn set<T>(field: &mut T, value: T) -> Option<()> {
    *field = value;
    Some(())
}

fn add<T: PartialEq>(list: &mut Vec<T>, item: T) -> Option<()> {
    if !list.contains(&item) {
        list.push(item);
    }
    Some(())
}

/// The words that OpenWrt's scripts take for a boolean.
fn switch(value: &str) -> Option<bool> {
    match value.to_ascii_lowercase().as_str() {
        "on" | "1" | "true" | "yes" | "enabled" => Some(true),
        "off" | "0" | "false" | "no" | "disabled" => Some(false),
        _ => None,
    }
}

fn number(value: &str, range: RangeInclusive<u8>) -> Option<u8> {
    value.parse().ok().filter(|number| range.contains(number))
}

fn name(value: &str) -> Option<Name> {
    Some(Name::from_bytes(value.as_bytes())).filter(|name| name.as_str() == value)
}

fn path(value: &str) -> Option<String> {
    if !value.starts_with('/') {
        return None;
    }
    Some(value.into())
}

fn device(value: &str) -> Option<String> {
    let is_plain = value.bytes().all(|byte| byte.is_ascii_graphic() && byte != b'/');
    if !is_plain || value.len() > 64 || value == super::TUN_NAME {
        return None;
    }
    Some(value.into())
}

fn ipv4(config: &mut Config, value: &str) -> Option<()> {
    let value = &value.trim().replace(' ', "/");
    if value.eq_ignore_ascii_case("auto") {
        return Some(());
    }
    let address: Ipv4Addr = value.split('/').next()?.parse().ok()?;
    let network = crate::mesh::MESH_IPV4;
    let is_edge =
        network.contains(IpAddr::V4(address)) && matches!(address.to_bits() as u16, 0 | u16::MAX);
    if value.contains('/') {
        config.ipv4_prefix_len = Some(parse_network(value).filter(|p| p.len() >= 8)?.len());
    }
    if !is_host_address(address) || is_edge {
        return None;
    }
    set(&mut config.mesh.ipv4, Some(address))
}

fn checked_passphrase(value: &str) -> Option<String> {
    if (8..=256).contains(&value.chars().count()) { Some(value.into()) } else { None }
}

fn passphrase(config: &mut Config, value: &str) -> Option<()> {
    config.keys.push(checked_passphrase(value)?);
    Some(())
}
