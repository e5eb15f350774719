//! `lifenet status`, for a person.

use super::table::{ago, percent, spelt, table, text, text_or_dash};
use crate::api::reply::{
    Counters, MissingRouter, Neighbour, Peer, RateSource, Region, Status, Tunnel, UplinkState,
};

pub fn render(status: &Status) -> String {
    let mut sections = vec![summary(status)];
    if !status.missing.is_empty() {
        sections.push(table(["MISSING", "LAST SEEN", "WHERE"], status.missing.iter().map(missing)));
    }
    if !status.peers.is_empty() {
        let headings =
            ["ROUTER", "IPV4", "HOSTNAME", "DISTANCE", "REACHABILITY", "HOPS", "FINGERPRINT"];
        sections.push(table(headings, status.peers.iter().map(peer)));
    }
    if !status.neighbours.is_empty() {
        let headings = [
            "NEIGHBOUR",
            "INTERFACE",
            "LINK",
            "WE HEAR",
            "IT HEARS",
            "LAST HEARD",
            "MBIT/S",
            "ROUND TRIP",
            "SIGNAL",
        ];
        sections.push(table(headings, status.neighbours.iter().map(neighbour)));
    }
    if !status.tunnels.is_empty() {
        let headings = ["TUNNEL", "ADDRESS", "CARRIES", "LAST HEARD", "ROUND TRIP", "TODAY"];
        sections.push(table(headings, status.tunnels.iter().map(tunnel)));
    }
    if !status.regions.is_empty() {
        let headings = ["REGION", "KIND", "LEADER", "ROUTERS", "BACKUPS"];
        sections.push(table(headings, status.regions.iter().map(region)));
    }
    sections.push(traffic(&status.counters));
    for finding in &status.findings {
        sections.push(format!("Problem: {} {}\n", text(&finding.problem), text(&finding.advice)));
    }
    sections.join("\n")
}

fn summary(status: &Status) -> String {
    let node = &status.node;
    let privacy =
        if status.private { "private" } else { "open: anyone in range can read and join" };
    let mut out = format!(
        "This router:   {} ({}), {}, {}\n",
        text(&node.name),
        node.id,
        node.ipv4,
        node.ipv6
    );
    out += &format!("Fingerprint:   {}\n", text_or_dash(node.fingerprint.as_deref()));
    out += &format!("Mesh:          {} profile, {privacy}\n", status.profile);
    out += &format!(
        "In reach:      {} other routers, connectivity {}\n",
        status.peers.len(),
        percent(status.connectivity)
    );
    let reserved = if status.node.uplink_is_reserved { "; kept for routers and staff" } else { "" };
    out += &format!("Internet:      {}{reserved}\n", internet(status));
    if node.tunnels_to.is_some() {
        let used = &status.tunnel_use;
        let up = status.tunnels.iter().filter(|tunnel| tunnel.up).count();
        let limit =
            used.daily_limit.map_or(String::new(), |bytes| format!(" of {}", megabytes(bytes)));
        let (today, yesterday) = (megabytes(used.bytes_today), megabytes(used.bytes_yesterday));
        out +=
            &format!("Tunnels:       {up} up; {today}{limit} used today, {yesterday} yesterday\n");
    }
    if !status.clients.is_empty() {
        let ports = status.clients.iter();
        let ports: Vec<_> =
            ports.map(|port| format!("{} ({})", text(&port.device), spelt(port.state))).collect();
        out += &format!("Phones:        {} on {}\n", status.phones.len(), ports.join(", "));
    }
    if status.board.entries > 0 {
        let board = &status.board;
        out += &format!("Board:         {} records, {}% full", board.entries, board.percent_used);
        // An older daemon does not say.
        if (1..100).contains(&board.percent_held) {
            out += &format!(", with {}% of the names", board.percent_held);
        } else if board.partial && !board.closed {
            out += ", and lacks some of the names";
        }
        out += "\n";
    }
    if let Some(name) = &status.board.operation {
        let state = if status.board.closed { " (closed)" } else { "" };
        let name = if name.is_empty() { "its name is not known yet" } else { name };
        out += &format!("Operation:     {}{state}\n", text(name));
    }
    if status.board.unread > 0 {
        out += &format!("Desk:          {} unread; see `lifenet requests`\n", status.board.unread);
    }
    out
}

