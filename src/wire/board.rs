//! The signed entry that every record travels as, and how routers of version 0.2 reconcile them.

use super::codec::{Field, Reader, emit_counted, wire_enum, wire_number, wire_struct};
use super::{Error, NodeId, PublicKey, Result, Signature, digest};

wire_number! {
    /// Follows from the entry's key, so only that key can write under it.
    EntryId(u64);
    EntryKind(u8);
}

impl EntryKind {
    pub const SAFE: Self = Self(1);
    pub const SOUGHT: Self = Self(2);
    pub const REPLY: Self = Self(3);
    pub const REQUEST: Self = Self(4);
    pub const PROGRESS: Self = Self(5);
    pub const DESK: Self = Self(6);
    pub const HIDING: Self = Self(7);
    /// Version 0.2 passes these on without reading them.
    pub const GRANT: Self = Self(8);
    pub const READ_MARKS: Self = Self(9);
    pub const CHARTER: Self = Self(10);
    pub const APPOINTMENT: Self = Self(11);
    pub const REVOCATION: Self = Self(12);
    pub const ENDORSEMENT: Self = Self(13);
    pub const READING_KEY: Self = Self(14);
    pub const CLOSURE: Self = Self(15);
    pub const ENROLMENT: Self = Self(16);
    pub const CUSTODY: Self = Self(17);
    pub const SHOWING: Self = Self(18);
    pub const REGISTRATION: Self = Self(19);
    pub const LINK: Self = Self(20);
    pub const ANSWER: Self = Self(21);
    pub const BLOCK: Self = Self(22);
    pub const VACANCY: Self = Self(23);
    pub const ACTION: Self = Self(24);
    pub const FOLLOW_UP: Self = Self(25);
    pub const TEAM: Self = Self(26);
    pub const JOB: Self = Self(27);
    pub const BULLETIN: Self = Self(28);
    pub const HELPER: Self = Self(29);
    pub const ADMISSION: Self = Self(30);
    pub const SETTING: Self = Self(31);
    pub const SEALED_KEY: Self = Self(32);
    pub const UPGRADE: Self = Self(33);
    pub const UPGRADE_OUTCOME: Self = Self(34);
}

impl std::fmt::Display for EntryId {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{:016x}", self.0)
    }
}

wire_struct! {
    EntryHeader {
        kind: EntryKind,
        about: EntryId,
        /// Tells one key's entries about one thing apart.
        salt: u32,
        key: PublicKey,
        version: u32,
        /// The router that took it.
        origin: NodeId,
    }
}

impl EntryHeader {
    /// All but the version and the origin.
    const UNCHANGING_LEN: usize = Self::LEN - u32::LEN - NodeId::LEN;

    pub fn id(&self) -> EntryId {
        let unchanging = &self.encoded()[..Self::UNCHANGING_LEN];
        EntryId(u64::from_be_bytes(digest(&[b"lifenet entry 1", unchanging])))
    }

    /// What is signed: the header, and fields that are each `counted`. A deleted entry has none.
    pub fn statement(&self, fields: &[&[u8]]) -> Vec<u8> {
        let mut statement = self.encoded();
        for field in fields.iter() {
            emit_counted(&mut statement, field);
        }
        statement
    }
}

/// A statement and its signature.
#[derive(Clone, Copy)]
pub struct EntryBody<'a> {
    pub header: EntryHeader,
    pub statement: &'a [u8],
    pub signature: &'a [u8; Signature::LEN],
}

impl<'a> EntryBody<'a> {
    /// Holds the longest request for help, in any script.
    pub const MAX_LEN: usize = 4600;

    pub fn parse(bytes: &'a [u8]) -> Result<Self> {
        if bytes.len() > Self::MAX_LEN {
            return Err(Error::Malformed);
        }
        let (statement, signature) = bytes.split_last_chunk().ok_or(Error::Malformed)?;
        Ok(Self { header: EntryHeader::decode(statement)?, statement, signature })
    }
}

/// The first `N` fields of a run of `counted` ones. Those that are missing are empty.
pub fn fields_of<const N: usize>(bytes: &[u8]) -> [&[u8]; N] {
    let mut reader = Reader(bytes);
    std::array::from_fn(|_| reader.counted().unwrap_or_default())
}

wire_struct! {
    /// The ids that start with the first `depth` hex digits of `prefix`.
    IdRange {
        prefix: u64,
        depth: u8,
    }
}

impl IdRange {
    pub const ALL: Self = Self { prefix: 0, depth: 0 };
    pub const MAX_DEPTH: u8 = 15;

    pub fn part(self, digit: u8) -> Self {
        let depth = self.depth.min(Self::MAX_DEPTH) + 1;
        Self { prefix: self.prefix | u64::from(digit) << (64 - 4 * u32::from(depth)), depth }
    }

    pub fn last(self) -> u64 {
        self.prefix | u64::MAX.checked_shr(4 * u32::from(self.depth)).unwrap_or(0)
    }

    pub fn contains(self, id: EntryId) -> bool {
        (self.prefix..=self.last()).contains(&id.0)
    }
}

wire_struct! {
    /// Of two copies, the one with the higher stamp stands.
    Edition {
        id: EntryId,
        stamp: u64,
    }
}

impl Edition {
    /// What it adds to a digest, or to the checksum of a range.
    pub fn weight(self) -> u64 {
        (self.id.0 ^ self.stamp).rotate_left(self.stamp as u32).wrapping_add(self.id.0)
    }
}

wire_enum! {
    BoardPdu {
        1 => Ask { range: IdRange },
        /// A checksum `u32` for each of the range's sixteen parts.
        2 => Parts { range: IdRange, sums: Vec<u8> },
        3 => Editions { range: IdRange, editions: Vec<u8> },
        4 => Want { ids: Vec<u8> },
        /// For the first `answered` of the ids wanted: each a life in seconds `u32` and a `counted` body.
        5 => Entries { answered: u8, entries: Vec<u8> },
        /// What a hello says, for a router that is no neighbour.
        6 => Digest { digest: u64 },
    }
}
