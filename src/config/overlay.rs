//! Lays what the operation has set over the router's own options. The file itself is never written.

use super::{Config, Given};
use crate::services::fleet::{OwnValues, is_valid_for_radio, options_of};
use crate::wire::{Ledger, Setting};

const PLACE: &str = "the operation";
/// A summons, which has the key twice, must fit one frame.
const MAX_KEY_LEN: usize = 256;
const MAX_VALUE_LEN: usize = 2000;

fn given(name: &str, value: &str) -> Given {
    Given { place: PLACE.into(), name: name.into(), value: value.into() }
}

fn without_place(problem: String) -> String {
    problem
        .strip_prefix(PLACE)
        .map_or(problem.as_str(), |rest| rest.trim_start_matches(": "))
        .into()
}

/// Whether any router could take this value.
pub fn check_setting(setting: Setting, value: &str) -> Result<(), String> {
    let name = setting.name();
    let allowed = match setting {
        _ if is_valid_for_radio(setting, value) => return Ok(()),
        Setting::Channel => "a number from 1 to 13, or 36, 40, 44, 48, 149, 153, 157, 161 or 165",
        Setting::MeshId => "up to 32 letters, digits, spaces and ._-",
        Setting::Ssid => "one line of up to 32 bytes",
        Setting::Distance => "a whole number of metres up to 100000, or 0 for none",
        Setting::Key if value.is_empty() || value.len() > MAX_KEY_LEN => {
            "a passphrase of 8 characters to 256 bytes"
        }
        _ if value.len() > MAX_VALUE_LEN || value.contains(char::is_control) => {
            "one line of up to 2000 bytes"
        }
        _ => return Config::default().apply_all(&[given(name, value)]).map_err(without_place),
    };
    Err(format!("{name} must be {allowed}"))
}

impl Config {
    pub fn own_values(&self) -> OwnValues {
        let value_of = |setting: Setting| {
            let all = self
                .own
                .iter()
                .filter(|given| given.name == setting.name() && !given.value.is_empty());
            let values = Vec::from_iter(all.map(|given| given.value.as_str()));
            Some((setting, values.join(" "))).filter(|_| !values.is_empty())
        };
        OwnValues(Setting::ALL.iter().copied().filter_map(value_of).collect())
    }

    /// The own options, and in their place those of the ledger that fit them.
    pub fn overlaid(&self, ledger: &Ledger) -> Self {
        let blank = Self {
            own: self.own.clone(),
            hostname: self.hostname.clone(),
            warnings: self.warnings.clone(),
            good_copy: self.good_copy.clone(),
            fallen_back_for: self.fallen_back_for.clone(),
            ..Self::default()
        };
        let (mut in_force, mut rejected) = (self.own.clone(), Vec::new());
        for group in options_of(ledger, &self.own_values()) {
            let mut tried = in_force.clone();
            tried.retain(|old| group.iter().all(|(name, _)| *name != old.name));
            tried.extend(group.iter().map(|(name, value)| given(name, value)));
            match blank.clone().apply_all(&tried) {
                Ok(()) => in_force = tried,
                Err(problem) => rejected.push((group[0].0, without_place(problem))),
            }
        }
        let mut config = Self { rejected, ..blank };
        match config.apply_all(&in_force) {
            Ok(()) => config,
            Err(_) => self.clone(),
        }
    }

    pub fn has_same_values(&self, other: &Self) -> bool {
        self.effective == other.effective
    }

    /// What the daemon has last saved. Only its own user can read that.
    fn saved_ledger(&self) -> Ledger {
        let file =
            std::fs::read(format!("{}/{}", self.state_dir, Ledger::FILE)).unwrap_or_default();
        Ledger::from_file(&file).unwrap_or_default()
    }

    pub fn given_by_operation(&self) -> Vec<(&'static str, String)> {
        let mut given: Vec<(&'static str, String)> = Vec::new();
        for (name, value) in options_of(&self.saved_ledger(), &self.own_values()).concat() {
            // In the middle of a change, the new key comes after the old.
            given.retain(|(earlier, _)| *earlier != name);
            given.push((name, value));
        }
        given
    }

    /// As the daemon has them.
    pub fn in_force(&self) -> Self {
        self.overlaid(&self.saved_ledger())
    }
}
