use super::*;
use crate::mesh::{KeyHooks, Privacy};
use crate::wire::Setting;

const OLD: &str = "option key 'the old key'";

fn keys(town: &Town) -> Vec<String> {
    town.each(|host| host.in_force.keys.join("+"))
}

#[test]
fn going_private_and_a_new_key_lose_no_packet_and_show_no_key() {
    let mut town = line(6, "");
    town.mesh.recording = Some(Vec::new());
    for key in ["the first key", "the second key"] {
        town.set(&[(Setting::Key, key)], None).unwrap();
        assert_eq!(town.watch_change([0, 5], 60).unwrap().1, 0);
        assert_eq!(keys(&town), [key; 6]);
        assert!(town.mesh.nodes().all(|node| node.privacy() == Some(Privacy::Full)));
    }
    let has_key = |bytes: &[u8]| bytes.windows(9).any(|window| window == b"first key");
    assert!(!town.mesh.recording.unwrap().iter().any(|(_, frame)| has_key(&frame.bytes)));
}

#[test]
fn a_router_that_is_slow_to_get_the_key_is_waited_for() {
    let mut town = line(4, OLD);
    town.mesh.machines[3].is_calculator_stalled = true;
    town.set(&[(Setting::Key, "the new key")], None).unwrap();
    town.pass(30);
    assert_eq!(keys(&town)[2..], ["the old key+the new key", "the old key"]);
    town.mesh.machines[3].is_calculator_stalled = false;
    assert_eq!(town.watch_change([0, 3], 60).unwrap().1, 0);
}

#[test]
fn those_that_slept_through_two_keys_are_summoned_while_the_founder_is_off() {
    for options in ["", OLD] {
        let mut town = line(4, options);
        town.switch(&[2, 3], false);
        for key in ["the first key", "the second key"] {
            town.set(&[(Setting::Key, key)], None).unwrap();
            town.pass(40);
        }
        town.switch(&[0], false);
        town.switch(&[2, 3], true);
        town.wait(200, |town| keys(town) == ["the second key"; 4]).unwrap();
        town.switch(&[0], true);
        town.settle(20);
    }
}

#[test]
fn only_the_admitted_get_the_key_and_one_that_is_admitted_later_does_too() {
    let mut town = line(3, OLD);
    town.admit(2, false).unwrap();
    town.set(&[(Setting::Key, "the new key")], None).unwrap();
    town.pass(240);
    assert_eq!(keys(&town), ["the new key", "the new key", "the old key"]);
    assert_eq!((town.troubles(2), town.mesh.node(2).peer_count()), (vec![Trouble::NotAdmitted], 0));
    assert!(!town.mesh.files_have(2, "the new key"));
    town.admit(2, true).unwrap();
    town.settle(60);
}

#[test]
fn a_router_that_would_be_alone_keeps_the_old_key_until_its_neighbour_can_follow() {
    let mut town = line(2, OLD);
    town.edit(1, &format!("{OLD}\noption managed off"));
    town.set(&[(Setting::Key, "the new key")], None).unwrap();
    town.pass(200);
    assert_eq!(
        (town.troubles(0), town.mesh.of_50(0, 1)),
        (vec![Trouble::Undone(Setting::Key)], 50)
    );
    town.edit(1, OLD);
    assert_eq!(town.watch_change([0, 1], 60).unwrap().1, 0);
}

#[test]
fn a_power_cut_at_any_moment_of_the_change_splits_nothing() {
    for tenths in (0..50).step_by(5) {
        let mut town = line(3, OLD);
        town.set(&[(Setting::Key, "the new key")], None).unwrap();
        (0..tenths).for_each(|_| town.step());
        let cut: &[usize] = if tenths % 10 == 0 { &[0, 1, 2] } else { &[1] };
        town.switch(cut, false);
        town.pass(if tenths % 15 == 0 { 200 } else { 1 });
        town.switch(cut, true);
        town.settle(200);
    }
}

#[test]
fn a_recorded_summons_brings_no_old_key_back_even_where_others_records_were_lost() {
    let mut town = line(2, "");
    town.set(&[(Setting::Key, "the stolen key")], None).unwrap();
    town.settle(60);
    let id = town.mesh.machines[1].identity.id;
    let recorded = town.mesh.node(0).fleet().orders().unwrap().summons_for(id).unwrap().to_frame();
    town.set(&[(Setting::Key, "the new key")], None).unwrap();
    town.settle(60);
    town.switch(&[0, 1], false);
    town.mesh.machines[1]
        .disk
        .files
        .retain(|name, _| !name.contains("help") && !name.contains("spare"));
    town.switch(&[1], true);
    town.pass(10);
    town.mesh.with_node(1, |node, now| node.service_mut(now).take_strange_frame(now, &recorded));
    town.pass(30);
    assert_eq!(keys(&town)[1], "the new key");
}
