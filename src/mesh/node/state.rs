//! What a node is made of, and how its owner sets it up.

use super::parts::addresses::Addresses;
use super::parts::air::Air;
use super::parts::host::Host;
use super::parts::internet::Internet;
use crate::mesh::base::context::{Context, Interface};
use crate::mesh::base::counters::Counters;
use crate::mesh::crypto::session::{Keys, Privacy};
use crate::mesh::forwarding::broadcast::Broadcasts;
use crate::mesh::forwarding::delivery::Delivery;
use crate::mesh::link::hello::Hellos;
use crate::mesh::link::neighbours::{MIN_LINK_MTU, Neighbours};
use crate::mesh::profiles::adaptive::Adaptive;
use crate::mesh::profiles::classic::Classic;
#[cfg(feature = "regional")]
use crate::mesh::profiles::one_hop::OneHop;
use crate::mesh::profiles::profile::{Profile, Tables};
use crate::mesh::routing::addresses::AddressBook;
use crate::mesh::routing::announce::Announcer;
use crate::mesh::routing::announcements::Announcements;
use crate::mesh::routing::lsdb::Lsdb;
use crate::mesh::{Attachment, Hooks, Identity, InterfaceId, Settings, Time};
use crate::wire::{Boot, Mac, NodeId, ProfileKind, digest};

/// Holds a packet of 1,500 bytes with its headers and seal.
const MAX_LINK_MTU: u16 = 1600;

pub struct Node<S> {
    pub(super) cx: Context,
    pub(super) tables: Tables,
    pub(super) profile: Box<dyn Profile>,
    pub(super) settings: Settings,
    pub(super) announcer: Announcer,
    pub(super) addresses: Addresses,
    pub(super) air: Air,
    pub(super) host: Host,
    pub(super) internet: Internet,
    pub(super) hellos: Hellos,
    pub(super) broadcasts: Broadcasts,
    pub(super) service: S,
    /// The revision of the regions LSAs that the service has been told of.
    pub(super) claims_revision: u32,
    /// Counts the changes to addresses, networks, gateways and the MTU.
    pub(super) revision: u32,
    /// Whether anything has happened since the profile last advanced.
    pub(super) needs_advance: bool,
    pub(super) deadline: Time,
    pub(super) ticked_at: Time,
}

impl<S: Hooks> Node<S> {
    /// All of its randomness comes from `entropy`, which must be secret.
    pub fn new(
        now: Time,
        identity: Identity,
        settings: Settings,
        entropy: [u8; 32],
        service: impl FnOnce(NodeId, fastrand::Rng) -> S,
    ) -> Self {
        let id = identity.id;
        let seed = u64::from_be_bytes(digest(&[b"dice", &entropy]));
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut cx = Context::new(now, id, settings.profile, Boot(rng.u32(..)), rng);
        let mut lsdb = Lsdb::new(id, cx.rng());
        let announcer = Announcer::new(identity, entropy);
        announcer.publish(&cx, &mut lsdb, &settings);
        // A seed's simulation depends on the order in which the parts draw from these generators.
        let mut dice = fastrand::Rng::with_seed(seed.rotate_left(32));
        let tables =
            Tables { neighbours: Neighbours::default(), lsdb, delivery: Delivery::new(cx.rng()) };
        Self {
            profile: new_profile(&mut cx, &tables.lsdb, &settings),
            addresses: Addresses::new(Announcements::new(&mut dice), AddressBook::new(cx.rng())),
            air: Air::default(),
            internet: Internet::new(&mut dice),
            hellos: Hellos::new(&mut cx),
            broadcasts: Broadcasts::default(),
            service: service(id, cx.rng().fork()),
            host: Host::new(cx.rng()),
            claims_revision: 0,
            revision: 0,
            needs_advance: true,
            deadline: now,
            ticked_at: now,
            cx,
            tables,
            settings,
            announcer,
        }
    }

