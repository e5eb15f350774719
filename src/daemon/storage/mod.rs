//! Saves what must outlive a reboot. A disk that fails costs that, and never the mesh.

pub mod identity;
mod journal;
pub mod state_dir;

use std::io;
use std::sync::Arc;

use log::{info, warn};

use super::sys::privileges::entropy;
use super::worker::{Done, Worker};
use crate::mesh::{Identity, KeyPair, Span, Time, TokenBucket};
use crate::services::{Node, tunnels};
use crate::wire::Ledger;
use identity::Stored;
use state_dir::StateDir;

/// Bounds the wear on flash, whatever a stranger makes the node do.
const SAVE_REFILL: Span = Span::secs(600);
const SAVE_BURST: Span = Span::secs(6000);
/// Someone may have freed space meanwhile.
const RETRY: Span = Span::secs(30);

pub struct Storage {
    dir: Option<Arc<StateDir>>,
    pub worker: Worker,
    pub problem: Option<String>,
    /// At this start it was damaged beyond mending, and a new one was made.
    pub has_lost_identity: bool,
    saved: Option<Identity>,
    retry_at: Time,
    tokens: TokenBucket,
    /// That of the ledger which was last handed to the worker.
    ledger_revision: u32,
    ledger_saves: u32,
    /// Why the last could not be saved, and when to try again.
    pub ledger_problem: Option<(String, Time)>,
}

impl Storage {
    pub fn open(path: &str) -> Self {
        let opened = StateDir::open(path);
        let problem = opened.as_ref().err().cloned();
        let dir = opened.ok().map(Arc::new);
        let stored = dir.as_deref().map_or(Stored::Nothing, identity::load);
        let has_lost_identity = stored == Stored::Lost;
        let saved = match stored {
            Stored::Found(identity) => Some(*identity),
            Stored::Nothing | Stored::Lost => None,
        };
        Self {
            dir,
            worker: Worker::default(),
            problem,
            has_lost_identity,
            saved,
            retry_at: Time::ZERO,
            tokens: TokenBucket::new(SAVE_BURST),
            ledger_revision: 0,
            ledger_saves: 0,
            ledger_problem: None,
        }
    }

    /// The stored identity, with the keys that one of version 1 lacks, or else a new one.
    pub fn identity(&mut self, rng: &mut fastrand::Rng) -> io::Result<Identity> {
        if let Some(whole) = self.saved.clone().filter(|saved| saved.keys.is_some()) {
            return Ok(whole);
        }
        let secret = entropy(false).or_else(|_| {
            info!("waiting for the kernel's random numbers, to make this router's keys");
            entropy(true)
        });
        let keys = Some(KeyPair::from_secret(secret?));
        let (Some(old), Some(dir)) = (&self.saved, &self.dir) else {
            return Ok(Identity::random(rng, keys));
        };
        // Others hold an id to the first key that they see, so none is shown that a reboot would lose.
        let upgraded = Identity { keys, ..old.clone() };
        self.problem = identity::save(dir, &upgraded).err();
        if self.problem.is_some() {
            warn!("this router signs nothing until it can save a key, at a later start");
            return Ok(old.clone());
        }
        Ok(self.saved.insert(upgraded).clone())
    }

    pub fn open_files(&self, now: Time, node: &mut Node) {
        if let Some(dir) = &self.dir {
            for name in node.files_to_open(dir.file_names()) {
                journal::open(now, node, dir, &name);
            }
        }
        node.directory_mut(now).open_missing(&|name| self.read(name));
        node.fleet_mut(now).settings.open(self.read_ledger());
        node.tunnels_mut(now).meter.open(&self.read(tunnels::METER_FILE));
    }

    /// Sets the worker to the writes that the services have asked for.
    pub fn start_writes(&mut self, node: &mut Node) {
        let Some(dir) = &self.dir else { return };
        while let Some(write) = node.poll_write() {
            let dir = dir.clone();
            self.worker.submit(move || {
                let result = journal::write(&dir, &write);
                Done::Written(write.file, result)
            });
        }
    }

