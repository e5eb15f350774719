//! The seam between the mesh and what runs on it: the hooks that the mesh calls, and the view of
//! the mesh that it lends to them.

use std::net::{IpAddr, Ipv4Addr};

use super::base::counters::DropReason;
use super::ip::Summary;
use super::link::neighbours::Neighbours;
use super::profiles::profile::Profile;
use super::routing::addresses::{AddressBook, is_mesh_address};
use super::routing::announcements::Announcements;
use super::routing::estimate::Estimate;
use super::routing::gateway::GatewayChoice;
use super::routing::lsdb::Lsdb;
use super::{Identity, Settings, Span, Time};
use crate::wire::{
    Announcement, Datagram, Digests, FarEnd, Lsa, NodeId, PHONE_NETWORK, PublicKey, Share,
};

/// All that a node needs from the services that run on it.
pub trait Hooks: DatagramHooks + PhoneHooks + KeyHooks + RegionHooks + HelloHooks {}

impl<S: DatagramHooks + PhoneHooks + KeyHooks + RegionHooks + HelloHooks> Hooks for S {}

/// Carries the services' datagrams, and runs their timers.
pub trait DatagramHooks {
    fn receive(
        &mut self,
        mesh: &MeshView<'_>,
        from: NodeId,
        datagram: Datagram<'_>,
    ) -> Result<(), DropReason>;

