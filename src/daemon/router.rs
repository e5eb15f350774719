//! The router as its owner sees it: a node, its configuration, and the parts of the host that follow them.

use std::io::{self, Read};
use std::net::{Ipv4Addr, SocketAddrV4};

use log::{error, info, warn};

use super::clients::Clients;
use super::fleet::Caretaker;
use super::host::Host;
use super::host::kernel::Address;
use super::mesh_keys::MeshKeys;
use super::outside::Outlook;
use super::poller::Poller;
use super::portal::Portal;
use super::ports::Ports;
use super::storage::Storage;
use super::tunnels::TunnelSockets;
use crate::api::channel::Audience;
use crate::config::{self, Config, TUN_NAME};
use crate::mesh::{Reading, Settings, Span, Time, Verdict};
use crate::services::phones::Internet;
use crate::services::{Node, Services, records, tunnels};
use crate::wire::{NodeId, PHONE_GATEWAY, PHONE_NETWORK, PORTAL_PORT, Position, digest};

/// Chores ride on the wake-ups that happen anyway, at most this often.
pub const CHORE_PERIOD: Span = Span::millis(50);
/// A time server may set the clock at any moment.
const TIME_PERIOD: Span = Span::secs(60);

pub struct Router {
    source: config::Source,
    pub config: Config,
    pub node: Node,
    pub host: Host,
    pub ports: Ports,
    pub clients: Clients,
    pub portal: Portal,
    pub desk_page: Portal,
    pub relatives_page: Portal,
    pub tunnels: TunnelSockets,
    pub outside: Outlook,
    pub keys: MeshKeys,
    pub storage: Storage,
    pub caretaker: Caretaker,
    chores_at: Time,
    read_time_at: Time,
}

/// The host's, in bytes.
fn memory() -> u64 {
    nix::sys::sysinfo::sysinfo().map_or(0, |system| system.ram_total())
}

fn board_capacity(config: &Config) -> usize {
    match config.board_megabytes {
        Some(megabytes) => usize::from(megabytes) << 20,
        None => records::capacity_for(memory()),
    }
}

impl Router {
    /// Goes on from what the state directory holds.
    pub fn open(
        source: config::Source,
        config: Config,
        host: Host,
        poller: &Poller,
    ) -> io::Result<Self> {
        // Unlike getrandom, it answers even in a router's first seconds.
        let mut entropy = [0; 32];
        std::fs::File::open("/dev/urandom")?.read_exact(&mut entropy)?;
        let mut rng =
            fastrand::Rng::with_seed(u64::from_be_bytes(digest(&[b"identity", &entropy])));
        let mut storage = Storage::open(&config.state_dir);
        let identity = storage.identity(&mut rng)?;
        let now = poller.now();
        let mut node = Node::new(now, identity, config.mesh.clone(), entropy, Services::new);
        node.board_mut(now).set_capacity(board_capacity(&config));
        storage.open_files(now, &mut node);
        let mut router = Self {
            source,
            config,
            node,
            host,
            ports: Ports::default(),
            clients: Clients::default(),
            portal: Portal::new(Audience::Phones),
            desk_page: Portal::new(Audience::Staff),
            relatives_page: Portal::new(Audience::Relatives),
            tunnels: TunnelSockets::default(),
            outside: Outlook::default(),
            keys: MeshKeys::default(),
            storage,
            caretaker: Caretaker::default(),
            chores_at: now,
            read_time_at: now,
        };
        router.overlay_config(now);
        router.apply_config(now, None);
        while router.keys.is_mesh_key_changing() {
            router.keys.advance(now, &mut router.node, &router.config);
        }
        Ok(router)
    }

    fn load_changed_config(&self) -> Result<Config, String> {
        let config = self.source.load_options()?;
        // An interface that was refused at the start stays refused, and holds up no other change.
        if config.clients != self.config.clients {
            config.check_management()?;
        }
        Ok(config)
    }

