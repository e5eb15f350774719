//! `lifenet status --prometheus`.

use serde_json::Value;

use super::table::{items, text};

pub fn render(status: &Value) -> String {
    let mut out = String::new();
    let mut family = |name: &str, samples: Vec<(String, &Value)>| {
        let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
        out += &format!("# TYPE lifenet_{name} {kind}\n");
        for (labels, value) in samples.iter().filter(|(_, value)| !value.is_null()) {
            out += &format!("lifenet_{name}{labels} {value}\n");
        }
    };
    let (peers, neighbours) = (items(&status["peers"]), items(&status["neighbours"]));
    let plain = |value| vec![(String::new(), value)];

    family("info", vec![(labels(&status["node"], &["id", "name", "ipv4"]), &1.into())]);
    family("uptime_seconds", plain(&status["uptime_s"]));
    family("connectivity", plain(&status["connectivity"]));
    for list in ["peers", "neighbours", "findings", "phones", "regions"] {
        family(list, vec![(String::new(), &items(&status[list]).len().into())]);
    }
    for key in ["effective_distance", "reachability", "hops"] {
        let samples = peers.iter().map(|peer| (labels(peer, &["id", "name"]), &peer[key]));
        family(&format!("peer_{key}"), samples.collect());
    }
    for key in ["quality_in", "quality_out", "cost", "rate_mbits", "round_trip_ms"] {
        let samples =
            neighbours.iter().map(|n| (labels(n, &["id", "name", "interface", "mac"]), &n[key]));
        family(&format!("neighbour_{key}"), samples.collect());
    }
    for (name, count) in status["counters"].as_object().into_iter().flatten() {
        let samples = match count.as_object() {
            Some(reasons) => {
                reasons.iter().map(|(reason, n)| (format!("{{reason=\"{reason}\"}}"), n)).collect()
            }
            None => plain(count),
        };
        family(&format!("{name}_total"), samples);
    }
    out
}

fn labels(object: &Value, keys: &[&str]) -> String {
    let label = |key: &&str| {
        format!("{key}=\"{}\"", text(&object[key]).replace('\\', r"\\").replace('"', r#"\""#))
    };
    format!("{{{}}}", keys.iter().map(label).collect::<Vec<_>>().join(","))
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_name_cannot_leave_its_label() {
        let status = serde_json::json!({"peers": [{"id": "1", "name": "a\"} 9\n\\", "hops": 2}]});
        let expected = "lifenet_peer_hops{id=\"1\",name=\"a\\\"} 9\u{fffd}\\\\\"} 2\n";
        assert!(super::render(&status).contains(expected));
    }
}
