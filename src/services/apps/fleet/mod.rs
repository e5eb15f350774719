//! What an operation tells its routers: who is admitted, their settings, and upgrades.
//!
//! The holder of its secret carries out [`commands`]. Every enrolled router folds the records into
//! [`orders`], which `services::fleet` acts on. `docs/internals/fleet.md` explains the rules.

mod commands;
mod orders;

use std::sync::Arc;

use super::operation::Operations;
use crate::services::records::{Record, Store, Worth};
use crate::wire::{EntryId, EntryKind, Lane, PublicKey, RecordKey, digest};
pub use commands::FleetCommand;
pub use orders::{Admission, Orders, SettingOrder, Upgrade};

#[derive(Default)]
pub struct Fleet {
    /// `None` outside an operation, and once that has ended.
    pub orders: Option<Arc<Orders>>,
    pub is_stale: bool,
    /// An admitted router may lack the present key.
    is_sealing_due: bool,
    /// The orders for this router that it does not yet keep as its own.
    unvouched: Vec<RecordKey>,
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
        let for_this_router =
            self.orders.iter().flat_map(|orders| orders.for_router(Some(store.host.keys.public())));
        let is_unvouched = |&key: &RecordKey| store.get(key).is_some_and(|record| !record.is_own);
        self.unvouched =
            for_this_router.map(|order| order.record_key).filter(is_unvouched).collect();
        true
    }

    pub fn has_chore(&self) -> bool {
        self.is_sealing_due || !self.unvouched.is_empty()
    }

    pub fn do_chore(&mut self, store: &mut Store, operations: &Operations) {
        // A router that had lost an order would take an earlier one for news, and so go back to an old key.
        for key in self.unvouched.drain(..) {
            store.vouch(key);
        }
        if std::mem::take(&mut self.is_sealing_due) {
            self.seal_key(store, operations);
        }
    }
}
