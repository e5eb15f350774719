//! Messages, through real daemons and a real disk.

use serde_json::Value;

use crate::harness::*;

pub fn field(host: &Host, tray: &str, key: &str) -> Vec<Value> {
    host.json(tray)["messages"]
        .as_array()
        .unwrap()
        .iter()
        .map(|message| message[key].clone())
        .collect()
}

#[test]
#[ignore = "needs root"]
fn a_bus_ferries_a_message_between_islands_and_restarts_on_the_way() {
    let [mut home, mut bus, mut away] = hosts(&[[0, 1], [1, 2]]);
    bus.sh("ip link set n0 down");
    [&mut home, &mut bus, &mut away].into_iter().for_each(Host::start);
    eventually("the bus knows n2", || bus.json("contacts")["contacts"][0]["name"] == "n2");
    let drive = |bus: &Host, from: &str, to: &str| {
        bus.sh(&format!("ip link set {from} down"));
        eventually("the bus has left", || bus.peers() == 0);
        bus.sh(&format!("ip link set {to} up"));
    };
    drive(&bus, "n2", "n0");

    let text = "\u{645}\u{627}\u{621} for 40\nby noon \u{1b}[2J";
    eventually("n2 is known at home", || {
        home.lifenet(&["send", "n2", text, "--urgent"]).status.success()
    });
    home.start();
    eventually("it is carried", || field(&home, "outbox", "state") == ["carried"]);
    bus.start();
    assert_eq!(bus.json("status")["messages_in_transit"], 1);
    // Or it would seem to have left before it had looked.
    eventually("the bus has found home again", || bus.peers() == 1);
    drive(&bus, "n0", "n2");
    eventually("it has arrived", || field(&away, "inbox", "text") == [text]);
    eventually("the bus has the receipt", || bus.json("status")["messages_in_transit"] == 0);
    away.start();
    drive(&bus, "n2", "n0");
    eventually("the receipt is back", || field(&home, "outbox", "state") == ["delivered"]);

    assert_eq!(field(&away, "inbox", "from"), ["n0"]);
    let shown = stdout(away.lifenet(&["inbox"]));
    assert!(shown.starts_with("URGENT From n0 to n2") && !shown.contains('\u{1b}'), "{shown}");
}

#[test]
#[ignore = "needs root"]
fn send_says_what_is_wrong_and_everyone_means_everyone() {
    let [first, second, third] = line("option name OpenWrt");
    eventually("both are known", || first.json("contacts")["contacts"][1].is_object());
    let refusal = |name: &str, text: &str| complaint(first.lifenet(&["send", name, text]));
    assert!(refusal("nobody", "x").contains("has ever been known"));
    assert!(refusal("OpenWrt", "x").contains("write one of openwrt-"));
    assert!(refusal("everyone", &"x".repeat(4097)).contains("4096 bytes"));
    assert!(refusal("everyone", " ").contains("empty"));

    stdout(first.lifenet(&["send", "everyone", "-5", "degrees"]));
    [&second, &third].into_iter().for_each(|host| {
        eventually("it has come", || field(host, "inbox", "text") == ["-5 degrees"])
    });
    stdout(third.lifenet(&["delete", field(&third, "inbox", "id")[0].as_str().unwrap()]));
    assert_eq!(stdout(third.lifenet(&["inbox"])), "No messages.\n");
}

#[test]
#[ignore = "needs root"]
fn trust_makes_official_and_a_namesake_is_told_apart() {
    let [clinic, reader, mut namesake] = line("");
    let fingerprint = clinic.json("status")["node"]["fingerprint"].as_str().unwrap().to_owned();
    eventually("the reader has checked it", || {
        stdout(reader.lifenet(&["status"])).contains(&fingerprint)
    });
    reader.reconfigure(&format!("list trust {}", fingerprint.to_uppercase()));
    namesake.configure("option name n0");
    namesake.start();
    for (sender, count) in [(&clinic, 1), (&namesake, 2)] {
        stdout(sender.lifenet(&["send", "everyone", "water at noon"]));
        eventually("it has come", || field(&reader, "inbox", "verified") == vec![true; count]);
    }
    assert_eq!(field(&reader, "inbox", "official"), [true, false]);
    eventually("the names are told apart", || {
        stdout(reader.lifenet(&["inbox"])).matches("one of several").count() == 2
    });
    assert!(stdout(reader.lifenet(&["inbox"])).starts_with("OFFICIAL From n0 ["));
}

