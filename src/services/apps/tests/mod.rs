//! The board on its record store, in virtual time.

mod ages;
mod closing;
mod false_desks;
mod harness;
mod help;
mod old_routers;
mod operation;
mod promises;
mod room;
mod saving;
mod sent_twice;
mod spreading;

use serde_json::{Value, json};

use super::Error;
use crate::lab::simulator::Simulator;
use crate::mesh::tests::*;
use crate::wire::{EntryId, EntryKind};
use harness::*;
