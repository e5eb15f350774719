//! Leaders and backups, in virtual time. The application is the phones' pool.

use super::replica::Role;
use super::{Span, Value};
use crate::lab::radio::Cable;
use crate::lab::scene::Stage;
use crate::lab::scene::layout::Layout;
use crate::lab::simulator::phones::Crowd;
use crate::mesh::tests::*;
use crate::services::phones::tests::{ring, town};
use crate::wire::{Name, Position, ProfileKind};

fn clique(nodes: usize) -> Layout {
    links(nodes, &Vec::from_iter((0..nodes).flat_map(|a| (0..a).map(move |b| [a, b]))))
}

fn shelter(layout: Layout) -> Crowd {
    town(layout, |mesh| {
        mesh.machines
            .iter_mut()
            .for_each(|machine| machine.settings.place = Some(Name::from_bytes(b"shelter")))
    })
}

impl Crowd {
    fn running(&self) -> impl Iterator<Item = usize> {
        (0..self.mesh.machines.len()).filter(|&router| self.mesh.machines[router].node.is_some())
    }

    fn leaders(&self) -> Vec<usize> {
        let leads = |&router: &usize| {
            self.mesh
                .node(router)
                .regions()
                .replicas
                .iter()
                .any(|replica| matches!(replica.role, Role::Leader(_)))
        };
        self.running().filter(leads).collect()
    }

    fn state_at(&self, router: usize) -> Vec<(u32, Value)> {
        self.mesh
            .node(router)
            .regions()
            .replicas
            .iter()
            .flat_map(|replica| replica.state.range(0..u32::MAX))
            .collect()
    }

    fn holders(&self) -> Vec<usize> {
        let state = self.state_at(self.leaders()[0]);
        self.running().filter(|&router| self.state_at(router) == state).collect()
    }
}

#[test]
fn a_region_has_one_leader_and_two_backups_however_many_members() {
    let mut town = shelter(clique(9));
    town.join(4);
    assert_eq!((town.leaders().len(), town.holders().len()), (1, 3));
}

#[test]
fn leader_after_leader_loses_power_and_nothing_acknowledged_is_lost() {
    let mut town = shelter(clique(7));
    for _ in 0..6 {
        let leader = town.leaders()[0];
        let other = town.running().find(|&router| router != leader).unwrap();
        let phone = town.add(other, Span::ZERO);
        while town.phones[phone].address.is_none() {
            town.wait(0.0002);
        }
        let leases: Vec<_> =
            town.state_at(leader).into_iter().filter(|&(key, _)| key >> 24 == 1).collect();
        town.mesh.power(leader, false);
        let next = town.add(other, Span::ZERO);
        town.wait(2.0);
        let state = town.state_at(town.leaders()[0]);
        assert!(
            town.phones[next].address.is_some() && leases.iter().all(|lease| state.contains(lease))
        );
        town.wait(3.0);
        assert_eq!(town.leaders().len(), 1);
    }
}

#[test]
fn a_neighbour_takes_over_within_two_seconds_though_nobody_asks() {
    for offset in 0..10 {
        let mut town = shelter(clique(4));
        town.wait(60.0 + f64::from(offset) / 10.0);
        town.mesh.power(town.leaders()[0], false);
        town.wait(2.0);
        assert_eq!(town.leaders().len(), 1, "{offset}");
    }
}

#[test]
fn a_leader_that_stops_hands_over_at_once() {
    let mut town = shelter(clique(3));
    town.join(0);
    let (leader, state) = (town.leaders()[0], town.state_at(0));
    town.mesh.with_node(leader, |node, now| node.resign(now));
    town.wait(0.2);
    assert!(matches!(town.leaders()[..], [heir] if heir != leader && town.state_at(heir) == state));
}

#[test]
fn a_region_goes_back_to_its_router_after_a_reboot() {
    let mut town = town(line(3), |mesh| {
        (1..3).for_each(|router| mesh.machines[router].settings.serves_phones = false)
    });
    town.join(0);
    let state = town.state_at(0);
    for absence in [0.1, 30.0] {
        town.mesh.power(0, false);
        town.wait(absence);
        town.mesh.power(0, true);
        town.wait(35.0);
        assert_eq!((town.leaders(), town.state_at(0)), (vec![0], state.clone()), "{absence}");
    }
}

