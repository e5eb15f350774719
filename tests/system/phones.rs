//! Phones with real DHCP clients, on routers' bridges.

use std::net::UdpSocket;
use std::time::Duration;

use crate::harness::*;
use crate::homes::*;
use crate::messages::field;
use crate::releases::{releases, start_mixed};

pub const CLIENTS: &str = "list clients phones";
const SCRIPT: &str = r#"#!/bin/sh
[ "$1" = bound ] || exit 0
ip address flush dev "$interface"
ip address add "$ip/$mask" dev "$interface"
ip route replace default via "$router"
"#;

pub fn add_bridge(router: &Host) {
    router.sh("ip link add phones up type bridge");
}

/// A line of routers that all serve phones.
pub fn street<const N: usize>(options: &str) -> [Host; N] {
    let mesh: [Host; N] = line(&format!("{CLIENTS}\n{options}"));
    mesh.iter().for_each(add_bridge);
    mesh
}

pub struct Phone(pub Host);

impl Phone {
    pub fn plugged_into(router: &Host, name: &str) -> Self {
        let phone = Host::new(name);
        // IPv6 would give it away each time that its link comes up.
        phone.sh("echo 1 >/proc/sys/net/ipv6/conf/default/disable_ipv6");
        router.wire_as(&phone, [name, "wlan0"]);
        router.sh(&format!("ip link set {name} master phones"));
        phone.dir.write("script", SCRIPT);
        Self(phone)
    }

    pub fn at(router: &Host, name: &str) -> Self {
        let phone = Self::plugged_into(router, name);
        phone.ask();
        phone
    }

    pub fn ask(&self) {
        self.0.sh("chmod +x script; busybox udhcpc -i wlan0 -s $PWD/script -fnq -t 15 -T 1 2>>log");
    }

    pub fn address(&self) -> String {
        self.0.sh("ip -4 -o address show wlan0 | awk -F '[ /]+' '{print $4}'").trim().into()
    }

    pub fn walk(&self, from: &Host, to: &Host) {
        from.sh(&format!("ip link set {} netns {}", self.0.name, to.namespace_path()));
        to.sh(&format!("ip link set {} master phones up", self.0.name));
    }
}

#[test]
#[ignore = "needs root"]
fn real_clients_reach_each_other_the_routers_and_names_with_whole_packets() {
    let mesh: [Host; 3] = street("");
    let near = Phone::at(&mesh[0], "near");
    let far = Phone::plugged_into(&mesh[2], "far");
    far.0.dir.write("script", "#!/bin/sh\n[ $reason != BOUND ] || { ip address add $new_ip_address/$new_subnet_mask dev wlan0; ip route add default via $new_routers; }");
    far.0.sh("chmod +x script; touch leases; dhclient -1 -cf /dev/null -lf leases -pf pid -sf $PWD/script wlan0; sleep 0.2; kill $(cat pid)");
    let neighbour = Phone::at(&mesh[0], "next");
    for address in [
        far.address(),
        neighbour.address(),
        mesh[1].address("ipv4"),
        mesh[0].address("ipv4"),
        "10.76.0.1".into(),
    ] {
        assert!(near.0.pings(&format!("-M do -s 1472 {address}")), "{address}");
    }
    assert!(mesh[1].pings(&format!("-M do -s 1472 {}", far.address())));
    assert_eq!(look_up(&near.0, "10.76.0.1", "N2.mesh"), Some(mesh[2].address("ipv4")));
    assert_eq!(look_up(&near.0, "10.76.0.1", "nobody.mesh"), None);
    serve(&far.0, 20_000_000);
    download(&near.0, &far.address(), 20_000_000, || {});

    let listener = far.0.thread(|| UdpSocket::bind("0.0.0.0:9").unwrap()).join().unwrap();
    near.0.sh(&format!("bash -c 'echo >/dev/udp/{}/9'", far.address()));
    assert_eq!(listener.recv_from(&mut [0; 9]).unwrap().1.ip().to_string(), near.address());
    let status = mesh[0].json("status");
    assert_eq!(
        [&status["phones"], &status["regions"]].map(|list| list.as_array().unwrap().len()),
        [2, 3]
    );
    assert_eq!(mesh[0].sh("grep -rlc 10.76 state || true"), "");
}

