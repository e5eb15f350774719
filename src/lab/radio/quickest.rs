//! The routes of someone who knows every link. The `static` contender follows them.

use std::collections::HashMap;

use super::Radio;

const FULL_FRAME: usize = 1500;
/// What a hop costs beside its airtime, in µs, so that of equal ways the shorter wins.
const HOP_TOLL: f64 = 10.0;
const SAME_CHANNEL_TOLL: f64 = 1.0;
/// A round trip takes no airtime, so it counts for only this much.
const DELAY_WEIGHT: f64 = 1.0 / 32.0;

#[derive(Clone, Copy, Debug)]
pub struct Hop {
    /// The sender and the receiver.
    pub stations: [usize; 2],
    micros: f64,
}

/// For each destination that has been asked about, every node's first hop.
#[derive(Default)]
pub struct QuickestPaths(HashMap<usize, Vec<Option<Hop>>>);

impl QuickestPaths {
    pub fn forget(&mut self) {
        self.0.clear();
    }
}

impl Radio {
    /// Every working link from `node`, with the time that a full frame takes on it.
    pub(super) fn hops(&self, node: usize) -> impl Iterator<Item = Hop> {
        let links = &self.ether.links;
        let bits = FULL_FRAME as f64 * 8.0;
        let by_air = self.radios_of(node).flat_map(move |from| {
            links.from(from).map(move |reach| Hop {
                stations: [from, reach.to],
                micros: bits
                    / links.mbits(from, Some(reach.to))
                    / links.chance(reach, true, FULL_FRAME),
            })
        });
        let by_cable = self.wires.iter().filter_map(move |wire| {
            let cable = wire.cable;
            let end = cable.between.iter().position(|&at| at == node)?;
            if !cable.plugged || cable.between.iter().any(|&at| links.dark[at]) {
                return None;
            }
            Some(Hop {
                stations: [wire.stations[end], wire.stations[1 - end]],
                micros: bits / cable.mbits + cable.round_trip_ms * 1000.0 * DELAY_WEIGHT,
            })
        });
        by_air.chain(by_cable)
    }

    /// The two stations of the first hop on the quickest path between two nodes.
    pub fn first_hop(&mut self, from: usize, to: usize) -> Option<[usize; 2]> {
        if !self.quickest.0.contains_key(&to) {
            let tree = self.quickest_tree(to)?;
            self.quickest.0.insert(to, tree);
        }
        Some(self.quickest.0[&to][from]?.stations)
    }

    /// Bellman and Ford's algorithm.
    fn quickest_tree(&self, to: usize) -> Option<Vec<Option<Hop>>> {
        let mut times = vec![f64::INFINITY; self.len()];
        let mut tree: Vec<Option<Hop>> = vec![None; self.len()];
        *times.get_mut(to)? = 0.0;
        let mut has_changed = true;
        while std::mem::take(&mut has_changed) {
            for node in 0..self.len() {
                for hop in self.hops(node) {
                    let next = self.node_of(hop.stations[1]);
                    let mut time = hop.micros + HOP_TOLL + times[next];
                    // Of equal ways, the one that changes channel wins.
                    if tree[next].is_some_and(|onward| onward.stations[0] == hop.stations[1]) {
                        time += SAME_CHANNEL_TOLL;
                    }
                    if time < times[node] {
                        (times[node], tree[node], has_changed) = (time, Some(hop), true);
                    }
                }
            }
        }
        Some(tree)
    }
}
