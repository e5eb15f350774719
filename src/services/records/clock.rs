//! How much time has passed, for a router that has no battery clock.
//!
//! The clock counts running time, and each start leaves a gap in it whose length is not known.
//! Routers keep a few timelines together. One that was off hears where a timeline has got to, and
//! so learns the length of its gaps. The date is one such timeline, and the host's uptime another.

use crate::mesh::{Span, Time};
use crate::wire::{Age, Field, List, Reader, Reading, Result, emit_counted};

/// Seconds since 1970.
pub const DATE: u64 = 0;
/// A timeline with this bit is the host's own, and is not passed on.
pub const OF_HOST: u64 = 1 << 63;
/// The bits above count generations, so that a new timeline does not displace one that sleepers know.
const RANDOM_BITS: u32 = 48;

/// Where a new clock starts, so that an imported record can have been taken before that.
const FIRST_S: u32 = 1 << 26;
/// Of those that are being kept, and as many again of those that wait to be heard of.
const MAX_TIMELINES: usize = 8;
const MAX_GAPS: usize = 64;
/// Crystals differ by seconds a day.
const DRIFT_S: u32 = 120;
/// No word is believed that a router was off for longer.
const MAX_SLEEP_S: u32 = 2 * 365 * 86_400;

#[derive(Clone, Copy)]
struct Gap {
    /// The first reading after it.
    at_s: u32,
    slept_s: u32,
    /// The time since any reading before this one is known, as far as this gap goes. It is zero while
    /// the gap is open. It is earlier than `at_s` where only the sum of several gaps has been learnt.
    known_before_s: u32,
}

#[derive(Clone, Copy)]
struct Timeline {
    reading: Reading,
    noted_s: u32,
}

pub struct Clock {
    now_s: u32,
    /// The reading at this run's `Time::ZERO`.
    at_start_s: u32,
    gaps: Vec<Gap>,
    /// In the order of their ids.
    timelines: Vec<Timeline>,
}

/// What hearing of timelines has changed.
#[derive(Clone, Copy, Default)]
pub struct Learnt {
    pub timeline: bool,
    pub gap: bool,
}

impl Default for Clock {
    fn default() -> Self {
        Self { now_s: FIRST_S, at_start_s: FIRST_S, gaps: Vec::new(), timelines: Vec::new() }
    }
}

impl Clock {
    pub fn now_s(&self) -> u32 {
        self.now_s
    }

    /// Over all of this router's runs.
    pub fn running_s(&self) -> u32 {
        self.now_s.saturating_sub(FIRST_S)
    }

    /// The reading that stands for one of a clock which started at zero.
    pub fn imported(reading_s: u32) -> u32 {
        FIRST_S.saturating_add(reading_s)
    }

    /// Takes note of a reading from flash. One that is damaged still leaves 68 years to count.
    pub fn recall(&mut self, reading_s: u32) {
        self.now_s = self.now_s.max(reading_s.min(u32::MAX / 2));
    }

    /// Begins a run, after all has been recalled.
    pub fn start(&mut self, has_past: bool) {
        if has_past {
            self.now_s += 1;
            self.gaps.push(Gap { at_s: self.now_s, slept_s: 0, known_before_s: 0 });
            self.merge_shortest_gap();
        }
        self.at_start_s = self.now_s;
    }

    /// What was written between the two is then taken for older than it is, by the least amount.
    fn merge_shortest_gap(&mut self) {
        if self.gaps.len() <= MAX_GAPS {
            return;
        }
        let shortest = (0..MAX_GAPS / 2).min_by_key(|&index| self.gaps[index].slept_s).unwrap_or(0);
        let merged = self.gaps.remove(shortest);
        let next = &mut self.gaps[shortest];
        next.slept_s = next.slept_s.saturating_add(merged.slept_s);
        next.known_before_s = next.known_before_s.min(merged.known_before_s);
    }

    pub fn advance(&mut self, now: Time) {
        self.now_s = self.at_start_s.saturating_add((now - Time::ZERO).as_secs() as u32);
    }

    /// When it will show a reading.
    pub fn time_of(&self, reading_s: u32) -> Time {
        Time::ZERO + Span::secs(reading_s.saturating_sub(self.at_start_s).into())
    }

    #[cfg(test)]
    pub fn skip(&mut self, seconds: u32) {
        self.at_start_s += seconds;
    }

    /// The time that has passed since a reading, whether this router ran or not.
    pub fn since(&self, then_s: u32) -> Age {
        let mut age = Age { seconds: self.now_s.saturating_sub(then_s), is_exact: true };
        for gap in self.gaps.iter().rev().take_while(|gap| gap.at_s > then_s) {
            age.seconds = age.seconds.saturating_add(gap.slept_s);
            age.is_exact &= then_s < gap.known_before_s;
        }
        age
    }

