//! `lifenet status`, for a person.

use serde_json::Value;

use super::table::{ago, items, percent, table, text};

pub fn render(status: &Value) -> String {
    let [name, id, ipv4, ipv6, fingerprint] =
        ["name", "id", "ipv4", "ipv6", "fingerprint"].map(|key| text(&status["node"][key]));
    let (peers, neighbours) = (&status["peers"], &status["neighbours"]);
    let mut out = format!(
        "This router:   {name} ({id}), {ipv4}, {ipv6}\n\
         Fingerprint:   {fingerprint}\n\
         Mesh:          {} profile, {}\n\
         In reach:      {} other routers, connectivity {}\n\
         Internet:      {}\n",
        text(&status["profile"]),
        if status["private"] == true {
            "private"
        } else {
            "open: anyone in range can read and join"
        },
        items(peers).len(),
        percent(&status["connectivity"]),
        internet(status),
    );
    if !items(&status["clients"]).is_empty() {
        let ports = items(&status["clients"])
            .iter()
            .map(|port| format!("{} ({})", text(&port["device"]), text(&port["state"])));
        out += &format!(
            "Phones:        {} on {}\n",
            items(&status["phones"]).len(),
            ports.collect::<Vec<_>>().join(", ")
        );
    }
    if status["board"]["unread"].as_u64() > Some(0) {
        out += &format!(
            "Desk:          {} unread; see `lifenet requests`\n",
            status["board"]["unread"]
        );
    }
    if !items(&status["missing"]).is_empty() {
        out += "\n";
        out += &table(&["MISSING", "LAST SEEN", "WHERE"], &status["missing"], &|router| {
            let position = router["position"].is_object().then(|| {
                format!("{},{}", router["position"]["latitude"], router["position"]["longitude"])
            });
            let place = router["place"].is_string().then(|| text(&router["place"]));
            let near =
                items(&router["near_names"]).iter().map(|name| format!("near {}", text(name)));
            let seen = if router["last_seen_s"].is_null() {
                "before this router started".into()
            } else {
                ago(&router["last_seen_s"])
            };
            vec![
                text(&router["name"]),
                seen,
                place.into_iter().chain(position).chain(near).collect::<Vec<_>>().join("; "),
            ]
        });
    }
    if !items(peers).is_empty() {
        let headings =
            ["ROUTER", "IPV4", "HOSTNAME", "DISTANCE", "REACHABILITY", "HOPS", "FINGERPRINT"];
        let keys = [
            "name",
            "ipv4",
            "hostname",
            "effective_distance",
            "reachability",
            "hops",
            "fingerprint",
        ];
        out += "\n";
        out += &table(&headings, peers, &|peer| keys.map(|key| text(&peer[key])).into());
    }
    if !items(neighbours).is_empty() {
        out += "\n";
        out += &table(
            &[
                "NEIGHBOUR",
                "INTERFACE",
                "LINK",
                "WE HEAR",
                "IT HEARS",
                "LAST HEARD",
                "MBIT/S",
                "ROUND TRIP",
            ],
            neighbours,
            &|row| {
                let mut cells =
                    Vec::from(["name", "interface", "state"].map(|key| text(&row[key])));
                cells.extend([
                    percent(&row["quality_in"]),
                    percent(&row["quality_out"]),
                    ago(&row["last_heard_s"]),
                    if row["rate_source"] == "at_least" { "over " } else { "" }.to_owned()
                        + &text(&row["rate_mbits"]),
                    text(&row["round_trip_ms"])
                        + if row["round_trip_ms"].is_null() { "" } else { " ms" },
                ]);
                cells
            },
        );
    }
    if !items(&status["regions"]).is_empty() {
        out += "\n";
        out += &table(
            &["REGION", "KIND", "LEADER", "ROUTERS", "BACKUPS"],
            &status["regions"],
            &|region| {
                let names = ["name", "kind", "leader_name"].map(|key| text(&region[key]));
                names
                    .into_iter()
                    .chain(["members", "backups"].map(|key| items(&region[key]).len().to_string()))
                    .collect()
            },
        );
    }
    out += &traffic(&status["counters"]);
    for finding in items(&status["findings"]) {
        out += &format!("\nProblem: {} {}\n", text(&finding["problem"]), text(&finding["advice"]));
    }
    out
}

fn internet(status: &Value) -> String {
    let internet = &status["internet"];
    let gateway = items(&status["peers"]).iter().find(|peer| peer["id"] == internet["gateway"]);
    match (gateway, internet["uplink"].as_str()) {
        (Some(gateway), _) if internet["names"] == false => {
            format!("addresses answer by way of {}, but no name resolves", text(&gateway["name"]))
        }
        (Some(_), _) if internet["names"].is_null() => "being checked".into(),
        (Some(gateway), _) => format!("through {}", text(&gateway["name"])),
        (None, Some("working")) => "by this router's own uplink".into(),
        (None, Some("untested")) => "by this router's own uplink, which is not being tested".into(),
        _ => "none".into(),
    }
}

fn traffic(counters: &Value) -> String {
    let [sent, delivered, forwarded, rescued] =
        ["packets_sent", "packets_delivered", "packets_forwarded", "rescues"]
            .map(|key| text(&counters[key]));
    let drops =
        counters["drops"].as_object().into_iter().flatten().filter(|(_, count)| **count != 0);
    let drops: Vec<_> = drops.map(|(reason, count)| format!("{count} {reason}")).collect();
    let drops = if drops.is_empty() { "none".into() } else { drops.join(", ") };
    format!(
        "\nPackets: {sent} sent, {delivered} received, {forwarded} forwarded, {rescued} rescued\nDropped: {drops}\n"
    )
}
