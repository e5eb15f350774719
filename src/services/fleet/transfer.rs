//! Moves packages from router to router.
//!
//! A router asks a neighbour for one chunk at a time, so a link carries a package once and never has
//! more than one chunk in its queue. One that is asked for what it lacks fetches that too. It passes a
//! block on as soon as it has checked it, so a package crosses many hops in little more time than one.

use sha2::{Digest, Sha256};

use super::Outbox;
use super::host::Shelf;
use super::staging::neighbours;
use crate::mesh::{MeshView, Span, Time};
use crate::services::runtime::Pacer;
use crate::wire::{FileId, FleetPdu, NodeId, Package};

const CHUNK_LEN: u32 = 1024;
/// Some 40 KB/s on a quiet channel, and a twentieth of that on a busy one.
const PACE: Span = Span::micros(20);
const PATIENCE: Span = Span::secs(2);
/// A source that has delivered may be serving many others.
const TRIES_OF_SOURCE: u8 = 5;
const LEAST_PAUSE: Span = Span::millis(200);
/// Beside a download, even two chunks a second on each link take a fifteenth of its speed.
const PAUSE_BESIDE_LOAD: Span = Span::secs(2);
const MOST_PAUSE: Span = Span::secs(10);
/// For each so long without progress, routers one hop further away are asked too. Those between may be of an older version.
const WIDENING: Span = Span::secs(30);
/// A router fetches for others for this long after they last asked.
const DEMAND_LIFETIME: Span = Span::secs(300);
const MAX_TAKERS: usize = 16;
const MAX_LIARS: usize = 8;
/// The memory that must stay free. The installer needs a part of it.
const RESERVE_BESIDE_OWN: u64 = 6 << 20;
const RESERVE_BESIDE_OTHERS: u64 = 10 << 20;

pub struct Stocked {
    pub package: Package,
    /// This router is to install it.
    pub is_own: bool,
    asked_for_at: Option<Time>,
}

/// One block on its way from one router.
struct Fetch {
    source: NodeId,
    file: FileId,
    start: u32,
    block: Vec<u8>,
    hash: Sha256,
    tries_left: u8,
}

impl Fetch {
    fn new(source: NodeId, file: FileId, start: u32, tries_left: u8) -> Self {
        Self { source, file, start, block: Vec::new(), hash: Sha256::new(), tries_left }
    }
}

pub struct Transfer {
    pub shelf: Option<Box<dyn Shelf>>,
    pub stock: Vec<Stocked>,
    fetch: Option<Fetch>,
    ask_at: Time,
    /// Counts the routers and files that were tried in vain.
    attempt: usize,
    stalled_since: Option<Time>,
    /// Each has sent a block that was not the operation's.
    liars: Vec<NodeId>,
    takers: Vec<(NodeId, FileId, u32)>,
    serving: Pacer,
    asking: Pacer,
}

impl Default for Transfer {
    fn default() -> Self {
        Self {
            shelf: None,
            stock: Vec::new(),
            fetch: None,
            ask_at: Time::NEVER,
            attempt: 0,
            stalled_since: None,
            liars: Vec::new(),
            takers: Vec::new(),
            serving: Pacer::new(PACE, None),
            asking: Pacer::new(PACE, None),
        }
    }
}

impl Transfer {
    /// Drops all others.
    pub fn set_packages(&mut self, packages: &[Package]) {
        let stock = |package: &Package| Stocked {
            package: package.clone(),
            is_own: false,
            asked_for_at: None,
        };
        *self = Self {
            shelf: self.shelf.take(),
            stock: packages.iter().map(stock).collect(),
            ..Self::default()
        };
        if let Some(shelf) = &mut self.shelf {
            shelf.keep_only(&Vec::from_iter(packages.iter().map(Package::file)));
        }
    }

    /// How much of it has been checked. A restart may have cut the writing of a block short.
    fn held(&self, package: &Package) -> u32 {
        let len = self.shelf.as_ref().map_or(0, |shelf| shelf.len(package.file()));
        if len >= package.len { package.len } else { len - len % Package::BLOCK_LEN }
    }

