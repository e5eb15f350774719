//! Slow work, such as signatures, leaves the packet loop as a [`Job`] and comes back as its outcome.
//!
//! A service implements [`Computes`] with a job type of its own. The types are erased on the way to
//! the worker, so neither the daemon nor the simulator knows any service's jobs.

use std::any::Any;

use crate::mesh::{MeshView, Span};

/// To make or check one signature, or to agree on one key. It is an estimate: some 4 million
/// instructions, on a router that runs 400 million a second.
pub const PUBLIC_KEY_OPERATION: Span = Span::millis(10);

/// Owns all that it needs, since it runs on another thread.
pub trait Job: Send + 'static {
    type Outcome: Send + 'static;

    /// Roughly how long a router takes over it. The simulator lets that much time pass.
    fn duration(&self) -> Span;

    fn run(self) -> Self::Outcome;

    /// What it has taken beyond that, for work that it found only as it ran.
    fn overrun(_: &Self::Outcome) -> Span {
        Span::ZERO
    }
}

/// A service keeps its waiting work itself, and hands out one job at a time. So it decides what
/// goes first, and the worker's queue holds at most one job for each service.
pub trait Computes {
    type Job: Job;

    /// There is no more until [`Self::handle_outcome`] has been called.
    fn poll_job(&mut self, mesh: &MeshView<'_>) -> Option<Self::Job>;

    fn handle_outcome(&mut self, mesh: &MeshView<'_>, outcome: <Self::Job as Job>::Outcome);
}

pub struct AnyJob {
    work: Box<dyn FnOnce() -> AnyOutcome + Send>,
}

pub struct AnyOutcome {
    #[cfg_attr(not(feature = "lab"), allow(dead_code))]
    pub duration: Span,
    outcome: Box<dyn Any + Send>,
}

impl AnyJob {
    pub fn run(self) -> AnyOutcome {
        (self.work)()
    }
}

/// [`Computes`], with the types erased.
pub trait JobSource {
    fn poll_any_job(&mut self, mesh: &MeshView<'_>) -> Option<AnyJob>;

    /// Takes the outcome of a job that this service handed out.
    fn handle_any_outcome(&mut self, mesh: &MeshView<'_>, outcome: AnyOutcome);
}

impl<S: Computes> JobSource for S {
    fn poll_any_job(&mut self, mesh: &MeshView<'_>) -> Option<AnyJob> {
        let job = self.poll_job(mesh)?;
        let work = move || {
            let planned = job.duration();
            let outcome = job.run();
            AnyOutcome { duration: planned + S::Job::overrun(&outcome), outcome: Box::new(outcome) }
        };
        Some(AnyJob { work: Box::new(work) })
    }

    fn handle_any_outcome(&mut self, mesh: &MeshView<'_>, outcome: AnyOutcome) {
        match outcome.outcome.downcast() {
            Ok(outcome) => self.handle_outcome(mesh, *outcome),
            Err(_) => unreachable!("an outcome goes back to the service whose job it was"),
        }
    }
}
