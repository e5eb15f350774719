//! What a link sends: bundles of packets, probes and acknowledgements.

use super::congestion::{Contention, MIN_WINDOW};
use super::lane::Tolerance;
use super::liveness::{HAIL_URGENCY, Probe};
use super::neighbours::Neighbours;
use super::rate::{ASSUMED_AIRTIME, MIN_BYTES};
use super::retransmission::Content;
use super::{Link, Packet};
use crate::mesh::base::context::Context;
use crate::mesh::base::counters::{Counter, DropReason};
use crate::mesh::{Span, Time, TokenBucket};
use crate::wire::{Frame, FrameBuilder, Hop, Mac, Mode, Order, Tlv, Urgency};

/// All that a frame of packets needs beside them.
const HEADERS_LEN: usize = Frame::HEADER_LEN + Hop::ORDERED_LEN;
/// TCP's acknowledgements wait no longer for company. It is half of TCP's own delay for them.
const MAX_PACKING_TIME: Span = Span::millis(20);
/// The probes of all the routers in earshot take at most one part in this many of the channel.
const PROBE_SHARE: u32 = 400;
/// A link is measured once it has lasted this long. Many of a moving router's do not.
const PROBE_AFTER: Span = Span::secs(2);
/// A queue that stands for this long is a transfer's, however slow the link.
const STANDING_QUEUE: Span = Span::millis(500);
/// A link that loses more is not worth measuring: its hellos already price it out.
const MAX_PROBED_ETX: u16 = 20;
/// Where a poor link is the only way, these stand in for the retries that a unicast would get.
const VITAL_HAILS: usize = 5;
/// Far enough apart not to meet the same burst of other traffic.
const PROBE_GAP: Span = Span::millis(60);

/// News that rides with packets, because the neighbour needs it in order to route them.
#[derive(Default)]
pub struct Piggyback {
    /// Changes with the news.
    pub number: u32,
    /// Whole TLVs, as they go in a frame.
    pub tlvs: Vec<u8>,
}

/// What all of a node's links share.
pub struct SharedLimits<'a> {
    pub piggyback: &'a Piggyback,
    pub neighbours: &'a Neighbours,
    pub probes: &'a mut TokenBucket,
    /// Whether the node can keep more packets in flight than each link's minimum.
    pub has_memory: bool,
    /// Takes the packets that have been sent too often, or for too long.
    pub exhausted: &'a mut Vec<Packet>,
}

impl Link {
    /// Sends what is due and allowed, and returns when there may be more to do.
    pub fn transmit(&mut self, cx: &mut Context, shared: &mut SharedLimits<'_>) -> Time {
        let now = cx.now();
        let mut deadline = Time::NEVER;
        if self.is_up() && !self.liveness.is_in_doubt() {
            deadline = self.probe_size(cx);
            deadline = deadline.min(self.probe_rate(cx, shared.probes, shared.neighbours));
            deadline = deadline.min(self.send_bundles(cx, shared));
        }
        if now >= self.liveness.probe_at() {
            let heard_at = shared.neighbours.get(self.peer).map_or(Time::ZERO, |n| n.last_heard);
            let probe = self.liveness.send_probe(now, heard_at);
            self.ask_for_answer(cx, probe);
        }
        if now >= self.acks.due {
            self.send_ack(cx);
        }
        let timers = [
            self.overdue_at(self.channel(cx).delay()),
            self.stall_at(self.channel(cx).delay()),
            self.liveness.probe_at(),
            self.acks.due,
            self.reorder.deadline(self.reorder_patience()),
        ];
        timers.into_iter().fold(deadline, Time::min)
    }

    fn ask_for_answer(&mut self, cx: &mut Context, probe: Probe) {
        let is_only_way = self.routing.is_needed || self.routing.detour.is_none();
        let (to, urgency, copies) = match probe {
            Probe::Unicast => (self.peer.mac, Urgency::Now, 1),
            Probe::Broadcast => (Mac::BROADCAST, Urgency::Now, 1),
            Probe::Hail if is_only_way => (Mac::BROADCAST, HAIL_URGENCY, VITAL_HAILS),
            Probe::Hail => (Mac::BROADCAST, HAIL_URGENCY, 1),
        };
        for _ in 0..copies {
            self.send_probe(cx, to, 0, Content::Probe, urgency);
        }
    }

