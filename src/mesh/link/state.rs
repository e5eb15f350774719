//! One link's state, and the decisions to prove it, keep it or give it up.

use log::debug;

use super::acks::Acks;
use super::congestion::Congestion;
use super::cost::{CostEstimator, etx_of};
use super::frame_size::{self, FrameSize};
use super::liveness::{Change, Liveness};
use super::neighbours::{self, Neighbour, Neighbours};
use super::packet::Packet;
use super::queue::{self, Queue};
use super::rate::{BitRate, Rate};
use super::reorder::Reorder;
use super::report::LinkReport;
use super::retransmission::Flight;
use super::round_trip::RoundTrip;
use crate::mesh::base::channel::Channel;
use crate::mesh::base::context::Context;
use crate::mesh::base::counters::{Counter, DropReason};
use crate::mesh::{Adjacency, Span, Time, TokenBucket};
use crate::wire::{Boot, Cost, Mac, Order};

/// A resend has this long, and three round trips, before the packets behind it go on.
const REORDER_PATIENCE: Span = Span::millis(100);
/// Above this ETX, in tenths, a full frame that is lost by its length fails every third try.
const WEAK_ETX: u16 = 12;
/// Above this, a quarter of the hellos are lost each way.
const POOR_ETX: u16 = 17;
/// An idle link that really is long is then timed about once a minute.
const MAX_RETIMINGS: u8 = 6;
/// A link is let go at this many times its detour. With less, chance takes poor ones up and down.
const LET_GO: u32 = 6;
/// Leaves a packet time for several detours. Much less, and a full channel sets off a storm of them.
const MAX_SILENCE: Span = Span::millis(250);

pub struct Link {
    pub peer: Adjacency,
    pub(super) boot: Option<Boot>,
    pub(super) liveness: Liveness,
    pub(super) queue: Queue,
    pub(super) flight: Flight,
    pub(super) congestion: Congestion,
    pub(super) round_trip: RoundTrip,
    pub(super) rate: Rate,
    pub(super) frame_size: FrameSize,
    pub(super) cost: CostEstimator,
    pub(super) acks: Acks,
    pub(super) reorder: Reorder,
    /// Whether the frame that we owe an answer came by broadcast.
    pub(super) answers_by_broadcast: bool,
    /// The bundle that the frame being read belongs to, if its packets must wait.
    pub(super) holding: Option<Order>,
    /// Since when the bytes of a long transfer have been counted, and their sum.
    pub(super) transfer_since: Time,
    pub(super) transfer_bytes: usize,
    pub(super) up_since: Time,
    /// When the neighbour last sent a hello, or a frame to us.
    pub(super) heard_at: Time,
    /// How often it has been timed for looking long.
    pub(super) retimings: u8,

    /// As of the last review.
    pub(super) routing: RoutingView,
    /// The ETX at which the rate was last found. A far better one voids it.
    pub(super) rated_at_etx: u16,
    /// When the next probe of the rate may leave, and whether it is a train.
    pub(super) rate_probe_at: Time,
    pub(super) is_train_next: bool,
    /// The last piggyback that this neighbour was handed.
    pub(super) piggyback_sent: Option<u32>,
    /// Whether packets wait here for longer than any sender that heeds drops would make them.
    pub(super) is_overloaded: bool,
    /// Whether its packets have piled up here since we last told it so.
    pub(super) is_pushing: bool,
}

/// What the rest of the node knows about a link's worth.
#[derive(Clone, Copy, Debug, Default)]
pub struct RoutingView {
    /// The effective distance of the best way round it.
    pub detour: Option<u32>,
    /// There is no sound way to the neighbour.
    pub is_needed: bool,
    /// The neighbour says that it has lost the link.
    pub is_doubted: bool,
    /// The neighbours on its interface that carry load.
    pub contenders: usize,
    /// It is the best way to the neighbour.
    pub is_on_route: bool,
    /// Another link to the same neighbour is up.
    pub has_fallback: bool,
}

impl Link {
    pub fn new(peer: Adjacency, first_sequence: u16) -> Self {
        Self {
            peer,
            boot: None,
            liveness: Liveness::UNPROVEN,
            queue: Queue::default(),
            flight: Flight::new(first_sequence),
            congestion: Congestion::new(),
            round_trip: RoundTrip::UNKNOWN,
            rate: Rate::default(),
            frame_size: FrameSize::default(),
            cost: CostEstimator::UNKNOWN,
            acks: Acks::NONE,
            reorder: Reorder::default(),
            answers_by_broadcast: false,
            holding: None,
            transfer_since: Time::ZERO,
            transfer_bytes: 0,
            up_since: Time::ZERO,
            heard_at: Time::ZERO,
            retimings: 0,

            routing: RoutingView::default(),
            rated_at_etx: 0,
            rate_probe_at: Time::ZERO,
            is_train_next: false,
            piggyback_sent: None,
            is_overloaded: false,
            is_pushing: false,
        }
    }

    #[cfg(test)]
    pub fn proven(peer: Adjacency) -> Self {
        let mut link = Self::new(peer, 0);
        link.liveness.hear_answer(Time::ZERO, false);
        link
    }

