//! The state directory, and writing in it so that a power cut damages nothing.

use std::fs::{self, DirBuilder, File, OpenOptions};
use std::io::{self, Write};
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use log::warn;
use nix::fcntl::{Flock, FlockArg};

/// With less free, `uci commit` fails.
const RESERVE: u64 = 64 << 10;
const DRAFT_SUFFIX: &str = ".new";

/// A directory that this process alone uses.
pub struct StateDir {
    path: PathBuf,
    lock: Flock<File>,
}

impl StateDir {
    pub fn open(path: &str) -> Result<Self, String> {
        let explain = |error: io::Error| format!("cannot use {path}: {error}");
        DirBuilder::new().recursive(true).mode(0o700).create(path).map_err(explain)?;
        let lock = Flock::lock(File::open(path).map_err(explain)?, FlockArg::LockExclusiveNonblock);
        let lock = lock.map_err(|_| format!("another lifenet is using {path}"))?;
        let dir = Self { path: path.into(), lock };
        dir.remove_drafts();
        Ok(dir)
    }

    /// A power cut in the middle of [`Self::replace`] leaves one, which would take room for ever.
    fn remove_drafts(&self) {
        for name in self.file_names().iter().filter(|name| name.ends_with(DRAFT_SUFFIX)) {
            _ = fs::remove_file(self.path.join(name));
        }
    }

    pub fn file_names(&self) -> Vec<String> {
        let entries = fs::read_dir(&self.path).into_iter().flatten().flatten();
        entries.filter_map(|entry| entry.file_name().into_string().ok()).collect()
    }

    fn draft_of(&self, name: &str) -> PathBuf {
        self.path.join(format!("{name}{DRAFT_SUFFIX}"))
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Fails unless `len` more bytes would leave the reserve free.
    pub fn ensure_room(&self, len: u64) -> io::Result<()> {
        let disk = nix::sys::statvfs::fstatvfs(&*self.lock)?;
        let block = disk.fragment_size() as u64;
        #[allow(clippy::unnecessary_cast, reason = "it has 32 bits on routers")]
        let free = (disk.blocks_available() as u64).saturating_mul(block);
        // A file system that keeps no count, such as ramfs, has no blocks.
        if disk.blocks() > 0 && free < RESERVE + len + block {
            return Err(io::Error::other(
                "the disk is nearly full, and its last 64 KB are left to the system",
            ));
        }
        Ok(())
    }

    /// After a power cut the file holds either all of the old bytes or all of the new.
    pub fn replace(&self, name: &str, bytes: &[u8]) -> io::Result<()> {
        self.ensure_room(bytes.len() as u64)?;
        self.renew(name, bytes)
    }

    /// The same, for a file that gives back at once what it takes of the reserve.
    pub fn renew(&self, name: &str, bytes: &[u8]) -> io::Result<()> {
        let draft = self.draft_of(name);
        let mut options = OpenOptions::new();
        let mut file = options.write(true).create(true).truncate(true).mode(0o600).open(&draft)?;
        let written = file.write_all(bytes).and_then(|()| file.sync_all());
        if let Err(error) = written {
            _ = fs::remove_file(&draft);
            return Err(error);
        }
        fs::rename(draft, self.path.join(name))?;
        self.lock.sync_all()
    }

    /// It may be gone already.
    pub fn remove(&self, name: &str) -> io::Result<()> {
        match fs::remove_file(self.path.join(name)) {
            Err(error) if error.kind() != io::ErrorKind::NotFound => Err(error),
            _ => self.lock.sync_all(),
        }
    }

    /// Keeps a file that cannot be read, in case a person or a later version can.
    pub fn set_aside(&self, name: &str, reason: &str) {
        let path = self.path.join(name);
        let aside = format!("{name}.damaged");
        warn!("{} {reason}; it is kept as {aside}", path.display());
        _ = fs::rename(path, self.path.join(aside));
    }
}