    pub fn reload(&mut self, now: Time) {
        match self.load_changed_config() {
            Err(problem) => error!("{problem}; the running configuration is kept"),
            Ok(config) => {
                if config.state_dir != self.config.state_dir {
                    warn!("the new state_dir takes effect at the next start");
                }
                if config.board_megabytes != self.config.board_megabytes {
                    warn!("the new board_memory takes effect at the next start");
                }
                let position = self.config.mesh.position;
                self.config = config;
                self.overlay_config(now);
                self.apply_config(now, position);
                info!("reloaded {}", self.source.path());
            }
        }
    }

    pub(super) fn apply_config(&mut self, now: Time, earlier_position: Option<Position>) {
        // A position from the command line stands until the config's own changes.
        let is_moved = self.config.mesh.position != earlier_position;
        let position =
            if is_moved { self.config.mesh.position } else { self.node.settings().position };
        log::set_max_level(self.config.log_level.unwrap_or(log::LevelFilter::Info));
        for warning in &self.config.warnings {
            warn!("{warning}");
        }
        match (&self.config.fallen_back_for, self.config.good_copy.take()) {
            (Some(problem), _) => error!("{problem}; STARTING ON THE LAST GOOD CONFIGURATION"),
            (None, Some(copy)) => self.storage.save(config::LAST_GOOD_FILE, copy),
            (None, None) => {}
        }
        let mut settings = Settings { position, ..self.config.mesh.clone() };
        self.host.adapt(&mut settings, self.config.gateway, &self.node);
        self.node.configure(now, settings);
        self.ports.configure(now, &mut self.node, &self.config);
        self.clients.configure(now, &mut self.node, &self.config);
        self.keys.configure(&self.config);
        self.tunnels.configure(now, &mut self.node, &self.config, memory());
        self.host.configure(&self.config);
        self.host.note_kernel_change(now);
    }

    /// Keeps the host, the ports and the node's settings in step with each other. Returns whether that was due.
    pub fn do_chores(&mut self, now: Time, poller: &Poller) -> bool {
        if now < self.chores_at.min(self.host.deadline()) {
            return false;
        }
        self.chores_at = now + CHORE_PERIOD;
        if now >= self.read_time_at {
            self.read_time_at = now + TIME_PERIOD;
            self.node.board_mut(now).set_host_time(now, super::host::time::readings());
        }
        if self.host.resurvey(now, &self.config.mesh.uplink.probes) {
            self.ports.rebind(now, &mut self.node, &self.host.survey, poller);
            self.clients.rebind(now, &mut self.node, &mut self.host, poller);
            self.tunnels.note_route_change();
        }
        self.tend_pages(now, poller);
        self.tunnels.tend(now, &mut self.node, &mut self.host, poller);
        self.clients.tend(&mut self.node, &self.host.survey);
        self.tend_capture(now);
        self.ports.tend_radios(now, &mut self.node);
        self.host.tend(now, &self.node, &self.config, poller);
        let [ipv4, ipv6] = self.host.uplinks();
        self.node.note_uplink_delay(now, ipv4.delay().max(ipv6.delay()));
        let mut settings = self.node.settings().clone();
        self.host.adapt(&mut settings, self.config.gateway, &self.node);
        if settings != *self.node.settings() {
            self.node.configure(now, settings);
        }
        if self.keys.lacks_entropy || self.keys.tunnels_lack_entropy {
            self.keys.advance(now, &mut self.node, &self.config);
        }
        self.tend_fleet(now);
        self.storage.keep_identity(now, self.node.identity());
        true
    }

    fn tend_pages(&mut self, now: Time, poller: &Poller) {
        let for_phones = SocketAddrV4::new(PHONE_GATEWAY, PORTAL_PORT);
        self.portal.tend(now, Some(for_phones).filter(|_| self.config.has_portal), poller);
        let desk_port = self.config.desk_port.filter(|_| self.node.board().summary.is_desk);
        let for_staff = desk_port.map(|port| SocketAddrV4::new(Ipv4Addr::UNSPECIFIED, port));
        self.desk_page.tend(now, for_staff, poller);
        self.relatives_page.tend(now, self.config.relatives, poller);
    }

