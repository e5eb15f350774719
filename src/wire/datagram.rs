//! What services on two nodes send each other. It travels where an IP packet would, and its first
//! byte, unlike any IP packet's, is below 0x40.

/// Says which service a datagram is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Protocol(pub u8);

impl Protocol {
    pub const MESSAGES: Self = Self(1);
    pub const REGIONS: Self = Self(2);
    pub const ROAMING: Self = Self(3);
    pub const BOARD: Self = Self(4);
    #[cfg(feature = "regional")]
    pub const ROUTING: Self = Self(5);
    pub const RECORDS: Self = Self(6);
    /// What the ends of a tunnel say of themselves. It goes nowhere else.
    pub const TUNNEL: Self = Self(7);
    pub const FLEET: Self = Self(8);
}

/// The protocol number follows.
const MARK: u8 = 0x10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Datagram<'a> {
    pub protocol: Protocol,
    pub body: &'a [u8],
}

impl<'a> Datagram<'a> {
    pub fn parse(payload: &'a [u8]) -> Option<Self> {
        match payload {
            [MARK, protocol, body @ ..] => Some(Self { protocol: Protocol(*protocol), body }),
            [0..MARK, ..] => Some(Self { protocol: Protocol::MESSAGES, body: payload }),
            _ => None,
        }
    }

    /// Whether a payload is a service's housekeeping, and no conversation.
    pub fn is_upkeep(payload: &[u8]) -> bool {
        matches!(payload, [MARK, protocol, ..] if Protocol(*protocol) != Protocol::MESSAGES)
    }

    /// The PDUs that routers of version 0.1 know go bare, because those know no protocol numbers.
    pub fn to_bytes(self) -> Vec<u8> {
        match (self.protocol, self.body) {
            (Protocol::MESSAGES, [0..MARK, ..]) => self.body.into(),
            (Protocol(protocol), body) => [&[MARK, protocol], body].concat(),
        }
    }
}
