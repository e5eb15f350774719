//! The body of an announcement record: who a node is and what it offers.

use std::net::{Ipv4Addr, Ipv6Addr};

use super::codec::{Field, Reader, emit_section};
use super::{Name, Result};

const NAME: u8 = 1;

const IPV4_IS_FIXED: u8 = 0x01;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Announcement {
    /// Random at each start; tells a reboot or a twin from the node itself.
    pub boot: u32,
    pub ipv4: Ipv4Addr,
    /// Set by the owner, so the node will not give way in a clash.
    pub ipv4_is_fixed: bool,
    pub ipv6: Ipv6Addr,
    pub name: Name,
}

impl Announcement {
    pub fn parse(body: &[u8]) -> Result<Self> {
        let mut reader = Reader(body);
        let mut announcement = Self {
            boot: reader.field()?,
            ipv4: Ipv4Addr::from_bits(reader.field()?),
            ipv6: Ipv6Addr::from_bits(reader.field()?),
            ipv4_is_fixed: reader.field::<u8>()? & IPV4_IS_FIXED != 0,
            name: Name::default(),
        };
        while let Some((kind, mut value)) = reader.section()? {
            if kind == NAME {
                announcement.name = Name::from_bytes(value.rest());
            }
        }
        Ok(announcement)
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let mut out = Vec::new();
        self.boot.emit(&mut out);
        self.ipv4.to_bits().emit(&mut out);
        self.ipv6.to_bits().emit(&mut out);
        out.push(if self.ipv4_is_fixed { IPV4_IS_FIXED } else { 0 });
        emit_section(&mut out, NAME, |out| out.extend_from_slice(self.name.as_str().as_bytes()));
        out
    }
}
