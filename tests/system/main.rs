//! The real programs, on the real kernel. What needs root is ignored unless `tests/run` asks.

mod clients;
mod commands;
mod faults;
mod guests;
mod harness;
mod lab;
mod messages;
mod setup;
mod traffic;
