use super::*;
use crate::mesh::Counter;
use crate::services::apps::{Command, OperationCommand};
use crate::services::records::Draft;
use crate::wire::{EntryKind, Field, Ledger, Setting};

fn limits(town: &Town) -> Vec<u32> {
    town.each(|host| host.in_force.mesh.uplink.limit_kbits.unwrap_or(0))
}

#[test]
fn the_latest_order_counts_and_reaches_a_router_that_was_off() {
    let mut town = line(4, "option gateway_limit 50");
    town.switch(&[3], false);
    town.set(&[(Setting::GatewayLimit, "100")], None).unwrap();
    town.set(&[(Setting::GatewayLimit, "200")], Some(1)).unwrap();
    town.pass(10);
    town.switch(&[0], false);
    town.switch(&[3], true);
    town.pass(20);
    assert_eq!(limits(&town)[1..], [200, 100, 100]);

    town.switch(&[0], true);
    town.pass(10);
    town.set(&[(Setting::GatewayLimit, "300")], None).unwrap();
    town.set(&[(Setting::GatewayLimit, "")], Some(2)).unwrap();
    town.settle(20);
    assert_eq!(limits(&town), [300, 300, 50, 300]);
}

#[test]
fn the_owner_has_the_last_word_and_can_refuse_all() {
    let mut town = line(3, "");
    town.set(&[(Setting::GatewayLimit, "100")], None).unwrap();
    town.settle(10);
    town.edit(1, "option gateway_limit 64");
    town.edit(2, "option managed off");
    town.pass(3);
    assert_eq!((limits(&town), town.is_current(1)), (vec![100, 64, 100], false));
    town.edit(1, "");
    town.pass(3);
    assert_eq!(limits(&town), [100, 0, 100]);

    town.set(&[(Setting::GatewayLimit, "100"), (Setting::Desk, "on")], None).unwrap();
    town.pass(10);
    assert_eq!(limits(&town), [100, 100, 100]);
    assert_eq!(town.each(|host| host.in_force.mesh.is_desk), [true, true, false]);
    assert_eq!([1, 2].map(|router| town.is_current(router)), [true, false]);
}

#[test]
fn a_value_that_a_router_cannot_take_spoils_no_other() {
    let mut town = line(2, "");
    town.set(&[(Setting::Broadcast, "of a later version"), (Setting::GatewayLimit, "100")], None)
        .unwrap();
    town.pass(10);
    assert_eq!((limits(&town), town.is_current(1)), (vec![100, 100], false));
    assert!(matches!(&town.troubles(1)[..], [Trouble::Refused(Setting::Broadcast, _)]));
}

#[test]
fn only_the_operations_key_sets_anything_and_only_until_it_closes() {
    let mut town = line(3, "");
    let (about, _) = town.mesh.overhear(1, EntryKind::ADMISSION);
    let fields = [&Setting::GatewayLimit.encoded()[..], &9u32.encoded(), &[], b"16"];
    town.mesh.with_store(1, |store| {
        store.publish(Draft { kind: EntryKind::SETTING, about, salt: 0, fields: &fields })
    });
    town.pass(20);
    assert_eq!((limits(&town), town.mesh.count(2, EntryKind::SETTING)), (vec![0; 3], 0));

    town.set(&[(Setting::GatewayLimit, "100")], None).unwrap();
    town.settle(10);
    town.ask(Command::Operation(OperationCommand::Close)).unwrap();
    town.pass(20);
    assert!(town.set(&[(Setting::GatewayLimit, "200")], None).is_err());
    assert_eq!(limits(&town), [100; 3]);
}

#[test]
fn reports_cost_nothing_until_someone_looks_and_outlast_their_router() {
    let mut town = Town::grid(4, 4, "").unwrap();
    town.pass(30);
    let before = town.mesh.counter(Counter::UpkeepBytes);
    town.pass(120);
    assert_eq!(town.mesh.counter(Counter::UpkeepBytes), before);

    town.mesh.with_node(0, |node, now| node.refresh_reports(now));
    town.pass(2);
    town.switch(&[3], false);
    town.pass(30);
    let id = town.mesh.machines[3].identity.id;
    assert_eq!(
        town.mesh.node(0).fleet().inquiry.report_of(id).unwrap().1.free_flash_kb[..],
        [8000]
    );
}

#[test]
fn a_ledger_of_version_1_opens_and_a_damaged_one_does_not() {
    let file = include_bytes!("../../../../tests/formats/fleet-settings-1");
    let ledger = Ledger::from_file(file).unwrap();
    assert_eq!(
        (ledger.taken[0].value.as_str(), ledger.changes[0].to[0].setting),
        ("shelter", Setting::Key)
    );
    assert!((0..file.len()).all(|len| Ledger::from_file(&file[..len]).is_none()));
}
