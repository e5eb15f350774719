//! What a crowd, a trickle and distance save.

use std::collections::BTreeSet;

use super::*;
use crate::lab::radio::{Reach, mac_of};
use crate::mesh::{Edge, InterfaceId, Received, Transmit};
use crate::wire::{
    Cost, Datagram, Field, Frame, FrameBuilder, LinkCost, Lsa, Mac, ProfileKind, Tlv,
};

#[test]
fn forty_routers_in_a_hall_leave_the_channel_free() {
    let figures = figures(&Scene::load("shelter").unwrap(), 1, |_| {});
    assert!(figures.airtime_percent <= 2.0, "{figures:?}");
}

#[test]
fn a_trickle_does_not_quicken_the_hellos() {
    let figures = figures(&Scene::load("trickle").unwrap(), 1, |_| {});
    assert!(figures.bytes_per_node_second <= 360.0 && figures.lost == 0, "{figures:?}");
}

/// The senders of `origin`'s links, once for each frame.
fn tellers(mesh: &mut Simulator, origin: usize) -> Vec<usize> {
    let origin = mesh.machines[origin].identity.id;
    let is_news = |tlv: crate::wire::Result<Tlv<'_>>| matches!(tlv, Ok(Tlv::Lsa(lsa)) if (lsa.origin, lsa.kind) == (origin, Lsa::LINKS));
    let frames = mesh.recording.take().unwrap().into_iter();
    frames
        .filter(|(_, frame)| frame.to == Mac::BROADCAST)
        .filter(|(_, frame)| Frame::parse(&frame.bytes).unwrap().tlvs().any(is_news))
        .map(|(from, _)| from)
        .collect()
}

fn knows_link(mesh: &Simulator, node: usize, [from, to]: [usize; 2]) -> bool {
    let ends = [from, to].map(|end| mesh.machines[end].identity.id);
    mesh.node(node).edges().iter().any(|edge| [edge.from, edge.to] == ends)
}

#[test]
fn a_crowd_does_not_repeat_what_it_has_heard_but_its_bridge_does() {
    let hall = (0..20).flat_map(|a| (0..a).map(move |b| [a, b]));
    let mut mesh = mesh(links(22, &hall.chain([[19, 20]]).collect::<Vec<_>>()));
    mesh.pass(120.0);
    mesh.recording = Some(Vec::new());
    mesh.radio.set_link(0, 21, 0.95);
    mesh.pass(8.0);
    assert!((1..21).all(|node| knows_link(&mesh, node, [0, 21])));
    let mut tellers = tellers(&mut mesh, 0);
    tellers.sort();
    tellers.dedup();
    assert!(tellers.len() < 10 && tellers.contains(&19), "{tellers:?}");
}

#[test]
fn news_on_news_is_held_the_longer_the_further_it_has_come_and_the_last_arrives() {
    let mut mesh = mesh(Layout::Line { nodes: 100, delivery: 1.0 });
    mesh.pass(25.0);
    // The test speaks for node 0, which is not to hear of it.
    let origin = mesh.machines[0].identity.id;
    mesh.radio.set_reach(1, Reach { to: 0, unicast: 1.0, broadcast: 0.0 });
    mesh.recording = Some(Vec::new());
    let neighbour = mesh.machines[1].identity.id;
    for step in 1..=20 {
        let body = LinkCost { neighbour, cost: Cost(step) }.encoded().repeat(16);
        let lsa = Lsa { origin, kind: Lsa::LINKS, version: 1000 + u32::from(step), body: &body };
        let bytes = &FrameBuilder::new(Vec::new(), origin, ProfileKind::Adaptive)
            .with(Tlv::Lsa(lsa))
            .finish();
        let frame =
            Received { interface: InterfaceId(0), from: mac_of(0), by_broadcast: true, bytes };
        mesh.with_node(1, |node, now| node.handle_frame(now, frame));
        mesh.pass(0.1);
    }
    mesh.pass(3.5);
    let is_last = |edge: &Edge| edge.from == origin && edge.cost == Cost(20);
    assert!(mesh.node(4).edges().iter().any(is_last));
    let tellers = tellers(&mut mesh, 0);
    let [near, far] = [1, 4].map(|node| tellers.iter().filter(|&&teller| teller == node).count());
    assert!(near >= 4 && far == 2, "{near}, {far}");
}

