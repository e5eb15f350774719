//! The summaries of the nodes that come and go, and the paths of least expected delay over them.
//!
//! R3's links join neighbours. Ours join any two nodes that are at times in one mesh, because
//! within a mesh a message takes no time to speak of.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::delay::Delay;
use crate::mesh::{Map, new_map};
use crate::wire::{NodeId, SummaryEntry, SummaryStamp};

/// Together under 300 KB. The stamps of all of them fit one frame.
const MAX_SUMMARIES: usize = 96;
pub const MAX_SUMMARY_LEN: usize = 3072;
/// Added to each link for the hand-over itself, so that fewer are preferred.
const TRANSFER_MS: u32 = 2000;
/// Two nodes' idea of one summary's age may differ by this much.
pub const AGE_SLACK_S: u32 = 3;

pub struct ContactSummary {
    version: u32,
    drawn_s: u32,
    pub body: Vec<u8>,
    /// Whom its owner has met, with the wait where that is measured.
    links: Vec<(NodeId, Option<Delay>)>,
}

/// One node's part of its path.
struct Hop {
    /// Of the whole way from there.
    mean: u32,
    next: NodeId,
    wait: Delay,
}

/// For each node that has a path to one destination.
pub struct Paths(Map<NodeId, Hop>);

struct Link {
    from: NodeId,
    to: NodeId,
    wait: Delay,
}

pub struct ContactGraph {
    pub summaries: Map<NodeId, ContactSummary>,
    /// Every measured link in both directions, ordered by where it leads. Built when it is needed.
    links: Option<Vec<Link>>,
}

impl ContactGraph {
    pub fn new(rng: &mut fastrand::Rng) -> Self {
        Self { summaries: new_map(rng), links: None }
    }

    pub fn stamp(&self, now_s: u32, owner: NodeId) -> Option<SummaryStamp> {
        self.summaries.get(&owner).map(|summary| SummaryStamp {
            owner,
            version: summary.version,
            age_s: now_s.saturating_sub(summary.drawn_s),
        })
    }

    /// With no clock in common, the younger summary is the newer.
    pub fn lacks(&self, now_s: u32, theirs: SummaryStamp) -> bool {
        match self.stamp(now_s, theirs.owner) {
            Some(ours) => {
                ours.version != theirs.version
                    && theirs.age_s.saturating_add(AGE_SLACK_S) < ours.age_s
            }
            None => {
                self.summaries.len() < MAX_SUMMARIES
                    || self.oldest().is_some_and(|(_, at)| theirs.age_s < now_s - at)
            }
        }
    }

    fn oldest(&self) -> Option<(NodeId, u32)> {
        self.summaries
            .iter()
            .map(|(&owner, summary)| (owner, summary.drawn_s))
            .min_by_key(|&(_, at)| at)
    }

    pub fn enter(&mut self, now_s: u32, stamp: SummaryStamp, body: &[u8], lines: &[SummaryEntry]) {
        let met = lines.iter().filter(|line| line.has_met);
        let links = met.map(|line| (line.id, line.deciles.map(Delay::from_wire))).collect();
        let drawn_s = now_s.saturating_sub(stamp.age_s);
        self.summaries.insert(
            stamp.owner,
            ContactSummary { version: stamp.version, drawn_s, body: body.into(), links },
        );
        if let Some((oldest, _)) = self.oldest().filter(|_| self.summaries.len() > MAX_SUMMARIES) {
            self.summaries.remove(&oldest);
        }
        self.links = None;
    }

    /// Redraws our own summary if it no longer tells the truth to within a tenth.
    pub fn draw(&mut self, now_s: u32, owner: NodeId, mut lines: Vec<SummaryEntry>, version: u32) {
        let mut body = Vec::new();
        lines.retain(|line| {
            let len = body.len();
            line.emit(&mut body);
            let fits = body.len() <= MAX_SUMMARY_LEN;
            if !fits {
                body.truncate(len);
            }
            fits
        });
        let mean = |wait: Option<Delay>| wait.map_or(u32::MAX, Delay::mean);
        let is_true = |summary: &ContactSummary| {
            summary.body.len() == body.len()
                && lines.iter().filter(|line| line.has_met).all(|line| {
                    let new = mean(line.deciles.map(Delay::from_wire));
                    summary
                        .links
                        .iter()
                        .any(|&(id, old)| id == line.id && mean(old).abs_diff(new) <= new / 10)
                })
        };
        if !self.summaries.get(&owner).map_or(body.is_empty(), is_true) {
            self.enter(now_s, SummaryStamp { owner, version, age_s: 0 }, &body, &lines);
        }
    }

