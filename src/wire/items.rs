//! The items of the lists in hellos, heartbeats and LSAs.

use super::codec::{Field, Reader, wire_struct};
use super::{Cost, NodeId, Result};

wire_struct! {
    /// How well the sender of a hello hears one neighbour.
    Report {
        neighbour: NodeId,
        /// The share of that neighbour's hellos that arrive, of 255.
        quality: u8,
    }
}

wire_struct! {
    /// How many copies of another node's heartbeats arrived in one of its sessions.
    Count {
        origin: NodeId,
        session: u16,
        copies: u16,
    }
}

wire_struct! {
    /// One link in a node's links LSA.
    LinkCost {
        neighbour: NodeId,
        cost: Cost,
    }
}

wire_struct! {
    /// What people want to know about a link. Routes do not depend on it.
    LinkDetails {
        neighbour: NodeId,
        /// In tenths.
        etx: u16,
        /// In units of 100 kbit/s, or 0 if it has not been measured.
        rate: u16,
        /// In tenths of a millisecond.
        round_trip: u16,
        flags: u8,
    }
}

impl LinkDetails {
    /// The link was too quick to time, so its rate is a lower bound.
    pub const AT_LEAST: u8 = 0x01;
    /// With neither, it is a radio link, or its router does not say.
    pub const CABLE: u8 = 0x02;
    pub const TUNNEL: u8 = 0x04;
}