#[test]
#[ignore = "needs root"]
fn a_phone_reaches_no_service_at_its_gateway_address_and_not_the_lan() {
    let [router] = street("");
    let lan = client_of(&router, "192.168.1");
    let phone = Phone::at(&router, "phone");
    let _ssh = router.thread(|| std::net::TcpListener::bind("0.0.0.0:22").unwrap()).join().unwrap();
    let connects = |from: &Host, to: &str| {
        let knock = format!(": >/dev/tcp/{to}/22");
        from.command("timeout").args(["1", "bash", "-c", &knock]).output().unwrap().status.success()
    };
    assert!(
        connects(&lan, "192.168.1.1")
            && !connects(&phone.0, "10.76.0.1")
            && !connects(&phone.0, "192.168.1.1")
    );
    assert!(phone.0.pings("10.76.0.1") && !phone.0.pings("192.168.1.100"));
}

#[test]
#[ignore = "needs root"]
fn a_download_and_a_call_go_on_as_the_phone_walks_past_another_gateway() {
    let mut mesh: [Host; 4] = hosts(&[[0, 1], [1, 2], [2, 3]]);
    let internet = internet();
    let _resolver = public_resolver(&internet);
    let mut resolvers = Vec::new();
    for (number, router) in mesh.iter().enumerate() {
        add_bridge(router);
        router.configure(&format!("{CLIENTS}\n{}", if number % 3 == 0 { AUTO } else { PROBE }));
        if number % 3 == 0 {
            give_uplink(router, &internet, number as u8);
            resolvers.push(dnsmasq(router, &format!("--server={SERVER}")));
        }
    }
    serve(&internet, 30_000_000);
    start_all(&mut mesh);
    expect_internet(&mesh[1], &mesh[0]);
    let (walker, friend) = (Phone::at(&mesh[1], "walker"), Phone::at(&mesh[0], "friend"));
    assert_eq!(look_up(&friend.0, "10.76.0.1", "relief.example").as_deref(), Some(SERVER));
    assert!(walker.0.pings(&format!("-M do -s 1472 {SERVER}")));
    download(&walker.0, SERVER, 30_000_000, || walker.walk(&mesh[1], &mesh[3]));

    // The walker only listens. What it misses while unplugged must follow it.
    let listener = walker.0.thread(|| UdpSocket::bind("0.0.0.0:9").unwrap()).join().unwrap();
    let to = format!("{}:9", walker.address());
    let speaker = friend.0.thread(move || {
        let socket = UdpSocket::bind("0.0.0.0:0").unwrap();
        for number in 0..=255 {
            socket.send_to(&[number], &to).unwrap();
            std::thread::sleep(Duration::from_millis(20));
        }
    });
    let heard = std::thread::spawn(move || {
        listener.set_read_timeout(Some(Duration::from_secs(3))).unwrap();
        let mut number = [0];
        std::iter::from_fn(|| listener.recv(&mut number).ok().map(|_| number[0]))
            .collect::<std::collections::HashSet<_>>()
    });
    for [from, to] in [[3, 2], [2, 1]] {
        std::thread::sleep(Duration::from_millis(1500));
        walker.walk(&mesh[from], &mesh[to]);
    }
    speaker.join().unwrap();
    assert_eq!(heard.join().unwrap().len(), 256);
}

#[test]
#[ignore = "needs root"]
fn a_phone_whose_router_has_died_gets_the_same_address_from_the_next() {
    let mut mesh: [Host; 3] = street("");
    let phone = Phone::at(&mesh[0], "phone");
    let address = phone.address();
    mesh[0].daemon = None;
    phone.walk(&mesh[0], &mesh[2]);
    phone.0.sh("ip address flush dev wlan0");
    phone.ask();
    assert_eq!(phone.address(), address);
    mesh[1].expect_ping(&address);
}

