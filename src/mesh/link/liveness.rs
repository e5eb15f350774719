//! Whether a link works. Hellos say that it might; only answered frames prove it.
//!
//! A radio tries an unanswered unicast again and again, for up to half a second, and in many drivers
//! all other frames wait behind it. So once a link has stalled, its neighbour gets one unicast probe
//! for each time that it is heard. Until it is heard again it is *hailed*, by a broadcast that is tried once.

use super::report::LinkState;
use crate::mesh::{Span, Time, TokenBucket};
use crate::wire::Urgency;

/// The pause before a silent link is probed again doubles from here, this many times.
const RETRY_PAUSE: Span = Span::millis(60);
const MAX_DOUBLINGS: u32 = 5;
/// A link that has answered this lately needs no check.
const PROOF_LIFETIME: Span = Span::millis(240);
/// A node tries ten new links a second. More would drown a crowd's own answers.
const PROOF_INTERVAL: Span = Span::millis(100);
/// Failed proofs by unicast before broadcast is tried, and how often unicast gets another chance.
const UNICAST_CHANCES: u32 = 4;
const UNICAST_RETRIAL: Span = Span::secs(15);
/// It tells a hail from a probe that wants its answer by broadcast.
pub const HAIL_URGENCY: Urgency = Urgency::Soon;
/// A channel scan or a flash erase silences a router for up to 400 ms. That is not news.
pub const PAUSE_GRACE: Span = Span::millis(450);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    Unproven,
    Up,
    /// It has stopped answering, but may only be pausing.
    Stalled,
    Lost,
}

/// What the rest of the node must act on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Change {
    CameUp,
    Stalled,
    Resumed,
    Lost,
    /// A link that was not up has failed to prove itself.
    Unanswered,
}

