//! The ways in which a router has an uplink, loses it, or only seems to have one.

use std::time::Duration;

use crate::harness::*;
use crate::homes::*;

/// Runs the command that a finding's advice quotes.
fn follow(router: &Host, advice: &str) {
    router.sh(advice.split('`').nth(1).unwrap());
}

#[test]
#[ignore = "needs root"]
fn an_uplink_that_leads_back_into_the_mesh_is_not_offered() {
    for options in [
        AUTO,
        "option gateway auto\nlist probe 203.0.113.1:80",
        "option gateway on\nlist probe 203.0.113.1",
    ] {
        let mut street = Street::<4>::plan("");
        let [far, neighbour, ..] = &street.mesh;
        serve(&street.internet, 10);
        make_router(neighbour);
        neighbour.wire_as(far, ["lan", "net"]);
        neighbour.sh("ip address add 192.168.1.1/24 dev lan");
        far.sh("ip address add 192.168.1.100/24 dev net; ip route add default via 192.168.1.1");
        make_router(far);
        far.configure(options);
        start_all(&mut street.mesh);

        let [far, neighbour, _, gateway] = &street.mesh;
        assert!(far.expect_finding("uplink_loop").contains("set gateway to off"));
        expect_internet(neighbour, gateway);
        assert!(
            neighbour.sh(&format!("ping -qc 40 -i 0.2 {SERVER}")).contains(" 0% packet loss"),
            "{options}"
        );
        assert!(!offers(far));
        far.reconfigure(PROBE);
        far.expect_health();
    }
}

#[test]
#[ignore = "needs root"]
fn a_router_that_does_not_forward_or_translate_offers_nothing_and_says_why() {
    let mut street = Street::<2>::plan("");
    street.gateway().sh("sysctl -w net.ipv4.ip_forward=0; nft flush ruleset");
    start_all(&mut street.mesh);
    let [client, gateway] = &street.mesh;
    follow(gateway, &gateway.expect_finding("not_forwarding"));
    assert!(gateway.expect_finding("uplink_blocked").contains("masquerade") && !offers(gateway));
    make_router(gateway);
    expect_internet(client, gateway);
    gateway.expect_health();
}

#[test]
#[ignore = "needs root"]
fn the_kernels_real_way_out_is_shared_and_is_left_when_it_dies() {
    for routes in [
        "ip route add 0.0.0.0/1 via 198.51.7.1; ip route add 128.0.0.0/1 via 198.51.7.1",
        "ip route add default via 198.51.7.1 table 51820; ip rule add not fwmark 1 table 51820; ip rule add table main suppress_prefixlength 0",
        "ip nexthop add id 1 via 198.51.7.1 dev net; ip route add default nhid 1",
        "ip route add default nexthop via 198.51.7.1 nexthop via 198.51.7.3",
    ] {
        let mut street = Street::<3>::plan("");
        let (router, internet) = (&street.mesh[0], &street.internet);
        give_uplink(router, internet, 7);
        internet.sh("ip address add 198.51.7.3/24 dev n0");
        router.sh(&format!("ip route del default; {routes}"));
        router.configure(AUTO);
        start_all(&mut street.mesh);
        let router = &street.mesh[0];
        eventually(routes, || offers(router));
        cut_uplink(router, &street.internet);
        expect_internet(router, street.gateway());
        assert!(router.pings(SERVER) && !offers(router), "{routes}");
        street.internet.sh("nft delete table inet cut");
        eventually("it is back", || offers(router));
    }
}

#[test]
#[ignore = "needs root"]
fn a_way_out_that_only_the_meshs_packets_take_is_shared() {
    let mut street = Street::<2>::plan("");
    street.gateway().sh("ip route del default; ip route add default via 198.51.100.1 table 9; ip rule add iif lifenet0 table 9");
    start_all(&mut street.mesh);
    street.mesh[0].expect_ping(SERVER);
}

#[test]
#[ignore = "needs root"]
fn strict_reverse_path_filtering_is_named_and_its_cure_works() {
    let mut street = Street::<2>::plan("");
    give_uplink(&street.mesh[0], &street.internet, 7);
    street.mesh[0].sh("sysctl -w net.ipv4.conf.all.rp_filter=1 net.ipv4.conf.net.rp_filter=0");
    street.mesh[0].configure(AUTO);
    cut_uplink(&street.mesh[0], &street.internet);
    start_all(&mut street.mesh);
    let router = &street.mesh[0];
    expect_internet(router, street.gateway());
    street.internet.sh("nft delete table inet cut");
    follow(router, &router.expect_finding("uplink_dead"));
    eventually("it is back", || offers(router));
}

#[test]
#[ignore = "needs root"]
fn a_provider_with_the_meshs_numbers_is_reported_and_cuts_nobody_off() {
    for len in [16, 24] {
        let mut street = Street::<2>::plan("");
        street.mesh[0].configure(&format!("{PROBE}\noption ipv4 10.77.5.9"));
        street.internet.sh(&format!("ip address flush n1; ip address add 10.77.5.1/{len} dev n1"));
        street.gateway().sh(&format!("ip address flush net; ip address add 10.77.5.2/{len} dev net; ip route add default via 10.77.5.1"));
        start_all(&mut street.mesh);
        let [client, gateway] = &street.mesh;
        gateway.expect_finding("mesh_overlap");
        gateway.expect_ping("10.77.5.9");
        client.expect_ping(SERVER);
        street.internet.sh("ip address flush n1; ip address add 10.78.5.1/24 dev n1");
        gateway.sh("ip address flush net; ip address add 10.78.5.2/24 dev net; ip route add default via 10.78.5.1");
        gateway.expect_health();
        expect_internet(client, gateway);
    }
}

#[test]
#[ignore = "needs root"]
fn an_ipv6_uplink_serves_a_client_and_is_withdrawn_when_it_dies() {
    const SERVER6: &str = "2001:db8:ffff::1";
    let ([mut first, mut gateway], internet) = (hosts(&[[0, 1]]), Host::new("net"));
    let client = client_of(&first, "192.168.1");
    gateway.wire(&internet);
    make_router(&gateway);
    internet
        .sh(&format!("ip address add {SERVER6} dev lo; ip address add 2001:db8:1::1/64 dev n1"));
    gateway.sh("ip address add 2001:db8:1::2/64 dev net; ip route add default via 2001:db8:1::1");
    first.sh("ip address add fd00:1::1/64 dev lan; nft add rule inet fw nat oifname lifenet0 meta nfproto ipv6 masquerade");
    client.sh("ip address add fd00:1::2/64 dev n0; ip route add default via fd00:1::1");
    first.configure(&dns_options(&first));
    gateway.configure(&format!("option gateway auto\nlist probe [{SERVER6}]:80"));
    serve(&internet, 2_000_000);
    let _resolvers = [
        public_resolver(&internet),
        dnsmasq(&gateway, &format!("--server={SERVER6}")),
        serve_clients(&first),
    ];
    [&mut first, &mut gateway].into_iter().for_each(Host::start);

    expect_internet(&first, &gateway);
    download(&client, SERVER6, 2_000_000, || {});
    eventually("names resolve", || look_up(&client, "192.168.1.1", "relief.example").is_some());
    assert!(!client.pings("2001:db8:1::1"), "the home's own network is closed");
    [&first, &gateway].into_iter().for_each(Host::expect_health);
    cut_uplink(&gateway, &internet);
    gateway.expect_finding("uplink_dead");
    std::thread::sleep(Duration::from_secs(1));
    assert!(
        !has_internet_through(&first, &gateway) && !first.sh("ip -6 route").contains("default")
    );
}
