//! The way of a frame through the node: each of its TLVs goes to the part that it concerns.

use super::Node;
use super::parts::air::{Received, parse};
use crate::mesh::base::adjacency::Arrival;
use crate::mesh::base::counters::{Counter, DropReason};
use crate::mesh::routing::announce::Announcer;
use crate::mesh::routing::lsdb::Learned;
use crate::mesh::{Adjacency, Hooks, Time, Transmit};
use crate::wire::{Frame, List, Lsa, Name, Tlv};

impl<S: Hooks> Node<S> {
    pub fn handle_frame(&mut self, now: Time, received: Received<'_>) {
        self.begin_event(now);
        self.cx.counters().count(Counter::FramesReceived);
        self.cx.counters().add(Counter::BytesReceived, received.bytes.len());
        let mut plain = self.cx.copy(&[]);
        let outcome = match self.air.admit(&mut self.cx, received, &mut plain) {
            Ok(Some((arrival, frame))) => self.read_frame(arrival, frame, true),
            Ok(None) => Ok(()),
            Err(reason) => Err(reason),
        };
        self.cx.recycle(plain);
        if let Err(reason) = outcome {
            self.refuse_frame(received, reason);
        }
    }

    fn refuse_frame(&mut self, received: Received<'_>, reason: DropReason) {
        let now = self.cx.now();
        if reason == DropReason::OtherVersion
            && self.service.take_strange_frame(now, received.bytes)
        {
            return;
        }
        self.air.note_refusal(&mut self.cx, received.from, reason);
        if let (DropReason::OtherKey, Ok(frame)) = (reason, parse(received.bytes)) {
            if let Some(answer) = self.service.answer_outsider(now, frame.sender) {
                self.air.send_unsealed(received.interface, received.from, answer);
            }
        }
    }

    fn read_frame(
        &mut self,
        arrival: Arrival,
        frame: Frame<'_>,
        may_be_fragment: bool,
    ) -> Result<(), DropReason> {
        let from = arrival.from;
        if frame.sender == self.cx.id() {
            return self.read_frame_in_own_name(frame);
        }
        let now = self.cx.now();
        self.tables
            .neighbours
            .hear(now, from, self.cx.profile(), frame.profile)
            .ok_or(DropReason::TableFull)?;

        // The broadcasts that a hello's sender has had. With no list beside the hello, it has had none.
        let mut heard = None;
        for tlv in frame.tlvs() {
            let tlv = tlv.map_err(|_| DropReason::Malformed)?;
            match tlv {
                Tlv::Hello(_) | Tlv::Name(_) => {
                    self.read_greeting(from, tlv);
                    heard = heard.or(List::parse(&[]).ok());
                }
                Tlv::Heard(tags) => heard = Some(tags),
                Tlv::Fragment(_) if !may_be_fragment => return Err(DropReason::Malformed),
                Tlv::Fragment(piece) => {
                    if let Some(whole) = self.air.reassemble(now, from, piece) {
                        self.read_frame(arrival, parse(&whole)?, false)?;
                    }
                }
                _ if frame.profile != self.cx.profile() => return Err(DropReason::OtherProfile),
                Tlv::Hop(hop) if hop.receiver != self.cx.id() => break,
                Tlv::Board(digests) if self.profile.estimate(from.id).is_some() => {
                    self.service.hear_digests(from.id, digests)
                }
                Tlv::Broadcast(packet) => self.broadcasts.receive(
                    &mut self.cx,
                    &self.tables.neighbours,
                    &mut self.tables.delivery,
                    from,
                    arrival.by_broadcast,
                    packet,
                ),
                Tlv::Lsa(lsa) | Tlv::Evidence(lsa) => match self.tables.lsdb.learn(now, lsa) {
                    Learned::SequenceBumped => self.hear_rival(lsa),
                    Learned::News if lsa.kind == Lsa::ANNOUNCEMENT => {
                        self.consider_announcement(lsa.origin)
                    }
                    Learned::NoRoom => self.cx.counters().count_drop(DropReason::TableFull),
                    Learned::News | Learned::Nothing => {}
                },
                _ => {}
            }
            if frame.profile == self.cx.profile() {
                self.profile.receive(&mut self.cx, &mut self.tables, arrival, tlv);
            }
        }
        if frame.profile == self.cx.profile() {
            if let Some(tags) = heard {
                self.broadcasts.repair(&mut self.cx, &self.tables.neighbours, from, tags);
            }
        }
        Ok(())
    }

    /// Either our own frame, come back through a bridge or a second radio, or that of a node with our id.
    fn read_frame_in_own_name(&mut self, frame: Frame<'_>) -> Result<(), DropReason> {
        match frame.tlvs().next() {
            Some(Ok(Tlv::Hello(hello))) if hello.boot != self.cx.boot() => {
                self.announcer.rivalry.hear_hello(self.cx.now(), hello.boot);
                // No database is shared with such a neighbour, so it is told directly who we are.
                let Some(own) = self.tables.lsdb.lsa(self.cx.id(), Lsa::ANNOUNCEMENT) else {
                    return Ok(());
                };
                if self.announcer.rivalry.may_answer(self.cx.now()) {
                    let frame = self.cx.frame().with(Tlv::Lsa(own));
                    self.cx.broadcast(frame);
                }
                Ok(())
            }
            Some(Ok(Tlv::Lsa(lsa)))
                if lsa.origin == self.cx.id()
                    && self.announcer.rivalry.boot(self.cx.now()).is_some() =>
            {
                self.hear_rival(lsa);
                Ok(())
            }
            _ => Err(DropReason::OwnFrame),
        }
    }

    fn hear_rival(&mut self, lsa: Lsa<'_>) {
        if lsa.kind == Lsa::ANNOUNCEMENT {
            let Announcer { rivalry, identity, .. } = &mut self.announcer;
            rivalry.hear_announcement(self.cx.now(), identity, self.cx.boot(), lsa.body);
        }
    }

    fn read_greeting(&mut self, from: Adjacency, tlv: Tlv<'_>) {
        let now = self.cx.now();
        let own_id = self.cx.id();
        let Some(neighbour) = self.tables.neighbours.get_mut(from) else { return };
        match tlv {
            Tlv::Hello(hello) => {
                let old_mtu = neighbour.mtu;
                neighbour.hear_hello(now, own_id, hello);
                self.cx.channel_mut(from.interface).hear_hello(now, &hello);
                if neighbour.mtu != old_mtu {
                    self.update_frame_limits();
                }
            }
            Tlv::Name(name) => neighbour.name = Name::from_bytes(name),
            _ => {}
        }
    }

    pub fn poll_transmit(&mut self) -> Option<Transmit> {
        self.advance();
        self.air.next_frame(&mut self.cx)
    }
}
