//! Names from the internet, where the usual way to them is broken.

use crate::harness::*;
use crate::homes::*;

/// Router 0 gets a client and a dnsmasq for it.
fn with_client(street: &mut Street<2>, options: &str) -> Host {
    let client = client_of(&street.mesh[0], "192.168.1");
    street.mesh[0].configure(&format!("{PROBE}\n{}\n{options}", dns_options(&street.mesh[0])));
    street.resolvers.push(serve_clients(&street.mesh[0]));
    client
}

#[track_caller]
fn expect_names(client: &Host) {
    let mut names = (0..).map(|number| format!("name{number}.example"));
    eventually("ten names in a row resolve", || {
        names
            .by_ref()
            .take(10)
            .all(|name| look_up(client, "192.168.1.1", &name).as_deref() == Some(SERVER))
    });
}

#[test]
#[ignore = "needs root"]
fn a_modem_that_answers_for_a_dead_line_is_not_asked() {
    // It says that no name exists, or that it will not tell.
    for answers in ["--address=/#/", "--local=/lan/"] {
        let (mut street, modem) = (Street::<2>::plan(""), Host::new("net"));
        let router = &street.mesh[0];
        give_uplink(router, &modem, 7);
        let client = client_of(router, "192.168.1");
        router.configure(&format!("{PROBE}\n{}", dns_options(router)));
        let files = format!("--server=198.51.7.1 --servers-file={}", router.dir.path("servers"));
        let _resolvers = [dnsmasq(&modem, answers), dnsmasq(router, &files)];
        start_all(&mut street.mesh);
        expect_names(&client);
    }
}

#[test]
#[ignore = "needs root"]
fn a_modem_with_the_lans_own_address_is_named_and_the_cure_works() {
    let mut street = Street::<2>::plan("");
    let client = with_client(&mut street, "");
    let gateway = street.gateway();
    let _laptop = client_of(gateway, "192.168.1");
    street.internet.sh("ip address flush n1; ip address add 192.168.1.1/24 dev n1");
    gateway.sh("ip address flush net; ip address add 192.168.1.2/24 dev net; ip route add default via 192.168.1.1 dev net");
    street.resolvers.remove(1);
    street.resolvers.push(dnsmasq(street.gateway(), "--server=192.168.1.1"));
    start_all(&mut street.mesh);
    let gateway = street.gateway();
    assert!(gateway.expect_finding("uplink_overlap").contains("192.168.77.1"));

    gateway.sh("ip address flush lan; ip address add 192.168.77.1/24 dev lan");
    street.resolvers.pop();
    street.resolvers.push(dnsmasq(street.gateway(), "--server=192.168.1.1"));
    expect_names(&client);
    street.mesh.iter().for_each(Host::expect_health);
}

#[test]
#[ignore = "needs root"]
fn a_gateway_without_a_resolver_says_so_and_is_gone_round() {
    let mut street = Street::<2>::plan("");
    let client = with_client(&mut street, "");
    street.resolvers.remove(1);
    start_all(&mut street.mesh);
    street.gateway().expect_finding("gateway_dns");
    expect_names(&client);
    assert_eq!(street.mesh[0].dir.read("servers"), format!("server={SERVER}\n"));
    street.resolvers.push(dnsmasq(street.gateway(), &format!("--server={SERVER}")));
    street.gateway().expect_health();
}

#[test]
#[ignore = "needs root"]
fn with_no_resolver_anywhere_nobody_claims_to_have_internet() {
    let mut street = Street::<2>::plan("");
    street.resolvers.remove(0);
    start_all(&mut street.mesh);
    let [router, gateway] = &street.mesh;
    router.expect_finding("gateway_no_names");
    assert!(router.pings(SERVER) && !has_internet_through(router, gateway));
    let _resolver = public_resolver(&street.internet);
    expect_internet(router, gateway);
}

#[test]
#[ignore = "needs root"]
fn a_router_with_an_address_outside_the_mesh_gets_names_from_a_wary_resolver() {
    let mut street = Street::<2>::plan("");
    let client = with_client(&mut street, "option ipv4 172.20.0.1");
    street.internet.sh("nft 'add table ip t; add chain ip t c { type filter hook input priority 0; }; add rule ip t c ip daddr 203.0.113.1 udp dport 53 drop'");
    start_all(&mut street.mesh);
    // OpenWrt's dnsmasq answers only the networks that it is attached to.
    street.resolvers.remove(1);
    street.resolvers.push(dnsmasq(street.gateway(), "--local-service --server=198.51.100.1"));
    expect_names(&client);
}

#[test]
#[ignore = "needs root"]
fn a_dnsmasq_that_does_not_read_the_servers_file_is_found() {
    let mut street = Street::<2>::plan("");
    let client = with_client(&mut street, "");
    street.resolvers.pop();
    let deaf = dnsmasq(&street.mesh[0], "--local=/lan/");
    start_all(&mut street.mesh);
    assert!(street.mesh[0].expect_finding("local_dns").contains("servers-file"));
    assert!(!has_internet_through(&street.mesh[0], street.gateway()));
    drop(deaf);
    let _heeding = serve_clients(&street.mesh[0]);
    expect_names(&client);
    street.mesh[0].expect_health();
}
