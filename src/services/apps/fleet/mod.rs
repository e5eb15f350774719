//! What an operation tells its routers: who is admitted, their settings, and upgrades.
//!
//! The holder of its secret carries out [`commands`]. Every enrolled router folds the records into
//! [`orders`], which `services::fleet` acts on. `docs/internals/fleet.md` explains the rules.

mod commands;
mod orders;

use std::sync::Arc;

use super::operation::Operations;
use crate::services::records::{Record, Store, Worth};
use crate::wire::{EntryId, EntryKind, Lane, PublicKey, digest};
pub use commands::FleetCommand;
pub use orders::{Admission, Orders, SettingOrder, Upgrade};

#[derive(Default)]
pub struct Fleet {
    /// `None` outside an operation, and once that has ended.
    pub orders: Option<Arc<Orders>>,
    pub is_stale: bool,
    /// An admitted router may lack the present key.
    pub is_sealing_due: bool,
}

/// Where all of an operation's records about its routers are.
fn thread_of(operation: PublicKey) -> EntryId {
    EntryId(u64::from_be_bytes(digest(&[b"lifenet fleet 1", &operation.0])))
}

pub fn is_about_fleet(kind: EntryKind) -> bool {
    (EntryKind::ADMISSION..=EntryKind::UPGRADE_OUTCOME).contains(&kind)
}

/// There are hundreds of the other kinds at once, which must not hold up an urgent request.
pub fn lane_of(kind: EntryKind) -> Lane {
    if matches!(kind, EntryKind::SETTING | EntryKind::UPGRADE) { Lane::Urgent } else { Lane::Help }
}

/// An order stands until it is replaced, since a router may sleep for any time. `None` for an outcome.
pub fn worth(operations: &Operations, record: &Record) -> Option<Worth> {
    if record.kind() == EntryKind::UPGRADE_OUTCOME {
        return None;
    }
    let signer = record.header().key;
    let is_closed = operations.roster(signer).is_some_and(|roster| roster.is_closed);
    let stands = thread_of(signer) == record.key.thread && !is_closed;
    Some(if stands { Worth::Live } else { Worth::Expired })
}

impl Fleet {
    /// True if the orders were read anew.
    pub fn review(&mut self, store: &Store, operations: &Operations) -> bool {
        if !std::mem::take(&mut self.is_stale) {
            return false;
        }
        let own = operations.own.as_ref().filter(|_| !operations.is_retired());
        let earlier = self.orders.take();
        self.orders = own.map(|own| Arc::new(Orders::read(store, own, earlier.as_deref())));
        let lacks_key =
            |orders: &Arc<Orders>| orders.has_secret && orders.unsealed().next().is_some();
        self.is_sealing_due = self.orders.as_ref().is_some_and(lacks_key);
        true
    }
}
