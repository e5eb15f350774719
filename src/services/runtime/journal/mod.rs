//! Files that grow by checksummed entries, and are written anew when they have doubled.
//! A service only asks for [`Write`]s. Its caller makes them, and says how each went.

#[cfg(test)]
mod tests;

use std::collections::VecDeque;

use crate::mesh::{MeshView, Time, checksum};
use crate::wire::{Error, Field, Reader, Result, emit_counted};

/// No UTF-8 text holds these bytes, so a message cannot pose as an entry.
const MARK: [u8; 2] = [0xff, 0xfe];
/// A journal is written anew when it has this much more than twice what it needs.
const SLACK: usize = 32 << 10;
/// While a disk hangs, no more than this waits for it. Writing anew then makes up for the rest.
const MAX_UNWRITTEN: usize = 256 << 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// Append, if that leaves room for updates, and for writing it all anew.
    Add,
    /// The same, if that also leaves plenty for what matters more.
    Spare,
    /// Append, if there is any room.
    Update,
    Replace,
    /// Replace a small file by one that is hardly longer. It may borrow the room that is left to the system.
    Renew,
    Remove,
}

/// Once it is reported done, it must outlive a power cut.
pub struct Write {
    pub file: String,
    pub mode: Mode,
    pub bytes: Vec<u8>,
}

/// A service that keeps files in the state directory.
pub trait Stored {
    fn keeps(&self, file: &str) -> bool;

    /// Goes on from what an earlier run left in a file. False if some of it was damaged.
    fn open(&mut self, mesh: &MeshView<'_>, file: &str, bytes: &[u8]) -> bool;

    /// There is no more until [`Self::handle_written`] has been called.
    fn poll_write(&mut self, mesh: &MeshView<'_>) -> Option<Write>;

    fn handle_written(&mut self, mesh: &MeshView<'_>, result: WriteResult);

    /// Another service's write has failed, so this one gives up what it can spare.
    fn make_room(&mut self, _now: Time) {}
}

/// Where a file is copied that could not all be read, in case a person or a later version can.
pub fn damaged(file: &str) -> String {
    format!("{file}.damaged")
}

/// The error is the system's own text, which is only ever shown.
pub type WriteResult = std::result::Result<(), String>;

pub fn wrap_entry(body: &[u8], journal: &mut Vec<u8>) {
    journal.extend(MARK);
    emit_counted(journal, body);
    checksum(body).emit(journal);
}

fn unwrap_entry<'a>(journal: &mut Reader<'a>) -> Result<&'a [u8]> {
    if journal.array()? != MARK {
        return Err(Error::Malformed);
    }
    let body = journal.counted()?;
    if journal.field::<u32>()? != checksum(body) {
        return Err(Error::Malformed);
    }
    Ok(body)
}

/// Passes the body of each whole entry to `visit`, and says whether all were whole and were taken.
pub fn read_entries<'a>(mut rest: &'a [u8], visit: &mut dyn FnMut(&'a [u8]) -> Result<()>) -> bool {
    let mut is_sound = true;
    while !rest.is_empty() {
        let mut reader = Reader(rest);
        match unwrap_entry(&mut reader).and_then(&mut *visit) {
            Ok(()) => rest = reader.0,
            // The next whole entry may begin at any byte.
            Err(_) => {
                is_sound = false;
                rest = &rest[1..];
            }
        }
    }
    is_sound
}

/// The bytes that belong to no whole entry.
pub fn broken_pieces(mut rest: &[u8]) -> Vec<u8> {
    let mut pieces = Vec::new();
    while let Some((&byte, after)) = rest.split_first() {
        let mut reader = Reader(rest);
        if unwrap_entry(&mut reader).is_ok() {
            rest = reader.0;
        } else {
            pieces.push(byte);
            rest = after;
        }
    }
    pieces
}

struct Pending<F> {
    mode: Mode,
    entries: Vec<u8>,
    /// What is to follow. Without it, nobody waits for the write.
    follow_up: Option<F>,
}

/// A write that someone has waited for.
pub struct Committed<F> {
    pub follow_up: F,
    pub entries: Vec<u8>,
}

/// The writes to one file, in order and one at a time. `F` says what is to follow a commit.
pub struct Journal<F> {
    file: &'static str,
    header: &'static [u8],
    is_open: bool,
    queue: VecDeque<Pending<F>>,
    /// The write under way, and its length.
    writing: Option<(Pending<F>, usize)>,
    len: usize,
    /// What the length was when it was last written anew.
    compact_len: usize,
    wants_rewrite: bool,
    /// Why the last write failed, if it did.
    pub problem: Option<String>,
}

impl<F> Journal<F> {
    pub fn new(file: &'static str, header: &'static [u8]) -> Self {
        Self {
            file,
            header,
            is_open: false,
            queue: VecDeque::new(),
            writing: None,
            len: 0,
            compact_len: 0,
            wants_rewrite: false,
            problem: None,
        }
    }