    /// `None` while a gap since it was noted is open.
    fn present(&self, timeline: &Timeline) -> Option<Reading> {
        let since = self.since(timeline.noted_s);
        if !since.is_exact {
            return None;
        }
        let seconds = timeline.reading.seconds.saturating_add(since.seconds);
        Some(Reading { seconds, ..timeline.reading })
    }

    /// What it can tell others.
    pub fn readings(&self) -> Vec<Reading> {
        let shared = self.timelines.iter().filter(|known| known.reading.timeline & OF_HOST == 0);
        shared.filter_map(|known| self.present(known)).collect()
    }

    pub fn date_s(&self) -> Option<u32> {
        let date = self.timelines.first().filter(|known| known.reading.timeline == DATE)?;
        self.present(date).map(|reading| reading.seconds)
    }

    /// Starts a timeline if it keeps none. True if it has.
    pub fn ensure_timeline(&mut self, rng: &mut fastrand::Rng) -> bool {
        if self.readings().iter().any(|reading| reading.timeline != DATE) {
            return false;
        }
        let shared = self.timelines.iter().filter(|known| known.reading.timeline & OF_HOST == 0);
        let last = shared.map(|known| known.reading.timeline >> RANDOM_BITS).max().unwrap_or(0);
        let generation = (last + 1).min((OF_HOST >> RANDOM_BITS) - 1);
        let timeline = generation << RANDOM_BITS | rng.u64(..1 << RANDOM_BITS);
        self.note(Reading { timeline, seconds: 0 });
        self.prune();
        true
    }

    /// With `is_certain`, the readings correct those that it has.
    pub fn hear(&mut self, readings: &[Reading], is_certain: bool) -> Learnt {
        let ids = |clock: &Self| Vec::from_iter(clock.readings().iter().map(|own| own.timeline));
        let before = ids(self);
        let mut learnt = Learnt::default();
        // The latest witness first, since it tells the gaps apart best.
        while let Some((witness, heard)) = self.latest_witness(readings) {
            learnt.gap |= self.close_gaps(witness, heard);
            self.note(heard);
        }
        for &heard in readings {
            let own = self.timelines.iter().find(|own| own.reading.timeline == heard.timeline);
            let is_news = own
                .and_then(|own| self.present(own))
                .is_none_or(|own| is_certain && own.seconds.abs_diff(heard.seconds) > DRIFT_S);
            if is_news {
                self.note(heard);
                learnt.timeline |= is_certain;
            }
        }
        self.prune();
        learnt.timeline |= ids(self) != before;
        learnt
    }

    fn latest_witness(&self, readings: &[Reading]) -> Option<(Timeline, Reading)> {
        let waiting = self.timelines.iter().filter(|known| self.present(known).is_none());
        let heard_of = waiting.filter_map(|known| {
            let heard = readings.iter().find(|heard| heard.timeline == known.reading.timeline)?;
            Some((*known, *heard))
        });
        heard_of.max_by_key(|(known, _)| known.noted_s)
    }

    /// False if what is heard cannot be so.
    fn close_gaps(&mut self, witness: Timeline, heard: Reading) -> bool {
        let known_s = witness.reading.seconds.saturating_add(self.since(witness.noted_s).seconds);
        let missing_s = heard.seconds.saturating_sub(known_s);
        if missing_s > MAX_SLEEP_S || heard.seconds.saturating_add(DRIFT_S) < known_s {
            return false;
        }
        let is_open = |gap: &&mut Gap| gap.at_s > witness.noted_s && gap.known_before_s == 0;
        let mut open = self.gaps.iter_mut().filter(is_open);
        let Some(first) = open.next() else { return false };
        // Put first, the sum makes no age too high.
        first.slept_s = first.slept_s.saturating_add(missing_s);
        first.known_before_s = first.at_s;
        let mut vague = first.at_s..first.at_s;
        for later in open {
            later.known_before_s = vague.start;
            vague.end = later.at_s;
        }
        self.timelines.retain(|known| !vague.contains(&known.noted_s));
        true
    }

    fn note(&mut self, reading: Reading) {
        self.timelines.retain(|known| known.reading.timeline != reading.timeline);
        let index =
            self.timelines.partition_point(|known| known.reading.timeline < reading.timeline);
        self.timelines.insert(index, Timeline { reading, noted_s: self.now_s });
    }

    /// Of those being kept the lowest ids stay, so that all routers come to keep the same.
    fn prune(&mut self) {
        loop {
            let (mut kept, mut waiting) = (Vec::new(), Vec::new());
            for (index, known) in self.timelines.iter().enumerate() {
                if self.present(known).is_none() {
                    waiting.push(index);
                } else if known.reading.timeline & OF_HOST == 0 {
                    kept.push(index);
                }
            }
            let is_of_host = |&index: &usize| self.timelines[index].reading.timeline & OF_HOST != 0;
            let hosts: Vec<_> = (0..self.timelines.len()).filter(is_of_host).collect();
            let oldest = |all: &[usize]| {
                all.iter().copied().min_by_key(|&index| self.timelines[index].noted_s)
            };
            let surplus = if hosts.len() > 1 {
                oldest(&hosts)
            } else if waiting.len() > MAX_TIMELINES {
                waiting.last().copied()
            } else {
                kept.get(MAX_TIMELINES).copied()
            };
            let Some(index) = surplus else { return };
            self.timelines.remove(index);
        }
    }

