//! The node's side toward the air: frames are sealed and opened, cut to fit and joined again.

use std::collections::VecDeque;

use crate::mesh::base::adjacency::Arrival;
use crate::mesh::base::context::{Context, Interface};
use crate::mesh::base::counters::{Counter, DropReason};
use crate::mesh::crypto::session::{Keys, Privacy, Sessions};
use crate::mesh::link::fragments::{self, Reassembly};
use crate::mesh::link::neighbours::Neighbours;
use crate::mesh::{Adjacency, InterfaceId, Time, Transmit};
use crate::wire::{Error, Fragment, Frame, Mac, PACKET_OVERHEAD, Sealed, Tlv};

/// IPv6 needs this much; shorter links are bridged by fragments.
const MIN_PACKET_MTU: usize = 1280;
/// Ethernet's.
const MAX_PACKET_MTU: u16 = 1500;

/// A frame as it came off an interface.
#[derive(Clone, Copy, Debug)]
pub struct Received<'a> {
    pub interface: InterfaceId,
    pub from: Mac,
    pub by_broadcast: bool,
    pub bytes: &'a [u8],
}

/// The latest frame of each kind that points at a mistake in someone's set-up.
#[derive(Clone, Copy, Debug, Default)]
pub struct Oddities {
    pub other_version: Option<(Mac, Time)>,
    pub other_key: Option<(Mac, Time)>,
    pub own_frame: Option<(Mac, Time)>,
}

#[derive(Default)]
pub struct Air {
    /// Present on a private mesh.
    sessions: Option<Sessions>,
    reassembly: Reassembly,
    /// Numbers the frames that are cut up.
    fragmented_frames: u16,
    /// Frames that are ready to leave.
    departures: VecDeque<Transmit>,
    oddities: Oddities,
}

impl Air {
    pub fn set_keys(&mut self, keys: Option<&Keys>) {
        match (&mut self.sessions, keys) {
            (Some(sessions), Some(keys)) if sessions.has_keys() => sessions.set_keys(keys),
            _ => self.sessions = keys.map(Sessions::new),
        }
    }

    /// `None` if there is no key at all.
    pub fn privacy(&self) -> Option<Privacy> {
        self.sessions.as_ref().map(|sessions| sessions.privacy)
    }

    pub fn oddities(&self) -> Oddities {
        self.oddities
    }

    /// What sealing adds to each frame that this node sends.
    pub fn seal_overhead(&self) -> usize {
        match self.privacy() {
            Some(Privacy::ReadsOpen | Privacy::Full) => Sealed::OVERHEAD,
            Some(Privacy::ReadsSealed) | None => 0,
        }
    }

    /// The longest IP packet that fits one frame on each interface. A tunnel cuts it in two.
    pub fn packet_mtu(&self, cx: &Context) -> usize {
        let local = cx.interfaces().filter(|interface| interface.kind.is_local());
        let smallest = local.map(|interface| interface.mtu).min();
        let link_mtu = usize::from(smallest.unwrap_or(MAX_PACKET_MTU));
        (link_mtu - PACKET_OVERHEAD - self.seal_overhead())
            .clamp(MIN_PACKET_MTU, MAX_PACKET_MTU.into())
    }

    /// Holds each interface's frames to what every neighbour there can take.
    pub fn update_frame_limits(&self, cx: &mut Context, neighbours: &Neighbours) {
        for id in cx.interface_ids() {
            let Some(interface) = cx.interface(id) else { continue };
            let theirs = neighbours.on(id).map(|neighbour| neighbour.mtu);
            let frame_limit =
                usize::from(theirs.fold(interface.mtu, u16::min)) - self.seal_overhead();
            cx.set_interface(id, Some(Interface { frame_limit, ..interface }));
        }
    }

