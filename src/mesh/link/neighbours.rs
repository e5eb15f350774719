//! The nodes within earshot, and how well each direction delivers.

use crate::mesh::base::channel::Channel;
use crate::mesh::base::context::Context;
use crate::mesh::base::traffic::TRAFFIC_MEMORY;
use crate::mesh::{Adjacency, InterfaceId, Span, Time};
use crate::wire::{Boot, Hello, Name, NodeId, ProfileKind, Report};

/// Their reports fit one unfragmented hello on a link of 576 bytes.
pub const MAX_NEIGHBOURS: usize = 64;
/// A profile that keeps no link to each can afford more.
const MAX_REGIONAL_NEIGHBOURS: usize = 256;
/// A link that delivers a tenth is silent this long once in 25 times.
const EXPIRY: Span = Span::secs(30);
/// A hello may wait this long for the channel before it counts as missed.
const HELLO_GRACE: Span = Span::millis(100);
/// Hellos that a newcomer is deemed to have missed, so that a link must prove steady. After twice as
/// many, it is deemed to have missed only as many again as it has, for a poor link may start luckily.
const PROBATION: u32 = 3;
/// The long window is the bits of one word. The short one shows a fade in four seconds.
const LONG_WINDOW: u32 = 32;
const SHORT_WINDOW: u32 = 8;
/// A neighbour that speaks more often is on the move, and its older hellos say little.
const HURRIED: Span = Span::millis(250);
/// Eight hellos are off by this much, of 255, through chance alone.
const CHANCE: u32 = 64;
/// Below this quality, of 255, a link is seldom used.
pub const AUDIBLE: u8 = 64;
/// With less, a fragment's headers and seal leave little room.
pub const MIN_LINK_MTU: u16 = 256;

pub fn max_neighbours(profile: ProfileKind) -> usize {
    if profile.is_regional() { MAX_REGIONAL_NEIGHBOURS } else { MAX_NEIGHBOURS }
}

#[derive(Clone, Debug)]
pub struct Neighbour {
    pub at: Adjacency,
    pub profile: ProfileKind,
    /// Sent only by a neighbour on the other profile.
    pub name: Name,
    pub boot: Option<Boot>,
    pub mtu: u16,
    pub carries_traffic: bool,
    pub is_loaded: bool,
    /// The share of our hellos that it hears, of 255.
    pub outbound: u8,
    /// Whom it hears.
    pub reports: Vec<Report>,
    pub first_heard: Time,
    pub last_heard: Time,
    pub hello_interval: Span,
    last_hello: Time,
    sequence: u16,
    /// One bit per hello sent, the newest lowest.
    history: u32,
    samples: u32,
}

impl Neighbour {
    fn new(now: Time, at: Adjacency, profile: ProfileKind) -> Self {
        Self {
            at,
            profile,
            name: Name::default(),
            boot: None,
            mtu: u16::MAX,
            carries_traffic: false,
            is_loaded: false,
            outbound: 0,
            reports: Vec::new(),
            first_heard: now,
            last_heard: now,
            hello_interval: Span::secs(1),
            last_hello: now,
            sequence: 0,
            history: 0,
            samples: 0,
        }
    }

    pub fn hear_hello(&mut self, now: Time, own_id: NodeId, hello: Hello<'_>) {
        if self.boot != Some(hello.boot) {
            self.history = 0;
            self.samples = 0;
            self.sequence = hello.sequence.wrapping_sub(1);
        }
        let sent = u32::from(hello.sequence.wrapping_sub(self.sequence));
        let behind = u32::from(self.sequence.wrapping_sub(hello.sequence));
        // A hello that has been overtaken counts as heard, but what it says is out of date.
        if behind < LONG_WINDOW {
            if behind < self.samples {
                self.history |= 1 << behind;
            }
            return;
        }
        self.history = self.history.checked_shl(sent).unwrap_or(0) | 1;
        self.samples = (self.samples + sent).min(LONG_WINDOW);
        self.sequence = hello.sequence;
        self.boot = Some(hello.boot);
        self.last_hello = now;
        self.hello_interval = Span::millis(hello.interval_ms.clamp(20, 10_000).into());
        self.mtu = hello.mtu.max(MIN_LINK_MTU);
        self.carries_traffic = hello.carries_traffic;
        self.is_loaded = hello.is_loaded;
        self.reports.clear();
        self.reports.extend(hello.reports.iter().take(MAX_NEIGHBOURS));
        self.outbound = self.hears(own_id);
    }