    pub fn channel<'a>(&self, cx: &'a Context) -> &'a Channel {
        cx.channel(self.peer.interface)
    }

    pub fn is_up(&self) -> bool {
        self.liveness.is_up()
    }

    pub fn is_stalled(&self) -> bool {
        self.liveness.is_stalled()
    }

    pub fn is_lost(&self) -> bool {
        self.liveness.is_lost()
    }

    pub fn is_poor(&self) -> bool {
        self.is_up() && self.cost.etx() > POOR_ETX
    }

    /// Whether it was measured to be slower than the way round it, and `advertised` hides that.
    pub fn is_false_shortcut(&self, advertised: Cost) -> bool {
        let Some(detour) = self.routing.detour else { return false };
        self.rate.is_slow() && u32::from(advertised) <= detour && detour < self.cost().into()
    }

    pub fn address(&self) -> Mac {
        if self.liveness.uses_broadcast() { Mac::BROADCAST } else { self.peer.mac }
    }

    pub fn cost(&self) -> Cost {
        self.cost.of(&self.rate, self.round_trip.floor(), self.liveness.uses_broadcast())
    }

    pub fn report(&self) -> LinkReport {
        LinkReport {
            state: self.liveness.state(),
            cost: if self.is_up() { Some(self.cost()) } else { None },
            etx: self.cost.etx(),
            rate: self.rate.report(),
            round_trip: self.round_trip.floor(),
            longest_frame: self.frame_size.hard_limit(),
        }
    }

    /// Frames that are longer are cut up.
    pub fn frame_limit(&self, cx: &Context) -> usize {
        let is_weak = self.cost.etx() > WEAK_ETX || (self.rate.is_slow() && self.cost.has_losses());
        if is_weak && self.channel(cx).loses_long_frames(cx.now()) {
            return frame_size::SAFE_LEN;
        }
        self.frame_size.limit()
    }

    pub fn is_overloaded(&self) -> bool {
        self.is_overloaded && self.queue.len() > 0
    }

    /// Tells the neighbour that its packets are piling up here.
    pub fn push_back(&mut self) {
        self.is_pushing = true;
    }

    pub fn queued(&self) -> usize {
        self.queue.len()
    }

    pub fn in_flight(&self) -> usize {
        self.flight.packet_count()
    }

    pub fn enqueue(&mut self, cx: &mut Context, packet: Packet) {
        if self.queue.len() >= queue::MAX_PACKETS {
            self.shed(cx);
        }
        let now = cx.now();
        if !packet.is_bare_ack {
            cx.channel_mut(self.peer.interface).note_flow(now, packet.flow);
        }
        self.queue.push(now, packet);
    }

    pub fn shed(&mut self, cx: &mut Context) {
        self.is_overloaded = true;
        if let Some(packet) = self.queue.shed() {
            cx.discard(packet.payload, DropReason::QueueFull);
        }
    }

    /// Takes out the packets that are to go another way, those that may have arrived included.
    pub fn withdraw(&mut self, is_chosen: impl Fn(&Packet) -> bool, out: &mut Vec<Packet>) {
        self.flight.withdraw(&is_chosen, out);
        let mut queue = std::mem::take(&mut self.queue);
        while let Some(packet) = queue.shed() {
            if is_chosen(&packet) {
                out.push(packet)
            } else {
                self.queue.push(packet.queued, packet)
            }
        }
    }

    pub fn hint_rate(&mut self, kbits: u32) {
        self.rate.hint(kbits);
    }

    /// Frames of this length that ask for no acknowledgement seem not to arrive.
    pub fn suspect_frame_size(&mut self, cx: &Context, len: usize) {
        if len > frame_size::SAFE_LEN && !self.frame_size.is_searching() {
            self.frame_size.suspect(cx.now(), cx.frame_limit(self.peer.interface));
        }
    }

    /// Lets old losses fade, also on a link that they have driven the traffic from.
    pub fn decay_losses(&mut self) {
        self.cost.note_frame(true);
    }

    pub fn hear_hello(&mut self, now: Time, boot: Boot) {
        self.heard_at = now;
        let has_rebooted = self.boot.replace(boot).is_some_and(|old| old != boot);
        if has_rebooted {
            self.acks = Acks::NONE;
        }
        self.liveness.hear_hello(now, has_rebooted);
    }

    /// Makes sure that a link which is up still works.
    pub fn check(&mut self, now: Time) {
        if self.flight.frames().is_empty() {
            self.liveness.check(now);
        }
    }

    /// Proves the link if it is worth having, or lets it go.
    pub fn reconsider(
        &mut self,
        now: Time,
        neighbour: &Neighbour,
        routing: RoutingView,
        channel: &Channel,
    ) {
        let is_loaded = channel.is_congested(now);
        self.routing = routing;
        let etx = etx_of(neighbour, now);
        self.cost.review(etx, is_loaded && self.is_up());
        if !self.rate.is_slow() {
            self.rated_at_etx = self.cost.etx();
        } else if self.cost.etx() * 2 <= self.rated_at_etx && !is_loaded {
            self.rate.forget();
        }
        // A slow link is kept all the same: only one that is up can be found to have got quicker.
        let unrated = self.cost.of(&Rate::default(), None, self.liveness.uses_broadcast());
        let cost = u32::from(self.cost().min(unrated));
        // A lossy link is often silent for longer.
        let longest_silence = neighbour.hello_interval * (9 + u32::from(etx / 8).min(14)) / 4;
        let is_silent = now - neighbour.last_heard > longest_silence;

        if !self.is_up() {
            let is_better = routing.detour.is_none_or(|detour| cost * 2 < detour * 3);
            let is_audible =
                neighbour.inbound(now).min(neighbour.outbound) >= neighbours::AUDIBLE && !is_silent;
            self.liveness.schedule_proof(
                now,
                routing.is_needed || (is_better && !is_silent),
                is_audible,
            );
        } else if routing.detour.is_some_and(|detour| cost > detour * LET_GO) && self.is_idle() {
            debug!("link to {} is let go, as a detour is far cheaper; {self}", self.peer);
            self.liveness.let_go();
        } else if (is_silent || routing.is_doubted)
            && routing.detour.is_some()
            && self.is_idle()
            && channel.is_near_motion(now)
        {
            // Probes that nobody answers take all of the radio's tries, and links fade every second.
            debug!("link to {} is let go, as it has faded while idle; {self}", self.peer);
            self.liveness.let_go();
        } else if is_silent || routing.is_doubted || self.liveness.is_unicast_retrial_due(now) {
            self.check(now);
        } else if self.round_trip.is_suspect()
            && channel.is_quiet(now)
            && now - self.liveness.answered_at() > Span::secs(1 << self.retimings)
        {
            // A link that looks slow gets no traffic, and so would never be found to be quick.
            self.retimings = (self.retimings + 1).min(MAX_RETIMINGS);
            self.check(now);
        }
    }

    pub(super) fn reorder_patience(&self) -> Span {
        REORDER_PATIENCE + self.round_trip.smoothed() * 3
    }

    pub(super) fn is_idle(&self) -> bool {
        self.flight.frames().is_empty() && self.flight.packet_count() + self.queue.len() == 0
    }

    pub(super) fn ration_proof(&mut self, cx: &Context, tokens: &mut TokenBucket) {
        self.liveness.ration_proof(cx.now(), tokens, self.channel(cx).delay(), self.cost.etx());
    }

    pub(super) fn overdue_at(&self, channel_delay: Span) -> Time {
        let wait = self.round_trip.timeout(channel_delay);
        let for_frames = || self.flight.overdue_at(wait, self.liveness.answered_at());
        self.liveness.probe_deadline(wait).unwrap_or_else(for_frames)
    }

    /// When its packets go another way, however long past jitter says that an answer may take.
    pub(super) fn stall_at(&self, channel_delay: Span) -> Time {
        if !self.is_up() || self.is_stalled() {
            return Time::NEVER;
        }
        let Some(oldest) = self.flight.frames().front() else { return Time::NEVER };
        let patience = MAX_SILENCE + self.round_trip.min() * 2 + channel_delay * 4;
        oldest.at.max(self.heard_at) + patience
    }

    /// Acts on an answer that is overdue. A link that is lost puts its packets in `stranded`.
    pub fn time_out(
        &mut self,
        cx: &mut Context,
        neighbours: &Neighbours,
        stranded: &mut Vec<Packet>,
    ) -> Option<Change> {
        let now = cx.now();
        if now >= self.stall_at(self.channel(cx).delay()) {
            return self.liveness.stall();
        }
        if now < self.overdue_at(self.channel(cx).delay()) {
            return None;
        }
        let heard_at = neighbours.get(self.peer).map_or(Time::ZERO, |n| n.last_heard);
        let wait = self.round_trip.timeout(self.channel(cx).delay());
        let change = self.liveness.time_out(now, self.cost.etx(), heard_at, wait)?;
        if change == Change::Lost {
            cx.counters().count(Counter::LinksLost);
            if self.channel(cx).is_near_motion(now) && self.routing.is_on_route {
                cx.channel_mut(self.peer.interface).note_motion(now);
            }
            self.cost.note_failure();
            self.congestion = Congestion::new();
            self.frame_size = FrameSize::default();
        }
        if change != Change::Stalled {
            self.withdraw(|_| true, stranded);
            self.flight.write_off();
        }
        Some(change)
    }
}

/// What its cost is made of, for the log.
impl std::fmt::Display for Link {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let etx = self.cost.etx();
        let rate = self.rate.report().map_or(0, BitRate::kbits);
        let idle = self.round_trip.floor().unwrap_or_default().as_micros();
        let lately = self.round_trip.smoothed().as_micros();
        write!(
            f,
            "cost {}, ETX {}.{}, {rate} kbit/s, round trip {idle} us idle and {lately} us lately",
            self.cost().0,
            etx / 10,
            etx % 10
        )
    }
}
