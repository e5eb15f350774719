//! Who hears whom, how well and how fast.

use std::collections::HashMap;

use super::{Conditions, Model};
use crate::mesh::{Span, Time};

const PLAIN_MBITS: f64 = 54.0;
/// The rate that 802.11n settles on above each delivery.
const RATES: [(f64, f64); 4] = [(0.9, 65.0), (0.8, 39.0), (0.6, 19.5), (-1.0, 6.5)];
const PIECE_LEN: usize = 500;
const BURST_LEN: Span = Span::millis(100);

/// Delivery falls with the fourth power of distance, from the best that any link has.
const BEST_DELIVERY: f64 = 0.98;
const RANGE_METRES: f64 = 100.0;
const LEAST_DELIVERY: f64 = 0.02;

pub fn delivery_at(metres: f64) -> f64 {
    let delivery = BEST_DELIVERY * (-(metres / RANGE_METRES).powi(4)).exp();
    if delivery < LEAST_DELIVERY { 0.0 } else { delivery }
}

/// The length of a link that delivers this share, unless it is no link.
pub fn metres_at(delivery: f64) -> Option<f64> {
    if delivery == 0.0 {
        return None;
    }
    Some(RANGE_METRES * (BEST_DELIVERY / delivery).ln().max(0.0).powf(0.25))
}

/// One direction of a link, with its chances of delivery per try.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Reach {
    pub to: usize,
    pub unicast: f64,
    pub broadcast: f64,
}

pub struct Links {
    pub conditions: Conditions,
    pub dark: Vec<bool>,
    reaches: Vec<Vec<Reach>>,
    fixed_rates: HashMap<(usize, usize), f64>,
    seed: u64,
}

impl Links {
    pub fn new(nodes: usize, conditions: Conditions, seed: u64) -> Self {
        let dark = vec![false; nodes];
        let reaches = vec![Vec::new(); nodes];
        Self { conditions, dark, reaches, fixed_rates: HashMap::new(), seed }
    }

    pub fn set(&mut self, from: usize, reach: Reach) {
        let reaches = &mut self.reaches[from];
        reaches.retain(|old| old.to != reach.to);
        if reach.unicast > 0.0 || reach.broadcast > 0.0 {
            reaches.push(reach);
        }
    }

    pub fn fix_rate(&mut self, a: usize, b: usize, mbits: f64) {
        self.fixed_rates.extend([((a, b), mbits), ((b, a), mbits)]);
    }

    pub fn from(&self, node: usize) -> impl Iterator<Item = Reach> {
        let is_lit = move |reach: &Reach| !self.dark[node] && !self.dark[reach.to];
        self.reaches[node].iter().copied().filter(is_lit)
    }

    pub fn between(&self, from: usize, to: usize) -> Option<Reach> {
        self.from(from).find(|reach| reach.to == to)
    }

    pub fn mbits(&self, from: usize, to: Option<usize>) -> f64 {
        let Some(to) = to else { return self.conditions.broadcast_mbits };
        let usual = || match self.conditions.model {
            Model::Plain => PLAIN_MBITS,
            Model::Dot11n | Model::Ns3 => {
                let delivery = self.between(from, to).map_or(0.0, |reach| reach.unicast);
                RATES.iter().find(|&&(above, _)| delivery > above).map_or(0.0, |rate| rate.1)
            }
        };
        self.fixed_rates.get(&(from, to)).copied().unwrap_or_else(usual)
    }

    /// The chance that one try of a frame arrives, if nothing else is on the air.
    pub fn chance(&self, reach: Reach, is_unicast: bool, len: usize) -> f64 {
        let chance = if is_unicast { reach.unicast } else { reach.broadcast };
        let pieces = if self.conditions.loss_by_length { len.div_ceil(PIECE_LEN) } else { 1 };
        chance.powi(pieces as i32)
    }

    pub fn is_in_burst(&self, from: usize, to: usize, at: Time) -> bool {
        let link = (from.min(to) << 16 | from.max(to)) as u64;
        self.is_in_random_slot(link, at, BURST_LEN, self.conditions.burst_loss)
    }

    /// True in `share` of the slots, and the same for whoever asks with this `key`.
    pub fn is_in_random_slot(&self, key: u64, at: Time, slot: Span, share: f64) -> bool {
        let slot = (at - Time::ZERO).as_micros() / slot.as_micros();
        fastrand::Rng::with_seed(self.seed ^ (slot << 32 | key)).f64() < share
    }
}
