//! What the mesh has of the world beyond it, through any router's tunnels or uplink.

use crate::api::channel::Outside;
use crate::mesh::{Time, Verdict};
use crate::services::Node;
use crate::wire::NodeId;

/// As of the last review. Working it out walks every announcement, which is too much for each page.
#[derive(Default)]
pub struct Outlook {
    has_tunnels: bool,
    is_uplink_reserved: bool,
    /// Of the tunnels that are up, at any router in reach.
    far_ends: Vec<NodeId>,
    is_reached: bool,
    carries_names: bool,
    reached_at: Option<Time>,
}

impl Outlook {
    pub fn review(&mut self, now: Time, node: &Node) {
        *self = Self { reached_at: self.reached_at, ..Self::default() };
        for about in node.ways_out().chain([node.announcement()]) {
            self.has_tunnels |= about.far_ends.is_some();
            self.is_uplink_reserved |= about.uplink_is_reserved;
            for end in about.far_ends.into_iter().flatten() {
                self.far_ends.push(end.id);
                self.carries_names |= end.carries_names;
            }
        }
        let others = node.gateways().into_iter().flatten().map(|(_, reading)| reading);
        let mut readings = others.chain(node.own_uplink());
        // Where there are tunnels, only they count: what people write here leaves by nothing else.
        self.is_reached = if self.has_tunnels {
            !self.far_ends.is_empty()
        } else {
            readings.any(|reading| reading.packets == Verdict::Works)
        };
        if self.is_reached {
            self.reached_at = Some(now);
        }
    }

    /// Whether a router is in the mesh, or is known to be beyond a tunnel that is up.
    pub fn reaches(&self, node: &Node, id: NodeId) -> bool {
        node.reaches(id) || node.messages().reaches_by_tunnel(id) || self.far_ends.contains(&id)
    }

    pub fn at(&self, now: Time) -> Outside {
        Outside {
            has_tunnels: self.has_tunnels,
            is_uplink_reserved: self.is_uplink_reserved,
            is_reached: self.is_reached,
            holds_names: !self.far_ends.is_empty() && !self.carries_names,
            last_reached_s: self.reached_at.map(|at| (now - at).as_secs() as u32),
        }
    }
}
