//! Choosing a gateway for one address family: by what comes back through it, and then by the way
//! to it and the size of its uplink.

use std::net::{IpAddr, Ipv4Addr};

use log::debug;

use super::check::{Check, Questions, Reading, Verdict};
use super::connections::Connections;
use super::probes::{self, Mark};
use crate::mesh::crypto::identity::ipv6_of;
use crate::mesh::ip::Summary;
use crate::mesh::link::cost_of_line;
use crate::mesh::{Estimate, Span, Time};
use crate::wire::{NodeId, ProbeTarget};

/// A broken way to a gateway has this long to mend: a link's proof, and the news of it.
const PATIENCE: Span = Span::millis(700);
/// Running connections wait longer, since a move ends them.
const CONNECTION_PATIENCE: Span = Span::millis(1500);
/// A better gateway must stay better this long. Each such change doubles that, up to this many
/// times, because a change empties the DNS cache.
const DWELL: Span = Span::secs(3);
const MAX_DOUBLINGS: u32 = 5;
/// However many nodes there are, their checks take about 5 kbit/s of the uplink.
const MIN_PERIOD: Span = Span::secs(10);
const PERIOD_PER_NODE: Span = Span::millis(200);
/// What was found about a gateway that is not in use holds for this long.
const MEMORY: Span = Span::secs(60);
const MAX_WATCHED: usize = 16;
/// An uplink with no cap is taken for a plain DSL line.
const USUAL_KBITS: u32 = 16_000;
/// A round trip beyond this is a full buffer, and not distance.
const LONGEST_PATH: Span = Span::millis(300);

/// What a gateway announces.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Offer {
    pub id: NodeId,
    pub ipv4: Ipv4Addr,
    pub limit_kbits: Option<u32>,
    /// It is for routers and staff, and not for phones.
    pub is_reserved: bool,
    /// One that answers through it.
    pub target: Option<ProbeTarget>,
}

struct Watched {
    id: NodeId,
    check: Check,
    used_at: Time,
    /// Since when the way to it has been broken.
    broken_since: Option<Time>,
}

impl Watched {
    fn is_usable(&self, now: Time, patience: Span) -> bool {
        self.check.reading().packets != Verdict::Fails
            && self.broken_since.is_none_or(|since| now - since < patience)
    }
}

/// A gateway's standing. The least is the best.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Rank {
    is_unusable: bool,
    lacks_names: bool,
    distance: u32,
    hops: u8,
    id: NodeId,
}

pub struct GatewayChoice {
    /// Where new connections go. If every gateway fails, it is one of those.
    current: Option<NodeId>,
    challenger: Option<(NodeId, Time)>,
    changes: u32,
    watched: Vec<Watched>,
    connections: Connections,
    token: u32,
}

impl GatewayChoice {
    pub fn new(rng: &mut fastrand::Rng) -> Self {
        let connections = Connections::new(rng);
        let token = rng.u32(..);
        Self {
            current: None,
            challenger: None,
            changes: 0,
            watched: Vec::new(),
            connections,
            token,
        }
    }

    pub fn current(&self) -> Option<(NodeId, Reading)> {
        self.current.map(|id| (id, self.reading(id)))
    }

    /// The current one, unless that is reserved. Then it is any other that is not known to fail.
    pub fn for_phones(&self, now: Time, offers: &[Offer]) -> Option<NodeId> {
        let current = self.current?;
        if offers.iter().all(|offer| offer.id != current || !offer.is_reserved) {
            return Some(current);
        }
        let open = offers.iter().filter(|offer| !offer.is_reserved);
        open.map(|offer| offer.id).min_by_key(|&id| (!self.is_usable(now, id), id))
    }

    fn find(&self, id: NodeId) -> Option<&Watched> {
        self.watched.iter().find(|watched| watched.id == id)
    }

    pub fn reading(&self, id: NodeId) -> Reading {
        self.find(id).map(|watched| watched.check.reading()).unwrap_or_default()
    }

    fn watch(&mut self, now: Time, id: NodeId) -> &mut Watched {
        let index = match self.watched.iter().position(|watched| watched.id == id) {
            Some(index) => index,
            None => self.start_watching(now, id),
        };
        self.watched[index].used_at = now;
        &mut self.watched[index]
    }

    /// Returns the index of the new entry. In a full table it replaces the one used longest ago.
    fn start_watching(&mut self, now: Time, id: NodeId) -> usize {
        if self.watched.len() == MAX_WATCHED {
            self.watched.sort_by_key(|watched| watched.used_at);
            self.watched.remove(0);
        }
        self.watched.push(Watched {
            id,
            check: Check::new(MIN_PERIOD),
            used_at: now,
            broken_since: None,
        });
        self.watched.len() - 1
    }

    /// Whether running connections can stay with a gateway.
    pub fn is_usable(&self, now: Time, id: NodeId) -> bool {
        self.find(id).is_none_or(|watched| watched.is_usable(now, CONNECTION_PATIENCE))
    }

    pub fn hurry(&mut self, now: Time) {
        for watched in &mut self.watched {
            watched.check.hurry(now);
        }
    }

    /// The gateway for a packet: its connection's for as long as that works, or else the `preferred`.
    pub fn route(
        &mut self,
        now: Time,
        offers: &[Offer],
        summary: &Summary<'_>,
        preferred: Option<NodeId>,
    ) -> Option<NodeId> {
        let current = preferred.or(self.current)?;
        let flow = summary.flow();
        let is_usable = |id| self.is_usable(now, id);
        let pinned = self.connections.gateway_of(now, flow).filter(|&id| {
            !summary.opens_connection()
                && offers.iter().any(|offer| offer.id == id)
                && (is_usable(id) || !is_usable(current))
        });
        let gateway = pinned.unwrap_or(current);
        self.connections.pin(now, flow, summary.is_tcp(), gateway);
        self.watch(now, gateway).check.note_request(now);
        Some(gateway)
    }

