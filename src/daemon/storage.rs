//! Saves what must outlive a reboot. A disk that fails costs that, and never the mesh.

use std::rc::Rc;

use log::info;

use super::state::StateDir;
use crate::mesh::{Budget, Identity, Span, Time};

/// Bounds the wear on flash, whatever a stranger makes the node do.
const SAVE_PRICE: Span = Span::secs(600);
const SAVE_BURST: Span = Span::secs(6000);
const RETRY: Span = Span::secs(30);

pub struct Storage {
    pub dir: Option<Rc<StateDir>>,
    pub problem: Option<String>,
    saved: Option<Identity>,
    retry_at: Time,
    budget: Budget,
}

impl Storage {
    pub fn open(path: &str) -> Self {
        let (dir, problem) = StateDir::open(path)
            .map_or_else(|problem| (None, Some(problem)), |dir| (Some(Rc::new(dir)), None));
        let saved = dir.as_deref().and_then(StateDir::load_identity);
        Self { dir, problem, saved, retry_at: Time::ZERO, budget: Budget::new(SAVE_BURST) }
    }

    pub fn identity(&self) -> Option<Identity> {
        self.saved
    }

    pub fn keep_identity(&mut self, now: Time, identity: Identity) {
        let Some(dir) = &self.dir else { return };
        if self.saved == Some(identity)
            || now < self.retry_at
            || !self.budget.spend(now, SAVE_PRICE)
        {
            return;
        }
        if self.saved.is_some() && self.problem.is_none() {
            info!(
                "another node had this one's id or address; it is now {} at {}",
                identity.id, identity.ipv4
            );
        }
        self.problem = dir.save_identity(identity).err();
        match self.problem {
            None => self.saved = Some(identity),
            Some(_) => self.retry_at = now + RETRY,
        }
    }
}
