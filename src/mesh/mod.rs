//! The protocol. It has no sockets, no clock and no randomness of its own: a [`Node`] takes
//! frames, packets and timeouts together with the time, and hands back frames to send,
//! packets to deliver and its next deadline. `docs/protocol.md` explains the rules.

mod adaptive;
mod addresses;
mod broadcast;
mod classic;
mod commons;
mod counters;
mod dedup;
mod directory;
mod gateway;
mod identity;
mod ip;
mod link;
mod node;
mod post;
mod presence;
mod profile;
mod seal;
mod settings;
mod time;
mod view;

pub use addresses::is_announceable;
pub use commons::Transmit;
pub use counters::{Counters, Loss};
pub use identity::{Identity, MESH_IPV4, MESH_IPV6, is_host_address};
pub use link::BitRate;
pub use link::neighbours::Adjacency;
pub use node::{Node, Received};
#[cfg(any(fuzzing, test))]
pub use post::wrap_entry;
pub use post::{Draft, MAX_LIFETIME_S, Message, Post, Shelf, State};
pub use profile::{Estimate, LinkState};
pub use seal::{Key, Keys};
pub use settings::Settings;
pub use time::{Budget, Span, Time};
pub use view::{Edge, NeighbourView, Peer};
#[cfg(feature = "lab")]
pub use {counters::Tally, post::Strategy};

/// Seeded, so that a simulation repeats exactly and a stranger cannot pick colliding keys.
type Map<K, V> = std::collections::HashMap<K, V, rustc_hash::FxSeededState>;

fn new_map<K, V>(rng: &mut fastrand::Rng) -> Map<K, V> {
    Map::with_hasher(rustc_hash::FxSeededState::with_seed(rng.u32(..) as usize))
}

/// FNV-1a. The wire's digests and the stored journal both depend on it, so it cannot change.
fn checksum<'a>(bytes: impl IntoIterator<Item = &'a u8>) -> u32 {
    let mix = |hash: u32, &byte: &u8| (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193);
    bytes.into_iter().fold(0x811c_9dc5, mix)
}

/// A shell sort. Each use of the standard library's adds some 6 KB to a MIPS binary.
pub fn sort_by_key<T, K: Ord>(items: &mut [T], key: impl Fn(&T) -> K) {
    for gap in [701, 301, 132, 57, 23, 10, 4, 1] {
        for mut index in gap..items.len() {
            while index >= gap && key(&items[index - gap]) > key(&items[index]) {
                items.swap(index - gap, index);
                index -= gap;
            }
        }
    }
}
