//! Messages, through real daemons and a real disk.

use serde_json::Value;

use crate::harness::*;

fn field(host: &Host, tray: &str, key: &str) -> Vec<Value> {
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
    drive(&bus, "n0", "n2");
    eventually("it has arrived", || field(&away, "inbox", "text") == [text]);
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
