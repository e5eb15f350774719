//! The TLVs (type, length, value) that a frame is made of.

use super::codec::{Field, List, Reader, SECTION_HEADER_LEN, emit_section, wire_struct};
use super::{Boot, Broadcast, Count, Error, Hop, NodeId, PacketId, Report, Result};

const HELLO: u8 = 1;
const NAME: u8 = 2;
const LSA: u8 = 3;
const DATA: u8 = 4;
const FRAGMENT: u8 = 5;
const HEARTBEAT: u8 = 6;
const HOP: u8 = 7;
const CLAIM: u8 = 8;
const LOG: u8 = 9;
const PULL: u8 = 10;
const BROADCAST: u8 = 11;
const CHALLENGE: u8 = 12;
const PROOF: u8 = 13;
const HEARD: u8 = 14;
/// Never parsed: it is skipped as an unknown TLV is.
pub(super) const PADDING: u8 = 15;
const STALL: u8 = 16;
const BOARD: u8 = 17;
#[cfg(feature = "regional")]
const LOCAL: u8 = 18;
const EVIDENCE: u8 = 19;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tlv<'a> {
    Hello(Hello<'a>),
    /// The sender's name, for a neighbour on the other profile to show.
    Name(&'a [u8]),
    Lsa(Lsa<'a>),
    /// An LSA on which the sender rests a route that has led to a loop. A newer version is owed.
    Evidence(Lsa<'a>),
    Data(Data<'a>),
    Fragment(Fragment<'a>),
    Heartbeat(Heartbeat<'a>),
    Hop(Hop),
    /// The sender has taken over a packet that was offered by broadcast.
    Claim(PacketId),
    Log(Log),
    Pull(Pull<'a>),
    Broadcast(Broadcast<'a>),
    /// Beside a hello: the tags of the broadcasts that the sender has lately had.
    Heard(List<'a, u16>),
    /// On a private mesh: asks the receiver to show that it is live, by returning this.
    Challenge(u128),
    Proof(u128),
    Stall(Stall),
    /// Beside a hello: the digests of the sender's records.
    Board(super::Digests),
    /// A datagram for whoever takes the frame.
    #[cfg(feature = "regional")]
    Local(&'a [u8]),
}

/// The one-hop heartbeat by which neighbours measure each other.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Hello<'a> {
    pub boot: Boot,
    pub sequence: u16,
    /// The next hello follows within this time.
    pub interval_ms: u16,
    pub mtu: u16,
    pub carries_traffic: bool,
    /// A transfer fills one of its links.
    pub is_loaded: bool,
    /// Its links change more quickly than hellos have shown.
    pub is_moving: bool,
    pub reports: List<'a, Report>,
}

impl<'a> Hello<'a> {
    const CARRIES_TRAFFIC: u8 = 0x01;
    const IS_LOADED: u8 = 0x02;
    const IS_MOVING: u8 = 0x04;

    fn parse(reader: &mut Reader<'a>) -> Result<Self> {
        let boot = reader.field()?;
        let sequence = reader.field()?;
        let interval_ms = reader.field()?;
        let mtu = reader.field()?;
        let flags: u8 = reader.field()?;
        Ok(Self {
            boot,
            sequence,
            interval_ms,
            mtu,
            carries_traffic: flags & Self::CARRIES_TRAFFIC != 0,
            is_loaded: flags & Self::IS_LOADED != 0,
            is_moving: flags & Self::IS_MOVING != 0,
            reports: List::parse(reader.rest())?,
        })
    }

    fn emit(&self, out: &mut Vec<u8>) {
        let flag = |is_set: bool, bit: u8| if is_set { bit } else { 0 };
        self.boot.emit(out);
        self.sequence.emit(out);
        self.interval_ms.emit(out);
        self.mtu.emit(out);
        out.push(
            flag(self.carries_traffic, Self::CARRIES_TRAFFIC)
                | flag(self.is_loaded, Self::IS_LOADED)
                | flag(self.is_moving, Self::IS_MOVING),
        );
        out.extend_from_slice(self.reports.as_bytes());
    }
}

/// A link-state advertisement: one versioned statement of a node about itself. The body is opaque
/// here, so that old nodes pass on kinds that they do not know.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Lsa<'a> {
    pub origin: NodeId,
    pub kind: u8,
    pub version: u32,
    pub body: &'a [u8],
}

impl<'a> Lsa<'a> {
    pub const ANNOUNCEMENT: u8 = 1;
    pub const LINKS: u8 = 2;
    pub const LINK_DETAILS: u8 = 3;
    pub const REGIONS: u8 = 4;
    pub const OVERHEAD: usize = SECTION_HEADER_LEN + 9;

    fn parse(reader: &mut Reader<'a>) -> Result<Self> {
        Ok(Self {
            origin: reader.field()?,
            kind: reader.field()?,
            version: reader.field()?,
            body: reader.rest(),
        })
    }

    fn emit(&self, out: &mut Vec<u8>) {
        self.origin.emit(out);
        self.kind.emit(out);
        self.version.emit(out);
        out.extend_from_slice(self.body);
    }
}

/// How receivers decide whether to forward a packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// The one addressed neighbour takes it.
    Unicast,
    /// For a receiver within α of the packet's distance, of which there are `rivals`.
    Offer {
        rivals: u8,
    },
    /// For any receiver that has a way on.
    WideOffer {
        rivals: u8,
    },
    Flood,
    /// The thesis's α and β checks apply.
    Classic {
        source_distance: u8,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Data<'a> {
    pub id: PacketId,
    pub ttl: u8,
    /// Raised by a node that starts the packet afresh, so that it may pass old ground.
    pub attempt: u8,
    /// The sender's effective distance to the destination.
    pub distance: u16,
    pub mode: Mode,
    pub payload: &'a [u8],
}

impl Data<'_> {
    pub const OVERHEAD: usize = SECTION_HEADER_LEN + PacketId::LEN + 6;
}

/// A piece of a frame that was too long for the link.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fragment<'a> {
    pub frame: u16,
    pub offset: u16,
    pub total: u16,
    pub bytes: &'a [u8],
}

impl Fragment<'_> {
    pub const OVERHEAD: usize = SECTION_HEADER_LEN + 6;
}

/// The classic profile's heartbeat, which diffuses for `ttl` hops.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Heartbeat<'a> {
    pub origin: NodeId,
    pub session: u16,
    pub ttl: u8,
    pub counts: List<'a, Count>,
}

wire_struct! {
    /// A link that has stopped answering. Only the nodes that packets pass are told.
    Stall {
        from: NodeId,
        to: NodeId,
        /// For how much longer the link is to be avoided.
        life_ms: u16,
    }
}

wire_struct! {
    /// The LSAs before it in the frame are all that the sender logged in `(from, to]`.
    Log {
        from: u32,
        to: u32,
        /// The sender's newest position.
        head: u32,
        /// A checksum of the sender's whole database.
        digest: u32,
    }
}

/// Asks for the LSAs that the receiver logged after a position.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pull<'a> {
    pub since: u32,
    /// The sender's digest of each bucket. Records in a bucket that agrees are left out.
    pub buckets: List<'a, u32>,
}

impl Log {
    pub const WIRE_LEN: usize = SECTION_HEADER_LEN + Self::LEN;
}

impl<'a> Tlv<'a> {
    /// The TLVs that this version knows, in order. The first error is the last item.
    pub fn parse_all(body: &'a [u8]) -> impl Iterator<Item = Result<Self>> {
        let mut reader = Reader(body);
        std::iter::from_fn(move || {
            let next = Self::parse_next(&mut reader);
            if next.is_err() {
                reader = Reader(&[]);
            }
            next.transpose()
        })
    }

    fn parse_next(body: &mut Reader<'a>) -> Result<Option<Self>> {
        while let Some((kind, mut value)) = body.section()? {
            if let Some(tlv) = Self::parse(kind, &mut value)? {
                return Ok(Some(tlv));
            }
        }
        Ok(None)
    }

    fn parse(kind: u8, r: &mut Reader<'a>) -> Result<Option<Self>> {
        Ok(Some(match kind {
            HELLO => Self::Hello(Hello::parse(r)?),
            NAME => Self::Name(r.rest()),
            LSA => Self::Lsa(Lsa::parse(r)?),
            EVIDENCE => Self::Evidence(Lsa::parse(r)?),
            DATA => Self::Data(Data {
                id: r.field()?,
                ttl: r.field()?,
                attempt: r.field()?,
                distance: r.field()?,
                mode: r.field()?,
                payload: r.rest(),
            }),
            FRAGMENT => Self::Fragment(Fragment {
                frame: r.field()?,
                offset: r.field()?,
                total: r.field()?,
                bytes: r.rest(),
            }),
            HEARTBEAT => Self::Heartbeat(Heartbeat {
                origin: r.field()?,
                session: r.field()?,
                ttl: r.field()?,
                counts: List::parse(r.rest())?,
            }),
            HOP => Self::Hop(Hop::parse(r)?),
            CLAIM => Self::Claim(r.field()?),
            LOG => Self::Log(r.field()?),
            PULL => Self::Pull(Pull { since: r.field()?, buckets: List::parse(r.rest())? }),
            BROADCAST => Self::Broadcast(Broadcast::parse(r)?),
            HEARD => Self::Heard(List::parse(r.rest())?),
            CHALLENGE => Self::Challenge(r.field()?),
            PROOF => Self::Proof(r.field()?),
            BOARD => Self::Board(r.field()?),
            #[cfg(feature = "regional")]
            LOCAL => Self::Local(r.rest()),
            STALL => Self::Stall(r.field()?),
            _ => return Ok(None),
        }))
    }

    pub fn emit(&self, out: &mut Vec<u8>) {
        match self {
            Self::Hello(hello) => emit_section(out, HELLO, |out| hello.emit(out)),
            Self::Name(name) => emit_section(out, NAME, |out| out.extend_from_slice(name)),
            Self::Lsa(lsa) => emit_section(out, LSA, |out| lsa.emit(out)),
            Self::Evidence(lsa) => emit_section(out, EVIDENCE, |out| lsa.emit(out)),
            Self::Data(data) => emit_section(out, DATA, |out| {
                data.id.emit(out);
                data.ttl.emit(out);
                data.attempt.emit(out);
                data.distance.emit(out);
                data.mode.emit(out);
                out.extend_from_slice(data.payload);
            }),
            Self::Fragment(fragment) => emit_section(out, FRAGMENT, |out| {
                fragment.frame.emit(out);
                fragment.offset.emit(out);
                fragment.total.emit(out);
                out.extend_from_slice(fragment.bytes);
            }),
            Self::Heartbeat(heartbeat) => emit_section(out, HEARTBEAT, |out| {
                heartbeat.origin.emit(out);
                heartbeat.session.emit(out);
                heartbeat.ttl.emit(out);
                out.extend_from_slice(heartbeat.counts.as_bytes());
            }),
            Self::Hop(hop) => emit_section(out, HOP, |out| hop.emit(out)),
            Self::Claim(id) => emit_section(out, CLAIM, |out| id.emit(out)),
            Self::Broadcast(packet) => emit_section(out, BROADCAST, |out| packet.emit(out)),
            Self::Heard(tags) => {
                emit_section(out, HEARD, |out| out.extend_from_slice(tags.as_bytes()))
            }
            Self::Challenge(token) => emit_section(out, CHALLENGE, |out| token.emit(out)),
            Self::Proof(token) => emit_section(out, PROOF, |out| token.emit(out)),
            Self::Board(digest) => emit_section(out, BOARD, |out| digest.emit(out)),
            #[cfg(feature = "regional")]
            Self::Local(datagram) => {
                emit_section(out, LOCAL, |out| out.extend_from_slice(datagram))
            }
            Self::Stall(stall) => emit_section(out, STALL, |out| stall.emit(out)),
            Self::Log(log) => emit_section(out, LOG, |out| log.emit(out)),
            Self::Pull(pull) => emit_section(out, PULL, |out| {
                pull.since.emit(out);
                out.extend_from_slice(pull.buckets.as_bytes());
            }),
        }
    }
}

impl Field for Mode {
    const LEN: usize = 2;

    fn parse(reader: &mut Reader<'_>) -> Result<Self> {
        Ok(match reader.array()? {
            [0, _] => Self::Unicast,
            [1, rivals] => Self::Offer { rivals },
            [2, rivals] => Self::WideOffer { rivals },
            [3, _] => Self::Flood,
            [4, source_distance] => Self::Classic { source_distance },
            _ => return Err(Error::Malformed),
        })
    }

    fn emit(&self, out: &mut Vec<u8>) {
        out.extend_from_slice(&match *self {
            Self::Unicast => [0, 0],
            Self::Offer { rivals } => [1, rivals],
            Self::WideOffer { rivals } => [2, rivals],
            Self::Flood => [3, 0],
            Self::Classic { source_distance } => [4, source_distance],
        });
    }
}
