//! `lifenet-lab speed`: the packet path beside its rivals, where only the processor limits.

pub mod bare_relay;
mod crowd;
pub mod footprint;
pub mod instructions;
mod load;
mod peak;
pub mod portal;
pub mod records;
mod rush;
mod wired;

use std::process::Command;
use std::time::Duration;

use crate::daemon::host::kernel::Kernel;
use crate::lab::scene::address_of;
use crate::lab::scene::outcome::percentile;
use crate::lab::testbed::contender::Contender;
use crate::lab::testbed::namespace;
use crate::lab::{Explain, Result, process_status, require};
use load::{Pair, tcp_mbits};
use wired::Host;

const ROUNDS: usize = 5;
const DURATION: Duration = Duration::from_secs(2);

type Start = fn(&mut Host, usize, Option<&str>) -> Result<()>;

const RIVALS: [(&str, Start); 5] = [
    ("bare relay", start_bare_relay),
    ("LifeNet", |host, node, program| host.start(lifenet(host, node, program))),
    ("LifeNet with a key", |host, node, program| {
        let mut command = lifenet(host, node, program);
        command.args(["--set", "key=a benchmark's key"]);
        host.start(command)
    }),
    ("yggdrasil", start_yggdrasil),
    ("babeld", start_babeld),
];

/// This program's own daemon, or else `program`.
fn lifenet(host: &Host, node: usize, program: Option<&str>) -> Command {
    let own =
        Contender::Adaptive.command(node, &format!("node{node}"), &host.devices, &host.home.0);
    let Some(program) = program else { return own };
    let mut command = Command::new(program);
    command.args(own.get_args());
    command
}

fn start_bare_relay(host: &mut Host, _: usize, _: Option<&str>) -> Result<()> {
    let mut command = Command::new("/proc/self/exe");
    command.arg("bare-relay").args(&host.devices);
    host.ip(&format!("tuntap add {} mode tun", bare_relay::TUN))?;
    host.ip(&format!("address add {}/16 dev {}", host.address, bare_relay::TUN))?;
    host.ip(&format!("link set {} up", bare_relay::TUN))?;
    host.start(command)
}

fn start_babeld(host: &mut Host, node: usize, _: Option<&str>) -> Result<()> {
    host.namespace.enter()?;
    let devices: Vec<_> = host
        .devices
        .iter()
        .filter_map(|name| nix::net::if_::if_nametoindex(name.as_str()).ok())
        .collect();
    Contender::QuickBabeld.prepare(
        &mut Kernel::open().explain("cannot open netlink")?,
        node,
        &devices,
    )?;
    host.start(Contender::QuickBabeld.command(node, "", &host.devices, &host.home.0))
}

/// Its defaults, but for the admin socket, whose path all would share.
fn start_yggdrasil(host: &mut Host, _: usize, _: Option<&str>) -> Result<()> {
    let ask = |command: &mut Command| {
        command.output().map(|output| output.stdout).explain("cannot run yggdrasil")
    };
    let mut config: serde_json::Value =
        serde_json::from_slice(&ask(Command::new("yggdrasil").args(["-genconf", "-json"]))?)
            .explain("yggdrasil made no config")?;
    config["AdminListen"] = "none".into();
    let path = host.home.0.join("config");
    std::fs::write(&path, config.to_string()).explain("cannot write a config")?;
    let configured = || {
        let mut command = Command::new("yggdrasil");
        command.arg("-useconffile").arg(&path);
        command
    };
    host.address = String::from_utf8_lossy(&ask(configured().arg("-address"))?)
        .trim()
        .parse()
        .explain("yggdrasil has no address")?;
    host.start(configured())
}

fn line(hops: usize, start: Start, program: Option<&str>) -> Result<Vec<Host>> {
    let mut hosts: Vec<Host> = Vec::new();
    for node in 0..=hops {
        let mut host = Host::create(address_of(node).into())?;
        if let Some(last) = hosts.last_mut() {
            last.wire(&mut host)?;
        }
        hosts.push(host);
    }
    for (node, host) in hosts.iter_mut().enumerate() {
        start(host, node, program)?;
    }
    Ok(hosts)
}

struct Speed {
    tcp_mbits: f64,
    thousand_packets_per_second: f64,
    round_trip_us: f64,
    cpu_us_per_packet: f64,
    resident_mb: f64,
}

fn measure(hosts: &[Host]) -> Result<Speed> {
    let first = &hosts[0];
    let last = &hosts[hosts.len() - 1];
    let pair = Pair::connect(first, last)?;
    let round_trip = pair.median_round_trip_us();
    let mbits = tcp_mbits(first, last, DURATION)?;
    let cpu_ns = || hosts.iter().map(Host::cpu_ns).sum::<u64>();
    let before = cpu_ns();
    let packets = pair.flood(DURATION) as f64;
    let cpu_us = cpu_ns().saturating_sub(before) as f64 / 1000.0 / packets;
    let resident = hosts.iter().map(|host| process_status(host.pid(), "VmRSS")).max().unwrap_or(0);
    Ok(Speed {
        tcp_mbits: mbits,
        thousand_packets_per_second: packets / DURATION.as_secs_f64() / 1000.0,
        round_trip_us: round_trip,
        cpu_us_per_packet: cpu_us,
        resident_mb: resident as f64 / 1024.0,
    })
}

pub fn run(program: Option<&str>) -> Result<()> {
    for tool in ["ip", "babeld", "yggdrasil"] {
        require(tool, "install it")?;
    }
    namespace::leave_host_network()?;
    println!(
        "| Hops | Contender | TCP, Mbit/s | Small packets, 1000/s | Round trip, µs | CPU per packet, µs | Resident, MB |"
    );
    println!("| --- | --- | --- | --- | --- | --- | --- |");
    for hops in [1, 3] {
        let lines = RIVALS
            .iter()
            .map(|&(_, start)| line(hops, start, program))
            .collect::<Result<Vec<_>>>()?;
        // In turns, so that a change in the machine's load falls on all alike.
        let rounds = (0..ROUNDS).map(|_| lines.iter().map(|hosts| measure(hosts)).collect());
        let rounds = rounds.collect::<Result<Vec<Vec<_>>>>()?;
        for (index, (name, _)) in RIVALS.iter().enumerate() {
            let median = |of: fn(&Speed) -> f64| {
                percentile(rounds.iter().map(|round| of(&round[index])), 0.5).unwrap_or(0.0)
            };
            let mbits = median(|speed| speed.tcp_mbits);
            let rate = median(|speed| speed.thousand_packets_per_second);
            let trip = median(|speed| speed.round_trip_us);
            let cpu = median(|speed| speed.cpu_us_per_packet);
            let resident = median(|speed| speed.resident_mb);
            println!(
                "| {hops} | {name} | {mbits:.0} | {rate:.0} | {trip:.0} | {cpu:.1} | {resident:.1} |"
            );
        }
    }
    Ok(())
}