    pub fn has_whole(&self, package: &Package) -> bool {
        self.held(package) == package.len
    }

    pub fn has_room_for(&self, stocked: &Stocked) -> bool {
        let reserve = if stocked.is_own { RESERVE_BESIDE_OWN } else { RESERVE_BESIDE_OTHERS };
        let rest = u64::from(stocked.package.len - self.held(&stocked.package));
        self.shelf.as_ref().is_some_and(|shelf| shelf.room() >= rest + reserve)
    }

    fn package(&self, file: FileId) -> Option<&Package> {
        self.stock.iter().map(|stocked| &stocked.package).find(|package| package.file() == file)
    }

    /// Looks again for something to fetch.
    pub fn wake(&mut self, now: Time) {
        if self.ask_at == Time::NEVER && !self.stock.is_empty() {
            self.ask_at = now;
        }
    }

    pub fn deadline(&self) -> Time {
        if self.takers.is_empty() { self.ask_at } else { self.ask_at.min(self.serving.ready_at()) }
    }

    pub fn advance(&mut self, mesh: &MeshView<'_>, outbox: &mut Outbox) {
        if !self.takers.is_empty() && mesh.now >= self.serving.ready_at() {
            self.serve(mesh, outbox);
        }
        if mesh.now < self.ask_at {
            return;
        }
        if self.fetch.as_ref().is_some_and(|fetch| fetch.tries_left == 0) {
            return self.try_another(mesh);
        }
        self.fetch = self.fetch.take().or_else(|| self.choose(mesh));
        let Some(fetch) = &mut self.fetch else {
            self.ask_at = Time::NEVER;
            return;
        };
        fetch.tries_left -= 1;
        let offset = fetch.start + fetch.block.len() as u32;
        outbox.send(fetch.source, FleetPdu::Want { file: fetch.file, offset });
        self.ask_at = mesh.now + PATIENCE;
    }

    /// The sources take turns, and then the files do.
    fn choose(&mut self, mesh: &MeshView<'_>) -> Option<Fetch> {
        let is_in_demand = |stocked: &Stocked| {
            stocked.asked_for_at.is_some_and(|at| mesh.now - at < DEMAND_LIFETIME)
        };
        let is_wanted = |stocked: &&Stocked| {
            (stocked.is_own || is_in_demand(stocked))
                && !self.has_whole(&stocked.package)
                && self.has_room_for(stocked)
        };
        let wanted = Vec::from_iter(self.stock.iter().filter(is_wanted));
        if wanted.is_empty() {
            self.stalled_since = None;
            return None;
        }
        let stalled = mesh.now - *self.stalled_since.get_or_insert(mesh.now);
        let mut sources = Vec::from_iter(neighbours(mesh).into_iter().map(|(id, _)| id));
        let radius = 1 + stalled.as_secs() / WIDENING.as_secs();
        if radius > 1 && wanted.iter().any(|stocked| stocked.is_own) {
            let is_near =
                |id| mesh.estimate(id).is_some_and(|way| (2..=radius).contains(&way.hops.into()));
            sources.extend(mesh.in_reach().map(|(id, _)| id).filter(|&id| is_near(id)));
        }
        sources.retain(|&id| {
            !self.liars.contains(&id)
                && mesh.announcement(id).is_some_and(|about| about.share.is_some())
        });
        let source = sources[self.attempt.checked_rem(sources.len())?];
        let package = &wanted[self.attempt / sources.len() % wanted.len()].package;
        Some(Fetch::new(source, package.file(), self.held(package), 1))
    }

    fn try_another(&mut self, mesh: &MeshView<'_>) {
        let now = mesh.now;
        self.fetch = None;
        self.attempt = self.attempt.wrapping_add(1);
        let stalled = now - *self.stalled_since.get_or_insert(now);
        let least = if mesh.is_near_load { PAUSE_BESIDE_LOAD } else { LEAST_PAUSE };
        self.ask_at = now + (stalled / 100).clamp(least, MOST_PAUSE);
    }

