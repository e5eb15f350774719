//! IP broadcast and multicast across the mesh, by the three algorithms of Friedli's thesis.
//!
//! His links either exist or do not. Ours deliver with a chance, which hellos report, so
//! "is this neighbour covered?" becomes "how likely is it to have missed every copy?".

use super::commons::Commons;
use super::counters::{Loss, Tally};
use super::dedup::Sighting;
use super::neighbours::Neighbour;
use super::time::broadcast_airtime;
use super::{Adjacency, Budget, Span, Time};
use crate::wire::{Broadcast, Dissemination, List, NodeId, PacketId, Part};

const FIRST_TTL: u8 = 64;
const MAX_WAITING: usize = 64;
/// How many of a packet's earlier senders it names.
const MAX_SENDERS: usize = 12;
/// A node's own broadcasts take at most one part in this many of its time, and others' this.
const OWN_SHARE: u32 = 100;
const RELAY_SHARE: u32 = 25;
const JITTER: Span = Span::millis(10);
/// A node that would reach one more neighbour waits this long, and one that would reach
/// more waits less.
const PATIENCE: Span = Span::millis(120);
/// The scale of chances.
const SURE: u32 = 255;
/// A copy is worth sending if some neighbour has this chance of getting its first from it.
const WORTHWHILE: u32 = SURE * 22 / 100;
/// How often a node that others depend on may send one packet.
const MAX_COPIES: u8 = 3;

struct Waiting {
    id: PacketId,
    ttl: u8,
    algorithm: Dissemination,
    /// The nodes known to have sent it, once for each time. The latest is last.
    senders: Vec<NodeId>,
    /// The neighbours that have it for sure.
    served: Vec<NodeId>,
    copies: u8,
    due: Time,
    payload: Vec<u8>,
}

pub struct Broadcasts {
    waiting: Vec<Waiting>,
    own_budget: Budget,
    relay_budget: Budget,
}

impl Default for Broadcasts {
    fn default() -> Self {
        let budget = Budget::new(Span::secs(2));
        Self { waiting: Vec::new(), own_budget: budget, relay_budget: budget }
    }
}

impl Broadcasts {
    pub fn originate(
        &mut self,
        commons: &mut Commons,
        id: PacketId,
        algorithm: Dissemination,
        payload: &[u8],
    ) {
        let price = broadcast_airtime(payload.len()) * OWN_SHARE;
        if self.waiting.len() >= MAX_WAITING || !self.own_budget.spend(commons.now, price) {
            return commons.counters.lose(Loss::RateLimited);
        }
        commons.counters.count(Tally::Originated);
        let (senders, served, payload) = (Vec::new(), Vec::new(), commons.copy(payload));
        self.waiting.push(Waiting {
            id,
            ttl: FIRST_TTL,
            algorithm,
            senders,
            served,
            copies: 0,
            due: commons.now,
            payload,
        });
    }

    pub fn receive(
        &mut self,
        commons: &mut Commons,
        from: Adjacency,
        by_broadcast: bool,
        packet: Broadcast<'_>,
    ) {
        let Broadcast { id, ttl, algorithm, payload, .. } = packet;
        let is_two_hop = algorithm == Dissemination::TwoHop;
        let earlier = if is_two_hop { 0 } else { MAX_SENDERS };
        let senders = || packet.nodes.iter().take(earlier).chain(by_broadcast.then_some(from.id));
        if let Some(waiting) = self.waiting.iter_mut().find(|waiting| waiting.id == id) {
            waiting.note(senders(), from.id);
        }
        let is_first =
            id.origin != commons.id && commons.dedup.check(commons.now, id) == Sighting::First;
        if !is_first {
            return commons.counters.lose(Loss::Duplicate);
        }
        commons.counters.count(Tally::Delivered);
        let copy = commons.copy(payload);
        commons.arrivals.push_back((id.origin, copy));

        if ttl <= 1 || (is_two_hop && packet.nodes.iter().all(|node| node != commons.id)) {
            return;
        } else if self.waiting.len() >= MAX_WAITING {
            return commons.counters.lose(Loss::RateLimited);
        }
        let (ttl, payload, due) = (ttl.min(FIRST_TTL) - 1, commons.copy(payload), commons.now);
        let mut waiting = Waiting {
            id,
            ttl,
            algorithm,
            senders: Vec::new(),
            served: vec![id.origin],
            copies: 0,
            due,
            payload,
        };
        waiting.note(senders(), from.id);
        waiting.due = waiting.next_turn(commons);
        self.waiting.push(waiting);
    }

    pub fn advance(&mut self, commons: &mut Commons) -> Time {
        self.waiting.retain_mut(|waiting| {
            commons.now < waiting.due || waiting.take_turn(commons, &mut self.relay_budget)
        });
        self.waiting.iter().map(|waiting| waiting.due).min().unwrap_or(Time::NEVER)
    }
}

impl Waiting {
    fn note(&mut self, senders: impl Iterator<Item = NodeId>, holder: NodeId) {
        for sender in senders {
            if !self.senders.contains(&sender) && self.senders.len() < 4 * MAX_SENDERS {
                self.senders.push(sender);
            }
        }
        if self.served.len() < 4 * MAX_SENDERS {
            self.served.push(holder);
        }
    }

