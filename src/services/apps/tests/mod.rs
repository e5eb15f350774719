//! The board on its record store, in virtual time.

mod ages;
mod bulletins;
mod closing;
mod conversations;
mod false_desks;
mod finding;
pub mod harness;
mod help;
mod history;
mod old_routers;
mod operation;
mod outside;
mod promises;
mod registry;
mod room;
mod saving;
mod sent_twice;
mod spreading;
mod teams;

use serde_json::{Value, json};

use super::Error;
use crate::lab::simulator::Simulator;
use crate::mesh::tests::*;
use crate::wire::{EntryId, EntryKind};
use harness::*;
