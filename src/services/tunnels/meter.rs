//! What the tunnels have used of the line today, and what that leaves. A restart does not reset it.

use crate::mesh::{Span, Time};

pub const FILE: &str = "tunnel-use";
const HEADER: &str = "lifenet-tunnel-use 1\n";
const DAY_S: u64 = 86_400;
/// A day of keepalives takes half of it, and the rest holds some hundred requests.
const LEAST_FOR_HELP: u64 = 1_000_000;
/// A power cut forgets the use since the last save. These bound both that and the wear on flash.
const SAVE_PERIOD: Span = Span::secs(3600);
const SAVES_PER_LIMIT: u64 = 20;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Allowance {
    #[default]
    Everything,
    /// Names and packets wait for the next day.
    OnlyHelp,
    Nothing,
}

/// It counts bytes both ways, with their IP and UDP headers.
#[derive(Default)]
pub struct Meter {
    pub today: u64,
    pub yesterday: u64,
    /// Since 1970, in UTC, once some router has known the date.
    day: Option<u64>,
    /// Where none has, a day is 24 hours of running time.
    run_today: Span,
    advanced_at: Time,
    saved_at: Time,
    saved_use: u64,
}

impl Meter {
    pub fn allowance(&self, limit: Option<u64>) -> Allowance {
        let Some(limit) = limit else { return Allowance::Everything };
        let for_help = (limit / 10).max(LEAST_FOR_HELP).min(limit / 2);
        if self.today >= limit {
            Allowance::Nothing
        } else if self.today >= limit - for_help {
            Allowance::OnlyHelp
        } else {
            Allowance::Everything
        }
    }

    /// True if a new day has begun.
    pub fn advance(&mut self, now: Time, date_s: Option<u64>) -> bool {
        self.run_today = self.run_today + (now - self.advanced_at);
        self.advanced_at = now;
        let day = date_s.map(|date_s| date_s / DAY_S);
        let is_later = self.day.is_some() && day > self.day;
        let is_new_day = is_later || self.run_today.as_secs() > DAY_S;
        if is_new_day {
            self.yesterday = std::mem::take(&mut self.today);
            self.run_today = Span::ZERO;
            self.day = None;
        }
        self.day = day.or(self.day);
        is_new_day
    }

    pub fn open(&mut self, file: &str) {
        let words = file.strip_prefix(HEADER).unwrap_or_default().split_whitespace();
        let numbers = Vec::from_iter(words.map_while(|word| word.parse::<u64>().ok()));
        if let [today, yesterday, run_s, day, ..] = numbers[..] {
            self.today = today.min(u64::MAX / 2);
            self.saved_use = self.today;
            self.yesterday = yesterday;
            self.run_today = Span::secs(run_s.min(DAY_S));
            self.day = Some(day).filter(|&day| day > 0);
        }
    }

    /// The file's new text, if that is due.
    pub fn poll_save(&mut self, limit: Option<u64>, is_stopping: bool) -> Option<String> {
        let unsaved = self.today.abs_diff(self.saved_use);
        let is_much = limit.is_some_and(|limit| unsaved >= limit / SAVES_PER_LIMIT);
        let is_due = is_much || is_stopping || self.advanced_at - self.saved_at >= SAVE_PERIOD;
        // A router that has reached its limit uses nothing, and must still count the hours.
        if !is_due || (unsaved == 0 && self.allowance(limit) != Allowance::Nothing) {
            return None;
        }
        self.saved_at = self.advanced_at;
        self.saved_use = self.today;
        let (run_s, day) = (self.run_today.as_secs(), self.day.unwrap_or(0));
        Some(format!("{HEADER}{} {} {run_s} {day}\n", self.today, self.yesterday))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const LIMIT: Option<u64> = Some(20_000_000);

    fn hour(hours: u64) -> Time {
        Time::ZERO + Span::secs(hours * 3600)
    }

    #[test]
    fn the_last_tenth_is_for_help() {
        let allowed = [17_999_999, 18_000_000, 20_000_000]
            .map(|today| Meter { today, ..Meter::default() }.allowance(LIMIT));
        assert_eq!(allowed, [Allowance::Everything, Allowance::OnlyHelp, Allowance::Nothing]);
    }

    #[test]
    fn a_restart_keeps_the_use_and_the_day_ends_by_the_date_or_else_by_running_time() {
        for (date_s, hours_left) in [(None, 14), (Some(100 * DAY_S + 20 * 3600), 4)] {
            let mut meter = Meter { today: 20_000_000, ..Meter::default() };
            meter.advance(hour(10), date_s);
            let mut next = Meter::default();
            next.open(&meter.poll_save(LIMIT, false).unwrap());
            let at = |hours: u64| date_s.map(|date_s| date_s + hours * 3600);
            assert!(!next.advance(hour(hours_left - 1), at(hours_left - 1)));
            assert_eq!(next.allowance(LIMIT), Allowance::Nothing);
            assert!(next.advance(hour(hours_left + 1), at(hours_left + 1)));
            assert_eq!((next.today, next.yesterday), (0, 20_000_000));
        }
    }
}
