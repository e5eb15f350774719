//! One mesh node: the protocol's whole interface to the daemon and to the simulator.
//!
//! After any `handle_*` call, drain [`Node::poll_transmit`] and [`Node::poll_packet`], and call
//! [`Node::handle_timeout`] by [`Node::poll_timeout`].

mod air;
mod host;

use std::collections::VecDeque;

use super::adaptive::Adaptive;
use super::addresses::{AddressBook, announcements};
use super::broadcast::Broadcasts;
use super::classic::Classic;
use super::commons::{Commons, Interface};
use super::counters::{Counters, Loss};
use super::dedup::Stamps;
use super::directory::Directory;
use super::gateway::GatewayChoice;
use super::post::Post;
use super::presence::Presence;
use super::profile::Profile;
use super::seal::{Keys, Seal};
use super::{Identity, Settings, Span, Time, Transmit};
use crate::mesh::link::fragments::Reassembly;
use crate::mesh::link::hello::Hellos;
use crate::wire::{Mac, PACKET_OVERHEAD, ProfileKind, Record, Sealed};
pub use air::{Oddities, Received};

/// IPv6 needs this much; shorter links are bridged by fragments.
const MIN_PACKET_MTU: usize = 1280;
const MAX_LINK_MTU: u16 = 1600;
const MIN_LINK_MTU: u16 = 256;

/// Housekeeping walks every table, so it does not keep up with the quickest hellos.
const MIN_TICK_GAP: Span = Span::millis(150);

pub struct Node {
    pub(super) commons: Commons,
    pub(super) profile: Box<dyn Profile>,
    pub(super) settings: Settings,
    pub(super) presence: Presence,
    pub(super) book: AddressBook,
    pub(super) gateways: [GatewayChoice; 2],
    pub(super) oddities: Oddities,
    hellos: Hellos,
    broadcasts: Broadcasts,
    post: Post,
    /// Present on a private mesh.
    seal: Option<Seal>,
    stamps: Stamps,
    reassembly: Reassembly,
    fragmented_frames: u16,
    /// Frames that are ready for the air.
    departures: VecDeque<Transmit>,
    /// Packets for addresses that no node has announced yet, with their deadlines.
    unresolved: VecDeque<(Time, Vec<u8>)>,
    /// The directory's and the profile's revisions that `book` was built from, and when.
    book_source: ([u32; 2], Time),
    /// Counts the changes to addresses, networks, gateways and the MTU.
    pub(super) revision: u32,
    /// Whether anything has happened since the profile last advanced.
    is_stirred: bool,
    deadline: Time,
    ticked_at: Time,
}

impl Node {
    pub fn new(now: Time, identity: Identity, settings: Settings, seed: u64) -> Self {
        let rng = fastrand::Rng::with_seed(seed);
        let mut commons = Commons::new(now, identity.id, settings.profile, rng);
        let presence = Presence::new(identity);
        presence.publish(&mut commons, &settings);
        Self {
            profile: new_profile(&mut commons, &settings),
            book: AddressBook::new(&mut commons.rng),
            gateways: Default::default(),
            oddities: Oddities::default(),
            hellos: Hellos::new(&mut commons),
            broadcasts: Broadcasts::default(),
            post: Post::new(identity.id, commons.rng.fork()),
            seal: None,
            stamps: Stamps::new(&mut commons.rng),
            reassembly: Reassembly::default(),
            fragmented_frames: 0,
            departures: VecDeque::new(),
            unresolved: VecDeque::new(),
            book_source: ([0; 2], Time::ZERO),
            revision: 0,
            is_stirred: true,
            deadline: now,
            ticked_at: now,
            commons,
            settings,
            presence,
        }
    }

    /// Applies new settings. Only a change to the profile interrupts traffic.
    pub fn configure(&mut self, now: Time, settings: Settings) {
        self.stir(now);
        let old = std::mem::replace(&mut self.settings, settings);
        let is_classic = self.settings.profile == ProfileKind::Classic;
        if old.profile != self.settings.profile
            || (is_classic && old.classic != self.settings.classic)
        {
            self.restart_profile();
        }
        self.presence.publish(&mut self.commons, &self.settings);
    }

    /// Makes the mesh private, changes its keys, or opens it.
    pub fn set_keys(&mut self, keys: Option<&Keys>) {
        match (&mut self.seal, keys) {
            (Some(seal), Some(keys)) if seal.has_keys() => seal.set_keys(&keys.keys),
            (seal, keys) => *seal = keys.map(Seal::new),
        }
        self.update_frame_limits();
        self.revision = self.revision.wrapping_add(1);
    }

    pub fn is_private(&self) -> bool {
        self.seal.is_some()
    }

    fn seal_overhead(&self) -> usize {
        if self.is_private() { Sealed::OVERHEAD } else { 0 }
    }

    /// Brings interface number `index` up with this address and MTU, or takes it down.
    pub fn set_interface(&mut self, now: Time, index: usize, link: Option<(Mac, u16)>) {
        self.stir(now);
        let interfaces = &mut self.commons.interfaces;
        interfaces.resize(interfaces.len().max(index + 1), None);
        interfaces[index] = link.map(|(mac, mtu)| Interface {
            mac,
            mtu: mtu.clamp(MIN_LINK_MTU, MAX_LINK_MTU),
            frame_limit: MIN_LINK_MTU.into(),
        });
        self.update_frame_limits();
        match link {
            Some(_) => self.hellos.hurry(now),
            None => self.commons.neighbours.forget_interface(index),
        }
        self.tick();
    }

