//! How well each neighbour is heard, for whoever places a router or aims its antenna.

use crate::api::reply::{Signal, Signals};
use crate::daemon::fleet::Grade;
use crate::daemon::router::Router;
use crate::mesh::Span;

/// The kernel still gives the signal of a neighbour's last frame when that is a minute old.
const FRESH: Span = Span::secs(10);
const MAX_LISTED: usize = 40;

pub fn signals(router: &Router) -> Signals {
    let mut neighbours = router.node.neighbours();
    neighbours.retain(|neighbour| neighbour.kind.is_local() && neighbour.silence < FRESH);
    let mut all: Vec<Signal> = Vec::new();
    for neighbour in neighbours.iter().take(MAX_LISTED) {
        let (name, signal_dbm) = (neighbour.name.as_str(), router.ports.signal_of(neighbour.at));
        let signal = Signal {
            name: name.into(),
            signal_dbm,
            delivery_percent: u32::from(neighbour.inbound.min(neighbour.outbound)) * 100 / 255,
            link: Grade::of(neighbour, signal_dbm).name().into(),
        };
        // By name, so that a row stays in its place while the antenna turns.
        all.insert(all.partition_point(|other| other.name.as_str() <= name), signal);
    }
    Signals { neighbours: all }
}
