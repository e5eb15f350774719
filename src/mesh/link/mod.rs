//! From one node to its neighbour.
//!
//! [`hello`]s fill the table of [`neighbours`], and [`liveness`] proves a [`Link`] to one. Packets
//! wait in its [`queue`] until [`congestion`] has room, and [`retransmission`] keeps them until
//! the far end's [`acks`] name them. [`reorder`] undoes the overtaking that resends cause.
//! The answers give the [`round_trip`], the [`rate`] and the [`frame_size`], and so the [`cost`].

mod acks;
mod codel;
mod congestion;
mod cost;
pub mod fragments;
mod frame_size;
pub mod hello;
mod lane;
mod liveness;
pub mod neighbours;
mod packet;
mod queue;
mod rate;
mod receive;
mod reorder;
mod report;
mod retransmission;
mod round_trip;
mod state;
mod table;
mod transmit;

pub use cost::{cost_of_line, etx_of, reachability_at};
pub use lane::Tolerance;
pub use liveness::{Change, PAUSE_GRACE};
pub use packet::{FIRST_TTL, Packet};
pub use queue::Queue;
pub use rate::BitRate;
pub use report::{LinkReport, LinkState};
pub use state::{Link, RoutingView};
pub use table::{ChannelChoice, Links};
pub use transmit::Piggyback;
