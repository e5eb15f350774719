//! What the host knows of time. Most routers have no battery clock, and start with a date that is wrong.

use crate::daemon::sys::clock::is_synchronised;
use crate::services::records::{DATE, OF_HOST};
use crate::wire::{Reading, digest};

/// The date if a time server has set it, and the uptime, which tells how long a restart of the daemon took.
pub fn readings() -> Vec<Reading> {
    date().into_iter().chain(uptime()).collect()
}

fn date() -> Option<Reading> {
    let since_1970 = std::time::UNIX_EPOCH.elapsed().ok().filter(|_| is_synchronised())?;
    Some(Reading { timeline: DATE, seconds: since_1970.as_secs().try_into().ok()? })
}

fn uptime() -> Option<Reading> {
    let boot_id = std::fs::read("/proc/sys/kernel/random/boot_id").ok()?;
    let seconds = nix::sys::sysinfo::sysinfo().ok()?.uptime().as_secs().try_into().ok()?;
    Some(Reading { timeline: u64::from_be_bytes(digest(&[&boot_id])) | OF_HOST, seconds })
}
