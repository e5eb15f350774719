//! Ordinary programs across several daemons.

use std::net::UdpSocket;
use std::time::Duration;

use crate::harness::*;

#[test]
#[ignore = "needs root"]
fn ping_and_tcp_cross_three_hops_in_both_families_on_each_kind_of_mesh() {
    for options in ["", "option profile classic", "option key 'correct horse'"] {
        let [first, _second, _third, last] = line(options);
        let len = if options.contains("classic") { 200_000 } else { 5_000_000 };
        serve(&last, len);
        for family in ["ipv4", "ipv6"] {
            first.expect_ping(&last.address(family));
            download(&first, &last.address(family), len, || {});
        }
    }
}

#[test]
#[ignore = "needs root"]
fn a_transfer_carries_on_when_its_relay_dies() {
    let mut mesh: [Host; 4] = hosts(&[[0, 1], [0, 2], [1, 3], [2, 3]]);
    start_all(&mut mesh);
    let [client, relays @ .., server] = &mut mesh;
    serve(server, 40_000_000);
    download(client, &server.address("ipv4"), 40_000_000, || kill_busier(relays));
}

#[test]
#[ignore = "needs root"]
fn a_transfer_carries_on_while_the_mesh_is_made_private() {
    let mesh: [Host; 3] = line("");
    serve(&mesh[2], 20_000_000);
    download(&mesh[0], &mesh[2].address("ipv4"), 20_000_000, || {
        mesh.iter().for_each(|host| host.reconfigure("option accept_key 'correct horse'"));
        std::thread::sleep(Duration::from_secs(5));
        for host in &mesh {
            host.reconfigure("option key 'correct horse'\noption accept_open on");
            host.expect_finding("accepts_open");
            mesh[0].expect_ping(&mesh[2].address("ipv4"));
            assert_eq!(host.json("status")["private"], false);
        }
        mesh.iter().for_each(|host| host.reconfigure("option key 'correct horse'"));
    });
    mesh.iter().for_each(Host::expect_health);
    assert!(mesh.iter().all(|host| host.json("status")["private"] == true));
}

#[test]
#[ignore = "needs root"]
fn large_packets_cross_links_of_mixed_mtu() {
    let mut mesh: [Host; 3] = hosts(&[[0, 1], [1, 2]]);
    mesh[1].sh("ip link set n2 mtu 600");
    mesh[2].sh("ip link set n1 mtu 600");
    start_all(&mut mesh);
    assert_eq!([0, 2].map(|node| mesh[node].json("status")["mtu"].clone()), [1446, 1280]);
    for family in ["ipv4", "ipv6"] {
        let address = mesh[2].address(family);
        mesh[0].expect_ping(&address);
        assert!(mesh[0].pings(&format!("-s 20000 {address}")), "{family}");
    }
}

#[test]
#[ignore = "needs root"]
fn an_address_that_nobody_has_gets_an_icmp_answer() {
    let [first, _second] = line("");
    for address in ["10.77.255.0", "fd6c:6966:656e::1:0:1"] {
        assert!(
            first
                .sh(&format!("ping -c1 -W5 {address} || true"))
                .to_lowercase()
                .contains("unreachable")
        );
    }
}

#[test]
#[ignore = "needs root"]
fn broadcast_and_multicast_reach_the_far_end() {
    let [first, _second, last] = line("");
    let own: std::net::Ipv4Addr = last.address("ipv4").parse().unwrap();
    let listener = last.thread(|| UdpSocket::bind("0.0.0.0:5000").unwrap()).join().unwrap();
    listener.join_multicast_v4(&[239, 1, 2, 3].into(), &own).unwrap();
    listener.set_read_timeout(Some(Duration::from_secs(10))).unwrap();
    let source = first.address("ipv4");
    let sender = first.thread(move || UdpSocket::bind((source, 0)).unwrap()).join().unwrap();
    sender.set_broadcast(true).unwrap();
    for group in ["10.77.255.255", "239.1.2.3"] {
        sender.send_to(group.as_bytes(), (group, 5000)).unwrap();
        let mut datagram = [0; 64];
        let len = listener.recv(&mut datagram).unwrap();
        assert_eq!(&datagram[..len], group.as_bytes());
    }
}

#[test]
#[ignore = "needs root"]
fn a_big_endian_daemon_meshes_with_a_native_one() {
    let binary =
        concat!(env!("CARGO_MANIFEST_DIR"), "/target/cross/mips-unknown-linux-musl/router/lifenet");
    for options in ["", "option key 'correct horse'"] {
        let [mut native, mut mips] = hosts(&[[0, 1]]);
        [&native, &mips].into_iter().for_each(|host| host.configure(options));
        native.start();
        let mut emulated = mips.command("qemu-mips-static");
        emulated.args(["-cpu", "24Kc", binary]);
        mips.start_with(emulated);
        serve(&mips, 500_000);
        for family in ["ipv4", "ipv6"] {
            native.expect_ping(&mips.address(family));
            download(&native, &mips.address(family), 500_000, || {});
        }
    }
}
