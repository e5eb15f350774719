//! The reply to `topology`: a NetJSON NetworkGraph.

use rustc_hash::FxHashSet;

use super::phones::regions;
use super::routers::{describe, fraction, hostnames, missing};
use crate::api::reply::{GraphLink, GraphNode, LinkProperties, TopologyHead};
use crate::api::{Extent, Page, Reply};
use crate::daemon::router::Router;
use crate::mesh::{Edge, LinkKind};
use crate::wire::{LinkDetails, NodeId};

pub fn topology(router: &Router, extent: Extent) -> Reply {
    let node = &router.node;
    let mut page = Page::with_head(extent, || head(router));
    page.add_list("regions", regions(router));

    let hostnames = hostnames(router);
    let mut nodes = vec![(node.identity().id, node.announcement())];
    nodes.extend(node.peers().into_iter().map(|peer| (peer.id, peer.announcement)));
    let ids: Vec<u64> = nodes.iter().map(|(id, _)| id.0.into()).collect();
    page.add_keyed_list("nodes", &ids, |index| {
        let (id, about) = &nodes[index];
        GraphNode {
            id: id.to_string(),
            label: about.name.as_str().into(),
            local_addresses: [about.ipv4.to_string(), about.ipv6.to_string()],
            properties: describe(router, *id, about, &hostnames),
        }
    });

    let listed: FxHashSet<NodeId> = nodes.iter().map(|(id, _)| *id).collect();
    let mut edges = node.edges();
    edges.retain(|edge| listed.contains(&edge.from) && listed.contains(&edge.to));
    let ends = |edge: &Edge| u64::from(edge.from.0) << 32 | u64::from(edge.to.0);
    let keys: Vec<u64> = edges.iter().map(ends).collect();
    page.add_keyed_list("links", &keys, |index| link(edges[index]));
    Reply::Written(page.finish())
}

fn head(router: &Router) -> TopologyHead {
    let (missing, missing_count) = missing(router);
    TopologyHead {
        kind: "NetworkGraph",
        protocol: "lifenet",
        version: env!("CARGO_PKG_VERSION"),
        metric: "etx",
        router_id: router.node.identity().id.to_string(),
        missing,
        missing_count,
    }
}

fn link(edge: Edge) -> GraphLink {
    // Zero stands for what has not been measured.
    let from_tenths = |tenths: u16| (tenths > 0).then(|| fraction(tenths, 10));
    let details = edge.details;
    let kind_of = |details: LinkDetails| match details.flags {
        flags if flags & LinkDetails::TUNNEL != 0 => LinkKind::Tunnel,
        flags if flags & LinkDetails::CABLE != 0 => LinkKind::Cable,
        _ => LinkKind::Radio,
    };
    GraphLink {
        source: edge.from.to_string(),
        target: edge.to.to_string(),
        cost: fraction(details.map_or(edge.cost.0, |details| details.etx), 10),
        properties: LinkProperties {
            kind: details.map(kind_of).map(LinkKind::name),
            effective_distance: edge.cost.0,
            rate_mbits: details.and_then(|details| from_tenths(details.rate)),
            rate_is_minimum: details
                .is_some_and(|details| details.flags & LinkDetails::AT_LEAST != 0),
            round_trip_ms: details.and_then(|details| from_tenths(details.round_trip)),
        },
    }
}
