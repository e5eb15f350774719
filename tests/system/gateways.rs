//! Choosing among gateways, and what sharing an uplink does and does not give away.

use std::io::Write;
use std::net::{TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread::{sleep, spawn};
use std::time::{Duration, Instant};

use nix::sys::socket::{setsockopt, sockopt};

use crate::harness::*;
use crate::homes::*;

/// A second gateway, on a street's router 1.
fn add_gateway<const N: usize>(street: &mut Street<N>) {
    give_uplink(&street.mesh[1], &street.internet, 7);
    street.resolvers.push(dnsmasq(&street.mesh[1], &format!("--server={SERVER}")));
}

#[test]
#[ignore = "needs root"]
fn a_gateway_that_delivers_nothing_is_left_whatever_it_claims() {
    let mut street = Street::<3>::working("");
    street.mesh[1].reconfigure(&format!("{PROBE}\noption gateway on"));
    let [client, liar, gateway] = &street.mesh;
    liar.expect_finding("no_uplink");
    assert!(client.sh(&format!("ping -qc 40 -i 0.2 {SERVER}")).contains(" 0% packet loss"));
    assert!(has_internet_through(client, gateway));

    gateway.reconfigure("");
    client.expect_finding("gateway_fails");
    assert!(client.json("status")["internet"]["gateway"].is_null());
    add_gateway(&mut street);
    expect_internet(&street.mesh[0], &street.mesh[1]);
    street.mesh[..2].iter().for_each(Host::expect_health);
}

#[test]
#[ignore = "needs root"]
fn a_connection_stays_where_it_is_and_new_ones_go_to_the_best_gateway() {
    let mut street = Street::<4>::working("");
    add_gateway(&mut street);
    let [client, near, _, far] = &street.mesh;
    serve(&street.internet, 60_000_000);
    download(client, SERVER, 60_000_000, || {
        near.reconfigure(AUTO);
        expect_internet(client, near);
    });
    let delivered =
        |router: &Host| router.json("status")["counters"]["packets_delivered"].as_u64().unwrap();
    assert!(delivered(near) < 200);
    download(client, SERVER, 60_000_000, || {});
    assert!(delivered(near) > 200);

    near.reconfigure(&format!("{AUTO}\noption gateway_limit 256"));
    expect_internet(client, far);
}

#[test]
#[ignore = "needs root"]
fn the_mesh_reaches_no_device_at_home_that_the_owner_has_not_allowed() {
    let street = Street::<2>::working("");
    let [client, gateway] = &street.mesh;
    let _laptop = client_of(gateway, "192.168.1");
    street.internet.sh("ip address add 192.168.178.20 dev lo; ip address add 100.64.0.1 dev lo");
    let home = ["192.168.178.20", "100.64.0.1", "192.168.1.100", "192.168.1.1", "198.51.100.2"];
    assert!(home.iter().all(|address| gateway.pings(address) && !client.pings(address)));
    assert!(client.pings(SERVER) && client.pings(&gateway.address("ipv4")));
    assert_eq!(gateway.json("status")["counters"]["drops"]["home_network"], 5);

    client.sh("ip address add 192.168.178.20 dev lo");
    for address in [SERVER, &gateway.address("ipv4")] {
        client.pings(&format!("-I 192.168.178.20 {address}"));
    }
    assert_eq!(
        gateway.json("status")["counters"]["drops"]["home_network"],
        7,
        "nor by forging a source"
    );
    client.sh("ip address del 192.168.178.20/32 dev lo");

    gateway.reconfigure(&format!("{AUTO}\nlist gateway_allow 192.168.178.20"));
    client.expect_ping(home[0]);
    assert!(home[1..].iter().all(|address| !client.pings(address)));
}

/// Gives the street's uplink 512 kbit/s each way, behind buffers of five seconds.
fn make_thin<const N: usize>(street: &Street<N>) {
    let shape =
        |device| format!("tc qdisc add dev {device} root tbf rate 512kbit burst 3000 latency 5s");
    street.gateway().sh(&shape("net"));
    street.internet.sh(&shape(&street.gateway().name));
}

/// Starts endless transfers between a router and the internet, and counts the bytes that arrive.
fn transfers(router: &Host, internet: &Host, count: usize, is_upload: bool) -> Arc<AtomicUsize> {
    let listener = internet.thread(|| TcpListener::bind((SERVER, 0)).unwrap()).join().unwrap();
    let (address, bytes) = (listener.local_addr().unwrap(), Arc::new(AtomicUsize::new(0)));
    let connect = move || Vec::from_iter((0..count).map(|_| TcpStream::connect(address).unwrap()));
    for near in router.thread(connect).join().unwrap() {
        let (far, bytes) = (listener.accept().unwrap().0, bytes.clone());
        let (mut sender, mut receiver) = if is_upload { (near, far) } else { (far, near) };
        setsockopt(&sender, sockopt::TcpCongestion, &"cubic".into()).unwrap();
        spawn(move || while sender.write_all(&[0; 4096]).is_ok() {});
        spawn(move || {
            while let Ok(len @ 1..) = std::io::Read::read(&mut receiver, &mut [0; 4096]) {
                bytes.fetch_add(len, Relaxed);
            }
        });
    }
    bytes
}

/// What the transfers carry during `meanwhile`, in kbit/s.
fn rates(counts: &[Arc<AtomicUsize>; 2], meanwhile: impl FnOnce()) -> [usize; 2] {
    let (before, began) = (counts.each_ref().map(|bytes| bytes.load(Relaxed)), Instant::now());
    meanwhile();
    [0, 1].map(|router| {
        (counts[router].load(Relaxed) - before[router]) * 8 / began.elapsed().as_millis() as usize
    })
}

#[test]
#[ignore = "needs root"]
fn a_thin_uplink_that_is_full_stays_in_use_and_the_cure_for_its_delay_works() {
    let street = Street::<2>::working("");
    let [client, gateway] = &street.mesh;
    make_thin(&street);
    transfers(client, &street.internet, 16, true);
    let mut was_full = false;
    for _ in 0..30 {
        sleep(Duration::from_millis(500));
        assert!(offers(gateway) && !client.json("status")["internet"]["gateway"].is_null());
        was_full |= gateway.json("status")["findings"][0]["code"] == "uplink_full";
    }
    assert!(was_full);
    gateway.reconfigure(&format!("{AUTO}\noption gateway_limit 480"));
    gateway.expect_health();
}

#[test]
#[ignore = "needs root"]
fn routers_come_to_share_a_thin_uplink_that_has_no_cap() {
    for is_upload in [true, false] {
        let street = Street::<3>::working("");
        make_thin(&street);
        let counts = [(1, 1), (0, 16)].map(|(router, count)| {
            transfers(&street.mesh[router], &street.internet, count, is_upload)
        });
        let is_fair = || {
            let [light, heavy] = rates(&counts, || sleep(Duration::from_secs(5)));
            light * 3 > light + heavy && light + heavy > 300
        };
        assert!((0..20).any(|_| is_fair()), "upload: {is_upload}");
    }
}

#[test]
#[ignore = "needs root"]
fn the_owners_own_uploads_do_not_make_the_uplink_look_dead() {
    let street = Street::<2>::working("");
    make_thin(&street);
    let laptop = client_of(street.gateway(), "192.168.1");
    transfers(&laptop, &street.internet, 16, true);
    for _ in 0..30 {
        sleep(Duration::from_millis(500));
        assert!(offers(street.gateway()));
    }
}

#[test]
#[ignore = "needs root"]
fn within_the_cap_routers_share_and_a_lookup_passes_sixteen_transfers() {
    for is_upload in [true, false] {
        let street = Street::<3>::working("option gateway_limit 512");
        let [heavy, light, gateway] = &street.mesh;
        make_thin(&street);
        let counts = [(light, 1), (heavy, 16)]
            .map(|(router, count)| transfers(router, &street.internet, count, is_upload));
        sleep(Duration::from_secs(10));
        let kbits = rates(&counts, || {
            for number in 0..10 {
                // It gives up after a second.
                let answer =
                    look_up(light, &gateway.address("ipv4"), &format!("name{number}.example"));
                assert!(answer.is_some(), "upload: {is_upload}, lookup {number}");
                sleep(Duration::from_secs(1));
            }
        });
        let sum = kbits[0] + kbits[1];
        assert!((300..=540).contains(&sum) && kbits[0] * 3 > sum, "upload: {is_upload}, {kbits:?}");
    }
}
