//! Keeps the host in step with the mesh: its routes, its uplink and its DNS.

mod dns;
pub mod hostnames;
pub mod kernel;
mod routing;
pub mod uplink;

use log::debug;

use super::poller::Poller;
use crate::config::{Config, GatewayMode};
use crate::mesh::{Span, Time};
use crate::services::Node;
use dns::Dns;
use kernel::{Kernel, Survey};
use routing::Plan;
use uplink::{Health, Uplink};

/// Changes in the kernel come in bursts, and one survey covers a burst.
const SURVEY_DELAY: Span = Span::millis(20);
/// A dump fails while tables change under it, which passes.
const SURVEY_RETRY: Span = Span::secs(1);
/// Names are gathered this often, so that a mesh which is forming costs few reloads.
const DNS_PERIOD: Span = Span::secs(1);

pub struct Host {
    kernel: Kernel,
    tun: u32,
    pub survey: Survey,
    survey_at: Time,
    pub plan: Plan,
    /// What the plan was made from: the node's revision, and which uplinks were dead.
    plan_source: Option<(u32, [bool; 2])>,
    /// For IPv4 and for IPv6.
    pub uplinks: [Uplink; 2],
    pub dns: Dns,
    dns_at: Time,
}

impl Host {
    pub fn new(kernel: Kernel, tun: u32) -> Self {
        let (survey, plan, uplinks) = Default::default();
        let (survey_at, dns_at) = (Time::ZERO, Time::ZERO);
        Self {
            kernel,
            tun,
            survey,
            survey_at,
            plan,
            plan_source: None,
            uplinks,
            dns: Dns::new(),
            dns_at,
        }
    }

    pub fn note_kernel_change(&mut self, now: Time) {
        self.survey_at = self.survey_at.min(now + SURVEY_DELAY);
    }

    /// Looks at the kernel if that is due, and says whether it did.
    pub fn resurvey(&mut self, now: Time) -> bool {
        if now < self.survey_at {
            return false;
        }
        match self.kernel.survey() {
            Ok(survey) => {
                (self.survey, self.survey_at, self.plan_source) = (survey, Time::NEVER, None)
            }
            Err(error) => {
                debug!("cannot read the kernel's devices and routes: {error}");
                self.survey_at = now + SURVEY_RETRY;
            }
        }
        true
    }

    /// For which families this node should offer its uplink.
    pub fn offers(&self, mode: GatewayMode) -> [bool; 2] {
        match mode {
            GatewayMode::Off => [false; 2],
            GatewayMode::On => [true, self.uplinks[1].device.is_some()],
            GatewayMode::Auto => {
                self.uplinks.each_ref().map(|uplink| uplink.health == Health::Working)
            }
        }
    }

    pub fn tend(&mut self, now: Time, node: &Node, config: &Config, poller: &Poller) {
        for (family, uplink) in self.uplinks.iter_mut().enumerate() {
            // Nothing is sent to the internet unless the answer would change something.
            let matters = match config.gateway {
                GatewayMode::Off => node.gateways()[family].is_some(),
                GatewayMode::On => false,
                GatewayMode::Auto => true,
            };
            let targets = if matters { &config.probes[..] } else { &[] };
            uplink.tend(now, family == 1, &self.survey, targets, poller);
        }
        let is_dead = self.uplinks.each_ref().map(|uplink| uplink.health == Health::Dead);
        if self.plan_source.replace((node.revision(), is_dead)) != Some((node.revision(), is_dead))
        {
            self.plan = Plan::new(node, &self.survey, self.tun, config.ipv4_prefix_len, is_dead);
            self.plan.apply(&mut self.kernel, &self.survey, self.tun);
        }
        if now >= self.dns_at {
            self.dns_at = now + DNS_PERIOD + Span::millis(10) * node.known_nodes() as u32;
            // A gateway never asks another, or their resolvers could ask each other.
            let has_own =
                (self.uplinks[0].device.is_some() && !is_dead[0]) || node.settings().gateway[0];
            self.dns.update(now, node, !has_own);
        }
    }

    pub fn deadline(&self) -> Time {
        self.uplinks.iter().map(Uplink::deadline).fold(self.survey_at, Time::min)
    }
}
