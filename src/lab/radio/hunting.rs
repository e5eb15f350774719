//! Rate control that, like Minstrel, takes any loss for a sign that the rate is too high.

use crate::mesh::{Span, Time};

const INTERVAL: Span = Span::millis(100);
/// Each step down, as a share of the rate that suits the link.
const STEPS: [f64; 4] = [1.0, 0.75, 0.6, 0.45];

#[derive(Default)]
pub struct Hunting {
    step: usize,
    since: Time,
    tried: u32,
    spoiled: u32,
}

impl Hunting {
    pub fn share(&self) -> f64 {
        STEPS[self.step]
    }

    /// It steps down after an interval in which over a quarter collided, and else up again.
    pub fn note(&mut self, now: Time, is_spoiled: bool) {
        if now - self.since >= INTERVAL {
            let step = if self.spoiled * 4 > self.tried {
                (self.step + 1).min(STEPS.len() - 1)
            } else {
                self.step.saturating_sub(1)
            };
            *self = Self { step, since: now, ..Self::default() };
        }
        self.tried += 1;
        self.spoiled += u32::from(is_spoiled);
    }
}