#[test]
#[ignore = "needs root"]
fn of_two_routers_on_one_switch_one_serves_and_the_other_takes_over() {
    let mut mesh: [Host; 3] = line(CLIENTS);
    let switch = Host::new("switch");
    [&switch, &mesh[2]].into_iter().for_each(add_bridge);
    for router in &mesh[..2] {
        switch.wire_as(router, [&router.name, "phones"]);
        switch.sh(&format!("ip link set {} master phones", router.name));
    }
    let (phone, friend) = (Phone::at(&switch, "phone"), Phone::at(&mesh[2], "friend"));
    let stands_by = |router: &Host| router.json("status")["clients"][0]["state"] == "standby";
    eventually("one stands by", || stands_by(&mesh[0]) != stands_by(&mesh[1]));
    phone.0.expect_ping(&friend.address());
    let pings = phone.0.sh(&format!("ping -qc 200 -i 0.02 {}", friend.address()));
    assert!(pings.contains("200 received, 0% packet loss"), "{pings}");
    let server = usize::from(stands_by(&mesh[0]));
    mesh[server].daemon = None;
    phone.0.expect_ping(&mesh[1 - server].address("ipv4"));
}

#[test]
#[ignore = "needs tests/run's tools"]
fn old_routers_relay_for_phones_and_are_their_gateway() {
    for release in releases() {
        let Street { mut mesh, internet, resolvers: _resolvers } = Street::<4>::plan("");
        for router in [&mesh[0], &mesh[2]] {
            add_bridge(router);
            router.configure(&format!("{PROBE}\n{CLIENTS}"));
        }
        start_mixed(&mut mesh, &release, &[1, 3]);
        let (near, far) = (Phone::at(&mesh[2], "near"), Phone::at(&mesh[0], "far"));
        serve(&internet, 5_000_000);
        far.0.expect_ping(SERVER);
        download(&far.0, SERVER, 5_000_000, || far.walk(&mesh[0], &mesh[2]));
        near.walk(&mesh[2], &mesh[0]);
        far.0.expect_ping(&near.address());
        mesh[1].expect_ping(&far.address());
    }
}

#[test]
#[ignore = "needs root"]
fn a_place_has_one_leader_which_hands_over_and_its_mail_outlives_a_router() {
    let mut mesh: [Host; 4] = hosts(&[[0, 1], [0, 2], [0, 3], [1, 2], [2, 3], [1, 3]]);
    mesh[1..3].iter().for_each(|router| router.configure("option place Shelter"));
    start_all(&mut mesh);
    let region = |mesh: &[Host]| mesh[0].json("status")["regions"][0].clone();
    eventually("it has backups", || region(&mesh)["backups"][1].is_string());
    assert!(
        stdout(mesh[0].lifenet(&["send", "shelter", "water at noon"]))
            .contains("on its way to Shelter")
    );
    eventually("both have it", || {
        mesh[1..3].iter().all(|router| field(router, "inbox", "to") == ["Shelter"])
    });
    eventually("it shows once", || field(&mesh[0], "outbox", "state") == ["delivered"]);
    assert_eq!(mesh[3].sh("grep -ac noon state/messages || true").trim(), "0");

    let leader = if region(&mesh)["leader_name"] == "n1" { 1 } else { 2 };
    mesh[leader].daemon().signal(nix::sys::signal::Signal::SIGTERM);
    eventually("the other leads", || {
        region(&mesh)["leader_name"] == mesh[3 - leader].name.as_str()
    });
    mesh[3].reconfigure("option place shelter");
    eventually("a newcomer has it too", || field(&mesh[3], "inbox", "text") == ["water at noon"]);
    stdout(mesh[3].lifenet(&["send", "shelter", "from within"]));
    eventually("the sender has its own", || {
        [3, 3 - leader]
            .iter()
            .all(|&router| field(&mesh[router], "inbox", "private") == [true, true])
    });
}

#[test]
#[ignore = "needs root"]
fn the_doctor_names_what_is_miswired() {
    let [router] = line(CLIENTS);
    router.expect_finding("clients_down");
    add_bridge(&router);
    router.sh("ip address add 10.76.0.1/16 dev phones");
    router.expect_finding("phones_overlap");
    router.sh("ip address flush dev phones");
    let mut stranger = Host::new("stranger");
    router.wire_as(&stranger, ["cable", "phones"]);
    router.sh("ip link set cable master phones");
    stranger.configure(CLIENTS);
    stranger.start();
    router.expect_finding("clients_shared");
}
