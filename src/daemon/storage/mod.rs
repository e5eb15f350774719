//! Saves what must outlive a reboot. A disk that fails costs that, and never the mesh.

pub mod journal;
pub mod state_dir;

use std::rc::Rc;

use log::info;

use crate::mesh::{Identity, Span, Time, TokenBucket};
use state_dir::StateDir;

/// Bounds the wear on flash, whatever a stranger makes the node do.
const SAVE_REFILL: Span = Span::secs(600);
const SAVE_BURST: Span = Span::secs(6000);
/// Someone may have freed space meanwhile.
const RETRY: Span = Span::secs(30);

pub struct Storage {
    pub dir: Option<Rc<StateDir>>,
    pub problem: Option<String>,
    saved: Option<Identity>,
    retry_at: Time,
    tokens: TokenBucket,
}

impl Storage {
    pub fn open(path: &str) -> Self {
        let (dir, problem) = StateDir::open(path)
            .map_or_else(|problem| (None, Some(problem)), |dir| (Some(Rc::new(dir)), None));
        let saved = dir.as_deref().and_then(StateDir::load_identity);
        Self { dir, problem, saved, retry_at: Time::ZERO, tokens: TokenBucket::new(SAVE_BURST) }
    }

    pub fn identity(&self) -> Option<Identity> {
        self.saved
    }

    pub fn keep_identity(&mut self, now: Time, identity: Identity) {
        let Some(dir) = &self.dir else { return };
        if self.saved == Some(identity)
            || now < self.retry_at
            || !self.tokens.take(now, SAVE_REFILL)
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