    /// How well it hears `node`, of 255.
    pub fn hears(&self, node: NodeId) -> u8 {
        let reports = self.reports.iter().filter(|report| report.neighbour == node);
        reports.map(|report| report.quality).max().unwrap_or(0)
    }

    /// The share of its hellos that we hear, of 255. The long average is steady, and is
    /// held near the short one so that a fading link shows before it breaks.
    pub fn inbound(&self, now: Time) -> u8 {
        let overdue = now - self.last_hello - HELLO_GRACE;
        let missed = (overdue.as_micros() / self.hello_interval.as_micros()).min(64) as u32;
        let history = self.history.checked_shl(missed).unwrap_or(0);
        let misses = self.samples + missed - history.count_ones();
        let probation =
            if self.samples < 2 * PROBATION { PROBATION } else { misses.min(PROBATION) };
        let share = |window: u32| {
            let heard = (history << (u32::BITS - window)).count_ones();
            heard * 255 / (self.samples + missed + probation).min(window)
        };
        let recent = share(SHORT_WINDOW);
        let window = if self.hello_interval < HURRIED { LONG_WINDOW / 2 } else { LONG_WINDOW };
        share(window).clamp(recent.saturating_sub(CHANCE), recent + CHANCE) as u8
    }

    /// Whether hellos pass well both ways, and the latest have.
    pub fn is_audible(&self, now: Time) -> bool {
        self.inbound(now).min(self.outbound) >= AUDIBLE * 2
            && now - self.last_heard <= self.hello_interval * 2
    }

    fn is_established(&self) -> bool {
        self.outbound > 0 && self.history.count_ones() >= 2
    }
}

#[derive(Default)]
pub struct Neighbours(Vec<Neighbour>);

impl Neighbours {
    /// Notes a frame from `at`. A full table admits it only in place of an unproven entry.
    pub fn hear(
        &mut self,
        now: Time,
        at: Adjacency,
        own_profile: ProfileKind,
        profile: ProfileKind,
    ) -> Option<&Neighbour> {
        let room = max_neighbours(own_profile);
        self.0.truncate(room);
        let index = match self.0.iter().position(|known| known.at == at) {
            Some(index) => index,
            None if self.0.len() < room => {
                self.0.push(Neighbour::new(now, at, profile));
                self.0.len() - 1
            }
            None => {
                // The newest goes, so a flood of strangers turns over a single entry.
                let unproven = self.0.iter().enumerate().filter(|(_, n)| !n.is_established());
                let (index, _) = unproven
                    .max_by_key(|(_, n)| (now - n.last_heard > Span::secs(3), n.first_heard))?;
                self.0[index] = Neighbour::new(now, at, profile);
                index
            }
        };
        let neighbour = &mut self.0[index];
        neighbour.last_heard = now;
        neighbour.profile = profile;
        Some(neighbour)
    }

    pub fn get(&self, at: Adjacency) -> Option<&Neighbour> {
        self.0.iter().find(|known| known.at == at)
    }

    pub fn get_mut(&mut self, at: Adjacency) -> Option<&mut Neighbour> {
        self.0.iter_mut().find(|known| known.at == at)
    }

