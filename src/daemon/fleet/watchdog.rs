//! Restarts a radio that had neighbours and has long heard none.
//!
//! From inside, a hung radio cannot be told from one whose neighbours are all off. So a restart that
//! has not helped is repeated ever more seldom.

use crate::mesh::{Span, Time};

const SILENCE: Span = Span::secs(300);
/// The radio works at least for them, and a restart takes their Wi-Fi away for a moment.
const SILENCE_WITH_PHONES: Span = Span::secs(1200);
const FIRST_PAUSE: Span = Span::secs(3600);
const LAST_PAUSE: Span = Span::secs(86_400);
/// A neighbour that is heard this soon after a restart was most likely there all along.
const RECOVERY: Span = Span::secs(90);

pub struct Restart {
    pub at: Time,
    pub has_helped: bool,
    pub failure: Option<String>,
}

pub struct Watch {
    pub device: String,
    heard_at: Time,
    pause: Span,
    pub last_restart: Option<Restart>,
}

#[derive(Default)]
pub struct Watchdog {
    /// One for each of the mesh's radios that has ever had a neighbour.
    pub watches: Vec<Watch>,
}

impl Watchdog {
    pub fn note_heard(&mut self, device: &str, at: Time) {
        let Some(watch) = self.watches.iter_mut().find(|watch| watch.device == device) else {
            return self.watches.push(Watch {
                device: device.into(),
                heard_at: at,
                pause: Span::ZERO,
                last_restart: None,
            });
        };
        watch.heard_at = watch.heard_at.max(at);
        if let Some(restart) = watch.last_restart.as_mut().filter(|restart| at > restart.at) {
            restart.has_helped |= at - restart.at < RECOVERY;
            watch.pause = FIRST_PAUSE;
        }
    }

    /// The device to restart now, if any.
    pub fn next_restart(&mut self, now: Time, has_phones: bool) -> Option<String> {
        let limit = if has_phones { SILENCE_WITH_PHONES } else { SILENCE };
        let is_due = |watch: &&mut Watch| {
            now - watch.heard_at >= limit
                && watch.last_restart.as_ref().is_none_or(|last| now - last.at >= watch.pause)
        };
        let watch = self.watches.iter_mut().find(is_due)?;
        watch.pause = (watch.pause * 2).clamp(FIRST_PAUSE, LAST_PAUSE);
        watch.last_restart = Some(Restart { at: now, has_helped: false, failure: None });
        Some(watch.device.clone())
    }

    pub(super) fn note_restart(&mut self, device: &str, failure: Option<String>) {
        let watch = self.watches.iter_mut().find(|watch| watch.device == device);
        if let Some(restart) = watch.and_then(|watch| watch.last_restart.as_mut()) {
            restart.failure = failure;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The minutes of three days in which it restarts, if a neighbour is heard in those that `hears` accepts.
    fn restarts(has_phones: bool, hears: impl Fn(u64) -> bool) -> Vec<u64> {
        let mut watchdog = Watchdog::default();
        let restarts_in = |&minute: &u64| {
            let now = Time::ZERO + Span::secs(60 * minute);
            if hears(minute) {
                watchdog.note_heard("wlan0", now);
            }
            watchdog.next_restart(now, has_phones).is_some()
        };
        (0..3 * 1440).filter(restarts_in).collect()
    }

    #[test]
    fn a_radio_is_restarted_only_after_it_had_company_and_at_most_once_an_hour() {
        assert_eq!(restarts(false, |_| false), [0; 0]);
        assert_eq!(restarts(false, |_| true), [0; 0]);
        assert_eq!(restarts(false, |minute| minute == 0), [5, 65, 185, 425, 905, 1865, 3305]);
        assert_eq!(restarts(true, |minute| minute == 0)[0], 20);
        assert!(
            restarts(false, |minute| minute % 7 == 0)
                .windows(2)
                .all(|pair| pair[1] - pair[0] >= 60)
        );
    }
}