    /// The next datagram to send, as bytes. It is asked for once the deadline has come.
    fn poll_datagram(&mut self, mesh: &MeshView<'_>) -> Option<(NodeId, Vec<u8>)>;

    fn deadline(&self) -> Time;

    /// The nodes in reach, or what they announce, may have changed.
    fn review_reach(&mut self, mesh: &MeshView<'_>);

    /// Housekeeping, about once a second.
    fn tick(&mut self, mesh: &MeshView<'_>);
}

/// Phones move between routers, so the mesh's address book does not hold them.
pub trait PhoneHooks {
    /// The node that a phone is at, which may be this one. If it is not known, it is looked for.
    fn locate(&mut self, mesh: &MeshView<'_>, phone: Ipv4Addr) -> Option<NodeId>;

    /// Sees each packet from or for a phone that reaches this node. True if it has taken the packet.
    fn take_packet(
        &mut self,
        mesh: &MeshView<'_>,
        origin: NodeId,
        packet: &[u8],
        summary: &Summary<'_>,
    ) -> bool;

    fn poll_relayed(&mut self) -> Option<Relayed>;
}

/// The mesh forgets a node that is away, so the key that a node is held to comes from storage.
pub trait KeyHooks {
    /// The first key that was seen for a node.
    fn remembered_key(&self, node: NodeId) -> Option<PublicKey>;

    /// The node that had this id has given it up, so another may now have it.
    fn release_id(&mut self, id: NodeId);

    /// Takes a frame that is of no version which the mesh knows. False if it means nothing here either.
    fn take_strange_frame(&mut self, now: Time, frame: &[u8]) -> bool;

    /// An open frame for a node that is heard under another key, if there is something to tell it.
    fn answer_outsider(&mut self, now: Time, node: NodeId) -> Option<Vec<u8>>;
}

/// The mesh floods each node's claims to lead or back up a region, without reading them.
pub trait RegionHooks {
    /// The body of this node's regions LSA.
    fn claims(&self) -> &[u8];

    /// Some node's claims have changed.
    fn review_claims(&mut self);

    /// Why the next packet was dropped, of those that were routed between regions.
    #[cfg(feature = "regional")]
    fn poll_drop(&mut self) -> Option<DropReason>;
}

/// Hellos carry digests of the records, so neighbours that agree need send nothing more.
pub trait HelloHooks {
    fn digests(&self) -> Option<Digests>;

    fn hear_digests(&mut self, from: NodeId, digests: Digests);

    /// These two are for this node's announcement.
    fn share(&self) -> Share;

    fn far_ends(&self) -> Option<Vec<FarEnd>>;
}

/// An IP packet that a service sends on for a phone.
pub struct Relayed {
    pub packet: Vec<u8>,
    /// The one to take if it is for the internet.
    pub gateway: Option<NodeId>,
}

/// What a service sees of the mesh.
pub struct MeshView<'a> {
    pub now: Time,
    pub identity: &'a Identity,
    /// Secret, and new for each run.
    pub entropy: &'a [u8; 32],
    pub settings: &'a Settings,
    /// How long frames have lately waited for the channel.
    pub channel_delay: Span,
    /// Whether this node or a neighbour carries a download or the like.
    pub is_near_load: bool,
    /// The longest IP packet that fits one frame.
    pub packet_mtu: usize,
    pub(super) neighbours: &'a Neighbours,
    /// For IPv4.
    pub(super) gateway_choice: &'a GatewayChoice,
    pub(super) book: &'a AddressBook,
    pub(super) profile: &'a dyn Profile,
    pub(super) lsdb: &'a Lsdb,
    pub(super) announcements: &'a Announcements,
}

impl MeshView<'_> {
    /// The way to a node, if it is in reach.
    pub fn estimate(&self, node: NodeId) -> Option<Estimate> {
        self.profile.estimate(node)
    }

    /// The way to a node that may share a virtual node with this one. Where routes depend on
    /// virtual nodes, only neighbours may.
    pub fn way_to_emulator(&self, node: NodeId) -> Option<Estimate> {
        self.estimate(node).filter(|way| way.hops == 1 || !self.settings.profile.is_regional())
    }

    /// The key that is proven to have signed a node's announcement.
    pub fn proven_key(&self, node: NodeId) -> Option<PublicKey> {
        self.announcements.key_of(node)
    }

    /// The nodes in reach that are heard directly, each with when it last was. One may come twice.
    pub fn neighbours(&self) -> impl Iterator<Item = (NodeId, Time)> {
        let heard = self.neighbours.iter().map(|neighbour| (neighbour.at.id, neighbour.last_heard));
        heard.filter(|&(id, _)| self.estimate(id).is_some())
    }

    /// When a neighbour's next hello is due at the latest.
    pub fn hello_due(&self, node: NodeId) -> Option<Time> {
        let ways = self.neighbours.iter().filter(|other| other.at.id == node);
        ways.map(|other| other.last_heard + other.hello_interval.max(Span::secs(1))).max()
    }

    /// When a neighbour's last frame came.
    #[cfg(feature = "regional")]
    pub fn last_heard(&self, node: NodeId) -> Option<Time> {
        self.neighbours
            .iter()
            .filter(|other| other.at.id == node)
            .map(|other| other.last_heard)
            .max()
    }

    /// The IPv4 gateway for phones: the `preferred` for as long as it works. It may be this node.
    pub fn gateway(&self, preferred: Option<NodeId>) -> Option<NodeId> {
        let (choice, offers) = (self.gateway_choice, &self.book.gateways[0]);
        let is_open_here = self.settings.gateway[0] && !self.settings.uplink.is_reserved;
        let own = is_open_here.then_some(self.identity.id);
        let is_open = |id| offers.iter().any(|offer| offer.id == id && !offer.is_reserved);
        let works =
            |&id: &NodeId| Some(id) == own || (is_open(id) && choice.is_usable(self.now, id));
        preferred.filter(works).or(own).or_else(|| choice.for_phones(self.now, offers))
    }

    /// Whether an address is a router's, a phone's or in an announced network, and so needs no uplink.
    pub fn is_inside(&self, address: IpAddr) -> bool {
        is_mesh_address(address)
            || PHONE_NETWORK.contains(address)
            || self.settings.networks.iter().any(|network| network.contains(address))
            || self.book.owner(self.lsdb, address).is_some()
    }

    /// The regions LSAs of the other nodes in reach.
    pub fn claims(&self) -> impl Iterator<Item = (NodeId, &[u8])> {
        let all = self.lsdb.all(Lsa::REGIONS).map(|(id, stored)| (id, &*stored.body));
        all.filter(|&(id, _)| id != self.identity.id && self.way_to_emulator(id).is_some())
    }

    /// What a node says of itself, though the way to it may not be known yet.
    pub fn announcement(&self, node: NodeId) -> Option<Announcement> {
        self.announcements.of(node)
    }

    pub fn in_reach(&self) -> impl Iterator<Item = (NodeId, Announcement)> {
        self.announcements
            .all(self.lsdb)
            .filter(|&(id, _)| id != NodeId::EVERYONE && self.estimate(id).is_some())
    }
}
