//! Which gateway each connection has. Behind another's NAT it would be reset.

use crate::mesh::{Map, Span, Time, new_map};
use crate::wire::NodeId;

/// As many as a table of 100 KB holds.
const MAX_CONNECTIONS: usize = 3584;
/// No NAT keeps an idle flow for longer: RFC 5382 for TCP, and RFC 4787 for UDP.
const TCP_LIFETIME: Span = Span::secs(7440);
const OTHER_LIFETIME: Span = Span::secs(300);

pub struct Connections {
    pins: Map<u32, Pin>,
}

struct Pin {
    gateway: NodeId,
    used_at: Time,
    is_tcp: bool,
}

impl Connections {
    pub fn new(rng: &mut fastrand::Rng) -> Self {
        Self { pins: new_map(rng) }
    }

    pub fn gateway_of(&self, now: Time, flow: u32) -> Option<NodeId> {
        let lifetime = |pin: &Pin| if pin.is_tcp { TCP_LIFETIME } else { OTHER_LIFETIME };
        self.pins.get(&flow).filter(|pin| now - pin.used_at < lifetime(pin)).map(|pin| pin.gateway)
    }

    pub fn pin(&mut self, now: Time, flow: u32, is_tcp: bool, gateway: NodeId) {
        if self.pins.len() >= MAX_CONNECTIONS && !self.pins.contains_key(&flow) {
            // The idler part goes, so that this is seldom needed.
            let idle = |pin: &Pin| (now - pin.used_at).as_micros();
            let mean = self.pins.values().map(idle).sum::<u64>() / self.pins.len() as u64;
            self.pins.retain(|_, pin| idle(pin) < mean);
        }
        self.pins.insert(flow, Pin { gateway, used_at: now, is_tcp });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flood_of_flows_leaves_the_table_bounded_and_a_live_connection_in_it() {
        let mut connections = Connections::new(&mut fastrand::Rng::with_seed(1));
        for (flow, now) in (1..100_000).map(|flow| (flow, Time::ZERO + Span::millis(flow.into()))) {
            if flow % 500 == 1 {
                assert!(flow == 1 || connections.gateway_of(now, 0) == Some(NodeId(7)));
                connections.pin(now, 0, false, NodeId(7));
            }
            connections.pin(now, flow, flow % 2 == 0, NodeId(8));
            assert!(connections.pins.len() <= MAX_CONNECTIONS);
        }
    }
}
