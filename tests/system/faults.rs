//! What befalls a daemon on a roof.

use std::io::{Read, Write};
use std::os::fd::AsRawFd;
use std::os::unix::net::UnixStream;

use nix::sys::signal::Signal;
use nix::sys::socket::{AddressFamily, MsgFlags, SockFlag, SockType, sendto, socket};

use crate::harness::*;

#[test]
#[ignore = "needs root"]
fn an_interface_may_be_missing_at_boot_and_be_made_anew() {
    let [mut first, mut second] = hosts(&[]);
    first.interfaces.push("n1".into());
    second.interfaces.push("n0".into());
    [&mut first, &mut second].into_iter().for_each(Host::start);
    first.expect_finding("interface_missing");
    std::thread::sleep(std::time::Duration::from_secs(5));
    assert_eq!(first.dir.read("log").matches("n1 does not exist").count(), 1);
    for _ in 0..3 {
        first.wire(&second);
        first.expect_ping(&second.address("ipv4"));
        first.sh("ip link del n1");
    }
}

#[test]
#[ignore = "needs root"]
fn after_kill_9_no_route_is_stale_and_a_restart_has_the_same_address() {
    let [mut first, second] = line("");
    second.reconfigure("list announce 10.90.0.0/24");
    eventually("the route is there", || first.sh("ip route").contains("10.90.0.0/24"));
    let address = first.address("ipv4");
    first.daemon = None;
    assert_eq!(first.sh("ip route"), "");
    first.start();
    second.expect_ping(&address);
}

#[test]
#[ignore = "needs root"]
fn routes_and_addresses_that_someone_flushes_come_back() {
    let [first, second] = line("");
    first.sh("ip address flush lifenet0; ip link set lifenet0 down");
    first.expect_ping(&second.address("ipv6"));
    assert!(first.pings(&second.address("ipv4")));
}

#[test]
#[ignore = "needs root"]
fn a_full_or_read_only_disk_costs_messages_and_not_the_mesh() {
    for spoil in ["head -c 99999 /dev/zero >state/filler", "mount -o remount,ro state"] {
        let [mut first, mut second] = hosts(&[[0, 1]]);
        let script =
            format!("mkdir state; mount -t tmpfs -o size=16k none state; {spoil}; exec \"$@\"");
        let mut confined = first.command("unshare");
        confined.args(["-m", "sh", "-c", &script, "sh", LIFENET]);
        first.start_with(confined);
        second.start();
        first.expect_ping(&second.address("ipv4"));
        first.expect_finding("storage");
        eventually("n1 is known", || first.json("contacts")["contacts"][0]["name"] == "n1");
        assert!(
            complaint(first.lifenet(&["send", "n1", "hello"]))
                .contains("was not accepted: cannot write")
        );
    }
}

#[test]
#[ignore = "needs root"]
fn a_neighbours_messages_leave_64_kb_of_the_disk_free_and_can_be_deleted() {
    let [mut first, mut second] = hosts(&[[0, 1]]);
    let mut confined = first.command("unshare");
    confined.args([
        "-m",
        "sh",
        "-c",
        "mkdir state; mount -t tmpfs -o size=256k none state; exec \"$@\"",
        "sh",
        LIFENET,
    ]);
    first.start_with(confined);
    second.start();
    eventually("n0 is known", || second.json("contacts")["contacts"][0]["name"] == "n0");
    let state = format!("/proc/{}/cwd/state", first.daemon().0.id());
    let free_kb = || {
        let disk = nix::sys::statvfs::statvfs(state.as_str()).unwrap();
        disk.blocks_available() * disk.fragment_size() / 1024
    };
    (0..45).for_each(|_| _ = stdout(second.lifenet(&["send", "n0", &"x".repeat(4000)])));
    first.expect_finding("storage");
    let journal_kb = std::fs::metadata(format!("{state}/messages")).unwrap().len() / 1024;
    assert!(journal_kb > 50 && free_kb() >= 64 + journal_kb, "{journal_kb} KB, {} free", free_kb());
    second.daemon = None;
    // Messages that were still being checked come after the first deletion.
    eventually("the disk is free", || {
        first.lifenet(&["delete", "inbox"]).status.success() && free_kb() > 200
    });
}

