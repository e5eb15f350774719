//! What a crowd, a trickle and distance save.

use super::*;
use crate::lab::radio::{Reach, mac_of};
use crate::mesh::{InterfaceId, Received};
use crate::wire::{Cost, Field, Frame, FrameBuilder, LinkCost, Lsa, ProfileKind, Tlv};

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
    assert!(tellers.len() < 10, "{tellers:?}");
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
