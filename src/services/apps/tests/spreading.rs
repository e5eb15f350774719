//! How records get from router to router, and what that costs.

use super::*;
use crate::mesh::{KeyPair, Purpose};
use crate::services::runtime::Service;
use crate::wire::{Age, Datagram, EntryHeader, Field, Lane, Protocol, RecordsPdu, emit_counted};

#[test]
fn an_entry_reaches_every_router_outlives_its_own_and_is_changed_and_deleted_at_any() {
    let mut mesh = mesh(line(6));
    let id = mesh.post(0, CODE, "Amina Diallo");
    mesh.pass(6.0);
    mesh.power(0, false);
    assert_eq!(mesh.notes_of(5, "diallo amina"), ["at the school"]);
    mesh.ask(
        5,
        json!({"command": "reply", "id": id, "name": "Musa", "text": "come to the bridge"}),
    );
    mesh.ask(
        3,
        json!({"command": "update", "code": CODE, "name": "Amina Diallo", "note": "at the clinic"}),
    );
    mesh.pass(8.0);
    assert_eq!(
        mesh.ask(1, json!({"command": "open", "code": CODE}))["replies"][0]["text"],
        "come to the bridge"
    );
    assert_eq!(mesh.notes_of(5, "Amina"), ["at the clinic"]);
    assert!(!mesh.files_have(3, "bridge"));
    assert!(mesh.try_ask(2, json!({"command": "withdraw", "code": "AAAA-BBBB-CCCD"})).is_err());
    mesh.ask(2, json!({"command": "withdraw", "code": CODE}));
    mesh.power(0, true);
    mesh.pass(10.0);
    assert!((0..6).all(|router| mesh.notes_of(router, "Amina").is_empty()));
}

#[test]
fn a_router_that_moves_merges_two_islands_and_all_agree_on_rival_changes() {
    let mut mesh = mesh(links(3, &[[0, 1], [1, 2]]));
    mesh.post(0, CODE, "Amina");
    mesh.pass(4.0);
    [0, 2].into_iter().for_each(|end| mesh.radio.set_link(1, end, 0.0));
    for (end, note) in [(0, "west"), (2, "east")] {
        mesh.ask(end, json!({"command": "update", "code": CODE, "name": "Amina", "note": note}));
        mesh.post(end, &format!("{end:012}"), note);
    }
    for end in [0, 2, 0] {
        mesh.pass(60.0);
        mesh.reboot(1);
        mesh.radio.set_link(1, end, 0.9);
        mesh.pass(10.0);
        mesh.radio.set_link(1, end, 0.0);
    }
    assert_eq!((mesh.sizes(), mesh.notes_of(0, "Amina")), (vec![5; 3], mesh.notes_of(2, "Amina")));
}

#[test]
fn a_newcomer_gets_hundreds_of_entries_over_a_poor_link() {
    let mut mesh = mesh(links(2, &[]));
    (0..300).for_each(|number| _ = mesh.post(0, &format!("{number:012}"), "Somebody"));
    mesh.radio.set_link(0, 1, 0.5);
    mesh.pass(15.0);
    assert_eq!(mesh.sizes(), [300; 2]);
}

#[test]
fn a_desk_hides_an_entry_wherever_it_is_heeded() {
    let mut mesh = mesh_with(line(4), |mesh| {
        mesh.machines[1].settings.is_desk = true;
        mesh.machines[3].settings.trust.fingerprints =
            vec![mesh.machines[0].identity.key().unwrap().fingerprint()];
    });
    let id = mesh.post(0, CODE, "Abuse");
    mesh.pass(8.0);
    assert_eq!(mesh.try_ask(2, json!({"command": "hide", "id": id})), Err(Error::NotTrusted));
    let mut shown_after = |router, command: &str| {
        mesh.ask(router, json!({"command": command, "id": id}));
        mesh.pass(8.0);
        [0, 1, 2, 3].map(|router| mesh.notes_of(router, "abuse").len())
    };
    assert_eq!(shown_after(1, "hide"), [0, 0, 0, 1]);
    assert_eq!(shown_after(1, "unhide"), [1, 1, 1, 1]);
}

