//! What every part of a node works with: the time, who it is, its random numbers, its counters,
//! and its way to the air. The tables are not here. Each function is handed those that it needs.

use std::collections::VecDeque;

use crate::mesh::base::channel::Channel;
use crate::mesh::base::counters::{Counters, DropReason};
use crate::mesh::base::traffic::Traffic;
use crate::mesh::{Adjacency, InterfaceId, LinkKind, Span, Time};
use crate::wire::{Boot, FrameBuilder, Mac, NodeId, ProfileKind, Tlv};

/// Two batches of frames in and two out, so that a busy node does not allocate.
const MAX_SPARE_BUFFERS: usize = 128;

/// A frame to put on the air.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Transmit {
    pub interface: InterfaceId,
    pub to: Mac,
    pub bytes: Vec<u8>,
    /// Its link is known to pass no longer frame, whatever the interface says.
    pub(in crate::mesh) limit: usize,
}

#[derive(Clone, Copy, Debug)]
pub struct Interface {
    pub kind: LinkKind,
    pub mac: Mac,
    pub mtu: u16,
    /// The longest frame that every neighbour there can take, before it is sealed.
    pub frame_limit: usize,
}

pub struct Context {
    now: Time,
    id: NodeId,
    boot: Boot,
    profile: ProfileKind,
    rng: fastrand::Rng,
    counters: Counters,
    traffic: Traffic,
    /// By interface.
    channels: Vec<Channel>,
    /// `None` while one is down.
    interfaces: Vec<Option<Interface>>,
    outbox: VecDeque<Transmit>,
    spare_buffers: Vec<Vec<u8>>,
}

impl Context {
    pub fn new(
        now: Time,
        id: NodeId,
        profile: ProfileKind,
        boot: Boot,
        rng: fastrand::Rng,
    ) -> Self {
        Self {
            now,
            id,
            boot,
            profile,
            rng,
            counters: Counters::default(),
            traffic: Traffic::NONE,
            channels: Vec::new(),
            interfaces: Vec::new(),
            outbox: VecDeque::new(),
            spare_buffers: Vec::new(),
        }
    }

    pub fn now(&self) -> Time {
        self.now
    }

    pub fn set_time(&mut self, now: Time) {
        self.now = now;
    }

    pub fn id(&self) -> NodeId {
        self.id
    }

    pub fn boot(&self) -> Boot {
        self.boot
    }

    pub fn profile(&self) -> ProfileKind {
        self.profile
    }

    /// Starts a new run, which the neighbours take for a reboot.
    pub fn restart(&mut self, id: NodeId, profile: ProfileKind) {
        self.id = id;
        self.profile = profile;
        self.boot = Boot(self.rng.u32(..));
    }

    pub fn rng(&mut self) -> &mut fastrand::Rng {
        &mut self.rng
    }

    /// True with the thesis's probability, min(1, 3/K).
    pub fn wins_lottery(&mut self, rivals: usize) -> bool {
        rivals <= 3 || self.rng.u32(..rivals as u32) < 3
    }

    pub fn counters(&mut self) -> &mut Counters {
        &mut self.counters
    }

    /// For reading, where [`Self::counters`] is for counting.
    pub fn counted(&self) -> &Counters {
        &self.counters
    }

    pub fn note_traffic(&mut self) {
        self.traffic.note_packet(self.now);
    }

    pub fn carries_traffic(&self) -> bool {
        self.traffic.is_flowing(self.now)
    }

    pub fn channel(&self, id: InterfaceId) -> &Channel {
        self.channels.get(id.0).unwrap_or(&Channel::QUIET)
    }

    pub fn channel_mut(&mut self, id: InterfaceId) -> &mut Channel {
        while self.channels.len() <= id.0 {
            self.channels.push(Channel::QUIET);
        }
        &mut self.channels[id.0]
    }

    fn local_channels(&self) -> impl Iterator<Item = &Channel> {
        self.channels.iter().filter(|channel| channel.kind.is_local())
    }

    /// What goes out on every interface keeps to the pace of the fullest.
    pub fn longest_delay(&self) -> Span {
        self.local_channels().fold(Span::ZERO, |longest, channel| longest.max(channel.delay()))
    }

    pub fn is_near_motion(&self) -> bool {
        self.local_channels().any(|channel| channel.is_near_motion(self.now))
    }

    pub fn is_near_load(&self) -> bool {
        self.local_channels().any(|channel| channel.is_near_load(self.now))
    }

    pub fn is_loaded(&self) -> bool {
        self.local_channels().any(|channel| channel.is_loaded(self.now))
    }

    pub fn interface(&self, id: InterfaceId) -> Option<Interface> {
        self.interfaces.get(id.0).copied().flatten()
    }

    /// Every interface that is or was up.
    pub fn interface_ids(&self) -> impl Iterator<Item = InterfaceId> + use<> {
        (0..self.interfaces.len()).map(InterfaceId)
    }

    pub fn interfaces(&self) -> impl Iterator<Item = &Interface> {
        self.interfaces.iter().flatten()
    }

    pub fn set_interface(&mut self, id: InterfaceId, interface: Option<Interface>) {
        self.interfaces.resize(self.interfaces.len().max(id.0 + 1), None);
        self.interfaces[id.0] = interface;
        if let Some(interface) = interface {
            self.channel_mut(id).kind = interface.kind;
        }
    }

    pub fn frame_limit(&self, id: InterfaceId) -> usize {
        self.interface(id).map_or(0, |interface| interface.frame_limit)
    }

    /// A copy of `bytes`. It reuses a spare buffer, if there is one.
    pub fn copy(&mut self, bytes: &[u8]) -> Vec<u8> {
        let mut buffer = self.spare_buffers.pop().unwrap_or_default();
        buffer.extend_from_slice(bytes);
        buffer
    }

    pub fn recycle(&mut self, mut buffer: Vec<u8>) {
        if self.spare_buffers.len() < MAX_SPARE_BUFFERS {
            buffer.clear();
            self.spare_buffers.push(buffer);
        }
    }

    pub fn discard(&mut self, payload: Vec<u8>, reason: DropReason) {
        self.counters.count_drop(reason);
        self.recycle(payload);
    }

    pub fn frame(&mut self) -> FrameBuilder {
        FrameBuilder::new(self.copy(&[]), self.id, self.profile)
    }

    pub fn send(&mut self, interface: InterfaceId, to: Mac, frame: FrameBuilder) {
        self.send_within(usize::MAX, interface, to, frame);
    }

    /// Sends a frame, in pieces if it is longer than `limit`.
    pub fn send_within(
        &mut self,
        limit: usize,
        interface: InterfaceId,
        to: Mac,
        frame: FrameBuilder,
    ) {
        self.outbox.push_back(Transmit { interface, to, bytes: frame.finish(), limit });
    }

    pub fn unicast(&mut self, to: Adjacency, tlv: Tlv<'_>) {
        let frame = self.frame().with(tlv);
        self.send(to.interface, to.mac, frame);
    }

    /// Sends `frame` on every interface.
    pub fn broadcast(&mut self, frame: FrameBuilder) {
        let frame = frame.finish();
        for interface in self.interface_ids() {
            if self.interface(interface).is_some() {
                let to = Mac::BROADCAST;
                let bytes = self.copy(&frame);
                self.outbox.push_back(Transmit { interface, to, bytes, limit: usize::MAX });
            }
        }
        self.recycle(frame);
    }

    pub fn take_frame(&mut self) -> Option<Transmit> {
        self.outbox.pop_front()
    }
}
