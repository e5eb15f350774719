//! The scenes under load, against static routes. The benchmark plays them with real daemons.

use super::*;

/// LifeNet's figures, and its throughput as a share of that of static routes.
fn against_static(scene: &Scene) -> (Figures, f64) {
    let [ours, ideal] =
        [false, true].map(|is_static| figures(scene, 1, |mesh| mesh.is_static = is_static));
    let share = ours.tcp_mbits.unwrap() / ideal.tcp_mbits.unwrap();
    (ours, share)
}

fn assert_reaches(scene: &Scene, least: f64) {
    let (_, share) = against_static(scene);
    assert!(share >= least, "{}: {share}", scene.name);
}

#[test]
fn a_long_link_is_filled_whatever_its_round_trip() {
    for round_trip_ms in [2.0, 20.0, 200.0] {
        let mut scene = Scene::load("long-link").unwrap();
        scene.cables[0].round_trip_ms = round_trip_ms;
        assert_reaches(&scene, 0.85);
    }
}

#[test]
fn radio_hops_keep_their_speed() {
    for (name, least) in
        [("shared-channel", 0.85), ("one-hop", 0.9), ("three-hops", 0.95), ("slow-hops", 0.85)]
    {
        assert_reaches(&Scene { seconds: 8.0, ..Scene::load(name).unwrap() }, least);
    }
}

#[test]
fn a_second_radio_doubles_what_two_hops_carry() {
    let [one, two] = [1, 2].map(|channels| {
        let mut scene = Scene { seconds: 5.0, ..Scene::load("three-hops").unwrap() };
        scene.radio.channels = channels;
        scene.flows[0].between = Some([0, 2]);
        figures(&scene, 1, |_| {}).tcp_mbits.unwrap()
    });
    assert!(two >= one * 1.7, "{one}, {two}");
}

#[test]
fn a_slow_shortcut_is_left_also_when_the_load_was_there_first() {
    for cold in [false, true] {
        assert_reaches(
            &Scene { cold, seconds: 13.0, ..Scene::load("slow-shortcut").unwrap() },
            0.8,
        );
    }
}

#[test]
fn in_the_rush_hour_downloads_share_and_a_call_gets_through() {
    let (ours, share) = against_static(&Scene::load("rush-hour").unwrap());
    assert!(share >= 0.8 && ours.tcp_least_percent >= Some(20.0 / 3.0), "{share}, {ours:?}");
    assert!(ours.delivered_percent >= Some(99.5), "{ours:?}");
    // One run's slowest hundredth is a single stall, and ranges from 70 to 280 ms.
    let others = (2..=5).map(|seed| figures(&Scene::load("rush-hour").unwrap(), seed, |_| {}));
    let tails: Vec<_> = others.chain([ours]).filter_map(|run| run.delay_ms_p99).collect();
    assert!(tails.iter().filter(|&&tail| tail < 150.0).count() >= 3, "{tails:?}");
}

#[test]
fn a_heavy_user_leaves_a_light_one_its_share() {
    let ours = figures(&Scene::load("heavy-user").unwrap(), 1, |_| {});
    assert!(
        ours.tcp_least_percent >= Some(35.0) && ours.delivered_percent >= Some(99.0),
        "{ours:?}"
    );
}

#[test]
fn long_packets_get_through_while_nodes_move() {
    let ours = figures(&Scene::load("moving-long-packets").unwrap(), 1, |_| {});
    assert!(ours.delivered_percent >= Some(90.0), "{ours:?}");
}
