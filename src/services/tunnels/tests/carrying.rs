//! What crosses a tunnel, how soon, and at what cost.

use serde_json::json;

use super::*;
use crate::lab::scene::Stage;
use crate::lab::simulator::lines::address_of;
use crate::mesh::Span;
use crate::services::apps::tests::harness::{code, name, open, safe};
use crate::services::messages::State;
use crate::wire::EntryKind;

fn post_many(mesh: &mut Simulator, router: usize, numbers: std::ops::Range<usize>) {
    for number in numbers {
        mesh.ask(router, safe(number));
    }
}

#[test]
fn a_post_made_while_the_line_is_down_is_answered_in_two_windows_of_a_minute() {
    let mut mesh = town(Line { is_up: false, loss: 0.1, ..Line::SATELLITE });
    let window = |mesh: &mut Simulator| {
        mesh.line().port += 1;
        mesh.line().is_up = true;
        mesh.pass(60.0);
        mesh.line().is_up = false;
        mesh.pass(600.0);
    };
    let id = mesh.post(INLAND, &code(1), "Amina Rahman");
    mesh.pass(600.0);
    assert_eq!(mesh.search(SERVER, "Amina Rahman")["count"], 0);
    window(&mut mesh);
    assert_eq!(mesh.search(SERVER, "Amina Rahman")["count"], 1);
    mesh.ask(SERVER, json!({"command": "reply", "id": id, "text": "We are coming"}));
    window(&mut mesh);
    assert_eq!(mesh.ask(INLAND, open(1))["replies"][0]["text"], "We are coming");
}

#[test]
fn an_idle_tunnel_costs_a_few_bytes_a_second_and_joins_no_routes() {
    let mut mesh = town(Line::SATELLITE);
    post_many(&mut mesh, INLAND, 0..20);
    post_many(&mut mesh, SERVER, 20..40);
    mesh.send_text(INLAND, None, "water at noon");
    mesh.send_text(INLAND, Some(SERVER), "hello");
    mesh.pass(120.0);
    assert_eq!(mesh.sizes(), [40; 3]);
    assert!(mesh.line_cost(300.0) < 300 * 8);
    assert!(mesh.is_tunnel_up() && mesh.node(SERVER).known_nodes() == 1);
    assert_eq!(mesh.of_50(INLAND, SERVER), 0);
    mesh.line().is_up = false;
    mesh.pass(100.0);
    assert!(mesh.line_cost(300.0) < 300 * 12);
    assert!(mesh.nodes().all(|node| node.directory().missing().is_empty()));
}

#[test]
fn a_transfer_that_is_cut_again_and_again_sends_little_twice() {
    let costs = [100.0, 7.0].map(|window_s| {
        let mut mesh = town(Line { is_up: false, ..Line::SATELLITE });
        post_many(&mut mesh, DIALLER, 0..400);
        let (mut cost, mut windows) = (0, 0);
        while mesh.sizes()[SERVER] < 400 {
            mesh.line().is_up = true;
            while !mesh.is_tunnel_up() {
                cost += mesh.line_cost(0.5);
            }
            cost += mesh.line_cost(window_s);
            mesh.line().is_up = false;
            mesh.pass(90.0);
            windows += 1;
            assert!(windows < 10);
        }
        (cost, windows)
    });
    assert!(costs[1].1 > 2 && costs[1].0 < costs[0].0 * 5 / 4, "{costs:?}");
}

#[test]
fn help_overtakes_names_and_the_mesh_keeps_its_pace() {
    let mut mesh = town_with(Line { is_up: false, kbits: 20, ..Line::SATELLITE }, |mesh| {
        mesh.machines[SERVER].settings.is_desk = true
    });
    post_many(&mut mesh, DIALLER, 0..300);
    post_many(&mut mesh, SERVER, 300..600);
    mesh.line().is_up = true;
    mesh.pass(40.0);
    mesh.ask_for(INLAND, 900, "a boat");
    mesh.post(INLAND, &code(901), "Late Comer");
    mesh.pass(4.0);
    assert_eq!(mesh.search(DIALLER, "Late Comer")["count"], 1);
    mesh.pass(11.0);
    assert_eq!(mesh.needs(SERVER), ["a boat"]);
    assert!(mesh.count(SERVER, EntryKind::SAFE) < 600);
    mesh.pass(200.0);
    assert_eq!(mesh.count(INLAND, EntryKind::SAFE), 601);
    assert_eq!(mesh.ask(INLAND, open(900))["progress"], "arrived");
}

