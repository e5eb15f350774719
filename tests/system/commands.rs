//! The command line: what it prints, and what it says when something is amiss.

use std::os::unix::fs::PermissionsExt;
use std::process::{Command, Output};

use nix::sys::signal::Signal;
use serde_json::{Value, json};

use crate::harness::*;

fn lifenet(arguments: &[&str]) -> Output {
    Command::new(LIFENET).args(arguments).output().unwrap()
}

#[test]
fn help_and_version_need_nothing() {
    assert!(stdout(lifenet(&["--help"])).contains("status"));
    assert!(stdout(lifenet(&["run", "--help"])).contains("--interface IF"));
    assert!(stdout(lifenet(&["fleet", "--help"])).contains("end the upgrade"));
    assert_eq!(stdout(lifenet(&["--version"])), format!("lifenet {}\n", env!("CARGO_PKG_VERSION")));
    assert!(complaint(lifenet(&["stats"])).contains("no command 'stats'"));
}

#[test]
fn check_prints_the_effective_options_and_never_the_key() {
    let dir = Scratch::new();
    dir.write("config", "config lifenet main\nlist interface wlan0\noption key 'open sesame'\n");
    let output = lifenet(&["check", "--json", "--config", &dir.path("config"), "--set", "name=x"]);
    assert!(String::from_utf8_lossy(&output.stderr).contains("chmod 600"));
    let text = stdout(output);
    let options: Value = serde_json::from_str(&text).unwrap();
    assert_eq!([&options["interface"], &options["name"]], [&json!(["wlan0"]), &json!("x")]);
    assert!(!text.contains("sesame"));
    assert!(!complaint(lifenet(&["check", "--set", "key=sesame"])).contains("sesame"));
}

#[test]
fn the_shipped_config_is_valid_with_every_example_switched_on() {
    let dir = Scratch::new();
    let shipped = include_str!("../../openwrt/files/etc/config/lifenet");
    dir.write("config", &shipped.replace("#option", "option").replace("#list", "list"));
    let output = lifenet(&["check", "--config", &dir.path("config")]);
    assert!(
        output.status.success() && !String::from_utf8_lossy(&output.stderr).contains("unknown")
    );
}

#[test]
fn a_stopped_daemon_gets_one_line() {
    let dir = Scratch::new();
    assert!(
        complaint(lifenet(&["status", "--socket", &dir.path("socket")])).contains("start it with")
    );
}

#[test]
#[ignore = "needs root"]
fn missing_privileges_a_missing_tun_and_a_second_instance_get_one_line_each() {
    let [mut host] = hosts(&[]);
    let run = format!("{LIFENET} run --config config --interface lo");
    let attempt = |host: &Host, script: String| {
        complaint(host.command("sh").args(["-c", &script]).output().unwrap())
    };
    assert!(
        attempt(&host, format!("setpriv --bounding-set=-net_admin,-net_raw {run}"))
            .contains("run as root")
    );
    assert!(
        attempt(&host, format!("unshare -m sh -c 'mount -t tmpfs none /dev/net; {run}'"))
            .contains("install kmod-tun")
    );
    host.interfaces.push("lo".into());
    host.start();
    assert!(attempt(&host, run).contains("already running"));
    assert_eq!(host.peers(), 0);
}

#[test]
#[ignore = "needs root"]
fn status_topology_and_prometheus_describe_the_mesh() {
    let [first, _second, third] = line("");
    let status = first.json("status");
    let peer = &status["peers"][1];
    assert_eq!(
        [&peer["name"], &peer["hops"], &peer["ipv4"]],
        [&json!("n2"), &json!(2), &json!(third.address("ipv4"))]
    );
    assert!(peer["effective_distance"].is_u64() && peer["reachability"].is_f64());
    let table = stdout(first.lifenet(&["status"]));
    assert!(
        table.contains("connectivity 100%")
            && table.contains("open: anyone")
            && table.contains("n2.mesh"),
        "{table}"
    );
    assert!(stdout(first.lifenet(&["status", "--prometheus"])).contains("\nlifenet_peers 2\n"));
    eventually("all links are known", || {
        first.json("topology")["links"].as_array().unwrap().len() == 4
    });
    assert_eq!(first.json("topology")["type"], "NetworkGraph");

    let manual = include_str!("../../docs/monitoring.md");
    let counters = [&status["counters"], &status["counters"]["drops"], &status];
    for name in counters.into_iter().flat_map(|object| object.as_object().unwrap().keys()) {
        assert!(manual.contains(&format!("`{name}`")), "{name} is not documented");
    }
}

