//! Why the classic profile loses packets under failures and motion: hypotheses 5 and 8 as the
//! thesis ran them, with more repeats, and on a radio that loses nothing.

use super::{CAMPUS, OUT_OF_RANGE, PINGS, WALK, settled, switch_on};
use crate::lab::Result;
use crate::lab::scene::layout::{Point, distance, link_by_distance};
use crate::lab::scene::{Arrival, Stage};
use crate::lab::simulator::Simulator;
use crate::mesh::{Settings, Span};
use crate::wire::ProfileKind;

/// Where the usual radio delivers a third.
const CLEAN_RANGE: f64 = 102.0;
/// The authors' code sent each packet 3 to 10 times.
const REPEATS: [u8; 3] = [3, 6, 10];
const ROUNDS: usize = 4;

fn place(simulator: &mut Simulator, points: &[Point], is_clean: bool) {
    link_by_distance(&mut simulator.radio, points);
    for (a, b) in (0..points.len()).flat_map(|a| (0..a).map(move |b| (a, b))).filter(|_| is_clean) {
        simulator.radio.set_link(a, b, (distance(points[a], points[b]) <= CLEAN_RANGE).into());
    }
}

/// The share of pings from node 1 that get no answer, once the tables have settled.
fn ping_loss(simulator: &mut Simulator) -> Result<f64> {
    simulator.idle_until(simulator.now() + super::SETTLE)?;
    let mut answered = 0;
    for _ in 0..PINGS * ROUNDS {
        simulator.send(1, 0, &[0; 56]);
        let deadline = simulator.now() + Span::secs(1);
        while let Some(Arrival::Datagram { node, payload }) = simulator.run(deadline)? {
            match node {
                0 => simulator.send(0, 1, &payload),
                _ => answered += 1,
            }
        }
    }
    Ok(1.0 - f64::from(answered) / (PINGS * ROUNDS) as f64)
}

/// With 8 to 3 nodes, and at each place that is in range.
fn losses(repeats: u8, is_clean: bool) -> Result<[Vec<f64>; 2]> {
    let mut settings = Settings { profile: ProfileKind::Classic, ..Settings::default() };
    settings.classic.repeats = repeats;
    let campus = || settled(switch_on(&CAMPUS, CAMPUS.len(), &settings)?);
    let (mut failing, mut walking) = (campus()?, campus()?);
    place(&mut failing, &CAMPUS, is_clean);
    let failures = (2..CAMPUS.len()).rev().map(|next| {
        let loss = ping_loss(&mut failing);
        failing.set_power(next, false).and(loss)
    });
    let places = (0..WALK.len()).filter(|&step| step != OUT_OF_RANGE).map(|step| {
        let mut points = CAMPUS;
        points[1] = WALK[step];
        place(&mut walking, &points, is_clean);
        ping_loss(&mut walking)
    });
    Ok([failures.collect::<Result<_>>()?, places.collect::<Result<_>>()?])
}

pub fn run() -> Result<()> {
    println!(
        "\n| Radio | `repeats` | Pings lost with 8 to 3 nodes, % | At the nine places in range, % |\n| --- | --- | --- | --- |"
    );
    for (radio, is_clean) in [("usual", false), ("lossless", true)] {
        for repeats in REPEATS {
            let [failing, walking] = losses(repeats, is_clean)?.map(|losses| {
                losses
                    .iter()
                    .map(|loss| format!("{:.0}", loss * 100.0))
                    .collect::<Vec<_>>()
                    .join(" ")
            });
            println!("| {radio} | {repeats} | {failing} | {walking} |");
        }
    }
    Ok(())
}