#[test]
fn a_leader_that_leaves_its_square_leaves_the_state_there() {
    let mut town = town(clique(4), |mesh| {
        mesh.machines
            .iter_mut()
            .for_each(|machine| machine.settings.position = Position::new(10, 10))
    });
    town.join(0);
    let leader = town.leaders()[0];
    let (region, state) =
        (town.mesh.node(leader).regions().own_region().unwrap(), town.state_at(leader));
    town.mesh.reconfigure(leader, |settings| settings.position = Position::new(10, 2000));
    town.wait(4.0);
    let heir = town.leaders().into_iter().find(|&router| router != leader).unwrap();
    let directory = &town.mesh.node(leader).regions().directory;
    assert_eq!(
        (directory.regions.len(), directory.leader_of(region)),
        (2, Some(town.mesh.machines[heir].identity.id))
    );
    assert!(state.iter().all(|record| town.state_at(heir).contains(record)));
}

#[test]
fn the_two_sides_of_a_partition_merge_what_each_has_done() {
    let mut town = shelter(line(6));
    town.join(0);
    town.mesh.radio.set_link(2, 3, 0.0);
    town.wait(30.0);
    (0..8).for_each(|number| _ = town.join(number % 2 * 5));
    let sides: Vec<_> = town.leaders().into_iter().map(|leader| town.state_at(leader)).collect();
    assert_eq!(sides.len(), 2);
    town.mesh.radio.set_link(2, 3, 0.95);
    town.wait(10.0);
    let merged = town.state_at(town.leaders()[0]);
    assert!(
        town.leaders().len() == 1 && sides.concat().iter().all(|record| merged.contains(record))
    );
    assert_eq!(town.holders().len(), 3);
}

#[test]
fn a_backup_that_has_gone_wrong_is_mended_by_the_next_check() {
    let mut town = shelter(clique(3));
    town.join(0);
    let backup = (town.leaders()[0] + 1) % 3;
    town.mesh.with_node(backup, |node, now| {
        let state = &mut node.service_mut(now).on_regions.regions.replicas[0].state;
        let keys: Vec<_> = state.range(0..u32::MAX).map(|(key, _)| key).collect();
        state.remove(keys[0]);
        state.put(keys[2], [9; 16], Span::secs(1000));
    });
    assert_eq!(town.holders().len(), 2);
    town.wait(62.0);
    assert_eq!(town.holders().len(), 3);
}

#[test]
fn a_quiet_region_costs_under_30_bytes_a_second_and_keeps_its_leader() {
    for layout in [clique(3), ring(8), Layout::Line { nodes: 5, delivery: 0.7 }] {
        let cost = |serves_phones| {
            let mut town = town(layout.clone(), |mesh| {
                mesh.machines
                    .iter_mut()
                    .for_each(|machine| machine.settings.serves_phones = serves_phones)
            });
            town.wait(120.0);
            town.mesh.radio.reset_usage();
            town.wait(1200.0);
            assert!(
                town.mesh
                    .node(0)
                    .regions()
                    .directory
                    .regions
                    .iter()
                    .all(|known| known.claim.term == 1)
            );
            (0..layout.nodes()).map(|router| town.mesh.radio.usage(router).bytes).sum::<u64>()
                / 1200
                / layout.nodes() as u64
        };
        let (with, without) = (cost(true), cost(false));
        assert!(with < without + 30, "{with} against {without}");
    }
}

#[test]
fn a_region_spanning_a_satellite_link_keeps_its_leader() {
    let mut town = town(links(2, &[]), |mesh| {
        mesh.add_cable(Cable { between: [0, 1], round_trip_ms: 700.0, ..Cable::default() })
            .unwrap();
    });
    town.wait(30.0);
    let terms = |town: &Crowd| {
        Vec::from_iter(
            town.mesh
                .node(0)
                .regions()
                .directory
                .regions
                .iter()
                .map(|known| (known.claim.term, known.claim.backups)),
        )
    };
    let before = terms(&town);
    (0..20).for_each(|number| _ = town.add(number % 2, Span::secs(3) * number as u32));
    town.wait(200.0);
    assert!(before.iter().all(|(_, backups)| backups[0].is_some()));
    assert_eq!((town.census(), terms(&town)), ((20, 0), before));
}

#[test]
fn the_classic_profile_serves_phones_too() {
    let mut town = town(line(3), |mesh| {
        mesh.machines.iter_mut().for_each(|machine| machine.settings.profile = ProfileKind::Classic)
    });
    town.wait(25.0);
    // It forwards by chance, so a call for addresses may have to be repeated.
    let [first, last] = [0, 2].map(|router| town.add(router, Span::ZERO));
    town.wait(3.0);
    let address = town.phones[last].address.expect("no address");
    town.send(first, address, b"hello");
    town.wait(1.0);
    assert_eq!(town.phones[last].received, [b"hello"]);
}
