//! Routers, as the status and the topology both describe them.

use crate::api::reply::{self, Degrees, MissingRouter};
use crate::daemon::contacts;
use crate::daemon::host::hostnames::Hostnames;
use crate::daemon::router::Router;
use crate::services::virtual_node::region_of;
use crate::wire::{Announcement, FarEnd, NodeId, Position, PublicKey, RegionId};

/// The count is of all.
const MAX_MISSING_LISTED: usize = 256;

/// Whole numbers of small units, as the fraction that they stand for.
pub fn fraction(count: impl Into<f64>, per_unit: u32) -> f64 {
    count.into() / f64::from(per_unit)
}

pub fn fingerprint(key: PublicKey) -> String {
    key.fingerprint().to_string()
}

fn far_end(end: &FarEnd) -> reply::FarEnd {
    reply::FarEnd { id: end.id.to_string(), name: end.name.as_str().into() }
}

fn degrees(position: Position) -> Degrees {
    Degrees {
        latitude: fraction(position.latitude, 1_000_000),
        longitude: fraction(position.longitude, 1_000_000),
    }
}

/// `None` for a router that takes no part in any.
pub fn region_of_router(router: &Router, id: NodeId, about: &Announcement) -> Option<RegionId> {
    let takes_part = about.place.is_some() || about.position.is_some() || about.serves_phones;
    if !takes_part || about.key.is_none() {
        return None;
    }
    Some(region_of(id, about.place.as_ref(), about.position, router.config.mesh.square_mm()))
}

pub fn region_text(RegionId(id): RegionId) -> String {
    format!("{id:016x}")
}

/// Of the routers that were lately in reach, and this one.
pub fn hostnames(router: &Router) -> Hostnames {
    let own = (router.node.identity().id, router.config.mesh.name.clone());
    let others = router.node.acquaintances().map(|(id, about)| (id, about.name));
    let names: Vec<_> = others.chain([own]).collect();
    Hostnames::new(names.iter().map(|(id, name)| (*id, name)))
}

pub fn describe(
    router: &Router,
    id: NodeId,
    about: &Announcement,
    hostnames: &Hostnames,
) -> reply::Router {
    let key = router.node.key_of(id);
    let region = region_of_router(router, id, about);
    let leader = region.and_then(|region| router.node.regions().directory.leader_of(region));
    reply::Router {
        id: id.to_string(),
        name: about.name.as_str().into(),
        hostname: hostnames.of(id, &about.name).next().map(|label| label + ".mesh"),
        ipv4: about.ipv4.to_string(),
        ipv6: about.ipv6.to_string(),
        networks: about.networks.iter().map(ToString::to_string).collect(),
        gateway: about.gateway.contains(&true),
        position: about.position.map(degrees),
        place: about.place.as_ref().map(|place| place.as_str().into()),
        region: region.map(region_text),
        leads_region: leader == Some(id),
        serves_phones: about.serves_phones,
        fingerprint: key.map(fingerprint),
        trusted: router.config.mesh.trust.includes(key),
        uplink_is_reserved: about.uplink_is_reserved,
        tunnels_to: about.far_ends.as_ref().map(|ends| ends.iter().map(far_end).collect()),
    }
}

/// The latest to have gone, and how many there are in all.
pub fn missing(router: &Router) -> (Vec<MissingRouter>, usize) {
    let all = router.node.directory().missing();
    let rows = all.iter().take(MAX_MISSING_LISTED).map(|missing| {
        let (id, whereabouts) = (missing.id, missing.whereabouts);
        let near = whereabouts.map_or(&[][..], |known| &known.near);
        MissingRouter {
            id: id.to_string(),
            name: contacts::name_of(router, id),
            last_seen_s: missing.away_s,
            position: whereabouts.and_then(|known| known.position).map(degrees),
            place: contacts::place_of(router, id).map(|place| place.as_str().into()),
            near: near.iter().map(ToString::to_string).collect(),
            near_names: near.iter().map(|&id| contacts::name_of(router, id)).collect(),
        }
    });
    (rows.collect(), all.len())
}
