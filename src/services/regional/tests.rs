//! Routing between squares, in virtual time. Nodes stand at metres east and north, and reach 250 m.

use crate::lab::scene::Stage;
use crate::lab::scene::layout::{Layout, Point, distance};
use crate::lab::simulator::Simulator;
use crate::mesh::tests::mesh_with;
use crate::mesh::{DropReason, InterfaceId, Received, RegionalSettings, Settings};
use crate::wire::{
    Datagram, Frame, FrameBuilder, Mac, NodeId, Position, ProfileKind, Protocol, RegionId,
    RoutingPdu, Search, Speaker, Tlv,
};
use ProfileKind::{VnAodv, VnRip};

fn position([east, north]: Point) -> Option<Position> {
    Position::new((north / 0.111_195) as i32, (east / 0.111_195) as i32)
}

fn row(metres: &[f64]) -> Vec<Point> {
    metres.iter().map(|&east| [east, 40.0]).collect()
}

/// Each hears only the next.
fn line(nodes: u32) -> Vec<Point> {
    (0..nodes).map(|node| [40.0 + 175.0 * f64::from(node), 40.0]).collect()
}

fn link(mesh: &mut Simulator, points: &[Point]) {
    for (a, b) in (0..points.len()).flat_map(|a| (0..a).map(move |b| (a, b))) {
        mesh.radio.set_link(a, b, (distance(points[a], points[b]) <= 250.0).into());
    }
}

fn field(profile: ProfileKind, points: &[Point], switch: fn(&mut RegionalSettings)) -> Simulator {
    let mut mesh = mesh_with(Layout::Links { nodes: points.len(), links: Vec::new() }, |mesh| {
        link(mesh, points);
        for (machine, &point) in mesh.machines.iter_mut().zip(points) {
            switch(&mut machine.settings.regional);
            let position = position(point).filter(|_| !machine.settings.regional.is_plain);
            machine.settings = Settings { profile, position, ..machine.settings.clone() };
        }
    });
    mesh.pass(5.0);
    mesh.recording = Some(Vec::new());
    mesh
}

impl Simulator {
    fn square_of(&self, node: usize) -> RegionId {
        self.node(node).regions().own_region().unwrap()
    }

    fn leader_beside(&self, node: usize) -> usize {
        let leader = self.node(node).regions().directory.leader_of(self.square_of(node)).unwrap();
        self.machines.iter().position(|machine| machine.identity.id == leader).unwrap()
    }

    fn walk(&mut self, points: &mut [Point], node: usize, to: Point) {
        points[node] = to;
        link(self, points);
        self.reconfigure(node, |settings| settings.position = position(to));
    }

    /// The datagrams since the last call, with their senders and whether they were broadcast.
    fn said(&mut self) -> Vec<(usize, bool, Vec<u8>)> {
        let frames = self.recording.replace(Vec::new()).unwrap();
        let datagram =
            |(from, frame): (usize, crate::mesh::Transmit)| match Frame::parse(&frame.bytes)
                .unwrap()
                .tlvs()
                .next()
            {
                Some(Ok(Tlv::Local(bytes))) => {
                    Some((from, frame.to == Mac::BROADCAST, bytes.to_vec()))
                }
                _ => None,
            };
        frames.into_iter().filter_map(datagram).collect()
    }

    fn pdus(&mut self) -> Vec<(usize, bool, RoutingPdu)> {
        let pdu = |bytes: &[u8]| RoutingPdu::spoken_in(Datagram::parse(bytes)?);
        self.said()
            .into_iter()
            .filter_map(|(from, is_broadcast, bytes)| Some((from, is_broadcast, pdu(&bytes)?.1)))
            .collect()
    }

    /// The TTLs of the discoveries and checks that were begun.
    fn rings(&mut self) -> Vec<u8> {
        let ttl = |(_, _, pdu)| {
            if let RoutingPdu::Request { hops: 0, ttl, .. } = pdu { Some(ttl) } else { None }
        };
        self.pdus().into_iter().filter_map(ttl).collect()
    }

