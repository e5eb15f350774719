//! The services' part of a node's interface to the daemon and the simulator.

use std::net::Ipv4Addr;

use super::Services;
use super::apps::Board;
use super::directory::{Directory, Whereabouts};
use super::fleet::Fleet;
use super::messages::Messages;
use super::phones::{self, Phones};
use super::records::Records;
use super::runtime::jobs::{AnyJob, AnyOutcome};
use super::runtime::journal::{Write, WriteResult};
use super::tunnels::{self, Path, TunnelSettings, Tunnels};
use super::virtual_node::VirtualNodes;
use crate::mesh::{
    self, Attachment, Checked, LinkKind, MeshView, Received, SignatureCheck, Time, Transmit,
};
use crate::wire::{NodeId, digest};

/// A mesh node with all that runs on it.
pub type Node = mesh::Node<Services>;

/// Work that would hold up the packets.
pub enum Computation {
    Announcements(SignatureCheck),
    /// `owner` is the service's place in the list of all.
    Service {
        owner: usize,
        job: AnyJob,
    },
}

pub enum Computed {
    Announcements(Checked),
    Service { owner: usize, outcome: AnyOutcome },
}

impl Computation {
    pub fn run(self) -> Computed {
        match self {
            Self::Announcements(check) => Computed::Announcements(check.run()),
            Self::Service { owner, job } => Computed::Service { owner, outcome: job.run() },
        }
    }
}

impl Node {
    pub fn messages(&self) -> &Messages {
        &self.service().messages
    }

    pub fn messages_mut(&mut self, now: Time) -> &mut Messages {
        let messages = &mut self.service_mut(now).messages;
        messages.set_time(now);
        messages
    }

