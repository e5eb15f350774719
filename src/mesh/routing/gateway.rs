//! Choosing a gateway. A change breaks every connection behind its NAT, so the choice sticks.

use crate::mesh::profile::{Estimate, Profile};
use crate::mesh::{Span, Time};
use crate::wire::NodeId;

/// A broken way to the gateway has this long to mend.
const PATIENCE: Span = Span::millis(700);
/// A nearer gateway must stay nearer this long.
const DWELL: Span = Span::secs(3);
/// Each voluntary change doubles the dwell, up to this many times.
const MAX_DOUBLINGS: u32 = 8;

#[derive(Clone, Copy, Debug, Default)]
pub struct GatewayChoice {
    pub current: Option<NodeId>,
    challenged_since: Option<Time>,
    changes: u32,
}

impl GatewayChoice {
    pub fn review(&mut self, now: Time, offers: &[NodeId], profile: &dyn Profile) {
        let rated = |&id: &NodeId| Some((id, profile.estimate(id)?));
        let best =
            offers.iter().filter_map(rated).min_by_key(|(id, e)| (!e.is_sound, e.distance, *id));
        let current = self.current.filter(|id| offers.contains(id)).as_ref().and_then(rated);
        let (Some((best_id, best)), Some((_, current))) = (best, current) else {
            *self = Self { current: best.map(|(id, _)| id), ..Self::default() };
            return;
        };
        let wait = match (current.is_sound, best.is_sound) {
            (false, true) => PATIENCE,
            (true, true) if is_clearly_nearer(best, current) => DWELL * (1 << self.changes),
            _ => return self.challenged_since = None,
        };
        if now - *self.challenged_since.get_or_insert(now) >= wait {
            let changes = (self.changes + 1).min(MAX_DOUBLINGS);
            *self = Self { current: Some(best_id), challenged_since: None, changes };
        }
    }
}

/// Link costs are noisy, so a small lead counts only together with fewer hops.
fn is_clearly_nearer(rival: Estimate, current: Estimate) -> bool {
    let (near, far) = (u32::from(rival.distance), u32::from(current.distance));
    near * 3 < far || (rival.hops < current.hops && near * 8 < far * 7)
}
