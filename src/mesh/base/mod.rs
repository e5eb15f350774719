//! What every other part of the protocol builds on.

pub mod adjacency;
pub mod channel;
pub mod context;
pub mod counters;
pub mod map;
pub mod numbers;
pub mod settings;
pub mod time;
pub mod traffic;
pub mod window;