#[test]
#[ignore = "needs root"]
fn a_reload_applies_a_good_file_and_survives_a_bad_one() {
    let [first, second] = line("");
    second.reconfigure("option name renamed\noption ipv4 10.77.9.9\noption position '-33.9, 18.4'");
    first.expect_ping("10.77.9.9");
    assert_eq!(
        first.json("status")["peers"][0]["position"],
        json!({"latitude": -33.9, "longitude": 18.4})
    );
    second.reconfigure("option profile quick");
    eventually("it is refused", || {
        second.dir.read("log").contains("config:4: profile cannot be 'quick'")
    });
    assert!(first.pings("10.77.9.9") && first.json("status")["peers"][0]["name"] == "renamed");
    stdout(second.lifenet(&["position", "-1.5,2"]));
    eventually("it has moved", || first.json("status")["peers"][0]["position"]["latitude"] == -1.5);
}

#[test]
#[ignore = "needs root"]
fn it_keeps_two_capabilities_and_leaves_nothing_behind() {
    let [mut first, _second] = line("option key 'correct horse'");
    assert_eq!(["CapEff", "CapBnd"].map(|set| first.daemon().status(set)), ["0000000000003000"; 2]);
    assert_eq!(
        std::fs::metadata(first.dir.path("socket")).unwrap().permissions().mode() & 0o777,
        0o600
    );
    assert!(!(first.dir.read("log") + &first.json("status").to_string()).contains("horse"));
    first.daemon().signal(Signal::SIGTERM);
    assert!(first.daemon.as_mut().unwrap().0.wait().unwrap().success());
    assert!(!first.sh("ip link; ip route; ip -6 route; ls").contains("lifenet0"));
    assert!(!std::fs::exists(first.dir.path("socket")).unwrap());
}

#[test]
#[ignore = "needs root"]
fn the_doctor_names_each_fault() {
    let [mut patient, mut other] = hosts(&[[0, 1]]);
    ["not_running", "no_interface"].into_iter().for_each(|code| _ = patient.expect_finding(code));
    patient.start();
    patient.expect_finding("nobody_heard");
    other.configure("option profile classic");
    other.start();
    patient.expect_finding("other_profile");
    other.reconfigure("option key 'correct horse'");
    [&patient, &other].into_iter().for_each(|host| _ = host.expect_finding("other_key"));
    other.reconfigure("");
    eventually("all is well", || {
        patient.lifenet(&["doctor", "--config", "config"]).status.success()
    });

    other.sh("nft 'add table netdev t; add chain netdev t c { type filter hook ingress device n0 priority 0; policy drop; }'");
    patient.expect_finding("one_way");
    other.sh("nft delete table netdev t");
    [(&patient, "n1"), (&other, "n0")].into_iter().for_each(|(host, device)| {
        _ = host.sh(&format!("ip link set {device} address 02:00:00:00:00:01"))
    });
    patient.expect_finding("same_mac");
    patient.expect_ping(&other.address("ipv4"));
    patient.sh("ip link add br0 up type bridge; ip link set n1 master br0");
    patient.expect_finding("interface_bridged");
    patient.sh("ip link set n1 down");
    patient.expect_finding("interface_down");
    patient.sh("ip link del n1");
    patient.expect_finding("interface_missing");
}

#[test]
#[ignore = "needs root"]
fn the_doctor_says_that_an_openwrt_router_has_no_password_no_name_and_no_sharing() {
    let mut street = crate::homes::Street::<2>::plan("");
    street.gateway().configure(&format!("{}\noption name OpenWrt", crate::homes::PROBE));
    start_all(&mut street.mesh);
    let router = street.gateway();
    let omits = |code: &str| {
        let mut doctor = router.command(LIFENET);
        doctor.args(["doctor", "--json", "--config", "config"]).env("LIFENET_ROOT", &router.dir.0);
        let report: serde_json::Value =
            serde_json::from_slice(&doctor.output().unwrap().stdout).unwrap();
        report["omissions"].as_array().unwrap().iter().any(|omission| omission["code"] == code)
    };
    eventually("both are said", || omits("default_name") && omits("uplink_not_shared"));
    router.dir.write("etc/passwd", "root:x:0:0:root:/root:/bin/ash\n");
    router.dir.write("etc/shadow", "root:::0:99999:7:::\ndaemon:*:0:0:99999:7:::\n");
    assert!(!omits("no_password"), "it is no OpenWrt yet");
    router.dir.write("etc/openwrt_release", "");
    assert!(omits("no_password"));
    router.dir.write("etc/shadow", "guest:::0:99999:7:::\nroot:$5$salt$hash:1:0:99999:7:::\n");
    assert!(!omits("no_password"));
}