    /// Whether each transmission of a packet was a broadcast.
    fn hops(&mut self) -> Vec<bool> {
        let data =
            self.pdus().into_iter().filter(|(.., pdu)| matches!(pdu, RoutingPdu::Data { .. }));
        data.map(|(_, is_broadcast, _)| is_broadcast).collect()
    }

    /// Has `to` hear a PDU from the router of `from`'s square.
    fn forge(&mut self, from: usize, to: usize, pdu: RoutingPdu) {
        let datagram = pdu.to_datagram(Speaker { square: self.square_of(from), is_router: true });
        let machine = &self.machines[from];
        let frame = FrameBuilder::new(Vec::new(), machine.identity.id, machine.settings.profile)
            .with(Tlv::Local(&datagram))
            .finish();
        let from = crate::lab::radio::mac_of(from);
        self.with_node(to, |node, now| {
            node.handle_frame(
                now,
                Received { interface: InterfaceId(0), from, by_broadcast: true, bytes: &frame },
            )
        });
    }

    /// Has `to` take a route to `destination` through `from`, whatever it had.
    fn mislead(&mut self, from: usize, to: usize, destination: usize) {
        let search = Search {
            origin: RegionId(0),
            serial: 0,
            destination: self.machines[destination].identity.id,
        };
        self.forge(
            from,
            to,
            RoutingPdu::Reply { search, next: RegionId(0), sequence: 1000, hops: 1 },
        );
    }
}

#[test]
fn each_protocol_carries_packets_both_ways() {
    let plain: fn(&mut RegionalSettings) = |settings| settings.is_plain = true;
    for (profile, switch) in [(VnAodv, plain), (VnAodv, |_| {}), (VnRip, |_| {})] {
        let mut mesh = field(profile, &row(&[10., 70., 240., 420., 600., 610.]), switch);
        for (from, to) in [(0, 5), (5, 1), (0, 1), (1, 0), (4, 2)] {
            assert_eq!(mesh.of_50(from, to), 50, "{profile:?}, {from} to {to}");
        }
    }
}

#[test]
fn a_discovery_widens_its_ring_and_gives_up() {
    let mut mesh = field(VnAodv, &line(6), |_| {});
    assert_eq!((mesh.of_50(0, 5), mesh.rings()), (50, vec![1, 3, 5]));
    mesh.power(4, false);
    mesh.send(0, 4, b"anyone?");
    mesh.pass(10.0);
    assert_eq!((mesh.rings(), mesh.drops(DropReason::NoPath)), (vec![1, 3, 5, 7, 16, 16, 16], 1));
}

#[test]
fn only_leaders_pass_a_request_on() {
    let mut mesh = field(VnAodv, &row(&[40., 200., 210., 220., 230., 420., 600.]), |_| {});
    assert_eq!(mesh.of_50(0, 6), 50);
    let relays = mesh
        .pdus()
        .into_iter()
        .filter(|(.., pdu)| matches!(pdu, RoutingPdu::Request { hops: 1, .. }));
    assert_eq!(relays.map(|(from, ..)| from).collect::<Vec<_>>(), [mesh.leader_beside(1)]);
}

#[test]
fn a_route_outlives_a_leader_that_leaves_or_dies() {
    for (profile, dies) in [(VnAodv, false), (VnAodv, true), (VnRip, false), (VnRip, true)] {
        let mut points = row(&[40., 200., 220., 400., 600.]);
        let mut mesh = field(profile, &points, |_| {});
        assert_eq!(mesh.of_50(0, 4), 50);
        mesh.said();
        let leader = mesh.leader_beside(1);
        match dies {
            true => _ = (mesh.power(leader, false), mesh.pass(2.5)),
            false => mesh.walk(&mut points, leader, [200., 100.]),
        }
        assert_eq!(mesh.of_50(0, 4), 50, "{profile:?}, {dies}");
        assert_ne!(mesh.leader_beside(3 - leader), leader);
        assert!(mesh.rings().iter().all(|&ttl| ttl == 1), "{profile:?}, {dies}");
    }
}

