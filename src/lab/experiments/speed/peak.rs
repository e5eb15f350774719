//! The most memory that a daemon and its portals have held, without the program's own pages.
//!
//! The kernel's high-water mark counts those pages, and it reclaims the ones that are not in use at
//! any time. So they are taken off, and the mark is reset, ten times a second.

use std::collections::BTreeMap;
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::thread::JoinHandle;
use std::time::Duration;

use super::wired::with_children;
use crate::lab::{Explain, Result, process_status};

const PERIOD: Duration = Duration::from_millis(100);
/// What `clear_refs` takes to set the mark to the present size.
const RESET_MARK: &str = "5";

pub struct Peak {
    stop: Sender<()>,
    watcher: JoinHandle<Result<usize>>,
}

/// Of one process, in KB.
#[derive(Default)]
struct Readings {
    peak: usize,
    program: usize,
}

impl Readings {
    fn update(&mut self, pid: u32) -> Result<()> {
        let (mark, program) = (process_status(pid, "VmHWM"), process_status(pid, "RssFile"));
        // If some were reclaimed since the last reading, the mark still has them.
        self.peak = self.peak.max(mark.saturating_sub(program.max(self.program)));
        self.program = program;
        std::fs::write(format!("/proc/{pid}/clear_refs"), RESET_MARK)
            .explain("cannot watch the daemon's memory")
    }
}

impl Peak {
    pub fn watch(daemon: u32) -> Self {
        let (stop, stopped) = channel();
        let watcher = std::thread::spawn(move || {
            let mut all: BTreeMap<u32, Readings> = BTreeMap::new();
            loop {
                let is_last = stopped.recv_timeout(PERIOD) != Err(RecvTimeoutError::Timeout);
                for pid in with_children(daemon) {
                    all.entry(pid).or_default().update(pid)?;
                }
                if is_last {
                    return Ok(all.values().map(|readings| readings.peak).sum());
                }
            }
        });
        Self { stop, watcher }
    }

    /// The sum of each process's peak, in KB.
    pub fn finish(self) -> Result<usize> {
        drop(self.stop);
        self.watcher.join().unwrap_or_else(|_| Err("the memory's watcher has failed".into()))
    }
}
