use super::*;
use crate::wire::Setting;

const MOVE: [(Setting, &str); 2] = [(Setting::Channel, "6"), (Setting::MeshId, "relief")];

fn tunings(town: &Town) -> Vec<String> {
    town.each(|host| host.tuning.join(" "))
}

#[test]
fn all_radios_move_within_seconds_of_each_other() {
    let mut town = line(6, "");
    town.set(&MOVE, None).unwrap();
    town.wait(20, |town| tunings(town).contains(&"6 relief".into())).unwrap();
    town.pass(3);
    assert_eq!(tunings(&town), ["6 relief"; 6]);
    town.settle(40);
}

#[test]
fn one_that_finds_itself_alone_goes_back_and_follows_when_it_sees_the_others() {
    let mut town = line(3, "");
    town.set(&MOVE[..1], None).unwrap();
    town.wait(20, |town| tunings(town) == ["6 lifenet"; 3]).unwrap();
    town.switch(&[0, 1], false);
    town.pass(130);
    assert_eq!(
        (&tunings(&town)[2], town.troubles(2)),
        (&"1 lifenet".into(), vec![Trouble::Undone(Setting::Channel)])
    );
    town.switch(&[0, 1], true);
    town.settle(400);
    assert_eq!(tunings(&town), ["6 lifenet"; 3]);
}

#[test]
fn nobody_moves_whose_only_neighbour_cannot() {
    let mut town = line(2, "");
    town.hosts[1].forbidden_channel = Some("13");
    town.set(&[(Setting::Channel, "13")], None).unwrap();
    assert!(town.wait(600, |town| tunings(town) != ["1 lifenet"; 2]).is_err());
    assert!(matches!(&town.troubles(1)[..], [Trouble::Refused(Setting::Channel, _)]));
    town.set(&[(Setting::Channel, "11")], None).unwrap();
    town.settle(60);
    assert_eq!([town.troubles(0), town.troubles(1)], [[], []]);
}

#[test]
fn sleepers_find_a_mesh_that_has_another_channel_name_and_key() {
    for sleepers in [&[4][..], &[3, 4]] {
        let mut town = line(5, "");
        town.switch(sleepers, false);
        town.set(&MOVE, None).unwrap();
        town.set(&[(Setting::Key, "the new key")], None).unwrap();
        town.pass(120);
        town.switch(sleepers, true);
        town.settle(600);
        assert_eq!(tunings(&town), ["6 relief"; 5]);
    }
}

#[test]
fn the_many_that_slept_follow_the_few_that_moved() {
    let mut town = line(5, "");
    town.switch(&[2, 3, 4], false);
    town.set(&MOVE[..1], None).unwrap();
    town.pass(1000);
    town.switch(&[2, 3, 4], true);
    town.settle(400);
    assert_eq!(tunings(&town), ["6 lifenet"; 5]);
}

#[test]
fn a_strangers_beacon_draws_a_lone_router_away_only_briefly_even_through_a_power_cut() {
    let mut town = line(2, "");
    town.edit(0, "option managed off");
    town.hosts[0].tuning = ["11".into(), "bait".into()];
    town.switch(&[0], true);
    town.retune();
    town.wait(100, |town| town.hosts[1].tuning[1] == "bait").unwrap();
    town.switch(&[1], true);
    let mut away_s = 0;
    for _ in 0..3600 {
        town.pass(1);
        away_s += usize::from(town.hosts[1].tuning[1] == "bait");
    }
    assert!(away_s < 400, "{away_s}");
    assert_eq!(tunings(&town)[1], "1 lifenet");
}

#[test]
fn a_wifi_for_phones_that_is_switched_on_later_gets_the_operations_name_once() {
    let mut town = line(2, "");
    town.set(&[(Setting::Ssid, "Relief")], None).unwrap();
    town.pass(10);
    for (owners, in_the_end) in [("LifeNet", "Relief"), ("School", "School")] {
        town.hosts[1].ssid = Some(owners.into());
        town.pass(310);
        assert_eq!(town.hosts[1].ssid.as_deref(), Some(in_the_end));
    }
}
