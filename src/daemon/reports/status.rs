//! The reply to `status`.

use super::phones::{client_ports, phones, regions};
use super::routers::{describe, fraction, hostnames, missing};
use crate::api::reply::Situation;
use crate::api::reply::{
    self, BoardStatus, Counters, Interface, Internet, Neighbour, NeighbourState, RateSource,
    Status, TunnelUse, UplinkState,
};
use crate::api::{Extent, Page, Reply};
use crate::daemon::contacts;
use crate::daemon::findings;
use crate::daemon::host::hostnames::Hostnames;
use crate::daemon::host::uplink::Health;
use crate::daemon::router::Router;
use crate::mesh::{BitRate, LinkKind, LinkState, NeighbourView, Peer, Time, Verdict};
use crate::services::fleet::options_of;
use crate::services::messages::State;
use crate::services::tunnels::Tunnel;
use crate::wire::{ProfileKind, Share};

/// The thesis counts a pair as connected below a threshold. Here, it is one copy per heartbeat.
const CONNECTED_DISTANCE: u16 = 100;

pub fn status(router: &Router, now: Time, extent: Extent) -> Reply {
    let hostnames = hostnames(router);
    let peers = router.node.peers();
    let mut page = Page::with_head(extent, || head(router, now, &hostnames, &peers));
    page.add_list("regions", regions(router));
    page.add_list("phones", phones(router, now));
    let ids: Vec<u64> = peers.iter().map(|peer| peer.id.0.into()).collect();
    page.add_keyed_list("peers", &ids, |index| peer(router, &peers[index], &hostnames));
    Reply::Written(page.finish())
}

fn head(router: &Router, now: Time, hostnames: &Hostnames, peers: &[Peer]) -> Status {
    let node = &router.node;
    let (missing, missing_count) = missing(router);
    Status {
        version: env!("CARGO_PKG_VERSION").into(),
        uptime_s: (now - Time::ZERO).as_secs(),
        profile: router.config.mesh.profile.name().into(),
        node: describe(router, node.identity().id, &node.announcement(), hostnames),
        private: node.is_private(),
        mtu: node.packet_mtu(),
        interfaces: interfaces(router),
        clients: client_ports(router),
        board: board_status(router, now),
        messages_in_transit: node.messages().in_transit(),
        connectivity: connectivity(router, peers),
        internet: internet(router),
        outside: router.outside.at(now),
        tunnels: node.tunnels().all().iter().map(|own| tunnel(own, now)).collect(),
        set_by_operation: set_by_operation(router),
        tunnel_use: TunnelUse {
            bytes_today: node.tunnels().meter.today,
            bytes_yesterday: node.tunnels().meter.yesterday,
            daily_limit: router.config.peer_limit,
        },
        neighbours: node.neighbours().iter().map(|view| neighbour(router, view)).collect(),
        counters: Counters {
            counts: node.counters().counts().map(|(name, count)| (name.into(), count)).collect(),
            drops: node.counters().drops().map(|(name, count)| (name.into(), count)).collect(),
        },
        findings: findings::problems(router, now),
        omissions: findings::omissions(router),
        missing,
        missing_count,
        ..Status::default()
    }
}

pub fn board_status(router: &Router, now: Time) -> BoardStatus {
    const MAX_URGENT: usize = 20;
    let board = router.node.board();
    let all = router.node.messages().all().rev();
    let urgent = all.filter(|message| message.state == State::Inbox && message.is_urgent());
    BoardStatus {
        entries: board.status.records,
        desks: board.summary.desks.len(),
        is_desk: board.summary.is_desk,
        operation: board.summary.operation.clone(),
        closed: board.summary.is_retired,
        unread: board.summary.unread,
        portal: router.portal.is_up(),
        percent_used: board.status.percent_used,
        unsaved: board.status.unsaved,
        percent_held: (board.status.share.slices.count() * 100 / 16) as u8,
        partial: board.status.share != Share::WHOLE,
        full: board.status.is_full,
        date_s: board.status.date_s(now),
        desk_port: router
            .desk_page
            .address
            .map(|address| address.port())
            .filter(|_| router.desk_page.is_up()),
        urgent_messages: urgent
            .take(MAX_URGENT)
            .map(|message| message.envelope.id.to_string())
            .collect(),
    }
}

pub fn situation(router: &Router, now: Time, helper: String) -> Situation {
    let node = &router.node;
    let desks = node.board().summary.desks.iter().copied();
    let far_desks =
        desks.filter(|&desk| desk != node.identity().id && !router.outside.reaches(node, desk));
    let (missing, missing_count) = super::routers::missing(router);
    Situation {
        helper,
        router: router.config.mesh.name.as_str().into(),
        board: board_status(router, now),
        routers_in_reach: node.peer_count(),
        desks_out_of_reach: far_desks.map(|desk| contacts::name_of(router, desk)).collect(),
        missing,
        missing_count,
    }
}

fn interfaces(router: &Router) -> Vec<Interface> {
    let interfaces = router.ports.iter().map(|(_, port)| Interface {
        name: port.name.clone(),
        device: port.device.clone(),
        kind: port.kind.name().into(),
        up: router.host.survey.named(&port.device).is_some_and(|device| device.has_carrier),
    });
    interfaces.collect()
}