    pub fn iter(&self) -> std::slice::Iter<'_, Neighbour> {
        self.0.iter()
    }

    pub fn on(&self, interface: InterfaceId) -> impl Iterator<Item = &Neighbour> {
        self.0.iter().filter(move |known| known.at.interface == interface)
    }

    /// Whether traffic is flowing here or next door, so that staleness would cost packets.
    pub fn are_near_traffic(&self, cx: &Context) -> bool {
        let carries_traffic =
            |n: &Neighbour| n.carries_traffic && cx.now() - n.last_heard < TRAFFIC_MEMORY;
        cx.carries_traffic() || self.iter().any(carries_traffic)
    }

    /// How many neighbours compete for `interface`'s channel. Until they have said, all that can may.
    pub fn contenders(&self, now: Time, interface: InterfaceId, channel: &Channel) -> usize {
        let may_contend = |n: &Neighbour| n.outbound > AUDIBLE && !channel.has_settled_load(now);
        let present = self.on(interface).filter(|n| now - n.last_heard < TRAFFIC_MEMORY);
        present.filter(|n| n.is_loaded || may_contend(n)).count()
    }

    pub fn expire(&mut self, now: Time) {
        self.0.retain(|known| now - known.last_heard < EXPIRY);
    }

    pub fn forget_interface(&mut self, interface: InterfaceId) {
        self.0.retain(|known| known.at.interface != interface);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::wire::{List, Mac};

    const OWN: NodeId = NodeId(1);

    fn at(id: u32) -> Adjacency {
        Adjacency { interface: InterfaceId(0), mac: Mac([2; 6]), id: NodeId(id) }
    }

    fn second(n: u16) -> Time {
        Time::ZERO + Span::secs(n.into())
    }

    fn hear(table: &mut Neighbours, id: u32, n: u16) {
        let mut storage = Vec::new();
        let reports = List::encode([Report { neighbour: OWN, quality: 200 }], &mut storage);
        let sequence = n.wrapping_sub(20);
        let hello = Hello {
            boot: Boot(9),
            sequence,
            interval_ms: 1000,
            mtu: 1500,
            carries_traffic: false,
            is_loaded: false,
            is_moving: false,
            reports,
        };
        table.hear(second(n), at(id), ProfileKind::Adaptive, ProfileKind::Adaptive);
        table.get_mut(at(id)).unwrap().hear_hello(second(n), OWN, hello);
    }

    #[test]
    fn quality_is_earned_slowly_and_lost_quickly() {
        let mut table = Neighbours::default();
        let quality = |table: &Neighbours, n| table.get(at(2)).unwrap().inbound(second(n));
        hear(&mut table, 2, 0);
        assert!(quality(&table, 0) < 80);
        for n in 1..40 {
            hear(&mut table, 2, n);
        }
        assert_eq!(quality(&table, 39), 255);
        assert!(quality(&table, 47) < 100);
    }

    #[test]
    fn six_hellos_end_the_probation_unless_some_were_missed() {
        let quality = |hellos: &[u16]| {
            let mut table = Neighbours::default();
            for &n in hellos.iter() {
                hear(&mut table, 2, n);
            }
            table.get(at(2)).unwrap().inbound(second(hellos[hellos.len() - 1]))
        };
        assert_eq!([quality(&[0, 1, 2, 3, 4]), quality(&[0, 1, 2, 3, 4, 5])], [159, 255]);
        assert_eq!(quality(&[0, 1, 3, 5]), 127);
    }

    #[test]
    fn hellos_in_the_wrong_order_keep_the_history() {
        let mut table = Neighbours::default();
        for n in (0..38).chain([39, 38]) {
            hear(&mut table, 2, n);
        }
        assert_eq!(table.get(at(2)).unwrap().inbound(second(39)), 255);
    }

    #[test]
    fn strangers_do_not_push_out_an_established_neighbour() {
        let mut table = Neighbours::default();
        for n in 0..3 {
            hear(&mut table, 2, n);
        }
        for id in 100..1000 {
            hear(&mut table, id, 3);
        }
        assert!(table.get(at(2)).is_some());
        assert_eq!(table.iter().count(), MAX_NEIGHBOURS);
    }
}
