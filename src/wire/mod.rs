//! Frames: checked parsing and emitting. `docs/internals/wire-format.md` is the specification.
//!
//! A frame is a header and a run of typed [`Tlv`]s. Parsing borrows from the
//! input and never panics; TLVs of unknown type are skipped.

mod announcement;
mod board;
mod broadcast;
mod codec;
mod datagram;
mod error;
mod fleet;
mod frame;
mod hop;
mod items;
mod keys;
mod ledger;
mod message;
mod messages;
mod phones;
mod records;
#[cfg(feature = "regional")]
mod regional;
mod regions;
#[cfg(test)]
mod tests;
mod tlv;
mod tunnel;
mod types;

pub use announcement::{Announcement, Position, ProbeTarget};
pub use board::{
    BoardPdu, Edition, EntryBody, EntryHeader, EntryId, EntryKind, IdRange, fields_of,
};
pub use broadcast::{Broadcast, Dissemination};
pub use codec::{Field, List, Reader, emit_counted};
pub use datagram::{Datagram, Protocol};
pub use error::{Error, Result};
pub use fleet::{
    Battery, FileId, FleetPdu, Forerunner, Managed, Manifest, OrderId, Package, Readiness, Remark,
    RouterReport, Setting, Summons, UpgradeState,
};
pub use frame::{Frame, FrameBuilder, Sealed, Session};
pub use hop::{Ack, Hop, Order, Urgency};
pub use items::{Count, LinkCost, LinkDetails, Report};
pub use keys::{Fingerprint, OperationKeys, PublicKey, Signature, digest, from_hex, to_hex};
pub use ledger::{Change, Ledger, Stage, Taken};
pub use message::{Ciphertext, Envelope, Message, Signer};
pub use messages::{
    KeyOf, Pdu, Receipt, RosterEntry, SignedReceipt, SummaryEntry, SummaryStamp, Verdict,
};
pub use phones::{
    Beacon, LeaseReply, LeaseRequest, PHONE_GATEWAY, PHONE_GATEWAY_MAC, PHONE_NETWORK, PORTAL_PORT,
    RoamingPdu, Traits,
};
pub use records::{
    Age, Digests, Lane, LaneDigests, Offer, Reading, RecordKey, RecordsPdu, Share, Slices,
};
#[cfg(feature = "regional")]
pub use regional::{RoutingPdu, Search, Speaker, Vector};
pub use regions::{Batch, Claim, Record, RegionId, RegionPdu};
pub use tlv::{Data, Fragment, Heartbeat, Hello, Log, Lsa, Mode, Pull, Stall, Tlv};
pub use tunnel::{FarEnd, Greeting, MAX_TUNNEL_DATAGRAM, Nonce, Piece, SessionHeader, Terms};
pub use types::{
    Boot, Cost, IPV4, IPV6, Mac, MessageId, Name, NodeId, PacketId, PerFamily, Prefix, ProfileKind,
    is_direction_mark, printable,
};

/// The IEEE's first local experimental EtherType.
pub const ETHERTYPE: u16 = 0x88B5;

/// Bytes that a frame adds to the one IP packet in it.
pub const PACKET_OVERHEAD: usize = Frame::HEADER_LEN + Hop::WIRE_LEN + Data::OVERHEAD;
