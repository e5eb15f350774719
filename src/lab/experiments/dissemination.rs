//! `lifenet-lab broadcast`: the three algorithms by the metrics of Friedli's thesis.

use etherparse::PacketBuilder;

use crate::lab::Result;
use crate::lab::radio::Conditions;
use crate::lab::scene::layout::Layout;
use crate::lab::scene::outcome::millis;
use crate::lab::scene::{Stage, address_of};
use crate::lab::simulator::Simulator;
use crate::mesh::{Counter, Settings, Span, Time};
use crate::wire::Dissemination;

/// With ten, chance alone moves the reach by half a percent.
pub const SEEDS: u64 = 20;
const PACKETS: usize = 50;
const DELIVERY: f64 = 0.9;

#[derive(Default)]
pub struct Spread {
    /// The share of the other nodes that a packet reached.
    pub reachability: f64,
    pub transmissions: f64,
    /// The share of the nodes that it reached which did not send it on.
    saved_rebroadcasts: f64,
    latency_ms: f64,
}

pub const LOSSY_FIELD: Layout = Layout::Field { nodes: 50, metres: 400.0 };

fn five(pairs: impl IntoIterator<Item = (usize, usize)>) -> Layout {
    Layout::Links {
        nodes: 5,
        links: pairs.into_iter().map(|(a, b)| (a, b, DELIVERY, DELIVERY)).collect(),
    }
}

/// Averaged over `seeds`. Each node in turn sends one packet of 200 bytes.
pub fn measure(layout: &Layout, broadcast: Dissemination, seeds: u64) -> Result<Spread> {
    let count = layout.nodes();
    let mut sum = Spread::default();
    let mut reached = 0.0;
    let mut reachable = 0.0;
    let mut silent = 0.0;
    for seed in 1..=seeds {
        let settings = Settings { broadcast: Some(broadcast), ..Settings::default() };
        let mut simulator = Simulator::new(count, Conditions::default(), &settings, seed);
        layout.build(&mut simulator.radio, &mut fastrand::Rng::with_seed(seed));
        for node in 0..count {
            simulator.set_power(node, true)?;
        }
        simulator.idle_until(Time::ZERO + Span::secs(20))?;
        let copies = |simulator: &Simulator| -> Vec<u64> {
            simulator.nodes().map(|node| node.counters()[Counter::BroadcastCopies]).collect()
        };
        for from in (0..count).cycle().take(PACKETS) {
            let mut packet = Vec::new();
            _ = PacketBuilder::ipv4(address_of(from).octets(), [239, 1, 1, 1], 1)
                .udp(1, 1)
                .write(&mut packet, &[0; 200]);
            let start = simulator.now();
            let before = copies(&simulator);
            let mut arrivals = 0.0;
            simulator.with_node(from, |node, now| node.handle_packet(now, &packet));
            while simulator.run(start + Span::secs(5))?.is_some() {
                arrivals += 1.0;
                sum.latency_ms += millis(simulator.now() - start);
            }
            let sent: Vec<_> = copies(&simulator)
                .iter()
                .zip(before)
                .map(|(after, before)| after - before)
                .collect();
            sum.transmissions += sent.iter().sum::<u64>() as f64;
            silent += arrivals + 1.0 - sent.iter().filter(|&&copies| copies > 0).count() as f64;
            reached += arrivals;
            reachable += (0..count)
                .filter(|&to| to != from && simulator.radio.has_path(from, to))
                .count() as f64;
        }
    }
    Ok(Spread {
        reachability: reached / reachable,
        transmissions: sum.transmissions / (seeds as f64 * PACKETS as f64),
        saved_rebroadcasts: silent / reached,
        latency_ms: sum.latency_ms / reached,
    })
}

pub fn run() -> Result<()> {
    let layouts = [
        ("all connected", five((0..5).flat_map(|a| (0..a).map(move |b| (a, b))))),
        ("some connected", five([(0, 1), (0, 2), (1, 2), (1, 3), (2, 3), (3, 4)])),
        ("circle", five((0..5).map(|a| (a, (a + 1) % 5)))),
        ("line", five((0..4).map(|a| (a, a + 1)))),
        ("lossy field of 50", LOSSY_FIELD),
    ];
    println!(
        "| Topology | Algorithm | Reached | Transmissions | Saved rebroadcasts | Latency, ms |\n| --- | --- | --- | --- | --- | --- |"
    );
    for (name, layout) in &layouts {
        for algorithm in Dissemination::ALL {
            let Spread { reachability, transmissions, saved_rebroadcasts, latency_ms } =
                measure(layout, algorithm, SEEDS)?;
            let reached = reachability * 100.0;
            let saved = saved_rebroadcasts * 100.0;
            println!(
                "| {name} | {} | {reached:.1}% | {transmissions:.1} | {saved:.0}% | {latency_ms:.0} |",
                algorithm.name()
            );
        }
    }
    Ok(())
}