    pub fn emit(&self, out: &mut Vec<u8>) {
        self.now_s.emit(out);
        let mut list = Vec::new();
        for gap in &self.gaps {
            for number in [gap.at_s, gap.slept_s, gap.known_before_s] {
                number.emit(&mut list);
            }
        }
        emit_counted(out, &list);
        list.clear();
        for known in &self.timelines {
            known.reading.emit(&mut list);
            known.noted_s.emit(&mut list);
        }
        emit_counted(out, &list);
    }

    pub fn restore(&mut self, reader: &mut Reader<'_>) -> Result<()> {
        self.recall(reader.field()?);
        let gaps = &mut Reader(reader.counted()?);
        while !gaps.0.is_empty() && self.gaps.len() < MAX_GAPS {
            let gap =
                Gap { at_s: gaps.field()?, slept_s: gaps.field()?, known_before_s: gaps.field()? };
            self.recall(gap.at_s);
            self.gaps.push(gap);
        }
        let timelines = &mut Reader(reader.counted()?);
        while !timelines.0.is_empty() && self.timelines.len() <= 2 * MAX_TIMELINES {
            self.timelines
                .push(Timeline { reading: timelines.field()?, noted_s: timelines.field()? });
        }
        Ok(())
    }
}

/// What another router may say of timelines.
pub fn parse_readings(bytes: &[u8]) -> Vec<Reading> {
    let readings = List::<Reading>::parse(bytes);
    let shared = readings.iter().flat_map(List::iter).filter(|heard| heard.timeline & OF_HOST == 0);
    shared.take(MAX_TIMELINES).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(seconds: u32) -> Time {
        Time::ZERO + Span::secs(seconds.into())
    }

    fn restarted(clock: &Clock) -> Clock {
        let (mut bytes, mut next) = (Vec::new(), Clock::default());
        clock.emit(&mut bytes);
        next.restore(&mut Reader(&bytes)).unwrap();
        next.start(true);
        next
    }

    /// Each step runs, sleeps, or hears a timeline that someone has kept all along.
    #[test]
    fn an_age_never_shrinks_or_passes_the_truth_and_an_exact_one_is_the_truth() {
        let mut exact_over_gaps = 0;
        for seed in 0..200 {
            let rng = &mut fastrand::Rng::with_seed(seed);
            let mut clock = Clock::default();
            let (mut true_s, mut run_s) = (1000, 0);
            // A reading, the true time then, and the age that was last shown.
            let mut marks = Vec::new();
            for _ in 0..60 {
                match rng.u8(..4) {
                    0 => {
                        clock = restarted(&clock);
                        true_s += rng.u32(1..50_000);
                        run_s = 0;
                    }
                    1 => {
                        let timeline = rng.u64(1..4);
                        let seconds = true_s + 77 * timeline as u32;
                        clock.hear(&[Reading { timeline, seconds }], false);
                    }
                    _ => {
                        let step_s = rng.u32(1..5000);
                        (true_s, run_s) = (true_s + step_s, run_s + step_s);
                        clock.advance(at(run_s));
                        marks.push((clock.now_s(), true_s, 0));
                    }
                }
                for (reading_s, then_s, shown_s) in &mut marks {
                    let age = clock.since(*reading_s);
                    assert!((*shown_s..=true_s - *then_s).contains(&age.seconds), "seed {seed}");
                    assert!(!age.is_exact || age.seconds == true_s - *then_s, "seed {seed}");
                    *shown_s = age.seconds;
                    exact_over_gaps += u32::from(age.is_exact && *reading_s < clock.at_start_s);
                }
            }
        }
        assert!(exact_over_gaps > 10_000, "{exact_over_gaps}");
    }

    #[test]
    fn strangers_and_restarts_do_not_grow_it() {
        let rng = &mut fastrand::Rng::with_seed(1);
        let mut clock = Clock::default();
        for boot in 0..500 {
            clock = restarted(&clock);
            clock.hear(&[Reading { timeline: OF_HOST | boot, seconds: 30 }], true);
            clock.ensure_timeline(rng);
            clock.hear(&[Reading { timeline: rng.u64(..OF_HOST), seconds: rng.u32(..) }], false);
        }
        assert!(clock.gaps.len() <= MAX_GAPS && clock.timelines.len() <= 2 * MAX_TIMELINES + 1);
    }
}
