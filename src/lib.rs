//! LifeNet, a mesh network for the days after a disaster.
//!
//! Imports point one way: `cli` and `lab`, then `daemon`, then `services`, then `mesh`, then `wire`.
//! The two commands are the whole public interface; `docs/architecture.md` is the map.

pub mod cli;
mod config;
mod daemon;
#[cfg(any(fuzzing, test))]
pub mod fuzz;
#[cfg(feature = "lab")]
pub mod lab;
mod mesh;
mod services;
mod wire;