#[test]
#[ignore = "needs root"]
fn forget_hands_a_reflashed_routers_mail_to_its_successor() {
    let [sender, mut clinic] = line("");
    eventually("it is known", || sender.json("contacts")["contacts"][0]["key_is_hearsay"] == false);
    assert!(complaint(sender.lifenet(&["forget", "n1"])).contains("is in reach"));
    clinic.daemon = None;
    stdout(sender.lifenet(&["send", "n1", "are you there?"]));
    eventually("it has gone", || sender.peers() == 0);
    std::thread::sleep(std::time::Duration::from_secs(2));
    clinic.sh("rm -r state");
    clinic.start();
    eventually("both are known", || sender.json("contacts")["contacts"][1].is_object());
    let fingerprint = clinic.json("status")["node"]["fingerprint"].as_str().unwrap().to_owned();
    assert!(stdout(sender.lifenet(&["forget", "n1"])).contains(&fingerprint));
    eventually("it is delivered", || field(&sender, "outbox", "verified") == [true]);
    assert_eq!(field(&clinic, "inbox", "private"), [true]);
    assert_eq!(sender.json("contacts")["contacts"].as_array().unwrap().len(), 1);
}

#[test]
#[ignore = "needs root"]
fn a_new_key_for_a_known_id_is_reported_until_the_old_is_forgotten() {
    let [observer, mut changed] = line("");
    eventually("it is known", || {
        observer.json("contacts")["contacts"][0]["key_is_hearsay"] == false
    });
    changed.daemon = None;
    changed.sh(&format!("sed -i 's/^secret .*/secret {}/' state/identity", "7".repeat(64)));
    changed.start();
    assert!(observer.expect_finding("key_changed").contains("lifenet forget"));
    stdout(observer.lifenet(&["forget", "n1"]));
    observer.expect_health();
    eventually("the new key counts", || {
        observer.json("status")["peers"][0]["fingerprint"]
            == changed.json("status")["node"]["fingerprint"]
    });
}

/// Makes each sync wait until the file `hold` is gone.
const SLOW_SYNC: &str = "#include <unistd.h>
int fdatasync(int fd) { while (!access(\"hold\", F_OK)) usleep(10000); return fsync(fd); }";

#[test]
#[ignore = "needs root"]
fn packets_pass_while_a_sync_hangs_and_send_waits_for_it() {
    let mut mesh: [Host; 3] = line("");
    mesh[1].dir.write("slow.c", SLOW_SYNC);
    mesh[1].sh("cc -shared -fPIC slow.c -o slow.so");
    let mut slowed = mesh[1].command("env");
    slowed.args(["LD_PRELOAD=./slow.so", LIFENET]);
    mesh[1].start_with(slowed);
    let [first, relay, last] = &mesh;
    stdout(relay.lifenet(&["send", "everyone", "one"]));
    first.expect_ping(&last.address("ipv4"));

    relay.dir.write("hold", "");
    let mut sending = Process(
        relay
            .command(LIFENET)
            .args(["send", "everyone", "two"])
            .stdout(std::process::Stdio::null())
            .spawn()
            .unwrap(),
    );
    let report = first.sh(&format!("ping -c 50 -i 0.02 {}", last.address("ipv4")));
    assert!(
        report.contains(" 0% packet loss") && sending.0.try_wait().unwrap().is_none(),
        "{report}"
    );
    assert_eq!(field(relay, "outbox", "text"), ["one"]);
    relay.sh("rm hold");
    assert!(sending.0.wait().unwrap().success());
    mesh[1].start();
    assert_eq!(field(&mesh[1], "outbox", "text"), ["one", "two"]);
}
