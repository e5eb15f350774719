//! The identifiers that frames carry.

use std::fmt;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::str::FromStr;

use super::Result;
use super::codec::{Field, Reader, wire_number, wire_struct};

/// One value for each address family, at [`IPV4`] and at [`IPV6`].
pub type PerFamily<T> = [T; 2];
pub const IPV4: usize = 0;
pub const IPV6: usize = 1;

wire_number! {
    /// A node's identity: random, and kept across reboots.
    NodeId(u32);
    /// Random, and new for each run of a node.
    Boot(u32);
    /// What a link adds to the effective distance.
    Cost(u16);
    /// Random, and the same on every copy of a message.
    MessageId(u64);
}

wire_struct! {
    /// Names one packet for its whole life.
    PacketId {
        origin: NodeId,
        destination: NodeId,
        boot: Boot,
        /// A logical timestamp: it rises by one per packet to this destination.
        stamp: u32,
    }
}

impl Cost {
    /// A link of 54 Mbit/s that loses nothing. Routers that know only ETX call that 10 too.
    pub const PERFECT: Self = Self(10);
    /// A link that has just stopped answering.
    pub const LOST: Self = Self(u16::MAX);
}

impl From<Cost> for u32 {
    fn from(cost: Cost) -> Self {
        cost.0.into()
    }
}

impl fmt::Display for MessageId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:016x}", self.0)
    }
}

impl NodeId {
    /// The destination of what is for all.
    pub const EVERYONE: Self = Self(u32::MAX);
}

impl fmt::Display for NodeId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:08x}", self.0)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Mac(pub [u8; 6]);

impl Mac {
    pub const BROADCAST: Self = Self([0xff; 6]);

    pub fn is_group(self) -> bool {
        self.0[0] & 1 != 0
    }
}

impl Field for Mac {
    const LEN: usize = 6;

    fn parse(reader: &mut Reader<'_>) -> Result<Self> {
        reader.array().map(Self)
    }

    fn emit(&self, out: &mut Vec<u8>) {
        self.0.emit(out);
    }
}

impl fmt::Display for Mac {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [a, b, c, d, e, g] = self.0;
        write!(f, "{a:02x}:{b:02x}:{c:02x}:{d:02x}:{e:02x}:{g:02x}")
    }
}

/// The numbers are flags in the frame header.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ProfileKind {
    Adaptive = 0x00,
    Classic = 0x01,
    #[cfg(feature = "regional")]
    VnAodv = 0x04,
    #[cfg(feature = "regional")]
    VnRip = 0x08,
}

impl ProfileKind {
    pub const ALL: &[Self] = &[
        Self::Adaptive,
        Self::Classic,
        #[cfg(feature = "regional")]
        Self::VnAodv,
        #[cfg(feature = "regional")]
        Self::VnRip,
    ];

    /// Whether it routes between squares, and not between routers.
    pub fn is_regional(self) -> bool {
        !matches!(self, Self::Adaptive | Self::Classic)
    }

    pub fn name(self) -> &'static str {
        match self {
            #[cfg(feature = "regional")]
            Self::VnAodv => "vnaodv",
            #[cfg(feature = "regional")]
            Self::VnRip => "vnrip",
            Self::Adaptive => "adaptive",
            Self::Classic => "classic",
        }
    }
}

/// Replaces a character that could move a terminal's cursor, break a line or reorder text.
pub fn printable(c: char) -> char {
    let is_layout = matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    if c.is_control() || is_layout { char::REPLACEMENT_CHARACTER } else { c }
}

/// Phones put these around what is copied from their contacts. They show nothing, and reorder what is near.
pub fn is_direction_mark(c: char) -> bool {
    matches!(c, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// A node's name. It comes from strangers, so it holds only [`printable`] characters.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Name(Box<str>);

impl Name {
    pub const MAX_LEN: usize = 63;

    /// Replaces what is not printable text, and cuts what is too long.
    pub fn from_bytes(bytes: &[u8]) -> Self {
        let mut name = String::with_capacity(bytes.len().min(Self::MAX_LEN));
        for c in String::from_utf8_lossy(bytes).chars().map(printable) {
            if name.len() + c.len_utf8() > Self::MAX_LEN {
                break;
            }
            name.push(c);
        }
        Self(name.into())
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

/// An IP network, with its host bits zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Prefix {
    address: IpAddr,
    len: u8,
}

impl Prefix {
    /// The network of `len` bits around `address`, if the family has that many.
    pub const fn new(address: IpAddr, len: u8) -> Option<Self> {
        let address = match address {
            _ if len > Self::host(address).len => return None,
            IpAddr::V4(a) => {
                let mask = !(u32::MAX as u64 >> len) as u32;
                IpAddr::V4(Ipv4Addr::from_bits(a.to_bits() & mask))
            }
            IpAddr::V6(a) => {
                let mask = if len == 0 { 0 } else { u128::MAX << (128 - len) };
                IpAddr::V6(Ipv6Addr::from_bits(a.to_bits() & mask))
            }
        };
        Some(Self { address, len })
    }

    pub const fn host(address: IpAddr) -> Self {
        Self { address, len: if address.is_ipv4() { 32 } else { 128 } }
    }

    pub fn address(self) -> IpAddr {
        self.address
    }

    pub fn len(self) -> u8 {
        self.len
    }

    pub fn contains(self, address: IpAddr) -> bool {
        Self::new(address, self.len) == Some(self)
    }

    pub fn covers(self, other: Self) -> bool {
        self.len <= other.len && self.contains(other.address)
    }

    pub fn halves(self) -> impl Iterator<Item = Self> {
        let upper: IpAddr = match self.address {
            IpAddr::V4(a) => Ipv4Addr::from_bits(
                a.to_bits() | (1u32 << 31).checked_shr(self.len.into()).unwrap_or(0),
            )
            .into(),
            IpAddr::V6(a) => Ipv6Addr::from_bits(
                a.to_bits() | (1u128 << 127).checked_shr(self.len.into()).unwrap_or(0),
            )
            .into(),
        };
        [self.address, upper]
            .into_iter()
            .filter_map(move |address| Self::new(address, self.len + 1))
    }

    pub fn overlaps(self, other: Self) -> bool {
        self.covers(other) || other.covers(self)
    }
}

impl FromStr for Prefix {
    type Err = ();

    fn from_str(text: &str) -> std::result::Result<Self, ()> {
        let (address, len) = text.split_once('/').ok_or(())?;
        Self::new(address.parse().map_err(drop)?, len.parse().map_err(drop)?).ok_or(())
    }
}

impl fmt::Display for Prefix {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.address, self.len)
    }
}