fn tunnel(tunnel: &Tunnel, now: Time) -> reply::Tunnel {
    let far_id = tunnel.far_id.filter(|_| tunnel.heard_at().is_some());
    reply::Tunnel {
        peer: tunnel.dialling.as_ref().map(|dialling| dialling.peer.clone()),
        id: far_id.map(|id| id.to_string()),
        name: far_id.map(|_| tunnel.far_name.as_str().into()),
        address: tunnel.address().map(|address| address.to_string()),
        up: tunnel.is_up(),
        carries_packets: tunnel.carries_packets(),
        carries_names: tunnel.carries_names(),
        round_trip_ms: tunnel.round_trip().map(|span| span.as_millis()),
        last_heard_s: tunnel.heard_at().map(|at| (now - at).as_secs()),
        bytes_today: tunnel.bytes_today,
    }
}

fn connectivity(router: &Router, peers: &[Peer]) -> f64 {
    let is_adaptive = router.config.mesh.profile == ProfileKind::Adaptive;
    let is_connected = |peer: &&Peer| {
        peer.estimate.is_sound && (is_adaptive || peer.estimate.distance <= CONNECTED_DISTANCE)
    };
    let known = router.node.acquaintances().count().max(1);
    let percent = peers.iter().filter(is_connected).count() * 100 / known;
    fraction(percent as u32, 100)
}

fn uplink_state(router: &Router) -> UplinkState {
    let uplinks = router.host.uplinks();
    let health_of = |family: usize| match router.node.uplink_loop(family) {
        Some(_) => Health::Dead,
        None => uplinks[family].health,
    };
    let (ipv4, ipv6) = (health_of(0), health_of(1));
    if ipv4 == Health::Working || (ipv4 == Health::Unknown && ipv6 == Health::Working) {
        UplinkState::Working
    } else if ipv4 == Health::Dead || ipv6 == Health::Dead {
        UplinkState::Dead
    } else if uplinks.iter().any(|uplink| uplink.route.is_some()) {
        UplinkState::Untested
    } else {
        UplinkState::None
    }
}

fn internet(router: &Router) -> Internet {
    let uplink = uplink_state(router);
    let best = router.gateways_in_use().min_by_key(|(_, reading)| (reading.packets, reading.names));
    match best {
        Some((gateway, reading))
            if reading.packets == Verdict::Works && uplink != UplinkState::Working =>
        {
            let names = match reading.names {
                Verdict::Works => Some(!router.host.dns.is_unheeded()),
                Verdict::Fails => Some(false),
                Verdict::Unknown => None,
            };
            Internet { uplink, gateway: Some(gateway.to_string()), names }
        }
        _ => Internet { uplink, gateway: None, names: None },
    }
}

fn peer(router: &Router, peer: &Peer, hostnames: &Hostnames) -> reply::Peer {
    let Peer { id, announcement, estimate, silence } = peer;
    reply::Peer {
        router: describe(router, *id, announcement, hostnames),
        effective_distance: estimate.distance,
        reachability: fraction(estimate.reachability, 100),
        hops: estimate.hops.into(),
        via: estimate.via.map(|via| via.to_string()),
        last_heard_s: silence.as_secs(),
    }
}

fn set_by_operation(router: &Router) -> Vec<String> {
    let fleet = router.node.fleet();
    let options = options_of(fleet.settings.ledger(), &fleet.owner.values).concat();
    options.into_iter().map(|(name, _)| name.into()).collect()
}

fn neighbour(router: &Router, view: &NeighbourView) -> Neighbour {
    let share = |quality: u8| fraction(u32::from(quality) * 100 / 255, 100);
    let link = view.link.filter(|link| link.cost.is_some());
    let round_trip = link.and_then(|link| link.round_trip);
    let rate = link.and_then(|link| link.rate).map(|rate| match rate {
        BitRate::Measured(kbits) => (kbits, RateSource::Measured),
        BitRate::AtLeast(kbits) => (kbits, RateSource::AtLeast),
        BitRate::Driver(kbits) => (kbits, RateSource::Driver),
    });
    Neighbour {
        id: view.at.id.to_string(),
        name: view.name.as_str().into(),
        mac: view.at.mac.to_string(),
        interface: match view.kind {
            LinkKind::Tunnel => view.kind.name().into(),
            LinkKind::Radio | LinkKind::Cable => router.ports.device(view.at.interface).into(),
        },
        kind: view.kind.name().into(),
        profile: view.profile.name().into(),
        state: match view.state {
            LinkState::Heard => NeighbourState::Heard,
            LinkState::Up => NeighbourState::Up,
            LinkState::BroadcastOnly => NeighbourState::BroadcastOnly,
            LinkState::Lost => NeighbourState::Lost,
        },
        quality_in: share(view.inbound),
        quality_out: share(view.outbound),
        last_heard_s: view.silence.as_secs(),
        cost: link.and_then(|link| link.cost).map(|cost| cost.0),
        rate_mbits: rate.map(|(kbits, _)| fraction(kbits.div_ceil(100), 10)),
        rate_source: rate.map(|(_, source)| source),
        round_trip_ms: round_trip.map(|span| fraction(span.as_micros().div_ceil(100) as u32, 10)),
        longest_frame: link.and_then(|link| link.longest_frame),
        signal_dbm: router.ports.signal_of(view.at),
    }
}
