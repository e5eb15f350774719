//! Strangers, recordings, restarts and moves.

use super::*;
use crate::lab::scene::Stage;
use crate::lab::simulator::lines::address_of;
use crate::services::apps::tests::harness::safe;
use crate::services::tunnels::Path;

impl Simulator {
    /// What the server says to a stranger's address that sends it these.
    fn answers_to(&mut self, datagrams: &[Vec<u8>]) -> usize {
        let stranger = Path { remote: address_of(77), local: None };
        let hear = |node: &mut crate::services::Node, now| {
            for datagram in datagrams {
                node.handle_tunnel_datagram(now, stranger, datagram);
            }
            while node.poll_frame().is_some() {}
            std::iter::from_fn(|| node.poll_tunnel_datagram()).count()
        };
        self.with_node(SERVER, hear).unwrap()
    }
}

#[test]
fn another_key_gets_no_answer_and_costs_the_listener_nothing() {
    let mut mesh = town_with(Line::SATELLITE, |mesh| {
        mesh.machines[DIALLER].peer_key = Some([8; 32]);
        mesh.lines.recording = Some(Vec::new());
    });
    mesh.pass(60.0);
    let senders = Vec::from_iter(mesh.lines.recording.iter().flatten().map(|&(from, _)| from));
    assert!(senders.len() > 5 && !senders.contains(&SERVER));
    assert_eq!(mesh.node(SERVER).tunnels().meter.today, 0);
    assert!(mesh.node(SERVER).tunnels().all().is_empty());
}

#[test]
fn a_recording_shows_nothing_draws_no_answer_and_moves_nothing() {
    let mut mesh = town_with(Line::SATELLITE, |mesh| mesh.lines.recording = Some(Vec::new()));
    mesh.ask(INLAND, safe(1));
    mesh.pass(20.0);
    assert_eq!(mesh.sizes(), [1; 3]);
    let recorded =
        Vec::from_iter(mesh.lines.recording.take().unwrap().into_iter().map(|(_, bytes)| bytes));
    for word in [&b"Person"[..], b"node", b"school"] {
        assert!(!recorded.concat().windows(word.len()).any(|bytes| bytes == word));
    }
    assert_eq!(mesh.answers_to(&recorded), 0);
    assert_eq!(mesh.node(SERVER).tunnels().all()[0].address(), Some(address_of(DIALLER)));

    // After a restart an old call is answered once, and its session still cannot be played back.
    mesh.line().is_up = false;
    mesh.reboot(SERVER);
    mesh.pass(2.0);
    assert!((1..4).contains(&mesh.answers_to(&recorded)));
    assert_eq!(mesh.answers_to(&recorded), 0);
    assert!(mesh.node(SERVER).tunnels().all().is_empty());
}

#[test]
fn a_tunnel_outlives_a_new_address_and_either_ends_power_cut() {
    let mut mesh = town(Line::SATELLITE);
    let upsets: [fn(&mut Simulator); 3] =
        [|mesh| mesh.line().port += 1, |mesh| mesh.reboot(SERVER), |mesh| mesh.reboot(DIALLER)];
    for (number, upset) in upsets.into_iter().enumerate() {
        upset(&mut mesh);
        mesh.ask(SERVER, safe(number));
        mesh.pass(60.0);
        assert_eq!(mesh.sizes(), [number + 1; 3]);
        assert_eq!(mesh.node(SERVER).tunnels().all().len(), 1);
    }
}

#[test]
fn a_full_server_turns_a_caller_away_until_a_place_is_free() {
    let mut mesh = with_server(3, &[1, 2], Line::SATELLITE, 1);
    mesh.machines[SERVER].tunnels.max_callers = 1;
    for router in 0..3 {
        mesh.power(router, true);
        mesh.pass(10.0);
    }
    let caller =
        |mesh: &Simulator| Vec::from_iter(mesh.node(SERVER).tunnels().far_ends().map(|end| end.id));
    assert_eq!(caller(&mesh), [mesh.machines[1].identity.id]);
    assert!(mesh.node(SERVER).tunnels().refused_at.is_some());
    mesh.power(1, false);
    mesh.pass(70.0);
    assert_eq!(caller(&mesh), [mesh.machines[2].identity.id]);
}

#[test]
fn a_bad_line_delays_but_loses_nothing() {
    for seed in 0..8 {
        let rng = &mut fastrand::Rng::with_seed(seed);
        let mut mesh = with_server(2, &[DIALLER], Line::SATELLITE, seed);
        (0..2).for_each(|router| mesh.power(router, true));
        for number in 0..60 {
            mesh.ask(number % 2, safe(number));
            *mesh.line() = Line {
                is_up: rng.u8(..4) > 0,
                loss: rng.f64() / 2.0,
                kbits: rng.u32(5..200),
                delay: crate::mesh::Span::millis(rng.u64(..1500)),
                port: 2000 + rng.u16(..2),
                ..Line::SATELLITE
            };
            mesh.pass(rng.f64() * 20.0);
        }
        *mesh.line() = Line::SATELLITE;
        let start = mesh.now();
        while mesh.sizes() != [60; 2] {
            assert!((mesh.now() - start).as_secs() < 90, "seed {seed}: {:?}", mesh.sizes());
            mesh.pass(1.0);
        }
    }
}
