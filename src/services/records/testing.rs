//! Shortcuts for tests, to states that would take weeks or thousands of signatures.

use super::{Application, Records, Store};
use crate::wire::{Age, EntryKind};

impl<A: Application> Records<A> {
    /// `None` while a job has it.
    pub fn with_store<T>(&mut self, action: impl FnOnce(&mut Store) -> T) -> Option<T> {
        let result = action(&mut self.engine.as_mut()?.store);
        self.is_due = true;
        Some(result)
    }
}

impl Store {
    pub fn skip_time(&mut self, seconds: u32) {
        self.clock.skip(seconds);
    }

    pub fn copy_out(&self, kinds: &[EntryKind]) -> Vec<Vec<u8>> {
        let chosen = self.table.all().filter(|record| kinds.contains(&record.kind()));
        chosen.map(|record| record.bytes().into()).collect()
    }

    /// As another router's. Its signature is not checked.
    pub fn stock(&mut self, bytes: &[u8]) {
        let record = self.parse(bytes, Age::NEW).unwrap();
        if self.has_place_for(record.key, record.lane(), self.routers.account_of(&record)) {
            self.admit(record);
        }
    }
}
