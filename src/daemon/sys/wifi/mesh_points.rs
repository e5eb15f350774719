//! The other 802.11s radios on a device's channel, whether or not they have peered with it.
//!
//! mac80211 makes no station for one whose mesh name, basic rates, authentication or channel width
//! differ from its own (`mesh_matches_local`). Only a scan shows those.

use nix::libc;

use super::{ATTR_IFINDEX, ATTR_MAC, ATTR_STA_INFO, GET_STATION, Nl80211, STA_INFO_SIGNAL};
use crate::daemon::sys::netlink::{Message, attribute, u32_at};
use crate::wire::Mac;

const GET_INTERFACE: u8 = 5;
const GET_SCAN: u8 = 32;
const TRIGGER_SCAN: u8 = 33;
const ATTR_IFTYPE: u16 = 5;
const ATTR_WIPHY_FREQ: u16 = 38;
const ATTR_IE: u16 = 42;
const ATTR_SCAN_FREQUENCIES: u16 = 44;
const ATTR_SCAN_SSIDS: u16 = 45;
const ATTR_BSS: u16 = 47;
const IFTYPE_MESH_POINT: u32 = 7;
const BSS_BSSID: u16 = 1;
const BSS_FREQUENCY: u16 = 2;
const BSS_INFORMATION_ELEMENTS: u16 = 6;
const BSS_SIGNAL_MBM: u16 = 7;
const BSS_SEEN_MS_AGO: u16 = 10;
const STA_INFO_INACTIVE_TIME: u16 = 1;
const STA_INFO_PLINK_STATE: u16 = 6;
const STA_INFO_CONNECTED_TIME: u16 = 16;
const PLINK_ESTABLISHED: u8 = 4;

const ELEMENT_RATES: u8 = 1;
const ELEMENT_RSN: u8 = 48;
const ELEMENT_MORE_RATES: u8 = 50;
const ELEMENT_MESH_ID: u8 = 114;
const RATE_IS_BASIC: u8 = 0x80;
/// 54 Mbit/s. Higher numbers are no rates, but say that HT or the like is required.
const HIGHEST_RATE: u8 = 108;

/// What a mesh point says of itself in a beacon, or in its answer to a probe.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Beacon {
    pub mac: Mac,
    pub age_ms: u32,
    /// `None` if the driver does not tell.
    pub signal_dbm: Option<i32>,
    pub mesh_id: Vec<u8>,
    /// In units of 500 kbit/s.
    pub basic_rates: Vec<u8>,
    pub is_encrypted: bool,
}

/// A mesh point that has peered with this one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MeshPeer {
    pub mac: Mac,
    pub signal_dbm: Option<i32>,
    pub silence_ms: u32,
    pub known_for_s: u32,
}

impl Nl80211 {
    pub fn is_radio(&mut self, device: u32) -> bool {
        let mut is_radio = false;
        self.ask(GET_INTERFACE, 0, (ATTR_IFINDEX, &device.to_ne_bytes()), &mut |_| is_radio = true);
        is_radio
    }

    /// In MHz. `None` unless the device has joined an 802.11s mesh.
    pub fn mesh_frequency(&mut self, device: u32) -> Option<u32> {
        let mut frequency = None;
        self.ask(GET_INTERFACE, 0, (ATTR_IFINDEX, &device.to_ne_bytes()), &mut |answer| {
            if number(answer, ATTR_IFTYPE) == Some(IFTYPE_MESH_POINT) {
                frequency = number(answer, ATTR_WIPHY_FREQ);
            }
        });
        frequency
    }