fn internet(status: &Status) -> String {
    let internet = &status.internet;
    let gateway =
        status.peers.iter().find(|peer| Some(&peer.router.id) == internet.gateway.as_ref());
    if let Some(gateway) = gateway {
        let name = text(&gateway.router.name);
        return match internet.names {
            Some(true) => format!("through {name}"),
            Some(false) => format!("addresses answer by way of {name}, but no name resolves"),
            None => "being checked".into(),
        };
    }
    match internet.uplink {
        UplinkState::Working => "by this router's own uplink".into(),
        UplinkState::Untested => "by this router's own uplink, which is not being tested".into(),
        UplinkState::None | UplinkState::Dead => "none".into(),
    }
}

fn missing(router: &MissingRouter) -> [String; 3] {
    let mut clues = Vec::new();
    if let Some(place) = &router.place {
        clues.push(text(place));
    }
    if let Some(position) = router.position {
        clues.push(format!("{},{}", spelt(position.latitude), spelt(position.longitude)));
    }
    for name in &router.near_names {
        clues.push(format!("near {}", text(name)));
    }
    let last_seen = router.last_seen_s.map_or("before this router started".into(), ago);
    [text(&router.name), last_seen, clues.join("; ")]
}

fn peer(peer: &Peer) -> [String; 7] {
    [
        text(&peer.router.name),
        text(&peer.router.ipv4),
        text_or_dash(peer.router.hostname.as_deref()),
        peer.effective_distance.to_string(),
        spelt(peer.reachability),
        peer.hops.to_string(),
        text_or_dash(peer.router.fingerprint.as_deref()),
    ]
}

fn neighbour(neighbour: &Neighbour) -> [String; 9] {
    let qualifier = if neighbour.rate_source == Some(RateSource::AtLeast) { "over " } else { "" };
    [
        text(&neighbour.name),
        text(&neighbour.interface),
        spelt(neighbour.state),
        percent(neighbour.quality_in),
        percent(neighbour.quality_out),
        ago(neighbour.last_heard_s),
        format!("{qualifier}{}", spelt(neighbour.rate_mbits)),
        neighbour.round_trip_ms.map_or("-".into(), |millis| spelt(millis) + " ms"),
        neighbour.signal_dbm.map_or("-".into(), |dbm| format!("{dbm} dBm")),
    ]
}

fn megabytes(bytes: u64) -> String {
    format!("{}.{:02} MB", bytes / 1_000_000, bytes / 10_000 % 100)
}

fn tunnel(tunnel: &Tunnel) -> [String; 6] {
    let carries = if !tunnel.up {
        "nothing: it is down"
    } else if tunnel.carries_packets {
        "everything"
    } else if tunnel.carries_names {
        "records and messages"
    } else {
        "help and routers' mail"
    };
    [
        text_or_dash(tunnel.name.as_deref()),
        text_or_dash(tunnel.peer.as_deref().or(tunnel.address.as_deref())),
        carries.into(),
        tunnel.last_heard_s.map_or("not since the start".into(), ago),
        tunnel.round_trip_ms.map_or("-".into(), |millis| format!("{millis} ms")),
        megabytes(tunnel.bytes_today),
    ]
}

fn region(region: &Region) -> [String; 5] {
    [
        text(&region.name),
        spelt(region.kind),
        text(&region.leader_name),
        region.members.len().to_string(),
        region.backups.len().to_string(),
    ]
}

fn traffic(counters: &Counters) -> String {
    let count = |name: &str| counters.counts.get(name).copied().unwrap_or(0);
    let drops = counters.drops.iter().filter(|&(_, &count)| count > 0);
    let drops: Vec<_> = drops.map(|(reason, count)| format!("{count} {reason}")).collect();
    format!(
        "Packets: {} sent, {} received, {} forwarded, {} rescued\nDropped: {}\n",
        count("packets_sent"),
        count("packets_delivered"),
        count("packets_forwarded"),
        count("rescues"),
        if drops.is_empty() { "none".into() } else { drops.join(", ") },
    )
}
