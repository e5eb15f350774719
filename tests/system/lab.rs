//! `lifenet-lab`, as a user runs it.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use nix::sys::signal::Signal;
use serde_json::Value;

use crate::harness::*;

const LAB: &str = env!("CARGO_BIN_EXE_lifenet-lab");

#[test]
fn it_simulates_a_users_own_mesh_and_writes_json_and_a_plot() {
    let dir = Scratch::new();
    dir.write(
        "town.json",
        r#"{"nodes": [{"id": 1}, {"id": 2}], "links": [{"source": 1, "target": 2, "cost": 1.2}]}"#,
    );
    stdout(
        Command::new(LAB)
            .args(["simulate", "town.json", "--seeds", "1", "--out", "."])
            .current_dir(&dir.0)
            .output()
            .unwrap(),
    );
    let results: Value = serde_json::from_str(&dir.read("results.json")).unwrap();
    assert_eq!(results["runs"][0]["delivered_percent"], 100.0);
    assert!(dir.read("town.svg").contains("0 of 1200 lost"));
}

#[test]
#[ignore = "needs root"]
fn the_demo_loses_nothing_can_be_entered_and_cleans_up_on_ctrl_c() {
    let dir = Scratch::new();
    let mut demo = Command::new(LAB);
    let mut demo = Process(
        demo.args(["demo", "--keep"]).env("TMPDIR", &dir.0).stdout(Stdio::piped()).spawn().unwrap(),
    );
    let mut lines = BufReader::new(demo.0.stdout.take().unwrap()).lines().map(Result::unwrap);
    assert!(
        lines
            .find(|line| line.starts_with("Lost"))
            .unwrap()
            .starts_with("Lost: 0 of 400. Delivered twice: 0.")
    );
    let portal = lines.find(|line| line.contains("portal: http://127.0.0.1:")).unwrap();
    assert!(
        stdout(
            Command::new("busybox")
                .args(["wget", "-qO-", portal.rsplit(' ').next().unwrap()])
                .output()
                .unwrap()
        )
        .contains("I am safe")
    );
    let hint = lines.find(|line| line.ends_with("lifenet status")).unwrap();
    assert!(stdout(Command::new("sh").args(["-c", &hint]).output().unwrap()).contains("shelter"));

    let home = hint.split_whitespace().nth(2).unwrap();
    let daemon = format!("/proc/{}", std::fs::read_to_string(format!("{home}/pid")).unwrap());
    demo.signal(Signal::SIGINT);
    assert!(demo.0.wait().unwrap().success());
    assert!(!std::fs::exists(daemon).unwrap() && std::fs::read_dir(&dir.0).unwrap().count() == 0);
}

#[test]
#[ignore = "needs root"]
fn the_demo_runs_without_root() {
    // The usual mode of /dev/net/tun, which some containers lack, in a private mount.
    let script = "mount -t tmpfs -o mode=755,dev none /dev/net; mknod -m 666 /dev/net/tun c 10 200; cp \"$0\" /dev/net/lab
        exec setpriv --reuid=65534 --regid=65534 --clear-groups /dev/net/lab demo";
    let output = Command::new("unshare")
        .args(["-m", "sh", "-ec", script, LAB])
        .env("TMPDIR", "/tmp")
        .output()
        .unwrap();
    assert!(stdout(output).contains("Lost: 0 of 400"));
}

#[test]
#[ignore = "needs root"]
fn the_benchmark_plays_babeld_beside_lifenet() {
    let dir = Scratch::new();
    dir.write("s.json", r#"{"name": "s", "layout": {"line": {"nodes": 3, "delivery": 1}}, "cold": true, "seconds": 15, "flows": [{"between": [0, 2]}]}"#);
    let flags =
        ["bench", "s.json", "--contenders", "adaptive,babeld-1s", "--seeds", "1", "--jobs", "2"];
    stdout(Command::new(LAB).args(flags).current_dir(&dir.0).output().unwrap());
    let results: Value = serde_json::from_str(&dir.read("results/results.json")).unwrap();
    assert!(
        [0, 1].into_iter().all(|run| results["runs"][run]["cold_start_s"].is_f64()),
        "{results}"
    );
}
