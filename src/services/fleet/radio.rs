//! The radio, as its program tells of it.

use super::host::{Program, Runner, values_in};
use crate::wire::{OrderId, Setting, Taken};

/// More than there are channels.
const MAX_SIGHTINGS: usize = 32;

/// A channel and a mesh id.
pub type Tuning = Box<[Taken]>;

/// What its program is run for.
pub enum Errand {
    Show,
    /// Whether it could take these, without setting them.
    Check(Box<[Taken]>),
    /// Something that cannot split the mesh.
    Set(Taken),
    /// For the present stage of the change.
    Tune,
    Scan,
}

#[derive(Default)]
pub struct Radio {
    pub runner: Runner<Errand>,
    /// `None` until the program has told. A router with no radio has none of them.
    pub values: Option<Vec<(Setting, String)>>,
    /// Why the program does not work at all.
    pub problem: Option<String>,
}

/// Values go into a program's arguments, and some come from the air, so they are held to what `lifenet-setup` takes.
pub fn is_valid_for_radio(setting: Setting, value: &str) -> bool {
    let number = value.parse::<u32>().ok().filter(|number| number.to_string() == value);
    match setting {
        Setting::Channel => {
            matches!(number, Some(1..=13 | 36 | 40 | 44 | 48 | 149 | 153 | 157 | 161 | 165))
        }
        Setting::Distance => matches!(number, Some(0..=100_000)),
        Setting::MeshId => {
            let is_plain = |letter: char| letter.is_ascii_alphanumeric() || "_.- ".contains(letter);
            (1..=32).contains(&value.len())
                && value.chars().all(is_plain)
                && !value.starts_with(['-', ' '])
        }
        Setting::Ssid => (1..=32).contains(&value.len()) && !value.chars().any(char::is_control),
        _ => false,
    }
}

fn unordered(setting: Setting, value: &str) -> Taken {
    Taken { setting, order: OrderId(0), value: value.into(), own: 0 }
}

/// Each line of a scan is a channel, a space and a mesh id.
pub fn sightings_in(output: &str) -> Vec<Tuning> {
    let mut all: Vec<Tuning> = Vec::new();
    for (channel, mesh_id) in output.lines().filter_map(|line| line.split_once(' ')) {
        let tuning: Tuning =
            [unordered(Setting::Channel, channel), unordered(Setting::MeshId, mesh_id)].into();
        let is_valid = tuning.iter().all(|part| is_valid_for_radio(part.setting, &part.value));
        if is_valid && !all.contains(&tuning) && all.len() < MAX_SIGHTINGS {
            all.push(tuning);
        }
    }
    all
}

impl Radio {
    pub fn value(&self, setting: Setting) -> Option<&str> {
        let (_, value) = self.values.as_ref()?.iter().find(|(known, _)| *known == setting)?;
        Some(value)
    }

    pub fn has(&self, wanted: &[Taken]) -> bool {
        wanted.iter().all(|part| self.value(part.setting) == Some(&part.value))
    }

    pub fn tuning(&self) -> Tuning {
        let parts = [Setting::Channel, Setting::MeshId].into_iter();
        parts.filter_map(|setting| Some(unordered(setting, self.value(setting)?))).collect()
    }

    pub fn run(&mut self, errand: Errand, values: &[Taken]) {
        let verb = match errand {
            Errand::Show => "show",
            Errand::Check(_) => "check",
            Errand::Set(_) | Errand::Tune => "set",
            Errand::Scan => "scan",
        };
        let values = values.iter().map(|part| format!("{}={}", part.setting.name(), part.value));
        self.runner.start(
            errand,
            Program::Radio,
            [verb.into()].into_iter().chain(values).collect(),
        );
    }

    /// `show`, `check` and `set` print all values.
    pub fn note_values(&mut self, output: &str) {
        let known = values_in(output)
            .filter_map(|(name, value)| Some((Setting::named(name)?, value.into())));
        self.values = Some(known.take(Setting::ALL.len()).collect());
    }
}
