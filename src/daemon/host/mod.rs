//! Keeps the host in step with the mesh: its routes, its uplink and its DNS.

mod dns;
pub mod failover;
pub mod fitness;
pub mod hostnames;
pub mod kernel;
mod punycode;
mod resolver;
mod routing;
mod socket_probe;
pub mod time;
pub mod uplink;

use std::net::IpAddr;

use log::debug;

use super::poller::Poller;
use super::ports::map_devices;
use crate::config::{Config, GatewayMode, Lan};
use crate::mesh::{MESH_IPV4, Settings, Span, Time, Verdict, is_public};
use crate::services::Node;
use crate::wire::{Prefix, ProbeTarget};
use dns::{Dns, OwnResolver};
use failover::{Detour, Failover, Probing};
use kernel::{Address, Kernel, Route, Survey};
use routing::Plan;
use uplink::{Health, Uplink};

/// Changes in the kernel come in bursts, and one survey covers a burst.
const SURVEY_DELAY: Span = Span::millis(20);
/// A dump fails while tables change under it, which passes.
const SURVEY_RETRY: Span = Span::secs(1);
/// Names are gathered this often, so that a mesh which is forming costs few reloads.
const DNS_PERIOD: Span = Span::secs(1);

/// Longer than the dashboard takes between two checkups.
const CHECKUP_TIME: Span = Span::secs(15);

/// What providers give a home (RIPE-690), of which the router sees only a part.
const HOME_PREFIX_LEN: u8 = 56;

/// What a plan was made from.
#[derive(Clone, Copy, PartialEq, Eq)]
struct PlanSource {
    node_revision: u32,
    dead_routes: [Option<Route>; 2],
    detours: [Option<Detour>; 2],
}

pub struct Host {
    kernel: Kernel,
    pub tun: u32,
    pub survey: Survey,
    survey_at: Time,
    pub plan: Plan,
    plan_source: Option<PlanSource>,
    /// For IPv4 and for IPv6.
    failovers: [Failover; 2],
    pub dns: Dns,
    dns_at: Time,
    has_had_uplink: bool,
    tests_uplink_until: Time,
    lan: Lan,
    phone_devices: Vec<String>,
}

impl Host {
    pub fn new(kernel: Kernel, tun: u32) -> Self {
        Self {
            kernel,
            tun,
            survey: Survey::default(),
            survey_at: Time::ZERO,
            plan: Plan::default(),
            plan_source: None,
            failovers: Default::default(),
            dns: Dns::new(),
            has_had_uplink: false,
            tests_uplink_until: Time::ZERO,
            dns_at: Time::ZERO,
            lan: Lan::default(),
            phone_devices: Vec::new(),
        }
    }

    pub fn configure(&mut self, config: &Config) {
        self.dns.configure(config);
        self.lan = Lan::read();
        let mapped = map_devices(config, &config.clients);
        self.phone_devices = mapped.into_iter().map(|(_, device)| device).collect();
    }

    /// Those in use, for IPv4 and for IPv6.
    pub fn uplinks(&self) -> [&Uplink; 2] {
        self.failovers.each_ref().map(Failover::in_use)
    }

    pub fn detours(&self) -> [Option<Detour>; 2] {
        self.failovers.each_ref().map(Failover::detour)
    }

    /// The device that the kernel would send a packet out of.
    pub fn device_to(&mut self, address: IpAddr) -> Option<u32> {
        let own = self.survey.addresses.iter().find(|own| own.address == address);
        let loopback = self.survey.named("lo").filter(|_| own.is_some() || address.is_loopback());
        loopback.map(|device| device.index).or_else(|| Some(self.kernel.route_to(address)?.device))
    }

    /// Whether what comes in by a device is from the mesh or its phones.
    pub fn is_of_mesh(&self, device: u32) -> bool {
        let name = self.survey.numbered(device).map(|device| &device.name);
        device == self.tun || name.is_some_and(|name| self.phone_devices.contains(name))
    }

    /// Deletes the routes by spare uplinks, before a stop. Our other routes vanish with the TUN device.
    pub fn end_detours(&mut self) {
        let routes = self.kernel.survey().unwrap_or_default().our_routes;
        for route in routes.into_iter().filter(|route| route.device != self.tun) {
            if let Err(error) = self.kernel.delete_route(route) {
                debug!("the kernel kept a route to a spare uplink: {error}");
            }
        }
    }

    pub fn collect_probe_answers(&mut self, now: Time) {
        for failover in &mut self.failovers {
            failover.collect_answers(now);
        }
    }

    /// For the doctor, who wants to know whether an uplink that is not shared could be.
    pub fn test_uplink(&mut self, now: Time) {
        self.tests_uplink_until = now + CHECKUP_TIME;
    }

    pub fn note_kernel_change(&mut self, now: Time) {
        self.survey_at = self.survey_at.min(now + SURVEY_DELAY);
    }

    /// Keeps the kernel from answering phones, or routing for them, behind the daemon's back.
    pub fn keep_off(&mut self, device: u32) {
        let is_in_use =
            self.survey.addresses.iter().any(|own| own.device == device && own.address.is_ipv4());
        if let Err(error) = self.kernel.confine(device, is_in_use) {
            debug!("the kernel refused the settings of a phones' interface: {error}");
        }
    }

