//! The body of an announcement LSA: who a node is and what it offers.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

use super::codec::{Field, Reader, SECTION_HEADER_LEN, emit_section};
use super::{
    Boot, Error, FarEnd, IPV4, IPV6, Name, NodeId, PHONE_NETWORK, PerFamily, Prefix, PublicKey,
    Result, Share, Signature,
};

const NAME: u8 = 1;
const NETWORK_V4: u8 = 2;
const NETWORK_V6: u8 = 3;
const POSITION: u8 = 4;
const UPLINK_LIMIT: u8 = 5;
const TARGET_V4: u8 = 6;
const TARGET_V6: u8 = 7;
const KEY: u8 = 8;
const SIGNATURE: u8 = 9;
const RIVAL: u8 = 10;
const FORMER_ID: u8 = 11;
const PLACE: u8 = 12;
const SHARE: u8 = 13;
const TUNNELS: u8 = 14;

/// The boot number, two addresses and the flags.
const HEAD_LEN: usize = Boot::LEN + 4 + 16 + 1;

const IPV4_IS_FIXED: u8 = 0x01;
const GATEWAY_V4: u8 = 0x02;
const GATEWAY_V6: u8 = 0x04;
const ID_IS_PROVISIONAL: u8 = 0x08;
const SERVES_PHONES: u8 = 0x10;
const KEEPS_RECORDS: u8 = 0x20;
const UPLINK_IS_RESERVED: u8 = 0x40;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Announcement {
    /// Random at each start; tells a reboot or a duplicate id from the node itself.
    pub boot: Boot,
    pub ipv4: Ipv4Addr,
    /// Set by the owner, so the node will not give way in a clash.
    pub ipv4_is_fixed: bool,
    pub ipv6: Ipv6Addr,
    pub name: Name,
    pub networks: Vec<Prefix>,
    /// Whether the node offers an uplink.
    pub gateway: PerFamily<bool>,
    pub position: Option<Position>,
    /// What the mesh may take of its uplink, each way.
    pub limit_kbits: Option<u32>,
    /// A target that answers through its uplink.
    pub targets: PerFamily<Option<ProbeTarget>>,
    /// Routers of version 0.1 have none.
    pub key: Option<PublicKey>,
    /// The id is older than the key, so another router may have it from the same backup.
    pub id_is_provisional: bool,
    /// The boot number of another node that speaks in this one's name.
    pub rival: Option<Boot>,
    /// An id that it has given up, keeping its key.
    pub former_id: Option<NodeId>,
    pub place: Option<Name>,
    /// On the wire it also has the phones' network, so that routers of version 0.1 route to it.
    pub serves_phones: bool,
    /// What it holds of the records. Routers before version 0.3 do not say.
    pub share: Option<Share>,
    /// Its uplink is for routers and staff, and not for phones.
    pub uplink_is_reserved: bool,
    /// Of its tunnels that are up. `None` if it is not set up for any.
    pub far_ends: Option<Vec<FarEnd>>,
}

/// Something on the internet that answers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ProbeTarget {
    Ping(IpAddr),
    Tcp(SocketAddr),
}

impl ProbeTarget {
    /// Port 0 stands for ping.
    fn new(address: IpAddr, port: u16) -> Self {
        if port == 0 { Self::Ping(address) } else { Self::Tcp((address, port).into()) }
    }

    pub fn socket_address(self) -> SocketAddr {
        match self {
            Self::Ping(address) => (address, 0).into(),
            Self::Tcp(address) => address,
        }
    }

    pub fn address(self) -> IpAddr {
        self.socket_address().ip()
    }
}

/// A place on the earth, in millionths of a degree.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Position {
    pub latitude: i32,
    pub longitude: i32,
}

impl Position {
    pub fn new(latitude: i32, longitude: i32) -> Option<Self> {
        if latitude.unsigned_abs() > 90_000_000 || longitude.unsigned_abs() > 180_000_000 {
            return None;
        }
        Some(Self { latitude, longitude })
    }
}

impl Announcement {
    pub const MAX_NETWORKS: usize = 16;

    /// One that says nothing but the addresses.
    pub fn new(boot: Boot, ipv4: Ipv4Addr, ipv6: Ipv6Addr) -> Self {
        Self {
            boot,
            ipv4,
            ipv6,
            ipv4_is_fixed: false,
            name: Name::default(),
            networks: Vec::new(),
            gateway: [false; 2],
            position: None,
            limit_kbits: None,
            targets: [None; 2],
            key: None,
            id_is_provisional: false,
            rival: None,
            former_id: None,
            place: None,
            serves_phones: false,
            share: None,
            uplink_is_reserved: false,
            far_ends: None,
        }
    }

    /// A body's statement, and the signature that follows it as the last section.
    pub fn split(body: &[u8]) -> (&[u8], Option<Signature>) {
        match body.split_last_chunk::<{ SECTION_HEADER_LEN + Signature::LEN }>() {
            Some((statement, [SIGNATURE, 0, 64, signature @ ..])) => {
                (statement, Some(Signature(*signature)))
            }
            _ => (body, None),
        }
    }

    pub fn append_signature(statement: &mut Vec<u8>, signature: Signature) {
        emit_section(statement, SIGNATURE, |out| signature.emit(out));
    }

    /// Whether it has `far_ends` or a reserved uplink. That is far quicker to tell than to parse it.
    pub fn speaks_of_outside(body: &[u8]) -> bool {
        let Some((&[.., flags], sections)) = body.split_first_chunk::<HEAD_LEN>() else {
            return false;
        };
        let mut reader = Reader(sections);
        while let Ok(Some((kind, _))) = reader.section() {
            if kind == TUNNELS {
                return true;
            }
        }
        flags & UPLINK_IS_RESERVED != 0
    }

