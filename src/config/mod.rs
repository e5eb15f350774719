//! Options: read from a uci file, overridden from the command line, and validated.

mod fallback;
mod management;
mod options;
mod overlay;
#[cfg(test)]
mod tests;
mod typed;
pub mod uci;

use std::io::{ErrorKind, Read};
use std::net::SocketAddrV4;
use std::os::unix::fs::MetadataExt;

use serde_json::Value;

use crate::mesh::{Privacy, Settings};
use crate::wire::{Managed, Name};
pub use fallback::LAST_GOOD_FILE;
pub use management::{HostDevice, Lan};
pub use options::POSITION;
use options::{OPTIONS, Shape, Spec};
pub use overlay::check_setting;
pub use typed::{PeerAddress, parse_position};
use typed::{netmask_len, odd_character_hint};

pub const DEFAULT_FILE: &str = "/etc/config/lifenet";
pub const TUN_NAME: &str = "lifenet0";
/// Many times the longest sensible config, so that a wrong file cannot fill a router's memory.
const MAX_FILE_LEN: usize = 64 << 10;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum GatewayMode {
    #[default]
    Off,
    On,
    Auto,
}

#[derive(Clone, Default)]
pub struct Config {
    pub interfaces: Vec<String>,
    pub clients: Vec<String>,
    pub has_portal: bool,
    /// Where a desk serves its page.
    pub desk_port: Option<u16>,
    pub mesh: Settings,
    pub ipv4_prefix_len: Option<u8>,
    /// Passphrases: `key` and then `accept_key`.
    pub keys: Vec<String>,
    pub privacy: Privacy,
    pub gateway: GatewayMode,
    pub peers: Vec<PeerAddress>,
    /// The UDP port at which others may dial this router.
    pub listen: Option<u16>,
    /// `None` leaves it to the host's memory.
    pub max_callers: Option<u8>,
    pub peer_key: Option<String>,
    pub peers_carry_packets: bool,
    /// In bytes a day.
    pub peer_limit: Option<u64>,
    /// Where the pages for relatives are served.
    pub relatives: Option<SocketAddrV4>,
    pub state_dir: String,
    /// `None` leaves it to the router's memory.
    pub board_megabytes: Option<u8>,
    pub hosts_file: Option<String>,
    pub dns_file: Option<String>,
    pub dns_reload: Option<String>,
    pub network_map: Option<String>,
    pub managed: Managed,
    pub radio_program: Option<String>,
    pub upgrade_program: Option<String>,
    pub battery_program: Option<String>,
    pub led: Option<String>,
    pub log_level: Option<log::LevelFilter>,
    /// Mistakes that do not stop the daemon.
    pub warnings: Vec<String>,
    /// What to keep as the last good file.
    pub good_copy: Option<Vec<u8>>,
    /// What is wrong with the file, if this is the last good one instead.
    pub fallen_back_for: Option<String>,
    /// The values in force, in the order of the table.
    effective: Vec<Vec<String>>,
    /// What the file and the command line say, without what the operation has set.
    own: Vec<Given>,
    hostname: Name,
    /// The options that the operation has set and that the rest does not allow, each with why.
    pub rejected: Vec<(&'static str, String)>,
}

/// Where the options come from. A reload reads them again.
#[derive(Clone, Default)]
pub struct Source {
    /// The default file may be missing; one that is named may not.
    pub file: Option<String>,
    pub overrides: Vec<(String, String)>,
}

#[derive(Default)]
struct ConfigFile {
    bytes: Vec<u8>,
    is_readable_by_others: bool,
}

/// One value as someone gave it, and where.
#[derive(Clone)]
struct Given {
    place: String,
    name: String,
    value: String,
}

impl Source {
    pub fn path(&self) -> &str {
        self.file.as_deref().unwrap_or(DEFAULT_FILE)
    }

    fn read_file(&self) -> std::io::Result<ConfigFile> {
        let file = std::fs::File::open(self.path())?;
        let is_readable_by_others =
            file.metadata().is_ok_and(|about| about.is_file() && about.mode() & 0o044 != 0);
        let mut bytes = Vec::new();
        // One byte more shows that it is too long.
        file.take(MAX_FILE_LEN as u64 + 1).read_to_end(&mut bytes)?;
        Ok(ConfigFile { bytes, is_readable_by_others })
    }