#[test]
fn two_nodes_that_disagree_settle_it_when_a_packet_loops() {
    let mut mesh = mesh(links(7, &[[0, 1], [1, 2], [2, 3], [3, 4], [4, 5], [0, 6]]));
    // Node 1 comes to believe in a shortcut behind node 0, and its broadcasts are lost.
    mesh.radio.set_reach(1, Reach { to: 0, unicast: 1.0, broadcast: 0.0 });
    let [origin, neighbour] = [6, 5].map(|node| mesh.machines[node].identity.id);
    let body = LinkCost { neighbour, cost: Cost(1) }.encoded();
    let lsa = Lsa { origin, kind: Lsa::LINKS, version: 1000, body: &body };
    let bytes = &FrameBuilder::new(Vec::new(), mesh.machines[0].identity.id, ProfileKind::Adaptive)
        .with(Tlv::Lsa(lsa))
        .finish();
    let frame = Received { interface: InterfaceId(0), from: mac_of(0), by_broadcast: true, bytes };
    mesh.with_node(1, |node, now| node.handle_frame(now, frame));
    mesh.send(0, 5, b"which way?");
    assert_eq!(mesh.pass(0.5).len(), 1);
}

#[test]
fn both_ways_of_a_slow_call_carry_each_others_acknowledgements() {
    let mut mesh = mesh(line(2));
    mesh.pass(20.0);
    mesh.recording = Some(Vec::new());
    for _ in 0..100 {
        mesh.send(0, 1, &[0; 200]);
        mesh.pass(0.003);
        mesh.send(1, 0, &[0; 200]);
        mesh.pass(0.057);
    }
    let frames = mesh.recording.take().unwrap();
    let unicasts = frames.iter().filter(|(_, frame)| frame.to != Mac::BROADCAST).count();
    assert!((200..220).contains(&unicasts), "{unicasts}");
}

#[test]
fn chance_among_a_poor_links_hellos_is_no_news() {
    let layout = r#""layout": {"line": {"nodes": 2, "delivery": 0.45}}"#;
    let (_, mut mesh) = played(1, &format!(r#"{layout}, "seconds": 60"#));
    let versions = |mesh: &mut Simulator| {
        let version = |frame: &Transmit| {
            Frame::parse(&frame.bytes).unwrap().tlvs().find_map(|tlv| match tlv {
                Ok(Tlv::Lsa(lsa)) if lsa.kind == Lsa::LINKS => Some((lsa.origin, lsa.version)),
                _ => None,
            })
        };
        let frames = mesh.recording.take().unwrap();
        BTreeSet::from_iter(frames.iter().filter_map(|(_, frame)| version(frame))).len()
    };
    mesh.recording = Some(Vec::new());
    mesh.pass(1800.0);
    let versions = versions(&mut mesh);
    assert!(versions < 70, "{versions}");
}

#[test]
fn moving_routers_do_not_tell_each_new_neighbour_every_contact_summary() {
    let scene = r#"{"name": "test", "layout": {"field": {"nodes": 30, "metres": 300}}, "seconds": 40,
        "flows": [{"count": 3, "per_second": 10}],
        "events": [{"waypoints": {"metres_per_second": [5, 15]}},
            {"death": {"at": 1, "busiest_of": [0]}}, {"boot": {"at": 15, "node": 0}}]}"#;
    let scene = Scene::parse("test", scene).unwrap();
    let mut mesh = Simulator::new(30, scene.radio, &Settings::default(), 1);
    mesh.recording = Some(Vec::new());
    play(&scene, &mut mesh, 1, Span::secs(10)).unwrap();
    let is_messaging = |tlv: crate::wire::Result<Tlv<'_>>| matches!(tlv, Ok(Tlv::Data(data)) if Datagram::parse(data.payload).is_some());
    let frames = mesh.recording.take().unwrap().into_iter();
    let count = frames
        .filter(|(_, frame)| Frame::parse(&frame.bytes).unwrap().tlvs().any(is_messaging))
        .count();
    assert!((30..800).contains(&count), "{count}");
}
