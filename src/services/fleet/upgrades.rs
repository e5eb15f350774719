//! Decides when this router installs an upgrade. Its program does that, judges the result, and goes back if need be.

use super::Outbox;
use super::host::{Owner, Program, Runner, values_in};
use super::staging::neighbours;
use super::transfer::Transfer;
use crate::mesh::{MeshView, Span, Time};
use crate::services::apps::{FleetCommand, Orders, Upgrade};
use crate::wire::{Field, Managed, OrderId, Package, PublicKey, UpgradeState, digest, to_hex};

/// While it installs, or has failed to answer.
const DESCRIBE_PERIOD: Span = Span::secs(5);
/// Once one forerunner has rejoined, the others have this long to say that they have not.
const PATIENCE_FOR_FORERUNNERS: Span = Span::secs(600);
/// The rest begin at random within so long for each router, so that few are away at once.
const SPREAD_PER_ROUTER: Span = Span::secs(10);
const MOST_SPREAD: Span = Span::secs(900);
const RETELLING_PAUSE: Span = Span::secs(30);

/// What the program says of this router.
#[derive(Default)]
pub struct Installation {
    pub platform: String,
    /// Each package's name and version.
    installed: Vec<(String, String)>,
    /// How far the last upgrade that it was given has got, and why.
    last: Option<(OrderId, UpgradeState, String)>,
}

impl Installation {
    fn parse(output: &str) -> Self {
        let mut installation = Self::default();
        for (name, value) in values_in(output) {
            if name == "platform" {
                installation.platform = value.into();
            } else if name == "upgrade" {
                let mut words = value.splitn(3, ' ');
                let id = words.next().and_then(|id| u64::from_str_radix(id, 16).ok());
                let state = words.next().and_then(UpgradeState::named);
                installation.last =
                    id.zip(state).map(|(id, state)| (OrderId(id), state, words.collect()));
            } else if Package::NAMES.contains(&name) && installation.version_of(name).is_none() {
                installation.installed.push((name.into(), value.into()));
            }
        }
        installation
    }

    pub fn version_of(&self, name: &str) -> Option<&str> {
        self.installed.iter().find(|(known, _)| known == name).map(|(_, version)| version.as_str())
    }

    /// The dashboard is upgraded only where the daemon can be.
    fn needs(&self, all: &[Package], package: &Package) -> bool {
        let has_its_daemon =
            all.iter().any(|other| other.name == Package::DAEMON && other.fits(&self.platform));
        let is_other =
            self.version_of(&package.name).is_some_and(|version| version != package.version);
        has_its_daemon && is_other && package.fits(&self.platform)
    }
}

#[derive(Default)]
pub struct Upgrades {
    pub transfer: Transfer,
    /// Its purpose is the upgrade that it installs, if it does.
    pub(super) runner: Runner<Option<OrderId>>,
    pub installation: Option<Installation>,
    describe_at: Option<Time>,
    present: Option<OrderId>,
    pub state: UpgradeState,
    /// Why it was refused, or has been taken back.
    pub reason: String,
    /// Of a program that could not even begin.
    failure: Option<String>,
    first_success_at: Option<Time>,
    cleared_at: Option<Time>,
    tell_at: Time,
}

impl Upgrades {
    pub(super) fn describe(&mut self) {
        if !self.runner.is_busy() {
            self.runner.start(None, Program::Upgrade, vec!["describe".into()]);
        }
    }

    pub(super) fn handle_run(&mut self, now: Time, result: Result<String, String>) {
        let was_installing = self.runner.finish().flatten();
        self.describe_at = None;
        match result {
            Ok(output) => self.installation = Some(Installation::parse(&output)),
            Err(reason) if was_installing.is_some() && was_installing == self.present => {
                self.failure = Some(reason)
            }
            Err(_) => self.describe_at = Some(now + DESCRIBE_PERIOD * 12),
        }
        self.installation.get_or_insert_default();
    }

    pub(super) fn tick(
        &mut self,
        mesh: &MeshView<'_>,
        owner: &Owner,
        orders: Option<&Orders>,
        outbox: &mut Outbox,
    ) {
        let upgrade = orders.and_then(|orders| orders.upgrade.as_ref());
        let takes_part =
            owner.managed != Managed::Off || orders.is_some_and(|orders| orders.has_secret);
        let upgrade = upgrade.filter(|upgrade| mesh.now < upgrade.ends_at && takes_part);
        if self.present != upgrade.map(|upgrade| upgrade.id) {
            self.begin(upgrade);
        }
        if self.describe_at.is_some_and(|at| mesh.now >= at) {
            self.describe();
        }
        let (Some(orders), Some(upgrade), Some(own_key)) = (orders, upgrade, mesh.identity.key())
        else {
            return;
        };
        if owner.has_upgrade_program && self.installation.is_none() {
            self.describe();
        }
        if self.runner.is_busy() {
            return;
        }
        self.state = self.advance(mesh, owner, upgrade, own_key, orders.routers.len());
        if self.state == UpgradeState::Installing {
            self.describe_at.get_or_insert(mesh.now + DESCRIBE_PERIOD);
        }
        let is_told = upgrade.outcomes.contains(&(own_key, self.state));
        if self.state.is_outcome() && !is_told && mesh.now >= self.tell_at {
            self.tell_at = mesh.now + RETELLING_PAUSE;
            outbox.commands.push(FleetCommand::TellOutcome(upgrade.id, self.state));
        }
        self.transfer.wake(mesh.now);
    }

