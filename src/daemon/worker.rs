//! A thread for work that would hold up the packets. It wakes the loop with each result.

use std::collections::VecDeque;
use std::io;
use std::net::SocketAddr;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

use mio::Waker;

use super::fleet::Errand;
use super::sys::privileges::yield_to_others;
use crate::config::PeerAddress;
use crate::mesh::{Identity, Span};
use crate::services::Computed;

/// The deepest, a check of a signature, takes a quarter of it.
const STACK_BYTES: usize = 256 << 10;

pub enum Done {
    Computed(Computed),
    Written(String, Result<(), String>),
    /// A write that nobody waits for.
    Saved,
    IdentitySaved(Box<Identity>, Result<(), String>),
    LookedUp(PeerAddress, Vec<SocketAddr>),
    LedgerSaved(Result<(), String>),
    Errand(Box<Errand>),
}

type Job = Box<dyn FnOnce() -> Done + Send>;

#[derive(Default)]
struct Queues {
    jobs: VecDeque<Job>,
    results: VecDeque<Done>,
}

#[derive(Default)]
struct Shared {
    queues: Mutex<Queues>,
    changed: Condvar,
}

impl Shared {
    fn lock(&self) -> MutexGuard<'_, Queues> {
        self.queues.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn work(&self, waker: &Waker) {
        loop {
            let waited = self.changed.wait_while(self.lock(), |queues| queues.jobs.is_empty());
            let job = waited.unwrap_or_else(PoisonError::into_inner).jobs.pop_front();
            let result = job.map(|job| job());
            self.lock().results.extend(result);
            self.changed.notify_all();
            _ = waker.wake();
        }
    }
}

/// Its queues need no bound: each source of jobs waits for one's result before it gives the next.
#[derive(Default)]
pub struct Worker {
    shared: Arc<Shared>,
    unfinished: usize,
}

impl Worker {
    /// The thread takes on the caller's capabilities and blocked signals.
    pub fn start(&self, waker: Arc<Waker>) -> io::Result<()> {
        let shared = self.shared.clone();
        let work = move || {
            yield_to_others();
            shared.work(&waker);
        };
        std::thread::Builder::new().stack_size(STACK_BYTES).spawn(work).map(drop)
    }

    pub fn submit(&mut self, job: impl FnOnce() -> Done + Send + 'static) {
        self.unfinished += 1;
        self.shared.lock().jobs.push_back(Box::new(job));
        self.shared.changed.notify_all();
    }

    /// The next result, if one comes within `patience`.
    pub fn collect(&mut self, patience: Span) -> Option<Done> {
        let mut queues = (self.unfinished > 0).then(|| self.shared.lock())?;
        if patience > Span::ZERO {
            let timeout = std::time::Duration::from_micros(patience.as_micros());
            let waited = self
                .shared
                .changed
                .wait_timeout_while(queues, timeout, |queues| queues.results.is_empty());
            queues = waited.unwrap_or_else(PoisonError::into_inner).0;
        }
        let result = queues.results.pop_front()?;
        self.unfinished -= 1;
        Some(result)
    }
}