    pub fn review_tunnels(&mut self, now: Time) {
        self.outside.review(now, &self.node);
        self.tunnels.log_changes(&self.node);
        self.save_tunnel_use(now, false);
    }

    fn save_tunnel_use(&mut self, now: Time, is_stopping: bool) {
        let meter = &mut self.node.tunnels_mut(now).meter;
        if let Some(text) = meter.poll_save(self.config.peer_limit, is_stopping) {
            self.storage.save(tunnels::METER_FILE, text.into());
        }
    }

    /// Before a stop.
    pub fn close_tunnels(&mut self, now: Time) {
        self.node.tunnels_mut(now).hang_up_all(now);
        self.tunnels.write(&mut self.node, &mut self.host);
        self.save_tunnel_use(now, true);
    }

    pub fn portal_for(&mut self, audience: Audience) -> &mut Portal {
        match audience {
            Audience::Phones => &mut self.portal,
            Audience::Staff => &mut self.desk_page,
            Audience::Relatives => &mut self.relatives_page,
        }
    }

    /// Any router of an operation may be appointed a desk.
    pub fn may_serve_pages(&self) -> bool {
        let Config { has_portal, mesh, .. } = &self.config;
        *has_portal
            || self.config.has_tunnels()
            || self.config.relatives.is_some()
            || mesh.is_desk
            || mesh.operation.is_some()
            || self.node.board().status.records > 0
    }

    /// Whether an address is on a private network of this router's own. Nothing from the mesh or the open Wi-Fi is.
    pub fn is_on_staff_network(&self, address: Ipv4Addr) -> bool {
        let survey = &self.host.survey;
        let is_its = |own: &Address| {
            own.network.contains(address.into())
                && survey.numbered(own.device).is_some_and(|device| device.name != TUN_NAME)
        };
        let is_private = address.is_private() || address.is_link_local() || address.is_loopback();
        is_private && !PHONE_NETWORK.contains(address.into()) && survey.addresses.iter().any(is_its)
    }

    /// Before a stop, all that is unsaved is due.
    pub fn save_missing(&mut self, now: Time, is_stopping: bool) {
        let mut save = |file, text: String| self.storage.save(file, text.into());
        self.node.directory_mut(now).save_missing(now, is_stopping, &mut save);
    }

    /// Starts to test an uplink that is otherwise left alone.
    pub fn test_uplink(&mut self, now: Time) {
        self.host.test_uplink(now);
        self.chores_at = now;
    }

    /// The gateways that this router depends on. One with IPv4 of its own depends on none.
    pub fn gateways_in_use(&self) -> impl Iterator<Item = (NodeId, Reading)> {
        let has_own_way = |family| self.host.has_own_way(&self.node, family);
        let by_family = self.node.gateways().into_iter().enumerate();
        let needed = by_family.filter(move |&(family, _)| !has_own_way(family) && !has_own_way(0));
        needed.filter_map(|(_, gateway)| gateway)
    }

    /// Tells the node which of phones' packets to lead to the portal.
    pub fn tend_capture(&mut self, now: Time) {
        let portal = self.portal.is_up().then(|| self.internet_for_phones());
        self.node.set_portal(portal);
        let is_inventing = portal.is_some_and(|internet| internet.is_usable() == Some(false));
        if is_inventing && self.node.phones().attached(now).next().is_some() {
            self.node.hurry_internet_checks(now);
        }
    }

    pub fn internet_for_phones(&self) -> Internet {
        let Some((gateway, reading)) = self.node.gateway_for_phones() else {
            return Internet::Down;
        };
        if gateway == self.node.identity().id && !self.host.uplinks()[0].has_any_route {
            return Internet::Down;
        }
        match (reading.packets, reading.names) {
            (Verdict::Fails, _) => Internet::Down,
            (Verdict::Unknown, _) | (_, Verdict::Unknown) => Internet::Unknown,
            (_, Verdict::Works) if !self.host.dns.is_unheeded() => Internet::Works,
            _ => Internet::NoNames,
        }
    }
}