    pub fn with_messages<T>(
        &mut self,
        now: Time,
        call: impl FnOnce(&mut Messages, &MeshView<'_>) -> T,
    ) -> T {
        self.update_service(now, |services, mesh| {
            services.messages.set_time(now);
            call(&mut services.messages, mesh)
        })
    }

    /// Brings up to `now` the clock by which [`Self::messages`] and [`Self::directory`] tell ages.
    pub fn update_ages(&mut self, now: Time) {
        self.service_mut(now).messages.set_time(now);
    }

    pub fn directory(&self) -> &Directory {
        &self.service().messages.directory
    }

    pub fn directory_mut(&mut self, now: Time) -> &mut Directory {
        &mut self.messages_mut(now).directory
    }

    /// Notes where routers were when they went. It must be called before the mesh forgets one
    /// that has gone, which takes 20 s.
    pub fn review_missing(&mut self, now: Time) {
        let mut departed = Vec::new();
        for id in self.departed().filter(|&id| self.directory().lacks_whereabouts(id)) {
            let (position, near) = self.last_whereabouts(id);
            departed.push(Whereabouts { id, position, near });
        }
        self.directory_mut(now).review_missing(departed);
    }

    pub fn board(&self) -> &Records<Board> {
        &self.service().board
    }

    pub fn board_mut(&mut self, now: Time) -> &mut Records<Board> {
        &mut self.service_mut(now).board
    }

    pub fn fleet(&self) -> &Fleet {
        &self.service().fleet
    }

    pub fn fleet_mut(&mut self, now: Time) -> &mut Fleet {
        &mut self.service_mut(now).fleet
    }

    /// Someone looks at the list of routers.
    pub fn refresh_reports(&mut self, now: Time) {
        self.update_service(now, |services, mesh| services.fleet.inquiry.refresh(mesh));
    }

    pub fn tunnels(&self) -> &Tunnels {
        &self.service().tunnels
    }

    pub fn tunnels_mut(&mut self, now: Time) -> &mut Tunnels {
        &mut self.service_mut(now).tunnels
    }

    pub fn configure_tunnels(&mut self, now: Time, settings: TunnelSettings) {
        let attachment = Attachment {
            kind: LinkKind::Tunnel,
            mac: tunnels::mac_of(self.identity().id),
            mtu: tunnels::MAX_FRAME_LEN as u16,
        };
        if settings.allows_packets != self.is_interface_up(tunnels::INTERFACE) {
            self.set_interface(
                now,
                tunnels::INTERFACE,
                settings.allows_packets.then_some(attachment),
            );
        }
        self.tunnels_mut(now).configure(now, settings);
    }

    pub fn handle_tunnel_datagram(&mut self, now: Time, from: Path, bytes: &[u8]) {
        for frame in self.tunnels_mut(now).receive(now, from, bytes) {
            let (interface, by_broadcast) = (tunnels::INTERFACE, frame.by_broadcast);
            self.handle_frame(
                now,
                Received { interface, from: frame.from, by_broadcast, bytes: &frame.bytes },
            );
        }
    }

    /// The next frame for one of the host's interfaces. Those for the tunnels go there.
    pub fn poll_frame(&mut self) -> Option<Transmit> {
        loop {
            let frame = self.poll_transmit()?;
            if frame.interface != tunnels::INTERFACE {
                return Some(frame);
            }
            self.with_service(|services, _| services.tunnels.send_frame(frame.to, &frame.bytes));
            self.recycle(frame.bytes);
        }
    }

    /// [`Self::poll_frame`] comes first.
    pub fn poll_tunnel_datagram(&mut self) -> Option<(Path, Vec<u8>)> {
        self.with_service(|services, _| services.tunnels.poll_transmit())
    }

    pub fn regions(&self) -> &VirtualNodes {
        &self.service().on_regions.regions
    }

    /// Hands the regions that it leads to their backups, before a stop.
    pub fn resign(&mut self, now: Time) {
        self.service_mut(now).on_regions.regions.resign();
    }

    pub fn phones(&self) -> &Phones {
        &self.service().on_regions.phones
    }

    /// Starts or stops serving phones on a port.
    pub fn set_phone_port(&mut self, now: Time, port: usize, is_up: bool) {
        self.update_service(now, |services, mesh| {
            let nonce = u64::from_be_bytes(digest(&[b"beacon", mesh.entropy, &[port as u8]]));
            services.on_regions.phones.set_port(now, port, is_up.then_some(nonce));
        });
    }

    /// `None` while there is no portal.
    pub fn set_portal(&mut self, portal: Option<phones::Internet>) {
        self.with_service(|services, _| services.on_regions.phones.portal = portal);
    }

    /// Notes that a phone's owner has seen the portal, for every router that it comes to.
    pub fn greet_phone(&mut self, now: Time, address: Ipv4Addr) {
        self.update_service(now, |services, mesh| {
            services.on_regions.with_phones(mesh, |phones, turn| phones.greet(turn, address))
        });
    }

    /// Takes an Ethernet frame from a phones' network.
    pub fn handle_phone_frame(&mut self, now: Time, port: usize, frame: &[u8]) {
        let taken = self.update_service(now, |services, mesh| {
            services
                .on_regions
                .with_phones(mesh, |phones, turn| phones.handle_frame(turn, port, frame))
        });
        if let Err(reason) = taken {
            self.counters_mut().count_drop(reason);
        }
    }

    /// The next frame for a phones' network, with its port. [`Self::poll_packet`] comes first.
    pub fn poll_phone_frame(&mut self) -> Option<(usize, Vec<u8>)> {
        self.with_service(|services, _| services.on_regions.phones.poll_frame())
    }

    /// Drops a router with its key, and returns the one that gets its waiting mail, if that is known.
    pub fn forget(&mut self, now: Time, node: NodeId) -> Option<NodeId> {
        let successor = self.messages_mut(now).forget(node, true);
        self.forget_key(now, node);
        successor
    }

    /// Each is owed a call of [`Self::handle_computed`].
    pub fn poll_computation(&mut self) -> Option<Computation> {
        let job = self.with_service(|services, mesh| {
            services.all_mut().enumerate().find_map(|(owner, service)| {
                let job = service.jobs()?.poll_any_job(mesh)?;
                Some(Computation::Service { owner, job })
            })
        });
        job.or_else(|| self.poll_check().map(Computation::Announcements))
    }

    pub fn handle_computed(&mut self, now: Time, computed: Computed) {
        match computed {
            Computed::Announcements(checked) => self.handle_checked(now, checked),
            Computed::Service { owner, outcome } => self.update_service(now, |services, mesh| {
                if let Some(source) =
                    services.all_mut().nth(owner).and_then(|service| service.jobs())
                {
                    source.handle_any_outcome(mesh, outcome);
                }
                services.fleet.set_orders(now, &services.board.summary.fleet);
            }),
        }
    }

    /// Those of the state directory's files that are for [`Self::open_file`], in the order for it.
    pub fn files_to_open(&mut self, present: Vec<String>) -> Vec<String> {
        let mut names = Vec::from(super::FILES.map(String::from));
        self.with_service(|services, _| {
            for name in present {
                let mut all = services.all_mut().filter_map(|service| service.storage());
                if !names.contains(&name) && all.any(|stored| stored.keeps(&name)) {
                    names.push(name);
                }
            }
        });
        names
    }

    /// Goes on from what an earlier run left in a file. False if some of it was damaged.
    pub fn open_file(&mut self, now: Time, name: &str, bytes: &[u8]) -> bool {
        self.update_service(now, |services, mesh| {
            let mut all = services.all_mut().filter_map(|service| service.storage());
            all.find(|stored| stored.keeps(name))
                .is_some_and(|stored| stored.open(mesh, name, bytes))
        })
    }

    /// Each is owed a call of [`Self::handle_written`].
    pub fn poll_write(&mut self) -> Option<Write> {
        self.with_service(|services, mesh| {
            services.all_mut().find_map(|service| service.storage()?.poll_write(mesh))
        })
    }

    pub fn handle_written(&mut self, now: Time, file: &str, result: WriteResult) {
        self.update_service(now, |services, mesh| {
            for stored in services.all_mut().filter_map(|service| service.storage()) {
                if stored.keeps(file) {
                    stored.handle_written(mesh, result.clone());
                } else if result.is_err() {
                    stored.make_room(now);
                }
            }
        });
    }
}
