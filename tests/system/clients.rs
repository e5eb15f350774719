//! Plain hosts behind their routers, with real dnsmasq and nftables, and a made-up internet.

use std::net::{Ipv4Addr, UdpSocket};
use std::time::Duration;

use crate::harness::*;

const SERVER: &str = "203.0.113.1";

/// The rules that `lifenet-setup` asks of OpenWrt's firewall.
fn make_router(router: &Host) {
    router.sh("echo 1 >/proc/sys/net/ipv4/ip_forward; echo 1 >/proc/sys/net/ipv6/conf/all/forwarding; nft '
        table inet fw {
            chain nat { type nat hook postrouting priority srcnat;
                oifname lifenet0 ip saddr != 10.80.0.0/12 masquerade; oifname net masquerade; }
            chain clamp { type filter hook forward priority mangle;
                tcp flags syn tcp option maxseg size set rt mtu; }
        }'");
}

fn client_of(router: &Host, lan: &str) -> Host {
    let client = Host::new("lan");
    router.wire(&client);
    make_router(router);
    router.sh(&format!("ip address add {lan}.1/24 dev lan"));
    client.sh(&format!(
        "ip address add {lan}.100/24 dev {}; ip route add default via {lan}.1",
        router.name
    ));
    client
}

fn internet() -> Host {
    let internet = Host::new("net");
    internet.sh(&format!("ip address add {SERVER} dev lo"));
    internet
}

fn give_uplink(router: &Host, internet: &Host, number: u8) {
    router.wire(internet);
    make_router(router);
    internet.sh(&format!("ip address add 198.51.{number}.1/24 dev {}", router.name));
    router.sh(&format!(
        "ip address add 198.51.{number}.2/24 dev net; ip route add default via 198.51.{number}.1"
    ));
}

/// The route remains, and nothing comes back.
fn cut_uplink(router: &Host, internet: &Host) {
    internet.sh(&format!("nft 'add table inet cut; add chain inet cut c {{ type filter hook input priority 0; }}; add rule inet cut c iifname {} drop'", router.name));
}

fn dnsmasq(host: &Host, flags: &str) -> Process {
    let mut command = host.command("dnsmasq");
    command.args(["-k", "-C", "/dev/null", "--no-resolv", "--no-hosts", "--user=root"]);
    Process(
        command
            .arg(format!("--pid-file={}", host.dir.path("dnsmasq.pid")))
            .args(flags.split(' '))
            .spawn()
            .unwrap(),
    )
}

fn look_up(client: &Host, resolver: &str, name: &str) -> Option<String> {
    let labels =
        name.split('.').flat_map(|label| [&[label.len() as u8], label.as_bytes()].concat());
    let query =
        [&[0, 1, 1, 0, 0, 1, 0, 0, 0, 0, 0, 0], &Vec::from_iter(labels)[..], &[0, 0, 1, 0, 1]]
            .concat();
    let socket = client.thread(|| UdpSocket::bind("0.0.0.0:0").unwrap()).join().unwrap();
    socket.set_read_timeout(Some(Duration::from_secs(1))).unwrap();
    socket.send_to(&query, (resolver, 53)).unwrap();
    let mut answer = [0; 512];
    let len = socket.recv(&mut answer).ok().filter(|_| answer[7] == 1)?;
    Some(Ipv4Addr::from(*answer[..len].last_chunk::<4>()?).to_string())
}

fn dns_options(router: &Host) -> String {
    router.dir.write("reload", "#!/bin/sh\nkill -HUP $(cat dnsmasq.pid); echo >>reloads");
    router.sh("chmod +x reload; touch hosts servers");
    let [hosts, servers, reload] = ["hosts", "servers", "reload"].map(|name| router.dir.path(name));
    format!("option hosts_file {hosts}\noption dns_file {servers}\noption dns_reload {reload}")
}

fn serve_clients(router: &Host) -> Process {
    dnsmasq(
        router,
        &format!(
            "--addn-hosts={} --servers-file={}",
            router.dir.path("hosts"),
            router.dir.path("servers")
        ),
    )
}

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
    let offers = |router: &Host| router.json("status")["node"]["gateway"] == true;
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
    [first, second].iter().for_each(|host| host.expect_finding("address_clash"));
}