#[test]
fn messages_cross_both_ways_sealed_and_their_receipts_come_back() {
    let mut mesh = town(Line { loss: 0.1, ..Line::SATELLITE });
    mesh.pass(45.0);
    let server = mesh.machines[SERVER].identity.id;
    assert_eq!(mesh.node(INLAND).directory().name_of(server).unwrap().as_str(), "node0");
    mesh.line().is_up = false;
    mesh.pass(60.0);
    mesh.send_text(INLAND, Some(SERVER), "up");
    mesh.send_text(SERVER, Some(INLAND), "down");
    mesh.pass(60.0);
    assert_eq!(mesh.states(SERVER), [State::Waiting]);
    mesh.line().is_up = true;
    mesh.pass(60.0);
    for end in [SERVER, INLAND] {
        assert_eq!(mesh.states(end), [State::Delivered, State::Inbox]);
        assert!(mesh.node(end).messages().all().all(|message| message.is_private()));
    }
    mesh.reboot(INLAND);
    mesh.pass(30.0);
    assert!(mesh.node(INLAND).directory().missing().is_empty());
}

#[test]
fn two_towns_share_names_and_messages_through_their_server() {
    let mut mesh = with_server(5, &[1, 3], Line::SATELLITE, 1);
    mesh.radio.set_link(1, 2, 0.95);
    mesh.radio.set_link(3, 4, 0.95);
    (0..5).for_each(|router| mesh.power(router, true));
    mesh.ask(2, safe(1));
    mesh.pass(60.0);
    assert_eq!(mesh.search(4, &name(1))["count"], 1);
    mesh.send_text(2, Some(4), "how is the bridge?");
    mesh.pass(20.0);
    assert_eq!([mesh.states(2), mesh.states(4)], [[State::Delivered], [State::Inbox]]);
    assert!(mesh.only_message(2).is_private());
}

#[test]
fn two_routers_that_dial_each_other_carry_everything_once() {
    let costs = [false, true].map(|is_mutual| {
        let mut mesh = town_with(Line::SATELLITE, |mesh| {
            if is_mutual {
                mesh.machines[DIALLER].tunnels.max_callers = 1;
                mesh.machines[SERVER].tunnels.peers = vec![address_of(DIALLER).to_string()];
            }
        });
        let before = mesh.lines.bytes_sent;
        post_many(&mut mesh, DIALLER, 0..50);
        mesh.pass(40.0);
        assert_eq!(mesh.sizes(), [50; 3]);
        mesh.lines.bytes_sent - before
    });
    assert!(costs[1] < costs[0] * 5 / 4, "{costs:?}");
}

#[test]
fn packets_cross_only_if_both_ends_allow_and_the_radio_keeps_its_timers() {
    let line = Line { kbits: 256, ..Line::SATELLITE };
    let mut mesh = town_with(line, |mesh| mesh.machines[DIALLER].tunnels.allows_packets = true);
    assert_eq!(mesh.of_50(INLAND, SERVER), 0);
    assert!(mesh.line_cost(100.0) < 100 * 8);

    mesh.machines[SERVER].tunnels.allows_packets = true;
    mesh.reboot(SERVER);
    mesh.pass(90.0);
    assert!(mesh.node(INLAND).reaches(mesh.machines[SERVER].identity.id));
    let mut arrived = 0;
    for _ in 0..50 {
        mesh.send(INLAND, SERVER, &[0; 1400]);
        arrived += mesh.pass(0.2).len();
    }
    assert_eq!(arrived + mesh.pass(5.0).len(), 50);
    mesh.ask(INLAND, safe(1));
    mesh.pass(20.0);
    assert_eq!(mesh.sizes(), [1; 3]);

    for _ in 0..500 {
        mesh.send(DIALLER, SERVER, &[0; 1000]);
        mesh.pass(0.01);
    }
    let delay = mesh.with_node(DIALLER, |node, _| node.with_service(|_, view| view.channel_delay));
    assert!(delay.unwrap() < Span::millis(8), "{delay:?}");
    assert_eq!(mesh.node(DIALLER).packet_mtu(), mesh.node(INLAND).packet_mtu());
}

#[test]
fn near_its_limit_a_tunnel_carries_only_help_and_at_it_nothing_until_the_next_day() {
    let mut mesh = town_with(Line::SATELLITE, |mesh| {
        mesh.machines[SERVER].settings.is_desk = true;
        mesh.machines[DIALLER].tunnels.daily_limit = Some(200_000);
    });
    post_many(&mut mesh, SERVER, 0..600);
    mesh.pass(120.0);
    let names = mesh.count(DIALLER, EntryKind::SAFE);
    assert!((100..450).contains(&names), "{names}");
    mesh.ask_for(INLAND, 900, "a boat");
    mesh.pass(20.0);
    assert_eq!(mesh.needs(SERVER), ["a boat"]);
    assert_eq!(mesh.count(DIALLER, EntryKind::SAFE), names);

    mesh.with_node(DIALLER, |node, now| node.tunnels_mut(now).meter.today = 199_950);
    mesh.pass(60.0);
    assert_eq!(mesh.line_cost(100.0), 0);
    assert!(mesh.node(DIALLER).tunnels().meter.today < 200_200);
    mesh.with_node(DIALLER, |node, now| node.tunnels_mut(now).meter.today = 0);
    mesh.pass(60.0);
    assert!(mesh.count(DIALLER, EntryKind::SAFE) > names + 100);
}