    /// The chance that `neighbour` has had no copy, and would get ours.
    fn gain(&self, neighbour: &Neighbour) -> u32 {
        if self.served.contains(&neighbour.at.id) || self.senders.contains(&neighbour.at.id) {
            return 0;
        }
        let missed = |chance: u32, &sender: &NodeId| {
            chance * (SURE - u32::from(neighbour.hears(sender))) / SURE
        };
        // Nobody else will serve a neighbour that hears us better than it hears anyone.
        let best = neighbour.reports.iter().map(|report| u32::from(report.quality)).max();
        self.senders.iter().fold(SURE, missed) * u32::from(neighbour.outbound)
            / best.unwrap_or(SURE).max(1)
    }

    fn gains<'a>(&self, commons: &'a Commons) -> impl Iterator<Item = (&'a Neighbour, u32)> {
        let is_present =
            |n: &&Neighbour| n.profile == commons.profile && n.inbound(commons.now) > 0;
        commons
            .neighbours
            .iter()
            .filter(is_present)
            .map(|neighbour| (neighbour, self.gain(neighbour)))
    }

    fn next_turn(&self, commons: &mut Commons) -> Time {
        let total: u32 = self.gains(commons).map(|(_, gain)| gain).sum();
        let wait = match self.algorithm {
            Dissemination::OneHop => PATIENCE * SURE / total.max(SURE),
            Dissemination::Flood | Dissemination::TwoHop => Span::ZERO,
        };
        commons.now + wait + JITTER.jitter(&mut commons.rng)
    }

    /// Sends a copy if one is called for, and says whether another may be.
    fn take_turn(&mut self, commons: &mut Commons, relay_budget: &mut Budget) -> bool {
        let is_own = self.id.origin == commons.id;
        let (mut nodes, mut only) = (Vec::new(), None);
        match self.algorithm {
            Dissemination::Flood => {}
            Dissemination::TwoHop => nodes = self.choose_forwarders(commons),
            Dissemination::OneHop => {
                let mut needy = self.gains(commons).filter(|&(_, gain)| gain >= WORTHWHILE);
                match (needy.next(), needy.next()) {
                    (None, _) if !is_own || self.copies > 0 => return false,
                    // Unicast is retried by the radio, and so is surer and cheaper for one.
                    (Some((neighbour, _)), None) if !is_own || self.copies > 0 => {
                        only = Some(neighbour.at)
                    }
                    _ => {}
                }
                nodes.extend(&self.senders[self.senders.len().saturating_sub(MAX_SENDERS)..]);
            }
        }
        if !is_own
            && !relay_budget.spend(commons.now, broadcast_airtime(self.payload.len()) * RELAY_SHARE)
        {
            commons.counters.lose(Loss::RateLimited);
            return false;
        }
        commons.counters.count(Tally::BroadcastCopies);
        let Self { id, ttl, algorithm, .. } = *self;
        let mut storage = Vec::new();
        let part = Part::Broadcast(Broadcast {
            id,
            ttl,
            algorithm,
            nodes: List::encode(nodes, &mut storage),
            payload: &self.payload,
        });
        if let Some(neighbour) = only {
            commons.unicast(neighbour, part);
            return false;
        }
        let frame = commons.frame().with(part);
        commons.broadcast(frame);
        self.senders.push(commons.id);
        self.copies += 1;
        self.due = commons.now + PATIENCE * 2;
        algorithm == Dissemination::OneHop && self.copies < MAX_COPIES
    }

    /// Greedily, the neighbours that between them reach all that are two hops away.
    fn choose_forwarders(&self, commons: &Commons) -> Vec<NodeId> {
        let mut missing: Vec<(NodeId, u32)> = Vec::new();
        for report in commons.neighbours.iter().flat_map(|neighbour| &neighbour.reports) {
            let node = report.neighbour;
            if node != commons.id
                && !self.served.contains(&node)
                && missing.iter().all(|&(known, _)| known != node)
            {
                let direct = commons.neighbours.iter().find(|neighbour| neighbour.at.id == node);
                missing
                    .push((node, SURE - direct.map_or(0, |neighbour| neighbour.outbound.into())));
                missing.truncate(4 * super::neighbours::MAX_NEIGHBOURS);
            }
        }
        let reach = |relay: &Neighbour, node| {
            u32::from(relay.outbound) * u32::from(relay.hears(node)) / SURE
        };
        let mut chosen = Vec::new();
        while chosen.len() < MAX_SENDERS {
            let candidates = commons
                .neighbours
                .iter()
                .filter(|n| !chosen.contains(&n.at.id) && !self.served.contains(&n.at.id));
            let worth = |relay| {
                missing
                    .iter()
                    .map(|&(node, chance)| chance * reach(relay, node) / SURE)
                    .sum::<u32>()
            };
            let Some((relay, WORTHWHILE..)) =
                candidates.map(|relay| (relay, worth(relay))).max_by_key(|pair| pair.1)
            else {
                break;
            };
            missing
                .iter_mut()
                .for_each(|(node, chance)| *chance = *chance * (SURE - reach(relay, *node)) / SURE);
            chosen.push(relay.at.id);
        }
        chosen
    }
}
