//! The file that holds the messages' journal.

use std::fs::File;
use std::io::{ErrorKind, Read, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::rc::Rc;

use log::warn;

use super::state_dir::StateDir;
use crate::services::messages::{Messages, Storage};

const JOURNAL: &str = "messages";
/// Twice what the fullest store can come to.
const MAX_JOURNAL: u64 = 4 << 20;

/// Enough to note that every message of two full quotas was delivered or deleted.
const ROOM_FOR_UPDATES: u64 = 16 << 10;

struct JournalFile(Rc<StateDir>);

impl Storage for JournalFile {
    fn append(&mut self, bytes: &[u8], are_additions: bool) -> Result<(), String> {
        let path = self.0.path().join(JOURNAL);
        let write = || {
            let mut file = File::options().create(true).append(true).mode(0o600).open(&path)?;
            let len = file.metadata()?.len();
            let later = if are_additions { len + bytes.len() as u64 + ROOM_FOR_UPDATES } else { 0 };
            self.0.ensure_room(bytes.len() as u64 + later)?;
            if len == 0 {
                return self.0.replace(JOURNAL, bytes);
            }
            file.write_all(bytes)
                .and_then(|()| file.sync_data())
                .inspect_err(|_| _ = file.set_len(len))
        };
        write().map_err(|error| format!("cannot write {}: {error}", path.display()))
    }

    fn replace(&mut self, bytes: &[u8]) -> Result<(), String> {
        self.0.replace(JOURNAL, bytes).map_err(|error| error.to_string())
    }
}

pub fn open(service: &mut Messages, dir: &Rc<StateDir>) {
    let (path, mut file) = (dir.path().join(JOURNAL), Vec::new());
    match File::open(&path).and_then(|journal| journal.take(MAX_JOURNAL).read_to_end(&mut file)) {
        Err(error) if error.kind() != ErrorKind::NotFound => {
            warn!("messages are off: cannot read {}: {error}", path.display())
        }
        _ if service.open(Box::new(JournalFile(dir.clone())), &file) => {}
        _ => {
            // A copy, so that the journal itself is never missing.
            _ = dir.replace(&format!("{JOURNAL}.damaged"), &file);
            warn!(
                "{} is damaged; the messages that were whole are kept, and so is a copy of it",
                path.display()
            );
            service.tidy();
        }
    }
}