#[test]
#[ignore = "needs root"]
fn damaged_state_files_are_kept_aside() {
    let [mut first, second] = line("");
    first.daemon = None;
    ["identity", "messages"]
        .into_iter()
        .for_each(|name| first.dir.write(&format!("state/{name}"), "\0\0junk"));
    first.start();
    first.expect_ping(&second.address("ipv6"));
    assert_eq!(
        ["identity", "messages"].map(|name| first.dir.read(&format!("state/{name}.damaged"))),
        ["\0\0junk"; 2]
    );
}

#[test]
#[ignore = "needs root"]
fn a_relay_frozen_for_a_minute_overruns_its_socket_and_carries_on() {
    let [first, relay, last] = line("");
    relay.daemon().signal(Signal::SIGSTOP);
    spray(&first, "n1", 20_000, |_| vec![9; 1400]);
    std::thread::sleep(std::time::Duration::from_secs(60));
    assert_eq!(first.peers(), 0);
    relay.daemon().signal(Signal::SIGCONT);
    first.expect_ping(&last.address("ipv4"));
    assert!(relay.json("status")["counters"]["drops"]["receive_overrun"].as_u64() > Some(0));
}

/// Broadcasts made-up frames on one of the test's own cables.
fn spray(
    host: &Host,
    device: &'static str,
    count: u32,
    mut frame: impl FnMut(u32) -> Vec<u8> + Send + 'static,
) {
    let work = move || {
        let mut addresses =
            nix::ifaddrs::getifaddrs().unwrap().filter(|found| found.interface_name == device);
        let link = addresses.find_map(|found| found.address?.as_link_addr().copied()).unwrap();
        let socket =
            socket(AddressFamily::Packet, SockType::Raw, SockFlag::SOCK_CLOEXEC, None).unwrap();
        for number in 0..count {
            let header = [&[0xff; 6][..], &[2, 0], &number.to_be_bytes(), &[0x88, 0xb5]].concat();
            _ = sendto(
                socket.as_raw_fd(),
                &[header, frame(number)].concat(),
                &link,
                MsgFlags::empty(),
            );
            if number % 64 == 0 {
                std::thread::sleep(std::time::Duration::from_micros(500));
            }
        }
    };
    host.thread(work).join().unwrap();
}

#[test]
#[ignore = "needs root"]
fn invented_nodes_and_noise_leave_memory_bounded_and_the_log_quiet() {
    let [first, victim, last] = line("");
    let resident_kb = || victim.daemon().status("VmRSS").parse::<u32>().unwrap();
    let before = resident_kb();
    spray(&first, "n1", 100_000, |number| {
        let id = (number + 1).to_be_bytes();
        let hello = [1, 0, 11, 0, 0, 0, 1, 0, 1, 3, 232, 5, 220, 0];
        [&[1, 0, 2, 26][..], &id, &hello, &[3, 2, 9], &id, &[9, 0, 0, 0, 1], &[7; 512]].concat()
    });
    let mut rng = fastrand::Rng::with_seed(1);
    spray(&first, "n1", 200_000, move |_| {
        let len = rng.u8(..);
        [rng.u8(1..3), 0, 0, len]
            .into_iter()
            .chain((0..u32::from(len) + 4).map(|_| rng.u8(..16)))
            .collect()
    });
    victim.expect_finding("other_version");
    assert!(first.pings(&last.address("ipv4")));
    assert!(resident_kb() - before < 6000, "it grew by {} KB", resident_kb() - before);
    assert!(victim.dir.read("log").lines().count() < 30);
}

#[test]
#[ignore = "needs root"]
fn silent_and_oversized_clients_hold_nobody_up() {
    let [first, second] = line("");
    let connect = || UnixStream::connect(first.dir.path("socket")).unwrap();
    let silent: Vec<_> = (0..100).map(|_| connect()).collect();
    let mut oversized = connect();
    _ = oversized.write_all(&[b' '; 1 << 20]);
    let mut answer = [0; 100];
    let len = oversized.read(&mut answer).unwrap();
    assert!(String::from_utf8_lossy(&answer[..len]).contains("longer than 64 KB"));
    assert!(first.peers() == 1 && first.pings(&second.address("ipv4")));
    drop(silent);
}