    /// Starts a scan of that one frequency. It probes for every mesh, since beacons may come only
    /// once a second and a scan listens for less than a tenth of that.
    pub fn scan_for_meshes(&mut self, device: u32, frequency: u32) -> std::io::Result<()> {
        let nested = libc::NLA_F_NESTED as u16;
        let frequencies = Message::default().with(1, &frequency.to_ne_bytes());
        let any_ssid = Message::default().with(1, &[]);
        let message = Message::new(&[&[TRIGGER_SCAN, 1, 0, 0]])
            .with(ATTR_IFINDEX, &device.to_ne_bytes())
            .with_nested(ATTR_SCAN_FREQUENCIES | nested, frequencies)
            .with_nested(ATTR_SCAN_SSIDS | nested, any_ssid)
            .with(ATTR_IE, &[ELEMENT_MESH_ID, 0]);
        self.tell(message)
    }

    /// The mesh points that scans have lately found on a frequency.
    pub fn mesh_beacons(&mut self, device: u32, frequency: u32) -> Vec<Beacon> {
        let mut beacons = Vec::new();
        self.ask(
            GET_SCAN,
            libc::NLM_F_DUMP,
            (ATTR_IFINDEX, &device.to_ne_bytes()),
            &mut |answer| {
                let bss = attribute(answer, ATTR_BSS).unwrap_or_default();
                if number(bss, BSS_FREQUENCY) == Some(frequency) {
                    beacons.extend(parse_beacon(bss));
                }
            },
        );
        beacons
    }

    pub fn mesh_peers(&mut self, device: u32) -> Vec<MeshPeer> {
        let mut peers = Vec::new();
        let index = (ATTR_IFINDEX, &device.to_ne_bytes()[..]);
        self.ask(GET_STATION, libc::NLM_F_DUMP, index, &mut |answer| {
            peers.extend(parse_peer(answer))
        });
        peers
    }
}

fn number(attributes: &[u8], kind: u16) -> Option<u32> {
    u32_at(attribute(attributes, kind)?, 0)
}

/// The value of one information element. They come from the air, and may be cut short.
fn element(mut elements: &[u8], wanted: u8) -> Option<&[u8]> {
    loop {
        let (&[kind, len], rest) = elements.split_first_chunk()?;
        let (value, rest) = rest.split_at_checked(len.into())?;
        if kind == wanted {
            return Some(value);
        }
        elements = rest;
    }
}

fn parse_beacon(bss: &[u8]) -> Option<Beacon> {
    let elements = attribute(bss, BSS_INFORMATION_ELEMENTS)?;
    let rates = [ELEMENT_RATES, ELEMENT_MORE_RATES].into_iter();
    let rates = rates.filter_map(|kind| element(elements, kind)).flatten();
    let basic = rates.filter(|&rate| rate & RATE_IS_BASIC != 0).map(|rate| rate & !RATE_IS_BASIC);
    Some(Beacon {
        mac: Mac(attribute(bss, BSS_BSSID)?.try_into().ok()?),
        age_ms: number(bss, BSS_SEEN_MS_AGO)?,
        signal_dbm: number(bss, BSS_SIGNAL_MBM).map(|hundredths| hundredths as i32 / 100),
        mesh_id: element(elements, ELEMENT_MESH_ID)?.into(),
        basic_rates: basic.filter(|&rate| rate <= HIGHEST_RATE).collect(),
        is_encrypted: element(elements, ELEMENT_RSN).is_some(),
    })
}

fn parse_peer(station: &[u8]) -> Option<MeshPeer> {
    let info = attribute(station, ATTR_STA_INFO)?;
    if attribute(info, STA_INFO_PLINK_STATE)? != [PLINK_ESTABLISHED] {
        return None;
    }
    let signal = attribute(info, STA_INFO_SIGNAL).and_then(<[u8]>::first);
    Some(MeshPeer {
        mac: Mac(attribute(station, ATTR_MAC)?.try_into().ok()?),
        signal_dbm: signal.map(|&dbm| (dbm as i8).into()),
        silence_ms: number(info, STA_INFO_INACTIVE_TIME)?,
        known_for_s: number(info, STA_INFO_CONNECTED_TIME)?,
    })
}
