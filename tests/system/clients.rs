//! Plain hosts behind their routers.

use std::time::Duration;

use crate::harness::*;
use crate::homes::*;

#[test]
#[ignore = "needs root"]
fn a_client_downloads_through_a_relays_death_and_again_after_the_gateways() {
    let mut mesh: [Host; 6] = hosts(&[[0, 1], [0, 2], [1, 3], [2, 3], [1, 4], [2, 4], [4, 5]]);
    let (client, internet) = (client_of(&mesh[0], "192.168.1"), internet());
    let mut resolvers = vec![dnsmasq(&internet, &format!("--host-record=relief.example,{SERVER}"))];
    for (gateway, probe) in [(3, SERVER.to_owned()), (5, format!("{SERVER}:80"))] {
        give_uplink(&mesh[gateway], &internet, gateway as u8);
        mesh[gateway].configure(&format!(
            "option gateway auto\nlist probe 198.51.100.99\nlist probe {probe}"
        ));
        resolvers.push(dnsmasq(&mesh[gateway], &format!("--server={SERVER}")));
    }
    mesh[0].configure(&dns_options(&mesh[0]));
    resolvers.push(serve_clients(&mesh[0]));
    serve(&internet, 30_000_000);
    start_all(&mut mesh);

    eventually("DNS works", || {
        look_up(&client, "192.168.1.1", "relief.example").as_deref() == Some(SERVER)
    });
    let near = mesh[3].json("status")["node"]["id"].clone();
    eventually("the nearer gateway serves", || {
        mesh[0].json("status")["internet"]["gateway"] == near
    });
    assert!(
        client.sh(&format!("ping -c1 -W2 -M do -s 1472 {SERVER} || true")).contains("mtu = 1446")
    );
    download(&client, SERVER, 30_000_000, || kill_busier(&mut mesh[1..3]));
    mesh[3].daemon = None;
    download(&client, SERVER, 30_000_000, || {});
    let far = mesh[5].address("ipv4");
    eventually("DNS has moved", || mesh[0].dir.read("servers") == format!("server={far}\n"));
}

#[test]
#[ignore = "needs root"]
fn a_working_uplink_wins_and_a_dead_one_is_withdrawn_and_traps_nobody() {
    let mut mesh: [Host; 2] = hosts(&[[0, 1]]);
    let (client, internet) = (client_of(&mesh[0], "192.168.1"), internet());
    for (number, router) in (0..).zip(&mesh) {
        give_uplink(router, &internet, number);
        router.configure(&format!("option gateway auto\nlist probe {SERVER}"));
    }
    start_all(&mut mesh);

    let way_out = || mesh[0].sh(&format!("ip route get {SERVER}"));
    eventually("both offer", || mesh.iter().all(offers));
    assert!(client.pings(SERVER) && way_out().contains("dev net"));

    cut_uplink(&mesh[0], &internet);
    mesh[0].expect_finding("uplink_dead");
    client.expect_ping(SERVER);
    assert!(!offers(&mesh[0]) && way_out().contains("dev lifenet0"));
    internet.sh("nft delete table inet cut");
    eventually("it is back", || offers(&mesh[0]) && way_out().contains("dev net"));
}

#[test]
#[ignore = "needs root"]
fn announced_lans_reach_each_other_and_never_take_over_an_attached_one() {
    let [first, _relay, last] = line("");
    let clients = [client_of(&first, "10.80.1"), client_of(&last, "10.80.2")];
    first.sh("ip address add 192.168.1.1/24 dev lan");
    last.sh("ip address add fd00:2::1/64 dev lan");
    first.reconfigure("list announce 10.80.1.0/24");
    last.reconfigure(
        "list announce 10.80.2.0/24\nlist announce fd00:2::/64\nlist announce 192.168.1.0/25",
    );
    clients[0].expect_ping("10.80.2.100");
    first.expect_ping("fd00:2::1");
    first.expect_finding("network_overlap");
    assert!(first.sh("ip route get 192.168.1.7").contains("dev lan"));
    last.reconfigure("");
    eventually("the routes are gone", || {
        first.sh("ip route show proto 77; ip -6 route show proto 77").is_empty()
    });
}

#[test]
#[ignore = "needs root"]
fn names_resolve_stay_text_and_go_when_they_are_changed() {
    let [first, second, third] = line("option name OpenWrt");
    let client = client_of(&first, "192.168.1");
    let options = dns_options(&first);
    let _dnsmasq = serve_clients(&first);
    first.reconfigure(&options);
    let resolves = |name: &str, host: &Host| {
        look_up(&client, "192.168.1.1", name) == Some(host.address("ipv4"))
    };
    for peer in [&second, &third] {
        let id = peer.json("status")["node"]["id"].as_str().unwrap().to_owned();
        eventually("it resolves", || resolves(&format!("openwrt-{}.mesh", &id[..4]), peer));
    }
    client.expect_ping(&third.address("ipv4"));
    third.reconfigure("option name '<b>Field Clinic</b> # 1.2.3.4'");
    eventually("both are unique", || {
        resolves("b-field-clinic-b-1-2-3-4.mesh", &third) && resolves("openwrt.mesh", &second)
    });

    for round in 0..40 {
        third.reconfigure(&format!("option name flap{round}"));
        std::thread::sleep(Duration::from_millis(300));
    }
    assert!(first.dir.read("reloads").len() <= 8);
}

#[test]
#[ignore = "needs root"]
fn a_clash_of_fixed_addresses_is_reported_on_both() {
    let [first, second] = line("option ipv4 10.77.1.1");
    [first, second].iter().for_each(|host| _ = host.expect_finding("address_clash"));
}
