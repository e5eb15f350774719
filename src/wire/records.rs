//! How record stores find what they differ by, ask each other for what they do not hold, and compare time.

use super::codec::{Field, Reader, wire_enum, wire_number, wire_struct};
use super::{EntryId, Error, IdRange, NodeId, Result};

wire_struct! {
    /// Names one edition of a record. A thread's records stand together in this order.
    #[derive(PartialOrd, Ord)]
    RecordKey {
        /// What the record is about, or else its own id.
        thread: EntryId,
        id: EntryId,
        /// Its version, and then a checksum, so that every router puts rival editions in one order.
        stamp: u64,
    }
}

impl RecordKey {
    pub fn first_of(thread: EntryId) -> Self {
        Self { thread, id: EntryId(0), stamp: 0 }
    }

    pub fn version(self) -> u32 {
        (self.stamp >> 32) as u32
    }

    /// The last version there can be, of the record that began the thread.
    pub fn ends_thread(self) -> bool {
        self.id == self.thread && self.version() == u32::MAX
    }
}

/// Each lane is reconciled apart, so that nothing waits behind what is less pressing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Lane {
    Urgent = 0,
    Help = 1,
    Bulk = 2,
    /// Never leaves its router.
    Local = 3,
}

impl Lane {
    pub const SHARED: [Self; 3] = [Self::Urgent, Self::Help, Self::Bulk];

    pub fn is_for_help(self) -> bool {
        matches!(self, Self::Urgent | Self::Help)
    }
}

impl Field for Lane {
    const LEN: usize = 1;

    fn parse(reader: &mut Reader<'_>) -> Result<Self> {
        Self::SHARED.get(usize::from(reader.field::<u8>()?)).copied().ok_or(Error::Unsupported)
    }

    fn emit(&self, out: &mut Vec<u8>) {
        out.push(*self as u8);
    }
}

wire_number! {
    /// A set of sixteenths of the bulk lane. A thread's slice is the first hex digit of its id.
    Slices(u16);
}

impl Slices {
    pub const ALL: Self = Self(u16::MAX);
    pub const NONE: Self = Self(0);

    pub fn of(thread: EntryId) -> Self {
        Self(1 << (thread.0 >> 60))
    }

    pub fn holds(self, thread: EntryId) -> bool {
        self.common(Self::of(thread)) != Self::NONE
    }

    pub fn common(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }

    pub fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }

    pub fn count(self) -> u32 {
        self.0.count_ones()
    }
}

wire_struct! {
    /// What a router holds of the bulk lane.
    Share {
        slices: Slices,
        /// Even of those it lacks some: it has turned a flood away, or is still catching up.
        is_lacking: bool,
    }
}

impl Share {
    pub const WHOLE: Self = Self { slices: Slices::ALL, is_lacking: false };

    /// The slices of which it holds all.
    pub fn complete(self) -> Slices {
        if self.is_lacking { Slices::NONE } else { self.slices }
    }
}

wire_struct! {
    LaneDigests {
        urgent: u32,
        help: u32,
        bulk: u32,
    }
}

impl LaneDigests {
    pub fn by_lane(self) -> [u32; 3] {
        [self.urgent, self.help, self.bulk]
    }
}

/// What a hello says of the sender's store.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Digests {
    /// As version 0.2 reckons it.
    pub board: u64,
    /// Version 0.2 has none.
    pub lanes: Option<LaneDigests>,
}

impl Field for Digests {
    const LEN: usize = u64::LEN;

    fn parse(reader: &mut Reader<'_>) -> Result<Self> {
        Ok(Self { board: reader.field()?, lanes: reader.field().ok() })
    }

    fn emit(&self, out: &mut Vec<u8>) {
        self.board.emit(out);
        if let Some(lanes) = self.lanes {
            lanes.emit(out);
        }
    }
}

wire_struct! {
    Age {
        seconds: u32,
        /// Otherwise it is a lower bound: some router was off for a time that nobody has told it.
        is_exact: bool,
    }
}

impl Age {
    pub const NEW: Self = Self { seconds: 0, is_exact: true };
}

wire_struct! {
    /// What a listing says of a record, so that a router fetches only what it will keep.
    Offer {
        key: RecordKey,
        /// The router at whose cost it is held.
        account: NodeId,
        age: Age,
        flags: u8,
    }
}

impl Offer {
    /// It is kept beside later editions.
    pub const HISTORY: u8 = 0x01;
    /// It has done its work, and is held only while there is room.
    pub const SPENT: u8 = 0x02;
    /// Its age is beyond its lifetime.
    pub const OLD: u8 = 0x04;

    pub fn has(&self, flag: u8) -> bool {
        self.flags & flag != 0
    }
}

wire_struct! {
    /// A count of seconds that routers keep together, so that one which was off learns for how long.
    Reading {
        timeline: u64,
        seconds: u32,
    }
}

impl RecordsPdu {
    /// That of the records which it is about.
    pub fn lane(&self) -> Option<Lane> {
        match *self {
            Self::Ask { lane, .. }
            | Self::Parts { lane, .. }
            | Self::Listing { lane, .. }
            | Self::Want { lane, .. }
            | Self::Records { lane, .. } => Some(lane),
            Self::Digests { .. } | Self::Time { .. } | Self::Query { .. } | Self::Found { .. } => {
                None
            }
        }
    }
}

wire_enum! {
    /// `records` are each an [`Age`] and a `counted` body.
    RecordsPdu {
        /// What a hello says, for a router that is no neighbour.
        1 => Digests { lanes: LaneDigests },
        2 => Time { is_reply: bool, readings: Vec<u8> },
        /// The range is one of threads. With `after`, it asks for a listing's next page.
        3 => Ask { lane: Lane, range: IdRange, after: Option<RecordKey> },
        /// A checksum `u32` for each of the range's sixteen parts.
        4 => Parts { lane: Lane, range: IdRange, sums: Vec<u8> },
        5 => Listing { lane: Lane, range: IdRange, has_more: bool, offers: Vec<u8> },
        6 => Want { lane: Lane, keys: Vec<u8> },
        /// For the first `answered` of the keys wanted. With none, they come unasked.
        7 => Records { lane: Lane, answered: u8, records: Vec<u8> },
        /// For one thread, or else for what the application finds by `terms` in `slices`.
        8 => Query { serial: u32, slices: Slices, thread: Option<EntryId>, terms: Vec<u8> },
        /// One of `count` datagrams. `omitted` more records were found, and are not sent.
        9 => Found { serial: u32, count: u8, is_whole: bool, omitted: u16, records: Vec<u8> },
    }
}
