//! The light that tells someone outdoors whether the router has joined. The kernel does the blinking.

use crate::config::system_path;
use crate::mesh::{LinkState, NeighbourView, Span, Time};

/// OpenWrt's own scripts set the lights late in the boot.
const RENEWAL: Span = Span::secs(60);
/// Of 255, each way.
const GOOD_DELIVERY: u8 = 200;
/// Some 10 dB above what the broadcasts' 6 Mbit/s need, for rain and for people walking by.
const GOOD_SIGNAL_DBM: i8 = -78;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Grade {
    Alone,
    Weak,
    Well,
}

impl Grade {
    pub fn of(neighbour: &NeighbourView, signal_dbm: Option<i8>) -> Self {
        let is_good = neighbour.inbound.min(neighbour.outbound) >= GOOD_DELIVERY
            && signal_dbm.is_none_or(|dbm| dbm >= GOOD_SIGNAL_DBM);
        match neighbour.state {
            LinkState::Up if is_good => Self::Well,
            LinkState::Up | LinkState::BroadcastOnly => Self::Weak,
            LinkState::Heard | LinkState::Lost => Self::Alone,
        }
    }

    pub fn name(self) -> &'static str {
        ["alone", "weak", "good"][self as usize]
    }
}

#[derive(Clone, PartialEq, Eq)]
pub struct Lighting {
    led: String,
    grade: Grade,
}

impl Lighting {
    pub fn apply(&self) -> Result<(), String> {
        let steps: &[(&str, &str)] = match self.grade {
            Grade::Alone => &[("trigger", "timer"), ("delay_on", "100"), ("delay_off", "1900")],
            Grade::Weak => &[("trigger", "timer"), ("delay_on", "400"), ("delay_off", "400")],
            Grade::Well => &[("trigger", "none"), ("brightness", "255")],
        };
        for (attribute, value) in steps {
            let path = system_path(&format!("/sys/class/leds/{}/{attribute}", self.led));
            std::fs::write(path, value).map_err(|error| error.to_string())?;
        }
        Ok(())
    }
}

#[derive(Default)]
pub struct Light {
    shown: Option<(Lighting, Time)>,
    is_busy: bool,
    pub problem: Option<String>,
}

impl Light {
    /// What is to be set now, if anything. A light that the config no longer names is left on, as a status light usually is.
    pub(super) fn next(&mut self, now: Time, led: Option<&str>, grade: Grade) -> Option<Lighting> {
        if self.is_busy {
            return None;
        }
        let wanted = led.map(|led| Lighting { led: led.into(), grade });
        let next = match self.shown.take() {
            Some((shown, _)) if Some(shown.led.as_str()) != led => {
                Some(Lighting { grade: Grade::Well, ..shown })
            }
            Some((shown, at)) if Some(&shown) == wanted.as_ref() && now - at < RENEWAL => {
                self.shown = Some((shown, at));
                None
            }
            _ => {
                self.shown = wanted.clone().map(|wanted| (wanted, now));
                wanted
            }
        };
        self.is_busy = next.is_some();
        next
    }

    pub(super) fn note_result(&mut self, result: Result<(), String>) {
        self.is_busy = false;
        self.problem = result.err().filter(|_| self.shown.is_some());
    }

    /// A router whose daemon has stopped is linked to nobody.
    pub fn leave(&mut self) {
        if let Some((shown, _)) = self.shown.take() {
            _ = Lighting { grade: Grade::Alone, ..shown }.apply();
        }
    }
}
