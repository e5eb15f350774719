//! Asks nl80211 about a radio interface.

mod mesh_points;

use nix::libc;
use nix::sys::socket::SockProtocol;

use super::netlink::{Message, Netlink, attribute, u32_at};
use crate::wire::Mac;
pub use mesh_points::{Beacon, MeshPeer};

const GET_STATION: u8 = 17;
const GET_MESH_CONFIG: u8 = 28;
const SET_MESH_CONFIG: u8 = 29;
const ATTR_IFINDEX: u16 = 3;
const ATTR_MAC: u16 = 6;
const ATTR_STA_INFO: u16 = 21;
const ATTR_MESH_CONFIG: u16 = 35;
const MESHCONF_FORWARDING: u16 = 19;
const MESHCONF_MAX_PEER_LINKS: u16 = 4;
const MESHCONF_PLINK_TIMEOUT: u16 = 28;
const MESHCONF_NOLEARN: u16 = 30;

/// An 802.11s setting that LifeNet changes, unless the owner already has.
struct Tuning {
    setting: u16,
    kernel_default: &'static [u8],
    wanted: &'static [u8],
}

const MESH_TUNING: [Tuning; 3] = [
    // No path discovery, which holds a frame for up to 700 ms after each pause of 5 s.
    Tuning { setting: MESHCONF_NOLEARN, kernel_default: &[0], wanted: &[1] },
    // More than 32 peers, and one that has gone is dropped after a minute and not after thirty.
    Tuning {
        setting: MESHCONF_MAX_PEER_LINKS,
        kernel_default: &32u16.to_ne_bytes(),
        wanted: &128u16.to_ne_bytes(),
    },
    Tuning {
        setting: MESHCONF_PLINK_TIMEOUT,
        kernel_default: &1800u32.to_ne_bytes(),
        wanted: &60u32.to_ne_bytes(),
    },
];

const STA_INFO_SIGNAL: u16 = 7;
const STA_INFO_TX_BITRATE: u16 = 8;
const STA_INFO_TX_PACKETS: u16 = 10;
/// In units of 100 kbit/s.
const RATE_INFO_BITRATE32: u16 = 5;
/// Rate control starts at the lowest rate, and needs about this many frames to find the right one.
const FRAMES_TO_SETTLE: u32 = 100;

pub struct Station {
    pub mac: Mac,
    /// The rate to it, once the driver has settled on one.
    pub kbits: Option<u32>,
    /// Of its last frame.
    pub signal_dbm: Option<i8>,
}

pub struct Nl80211 {
    netlink: Netlink,
    family: u16,
}

impl Nl80211 {
    /// `None` in a kernel without Wi-Fi.
    pub fn open() -> Option<Self> {
        let netlink = Netlink::open(SockProtocol::NetlinkGeneric, 0).ok()?;
        let mut controller = Self { netlink, family: libc::GENL_ID_CTRL as u16 };
        let name = (libc::CTRL_ATTR_FAMILY_NAME as u16, &b"nl80211\0"[..]);
        let mut family = None;
        controller.ask(libc::CTRL_CMD_GETFAMILY as u8, 0, name, &mut |answer| {
            family = attribute(answer, libc::CTRL_ATTR_FAMILY_ID as u16)
                .and_then(|id| id.first_chunk().copied());
        });
        Some(Self { family: u16::from_ne_bytes(family?), ..controller })
    }

    /// Whether 802.11s does its own forwarding on a device.
    pub fn is_forwarding(&mut self, device: u32) -> bool {
        let mut is_forwarding = false;
        self.ask(GET_MESH_CONFIG, 0, (ATTR_IFINDEX, &device.to_ne_bytes()), &mut |answer| {
            let flag = attribute(answer, ATTR_MESH_CONFIG)
                .and_then(|config| attribute(config, MESHCONF_FORWARDING));
            is_forwarding = flag.is_some_and(|flag| flag != [0]);
        });
        is_forwarding
    }

    /// On an 802.11s device that does not forward, changes those settings that are still the kernel's.
    pub fn tune_mesh(&mut self, device: u32) {
        let mut config = Vec::new();
        self.ask(GET_MESH_CONFIG, 0, (ATTR_IFINDEX, &device.to_ne_bytes()), &mut |answer| {
            config = attribute(answer, ATTR_MESH_CONFIG).unwrap_or_default().into();
        });
        if attribute(&config, MESHCONF_FORWARDING) != Some(&[0]) {
            return;
        }
        for Tuning { setting, kernel_default, wanted } in MESH_TUNING {
            if attribute(&config, setting) != Some(kernel_default) {
                continue;
            }
            let message = Message::new(&[&[SET_MESH_CONFIG, 1, 0, 0]])
                .with(ATTR_IFINDEX, &device.to_ne_bytes())
                .with_nested(
                    ATTR_MESH_CONFIG | libc::NLA_F_NESTED as u16,
                    Message::default().with(setting, wanted),
                );
            _ = self.tell(message);
        }
    }

    pub fn stations(&mut self, device: u32) -> Vec<Station> {
        let mut stations = Vec::new();
        let index = (ATTR_IFINDEX, &device.to_ne_bytes()[..]);
        self.ask(GET_STATION, libc::NLM_F_DUMP, index, &mut |answer| {
            stations.extend(parse_station(answer))
        });
        stations
    }

    fn tell(&mut self, message: Message) -> std::io::Result<()> {
        self.netlink.ask(self.family, 0, message, &mut |_| {})
    }

    /// A device that is no radio refuses, and so gives no answers.
    fn ask(
        &mut self,
        command: u8,
        flags: i32,
        (key, value): (u16, &[u8]),
        visit: &mut dyn FnMut(&[u8]),
    ) {
        let message = Message::new(&[&[command, 1, 0, 0]]).with(key, value);
        _ = self
            .netlink
            .ask(self.family, flags, message, &mut |body| visit(body.get(4..).unwrap_or_default()));
    }
}

fn parse_station(attributes: &[u8]) -> Option<Station> {
    let info = attribute(attributes, ATTR_STA_INFO)?;
    let signal = attribute(info, STA_INFO_SIGNAL).and_then(<[u8]>::first);
    Some(Station {
        mac: Mac(attribute(attributes, ATTR_MAC)?.try_into().ok()?),
        kbits: settled_rate(info),
        signal_dbm: signal.map(|&dbm| dbm as i8).filter(|&dbm| dbm < 0),
    })
}

fn settled_rate(info: &[u8]) -> Option<u32> {
    if u32_at(attribute(info, STA_INFO_TX_PACKETS)?, 0)? < FRAMES_TO_SETTLE {
        return None;
    }
    u32_at(attribute(attribute(info, STA_INFO_TX_BITRATE)?, RATE_INFO_BITRATE32)?, 0)?
        .checked_mul(100)
}
