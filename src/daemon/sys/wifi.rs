//! Asks nl80211 about a radio interface.

use nix::libc;
use nix::sys::socket::SockProtocol;

use super::netlink::{Message, Netlink, attribute};

const GET_MESH_CONFIG: u8 = 28;
const ATTR_IFINDEX: u16 = 3;
const ATTR_MESH_CONFIG: u16 = 35;
const MESHCONF_FORWARDING: u16 = 19;

/// Whether 802.11s does its own forwarding on a device. `None` if it is no mesh point.
pub fn is_forwarding(device: u32) -> Option<bool> {
    let mut netlink = Netlink::open(SockProtocol::NetlinkGeneric, 0).ok()?;
    let mut ask = |family, command, question, value: &[u8], answer| {
        let (message, mut found) =
            (Message::new(&[&[command, 1, 0, 0]]).with(question, value), None);
        let mut read = |body: &[u8]| {
            found = body.get(4..).and_then(|run| attribute(run, answer)).map(<[u8]>::to_vec)
        };
        netlink.ask(family, 0, message, &mut read).ok().and(found)
    };
    let (name, id) = (libc::CTRL_ATTR_FAMILY_NAME as u16, libc::CTRL_ATTR_FAMILY_ID as u16);
    let family =
        ask(libc::GENL_ID_CTRL as u16, libc::CTRL_CMD_GETFAMILY as u8, name, b"nl80211\0", id)?;
    let family = u16::from_ne_bytes(*family.first_chunk()?);
    let config =
        ask(family, GET_MESH_CONFIG, ATTR_IFINDEX, &device.to_ne_bytes(), ATTR_MESH_CONFIG)?;
    Some(attribute(&config, MESHCONF_FORWARDING)? != [0])
}
