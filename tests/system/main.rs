//! The real programs, on the real kernel. What needs root is ignored unless `tests/run` asks.

mod clients;
mod commands;
mod faults;
mod guests;
mod harness;
mod lab;
mod links;
mod messages;
mod releases;
mod setup;
mod traffic;
