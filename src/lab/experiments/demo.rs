//! `lifenet-lab demo`: six real routers, some traffic, and a power cut.

use std::net::SocketAddrV4;
use std::os::unix::process::CommandExt;
use std::path::Path;

use serde_json::Value;

use super::demo_desk;
use crate::api::methods::STATUS;
use crate::cli::client;
use crate::lab::scene::outcome::percentile;
use crate::lab::scene::play::Play;
use crate::lab::scene::{Event, Scene};
use crate::lab::scene::{Stage, address_of};
use crate::lab::testbed::Testbed;
use crate::lab::testbed::contender::Contender;
use crate::lab::testbed::namespace;
use crate::lab::testbed::port_forward::PortForward;
use crate::lab::{Explain, INTERRUPTED, Result};
use crate::mesh::{Span, Time};
use crate::wire::{PHONE_GATEWAY, PORTAL_PORT};

const NAMES: [&str; 6] = ["clinic", "school", "tower", "bakery", "bridge", "shelter"];
const PICTURE: &str = "
            school --- tower
           /                \\
     clinic                  shelter
           \\                /
            bakery --- bridge
";
/// The nodes whose portals `--keep` opens, and whether each is a desk.
const PORTALS: [(usize, &str); 2] = [(0, "on"), (5, "off")];
const SECONDS: u64 = 8;
const FORMING_LIMIT: Span = Span::secs(20);

pub fn run(keep: bool) -> Result<()> {
    let forwards =
        PORTALS.iter().filter(|_| keep).map(|_| PortForward::open()).collect::<Result<_>>()?;
    let to_desk = if keep { Some(PortForward::open()?) } else { None };
    namespace::leave_host_network()?;
    let scene = Scene { seconds: SECONDS as f64, ..Scene::load("relay-death")? };
    let seed = std::process::id().into();
    let mut testbed =
        Testbed::new(NAMES.map(String::from).into(), scene.radio, Contender::Adaptive, seed)?;
    println!("Six LifeNet routers, each a real daemon in its own network namespace.");
    println!("Their radio is emulated, and each link loses one try in twenty.\n{PICTURE}");

    let mut play = Play::switch_on(&scene, &mut testbed, seed)?;
    watch_forming(&mut testbed)?;
    let cut_at = scene.events.iter().find_map(|event| match *event {
        Event::Death { at, .. } => Some(at as u64),
        _ => None,
    });
    println!("\nThe clinic sends the shelter {} datagrams a second.", scene.flows[0].per_second);
    play.begin(&mut testbed)?;
    let mut first_hop = String::new();
    for second in 1..=SECONDS {
        play.run_to(&mut testbed, Span::secs(second))?;
        for &node in play.deaths().iter().filter(|_| cut_at == Some(second - 1)) {
            println!("       *** The {} loses power, with no warning. ***", NAMES[node]);
            // Each far relay follows its way's first hop in `NAMES`.
            if !NAMES.windows(2).any(|way| way == [first_hop.as_str(), NAMES[node]]) {
                println!(
                    "       The route had just left that way: there may be nothing to repair."
                );
            }
        }
        first_hop = way(&testbed);
        let datagrams = &play.outcome.datagrams;
        let arrived = datagrams.iter().filter(|sent| sent.is_delivered()).count();
        println!(
            "  {second} s: {:3} sent, {arrived:3} arrived, by way of the {first_hop}",
            datagrams.len()
        );
    }
    let dead = play.deaths().to_vec();
    let outcome = play.finish(&mut testbed)?;
    let figures = outcome.figures(false);
    let delays = outcome
        .datagrams
        .iter()
        .filter_map(|sent| sent.delay)
        .map(crate::lab::scene::outcome::millis);
    println!(
        "\nLost: {} of {}. Delivered twice: {}. Median delay {:.1} ms, longest {:.0} ms.",
        figures.lost,
        figures.sent,
        figures.duplicates,
        figures.delay_ms_p50.unwrap_or(0.0),
        percentile(delays, 1.0).unwrap_or(0.0),
    );
    if let Some(to_desk) = to_desk {
        for node in dead {
            testbed.set_power(node, true)?;
        }
        stay_up(&mut testbed, forwards, to_desk)?;
    }
    Ok(())
}

