//! LifeNet, a mesh network for the days after a disaster.
//!
//! Imports point one way: `cli`, `lab` and `portal`, then `daemon` and `formats`, then `api`, then `services`, then `mesh`, then `wire`.
//! The two commands are the whole public interface; `docs/internals/architecture.md` is the map.

mod api;
pub mod cli;
mod config;
mod daemon;
mod formats;
#[cfg(any(fuzzing, test))]
pub mod fuzz;
#[cfg(feature = "lab")]
pub mod lab;
mod mesh;
mod portal;
mod services;
mod wire;
