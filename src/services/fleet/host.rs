//! What the fleet service needs of the machine that it runs on.

use super::ledger::OwnValues;
use crate::wire::{FileId, Managed};

/// What the router's own config says.
#[derive(Default)]
pub struct Owner {
    pub managed: Managed,
    pub values: OwnValues,
    pub has_radio_program: bool,
    pub has_upgrade_program: bool,
    /// Whether it meshes on a radio, as far as the kernel tells.
    pub has_radio: bool,
}

/// The two that the owner's config names. No order can name another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Program {
    Radio,
    Upgrade,
}

#[derive(Debug, PartialEq, Eq)]
pub struct Run {
    pub program: Program,
    pub arguments: Vec<String>,
}

/// Has one program run at a time, and remembers the `Purpose` of that.
pub struct Runner<Purpose> {
    purpose: Option<Purpose>,
    unstarted: Option<Run>,
}

impl<Purpose> Default for Runner<Purpose> {
    fn default() -> Self {
        Self { purpose: None, unstarted: None }
    }
}

impl<Purpose> Runner<Purpose> {
    pub fn is_busy(&self) -> bool {
        self.purpose.is_some()
    }

    pub fn start(&mut self, purpose: Purpose, program: Program, arguments: Vec<String>) {
        self.purpose = Some(purpose);
        self.unstarted = Some(Run { program, arguments });
    }

    pub fn has_unstarted(&self) -> bool {
        self.unstarted.is_some()
    }

    pub fn poll(&mut self) -> Option<Run> {
        self.unstarted.take()
    }

    pub fn finish(&mut self) -> Option<Purpose> {
        self.purpose.take()
    }
}

/// The lines of the form `NAME=VALUE` that a program has printed.
pub fn values_in(output: &str) -> impl Iterator<Item = (&str, &str)> {
    output.lines().filter_map(|line| line.split_once('='))
}

/// Where packages are kept: in memory, so that no call blocks, and outside the daemon, so that they outlast its upgrade.
pub trait Shelf: Send {
    fn len(&self, file: FileId) -> u32;

    fn read(&self, file: FileId, offset: u32, len: usize) -> Option<Vec<u8>>;

    /// False if there was no room.
    fn write(&mut self, file: FileId, offset: u32, bytes: &[u8]) -> bool;

    fn keep_only(&mut self, files: &[FileId]);

    /// How many more bytes it could take before the machine runs out.
    fn room(&self) -> u64;

    /// What the upgrade program is told.
    fn path(&self, file: FileId) -> String;
}
