//! Who a node is, and how its frames are kept private.

pub mod identity;
pub mod key_pair;
pub mod session;
