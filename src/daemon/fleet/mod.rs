//! Does on this machine what the fleet service asks, and what else spares someone a walk to it: a
//! [`survey`] for its report, its [`light`], and a [`watchdog`] on its radios.

mod light;
mod programs;
pub mod shelf;
pub mod survey;
pub mod watchdog;

use super::worker::{Done, Worker};
use crate::config::Config;
use crate::mesh::{Span, Time};
use crate::services::Node;
use crate::services::fleet::{Program, Run};
pub use light::{Grade, Light};
use survey::Facts;
use watchdog::Watchdog;

const RADIO_PATIENCE: Span = Span::secs(60);
const UPGRADE_PATIENCE: Span = Span::secs(60);
/// However often the router is asked, it looks at itself only so often.
const FACTS_LIFETIME: Span = Span::secs(2);

/// What comes back from the thread.
pub enum Errand {
    Ran(Program, Result<String, String>),
    Surveyed(Facts),
    Lit(Result<(), String>),
    RadioRestarted(String, Result<(), String>),
}

/// Programs may take a minute, so they have a thread of their own.
#[derive(Default)]
pub struct Caretaker {
    pub worker: Worker,
    /// With when they were gathered.
    facts: Option<(Time, Facts)>,
    is_surveying: bool,
    pub light: Light,
    pub watchdog: Watchdog,
}

impl Caretaker {
    fn submit(&mut self, errand: impl FnOnce() -> Errand + Send + 'static) {
        self.worker.submit(move || Done::Errand(errand().into()));
    }

    pub fn collect(&mut self, now: Time, node: &mut Node) {
        while let Some(Done::Errand(errand)) = self.worker.collect(Span::ZERO) {
            match *errand {
                Errand::Ran(program, result) => {
                    node.fleet_mut(now).handle_run(now, program, result)
                }
                Errand::Surveyed(facts) => {
                    self.facts = Some((now, facts));
                    self.is_surveying = false;
                }
                Errand::Lit(result) => self.light.note_result(result),
                Errand::RadioRestarted(device, result) => {
                    self.watchdog.note_restart(&device, result.err())
                }
            }
        }
    }

    pub fn start_program(&mut self, Run { program, arguments }: Run, config: &Config) {
        let (path, patience) = match program {
            Program::Radio => (config.radio_program.clone(), RADIO_PATIENCE),
            Program::Upgrade => (config.upgrade_program.clone(), UPGRADE_PATIENCE),
        };
        self.submit(move || {
            Errand::Ran(program, programs::run(&path.unwrap_or_default(), &arguments, patience))
        });
    }

    pub fn facts(&self) -> Option<&(Time, Facts)> {
        self.facts.as_ref()
    }

    pub fn is_surveying(&self) -> bool {
        self.is_surveying
    }

    /// Has the facts gathered anew, unless they are fresh.
    pub fn survey(&mut self, now: Time, config: &Config) {
        if self.is_surveying
            || self.facts.as_ref().is_some_and(|(at, _)| now - *at < FACTS_LIFETIME)
        {
            return;
        }
        self.is_surveying = true;
        let (state_dir, battery_program) =
            (config.state_dir.clone(), config.battery_program.clone());
        self.submit(move || {
            Errand::Surveyed(Facts::gather(&state_dir, battery_program.as_deref()))
        });
    }

    pub fn show(&mut self, now: Time, config: &Config, grade: Grade) {
        if let Some(lighting) = self.light.next(now, config.led.as_deref(), grade) {
            self.submit(move || Errand::Lit(lighting.apply()));
        }
    }

    pub fn restart_radio(&mut self, device: String, program: String) {
        self.submit(move || {
            let result =
                programs::run(&program, &["restart".into(), device.clone()], RADIO_PATIENCE);
            Errand::RadioRestarted(device, result.map(drop))
        });
    }
}