    /// Known before any write has failed.
    pub fn lack_of_room(&self) -> Option<String> {
        self.dir.as_ref()?.ensure_room(0).err().map(|error| error.to_string())
    }

    /// The text of a small file, or nothing if it cannot be read.
    fn read(&self, name: &str) -> String {
        self.dir
            .as_ref()
            .and_then(|dir| std::fs::read_to_string(dir.path().join(name)).ok())
            .unwrap_or_default()
    }

    /// Has a small file hold `bytes`, or else be gone, since an outdated one would mislead.
    pub fn save(&mut self, name: &'static str, bytes: Vec<u8>) {
        let Some(dir) = self.dir.clone() else { return };
        self.worker.submit(move || {
            let path = dir.path().join(name);
            if std::fs::read(&path).ok().as_ref() != Some(&bytes)
                && dir.replace(name, &bytes).is_err()
            {
                _ = std::fs::remove_file(path);
            }
            Done::Saved
        });
    }

    fn read_ledger(&self) -> Ledger {
        let Some(dir) = &self.dir else { return Ledger::default() };
        let Ok(file) = std::fs::read(dir.path().join(Ledger::FILE)) else {
            return Ledger::default();
        };
        Ledger::from_file(&file).unwrap_or_else(|| {
            dir.set_aside(Ledger::FILE, "is damaged, so the operation's settings are taken anew");
            Ledger::default()
        })
    }

    /// Has the worker save the ledger, if that is due. True if it is of a new revision.
    pub fn keep_ledger(&mut self, now: Time, revision: u32, ledger: &Ledger) -> bool {
        let is_new = std::mem::replace(&mut self.ledger_revision, revision) != revision;
        let is_retry = !self.is_saving_ledger()
            && self.ledger_problem.as_ref().is_some_and(|&(_, at)| now >= at);
        if let Some(dir) = self.dir.clone().filter(|_| is_new || is_retry) {
            let bytes = ledger.to_file();
            self.ledger_saves += 1;
            // It may use the reserve: without it, the router would start with the old key.
            self.worker.submit(move || {
                Done::LedgerSaved(
                    dir.renew(Ledger::FILE, &bytes).map_err(|error| error.to_string()),
                )
            });
        }
        is_new
    }

    pub fn is_saving_ledger(&self) -> bool {
        self.ledger_saves > 0
    }

    pub fn note_ledger_saved(&mut self, now: Time, result: Result<(), String>) {
        self.ledger_saves -= 1;
        self.ledger_problem = result.err().map(|problem| (problem, now + RETRY));
    }

    /// Has the worker save the identity, if it differs from the one on flash.
    pub fn keep_identity(&mut self, now: Time, identity: &Identity) {
        let Some(dir) = &self.dir else { return };
        if self.saved.as_ref() == Some(identity)
            || now < self.retry_at
            || !self.tokens.take(now, SAVE_REFILL)
        {
            return;
        }
        let has_moved = |saved: &Identity| (saved.id, saved.ipv4) != (identity.id, identity.ipv4);
        if self.saved.as_ref().is_some_and(has_moved) && self.problem.is_none() {
            info!(
                "another node had this one's id or address; it is now {} at {}",
                identity.id, identity.ipv4
            );
        }
        let dir = dir.clone();
        let identity = Box::new(identity.clone());
        // No second save starts until this one has reported.
        self.retry_at = Time::NEVER;
        self.worker.submit(move || {
            let result = identity::save(&dir, &identity);
            Done::IdentitySaved(identity, result)
        });
    }

    pub fn note_identity_saved(
        &mut self,
        now: Time,
        identity: Identity,
        result: Result<(), String>,
    ) {
        if result.is_ok() {
            self.retry_at = now;
            self.saved = Some(identity);
        } else {
            self.retry_at = now + RETRY;
        }
        self.problem = result.err();
    }
}