impl Change {
    pub fn reason(self) -> &'static str {
        match self {
            Self::CameUp => "is up, as it has answered",
            Self::Stalled => "has stalled, as its answer is overdue",
            Self::Resumed => "has answered after all",
            Self::Lost => "is lost, as its probes went unanswered",
            Self::Unanswered => "stays down, as its probes went unanswered",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Probe {
    Unicast,
    /// On a link that passes nothing else.
    Broadcast,
    /// Its answer shows that the neighbour is there, and not that unicast reaches it.
    Hail,
}

#[derive(Clone, Copy, Debug)]
pub struct Liveness {
    state: State,
    uses_broadcast: bool,
    unicast_retrial_at: Time,
    probe_at: Time,
    /// Probes since the last answer, and when the first and the last of them left.
    probes: u32,
    doubted_at: Time,
    probed_at: Time,
    answered_at: Time,
    last_probe: Probe,
    /// It is hailed unless it has been heard after this.
    missed_since: Time,
    /// Proofs that have failed in a row.
    failures: u32,
}

impl Liveness {
    pub const UNPROVEN: Self = Self {
        state: State::Unproven,
        uses_broadcast: false,
        unicast_retrial_at: Time::NEVER,
        probe_at: Time::NEVER,
        probes: 0,
        doubted_at: Time::ZERO,
        probed_at: Time::ZERO,
        answered_at: Time::ZERO,
        last_probe: Probe::Unicast,
        missed_since: Time::ZERO,
        failures: 0,
    };

    pub fn is_up(&self) -> bool {
        matches!(self.state, State::Up | State::Stalled)
    }

    pub fn is_stalled(&self) -> bool {
        self.state == State::Stalled
    }

    pub fn is_lost(&self) -> bool {
        self.state == State::Lost
    }

    /// Whether a probe awaits its answer.
    pub fn is_in_doubt(&self) -> bool {
        self.probes > 0
    }

    pub fn uses_broadcast(&self) -> bool {
        self.uses_broadcast
    }

    pub fn answered_at(&self) -> Time {
        self.answered_at
    }

    pub fn probe_at(&self) -> Time {
        self.probe_at
    }

    pub fn state(&self) -> LinkState {
        match self.state {
            State::Unproven => LinkState::Heard,
            State::Lost => LinkState::Lost,
            _ if self.uses_broadcast => LinkState::BroadcastOnly,
            State::Up | State::Stalled => LinkState::Up,
        }
    }

    pub fn hear_hello(&mut self, now: Time, has_rebooted: bool) {
        if has_rebooted {
            self.failures = 0;
        }
        if self.is_lost() && self.probe_at != Time::NEVER && !self.uses_broadcast {
            self.probe_at = self.probe_at.min(now.max(self.doubted_at + PROOF_LIFETIME));
        }
    }

    /// The neighbour speaks to us, so it may be back, or may need us as we do not need it.
    pub fn hear_unicast(&mut self, now: Time) {
        if !self.is_up() && !self.is_in_doubt() {
            self.uses_broadcast = false;
            self.probe_at = self.probe_at.min(now.max(self.doubted_at + self.retry_pause() / 2));
        }
    }

    pub fn hear_answer(&mut self, now: Time, by_broadcast: bool) -> Option<Change> {
        if self.last_probe == Probe::Hail {
            self.last_probe = Probe::Unicast;
            self.probe_at = now;
            return None;
        }
        if self.uses_broadcast && now >= self.unicast_retrial_at && !by_broadcast {
            self.uses_broadcast = self.probes != 1;
        }
        if !self.uses_broadcast {
            self.unicast_retrial_at = Time::NEVER;
        } else if now >= self.unicast_retrial_at || !self.is_up() {
            self.unicast_retrial_at = now + UNICAST_RETRIAL;
        }
        self.probes = 0;
        self.failures = 0;
        self.answered_at = now;
        self.probe_at = Time::NEVER;
        match std::mem::replace(&mut self.state, State::Up) {
            State::Up => None,
            State::Stalled => Some(Change::Resumed),
            State::Unproven | State::Lost => Some(Change::CameUp),
        }
    }

    /// Makes sure that a link which is up still works.
    pub fn check(&mut self, now: Time) {
        if self.is_up() && !self.is_in_doubt() && now - self.answered_at > PROOF_LIFETIME {
            self.missed_since = now;
            self.probe_at = now;
        }
    }

    pub fn is_unicast_retrial_due(&self, now: Time) -> bool {
        now >= self.unicast_retrial_at
    }

    pub fn let_go(&mut self) {
        self.state = State::Unproven;
        self.uses_broadcast = false;
    }

    /// Plans the next probe of a link that is not up, or calls it off unless the link `is_wanted`.
    /// Where hellos pass well (`is_audible`) and unicast keeps failing, broadcast takes turns with it.
    pub fn schedule_proof(&mut self, now: Time, is_wanted: bool, is_audible: bool) {
        if !is_wanted {
            self.probe_at = Time::NEVER;
        } else if self.probe_at == Time::NEVER && !self.is_in_doubt() {
            let has_unicast_failed = self.missed_since >= self.doubted_at;
            self.uses_broadcast =
                is_audible && self.failures >= UNICAST_CHANCES && has_unicast_failed;
            self.probe_at =
                if self.failures == 0 { now } else { self.doubted_at + self.retry_pause() };
        }
    }

    fn retry_pause(&self) -> Span {
        RETRY_PAUSE * (1 << self.failures.min(MAX_DOUBLINGS))
    }

    /// Puts off a proof until `tokens` allows it, the poorest links longest. An unanswered probe
    /// takes the channel for all of the radio's retries.
    pub fn ration_proof(
        &mut self,
        now: Time,
        tokens: &mut TokenBucket,
        channel_delay: Span,
        etx: u16,
    ) {
        if self.is_up() || self.is_in_doubt() || now < self.probe_at {
            return;
        }
        let mut refill = channel_delay * 16;
        if !self.is_lost() {
            refill = refill + PROOF_INTERVAL;
        }
        if !tokens.take(now, refill) {
            self.probe_at = now + PROOF_INTERVAL * u32::from(etx / 10).min(16);
        }
    }

    /// Notes a probe that leaves now. The neighbour's last frame came at `heard_at`.
    pub fn send_probe(&mut self, now: Time, heard_at: Time) -> Probe {
        if self.probes == 0 {
            self.doubted_at = now;
        }
        self.probes += 1;
        self.probed_at = now;
        self.probe_at = Time::NEVER;
        let is_retrial = self.is_unicast_retrial_due(now) && self.probes == 1;
        // Frames that are overdue hold the radio already, and a poor link needs its retries.
        let is_pressing_on =
            self.state == State::Up && self.probes > 1 && self.last_probe == Probe::Unicast;
        self.last_probe = if self.uses_broadcast && !is_retrial {
            Probe::Broadcast
        } else if heard_at > self.missed_since || is_retrial || is_pressing_on {
            self.missed_since = now;
            Probe::Unicast
        } else {
            Probe::Hail
        };
        self.last_probe
    }

    /// When the probe that is out has failed, if an answer takes `wait`.
    pub fn probe_deadline(&self, wait: Span) -> Option<Time> {
        if !self.is_in_doubt() {
            return None;
        }
        let pause = wait + wait * self.probes.min(4) / 4;
        let pause = if self.is_stalled() { pause.max(RETRY_PAUSE) } else { pause };
        Some(self.probed_at + pause)
    }

    pub fn stall(&mut self) -> Option<Change> {
        if self.state != State::Up {
            return None;
        }
        self.state = State::Stalled;
        Some(Change::Stalled)
    }

    /// Acts on an answer that is overdue, from a neighbour whose last frame came at `heard_at`.
    pub fn time_out(&mut self, now: Time, etx: u16, heard_at: Time, wait: Span) -> Option<Change> {
        // A poor link loses probes too, and a neighbour that is still heard is busy, not dead.
        let mut patience = 3 + u32::from(etx / 64).min(5);
        if heard_at > self.doubted_at {
            patience *= 2;
        }
        let allowed_probes = if self.is_up() { patience } else { 2 };
        self.probe_at = now;
        if self.probes < allowed_probes {
            return None;
        }
        if self.is_up() && self.probed_at - self.doubted_at + wait < PAUSE_GRACE {
            return self.stall();
        }
        self.probes = 0;
        self.failures = self.failures.saturating_add(1);
        self.uses_broadcast = false;
        self.unicast_retrial_at = Time::NEVER;
        if !self.is_up() {
            self.probe_at = Time::NEVER;
            return Some(Change::Unanswered);
        }
        self.state = State::Lost;
        self.probe_at = now + RETRY_PAUSE;
        Some(Change::Lost)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const WAIT: Span = Span::millis(20);

    /// The changes, with their times in ms, of a link that falls silent at time zero.
    fn decline(etx: u16, heard_at: Time) -> Vec<(Change, u64)> {
        let mut link = Liveness::UNPROVEN;
        let mut now = Time::ZERO;
        let mut changes = Vec::new();
        assert_eq!(link.hear_answer(now, false), Some(Change::CameUp));
        while link.is_up() {
            link.send_probe(now, heard_at);
            now = link.probe_deadline(WAIT).unwrap();
            let change = link.time_out(now, etx, heard_at, WAIT);
            changes.extend(change.map(|change| (change, (now - Time::ZERO).as_millis())));
        }
        changes
    }

    #[test]
    fn a_silent_link_stalls_soon_and_is_lost_only_after_any_pause_would_have_ended() {
        assert_eq!(decline(10, Time::ZERO), [(Change::Stalled, 90), (Change::Lost, 510)]);
    }

    #[test]
    fn a_poor_link_and_a_neighbour_that_is_heard_get_more_probes() {
        assert_eq!(decline(200, Time::ZERO)[0], (Change::Stalled, 210));
        assert_eq!(decline(10, Time::NEVER)[0], (Change::Stalled, 210));
    }

    #[test]
    fn a_neighbour_that_returns_is_tried_by_unicast_however_often_that_has_failed() {
        let mut link = Liveness { failures: UNICAST_CHANCES, ..Liveness::UNPROVEN };
        assert_eq!(link.send_probe(Time::ZERO + WAIT, Time::ZERO), Probe::Hail);
        link.probes = 0;
        let now = Time::ZERO + Span::secs(9);
        link.schedule_proof(now, true, true);
        assert_eq!(link.send_probe(now, now), Probe::Unicast);
    }

    #[test]
    fn a_silent_neighbour_is_hailed_and_only_unicast_proves_its_link() {
        let mut link = Liveness::UNPROVEN;
        let [heard_at, now, later] = [1, 2, 3].map(|second| Time::ZERO + Span::secs(second));
        let probes = [(); 3].map(|()| link.send_probe(now, heard_at));
        assert_eq!(probes, [Probe::Unicast, Probe::Hail, Probe::Hail]);
        assert_eq!(link.hear_answer(later, true), None);
        assert_eq!((link.probe_at(), link.send_probe(later, later)), (later, Probe::Unicast));
        assert_eq!(link.hear_answer(later, false), Some(Change::CameUp));
    }

    #[test]
    fn broadcast_gets_a_turn_once_unicast_has_failed_four_proofs() {
        let mut link = Liveness::UNPROVEN;
        let mut now = Time::ZERO;
        let by_broadcast = [(); 6].map(|()| {
            link.schedule_proof(now, true, true);
            now = now.max(link.probe_at());
            let by_broadcast =
                [(); 2].map(|()| link.send_probe(now, Time::NEVER)) == [Probe::Broadcast; 2];
            assert_eq!(link.time_out(now, 10, Time::ZERO, WAIT), Some(Change::Unanswered));
            by_broadcast
        });
        assert_eq!(by_broadcast, [false, false, false, false, true, false]);
    }
}