    pub fn hear_lacking(&mut self, mesh: &MeshView<'_>, from: NodeId, file: FileId) {
        if self.fetch.as_ref().is_some_and(|fetch| (fetch.source, fetch.file) == (from, file)) {
            self.try_another(mesh);
        }
    }

    pub fn hear_chunk(
        &mut self,
        mesh: &MeshView<'_>,
        from: NodeId,
        file: FileId,
        offset: u32,
        bytes: &[u8],
    ) {
        let (Some(len), Some(fetch)) =
            (self.package(file).map(|package| package.len), &mut self.fetch)
        else {
            return;
        };
        let is_next = (from, file, offset)
            == (fetch.source, fetch.file, fetch.start + fetch.block.len() as u32);
        if !is_next || bytes.len() as u32 != CHUNK_LEN.min(len - offset) {
            return;
        }
        fetch.block.extend(bytes);
        fetch.hash.update(bytes);
        fetch.tries_left = TRIES_OF_SOURCE;
        let pause = if mesh.is_near_load { PAUSE_BESIDE_LOAD } else { Span::ZERO };
        self.ask_at = self.asking.ready_at().max(mesh.now + pause);
        self.asking.charge(self.ask_at, mesh.channel_delay, bytes.len());
        let end = offset + bytes.len() as u32;
        if end == len || end % Package::BLOCK_LEN == 0 {
            self.finish_block(mesh.now);
        }
    }

    fn finish_block(&mut self, now: Time) {
        let Some(Fetch { source, file, start, block, hash, .. }) = self.fetch.take() else {
            return;
        };
        let expected = self
            .package(file)
            .and_then(|package| package.blocks.get((start / Package::BLOCK_LEN) as usize));
        if !expected.is_some_and(|expected| hash.finalize().starts_with(expected)) {
            if self.liars.len() >= MAX_LIARS {
                self.liars.remove(0);
            }
            self.liars.push(source);
        } else if self.shelf.as_mut().is_some_and(|shelf| shelf.write(file, start, &block)) {
            self.stalled_since = None;
            self.go_on_with(source, file);
        } else {
            self.ask_at = now + MOST_PAUSE;
        }
    }

    fn go_on_with(&mut self, source: NodeId, file: FileId) {
        let unfinished = self.package(file).filter(|package| !self.has_whole(package));
        self.fetch =
            unfinished.map(|package| Fetch::new(source, file, self.held(package), TRIES_OF_SOURCE));
    }

    pub fn hear_want(
        &mut self,
        now: Time,
        from: NodeId,
        file: FileId,
        offset: u32,
        outbox: &mut Outbox,
    ) {
        self.takers.retain(|&(taker, ..)| taker != from);
        let has_it = self.package(file).is_some_and(|package| offset < self.held(package));
        if has_it && self.takers.len() < MAX_TAKERS {
            return self.takers.push((from, file, offset));
        }
        outbox.send(from, FleetPdu::Lacking { file });
        if let Some(stocked) = self.stock.iter_mut().find(|stocked| stocked.package.file() == file)
        {
            stocked.asked_for_at = Some(now);
            self.wake(now);
        }
    }

    fn serve(&mut self, mesh: &MeshView<'_>, outbox: &mut Outbox) {
        let (taker, file, offset) = self.takers.remove(0);
        let len = self
            .package(file)
            .map_or(0, |package| CHUNK_LEN.min(self.held(package).saturating_sub(offset)));
        let bytes = self.shelf.as_ref().and_then(|shelf| shelf.read(file, offset, len as usize));
        self.serving.charge(mesh.now, mesh.channel_delay, len as usize);
        outbox.send(
            taker,
            match bytes {
                Some(bytes) => FleetPdu::Chunk { file, offset, bytes },
                None => FleetPdu::Lacking { file },
            },
        );
    }
}