    /// Takes the driver's figure for the rate to a station, until the link has been measured.
    pub fn hint_rate(&mut self, interface: usize, station: Mac, kbits: u32) {
        self.profile.hint_rate(interface, station, kbits);
    }

    /// The longest IP packet that fits one frame on each of this node's interfaces.
    pub fn packet_mtu(&self) -> usize {
        let smallest =
            self.commons.interfaces.iter().flatten().map(|interface| interface.mtu).min();
        (usize::from(smallest.unwrap_or(1500)) - PACKET_OVERHEAD - self.seal_overhead())
            .clamp(MIN_PACKET_MTU, 1500)
    }

    pub fn handle_timeout(&mut self, now: Time) {
        self.stir(now);
        if now >= self.hellos.due {
            if now - self.ticked_at >= MIN_TICK_GAP || !self.commons.channel.is_near_motion(now) {
                self.tick();
            }
            self.hellos.send(
                &mut self.commons,
                &*self.profile,
                &self.settings,
                &self.broadcasts.tags(now),
            );
        }
    }

    pub fn poll_timeout(&self) -> Time {
        self.deadline.min(self.hellos.due)
    }

    /// Takes back the buffer of a frame or a packet that the node handed out.
    pub fn recycle(&mut self, buffer: Vec<u8>) {
        self.commons.recycle(buffer);
    }

    pub fn post(&self) -> &Post {
        &self.post
    }

    pub fn post_mut(&mut self, now: Time) -> &mut Post {
        self.stir(now);
        self.post.set_time(now);
        &mut self.post
    }

    /// For losses that only the caller can see.
    pub fn counters_mut(&mut self) -> &mut Counters {
        &mut self.commons.counters
    }

    fn stir(&mut self, now: Time) {
        self.commons.now = now;
        self.is_stirred = true;
    }

    /// Acts on all that has happened since the last call, so that a batch shares frames.
    fn advance(&mut self) {
        if !std::mem::take(&mut self.is_stirred) {
            return;
        }
        if self.presence.has_twin {
            self.presence.take_new_identity(&mut self.commons);
            (self.commons.id, self.post.id) =
                (self.presence.identity.id, self.presence.identity.id);
            self.commons.directory = Directory::new(self.commons.id, &mut self.commons.rng);
            self.restart_profile();
            self.presence.publish(&mut self.commons, &self.settings);
        }
        // New addresses reach the host at once, and not at the next tick.
        if self.commons.directory.revision(Record::ANNOUNCEMENT) != self.book_source.0[0] {
            self.update_book();
        }
        let retry_at = self
            .retry_unresolved()
            .min(self.send_notes())
            .min(self.broadcasts.advance(&mut self.commons, &*self.profile));
        self.deadline = self.profile.advance(&mut self.commons).min(retry_at);
        if self.return_bounces() {
            self.deadline = self.profile.advance(&mut self.commons).min(retry_at);
        }
    }

    fn restart_profile(&mut self) {
        self.commons.profile = self.settings.profile;
        self.commons.boot = self.commons.rng.u32(..);
        self.profile = new_profile(&mut self.commons, &self.settings);
        self.hellos.hurry(self.commons.now);
    }

    fn tick(&mut self) {
        let commons = &mut self.commons;
        let now = commons.now;
        self.ticked_at = now;
        commons.neighbours.expire(now);
        commons.dedup.expire(now);
        self.stamps.expire(now);
        commons.counters.lose_many(Loss::Incomplete, self.reassembly.expire(now));
        self.profile.tick(commons);
        commons.directory.age(now, |node| self.profile.estimate(node).is_some());
        self.post.set_time(now);
        self.post.tick();
        self.update_frame_limits();
        self.update_book();
        self.presence.settle_clash(&mut self.commons, &self.settings, &self.book);
        self.update_book();
    }

    fn update_book(&mut self) {
        let (now, directory) = (self.commons.now, &self.commons.directory);
        let source = [directory.revision(Record::ANNOUNCEMENT), self.profile.revision()];
        let (built_from, built_at) = self.book_source;
        // The work grows with the mesh, and so does the pause between two rounds of it.
        if source != built_from && now - built_at >= Span::micros(200) * directory.len() as u32 {
            self.book.rebuild(&self.commons, &*self.profile, self.presence.ipv4(&self.settings));
            self.book_source = (source, now);
            self.post.set_time(now);
            let mut names = announcements(&self.commons).map(|(id, about)| (id, about.name));
            self.post.take_roll(&mut names, &*self.profile);
            self.revision = self.revision.wrapping_add(1);
        }
        for (choice, offers) in self.gateways.iter_mut().zip(&self.book.gateways) {
            let old = choice.current;
            choice.review(now, offers, &*self.profile);
            self.revision = self.revision.wrapping_add(u32::from(choice.current != old));
        }
    }
}

fn new_profile(commons: &mut Commons, settings: &Settings) -> Box<dyn Profile> {
    match settings.profile {
        ProfileKind::Adaptive => Box::new(Adaptive::new(commons)),
        ProfileKind::Classic => Box::new(Classic::new(commons, settings.classic)),
    }
}