#[test]
fn one_entry_in_twenty_thousand_costs_under_two_kilobytes_and_agreement_nothing() {
    let mut mesh = mesh_with(line(2), |mesh| {
        mesh.machines.iter_mut().for_each(|machine| machine.memory = Some(14 << 20))
    });
    mesh.radio.set_link(0, 1, 0.0);
    (0..2).for_each(|router| mesh.stock(router, 0..20_000));
    mesh.pass(60.0);
    mesh.post(0, CODE, "Amina");
    mesh.radio.set_link(0, 1, 1.0);
    let (sent, _) = mesh.cost_of(60.0);
    assert!(sent < 2000, "{sent}");
    assert_eq!((mesh.sizes(), mesh.cost_of(600.0)), (vec![20_001; 2], (0, 0)));
}

#[test]
fn records_that_do_not_check_out_are_fetched_once_and_then_left_alone() {
    let mut mesh = mesh(line(2));
    mesh.stock(0, 0..150);
    mesh.pass(120.0);
    assert_eq!((mesh.sizes(), mesh.cost_of(300.0).0), (vec![150, 0], 0));
}

impl Simulator {
    /// As if another router had sent it.
    fn hand_record(&mut self, router: usize, body: &[u8]) {
        let mut records = Age::NEW.encoded();
        emit_counted(&mut records, body);
        let pdu = RecordsPdu::Records { lane: Lane::Bulk, answered: 0, records }.encoded();
        let datagram = Datagram { protocol: Protocol::RECORDS, body: &pdu };
        let from = crate::wire::NodeId(5);
        let taken = self.with_node(router, |node, _| {
            node.with_service(|services, mesh| {
                services.board.receive(mesh, &mut (), from, datagram)
            })
        });
        assert_eq!(taken, Some(Ok(())));
        self.pass(1.0);
    }
}

fn signed(header: EntryHeader, fields: &[&[u8]], keys: &KeyPair) -> Vec<u8> {
    let mut body = header.statement(fields);
    keys.sign(Purpose::Entry, &body).emit(&mut body);
    body
}

#[test]
fn nobody_writes_under_anothers_key_or_in_another_routers_name() {
    let mut mesh = mesh(line(2));
    mesh.post(0, CODE, "Amina");
    mesh.pass(5.0);
    let genuine =
        mesh.with_store(1, |store| store.records_from(EntryId(0)).next().unwrap().header());
    let forger = KeyPair::from_secret([1; 32]);
    mesh.hand_record(
        1,
        &signed(EntryHeader { version: 2, ..genuine }, &[b"Amina", b"dead"], &forger),
    );
    let amina = &mesh.search(1, "Amina")["people"];
    assert_eq!(
        [&amina[0]["note"], &amina[0]["router"], &amina[1]],
        [&json!("at the school"), &json!("node0"), &Value::Null]
    );

    let header = EntryHeader { key: forger.public(), ..genuine };
    mesh.hand_record(1, &signed(header, &[b"Musa", b"", b"node0"], &forger));
    assert_eq!(mesh.search(1, "Musa")["people"][0]["router"], "");
}

#[test]
fn an_urgent_request_crosses_each_hop_in_two_seconds_while_the_neighbours_are_far_behind() {
    let mut mesh = mesh_with(line(3), |mesh| mesh.machines[2].settings.is_desk = true);
    mesh.pass(10.0);
    mesh.radio.set_link(0, 1, 0.0);
    for number in 0..400 {
        mesh.ask(0, safe(number));
        mesh.ask(0, json!({"command": "help", "code": code(1000 + number), "need": "water"}));
    }
    mesh.radio.set_link(0, 1, 1.0);
    mesh.pass(4.0);
    mesh.ask(0, json!({"command": "help", "code": CODE, "need": "rescue", "urgent": true}));
    mesh.pass(2.0);
    assert!((1..700).contains(&mesh.sizes()[1]), "{:?}", mesh.sizes());
    assert_eq!(mesh.progress(0), "arrived");
}