#[test]
fn a_broken_route_is_repaired_near_its_end_and_found_anew_near_its_start() {
    for (dead, detour, repairer) in [(4, 5, 3), (1, 1, 0)] {
        let mut points = line(7);
        let beside = |node: usize| [points[node][0], 140.0];
        let (spare, away) = (beside(dead), [points[detour][0], 9e3]);
        points.push(away);
        let mut mesh = field(VnAodv, &points, |_| {});
        assert_eq!(mesh.of_50(0, 6), 50);
        mesh.walk(&mut points, 7, spare);
        mesh.pass(2.0);
        mesh.said();
        mesh.power(dead, false);
        assert_eq!(mesh.of_50(0, 6), 50);
        let searchers = mesh
            .pdus()
            .into_iter()
            .filter(|(.., pdu)| matches!(pdu, RoutingPdu::Request { hops: 0, .. }));
        assert_eq!(
            searchers.map(|(from, ..)| from).collect::<Vec<_>>(),
            [repairer; 2],
            "a check, then a search"
        );
    }
}

#[test]
fn an_error_travels_back_to_the_source() {
    let mut mesh = field(VnAodv, &line(7), |_| {});
    assert_eq!(mesh.of_50(0, 6), 50);
    mesh.power(3, false);
    mesh.said();
    mesh.send(0, 6, b"lost");
    mesh.pass(1.0);
    let errors =
        mesh.pdus().into_iter().filter(|(.., pdu)| matches!(pdu, RoutingPdu::Error { .. }));
    assert_eq!(errors.map(|(from, ..)| from).collect::<Vec<_>>(), [2, 1, 0]);
}

#[test]
fn long_links_skip_squares() {
    let hops = [
        |_: &mut RegionalSettings| {},
        |settings: &mut RegionalSettings| settings.long_links = false,
    ]
    .map(|switch| {
        let mut mesh = field(VnAodv, &row(&[40., 130., 215., 305., 390.]), switch);
        assert_eq!(mesh.of_50(0, 4), 50);
        mesh.hops().len() / 50
    });
    assert!(hops[0] < 4 && hops[1] == 4, "{hops:?}");
}

#[test]
fn directed_broadcast_or_local_recovery_saves_what_a_weak_link_loses() {
    let run = |switch| {
        let mut mesh = field(VnAodv, &line(4), switch);
        mesh.of_50(0, 3);
        mesh.radio.set_one_way(0, 1, 0.8);
        mesh.said();
        (mesh.of_50(0, 3), mesh.hops().contains(&true))
    };
    assert_eq!(run(|_| {}), (50, false));
    assert!(matches!(run(|settings| settings.directed_broadcast = false), (48.., true)));
    assert!(matches!(
        run(|settings| (settings.directed_broadcast, settings.local_recovery) = (false, false)),
        (..=45, true)
    ));
}

#[test]
fn selective_sync_copies_a_route_once_and_not_at_each_use() {
    let [selective, whole] = [
        |_: &mut RegionalSettings| {},
        |settings: &mut RegionalSettings| settings.selective_sync = false,
    ]
    .map(|switch| {
        let mut mesh = field(VnAodv, &row(&[40., 200., 220., 400.]), switch);
        mesh.of_50(0, 3);
        mesh.said()
            .iter()
            .filter(|(.., bytes)| Datagram::parse(bytes).unwrap().protocol == Protocol::REGIONS)
            .count()
    });
    assert!(selective > 0 && selective * 10 < whole, "{selective}, {whole}");
}

#[test]
fn routes_through_a_square_that_starts_afresh_are_torn_down() {
    for profile in [VnAodv, VnRip] {
        let mut mesh = field(profile, &line(3), |_| {});
        mesh.of_50(0, 2);
        mesh.said();
        mesh.forge(1, 0, RoutingPdu::Started {});
        mesh.send(0, 2, b"again");
        assert_eq!(mesh.pass(1.0).len(), 1);
        let first = mesh.pdus().remove(0).2;
        assert!(
            matches!(first, RoutingPdu::Request { .. } | RoutingPdu::Solicit { .. }),
            "{first:?}"
        );
    }
}