    pub fn have_met(&self, a: NodeId, b: NodeId) -> bool {
        let lists = |a, b| {
            self.summaries
                .get(&a)
                .is_some_and(|summary| summary.links.iter().any(|&(id, _)| id == b))
        };
        lists(a, b) || lists(b, a)
    }

    /// The measured waits of one node, by its own summary.
    pub fn waits_of(&self, node: NodeId) -> impl Iterator<Item = (NodeId, Delay)> {
        let links = self.summaries.get(&node).into_iter().flat_map(|summary| &summary.links);
        links.filter_map(|&(id, wait)| Some((id, wait?)))
    }

    /// Dijkstra's algorithm on the means, outward from the destination and never through `own`.
    pub fn paths_to(&mut self, destination: NodeId, own: NodeId, rng: &mut fastrand::Rng) -> Paths {
        let links = self.links.get_or_insert_with(|| measured_links(&self.summaries));
        let mut best = new_map(rng);
        best.insert(destination, Hop { mean: 0, next: destination, wait: Delay::NONE });
        let mut frontier = BinaryHeap::from([(Reverse(0), destination)]);
        while let Some((Reverse(mean), next)) = frontier.pop() {
            if best.get(&next).is_some_and(|known| known.mean < mean) {
                continue;
            }
            let first = links.partition_point(|link| link.to < next);
            let inbound = links[first..].iter().take_while(|link| link.to == next);
            for link in inbound.filter(|link| link.from != own) {
                let total = mean.saturating_add(link.wait.mean()).saturating_add(TRANSFER_MS);
                if best.get(&link.from).is_none_or(|known| total < known.mean) {
                    best.insert(link.from, Hop { mean: total, next, wait: link.wait });
                    frontier.push((Reverse(total), link.from));
                }
            }
        }
        Paths(best)
    }
}

fn measured_links(summaries: &Map<NodeId, ContactSummary>) -> Vec<Link> {
    let mut links = Vec::new();
    for (&owner, summary) in summaries {
        for &(other, wait) in &summary.links {
            let Some(wait) = wait else { continue };
            links.push(Link { from: owner, to: other, wait });
            // Where both ends have a summary, each speaks for its own wait.
            if !summaries.contains_key(&other) {
                links.push(Link { from: other, to: owner, wait });
            }
        }
    }
    links.sort_by_key(|link| link.to);
    links
}

impl Paths {
    pub fn mean(&self, from: NodeId) -> Option<u32> {
        Some(self.0.get(&from)?.mean)
    }

    /// The nodes on the path, each with its wait for the next.
    fn steps(&self, from: NodeId) -> impl Iterator<Item = (NodeId, Delay)> {
        let nodes = std::iter::successors(Some(from), |node| {
            Some(self.0.get(node)?.next).filter(|next| next != node)
        });
        nodes.take(MAX_SUMMARIES).filter_map(|node| Some((node, self.0.get(&node)?.wait)))
    }

    pub fn passes(&self, from: NodeId, node: NodeId) -> bool {
        self.steps(from).any(|(step, _)| step == node)
    }

    /// The node at which the paths from two others join.
    pub fn junction(&self, a: NodeId, b: NodeId) -> Option<NodeId> {
        self.steps(a).map(|(node, _)| node).find(|&node| self.passes(b, node))
    }

    pub fn hops(&self, from: NodeId, until: NodeId) -> u32 {
        self.steps(from).take_while(|&(node, _)| node != until).count() as u32
    }

    pub fn delay(&self, from: NodeId, until: NodeId) -> Delay {
        self.steps(from)
            .take_while(|&(node, _)| node != until)
            .fold(Delay::NONE, |total, (_, wait)| total.then(wait))
    }
}