    pub(super) fn window(&self, cx: &Context) -> usize {
        self.congestion.window(Contention {
            airtime: self.rate.airtime(ASSUMED_AIRTIME),
            contenders: self.routing.contenders,
            is_shared: self.channel(cx).is_shared(cx.now()),
        })
    }

    fn frame_room(&self, cx: &Context) -> usize {
        cx.frame_limit(self.peer.interface).min(self.frame_limit(cx))
    }

    /// Returns until when a part-filled frame waits for company.
    fn send_bundles(&mut self, cx: &mut Context, shared: &mut SharedLimits<'_>) -> Time {
        let now = cx.now();
        while let Some(number) =
            self.flight.next_resend(now, |packet| shared.exhausted.push(packet))
        {
            cx.counters().add(Counter::Retransmitted, self.flight.packets(number).len());
            self.send_bundle(cx, number, Urgency::Now, shared.piggyback);
        }
        while self.queue.len() > 0 {
            let window = if shared.has_memory { self.window(cx) } else { MIN_WINDOW };
            if self.flight.frames().len() >= window || !self.flight.may_open_bundle() {
                self.congestion.note_limited();
                if now - self.queue.occupied_since() > STANDING_QUEUE && self.queue.len() > window {
                    cx.channel_mut(self.peer.interface).note_load(now);
                }
                break;
            }
            let room = self.frame_room(cx);
            // Nagle's rule: the answer that is awaited lets out all that has gathered, as one frame.
            let is_awaiting_answer = !self.flight.frames().is_empty();
            if self.channel(cx).is_jammed(now) && is_awaiting_answer && self.queue.bytes() < room {
                break;
            }
            let full_at = self.queue.occupied_since() + self.packing_time();
            // An acknowledgement that is due takes a frame anyway.
            if self.queue.bytes() < room / 2 && now < full_at.min(self.acks.due) {
                return full_at;
            }
            let is_filling = (self.flight.unasked() + 1) * 2 >= window;
            let urgency = if is_filling
                || (self.cost.is_losing_frames() && !self.channel(cx).is_congested(cx.now()))
            {
                Urgency::Soon
            } else {
                self.acks.least_urgency(now)
            };

            let Some(number) = self.pack(cx, room) else { break };
            self.send_bundle(cx, number, urgency, shared.piggyback);
        }
        Time::NEVER
    }

    /// On a busy channel, each frame of TCP's acknowledgements takes a turn from the data.
    fn packing_time(&self) -> Span {
        if !self.queue.has_only_acks() {
            return Span::ZERO;
        }
        (self.round_trip.queue_delay() / 2).min(MAX_PACKING_TIME)
    }

    fn pack(&mut self, cx: &mut Context, frame_room: usize) -> Option<u16> {
        let now = cx.now();
        let tolerance = Tolerance::for_round_trip(self.round_trip.smoothed());
        let mut discard = |packet: Packet| cx.discard(packet.payload, DropReason::QueueDelay);
        let mut len = 0;
        let mut wait = Span::ZERO;
        let number = self.flight.open_bundle(std::iter::from_fn(|| {
            // The first packet goes whatever its size: the frame is cut to fit later.
            let room =
                if len == 0 { usize::MAX } else { frame_room.saturating_sub(HEADERS_LEN + len) };
            let packet = self.queue.pop(now, room, tolerance, &mut discard)?;
            len += packet.wire_len();
            wait = wait.max(now - packet.queued);
            Some(packet)
        }))?;
        self.is_overloaded = tolerance.is_overload(wait);
        Some(number)
    }

    fn send_bundle(
        &mut self,
        cx: &mut Context,
        number: u16,
        urgency: Urgency,
        piggyback: &Piggyback,
    ) {
        let now = cx.now();
        let packets = self.flight.packets(number);
        let order = self.flight.order(number);
        let len = HEADERS_LEN + packets.iter().map(Packet::wire_len).sum::<usize>();
        let mut spare = self.frame_room(cx).checked_sub(len).unwrap_or(usize::MAX);
        let has_had_it = self.piggyback_sent.replace(piggyback.number) == Some(piggyback.number);
        let mut news = if has_had_it { &[] } else { &piggyback.tlvs[..] };
        if news.len() > spare {
            let mut frame = self.open_frame(cx, None, None, true);
            frame.append(std::mem::take(&mut news));
            self.send(cx, self.address(), frame);
        }
        spare -= news.len();
        let mut frame = self.open_frame(cx, Some(urgency), Some(order), spare >= Hop::ACK_LEN);
        frame.append(news);
        for packet in self.flight.packets(number) {
            frame.push(Tlv::Data(packet.as_data(Mode::Unicast)));
        }
        cx.channel_mut(self.peer.interface).note_bytes(now, frame.len());
        self.flight.record(cx.now(), frame.len(), urgency, Content::Bundle(number));
        self.send(cx, self.address(), frame);
    }

