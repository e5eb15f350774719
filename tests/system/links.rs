//! Cables that are not what their interfaces say.

use crate::harness::*;

#[test]
#[ignore = "needs root"]
fn a_switch_that_drops_long_frames_is_found_reported_and_cured() {
    let ([mut first, mut second], switch) = (hosts(&[]), Host::new("switch"));
    for host in [&mut first, &mut second] {
        host.wire(&switch);
        host.interfaces.push("switch".into());
    }
    switch.sh(
        "ip link add hub up type bridge; ip link set n0 master hub; ip link set n1 master hub
        nft 'add table bridge b; add chain bridge b c { type filter hook forward priority 0; }
            add rule bridge b c meta length > 1440 drop'",
    );
    let mut mesh = [first, second];
    start_all(&mut mesh);
    let [first, second] = &mesh;
    serve(second, 3_000_000);
    download(first, &second.address("ipv4"), 3_000_000, || {});
    second.expect_finding("frames_too_long");
    assert_eq!(second.json("status")["neighbours"][0]["longest_frame"], 1440);

    second.sh("ip link set switch mtu 1440");
    eventually("the cure works", || {
        second.json("status")["mtu"] == 1386 && second.json("status")["findings"][0].is_null()
    });
    download(first, &second.address("ipv4"), 3_000_000, || {});
}

#[test]
#[ignore = "needs root"]
fn status_and_netjson_show_a_slow_links_rate_and_round_trip() {
    let mut mesh: [Host; 3] = hosts(&[[0, 1], [1, 2]]);
    mesh[1].sh("tc qdisc add dev n2 root tbf rate 1mbit burst 1600 latency 1s");
    start_all(&mut mesh);
    let is_near =
        |rate: &serde_json::Value| rate.as_f64().is_some_and(|mbits| (0.5..4.0).contains(&mbits));
    // A shaper lets a lone probe through at once, so only a backlog shows its rate.
    let mut flood = mesh[0].command("ping");
    flood.args(["-qf", "-l100", "-s1400", &mesh[2].address("ipv4")]);
    let _flood = Process(flood.stdout(std::process::Stdio::null()).spawn().unwrap());
    eventually("the relay has measured it", || {
        let status = mesh[1].json("status");
        let mut links = status["neighbours"].as_array().unwrap().iter();
        links.any(|link| {
            link["name"] == "n2" && is_near(&link["rate_mbits"]) && link["round_trip_ms"].is_f64()
        })
    });
    eventually("the far router's map shows it", || {
        let topology = mesh[0].json("topology");
        topology["links"].as_array().unwrap().iter().any(|link| {
            is_near(&link["properties"]["rate_mbits"]) && link["cost"].as_f64() < Some(2.0)
        })
    });
}

#[test]
#[ignore = "needs root"]
fn the_debug_log_says_why_a_link_and_a_route_changed_and_the_usual_one_does_not() {
    let mut mesh: [Host; 2] = hosts(&[[0, 1]]);
    mesh[0].configure("option log_level debug");
    start_all(&mut mesh);
    mesh[1].daemon = None;
    for words in [
        "is up, as it has answered; cost",
        "is new: via",
        "is lost, as its probes went unanswered",
        "is gone; it was via",
    ] {
        eventually(words, || mesh[0].dir.read("log").contains(words));
    }
    assert!(!mesh[1].dir.read("log").contains("debug"));
}