#[test]
fn a_loop_of_two_squares_is_seen_at_once_and_a_longer_one_by_its_hops() {
    let mut mesh = field(VnAodv, &[[40., 40.], [215., 40.], [130., 200.], [400., 40.]], |_| {});
    mesh.mislead(1, 0, 3);
    mesh.mislead(0, 1, 3);
    mesh.send(0, 3, b"there and back");
    assert_eq!((mesh.pass(2.0).len(), mesh.hops().len()), (0, 1));
    assert_eq!(mesh.of_50(0, 3), 50);

    mesh.pass(45.0);
    [(1, 0), (2, 1), (0, 2)].into_iter().for_each(|(from, to)| mesh.mislead(from, to, 3));
    mesh.send(0, 3, b"round and round");
    assert_eq!((mesh.pass(1.0).len(), mesh.drops(DropReason::TtlExpired)), (0, 1));
    assert_eq!(mesh.of_50(0, 3), 50);
}

#[test]
fn vnrip_has_its_routes_beforehand_and_withdraws_them_without_counting_to_infinity() {
    let mut mesh = field(VnRip, &line(5), |_| {});
    let asks = |mesh: &mut Simulator| {
        mesh.pdus().iter().filter(|(.., pdu)| matches!(pdu, RoutingPdu::Solicit { .. })).count()
    };
    assert_eq!((mesh.of_50(0, 4), asks(&mut mesh)), (50, 0));
    mesh.pass(200.0);
    let updates = mesh
        .pdus()
        .iter()
        .filter(|(from, _, pdu)| *from == 0 && matches!(pdu, RoutingPdu::Update { .. }))
        .count();
    assert!((3..=4).contains(&updates), "{updates} complete updates");
    assert_eq!((mesh.of_50(0, 4), asks(&mut mesh)), (50, 0));

    mesh.power(4, false);
    mesh.pass(10.0);
    assert_eq!(mesh.pdus().len(), 4, "one triggered update each");
    mesh.send(0, 4, b"anyone?");
    mesh.pass(0.2);
    let destination: NodeId = mesh.machines[4].identity.id;
    assert_eq!(mesh.pdus(), [(0, true, RoutingPdu::Solicit { destination })]);
}

#[test]
fn a_node_sends_nothing_without_a_position_and_is_found_when_it_has_moved() {
    for profile in [VnAodv, VnRip] {
        let mut points = line(4);
        let mut mesh = field(profile, &points, |_| {});
        mesh.reconfigure(0, |settings| settings.position = None);
        assert_eq!((mesh.of_50(0, 3), mesh.drops(DropReason::NoPath)), (0, 50));
        mesh.walk(&mut points, 0, [740., 40.]);
        mesh.pass(2.0);
        assert_eq!((mesh.of_50(0, 1), mesh.of_50(1, 0)), (50, 50), "{profile:?}");
    }
}

#[test]
fn a_node_that_reboots_is_known_again_and_a_mesh_can_change_its_profile() {
    let mut mesh = field(VnAodv, &line(4), |_| {});
    mesh.power(3, true);
    mesh.pass(5.0);
    assert_eq!((mesh.of_50(3, 0), mesh.of_50(0, 3)), (50, 50));
    for profile in [ProfileKind::Adaptive, VnRip] {
        (0..4).for_each(|node| mesh.reconfigure(node, |settings| settings.profile = profile));
        mesh.pass(8.0);
        assert_eq!(mesh.of_50(0, 3), 50, "{profile:?}");
    }
}

#[test]
fn a_private_mesh_has_room_for_as_many_neighbours_as_an_open_one() {
    let star = Vec::from_iter((1..=140).map(|leaf| [0, leaf]));
    let mut mesh = mesh_with(crate::mesh::tests::links(141, &star), |mesh| {
        for machine in &mut mesh.machines {
            (machine.settings.profile, machine.keys) = (VnAodv, vec![[7; 32]]);
        }
    });
    mesh.pass(5.0);
    assert_eq!(mesh.node(0).neighbours().len(), 140);
}