fn clinic_peers(testbed: &Testbed) -> Vec<Value> {
    let socket = testbed.home(0).join("socket");
    let status = client::ask_json(&socket.to_string_lossy(), &STATUS.call());
    status.ok().and_then(|status| status["peers"].as_array().cloned()).unwrap_or_default()
}

fn watch_forming(testbed: &mut Testbed) -> Result<()> {
    let mut seen = Vec::new();
    while seen.len() < NAMES.len() - 1 {
        testbed.idle_until(testbed.now() + Span::millis(50))?;
        testbed.check_daemons()?;
        let elapsed = testbed.now() - Time::ZERO;
        for peer in clinic_peers(testbed) {
            if !seen.contains(&peer["id"]) {
                let [name, address] =
                    ["name", "ipv4"].map(|key| peer[key].as_str().unwrap_or_default());
                println!(
                    "  {:4} ms: the clinic finds the {name} at {address}, hops: {}",
                    elapsed.as_millis(),
                    peer["hops"]
                );
                seen.push(peer["id"].clone());
            }
        }
        if elapsed > FORMING_LIMIT {
            return Err("the mesh did not form".into());
        }
    }
    testbed.idle_until(testbed.now() + Span::secs(2))
}

/// The clinic's first hop toward the shelter.
fn way(testbed: &Testbed) -> String {
    let peers = clinic_peers(testbed);
    let via = peers.iter().find(|peer| peer["name"] == NAMES[5]).map(|shelter| &shelter["via"]);
    let first_hop = peers.iter().find(|peer| Some(&peer["id"]) == via);
    first_hop.and_then(|peer| peer["name"].as_str()).unwrap_or("unknown").into()
}

fn stay_up(testbed: &mut Testbed, forwards: Vec<PortForward>, to_desk: PortForward) -> Result<()> {
    let mut devices = Vec::new();
    let mut urls = Vec::new();
    for ((node, desk), forward) in PORTALS.into_iter().zip(forwards) {
        let (namespace, device) = testbed.add_phone_network(node, "phones")?;
        testbed.settings = vec!["clients=phones".into(), format!("desk={desk}")];
        testbed.set_power(node, false).and_then(|()| testbed.set_power(node, true))?;
        devices.push(device);
        urls.push((
            NAMES[node],
            forward.lead_to(namespace, SocketAddrV4::new(PHONE_GATEWAY, PORTAL_PORT))?,
        ));
    }
    testbed.idle_until(testbed.now() + Span::secs(2))?;
    let desk = demo_desk::open(testbed, PORTALS.map(|(node, _)| node), to_desk)?;
    let program = std::env::current_exe().explain("cannot find this program")?;
    std::os::unix::fs::symlink(&program, testbed.scratch.0.join("lifenet"))
        .explain("cannot make a link")?;
    let program = program.display();
    let clinic = testbed.home(0);
    println!(
        "\nAll six are up, until you press Ctrl-C. Say that you are safe at one, and search at the other:\n"
    );
    for (name, url) in urls.iter() {
        println!("  The {name}'s portal: {url}");
    }
    println!("\nThe clinic has the help desk, with a few invented cases in it:\n\n  {desk}");
    println!("\nIn another terminal, try:\n");
    println!("  {program} exec {} lifenet requests", clinic.display());
    println!("  {program} exec {} lifenet status", clinic.display());
    println!("  {program} exec {} ping {}", clinic.display(), address_of(5));
    println!("  {program} exec {} sh", testbed.home(5).display());
    match testbed.idle_until(Time::ZERO + Span::secs(u32::MAX.into())) {
        Err(problem) if problem == INTERRUPTED => Ok(()),
        result => result,
    }
}

/// Becomes `command`, on the node of a running demo whose directory is `home`.
pub fn exec(home: &Path, command: &[String]) -> Result<()> {
    let [program, arguments @ ..] = command else {
        return Err("exec needs a node's directory and a command".into());
    };
    let pid = std::fs::read_to_string(home.join("pid")).ok().and_then(|pid| pid.parse().ok());
    namespace::join(
        pid.ok_or(format!("{} is not a node of a running `demo --keep`", home.display()))?,
    )?;
    let path =
        format!("{}:{}", home.join("..").display(), std::env::var("PATH").unwrap_or_default());
    let mut command = std::process::Command::new(program);
    let error =
        command.args(arguments).env("PATH", path).env("LIFENET_SOCKET", home.join("socket")).exec();
    Err(format!("cannot run {program}: {error}"))
}