    /// Nothing is written before this. `compact_len` is about what a rewrite would leave.
    pub fn open(&mut self, len: usize, compact_len: usize) {
        self.is_open = true;
        self.len = len;
        self.compact_len = compact_len;
    }

    /// For changes that it is safe to forget in a power cut, and so in a failed write.
    pub fn record(&mut self, mode: Mode, entries: Vec<u8>) {
        if !self.is_open || entries.is_empty() {
            return;
        }
        if self.is_backed_up() {
            self.wants_rewrite = true;
            return;
        }
        match self.queue.back_mut() {
            Some(last) if last.follow_up.is_none() && last.mode == mode => {
                last.entries.extend(entries)
            }
            _ => self.queue.push_back(Pending { mode, entries, follow_up: None }),
        }
    }

    /// For changes that take effect only once they are stored. Gives `follow_up` back if there is no file.
    pub fn commit(&mut self, mode: Mode, entries: Vec<u8>, follow_up: F) -> Option<F> {
        if !self.is_open {
            return Some(follow_up);
        }
        self.queue.push_back(Pending { mode, entries, follow_up: Some(follow_up) });
        None
    }

    pub fn is_backed_up(&self) -> bool {
        self.queue.iter().map(|pending| pending.entries.len()).sum::<usize>() > MAX_UNWRITTEN
    }

    pub fn is_committing(&self) -> bool {
        let writing = self.writing.iter().map(|(pending, _)| pending);
        self.queue.iter().chain(writing).any(|pending| pending.follow_up.is_some())
    }

    pub fn ask_for_rewrite(&mut self) {
        self.wants_rewrite = self.is_open;
    }

    /// Whether the next write should be [`Self::rewrite`]. All that was committed has taken effect by then.
    pub fn is_rewrite_due(&self) -> bool {
        self.writing.is_none()
            && self.queue.is_empty()
            && self.is_open
            && (self.wants_rewrite || self.len > 2 * self.compact_len + SLACK)
    }

    pub fn rewrite(&mut self, entries: Vec<u8>) {
        self.wants_rewrite = false;
        self.queue.push_back(Pending { mode: Mode::Replace, entries, follow_up: None });
    }

    pub fn poll_write(&mut self) -> Option<Write> {
        if self.writing.is_some() {
            return None;
        }
        let mut pending = self.queue.pop_front()?;
        let mode = pending.mode;
        // A rewrite is megabytes long, so only what someone waits for is copied.
        let mut bytes = if pending.follow_up.is_some() {
            pending.entries.clone()
        } else {
            std::mem::take(&mut pending.entries)
        };
        if mode == Mode::Replace || self.len == 0 {
            bytes.reserve_exact(self.header.len());
            bytes.splice(..0, self.header.iter().copied());
        }
        self.writing = Some((pending, bytes.len()));
        Some(Write { file: self.file.into(), mode, bytes })
    }

    /// Returns the commit that has ended, well or badly, if the write was one.
    pub fn handle_written(&mut self, result: &WriteResult) -> Option<Committed<F>> {
        let (Pending { mode, entries, follow_up }, len) = self.writing.take()?;
        match (mode, result) {
            (Mode::Replace, Ok(())) => {
                self.len = len;
                self.compact_len = len;
            }
            // The old journal still stands. It is tried again when that has grown once more.
            (Mode::Replace, Err(_)) => self.compact_len = self.len / 2,
            (_, Ok(())) => {
                self.len += len;
                self.problem = None;
            }
            (_, Err(problem)) => self.problem = Some(problem.clone()),
        }
        Some(Committed { follow_up: follow_up?, entries })
    }
}
