//! The little that the mesh needs to know about the IP packets it carries.

use std::hash::BuildHasher;
use std::net::IpAddr;

use etherparse::icmpv4::DestUnreachableHeader;
use etherparse::icmpv6::DestUnreachableCode;
use etherparse::{
    Icmpv4Header, Icmpv4Type, Icmpv6Header, Icmpv6Type, IpNumber, Ipv4Header, Ipv4HeaderSlice,
    Ipv6Header, Ipv6HeaderSlice,
};

/// The usual TTL (RFC 1700).
const HOP_LIMIT: u8 = 64;
/// How much of a packet an ICMP error quotes.
const QUOTE_LEN: usize = 256;

#[derive(Clone, Copy, Debug)]
pub struct Summary<'a> {
    pub source: IpAddr,
    pub destination: IpAddr,
    protocol: IpNumber,
    /// Empty in an IPv4 fragment, so that all of a datagram's fragments look alike.
    transport: &'a [u8],
}

impl<'a> Summary<'a> {
    pub fn parse(packet: &'a [u8]) -> Option<Self> {
        if let Ok(header) = Ipv4HeaderSlice::from_slice(packet) {
            let is_fragment = header.is_fragmenting_payload();
            return Some(Self {
                source: header.source_addr().into(),
                destination: header.destination_addr().into(),
                protocol: header.protocol(),
                transport: if is_fragment { &[] } else { &packet[header.slice().len()..] },
            });
        }
        let header = Ipv6HeaderSlice::from_slice(packet).ok()?;
        Some(Self {
            source: header.source_addr().into(),
            destination: header.destination_addr().into(),
            protocol: header.next_header(),
            transport: &packet[Ipv6Header::LEN..],
        })
    }

    /// The same for all packets of one connection.
    pub fn flow(&self) -> u32 {
        let has_ports = matches!(self.protocol, IpNumber::TCP | IpNumber::UDP);
        let ports = self.transport.first_chunk::<4>().filter(|_| has_ports);
        let key = (self.source, self.destination, self.protocol.0, ports);
        rustc_hash::FxBuildHasher.hash_one(key) as u32
    }

    /// A TCP segment that only acknowledges. The next one says all that it does.
    pub fn is_bare_ack(&self) -> bool {
        const ACK: u8 = 0x10;
        let is_bare = |header: &[u8; 14]| {
            header[13] == ACK && usize::from(header[12] >> 4) * 4 == self.transport.len()
        };
        self.protocol == IpNumber::TCP && self.transport.first_chunk().is_some_and(is_bare)
    }

    /// Router solicitations and group reports, which the kernel sends on any interface.
    pub fn is_link_housekeeping(&self) -> bool {
        let is_discovery = matches!(self.transport.first(), Some(130..=137 | 143));
        self.protocol == IpNumber::IGMP
            || self.protocol == IpNumber::IPV6_HEADER_HOP_BY_HOP && self.destination.is_multicast()
            || self.protocol == IpNumber::IPV6_ICMP && is_discovery
    }

    /// An error is never answered with another (RFC 1122, RFC 4443).
    fn may_be_answered(&self) -> bool {
        let kind = self.transport.first();
        match self.protocol {
            IpNumber::ICMP => matches!(kind, Some(8)),
            IpNumber::IPV6_ICMP => matches!(kind, Some(128)),
            _ => !self.source.is_unspecified() && !self.destination.is_multicast(),
        }
    }
}

/// The ICMP "host unreachable" for `packet`. It comes from the missing address itself,
/// because a kernel refuses a packet from outside that bears one of its own.
pub fn unreachable(packet: &[u8]) -> Option<Vec<u8>> {
    let summary = Summary::parse(packet).filter(Summary::may_be_answered)?;
    let quote = &packet[..packet.len().min(QUOTE_LEN)];
    let len = (8 + quote.len()) as u16;
    Some(match (summary.destination, summary.source) {
        (IpAddr::V4(from), IpAddr::V4(to)) => {
            let mut ip =
                Ipv4Header::new(len, HOP_LIMIT, IpNumber::ICMP, from.octets(), to.octets()).ok()?;
            ip.header_checksum = ip.calc_header_checksum();
            let kind = Icmpv4Type::DestinationUnreachable(DestUnreachableHeader::Host);
            [&ip.to_bytes(), &Icmpv4Header::with_checksum(kind, quote).to_bytes()[..], quote]
                .concat()
        }
        (IpAddr::V6(from), IpAddr::V6(to)) => {
            let (source, destination) = (from.octets(), to.octets());
            let ip = Ipv6Header {
                payload_length: len,
                next_header: IpNumber::IPV6_ICMP,
                hop_limit: HOP_LIMIT,
                source,
                destination,
                ..Default::default()
            };
            let kind = Icmpv6Type::DestinationUnreachable(DestUnreachableCode::Address);
            let icmp = Icmpv6Header::with_checksum(kind, source, destination, quote).ok()?;
            [&ip.to_bytes(), &icmp.to_bytes()[..], quote].concat()
        }
        _ => return None,
    })
}

#[cfg(test)]
mod tests {
    use etherparse::{PacketBuilder, SlicedPacket, TransportSlice};

    use super::*;

    #[test]
    fn the_answer_goes_back_to_the_sender_and_is_not_answered_in_turn() {
        let builders = [
            PacketBuilder::ipv4([10, 77, 0, 1], [10, 77, 0, 2], 64),
            PacketBuilder::ipv6([0xfd; 16], [0xfc; 16], 64),
        ];
        for builder in builders {
            let mut packet = Vec::new();
            builder.udp(1, 2).write(&mut packet, &[0; 1000]).unwrap();
            let answer = unreachable(&packet).unwrap();
            let quote = match SlicedPacket::from_ip(&answer).unwrap().transport.unwrap() {
                TransportSlice::Icmpv4(icmp) => icmp.payload(),
                TransportSlice::Icmpv6(icmp) => icmp.payload(),
                other => panic!("{other:?}"),
            };
            assert_eq!(quote, &packet[..QUOTE_LEN]);
            let (asked, answered) = (Summary::parse(&packet), Summary::parse(&answer));
            assert_eq!(answered.unwrap().destination, asked.unwrap().source);
            assert_eq!(unreachable(&answer), None);
        }
    }
}