    /// Looks at the kernel if that is due, and says whether it did.
    pub fn resurvey(&mut self, now: Time, targets: &[ProbeTarget]) -> bool {
        if now < self.survey_at {
            return false;
        }
        match self.kernel.survey() {
            Ok(survey) => {
                self.survey = survey;
                self.survey_at = Time::NEVER;
                self.plan_source = None;
                for (family, failover) in self.failovers.iter_mut().enumerate() {
                    failover.locate(family, targets, &mut self.kernel, &self.survey, self.tun);
                }
            }
            Err(error) => {
                debug!("cannot read the kernel's devices and routes: {error}");
                self.survey_at = now + SURVEY_RETRY;
            }
        }
        true
    }

    /// The node's settings as the host's present state makes them: what it offers, checks and guards.
    pub fn adapt(&self, settings: &mut Settings, mode: GatewayMode, node: &Node) {
        for (family, uplink) in self.uplinks().iter().enumerate() {
            // With no route of the host's own to probe, only the mesh's packets can tell.
            let may_work = uplink.health == Health::Working
                || (uplink.route.is_none() && uplink.has_any_route);
            let delivers = node.own_uplink()[family].packets == Verdict::Works
                || (node.settings().gateway[family] && uplink.is_lagging());
            let is_looped = node.uplink_loop(family).is_some();
            let is_checked = match mode {
                GatewayMode::Off => false,
                GatewayMode::On => uplink.has_any_route,
                GatewayMode::Auto => may_work || is_looped,
            };
            let is_offered = match mode {
                GatewayMode::Off => false,
                GatewayMode::On => family == 0 || uplink.has_any_route,
                GatewayMode::Auto => may_work && delivers,
            };
            settings.gateway[family] = is_offered && !is_looped;
            settings.uplink.is_checked[family] = is_checked;
            settings.uplink.has_own[family] = self.has_own_way(node, family);
        }
        settings.uplink.home = self.home_networks();
    }

    /// Whether the host's own packets reach the internet without the mesh, as far as is known.
    pub fn has_own_way(&self, node: &Node, family: usize) -> bool {
        let uplink = self.uplinks()[family];
        uplink.route.is_some()
            && uplink.health != Health::Dead
            && node.uplink_loop(family).is_none()
    }

    /// What the host is attached to, apart from the mesh.
    fn home_networks(&self) -> Vec<Prefix> {
        let is_uplink =
            |device| self.uplinks()[0].route.is_some_and(|route| route.device == device);
        let attached =
            self.survey.addresses.iter().filter(|address| {
                address.device != self.tun && !MESH_IPV4.overlaps(address.network)
            });
        let networks = attached.filter_map(|&Address { device, address, network }| match address {
            // The rest of a public network on the uplink is the provider's other customers.
            IpAddr::V4(_) if is_uplink(device) && is_public(address) => Some(Prefix::host(address)),
            IpAddr::V6(_) if is_public(address) => {
                Prefix::new(address, network.len().min(HOME_PREFIX_LEN))
            }
            _ => Some(network),
        });
        networks.collect()
    }

    pub fn tend(&mut self, now: Time, node: &Node, config: &Config, poller: &Poller) {
        self.probe_uplinks(now, node, config, poller);
        self.update_routes(node, config);
        if now >= self.dns_at {
            self.update_dns(now, node);
        }
    }

    fn probe_uplinks(&mut self, now: Time, node: &Node, config: &Config, poller: &Poller) {
        for (family, failover) in self.failovers.iter_mut().enumerate() {
            // Nothing is sent to the internet unless the answer would change something.
            let matters = config.gateway != GatewayMode::Off
                || node.gateways()[family].is_some()
                || now < self.tests_uplink_until;
            let targets = if matters { &config.mesh.uplink.probes[..] } else { &[] };
            let probing = Probing {
                targets,
                heard_at: node.uplink_answered_at(family),
                may_use_spares: config.gateway != GatewayMode::Off,
            };
            failover.tend(now, probing, &mut self.kernel, &self.survey, poller);
        }
    }

    /// Makes a new plan and applies it, if anything that it rests on has changed.
    fn update_routes(&mut self, node: &Node, config: &Config) {
        let dead_routes =
            self.uplinks().map(|uplink| uplink.route.filter(|_| uplink.health == Health::Dead));
        let source =
            PlanSource { node_revision: node.revision(), dead_routes, detours: self.detours() };
        if self.plan_source == Some(source) {
            return;
        }
        self.plan_source = Some(source);
        self.plan = Plan::new(node, &self.survey, self.tun, config.ipv4_prefix_len, dead_routes);
        for detour in source.detours.into_iter().flatten() {
            self.plan.add_detour(detour);
        }
        self.plan.apply(&mut self.kernel, &self.survey, self.tun);
    }

    fn update_dns(&mut self, now: Time, node: &Node) {
        // Listing the names takes longer in a larger mesh, so it is done less often there.
        self.dns_at = now + DNS_PERIOD + Span::millis(10) * node.known_nodes() as u32;
        self.has_had_uplink |= self.uplinks().iter().any(|uplink| uplink.route.is_some());
        let works_by_ipv6 = self.uplinks()[1].health == Health::Working;
        // A gateway never asks another, or their resolvers could ask each other.
        let own = if self.has_own_way(node, 0)
            || node.settings().gateway[0]
            || (works_by_ipv6 && node.gateways()[0].is_none())
        {
            OwnResolver::Serves
        } else if self.has_had_uplink {
            OwnResolver::IsCutOff
        } else {
            OwnResolver::None
        };
        self.dns.update(now, node, own);
    }

    pub fn deadline(&self) -> Time {
        self.failovers.iter().map(Failover::deadline).fold(self.survey_at, Time::min)
    }
}
