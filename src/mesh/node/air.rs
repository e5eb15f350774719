//! The node's side toward the air: frames in and frames out.

use super::Node;
use crate::mesh::commons::Interface;
use crate::mesh::counters::{Loss, Tally};
use crate::mesh::directory::Learned;
use crate::mesh::link::fragments;
use crate::mesh::profile::Arrival;
use crate::mesh::{Adjacency, Time, Transmit};
use crate::wire::{Error, Frame, List, Mac, Name, Part};

/// A frame as it came off an interface.
#[derive(Clone, Copy, Debug)]
pub struct Received<'a> {
    pub interface: usize,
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

impl Node {
    pub fn handle_frame(&mut self, now: Time, received: Received<'_>) {
        self.stir(now);
        self.commons.counters.count(Tally::FramesReceived);
        self.commons.counters.add(Tally::BytesReceived, received.bytes.len());
        if let Err(reason) = self.admit(received) {
            match reason {
                Loss::OtherVersion => self.oddities.other_version = Some((received.from, now)),
                Loss::OtherKey => self.oddities.other_key = Some((received.from, now)),
                Loss::OwnFrame => self.oddities.own_frame = Some((received.from, now)),
                _ => {}
            }
            self.commons.counters.lose(reason);
        }
    }

    /// On a private mesh, nothing that fails here touches any table.
    fn admit(&mut self, received: Received<'_>) -> Result<(), Loss> {
        let Some(&Some(interface)) = self.commons.interfaces.get(received.interface) else {
            return Ok(());
        };
        let frame = parse(received.bytes)?;
        let from =
            Adjacency { interface: received.interface, mac: received.from, id: frame.sender };
        let arrival = Arrival { from, by_broadcast: received.by_broadcast };
        match (&mut self.seal, frame.sealed) {
            (None, None) => self.read_frame(arrival, frame, true),
            (Some(seal), Some(sealed)) => {
                let to = if received.by_broadcast { Mac::BROADCAST } else { interface.mac };
                let mut plain = self.commons.copy(&[]);
                let outcome = match seal.open(&mut self.commons, from, to, sealed, &mut plain) {
                    Ok(true) => self.read_frame(arrival, Frame { body: &plain, ..frame }, true),
                    other => other.map(drop),
                };
                self.commons.recycle(plain);
                outcome
            }
            _ => Err(Loss::OtherKey),
        }
    }

    fn read_frame(
        &mut self,
        arrival: Arrival,
        frame: Frame<'_>,
        may_be_fragment: bool,
    ) -> Result<(), Loss> {
        let from = arrival.from;
        if frame.sender == self.commons.id {
            return self.read_frame_in_own_name(frame);
        }
        let now = self.commons.now;
        self.commons.neighbours.hear(now, from, frame.profile).ok_or(Loss::TableFull)?;

        let mut heard = None;
        for part in frame.parts() {
            let part = part.map_err(|_| Loss::Malformed)?;
            match part {
                Part::Hello(_) | Part::Name(_) => {
                    self.read_greeting(from, part);
                    heard = heard.or(List::parse(&[]).ok());
                }
                Part::Heard(tags) => heard = Some(tags),
                Part::Fragment(_) if !may_be_fragment => return Err(Loss::Malformed),
                Part::Fragment(piece) => {
                    if let Some(whole) = self.reassembly.add(now, from, piece) {
                        self.read_frame(arrival, parse(&whole)?, false)?;
                    }
                }
                _ if frame.profile != self.commons.profile => return Err(Loss::OtherProfile),
                Part::Hop(hop) if hop.receiver != self.commons.id => break,
                Part::Broadcast(packet) => {
                    self.broadcasts.receive(&mut self.commons, from, arrival.by_broadcast, packet)
                }
                Part::Record(record) => match self.commons.directory.learn(now, record) {
                    Learned::Outbid => self.presence.note_outbid(&self.commons, record),
                    Learned::NoRoom => self.commons.counters.lose(Loss::TableFull),
                    Learned::News | Learned::Nothing => {}
                },
                _ => {}
            }
            if frame.profile == self.commons.profile {
                self.profile.receive(&mut self.commons, arrival, part);
            }
        }
        if let Some(tags) = heard.filter(|_| frame.profile == self.commons.profile) {
            self.broadcasts.repair(&mut self.commons, from, tags);
        }
        Ok(())
    }

    /// Either our own frame, come back through a bridge or a second radio, or a twin's.
    fn read_frame_in_own_name(&mut self, frame: Frame<'_>) -> Result<(), Loss> {
        match frame.parts().next() {
            Some(Ok(Part::Hello(hello))) if hello.boot != self.commons.boot => {
                self.presence.note_twin(&self.commons, hello.boot);
                Ok(())
            }
            _ => Err(Loss::OwnFrame),
        }
    }

    fn read_greeting(&mut self, from: Adjacency, part: Part<'_>) {
        let (now, own_id) = (self.commons.now, self.commons.id);
        let Some(neighbour) = self.commons.neighbours.get_mut(from) else { return };
        match part {
            Part::Hello(hello) => {
                let old_mtu = neighbour.mtu;
                neighbour.hear_hello(now, own_id, hello);
                self.commons.channel.hear_hello(now, &hello);
                if neighbour.mtu != old_mtu {
                    self.update_frame_limits();
                }
            }
            Part::Name(name) => neighbour.name = Name::from_bytes(name),
            _ => {}
        }
    }

    pub(super) fn update_frame_limits(&mut self) {
        let overhead = self.seal_overhead();
        self.commons.seal_overhead = overhead;
        for (index, interface) in self.commons.interfaces.iter_mut().enumerate() {
            if let Some(interface) = interface {
                let theirs = self.commons.neighbours.on(index).map(|neighbour| neighbour.mtu);
                interface.frame_limit =
                    usize::from(theirs.fold(interface.mtu, u16::min)) - overhead;
            }
        }
    }

    pub fn poll_transmit(&mut self) -> Option<Transmit> {
        self.advance();
        while self.departures.is_empty() {
            let frame = self.commons.outbox.pop_front()?;
            self.fit_to_link(frame);
        }
        let frame = self.departures.pop_front()?;
        self.commons.counters.count(Tally::FramesSent);
        self.commons.counters.add(Tally::BytesSent, frame.bytes.len());
        Some(frame)
    }

    fn fit_to_link(&mut self, frame: Transmit) {
        let Some(&Some(Interface { mac, frame_limit: limit, .. })) =
            self.commons.interfaces.get(frame.interface)
        else {
            return self.commons.counters.lose(Loss::SendFailed);
        };
        let limit = limit.min(frame.limit);
        if frame.bytes.len() <= limit {
            return self.depart(frame, mac);
        }
        self.fragmented_frames = self.fragmented_frames.wrapping_add(1);
        for piece in fragments::split(&frame.bytes, self.fragmented_frames, limit) {
            let bytes = self.commons.frame().with(Part::Fragment(piece)).finish();
            self.depart(Transmit { bytes, ..frame }, mac);
        }
        self.commons.recycle(frame.bytes);
    }

    fn depart(&mut self, mut frame: Transmit, from: Mac) {
        match self.seal.as_mut().map_or(Ok(()), |seal| seal.close(&mut frame.bytes, from, frame.to))
        {
            Ok(()) => self.departures.push_back(frame),
            Err(reason) => self.commons.counters.lose(reason),
        }
    }
}

fn parse(bytes: &[u8]) -> Result<Frame<'_>, Loss> {
    Frame::parse(bytes).map_err(|error| match error {
        Error::Malformed => Loss::Malformed,
        Error::Unsupported => Loss::OtherVersion,
    })
}
