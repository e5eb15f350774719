//! The protocol. It has no sockets, no clock and no randomness of its own: a [`Node`] takes
//! frames, packets and timeouts together with the time, and hands back frames to send,
//! packets to deliver and its next deadline. `docs/internals/protocol.md` explains the rules.

mod base;
mod crypto;
mod forwarding;
mod ip;
mod link;
mod node;
mod profiles;
mod routing;
mod service;
#[cfg(all(test, feature = "lab"))]
pub mod tests;

pub use base::adjacency::{Adjacency, Attachment, InterfaceId, LinkKind};
pub use base::context::Transmit;
#[cfg(feature = "lab")]
pub use base::counters::Counter;
pub use base::counters::{Counters, DropReason};
pub use base::map::{Map, new_map};
pub use base::numbers::{checksum, checksum_of_parts, is_after};
#[cfg(feature = "regional")]
pub use base::settings::RegionalSettings;
pub use base::settings::{Settings, Trust};
pub use base::time::{Span, Time, TokenBucket};
pub use crypto::identity::{Identity, MESH_IPV4, MESH_IPV6, is_host_address};
pub use crypto::key_pair::{KeyPair, Purpose, verify};
pub use crypto::session::{Key, Keys, Privacy};
pub use ip::rewrite::{End, clamp_mss, set_endpoint};
pub use ip::{Summary, compose, is_public};
pub use link::{BitRate, LinkState};
pub use node::{Edge, NeighbourView, Node, Peer, Received};
pub use routing::addresses::is_announceable;
#[cfg(feature = "lab")]
pub use routing::announcements::sign_announcement;
pub use routing::announcements::{Checked, SignatureCheck};
pub use routing::estimate::Estimate;
pub use routing::gateway::{Reading, SELF_CHECK_SOURCES, Verdict, name_query, says_name_is_known};
pub use service::{
    DatagramHooks, HelloHooks, Hooks, KeyHooks, MeshView, PhoneHooks, RegionHooks, Relayed,
};
