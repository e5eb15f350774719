//! Which news of links to pass on now. A crowd need not repeat what all of it has heard, and news
//! that follows on news travels quickly only as far as it matters, as in fisheye state routing.

use super::shortest_paths::Routes;
use crate::mesh::link::neighbours::Neighbour;
use crate::mesh::{Span, Time};
use crate::wire::{Lsa, NodeId};

/// Beyond this, a larger mesh is mostly further away, which the hops account for.
const MAX_CROWD: usize = 256;
/// Link qualities, of 255.
const FAIR: u8 = 128;
const GOOD: u8 = 224;
/// By the hops to the origin: for each byte of an LSA and each node of the mesh. With 100 bytes and
/// 100 nodes that is 0.24 s at the origin, and 2.9 s from three hops on.
const PAUSE_MICROS: [u16; 6] = [24, 48, 72, 288, 288, 288];
/// Among moving routers news never ends, and is soon out of date however quickly it travels.
const MOVING_PAUSE_MICROS: [u16; 6] = [24, 100, 400, 800, 1200, 1600];
/// A node with more than sixteen links has a way round any that fails, so its news matters less.
const AMPLE_LEN: u32 = 96;
const MAX_PAUSE: Span = Span::secs(15);

/// A set of neighbours, by their places in the database sync.
pub type Audience = u64;

/// The neighbours that have probably heard something.
#[derive(Clone, Copy, Default)]
pub struct Coverage {
    perhaps: Audience,
    surely: Audience,
}

impl Coverage {
    /// Adds a neighbour, if it hears `sender` well enough.
    pub fn admit(&mut self, place: Audience, neighbour: &Neighbour, sender: NodeId) {
        let quality = if neighbour.at.id == sender { u8::MAX } else { neighbour.hears(sender) };
        self.perhaps |= if quality >= FAIR { place } else { 0 };
        self.surely |= if quality >= GOOD { place } else { 0 };
    }

    /// Two fair chances make a good one.
    pub fn add(&mut self, copy: Self) {
        self.surely |= copy.surely | self.perhaps & copy.perhaps;
        self.perhaps |= copy.perhaps;
    }
}

/// How far one LSA has got.
#[derive(Clone, Copy, Default)]
pub struct Spread {
    /// Of its present version.
    pub coverage: Coverage,
    /// When a version was last passed on.
    pub told_at: Option<Time>,
    pub held_until: Option<Time>,
}

impl Spread {
    /// Whether to broadcast it to `audience` now. If it is too soon, it is held.
    pub fn review(&mut self, now: Time, audience: Audience, pause: Span) -> bool {
        let is_covered = audience != 0 && audience & !self.coverage.surely == 0;
        self.held_until = self.told_at.map(|at| at + pause).filter(|&due| now < due && !is_covered);
        if self.held_until.is_none() {
            self.told_at = Some(now);
        }
        !is_covered && self.held_until.is_none()
    }
}

/// The least time between two versions. It grows with what they cost all nodes, and with distance.
pub fn pause(lsa: Lsa<'_>, nodes: usize, routes: &Routes, is_near_motion: bool) -> Span {
    let hops = routes.get(lsa.origin).map_or(0, |route| route.estimate().hops);
    let table = if is_near_motion { &MOVING_PAUSE_MICROS } else { &PAUSE_MICROS };
    let micros = table[usize::from(hops).min(table.len() - 1)];
    let len = lsa.body.len() as u32;
    let pause = Span::micros(micros.into()) * len * nodes.min(MAX_CROWD) as u32;
    (pause * len.max(AMPLE_LEN).pow(2) / AMPLE_LEN.pow(2)).min(MAX_PAUSE)
}