    fn probe_size(&mut self, cx: &mut Context) -> Time {
        if cx.now() < self.frame_size.probe_at() {
            return self.frame_size.probe_at();
        }
        if let Some(len) = self.frame_size.take_probe() {
            self.send_probe(cx, self.address(), len, Content::SizeProbe, Urgency::Whenever);
            // If the long one vanishes, the answer to this one says so at once.
            self.send_probe(cx, self.address(), 0, Content::Probe, Urgency::Now);
        }
        self.frame_size.probe_at()
    }

    /// A short probe, for the idle round trip, takes turns with full frames.
    fn probe_rate(
        &mut self,
        cx: &mut Context,
        tokens: &mut TokenBucket,
        neighbours: &Neighbours,
    ) -> Time {
        let now = cx.now();
        let is_probed = self.cost.etx() <= MAX_PROBED_ETX
            && (self.routing.is_on_route || self.rate.is_slow())
            && now - self.up_since >= PROBE_AFTER
            && (self.routing.has_fallback || !self.channel(cx).is_near_motion(now))
            && !self.liveness.uses_broadcast();
        let frames = self.rate.wanted_probe(
            now,
            self.channel(cx).is_congested(cx.now()),
            self.routing.has_fallback,
        );
        let Some(frames) = frames else { return Time::NEVER };
        if !is_probed || self.frame_room(cx) < MIN_BYTES {
            return Time::NEVER;
        }
        if now < self.rate_probe_at {
            return self.rate_probe_at;
        }
        if self.flight.frames().len() >= MIN_WINDOW {
            return Time::NEVER;
        }
        let airtime = self.rate.airtime(ASSUMED_AIRTIME * 4) * frames as u32;
        let crowd = neighbours.on(self.peer.interface).count() as u32 + 1;
        if self.is_train_next {
            self.rate.note_probe(now);
            let len = self.frame_room(cx);
            for left in (0..frames).rev() {
                let urgency = if left == 0 { Urgency::Now } else { Urgency::Whenever };
                self.send_probe(cx, self.peer.mac, len, Content::Probe, urgency);
            }
        } else if tokens.take(now, airtime * PROBE_SHARE * crowd) {
            self.send_probe(cx, self.peer.mac, 0, Content::Probe, Urgency::Now);
        } else {
            return Time::NEVER;
        }
        let gap = PROBE_GAP + PROBE_GAP.jitter(cx.rng()) + self.round_trip.smoothed();
        self.rate_probe_at = now + gap;
        self.is_train_next = !self.is_train_next;
        self.rate_probe_at
    }

    fn send_probe(
        &mut self,
        cx: &mut Context,
        to: Mac,
        len: usize,
        content: Content,
        urgency: Urgency,
    ) {
        let mut frame = self.open_frame(cx, Some(urgency), None, len == 0);
        frame.pad_to(len);
        self.flight.record(cx.now(), frame.len(), urgency, content);
        cx.send(self.peer.interface, to, frame);
    }

    pub(super) fn send_ack(&mut self, cx: &mut Context) {
        let frame = self.open_frame(cx, None, None, true);
        let to = if self.answers_by_broadcast { Mac::BROADCAST } else { self.address() };
        self.send(cx, to, frame);
    }

    fn open_frame(
        &mut self,
        cx: &mut Context,
        urgency: Option<Urgency>,
        order: Option<Order>,
        has_room_for_ack: bool,
    ) -> FrameBuilder {
        let answer = if has_room_for_ack { self.acks.report(cx.now()) } else { None };
        cx.frame().with(Tlv::Hop(Hop {
            receiver: self.peer.id,
            sequence: urgency.map(|urgency| (self.flight.next_sequence(), urgency)),
            order,
            ack: answer.map(|(ack, _)| ack),
            delay_fraction: answer.map(|(_, fraction)| fraction),
            congested: answer.is_some() && std::mem::take(&mut self.is_pushing),
        }))
    }

    fn send(&self, cx: &mut Context, to: Mac, frame: FrameBuilder) {
        cx.send_within(self.frame_limit(cx), self.peer.interface, to, frame);
    }
}
