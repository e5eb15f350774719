use super::*;
use crate::lab::experiments::fleet::host::BROKEN;
use crate::lab::experiments::fleet::town::package_of;
use crate::lab::scene::{Arrival, Stage};
use crate::mesh::{Counter, Span};
use crate::wire::UpgradeState;

const ALLOWED: &str = "option managed upgrades";
const LEN: usize = 300_000;

fn versions(town: &Town) -> String {
    town.each(|host| host.version.clone()).concat()
}

fn state(town: &Town, router: usize) -> UpgradeState {
    town.mesh.node(router).fleet().upgrades.state
}

#[test]
fn a_package_crosses_each_link_once_and_the_forerunner_goes_first() {
    let mut town = line(5, ALLOWED);
    town.edit(2, "");
    let before = town.mesh.counter(Counter::BytesSent);
    town.upgrade(package_of(LEN), 4).unwrap();
    town.wait(300, |town| versions(town) == "22122").unwrap();
    assert!(town.mesh.counter(Counter::BytesSent) - before < 4 * LEN as u64 * 3 / 2);
    let began = town.each(|host| host.installed_at);
    assert!([0, 1, 3].iter().all(|&router| began[router] > began[4].map(|at| at + Span::secs(40))));
}

#[test]
fn a_forerunner_that_goes_back_stops_the_rest_until_the_next_upgrade() {
    let mut town = line(3, ALLOWED);
    town.upgrade([BROKEN, &package_of(LEN)].concat(), 1).unwrap();
    town.pass(900);
    assert_eq!(
        [0, 1, 2].map(|router| state(&town, router)),
        [UpgradeState::Halted, UpgradeState::Returned, UpgradeState::Halted]
    );
    assert_eq!(town.each(|host| host.installed_at.is_some()), [false, true, false]);
    town.upgrade(package_of(LEN), 1).unwrap();
    town.wait(300, |town| versions(town) == "222").unwrap();
    assert!(town.hosts.iter().all(|host| host.shelf.files().len() == 1));
}

#[test]
fn it_passes_routers_that_are_unmanaged_or_full_and_outlasts_a_power_cut() {
    let mut town = line(5, ALLOWED);
    town.edit(1, "option managed off");
    town.hosts[2].shelf.capacity = 1 << 20;
    town.switch(&[2], true);
    town.upgrade(package_of(LEN), 3).unwrap();
    town.wait(300, |town| !town.hosts[4].shelf.files().is_empty()).unwrap();
    town.switch(&[3], true);
    town.wait(600, |town| versions(town) == "21122").unwrap();
    assert_eq!(state(&town, 2), UpgradeState::Refused);
    assert!(town.hosts[1..3].iter().all(|host| host.shelf.files().is_empty()));
}

#[test]
fn a_neighbours_false_bytes_are_neither_kept_nor_passed_on() {
    let mut town = Town::grid(4, 2, ALLOWED).unwrap();
    town.found().unwrap();
    town.switch(&[3], false);
    town.upgrade(package_of(LEN), 1).unwrap();
    town.wait(300, |town| versions(town) == "2221").unwrap();
    for liar in [1, 2] {
        town.hosts[liar].shelf.files().values_mut().for_each(|file| file[100_000] ^= 1);
    }
    town.switch(&[3], true);
    town.wait(600, |town| versions(town) == "2222").unwrap();
    assert!(town.hosts[3].shelf.files().values().eq([&package_of(LEN)]));
}

/// The bytes that a download along four routers gets in 15 s, if it begins after so many.
fn download(is_upgrading: bool, start_s: u64) -> usize {
    let mut town = line(4, ALLOWED);
    if is_upgrading {
        town.upgrade(package_of(2_000_000), 3).unwrap();
    }
    town.pass(start_s);
    town.mesh.open_stream(0, 3, false).unwrap();
    let (end, mut total) = (town.mesh.now() + Span::secs(15), 0);
    while let Some(arrival) = town.mesh.run(end).unwrap() {
        if let Arrival::Stream { bytes, .. } = arrival {
            total += bytes;
        }
    }
    total
}

#[test]
fn a_download_keeps_nine_tenths_of_its_speed_meanwhile() {
    let [alone, beside] = [false, true]
        .map(|is_upgrading| (3..11).map(|start_s| download(is_upgrading, start_s)).sum::<usize>());
    println!("{beside} of {alone}");
    assert!(beside > alone / 10 * 9);
}