    /// Learns from a packet that `from` has sent. True if it was only the answer to a probe.
    pub fn hear(
        &mut self,
        now: Time,
        from: NodeId,
        packet: &[u8],
        summary: &Summary<'_>,
        is_from_internet: bool,
        replies: &mut Vec<Vec<u8>>,
    ) -> bool {
        let Some(watched) = self.watched.iter_mut().find(|watched| watched.id == from) else {
            return false;
        };
        let Some(answer) = probes::read_answer(packet, summary, self.token) else {
            watched.check.note_reply(now, summary, is_from_internet);
            return false;
        };
        replies.extend(watched.check.hear(now, answer));
        true
    }

    /// The probes that are due, each with its gateway.
    pub fn probes(
        &mut self,
        now: Time,
        asker: &Asker<'_>,
        offers: &[Offer],
    ) -> Vec<(NodeId, Vec<u8>)> {
        let mut all = Vec::new();
        for Watched { id, check, used_at, .. } in &mut self.watched {
            let Some(offer) = offers.iter().find(|offer| offer.id == *id) else { continue };
            let is_chosen =
                self.current == Some(*id) || self.challenger.is_some_and(|(other, _)| other == *id);
            let is_in_use = check.is_due(now) && now - *used_at < MIN_PERIOD;
            if !asker.is_dependent || !(is_chosen || is_in_use || check.is_in_doubt()) {
                continue;
            }
            check.period = MIN_PERIOD.max(PERIOD_PER_NODE * asker.mesh_size as u32);
            let targets: Vec<_> =
                offer.target.into_iter().chain(asker.targets.iter().copied()).collect();
            let questions = Questions {
                source: asker.source,
                other_source: asker.other_source,
                targets: &targets,
                resolvers: [offer.ipv4.into(), ipv6_of(*id).into()],
                may_bypass: true,
                mark: Mark { gateway: *id, asker: asker.id, token: self.token },
            };
            let mut probes = Vec::new();
            check.ask(now, &questions, &mut probes);
            all.extend(probes.into_iter().map(|probe| (*id, probe)));
        }
        all
    }

    fn rank(&self, now: Time, offer: &Offer, way: Estimate) -> Rank {
        let reading = self.reading(offer.id);
        let uplink = cost_of_line(
            offer.limit_kbits.unwrap_or(USUAL_KBITS).min(USUAL_KBITS),
            reading.round_trip - LONGEST_PATH,
        );
        let usual = cost_of_line(USUAL_KBITS, Span::ZERO);
        Rank {
            is_unusable: self
                .find(offer.id)
                .map_or(!way.is_sound, |watched| !watched.is_usable(now, PATIENCE)),
            lacks_names: reading.names == Verdict::Fails,
            distance: u32::from(way.distance) + u32::from(uplink) - u32::from(usual),
            hops: way.hops,
            id: offer.id,
        }
    }

    pub fn review(
        &mut self,
        now: Time,
        offers: &[Offer],
        estimate: impl Fn(NodeId) -> Option<Estimate>,
    ) {
        self.watched.retain_mut(|watched| {
            let is_sound = estimate(watched.id).is_some_and(|way| way.is_sound);
            if is_sound {
                watched.broken_since = None;
            } else if watched.broken_since.is_none() {
                watched.broken_since = Some(now);
            }
            offers.iter().any(|offer| offer.id == watched.id)
                && (now - watched.used_at < MEMORY || watched.check.is_in_doubt())
        });
        let ranks =
            || offers.iter().filter_map(|offer| Some(self.rank(now, offer, estimate(offer.id)?)));
        let best = ranks().min();
        let current = ranks().find(|rank| Some(rank.id) == self.current);
        let chosen = match (best, current) {
            (Some(best), Some(current)) if best.is_unusable == current.is_unusable => {
                if self.has_won(now, best, current) { Some(best) } else { Some(current) }
            }
            _ => {
                self.challenger = None;
                self.changes = 0;
                best
            }
        };
        if chosen.map(|rank| rank.id) != self.current {
            debug!("gateway is now {chosen:x?}; it was {current:x?}");
        }
        self.current = chosen.map(|rank| rank.id);
        if let Some(id) = self.current {
            self.watch(now, id);
        }
    }

    /// Whether `best` has been clearly better for long enough, and is as well proven.
    fn has_won(&mut self, now: Time, best: Rank, current: Rank) -> bool {
        // Link costs are noisy, so a small lead counts only together with fewer hops.
        let is_nearer = best.distance * 3 < current.distance
            || (best.hops < current.hops && best.distance * 8 < current.distance * 7);
        if best.is_unusable || !(is_nearer || best.lacks_names != current.lacks_names) {
            self.challenger = None;
            return false;
        }
        let since =
            self.challenger.filter(|&(id, _)| id == best.id).map_or(now, |(_, since)| since);
        let theirs = self.watch(now, best.id).check.reading();
        let ours = self.reading(current.id);
        let has_won = now - since >= DWELL * (1 << self.changes)
            && theirs.packets <= ours.packets
            && theirs.names <= ours.names;
        if has_won {
            self.challenger = None;
            self.changes = (self.changes + 1).min(MAX_DOUBLINGS);
        } else {
            self.challenger = Some((best.id, since));
        }
        has_won
    }
}

/// The node that checks.
pub struct Asker<'a> {
    pub id: NodeId,
    /// Its address of this family, and that of the other.
    pub source: IpAddr,
    pub other_source: IpAddr,
    pub targets: &'a [ProbeTarget],
    /// Whether it has no uplink of its own to use.
    pub is_dependent: bool,
    pub mesh_size: usize,
}
