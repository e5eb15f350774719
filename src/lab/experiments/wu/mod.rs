//! The experiments of Wu's dissertation, chapter 8.

pub mod addresses;
mod field;
pub mod routing;
mod tally;
