//! A router's flash, as the daemon uses it. What was not synced when the power went may be lost or garbled.

use std::collections::BTreeMap;

use crate::services::runtime::journal::{Mode, Write, WriteResult};

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Disk {
    pub files: BTreeMap<String, Vec<u8>>,
    /// While it is set, no write ends.
    pub is_stalled: bool,
    pub is_full: bool,
    /// For all files together.
    pub capacity: Option<usize>,
    /// In all its writes.
    pub written_bytes: usize,
}

impl Disk {
    fn has_room_for(&self, write: &Write) -> bool {
        let is_replaced =
            |name: &str| name == write.file && matches!(write.mode, Mode::Replace | Mode::Renew);
        let kept: usize = self
            .files
            .iter()
            .filter(|(name, _)| !is_replaced(name))
            .map(|(_, file)| file.len())
            .sum();
        let fits = self.capacity.is_none_or(|capacity| kept + write.bytes.len() <= capacity);
        match write.mode {
            Mode::Remove => true,
            // It borrows the room that the daemon leaves to the system.
            Mode::Renew => !self.is_full,
            _ => !self.is_full && fits,
        }
    }

    pub fn write(&mut self, write: Write) -> WriteResult {
        if !self.has_room_for(&write) {
            return Err("the disk is full".into());
        }
        self.written_bytes += write.bytes.len();
        match write.mode {
            Mode::Remove => _ = self.files.remove(&write.file),
            Mode::Replace | Mode::Renew => _ = self.files.insert(write.file, write.bytes),
            Mode::Add | Mode::Spare | Mode::Update => {
                self.files.entry(write.file).or_default().extend(write.bytes)
            }
        }
        Ok(())
    }

    /// The power goes in the middle of a write. A file that is written anew is all old or all new.
    /// Of what is appended, any start may be there, and its end may be noise.
    pub fn cut(&mut self, mut write: Write, rng: &mut fastrand::Rng) {
        let is_appended = matches!(write.mode, Mode::Add | Mode::Spare | Mode::Update)
            && self.files.get(&write.file).is_some_and(|file| !file.is_empty());
        if self.is_stalled || rng.bool() {
            return;
        }
        if is_appended {
            write.bytes.truncate(rng.usize(..=write.bytes.len()));
            let sound =
                if rng.bool() { write.bytes.len() } else { rng.usize(..=write.bytes.len()) };
            rng.fill(&mut write.bytes[sound..]);
        }
        _ = self.write(write);
    }
}
