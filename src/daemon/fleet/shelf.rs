//! The packages of an upgrade, as files beside the control socket. That is in memory on OpenWrt and on systemd's hosts.

use std::fs::{self, DirBuilder, File, OpenOptions};
use std::io;
use std::os::unix::fs::{DirBuilderExt, FileExt, MetadataExt};

use super::survey::free_space;
use crate::services::fleet::Shelf;
use crate::wire::FileId;

pub struct Directory(String);

/// What the kernel could give without swapping, in bytes.
fn available_memory() -> Option<u64> {
    let all = fs::read_to_string("/proc/meminfo").ok()?;
    let line = all.lines().find_map(|line| line.strip_prefix("MemAvailable:"))?;
    Some(line.split_whitespace().next()?.parse::<u64>().ok()? << 10)
}

impl Directory {
    pub fn beside(socket: &str) -> Self {
        Self(format!("{socket}.packages"))
    }

    /// The socket may be in /tmp, where anyone could have made the directory first.
    fn is_private(&self) -> bool {
        let is_ours = |about: fs::Metadata| {
            about.is_dir()
                && about.uid() == nix::unistd::geteuid().as_raw()
                && about.mode() & 0o077 == 0
        };
        fs::symlink_metadata(&self.0).is_ok_and(is_ours)
    }

    /// Has the file end with `bytes`, which begin at `offset`.
    pub fn put(&self, file: FileId, offset: u32, bytes: &[u8]) -> io::Result<()> {
        _ = DirBuilder::new().mode(0o700).create(&self.0);
        if !self.is_private() {
            return Err(io::Error::other(format!(
                "{} is not a directory that is this user's alone",
                self.0
            )));
        }
        let file =
            OpenOptions::new().write(true).create(true).truncate(false).open(self.path(file))?;
        let written = file.write_all_at(bytes, offset.into());
        file.set_len(u64::from(offset) + if written.is_ok() { bytes.len() as u64 } else { 0 })?;
        written
    }
}

impl Shelf for Directory {
    fn len(&self, file: FileId) -> u32 {
        let about = fs::metadata(self.path(file)).ok().filter(|_| self.is_private());
        about.map_or(0, |about| about.len().try_into().unwrap_or(0))
    }

    fn read(&self, file: FileId, offset: u32, len: usize) -> Option<Vec<u8>> {
        let mut bytes = vec![0; len];
        File::open(self.path(file)).ok()?.read_exact_at(&mut bytes, offset.into()).ok()?;
        Some(bytes)
    }

    fn write(&mut self, file: FileId, offset: u32, bytes: &[u8]) -> bool {
        self.put(file, offset, bytes).is_ok()
    }

    fn keep_only(&mut self, files: &[FileId]) {
        let entries =
            fs::read_dir(&self.0).into_iter().flatten().flatten().filter(|_| self.is_private());
        for entry in entries {
            if files.iter().all(|&file| entry.path().as_os_str() != self.path(file).as_str()) {
                _ = fs::remove_file(entry.path());
            }
        }
    }

    fn room(&self) -> u64 {
        let parent = self.0.rsplit_once('/').map_or(".", |(parent, _)| parent);
        free_space(parent).into_iter().chain(available_memory()).min().unwrap_or(0)
    }

    fn path(&self, FileId(file): FileId) -> String {
        format!("{}/{file:016x}", self.0)
    }
}
