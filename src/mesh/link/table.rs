//! All of a node's links, and the limits that they share.

use super::neighbours::{MAX_NEIGHBOURS, Neighbours};
use super::transmit::{Piggyback, SharedLimits};
use super::{Link, Packet};
use crate::mesh::base::context::Context;
use crate::mesh::{Adjacency, InterfaceId, Span, Time, TokenBucket};
use crate::wire::NodeId;

/// Each is about a megabyte: packets that are queued, in flight, and held for their order.
const MAX_QUEUED: usize = 640;
const MAX_IN_FLIGHT: usize = 768;
const MAX_HELD: usize = 640;
/// Lets a router that has just come up measure all of its links at once, and prove four.
const PROBE_BURST: Span = Span::secs(160);
const PROOF_BURST: Span = Span::millis(400);
const _: () = assert!(MAX_NEIGHBOURS <= u64::BITS as usize);

/// For a neighbour that there are several links to.
#[derive(Clone, Copy)]
pub enum ChannelChoice {
    Any,
    Leave(InterfaceId),
    Keep(InterfaceId),
}

pub struct Links {
    links: Vec<Link>,
    /// A bit for each that may have something to do. In a crowd most have not, and cost a packet nothing.
    awake: u64,
    proof_tokens: TokenBucket,
    probe_tokens: TokenBucket,
}

impl Default for Links {
    fn default() -> Self {
        Self {
            links: Vec::new(),
            awake: 0,
            proof_tokens: TokenBucket::new(PROOF_BURST),
            probe_tokens: TokenBucket::new(PROBE_BURST),
        }
    }
}

impl std::ops::Deref for Links {
    type Target = [Link];

    fn deref(&self) -> &[Link] {
        &self.links
    }
}

impl std::ops::Index<usize> for Links {
    type Output = Link;

    fn index(&self, index: usize) -> &Link {
        &self.links[index]
    }
}

/// Any change to a link wakes it.
impl std::ops::IndexMut<usize> for Links {
    fn index_mut(&mut self, index: usize) -> &mut Link {
        self.awake |= 1 << index;
        &mut self.links[index]
    }
}

impl Links {
    /// The indices of the links that may have something to do.
    pub fn awake(&self) -> impl Iterator<Item = usize> + use<> {
        let mut bits = self.awake;
        std::iter::from_fn(move || {
            if bits == 0 {
                return None;
            }
            let index = bits.trailing_zeros() as usize;
            bits &= !(1 << index);
            Some(index)
        })
    }

    pub fn iter_mut(&mut self) -> std::slice::IterMut<'_, Link> {
        self.wake_all();
        self.links.iter_mut()
    }

    fn wake_all(&mut self) {
        self.awake = u64::MAX.checked_shr(u64::BITS - self.len() as u32).unwrap_or(0);
    }

    fn total(&self, count: fn(&Link) -> usize) -> usize {
        self.awake().map(|index| count(&self[index])).sum()
    }

    pub fn index_of(&self, peer: Adjacency) -> Option<usize> {
        self.iter().position(|link| link.peer == peer)
    }

    /// The index of the best link to a neighbour that is up.
    pub fn best_to(&self, neighbour: NodeId) -> Option<usize> {
        self.best_onward(neighbour, ChannelChoice::Any)
    }

    /// The same, where a link on the wrong channel counts as half again as costly.
    pub fn best_onward(&self, neighbour: NodeId, choice: ChannelChoice) -> Option<usize> {
        let weight = |link: &Link| {
            let is_wrong = match choice {
                ChannelChoice::Any => false,
                ChannelChoice::Leave(interface) => link.peer.interface == interface,
                ChannelChoice::Keep(interface) => link.peer.interface != interface,
            };
            u32::from(link.cost()) * if is_wrong { 3 } else { 2 }
        };
        let usable =
            self.iter().enumerate().filter(|(_, link)| link.peer.id == neighbour && link.is_up());
        let (index, _) = usable.min_by_key(|(_, link)| (link.is_stalled(), weight(link)))?;
        Some(index)
    }

    pub fn add(&mut self, cx: &mut Context, peer: Adjacency) -> usize {
        self.links.push(Link::new(peer, cx.rng().u16(..)));
        self.len() - 1
    }

    /// Drops the links whose neighbours are gone. True if one was up, so that our LSA is now wrong.
    pub fn drop_orphans(
        &mut self,
        cx: &Context,
        neighbours: &Neighbours,
        stranded: &mut Vec<Packet>,
    ) -> bool {
        let mut was_any_up = false;
        self.links.retain_mut(|link| {
            let is_kept = neighbours.get(link.peer).is_some_and(|n| n.profile == cx.profile());
            if !is_kept {
                was_any_up |= link.is_up();
                link.withdraw(|_| true, stranded);
            }
            is_kept
        });
        self.wake_all();
        was_any_up
    }

    pub fn enqueue(&mut self, cx: &mut Context, index: usize, packet: Packet) {
        if self.total(Link::queued) >= MAX_QUEUED {
            if let Some(longest) = self.iter_mut().max_by_key(|link| link.queued()) {
                longest.shed(cx);
            }
        }
        self[index].enqueue(cx, packet);
    }

    /// Whether so many packets wait for their order that none may wait longer.
    pub fn hold_too_much(&self) -> bool {
        self.total(Link::held) > MAX_HELD
    }

    /// Lets one link send, and returns when it may have more to do. The packets that it has sent
    /// too often, or for too long, go to `exhausted`.
    pub fn transmit(
        &mut self,
        cx: &mut Context,
        neighbours: &Neighbours,
        index: usize,
        piggyback: &Piggyback,
        exhausted: &mut Vec<Packet>,
    ) -> Time {
        let has_memory = self[index].queued() == 0 || self.total(Link::in_flight) < MAX_IN_FLIGHT;
        let link = &mut self.links[index];
        link.ration_proof(cx, &mut self.proof_tokens);
        let deadline = link.transmit(
            cx,
            &mut SharedLimits {
                piggyback,
                neighbours,
                probes: &mut self.probe_tokens,
                has_memory,
                exhausted,
            },
        );
        if deadline == Time::NEVER && link.is_idle() && link.held() == 0 {
            self.awake &= !(1 << index);
        }
        deadline
    }
}
