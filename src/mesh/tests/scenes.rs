//! The built-in scenes against their targets. Airtime limits are twice what babeld spends.

use super::*;
use crate::lab::experiments::dissemination::{LOSSY_FIELD, SEEDS, measure};
use crate::lab::radio::Model;
use crate::lab::scene::{Flow, FlowKind};
use crate::wire::Dissemination;

fn assert_meets(name: &str, seeds: u64, delivered_percent: f64, airtime_ms: f64) {
    for seed in 1..=seeds {
        let figures = figures(&Scene::load(name).unwrap(), seed, |_| {});
        assert!(
            figures.delivered_percent.unwrap() >= delivered_percent,
            "seed {seed}: {figures:?}"
        );
        assert!(figures.airtime_ms_per_datagram.unwrap() <= airtime_ms, "seed {seed}: {figures:?}");
    }
}

#[test]
fn a_relays_death_loses_nothing() {
    assert_meets("relay-death", 10, 100.0, 1.70);
}

#[test]
fn ghost_links_do_not_mislead() {
    assert_meets("ghost-links", 5, 99.5, 1.88);
}

#[test]
fn churn_is_ridden_out() {
    assert_meets("churn", 2, 99.0, 8.82);
}

#[test]
fn moving_nodes_keep_talking() {
    assert_meets("moving", 2, 97.0, 12.06);
}

#[test]
fn a_moving_crowd_of_hidden_terminals_does_not_collapse() {
    let scene = Scene::load("hidden-terminals").unwrap();
    for seed in 3..=4 {
        let figures = figures(&scene, seed, |_| {});
        assert!(figures.delivered_percent.unwrap() >= 95.0, "seed {seed}: {figures:?}");
    }
}

#[test]
fn a_dead_relay_does_not_hold_a_driver_that_has_one_queue() {
    let scene = Scene::load("far-relay-death").unwrap().on(Model::Dot11n, true).unwrap();
    // The frames that were already on their way to it hold the radio for half a second, once.
    for seed in 1..=3 {
        let figures = figures(&Scene { seconds: 12.0, ..scene.clone() }, seed, |_| {});
        assert!(
            figures.lost == 0 && figures.delay_ms_p50 < Some(10.0) && figures.outage_s < Some(1.0),
            "{figures:?}"
        );
    }
}

#[test]
fn a_cold_line_of_eight_talks_within_two_seconds() {
    let scene = Scene { seconds: 3.0, ..Scene::load("cold-start").unwrap() };
    for seed in 1..=20 {
        assert!(figures(&scene, seed, |_| {}).cold_start_s.unwrap() <= 2.0);
    }
}

#[test]
fn an_idle_mesh_says_little() {
    assert!(figures(&Scene::load("idle").unwrap(), 1, |_| {}).bytes_per_node_second <= 500.0);
}

#[test]
fn a_harsh_radio_does_not_break_it() {
    let usual = Conditions::default();
    let hardships = [
        Conditions { hidden_terminals: true, ..usual },
        Conditions { burst_loss: 0.05, ..usual },
        Conditions { broadcast_mbits: 1.0, ..usual },
    ];
    for (name, radio) in
        ["relay-death", "churn"].into_iter().flat_map(|name| hardships.map(|radio| (name, radio)))
    {
        let figures = figures(&Scene { radio, ..Scene::load(name).unwrap() }, 1, |_| {});
        assert!(figures.delivered_percent.unwrap() >= 99.0, "{name}, {radio:?}: {figures:?}");
    }
}

#[test]
fn overload_keeps_goodput_and_is_not_taken_for_failure() {
    let run = |per_second| {
        let bulk = Flow { between: Some([0, 3]), per_second, bytes: 1400, ..Flow::default() };
        let ping =
            Flow { between: Some([0, 3]), kind: FlowKind::Echo, bytes: 56, ..Flow::default() };
        let scene = Scene { flows: vec![bulk, ping], ..Scene::still("overload", line(4), 5.0) };
        let mut mesh = Simulator::new(4, scene.radio, &Settings::default(), 1);
        let outcome = play(&scene, &mut mesh, 1, Span::secs(5)).unwrap();
        assert_eq!(mesh.counter(Counter::Offered) + mesh.counter(Counter::LinksLost), 0);
        let in_time = |sent: &&crate::lab::scene::outcome::Sent| {
            sent.delay.is_some_and(|delay| sent.at + delay < outcome.duration)
        };
        outcome.datagrams.iter().filter(in_time).filter(|sent| sent.flow == 0).count()
    };
    let peak = [700.0, 900.0, 1100.0, 1300.0].map(run).into_iter().max().unwrap();
    let overloaded = run(peak as f64 / 5.0 * 3.0);
    assert!(overloaded * 10 >= peak * 8, "{overloaded} against a peak of {peak}");
}

#[test]
fn the_default_broadcast_reaches_more_than_a_flood_for_half_the_frames() {
    let default = measure(&LOSSY_FIELD, Settings::default().broadcast.unwrap(), SEEDS).unwrap();
    let flood = measure(&LOSSY_FIELD, Dissemination::Flood, SEEDS / 4).unwrap();
    assert!(default.reachability >= flood.reachability.max(0.99), "{}", default.reachability);
    assert!(default.transmissions * 2.0 <= flood.transmissions, "{}", default.transmissions);
}

#[test]
fn a_bad_scene_file_is_refused_with_the_cause() {
    let problem = |rest: &str| {
        let text = format!(
            r#"{{"name": "x", "layout": {{"line": {{"nodes": 3, "delivery": 1}}}}, "seconds": 1{rest}}}"#
        );
        Scene::parse("x", &text).unwrap_err()
    };
    assert_eq!(
        problem(r#", "flows": [{"between": [0, 3]}]"#),
        "a node's number must be from 0 to 2, not 3"
    );
    assert!(problem(r#", "flow": []"#).starts_with("unknown field `flow`"));
}