    /// The options, if they are valid and would lock nobody out of this host.
    pub fn load(&self) -> Result<Config, String> {
        let config = self.load_options()?;
        config.check_management()?;
        Ok(config)
    }

    /// The options, if they are valid in themselves.
    pub fn load_options(&self) -> Result<Config, String> {
        let path = self.path();
        let ConfigFile { bytes, is_readable_by_others } = match self.read_file() {
            Err(error) if error.kind() != ErrorKind::NotFound || self.file.is_some() => {
                return Err(format!("cannot read {path}: {error}"));
            }
            file => file.unwrap_or_default(),
        };
        let mut config = self.read(&bytes, &hostname())?;
        if !bytes.is_empty() {
            config.good_copy = Some([fallback::HEADER, &bytes].concat());
        }
        let is_from_file = |option| self.overrides.iter().all(|(name, _)| name != option);
        let holds_key = (!config.keys.is_empty() && is_from_file("key"))
            || (config.peer_key.is_some() && is_from_file("peer_key"));
        if is_readable_by_others && holds_key {
            config.warnings.push(format!(
                "{path} holds the key, and other users can read it; run `chmod 600 {path}`"
            ));
        }
        Ok(config)
    }

    pub fn read(&self, file: &[u8], hostname: &str) -> Result<Config, String> {
        let mut config = Config::default();
        let mut given = entries_of(self.path(), file, &mut config.warnings)?;
        given.retain(|entry| self.overrides.iter().all(|(name, _)| *name != entry.name));
        for (name, value) in self.overrides.iter().cloned() {
            given.push(Given { place: "the command line".into(), name, value });
        }
        for Given { place, name, .. } in &given {
            if OPTIONS.iter().all(|spec| spec.name != name) {
                let nearest = nearest_option(name);
                let name = name.escape_debug();
                config.warnings.push(format!(
                    "{place}: unknown option {name} is ignored; did you mean {nearest}?"
                ));
            }
        }
        config.hostname = Name::from_bytes(hostname.as_bytes());
        config.apply_all(&given)?;
        Ok(Config { own: given, ..config })
    }
}

/// One of OpenWrt's own files. `LIFENET_ROOT` moves them all, as it does for `lifenet-setup`.
pub fn system_path(path: &str) -> String {
    std::env::var("LIFENET_ROOT").unwrap_or_default() + path
}

fn hostname() -> String {
    nix::unistd::gethostname().unwrap_or_default().to_string_lossy().into()
}

fn entries_of(path: &str, file: &[u8], warnings: &mut Vec<String>) -> Result<Vec<Given>, String> {
    if file.len() > MAX_FILE_LEN {
        return Err(format!("{path} is longer than {} KB", MAX_FILE_LEN >> 10));
    } else if file.contains(&0) {
        return Err(format!("{path} is not plain text; save it as UTF-8, not UTF-16"));
    } else if file.contains(&b'\r') && !file.contains(&b'\n') {
        return Err(format!("{path} has old Mac line ends; save it with Unix or Windows ones"));
    }
    let text = String::from_utf8_lossy(file);
    let sections = uci::parse(&text).map_err(|uci::SyntaxError { line, problem }| {
        let words = text.trim_start_matches('\u{feff}').lines().nth(line - 1).unwrap_or_default();
        format!("{path}:{line}: {problem}{}", odd_character_hint(words))
    })?;
    let ours = || sections.iter().filter(|section| section.kind == "lifenet");
    let main = ours().find(|section| section.name.as_deref() == Some("main")).or(ours().next());
    for other in
        sections.iter().filter(|&section| !main.is_some_and(|main| std::ptr::eq(main, section)))
    {
        let line = other.line;
        warnings.push(format!(
            "{path}:{line}: this section is ignored; options belong in `config lifenet 'main'`"
        ));
    }
    let mut given = Vec::new();
    for uci::Entry { name, values } in main.iter().flat_map(|section| &section.entries) {
        for (line, value) in values.iter().cloned() {
            let place = format!("{path}:{line}");
            if value.contains(char::REPLACEMENT_CHARACTER) {
                return Err(format!("{place}: {name} is not valid UTF-8; save the file as UTF-8"));
            }
            given.push(Given { place, name: name.clone(), value });
        }
    }
    Ok(given)
}

impl Config {
    pub fn has_tunnels(&self) -> bool {
        !self.peers.is_empty() || self.listen.is_some()
    }

