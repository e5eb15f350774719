//! What routers say about phones: to a virtual node, to each other, and on the phones' network.

use std::net::{IpAddr, Ipv4Addr};

use super::codec::{Field, Reader, wire_enum, wire_struct};
use super::{Mac, NodeId, Prefix, Result};

/// Every router shows phones this address and this MAC, so one that roams sees no change.
pub const PHONE_GATEWAY: Ipv4Addr = Ipv4Addr::new(10, 76, 0, 1);
pub const PHONE_GATEWAY_MAC: Mac = Mac([0x02, 0x4c, 0x4e, 0x4c, 0x00, 0x01]);
/// Phones reach the portal at port 80. It listens here, because a router's own web server has that one.
pub const PORTAL_PORT: u16 = 7680;
pub const PHONE_NETWORK: Prefix = Prefix::new(IpAddr::V4(PHONE_GATEWAY), 16).unwrap();

wire_struct! {
    /// What follows a phone from router to router.
    Traits {
        /// Its connections to the internet pass this router's NAT.
        gateway: Option<NodeId>,
        has_seen_portal: bool,
    }
}

impl Traits {
    pub const NONE: Self = Self { gateway: None, has_seen_portal: false };

    /// These, filled in from `earlier` ones.
    pub fn or(self, earlier: Self) -> Self {
        Self {
            gateway: self.gateway.or(earlier.gateway),
            has_seen_portal: self.has_seen_portal || earlier.has_seen_portal,
        }
    }
}

wire_enum! {
    /// To a region's virtual node.
    LeaseRequest {
        /// For any address of its pool but the one `declined`.
        1 => Allocate { mac: Mac, declined: Option<Ipv4Addr> },
        /// The phone is at the sender, and was last heard this long ago.
        2 => Renew { mac: Mac, address: Ipv4Addr, silence_ms: u32, traits: Traits },
        3 => Release { mac: Mac, address: Ipv4Addr },
        4 => Locate { address: Ipv4Addr },
        /// These two go to the region that the MAC hashes to.
        5 => Remember { mac: Mac, address: Option<Ipv4Addr> },
        6 => Recall { mac: Mac },
    }
}

wire_enum! {
    LeaseReply {
        /// The caller tells the `former` router, which is usually nearer to it than to the home.
        1 => Granted { address: Ipv4Addr, traits: Traits, former: Option<NodeId>, is_extended: bool },
        /// It is another phone's.
        2 => Taken {},
        /// The pool is full, or the address is not in it.
        3 => Unable {},
        4 => Leased { mac: Mac, address: Ipv4Addr, router: Option<NodeId> },
        5 => Unknown {},
    }
}

wire_enum! {
    /// From router to router.
    RoamingPdu {
        1 => Moved { address: Ipv4Addr, router: NodeId },
        /// Asks the receiver to call for a phone, by broadcast if that is the `mac`.
        2 => Seek { address: Ipv4Addr, mac: Mac },
        /// The sender has heard a [`Beacon`] with this nonce, and serves that network.
        3 => StandBy { nonce: u64 },
    }
}

wire_struct! {
    /// Shows a router to any other on the same phones' network.
    Beacon {
        router: NodeId,
        nonce: u64,
        is_serving: bool,
    }
}

impl Beacon {
    /// The IEEE's second local experimental EtherType.
    pub const ETHERTYPE: u16 = 0x88B6;
}
