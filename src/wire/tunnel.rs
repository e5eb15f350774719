//! What the two ends of a tunnel send each other over UDP. None of it can be read without `peer_key`.

use super::codec::{Field, Reader, emit_counted, wire_enum, wire_struct};
use super::{Error, Name, NodeId, Result};

/// As in QUIC: it passes IPv6's least MTU, and so any line.
pub const MAX_TUNNEL_DATAGRAM: usize = 1200;

/// Random, and new for each greeting.
pub type Nonce = [u8; 16];

wire_enum! {
    /// It travels sealed, after its nonce. Both have one length, so an answer amplifies nothing.
    Greeting {
        1 => Open { router: NodeId, padding: Nonce },
        2 => Accept { router: NodeId, opening: Nonce },
    }
}

wire_struct! {
    /// It comes before the sealed pieces of each datagram of a session.
    SessionHeader {
        /// Names the session to its receiver, whatever address it comes from.
        channel: u64,
        counter: u32,
    }
}

wire_enum! {
    /// A datagram holds several, each `counted`.
    Piece {
        /// Bit n of `received` is set if datagram `latest − n` has come.
        1 => Ack { latest: u32, received: u64, delay_ms: u8 },
        2 => Ping {},
        /// A part of one lane's stream, which is a run of `counted` datagrams of the services.
        3 => Chunk { lane: super::Lane, offset: u32, bytes: Vec<u8> },
        /// A frame of the mesh. It is not sent again.
        4 => Frame { is_broadcast: bool, bytes: Vec<u8> },
        5 => Close {},
    }
}

impl Piece {
    /// What a chunk takes beside its bytes.
    pub const CHUNK_OVERHEAD: usize = u16::LEN + 2 + u32::LEN;
    pub const FRAME_OVERHEAD: usize = u16::LEN + 2;

    pub fn append_to(&self, plain: &mut Vec<u8>) {
        emit_counted(plain, &self.encoded());
    }

    /// Those of unknown type are skipped.
    pub fn parse_all(plain: &[u8]) -> Result<Vec<Self>> {
        let reader = &mut Reader(plain);
        let mut pieces = Vec::new();
        while !reader.0.is_empty() {
            match Self::decode(reader.counted()?) {
                Ok(piece) => pieces.push(piece),
                Err(Error::Unsupported) => {}
                Err(error) => return Err(error),
            }
        }
        Ok(pieces)
    }
}

/// What one end says of itself, first of all and whenever it changes.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Terms {
    /// It lets the tunnel join the two meshes' routes.
    pub allows_packets: bool,
    /// Its day's allowance is nearly used up.
    pub takes_only_help: bool,
    pub name: Name,
}

impl Field for Terms {
    const LEN: usize = 2 + u16::LEN;

    fn parse(reader: &mut Reader<'_>) -> Result<Self> {
        Ok(Self {
            allows_packets: reader.field()?,
            takes_only_help: reader.field()?,
            name: reader.field()?,
        })
    }

    fn emit(&self, out: &mut Vec<u8>) {
        self.allows_packets.emit(out);
        self.takes_only_help.emit(out);
        self.name.emit(out);
    }
}

impl Field for Name {
    const LEN: usize = u16::LEN;

    fn parse(reader: &mut Reader<'_>) -> Result<Self> {
        reader.counted().map(Self::from_bytes)
    }

    fn emit(&self, out: &mut Vec<u8>) {
        emit_counted(out, self.as_str().as_bytes());
    }
}

/// The router at the other end of a tunnel that is up, as an announcement lists it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FarEnd {
    pub id: NodeId,
    pub carries_names: bool,
    pub name: Name,
}

impl FarEnd {
    /// A server may have a hundred, and an announcement must stay short.
    pub const MAX_ANNOUNCED: usize = 4;

    pub fn parse_all(reader: &mut Reader<'_>) -> Result<Vec<Self>> {
        let mut all = Vec::new();
        while !reader.0.is_empty() && all.len() < Self::MAX_ANNOUNCED {
            all.push(Self {
                id: reader.field()?,
                carries_names: reader.field()?,
                name: reader.field()?,
            });
        }
        Ok(all)
    }

    pub fn emit(&self, out: &mut Vec<u8>) {
        self.id.emit(out);
        self.carries_names.emit(out);
        self.name.emit(out);
    }
}
