//! The way to the internet, from both ends.
//!
//! A node makes its [`choice`] among the gateways, and keeps [`connections`] with theirs. A gateway
//! guards its home by the rules of [`sharing`], and its line by a [`shaper`] and [`autorate`].
//! Both believe only a [`check`],
//! whose [`probes`] take the way that other packets do.

mod autorate;
mod check;
mod choice;
mod connections;
mod probes;
mod shaper;
mod sharing;

pub use check::{Reading, Verdict};
pub use choice::{Asker, GatewayChoice, Offer};
pub use probes::{Mark, name_query, says_name_is_known};
pub use sharing::{SELF_CHECK_SOURCES, Sharing};