    /// It has tunnels, and nothing to mesh on.
    pub fn is_server(&self) -> bool {
        self.has_tunnels() && self.interfaces.is_empty()
    }

    fn apply_all(&mut self, given: &[Given]) -> Result<(), String> {
        let hostname = self.hostname.clone();
        for spec in OPTIONS {
            let default = if spec.name == "name" { hostname.as_str() } else { spec.default };
            self.apply(spec, given, default)?;
        }
        let Settings { profile, place, serves_phones, .. } = &self.mesh;
        if profile.is_regional() && (place.is_some() || *serves_phones) {
            return Err(format!(
                "profile {} keeps routes on its squares, so it cannot have `place` or `clients`; remove those, or use adaptive",
                profile.name()
            ));
        }
        if self.has_tunnels() && self.peer_key.is_none() {
            return Err("peer and listen need a peer_key, the same at both ends of a tunnel".into());
        }
        Ok(())
    }

    fn apply(&mut self, spec: &Spec, given: &[Given], default: &str) -> Result<(), String> {
        let name = &spec.name;
        let mut values: Vec<(&str, String)> = (given.iter())
            .filter(|given| given.name == *name && !given.value.is_empty())
            .map(|given| (given.place.as_str(), given.value.clone()))
            .collect();
        if values.is_empty() && !default.is_empty() {
            values.push(("the default", default.into()));
        }
        if let Shape::List(most) = spec.shape {
            let mut words: Vec<(&str, String)> = Vec::new();
            for (place, value) in &values {
                for word in value.split_whitespace() {
                    match words.last_mut() {
                        // A netmask belongs to the address before it.
                        Some((_, address)) if netmask_len(word).is_some() => {
                            *address += &format!("/{word}")
                        }
                        _ => words.push((place, word.to_owned())),
                    }
                }
            }
            if let Some((place, _)) = words.get(most) {
                return Err(format!("{place}: {name} takes at most {most} values"));
            }
            values = words;
        } else {
            // The last one counts.
            values.drain(..values.len().saturating_sub(1));
        }
        for (place, value) in &values {
            if (spec.apply)(self, value).is_none() {
                return Err(format!("{place}: {}", spec.refusal(value)));
            }
        }
        self.effective.push(values.into_iter().map(|(_, value)| value).collect());
        Ok(())
    }

    /// The effective options, keyed by name.
    pub fn to_json(&self) -> Value {
        let mut options = serde_json::Map::new();
        for (spec, values) in OPTIONS.iter().zip(&self.effective) {
            let value = match spec.shape {
                Shape::List(_) => values.clone().into(),
                Shape::Secret => values.first().map(|_| "(hidden)").into(),
                Shape::Text => values.first().cloned().into(),
                Shape::Number => values.first().and_then(|value| value.parse::<u32>().ok()).into(),
            };
            options.insert(spec.name.into(), value);
        }
        options.into()
    }
}

fn nearest_option(name: &str) -> &'static str {
    let name = name.to_ascii_lowercase();
    let names = OPTIONS.iter().map(|spec| spec.name);
    names.min_by_key(|known| edit_distance(known.as_bytes(), name.as_bytes())).unwrap_or_default()
}

/// Levenshtein's, with one row of the table kept at a time.
fn edit_distance(a: &[u8], b: &[u8]) -> usize {
    let mut row: Vec<_> = (0..=b.len()).collect();
    for (i, x) in a.iter().enumerate() {
        let mut diagonal = std::mem::replace(&mut row[0], i + 1);
        for (j, y) in b.iter().enumerate() {
            let best = (diagonal + usize::from(x != y)).min(row[j] + 1).min(row[j + 1] + 1);
            diagonal = std::mem::replace(&mut row[j + 1], best);
        }
    }
    row[b.len()]
}