    pub fn parse(body: &[u8]) -> Result<Self> {
        let mut reader = Reader(body);
        let boot = reader.field()?;
        let ipv4 = reader.array::<4>()?;
        let ipv6 = reader.array::<16>()?;
        let flags: u8 = reader.field()?;
        let mut announcement = Self {
            ipv4_is_fixed: flags & IPV4_IS_FIXED != 0,
            gateway: [flags & GATEWAY_V4 != 0, flags & GATEWAY_V6 != 0],
            id_is_provisional: flags & ID_IS_PROVISIONAL != 0,
            serves_phones: flags & SERVES_PHONES != 0,
            uplink_is_reserved: flags & UPLINK_IS_RESERVED != 0,
            share: if flags & KEEPS_RECORDS != 0 { Some(Share::WHOLE) } else { None },
            ..Self::new(boot, ipv4.into(), ipv6.into())
        };
        while let Some((kind, mut value)) = reader.section()? {
            match kind {
                NAME => announcement.name = Name::from_bytes(value.rest()),
                NETWORK_V4 => announcement.add_network(value.array::<4>()?.into(), value)?,
                NETWORK_V6 => announcement.add_network(value.array::<16>()?.into(), value)?,
                POSITION => announcement.position = Position::new(value.field()?, value.field()?),
                UPLINK_LIMIT => {
                    announcement.limit_kbits = Some(value.field()?).filter(|&kbits| kbits > 0)
                }
                TARGET_V4 => {
                    announcement.targets[IPV4] =
                        Some(ProbeTarget::new(value.array::<4>()?.into(), value.field()?))
                }
                TARGET_V6 => {
                    announcement.targets[IPV6] =
                        Some(ProbeTarget::new(value.array::<16>()?.into(), value.field()?))
                }
                PLACE => announcement.place = Some(Name::from_bytes(value.rest())),
                KEY => announcement.key = Some(value.field()?),
                RIVAL => announcement.rival = Some(value.field()?),
                FORMER_ID => announcement.former_id = Some(value.field()?),
                SHARE => announcement.share = Some(value.field()?),
                TUNNELS => announcement.far_ends = Some(FarEnd::parse_all(&mut value)?),
                _ => {}
            }
        }
        Ok(announcement)
    }

    fn add_network(&mut self, address: IpAddr, mut rest: Reader<'_>) -> Result<()> {
        let network = Prefix::new(address, rest.field()?).ok_or(Error::Malformed)?;
        if self.networks.len() < Self::MAX_NETWORKS
            && !(self.serves_phones && network == PHONE_NETWORK)
        {
            self.networks.push(network);
        }
        Ok(())
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let flag = |is_set: bool, bit: u8| if is_set { bit } else { 0 };
        let mut out = Vec::new();
        self.boot.emit(&mut out);
        self.ipv4.to_bits().emit(&mut out);
        self.ipv6.to_bits().emit(&mut out);
        out.push(
            flag(self.ipv4_is_fixed, IPV4_IS_FIXED)
                | flag(self.gateway[IPV4], GATEWAY_V4)
                | flag(self.gateway[IPV6], GATEWAY_V6)
                | flag(self.id_is_provisional, ID_IS_PROVISIONAL)
                | flag(self.serves_phones, SERVES_PHONES)
                | flag(self.share.is_some(), KEEPS_RECORDS)
                | flag(self.uplink_is_reserved, UPLINK_IS_RESERVED),
        );
        emit_section(&mut out, NAME, |out| out.extend_from_slice(self.name.as_str().as_bytes()));
        if self.serves_phones {
            emit_network(&mut out, PHONE_NETWORK);
        }
        for &network in &self.networks {
            emit_network(&mut out, network);
        }
        if let Some(position) = self.position {
            emit_section(&mut out, POSITION, |out| {
                position.latitude.emit(out);
                position.longitude.emit(out);
            });
        }
        emit_optional(&mut out, UPLINK_LIMIT, self.limit_kbits);
        for target in self.targets.into_iter().flatten().map(ProbeTarget::socket_address) {
            emit_section(&mut out, if target.is_ipv4() { TARGET_V4 } else { TARGET_V6 }, |out| {
                emit_address(out, target.ip());
                target.port().emit(out);
            });
        }
        emit_optional(&mut out, KEY, self.key);
        emit_optional(&mut out, RIVAL, self.rival);
        emit_optional(&mut out, FORMER_ID, self.former_id);
        emit_optional(&mut out, SHARE, self.share.filter(|&share| share != Share::WHOLE));
        if let Some(far_ends) = &self.far_ends {
            emit_section(&mut out, TUNNELS, |out| far_ends.iter().for_each(|end| end.emit(out)));
        }
        if let Some(place) = &self.place {
            emit_section(&mut out, PLACE, |out| out.extend_from_slice(place.as_str().as_bytes()));
        }
        out
    }
}

fn emit_optional(out: &mut Vec<u8>, kind: u8, value: Option<impl Field>) {
    if let Some(value) = value {
        emit_section(out, kind, |out| value.emit(out));
    }
}

fn emit_network(out: &mut Vec<u8>, network: Prefix) {
    let kind = if network.address().is_ipv4() { NETWORK_V4 } else { NETWORK_V6 };
    emit_section(out, kind, |out| {
        emit_address(out, network.address());
        out.push(network.len());
    });
}

fn emit_address(out: &mut Vec<u8>, address: IpAddr) {
    match address {
        IpAddr::V4(address) => address.to_bits().emit(out),
        IpAddr::V6(address) => address.to_bits().emit(out),
    }
}
