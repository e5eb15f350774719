//! What the lab measures: one module for each of its commands.

pub mod bench;
pub mod census;
pub mod demo;
mod demo_desk;
pub mod dissemination;
pub mod ferry;
pub mod fleet;
pub mod names;
pub mod scale;
pub mod soak;
pub mod speed;
pub mod thesis;
pub mod town;
pub mod trace;
pub mod tunnels;
pub mod wu;
