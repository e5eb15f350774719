//! `lifenet status --prometheus`.

use super::table::{spelt, text};
use crate::api::reply::{Neighbour, Peer, Status};

#[derive(Default)]
struct Exposition(String);

impl Exposition {
    /// Each sample is its labels and its value.
    fn family(&mut self, name: &str, samples: impl IntoIterator<Item = (String, String)>) {
        let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
        self.0 += &format!("# TYPE lifenet_{name} {kind}\n");
        for (labels, value) in samples {
            self.0 += &format!("lifenet_{name}{labels} {value}\n");
        }
    }

    fn single(&mut self, name: &str, value: String) {
        self.family(name, [(String::new(), value)]);
    }

    fn peers(&mut self, name: &str, peers: &[Peer], value: fn(&Peer) -> String) {
        let samples = peers.iter().map(|peer| {
            (labels(&[("id", &peer.router.id), ("name", &peer.router.name)]), value(peer))
        });
        self.family(name, samples);
    }

    fn neighbours(
        &mut self,
        name: &str,
        all: &[Neighbour],
        value: fn(&Neighbour) -> Option<String>,
    ) {
        let samples = all.iter().filter_map(|neighbour| {
            let labels = labels(&[
                ("id", &neighbour.id),
                ("name", &neighbour.name),
                ("interface", &neighbour.interface),
                ("mac", &neighbour.mac),
            ]);
            Some((labels, value(neighbour)?))
        });
        self.family(name, samples);
    }
}

pub fn render(status: &Status) -> String {
    let Status { node, peers, neighbours, counters, .. } = status;
    let mut out = Exposition::default();
    let identity = labels(&[("id", &node.id), ("name", &node.name), ("ipv4", &node.ipv4)]);
    out.family("info", [(identity, "1".into())]);
    out.single("uptime_seconds", status.uptime_s.to_string());
    out.single("connectivity", spelt(status.connectivity));
    out.single("peers", peers.len().to_string());
    out.single("neighbours", neighbours.len().to_string());
    out.single("findings", status.findings.len().to_string());
    out.single("phones", status.phones.len().to_string());
    out.single("regions", status.regions.len().to_string());
    out.single("tunnels_up", status.tunnels.iter().filter(|tunnel| tunnel.up).count().to_string());
    out.single("tunnel_bytes_today", status.tunnel_use.bytes_today.to_string());
    out.peers("peer_effective_distance", peers, |peer| peer.effective_distance.to_string());
    out.peers("peer_reachability", peers, |peer| spelt(peer.reachability));
    out.peers("peer_hops", peers, |peer| peer.hops.to_string());
    out.neighbours("neighbour_quality_in", neighbours, |link| Some(spelt(link.quality_in)));
    out.neighbours("neighbour_quality_out", neighbours, |link| Some(spelt(link.quality_out)));
    out.neighbours("neighbour_cost", neighbours, |link| link.cost.map(spelt));
    out.neighbours("neighbour_rate_mbits", neighbours, |link| link.rate_mbits.map(spelt));
    out.neighbours("neighbour_round_trip_ms", neighbours, |link| link.round_trip_ms.map(spelt));
    for (name, count) in &counters.counts {
        out.single(&format!("{name}_total"), count.to_string());
    }
    let drops = counters.drops.iter();
    out.family(
        "drops_total",
        drops.map(|(reason, count)| (labels(&[("reason", reason)]), count.to_string())),
    );
    out.0
}

fn labels(labels: &[(&str, &String)]) -> String {
    let escaped = labels.iter().map(|(name, value)| {
        format!("{name}=\"{}\"", text(value).replace('\\', r"\\").replace('"', r#"\""#))
    });
    format!("{{{}}}", escaped.collect::<Vec<_>>().join(","))
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_name_cannot_leave_its_label() {
        let status = serde_json::json!({"peers": [{"id": "1", "name": "a\"} 9\n\\", "hops": 2}]});
        let expected = "lifenet_peer_hops{id=\"1\",name=\"a\\\"} 9\u{fffd}\\\\\"} 2\n";
        assert!(super::render(&crate::api::from_json(&status).unwrap()).contains(expected));
    }
}