    fn begin(&mut self, upgrade: Option<&Upgrade>) {
        let (mut transfer, runner) =
            (std::mem::take(&mut self.transfer), std::mem::take(&mut self.runner));
        transfer.set_packages(upgrade.map_or(&[], |upgrade| &upgrade.manifest.packages));
        *self = Self {
            transfer,
            runner,
            present: upgrade.map(|upgrade| upgrade.id),
            ..Self::default()
        };
    }

    fn advance(
        &mut self,
        mesh: &MeshView<'_>,
        owner: &Owner,
        upgrade: &Upgrade,
        own_key: PublicKey,
        routers: usize,
    ) -> UpgradeState {
        let Some(installation) = &self.installation else { return UpgradeState::Unconcerned };
        let last = installation.last.as_ref().filter(|(id, ..)| *id == upgrade.id);
        let is_open =
            owner.managed == Managed::Upgrades && last.is_none() && self.failure.is_none();
        for stocked in &mut self.transfer.stock {
            stocked.is_own =
                is_open && installation.needs(&upgrade.manifest.packages, &stocked.package);
        }
        if let Some((_, state, reason)) = last {
            self.reason.clone_from(reason);
            return *state;
        }
        if let Some(failure) = &self.failure {
            self.reason.clone_from(failure);
            return UpgradeState::Refused;
        }
        let transfer = &self.transfer;
        let own = Vec::from_iter(transfer.stock.iter().filter(|stocked| stocked.is_own));
        let lacked = own.iter().find(|stocked| !transfer.has_whole(&stocked.package));
        if own.is_empty() {
            return UpgradeState::Unconcerned;
        } else if upgrade.is_halted() {
            return UpgradeState::Halted;
        } else if lacked.is_some_and(|stocked| !transfer.has_room_for(stocked)) {
            self.reason = "too little memory is free for the package".into();
            return UpgradeState::Refused;
        } else if lacked.is_some() {
            return UpgradeState::Fetching;
        }
        let platform = installation.platform.clone();
        // With nobody to rejoin, it could not tell whether the new version meshes.
        let can_judge = routers == 1 || !neighbours(mesh).is_empty();
        if !self.is_its_turn(mesh.now, upgrade, own_key, &platform, routers) || !can_judge {
            return UpgradeState::Waiting;
        }
        self.install(upgrade.id);
        UpgradeState::Installing
    }

    fn is_its_turn(
        &mut self,
        now: Time,
        upgrade: &Upgrade,
        own_key: PublicKey,
        platform: &str,
        routers: usize,
    ) -> bool {
        let forerunners = Vec::from_iter(
            upgrade.manifest.forerunners.iter().filter(|first| first.platform == platform),
        );
        if forerunners.iter().any(|first| first.router == own_key.fingerprint()) {
            return true;
        }
        let is_forerunner =
            |key: PublicKey| forerunners.iter().any(|first| first.router == key.fingerprint());
        let outcomes =
            Vec::from_iter(upgrade.outcomes.iter().filter(|&&(key, _)| is_forerunner(key)));
        if !forerunners.is_empty()
            && outcomes.iter().all(|&&(_, state)| state != UpgradeState::Rejoined)
        {
            return false;
        }
        let waited = now - *self.first_success_at.get_or_insert(now);
        if outcomes.len() < forerunners.len() && waited < PATIENCE_FOR_FORERUNNERS {
            return false;
        }
        let spread = MOST_SPREAD.min(SPREAD_PER_ROUTER * routers.max(1) as u32);
        let lot = u64::from_be_bytes(digest(&[&own_key.0, &upgrade.id.encoded()]));
        now - *self.cleared_at.get_or_insert(now) >= Span::secs(lot % spread.as_secs())
    }

    fn install(&mut self, upgrade: OrderId) {
        let mut arguments = vec!["install".into(), format!("{:016x}", upgrade.0)];
        let Some(shelf) = &self.transfer.shelf else { return };
        for package in self
            .transfer
            .stock
            .iter()
            .filter(|stocked| stocked.is_own)
            .map(|stocked| &stocked.package)
        {
            arguments.extend([shelf.path(package.file()), to_hex(&package.sha256)]);
        }
        self.runner.start(Some(upgrade), Program::Upgrade, arguments);
    }
}
