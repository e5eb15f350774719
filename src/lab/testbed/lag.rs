//! How far the radio runs behind the clock. Frames then arrive late, and the figures are false.

use crate::lab::Result;
use crate::mesh::Span;

/// A quarter of the shortest time for which a daemon awaits an answer.
const NOTICEABLE: Span = Span::millis(5);
const MAX_LATE_PERCENT: u64 = 2;

#[derive(Default)]
pub struct Lag {
    late: Span,
    worst: Span,
}

impl Lag {
    /// Notes that frames were handed over this long after they were due.
    pub fn note(&mut self, lag: Span) {
        self.late = self.late + (lag - NOTICEABLE);
        self.worst = self.worst.max(lag);
    }

    pub fn check(&self, duration: Span) -> Result<()> {
        let percent = self.late.as_micros() * 100 / duration.as_micros().max(1);
        if percent < MAX_LATE_PERCENT {
            return Ok(());
        }
        Err(format!(
            "ns-3 was behind the clock for {percent}% of the run, by up to {} ms, so its figures \
             would be false; free the machine, or use `simulate`",
            self.worst.as_millis()
        ))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn verdict(lag_ms: u64, count: usize) -> Result<()> {
        let mut lag = Lag::default();
        for _ in 0..count {
            lag.note(Span::millis(lag_ms));
        }
        lag.check(Span::secs(30))
    }

    #[test]
    fn a_run_survives_a_hiccup_and_is_refused_once_it_falls_behind() {
        assert_eq!((verdict(1, 30_000), verdict(100, 2)), (Ok(()), Ok(())));
        assert!(verdict(50, 200).unwrap_err().contains("30% of the run, by up to 50 ms"));
    }
}
