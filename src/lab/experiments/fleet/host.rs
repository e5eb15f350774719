//! Stands in for the machine under one simulated router: its config, its flash, its radio and its packages.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crate::config::{Config, Source};
use crate::mesh::{Keys, Span, Time};
use crate::services::Node;
use crate::services::fleet::{Owner, Program, Run, Shelf};
use crate::wire::{FileId, Ledger, RouterReport, digest};

pub const PLATFORM: &str = "mips_24kc.ipk";
/// A package that begins so does not rejoin.
pub const BROKEN: &[u8] = b"broken";
const INSTALLING: Span = Span::secs(40);

/// Its clones are one shelf.
#[derive(Clone)]
pub struct MemoryShelf {
    files: Arc<Mutex<BTreeMap<FileId, Vec<u8>>>>,
    pub capacity: u64,
}

impl MemoryShelf {
    pub fn files(&self) -> MutexGuard<'_, BTreeMap<FileId, Vec<u8>>> {
        self.files.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Shelf for MemoryShelf {
    fn len(&self, file: FileId) -> u32 {
        self.files().get(&file).map_or(0, |bytes| bytes.len() as u32)
    }

    fn read(&self, file: FileId, offset: u32, len: usize) -> Option<Vec<u8>> {
        Some(self.files().get(&file)?.get(offset as usize..)?.get(..len)?.into())
    }

    fn write(&mut self, file: FileId, offset: u32, bytes: &[u8]) -> bool {
        let mut files = self.files();
        let held = files.entry(file).or_default();
        held.resize(offset as usize, 0);
        held.extend(bytes);
        true
    }

    fn keep_only(&mut self, files: &[FileId]) {
        self.files().retain(|file, _| files.contains(file));
    }

    fn room(&self) -> u64 {
        self.capacity.saturating_sub(self.files().values().map(|bytes| bytes.len() as u64).sum())
    }

    fn path(&self, file: FileId) -> String {
        file.0.to_string()
    }
}

/// A channel and a mesh id.
pub type Tuning = [String; 2];

pub struct Host {
    /// The lines of its config.
    pub options: String,
    pub in_force: Config,
    ledger_file: Vec<u8>,
    revision: u32,
    pub tuning: Tuning,
    /// `None` while it has no Wi-Fi for phones.
    pub ssid: Option<String>,
    pub forbidden_channel: Option<&'static str>,
    pub shelf: MemoryShelf,
    pub version: String,
    /// The upgrade's id and its state.
    outcome: [String; 2],
    /// When that ends, and whether it fails.
    installing: Option<(Time, bool)>,
    pub installed_at: Option<Time>,
}

impl Host {
    pub fn new(options: &str) -> Self {
        Self {
            options: options.into(),
            in_force: Config::default(),
            ledger_file: Vec::new(),
            revision: 0,
            tuning: ["1".into(), "lifenet".into()],
            ssid: None,
            forbidden_channel: None,
            shelf: MemoryShelf { files: Arc::default(), capacity: 20 << 20 },
            version: "1".into(),
            outcome: Default::default(),
            installing: None,
            installed_at: None,
        }
    }

    pub fn start(&mut self, node: &mut Node, now: Time) {
        self.revision = 0;
        let fleet = node.fleet_mut(now);
        fleet.settings.open(Ledger::from_file(&self.ledger_file).unwrap_or_default());
        fleet.upgrades.transfer.shelf = Some(Box::new(self.shelf.clone()));
        self.configure(node, now);
    }

    /// Of all options, only the keys reach the node.
    pub fn configure(&mut self, node: &mut Node, now: Time) {
        let own =
            Source::default().read(format!("config lifenet\n{}", self.options).as_bytes(), "");
        let fleet = node.fleet_mut(now);
        self.in_force = own.unwrap_or_default().overlaid(fleet.settings.ledger());
        let config = &self.in_force;
        fleet.settings.rejected_options.clone_from(&config.rejected);
        fleet.owner = Owner {
            managed: config.managed,
            values: config.own_values(),
            has_radio_program: true,
            has_upgrade_program: true,
            has_radio: true,
        };
        let keys =
            Vec::from_iter(config.keys.iter().map(|passphrase| digest(&[passphrase.as_bytes()])));
        let entropy =
            node.with_service(|_, mesh| digest(&[mesh.entropy, &self.revision.to_be_bytes()]));
        node.set_keys(
            Some(&Keys { keys, entropy, privacy: config.privacy })
                .filter(|ring| !ring.keys.is_empty()),
        );
    }

    /// `clock` is the simulator's, and `nearby` what a scan would find.
    pub fn tend(&mut self, node: &mut Node, now: Time, clock: Time, nearby: &[Tuning]) {
        let settings = &node.fleet().settings;
        if std::mem::replace(&mut self.revision, settings.revision()) != self.revision {
            self.ledger_file = settings.ledger().to_file();
            self.configure(node, now);
        }
        if let Some((_, fails)) = self.installing.take_if(|&mut (ends_at, _)| clock >= ends_at) {
            self.outcome[1] = if fails { "returned" } else { "rejoined" }.into();
            self.version = if fails { "1" } else { "2" }.into();
        }
        let own_key = node.identity().key();
        let fleet = node.fleet_mut(now);
        fleet.settings.note_applied(self.revision);
        while let Some(Run { program, arguments }) = fleet.poll_run() {
            let result = match program {
                Program::Radio => self.run_radio(&arguments, nearby),
                Program::Upgrade => Ok(self.run_upgrade(clock, &arguments)),
            };
            fleet.handle_run(now, program, result);
        }
        if fleet.inquiry.is_report_wanted() {
            let report = RouterReport {
                version: "0.3.0-r1234".into(),
                platform: PLATFORM.into(),
                model: "TP-Link Archer C7 v5".into(),
                free_flash_kb: [8000].into(),
                settings: fleet.settings_digest(own_key),
                ..RouterReport::default()
            };
            fleet.give_report(&report);
        }
    }

    fn run_radio(&mut self, arguments: &[String], nearby: &[Tuning]) -> Result<String, String> {
        let mut wanted = self.tuning.clone();
        for (name, value) in arguments.iter().filter_map(|word| word.split_once('=')) {
            match name {
                "ssid" => self.ssid = Some(value.into()),
                _ => wanted[usize::from(name == "mesh_id")] = value.into(),
            }
        }
        match arguments[0].as_str() {
            "scan" => return Ok(nearby.iter().map(|tuning| tuning.join(" ") + "\n").collect()),
            _ if self.forbidden_channel == Some(&wanted[0]) => {
                return Err("not in this country".into());
            }
            "set" => self.tuning = wanted,
            _ => {}
        }
        let phones = self.ssid.as_ref().map_or(String::new(), |ssid| format!("ssid={ssid}\n"));
        Ok(format!("channel={}\nmesh_id={}\n{phones}", self.tuning[0], self.tuning[1]))
    }

    fn run_upgrade(&mut self, clock: Time, arguments: &[String]) -> String {
        if let [_, id, path, ..] = arguments {
            let is_broken = self
                .shelf
                .files()
                .iter()
                .any(|(file, bytes)| file.0.to_string() == *path && bytes.starts_with(BROKEN));
            self.outcome = [id.clone(), "installing".into()];
            self.installing = Some((clock + INSTALLING, is_broken));
            self.installed_at = Some(clock);
        }
        format!(
            "platform={PLATFORM}\nlifenet={}\nupgrade={}\n",
            self.version,
            self.outcome.join(" ")
        )
    }
}
