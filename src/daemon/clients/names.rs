//! Answers phones' questions for the mesh's names (RFC 1035). All others go to the host's resolver.

use std::net::{IpAddr, Ipv4Addr};

use crate::daemon::host::hostnames::Hostnames;
use crate::mesh::{Span, Summary, Time};
use crate::services::Node;
use crate::services::phones::ethernet::udp_packet;
use crate::wire::{PHONE_GATEWAY, Reader};

const PORT: u16 = 53;
const HEADER_LEN: usize = 12;
const ADDRESS_IN_INTERNET: [u8; 4] = [0, 1, 0, 1];
/// Routers come and go, so an answer is soon asked for again.
const TTL_S: u8 = 10;
const NO_SUCH_NAME: u8 = 3;
/// Gathering the names walks every announcement.
const MIN_REFRESH: Span = Span::secs(1);

pub const PORTAL_NAME: &str = "help.mesh";
/// Where phones and laptops check whether a network wants them to sign in.
pub const CHECK_HOSTS: [&str; 16] = [
    "connectivitycheck.gstatic.com",
    "connectivitycheck.android.com",
    "clients3.google.com",
    "connectivitycheck.grapheneos.network",
    "connect.rom.miui.com",
    "connectivitycheck.platform.hicloud.com",
    "wifi.vivo.com.cn",
    "conn1.oppomobile.com",
    "captive.apple.com",
    "www.appleiphonecell.com",
    "www.msftconnecttest.com",
    "www.msftncsi.com",
    "detectportal.firefox.com",
    "nmcheck.gnome.org",
    "connectivity-check.ubuntu.com",
    "network-test.debian.org",
];

pub struct Query<'a> {
    /// In lower case.
    pub name: String,
    /// Its header and its question.
    message: &'a [u8],
}

impl<'a> Query<'a> {
    pub fn parse(message: &'a [u8]) -> Option<Self> {
        let reader = &mut Reader(message);
        let [_, _, 0..8, _, 0, 1, ..] = reader.array::<HEADER_LEN>().ok()? else { return None };
        let mut labels = Vec::new();
        while let len @ 1..64 = reader.field::<u8>().ok()? {
            labels
                .push(String::from_utf8_lossy(reader.bytes(len.into()).ok()?).to_ascii_lowercase());
        }
        reader.array::<4>().ok()?;
        Some(Self { name: labels.join("."), message: &message[..message.len() - reader.0.len()] })
    }

    /// A name that has an address has no record of any other type.
    pub fn answer(&self, address: Option<Ipv4Addr>) -> Vec<u8> {
        let record = address.filter(|_| self.message.ends_with(&ADDRESS_IN_INTERNET));
        let mut answer = self.message.to_vec();
        let code = if address.is_some() { 0 } else { NO_SUCH_NAME };
        answer[2..HEADER_LEN].copy_from_slice(&[
            0x84 | self.message[2] & 1,
            0x80 | code,
            0,
            1,
            0,
            record.is_some().into(),
            0,
            0,
            0,
            0,
        ]);
        if let Some(address) = record {
            answer.extend([0xc0, HEADER_LEN as u8].into_iter().chain(ADDRESS_IN_INTERNET));
            answer.extend([0, 0, 0, TTL_S, 0, 4].into_iter().chain(address.octets()));
        }
        answer
    }
}

#[derive(Default)]
pub struct Names {
    labels: Vec<(String, Ipv4Addr)>,
    /// The node's revision that they were gathered at, and when.
    source: Option<(u32, Time)>,
}

impl Names {
    /// The packet that answers one of a phone's, if that is for the daemon to do. `has_internet` is `None` with no portal.
    pub fn answer(
        &mut self,
        now: Time,
        node: &Node,
        summary: &Summary<'_>,
        has_internet: Option<bool>,
    ) -> Option<Vec<u8>> {
        let (IpAddr::V4(phone), [port, PORT]) = (summary.source, summary.ports()?) else {
            return None;
        };
        let query = Query::parse(summary.udp_payload()?)?;
        // Once a phone may stay, and there is internet, its checks can go to the real servers.
        let is_captured = has_internet.is_some_and(|has_internet| {
            let is_settled = has_internet && node.phones().has_seen_portal(phone);
            query.name == PORTAL_NAME || (CHECK_HOSTS.contains(&&*query.name) && !is_settled)
        });
        let address = match is_captured {
            true => Some(PHONE_GATEWAY),
            false => self.look_up(now, node, query.name.strip_suffix(".mesh")?),
        };
        Some(udp_packet((PHONE_GATEWAY, PORT), (phone, port), &query.answer(address)))
    }

    fn look_up(&mut self, now: Time, node: &Node, label: &str) -> Option<Ipv4Addr> {
        if self
            .source
            .is_none_or(|(revision, at)| revision != node.revision() && now - at >= MIN_REFRESH)
        {
            let nodes: Vec<_> =
                node.acquaintances().chain([(node.identity().id, node.announcement())]).collect();
            let hostnames = Hostnames::new(nodes.iter().map(|(id, about)| (*id, &about.name)));
            self.labels.clear();
            for (id, about) in &nodes {
                self.labels.extend(hostnames.of(*id, &about.name).map(|label| (label, about.ipv4)));
            }
            self.source = Some((node.revision(), now));
        }
        self.labels.iter().find(|(known, _)| known == label).map(|&(_, address)| address)
    }
}