    /// Applies new settings. Only a change to the profile interrupts traffic.
    pub fn configure(&mut self, now: Time, settings: Settings) {
        self.begin_event(now);
        let old = std::mem::replace(&mut self.settings, settings);
        let is_classic = self.settings.profile == ProfileKind::Classic;
        if old.profile != self.settings.profile
            || (is_classic && old.classic != self.settings.classic)
        {
            self.restart_profile();
        }
        if old.trust != self.settings.trust {
            self.addresses.invalidate();
        }
        self.announce();
        // A router that has left its square hands it over at once.
        if self.settings.profile.is_regional() {
            self.with_service(S::tick);
        }
    }

    pub(super) fn announce(&mut self) {
        self.announcer.publish(&self.cx, &mut self.tables.lsdb, &self.settings);
    }

    /// Makes the mesh private, changes its keys, or opens it.
    pub fn set_keys(&mut self, keys: Option<&Keys>) {
        self.air.set_keys(keys);
        self.update_frame_limits();
        self.revision = self.revision.wrapping_add(1);
    }

    pub fn is_private(&self) -> bool {
        self.privacy() == Some(Privacy::Full)
    }

    /// `None` if it has no key at all.
    pub fn privacy(&self) -> Option<Privacy> {
        self.air.privacy()
    }

    /// Brings interface number `index` up or takes it down.
    pub fn set_interface(&mut self, now: Time, index: InterfaceId, link: Option<Attachment>) {
        self.begin_event(now);
        let interface = link.map(|Attachment { kind, mac, mtu }| Interface {
            kind,
            mac,
            mtu: mtu.clamp(MIN_LINK_MTU, MAX_LINK_MTU),
            frame_limit: MIN_LINK_MTU.into(),
        });
        self.cx.set_interface(index, interface);
        self.update_frame_limits();
        match link {
            Some(_) => self.hellos.hurry(now),
            None => self.tables.neighbours.forget_interface(index),
        }
        self.tick();
    }

    pub fn is_interface_up(&self, index: InterfaceId) -> bool {
        self.cx.interface(index).is_some()
    }

    /// Takes the driver's figure for the rate to a station, until the link has been measured.
    pub fn hint_rate(&mut self, interface: InterfaceId, station: Mac, kbits: u32) {
        self.profile.hint_rate(interface, station, kbits);
    }

    /// The longest IP packet that fits one frame on each of this node's interfaces.
    pub fn packet_mtu(&self) -> usize {
        self.air.packet_mtu(&self.cx)
    }

    /// Takes back the buffer of a frame or a packet that the node handed out.
    pub fn recycle(&mut self, buffer: Vec<u8>) {
        self.cx.recycle(buffer);
    }

    /// For losses that only the caller can see.
    pub fn counters_mut(&mut self) -> &mut Counters {
        self.cx.counters()
    }

    /// Sets the clock, and has the next poll act on whatever the event changes.
    pub(super) fn begin_event(&mut self, now: Time) {
        self.cx.set_time(now);
        self.needs_advance = true;
    }

    pub(super) fn restart_profile(&mut self) {
        self.cx.restart(self.announcer.identity.id, self.settings.profile);
        self.profile = new_profile(&mut self.cx, &self.tables.lsdb, &self.settings);
        self.hellos.hurry(self.cx.now());
    }

    pub(super) fn update_frame_limits(&mut self) {
        self.air.update_frame_limits(&mut self.cx, &self.tables.neighbours);
    }
}

fn new_profile(cx: &mut Context, lsdb: &Lsdb, settings: &Settings) -> Box<dyn Profile> {
    match settings.profile {
        ProfileKind::Adaptive => Box::new(Adaptive::new(cx, lsdb)),
        ProfileKind::Classic => Box::new(Classic::new(cx, settings.classic)),
        #[cfg(feature = "regional")]
        ProfileKind::VnAodv | ProfileKind::VnRip => Box::new(OneHop::new(cx)),
    }
}
