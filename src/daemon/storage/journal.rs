//! The files that hold the services' journals.

use std::fs::File;
use std::io::{self, ErrorKind, Read, Write as _};
use std::path::Path;

use log::warn;

use super::state_dir::StateDir;
use crate::mesh::Time;
use crate::services::Node;
use crate::services::runtime::journal::{self, Mode, Write, damaged};

/// Enough to note that every message of two full quotas was delivered or deleted.
const ROOM_FOR_UPDATES: u64 = 32 << 10;

/// Some hundreds of messages, or of this router's own records.
const ROOM_TO_SPARE: u64 = 192 << 10;

/// None is longer than a board of version 0.2 could be.
const MAX_JOURNAL: u64 = 65 << 20;

pub fn write(dir: &StateDir, Write { file: name, mode, bytes }: &Write) -> Result<(), String> {
    let result = match mode {
        Mode::Add => append(dir, name, bytes, Some(ROOM_FOR_UPDATES)),
        Mode::Spare => append(dir, name, bytes, Some(ROOM_TO_SPARE)),
        Mode::Update => append(dir, name, bytes, None),
        Mode::Replace => dir.replace(name, bytes),
        Mode::Renew => dir.renew(name, bytes),
        Mode::Remove => dir.remove(name),
    };
    result.map_err(|error| format!("cannot write {}: {error}", dir.path().join(name).display()))
}

/// With a `margin`, that much must stay free beside the room for writing the file anew.
fn append(dir: &StateDir, name: &str, bytes: &[u8], margin: Option<u64>) -> io::Result<()> {
    let path = dir.path().join(name);
    let len = std::fs::metadata(&path).map_or(0, |metadata| metadata.len());
    let added = bytes.len() as u64;
    dir.ensure_room(added + margin.map_or(0, |margin| len + added + margin))?;
    if len == 0 {
        return dir.replace(name, bytes);
    }
    let mut file = File::options().append(true).open(path)?;
    let written = file.write_all(bytes).and_then(|()| file.sync_data());
    if written.is_err() {
        // Half an entry would be taken for damage at the next start.
        _ = file.set_len(len);
    }
    written
}

/// A file that is not there is empty.
fn read(path: &Path) -> io::Result<Vec<u8>> {
    let file = match File::open(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(Vec::new()),
        opened => opened?,
    };
    let mut bytes = Vec::with_capacity(file.metadata()?.len().min(MAX_JOURNAL) as usize);
    file.take(MAX_JOURNAL).read_to_end(&mut bytes)?;
    Ok(bytes)
}

pub fn open(now: Time, node: &mut Node, dir: &StateDir, name: &str) {
    let path = dir.path().join(name);
    let file = match read(&path) {
        Ok(file) => file,
        Err(error) => {
            warn!("nothing more is kept in {}, which cannot be read: {error}", path.display());
            return;
        }
    };
    if node.open_file(now, name, &file) {
        return;
    }
    // A copy, so that the journal itself is never missing. It must not take the room in which that
    // is written anew and goes on growing.
    let kept = if dir.ensure_room(4 * file.len() as u64 + ROOM_TO_SPARE).is_ok() {
        _ = dir.replace(&damaged(name), &file);
        "a copy of it"
    } else {
        _ = dir.replace(&damaged(name), &journal::broken_pieces(&file));
        "the rest, in a file of its own"
    };
    warn!("{} is damaged; the entries that were whole are kept, and so is {kept}", path.display());
}