    /// Checks a frame, and decrypts a sealed one into `plain`. `None` if it leaves nothing to read.
    /// On a private mesh, nothing that fails here touches any table.
    pub fn admit<'a>(
        &mut self,
        cx: &mut Context,
        received: Received<'a>,
        plain: &'a mut Vec<u8>,
    ) -> Result<Option<(Arrival, Frame<'a>)>, DropReason> {
        let Some(interface) = cx.interface(received.interface) else { return Ok(None) };
        let frame = parse(received.bytes)?;
        let from =
            Adjacency { interface: received.interface, mac: received.from, id: frame.sender };
        let arrival = Arrival { from, by_broadcast: received.by_broadcast };
        let Some(sealed) = frame.sealed else {
            if self.privacy() == Some(Privacy::Full) {
                return Err(DropReason::OtherKey);
            }
            return Ok(Some((arrival, frame)));
        };
        let sessions = self.sessions.as_mut().ok_or(DropReason::OtherKey)?;
        let to = if received.by_broadcast { Mac::BROADCAST } else { interface.mac };
        if !sessions.open(cx, from, to, sealed, plain)? {
            return Ok(None);
        }
        Ok(Some((arrival, Frame { body: plain, ..frame })))
    }

    /// Counts a frame that was refused, and remembers its sender if that points at a mistake.
    pub fn note_refusal(&mut self, cx: &mut Context, from: Mac, reason: DropReason) {
        let sighting = Some((from, cx.now()));
        match reason {
            DropReason::OtherVersion => self.oddities.other_version = sighting,
            DropReason::OtherKey => self.oddities.other_key = sighting,
            DropReason::OwnFrame => self.oddities.own_frame = sighting,
            _ => {}
        }
        cx.counters().count_drop(reason);
    }

    /// The whole frame, if this was its last piece.
    pub fn reassemble(
        &mut self,
        now: Time,
        from: Adjacency,
        piece: Fragment<'_>,
    ) -> Option<Vec<u8>> {
        self.reassembly.add(now, from, piece)
    }

    /// Gives up on the frames whose other pieces are overdue.
    pub fn expire(&mut self, cx: &mut Context) {
        let lost = self.reassembly.expire(cx.now());
        cx.counters().count_drops(DropReason::Incomplete, lost);
    }

    /// Sends bytes as they are, whatever the key.
    pub fn send_unsealed(&mut self, interface: InterfaceId, to: Mac, bytes: Vec<u8>) {
        self.departures.push_back(Transmit { interface, to, limit: bytes.len(), bytes });
    }

    /// The next frame of the context's outbox, cut to fit its link and sealed.
    pub fn next_frame(&mut self, cx: &mut Context) -> Option<Transmit> {
        while self.departures.is_empty() {
            let frame = cx.take_frame()?;
            self.fit_to_link(cx, frame);
        }
        let frame = self.departures.pop_front()?;
        cx.counters().count(Counter::FramesSent);
        cx.counters().add(Counter::BytesSent, frame.bytes.len());
        Some(frame)
    }

    fn fit_to_link(&mut self, cx: &mut Context, frame: Transmit) {
        let Some(Interface { mac, frame_limit: limit, .. }) = cx.interface(frame.interface) else {
            cx.counters().count_drop(DropReason::SendFailed);
            return;
        };
        let limit = limit.min(frame.limit);
        if frame.bytes.len() <= limit {
            self.depart(cx, frame, mac);
            return;
        }
        self.fragmented_frames = self.fragmented_frames.wrapping_add(1);
        for piece in fragments::split(&frame.bytes, self.fragmented_frames, limit) {
            let bytes = cx.frame().with(Tlv::Fragment(piece)).finish();
            self.depart(cx, Transmit { bytes, ..frame }, mac);
        }
        cx.recycle(frame.bytes);
    }

    fn depart(&mut self, cx: &mut Context, mut frame: Transmit, from: Mac) {
        if let Some(sessions) = &mut self.sessions {
            if let Err(reason) = sessions.close(&mut frame.bytes, from, frame.to) {
                cx.counters().count_drop(reason);
                return;
            }
        }
        self.departures.push_back(frame);
    }
}

pub fn parse(bytes: &[u8]) -> Result<Frame<'_>, DropReason> {
    Frame::parse(bytes).map_err(|error| match error {
        Error::Malformed => DropReason::Malformed,
        Error::Unsupported => DropReason::OtherVersion,
    })
}
