//! `lifenet-lab scale`: what a node costs as the mesh grows, in the simulator.

use crate::lab::scene::Stage;
use crate::lab::scene::layout::Layout;
use crate::lab::scene::play::Play;
use crate::lab::scene::{Event, Flow, Scene};
use crate::lab::simulator::Simulator;
use crate::lab::{Result, process_status};
use crate::mesh::{Settings, Span, Time};

const METRES: f64 = 70.0;
const CHURN: Event = Event::Churn { every: 1.0, dark_for: 9.0 };
const SETTLE: Span = Span::secs(120);
const IDLE: Span = Span::secs(20);
const TRAFFIC: Span = Span::secs(20);

pub fn run(sizes: &[usize]) -> Result<()> {
    println!(
        "| Nodes | Formed, s | Idle bytes/s per node | Delivered under churn | Bytes/s per node then | Memory per node, KB |\n| --- | --- | --- | --- | --- | --- |"
    );
    for &size in sizes {
        let rows = (1..=size.isqrt()).rev().find(|rows| size % rows == 0).unwrap_or(1);
        let layout = Layout::Grid { columns: size / rows, rows, metres: METRES };
        let flows = vec![Flow { count: 20, per_second: 2.0, ..Flow::default() }];
        let scene = Scene { flows, events: vec![CHURN], ..Scene::still("scale", layout, 0.0) };
        let before = process_status(std::process::id(), "RssAnon");
        let mut simulator = Simulator::new(size, scene.radio, &Settings::default(), 1);
        let mut play = Play::switch_on(&scene, &mut simulator, 1)?;

        let end = Time::ZERO + SETTLE;
        while simulator.now() < end && simulator.nodes().any(|node| node.known_nodes() < size) {
            simulator.idle_until(simulator.now() + Span::millis(250))?;
        }
        let formed = (simulator.now() < end)
            .then(|| (simulator.now() - Time::ZERO).as_millis() as f64 / 1000.0);
        simulator.idle_until(end)?;
        simulator.radio.reset_usage();
        simulator.idle_until(end + IDLE)?;
        let bytes: u64 = (0..size).map(|node| simulator.radio.usage(node).bytes).sum();

        play.begin(&mut simulator)?;
        play.run_to(&mut simulator, TRAFFIC)?;
        let figures = play.finish(&mut simulator)?.figures(false);
        let memory = process_status(std::process::id(), "RssAnon").saturating_sub(before) / size;
        let formed = formed.map_or("no".into(), |seconds| format!("{seconds:.1}"));
        println!(
            "| {size} | {formed} | {} | {:.1}% | {:.0} | {memory} |",
            bytes / size as u64 / IDLE.as_secs(),
            figures.delivered_percent.unwrap_or(0.0),
            figures.bytes_per_node_second
        );
    }
    Ok(())
}
