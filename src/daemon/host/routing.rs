//! The addresses and routes that the TUN device should have, and making the kernel agree.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use log::debug;

use super::kernel::{Address, Kernel, Route, Survey};
use crate::mesh::{MESH_IPV4, MESH_IPV6};
use crate::services::Node;
use crate::wire::{NodeId, Prefix};

/// Higher than any that a DHCP client or an administrator is likely to set, so theirs win.
const METRIC: u32 = 30_000;
const HALVES: [[IpAddr; 2]; 2] = [
    [IpAddr::V4(Ipv4Addr::UNSPECIFIED), IpAddr::V4(Ipv4Addr::new(128, 0, 0, 0))],
    [IpAddr::V6(Ipv6Addr::UNSPECIFIED), IpAddr::V6(Ipv6Addr::new(0x8000, 0, 0, 0, 0, 0, 0, 0))],
];

/// An announced network that is not routed, because it lies in one that is attached here.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Overlap {
    pub announced: Prefix,
    pub by: NodeId,
    pub attached: Prefix,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Plan {
    mtu: u32,
    addresses: Vec<Address>,
    routes: Vec<Route>,
    pub overlaps: Vec<Overlap>,
}

impl Plan {
    /// `is_uplink_dead` says, per family, whether the host's own default route leads nowhere.
    pub fn new(
        node: &Node,
        survey: &Survey,
        tun: u32,
        prefix_len: Option<u8>,
        is_uplink_dead: [bool; 2],
    ) -> Self {
        let own = node.announcement();
        let (ipv4, ipv6) = (IpAddr::V4(own.ipv4), IpAddr::V6(own.ipv6));
        let usual = if MESH_IPV4.contains(ipv4) { MESH_IPV4 } else { Prefix::host(ipv4) };
        let subnet = prefix_len.and_then(|len| Prefix::new(ipv4, len)).unwrap_or(usual);
        let addresses = [(ipv4, subnet), (ipv6, MESH_IPV6)].map(|(address, network)| Address {
            device: tun,
            address,
            network,
        });
        let mut plan =
            Self { mtu: node.packet_mtu() as u32, addresses: addresses.into(), ..Self::default() };

        let mut networks = Vec::from_iter((subnet != MESH_IPV4).then_some(MESH_IPV4));
        let hosts = node.hosts().map(|(address, id)| (Prefix::host(address.into()), id));
        let outlying = hosts.filter(|&(host, _)| !MESH_IPV4.covers(host) && !subnet.covers(host));
        for (announced, by) in node.networks().iter().copied().chain(outlying) {
            let elsewhere = survey.addresses.iter().filter(|address| address.device != tun);
            let mut attached =
                elsewhere.map(|address| address.network).chain(own.networks.iter().copied());
            let overlap = attached.clone().find(|attached| attached.overlaps(announced));
            plan.overlaps.extend(overlap.map(|attached| Overlap { announced, by, attached }));
            // A wider announcement is harmless: the attached network's longer prefix wins.
            if !attached.any(|attached| attached.covers(announced)) {
                networks.push(announced);
            }
        }
        for family in
            (0..2).filter(|&family| node.gateways()[family].is_some() && !own.gateway[family])
        {
            networks.extend(Prefix::new(HALVES[family][0], 0));
            // Two halves outrank the dead default route, which stays for the probes to use.
            if is_uplink_dead[family] {
                networks.extend(HALVES[family].into_iter().filter_map(|half| Prefix::new(half, 1)));
            }
        }
        crate::mesh::sort_by_key(&mut networks, |&network| network);
        networks.dedup();
        plan.routes = networks
            .into_iter()
            .map(|network| Route { network, device: tun, metric: METRIC })
            .collect();
        plan
    }

    /// Makes the changes by which `survey` differs from the plan.
    pub fn apply(&self, kernel: &mut Kernel, survey: &Survey, tun: u32) {
        let report = |result: std::io::Result<()>| {
            result
                .unwrap_or_else(|error| debug!("the kernel refused an address or route: {error}"));
        };
        if survey.numbered(tun).is_none_or(|device| !device.is_up || device.mtu != self.mtu) {
            report(kernel.set_mtu(crate::config::TUN_NAME, self.mtu).and(kernel.bring_up(tun)));
        }
        // The old address goes first: deleting it later would take the new one along.
        let assigned = survey.addresses.iter().filter(|address| address.device == tun);
        for &stale in assigned.filter(|address| !self.addresses.contains(address)) {
            report(kernel.set_address(stale, false));
        }
        for &missing in self.addresses.iter().filter(|address| !survey.addresses.contains(address))
        {
            report(kernel.set_address(missing, true));
        }
        for &missing in self.routes.iter().filter(|route| !survey.our_routes.contains(route)) {
            report(kernel.set_route(missing, true));
        }
        let installed = survey.our_routes.iter().filter(|route| route.device == tun);
        for &stale in installed.filter(|route| !self.routes.contains(route)) {
            report(kernel.set_route(stale, false));
        }
    }
}
