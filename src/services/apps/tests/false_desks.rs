//! What a router can do that nobody has appointed: with an operation, with a trust list, and with neither.

use super::operation::operation;
use super::*;
use crate::mesh::KeyPair;
use crate::services::apps::{Readers, grants};
use crate::services::records::Draft;
use crate::wire::{Age, Field, OperationKeys};

/// Router 0 is the desk, 1 is enrolled, and 2 has only set desk to on.
fn with_outsider() -> Simulator {
    let mut mesh = mesh_with(line(3), |mesh| mesh.machines[2].settings.is_desk = true);
    mesh.found(0, "Valley Relief", &[1]);
    mesh
}

#[test]
fn a_router_that_sets_desk_gets_nothing_and_is_listed_as_asking() {
    let mut mesh = with_outsider();
    mesh.reconfigure(1, |settings| settings.is_desk = true);
    mesh.pass(15.0);
    mesh.ask_for(1, 1, "insulin");
    mesh.pass(15.0);
    assert_eq!([0, 1, 2].map(|router| mesh.requests(router).len()), [1, 0, 0]);
    assert_eq!([1, 2].map(|router| mesh.readable_when_taken(router)), [0; 2]);
    let view = mesh.ask(0, json!({"command": "operation"}));
    let states =
        Vec::from_iter(view["routers"].as_array().unwrap().iter().map(|router| &router["desk"]));
    assert_eq!(states, ["appointed", "asks", "asks"]);
    assert_eq!(mesh.node(0).board().summary.applicants.len(), 1);
}

#[test]
fn an_outsider_cannot_answer_or_close_a_request_even_by_a_copy_under_its_own_operation() {
    let mut mesh = with_outsider();
    mesh.ask_for(1, 1, "insulin");
    mesh.pass(15.0);
    mesh.found(2, "RedCross", &[]);
    let own_operation = mesh.node(2).board().summary.appointed.len();
    let created = mesh.ask(2, json!({"command": "operation"}));
    let keys: OperationKeys = created["operation"].as_str().unwrap().parse().unwrap();
    let (case, mut fields) = mesh.overhear(2, EntryKind::REQUEST);
    fields[5].splice(..32, keys.key.0);
    mesh.sign(2, EntryKind::REQUEST, case, &fields.each_ref().map(Vec::as_slice));
    mesh.sign(2, EntryKind::PROGRESS, case, &[&[4], b"RedCross"]);
    mesh.pass(15.0);
    assert_eq!((own_operation, mesh.count(0, EntryKind::REQUEST)), (1, 2));
    assert_eq!(
        [&mesh.requests(0)[0]["progress"], &mesh.ask(1, open(1))["progress"]],
        ["arrived"; 2]
    );

    mesh.ask(2, json!({"command": "operation_close", "yes": true}));
    mesh.pass_days(10);
    assert_eq!(mesh.needs(0), ["insulin"]);
}

#[test]
fn an_outsider_cannot_appoint_revoke_change_the_key_or_close() {
    let mut mesh = with_outsider();
    mesh.post(1, CODE, "Ana Lopez");
    let (orders, _) = mesh.overhear(2, EntryKind::CHARTER);
    let [desk, outsider] =
        [0, 2].map(|router| mesh.node(router).identity().key().unwrap().encoded());
    let id = mesh.node(2).identity().id.encoded();
    mesh.sign(2, EntryKind::APPOINTMENT, orders, &[&outsider, &id, b"RedCross"]);
    mesh.sign(2, EntryKind::REVOCATION, orders, &[&desk]);
    mesh.sign(2, EntryKind::READING_KEY, orders, &[&outsider]);
    mesh.sign(2, EntryKind::CHARTER, orders, &[b"RedCross"]);
    mesh.sign(2, EntryKind::CLOSURE, orders, &[b""]);
    mesh.pass(20.0);
    mesh.ask_for(1, 1, "insulin");
    mesh.pass(15.0);
    assert_eq!((mesh.needs(0), mesh.readable_when_taken(2)), (vec!["insulin".into()], 0));
    assert_eq!(mesh.node(1).board().summary.operation.as_deref(), Some("Valley Relief"));
    assert_eq!(mesh.search(1, "Ana Lopez")["count"], 1);
}

#[test]
fn a_revoked_desk_cannot_have_the_new_key_granted_by_a_desk_that_has_not_heard() {
    let (mut mesh, _) = operation(3);
    [1, 2].into_iter().for_each(|desk| mesh.order(0, "appoint", desk));
    mesh.pass(15.0);
    mesh.radio.set_link(0, 1, 0.0);
    mesh.order(0, "revoke", 1);
    mesh.ask_for(0, 1, "insulin");
    // It passes on the request and the grants, and keeps the revocation back.
    let kinds = [EntryKind::REQUEST, EntryKind::GRANT, EntryKind::READING_KEY];
    let passed = mesh.with_store(0, |store| store.copy_out(&kinds));
    mesh.with_store(1, |store| passed.iter().for_each(|bytes| store.stock(bytes)));
    let (_, [sealed, mark, urgent, key_id, ..]) = mesh.overhear(1, EntryKind::REQUEST);
    let (id, desk) = (EntryId::decode(&key_id).unwrap(), mesh.node(2).identity().key().unwrap());
    mesh.with_store(1, |store| {
        let grant = grants::to_desk(store, id, desk).next().unwrap().clone();
        let (salt, fields) = (grant.header().salt, grant.fields::<1>());
        store.publish(Draft { kind: EntryKind::GRANT, about: id, salt, fields: &fields });
    });
    mesh.sign(1, EntryKind::REQUEST, EntryId(7), &[&sealed, &mark, &urgent, &key_id]);
    mesh.pass(30.0);
    assert_eq!((mesh.needs(2), mesh.readable_when_taken(1)), (vec!["insulin".into()], 0));
}

#[test]
fn only_the_operations_desks_hide_and_the_author_and_the_searcher_are_told() {
    let mut mesh = with_outsider();
    let id = mesh.post(1, CODE, "Ana Lopez");
    mesh.pass(10.0);
    let hide = json!({"command": "hide", "id": id});
    mesh.ask(2, hide.clone());
    assert_eq!(mesh.try_ask(1, hide.clone()), Err(Error::NotAppointed));
    mesh.pass(10.0);
    assert_eq!(mesh.search(1, "Ana Lopez")["count"], 1);

    mesh.ask(0, hide);
    mesh.pass(10.0);
    mesh.ask(2, json!({"command": "unhide", "id": id}));
    mesh.pass(10.0);
    let found = mesh.search(1, "Ana Lopez");
    assert_eq!([&found["count"], &found["withheld"]], [0, 1]);
    assert_eq!(mesh.ask(1, json!({"command": "open", "code": CODE}))["entry"]["hidden"], true);
}

#[test]
fn with_no_operation_a_desk_undoes_anothers_hiding_and_a_new_desk_is_reported_for_a_day() {
    let mut mesh = mesh_with(line(3), |mesh| {
        [0, 2].into_iter().for_each(|desk| mesh.machines[desk].settings.is_desk = true)
    });
    let id = mesh.post(1, CODE, "Ana Lopez");
    for (router, command, count) in [(2, "hide", 0), (0, "unhide", 1), (2, "hide", 0)] {
        mesh.ask(router, json!({"command": command, "id": id}));
        mesh.pass(15.0);
        assert_eq!(mesh.search(1, "Ana Lopez")["count"], count, "{command}");
    }
    let summary = &mesh.node(0).board().summary;
    assert_eq!((summary.new_desks.len(), summary.readers), (1, Readers::AnyDesk));
    mesh.pass_days(2);
    assert!(mesh.node(0).board().summary.new_desks.is_empty());
}

#[test]
fn a_trust_list_says_who_is_a_desk() {
    let mut mesh = mesh_with(line(3), |mesh| {
        [0, 2].into_iter().for_each(|desk| mesh.machines[desk].settings.is_desk = true)
    });
    let real = mesh.node(0).identity().key().unwrap().fingerprint();
    [0, 1].into_iter().for_each(|router| {
        mesh.reconfigure(router, |settings| settings.trust.fingerprints = vec![real])
    });
    mesh.pass(15.0);
    mesh.ask_for(1, 1, "insulin");
    mesh.pass(15.0);
    let (case, _) = mesh.overhear(2, EntryKind::REQUEST);
    mesh.sign(2, EntryKind::PROGRESS, case, &[&[4], b"RedCross"]);
    mesh.pass(15.0);
    assert_eq!([1, 2].map(|router| mesh.readable_when_taken(router)), [1, 0]);
    assert_eq!(
        [&mesh.requests(0)[0]["progress"], &mesh.ask(1, open(1))["progress"]],
        ["arrived"; 2]
    );
}

#[test]
fn the_living_desk_is_served_however_many_have_come_and_gone() {
    let mut mesh = mesh(line(2));
    mesh.with_store(0, |store| {
        for number in 0..40 {
            let gone = KeyPair::from_secret([number; 32]);
            let fields: &[&[u8]] = &[b"gone", &[1]];
            let draft = Draft { kind: EntryKind::DESK, about: EntryId(0), salt: 0, fields };
            store.write(draft, Some(&gone), Age::NEW);
        }
    });
    mesh.reconfigure(1, |settings| settings.is_desk = true);
    mesh.pass(15.0);
    mesh.ask_for(0, 1, "water");
    mesh.pass(15.0);
    assert_eq!(mesh.needs(1), ["water"]);
}

#[test]
fn any_member_lists_the_names_sees_where_a_request_was_taken_and_can_enrol() {
    let mut mesh = with_outsider();
    mesh.post(1, CODE, "Ana Lopez");
    mesh.ask(1, json!({"command": "help", "code": code(1), "need": "rescue", "urgent": true}));
    mesh.pass(15.0);
    assert_eq!(mesh.ask(2, json!({"command": "people"}))["people"][0]["note"], "at the school");
    let (case, [_, _, is_urgent, ..]) = mesh.overhear(2, EntryKind::REQUEST);
    let origin = mesh.with_store(2, |store| {
        store.standing(case, EntryKind::REQUEST).next().unwrap().header().origin
    });
    assert_eq!((is_urgent, origin), (vec![1], mesh.node(1).identity().id));

    let keys = mesh.machines[1].settings.operation;
    mesh.reconfigure(2, |settings| settings.operation = keys);
    mesh.pass(15.0);
    let view = mesh.ask(0, json!({"command": "operation"}));
    assert!(view["routers"].as_array().unwrap().iter().all(|router| router["enrolled"] == true));
}

#[test]
fn a_stranger_can_use_a_name_and_cannot_touch_its_bearers_entry() {
    let mut mesh = with_outsider();
    mesh.post(1, CODE, "Ana Lopez");
    mesh.pass(15.0);
    let (entry, _) = mesh.overhear(2, EntryKind::SAFE);
    mesh.sign(2, EntryKind::SAFE, entry, &[b"Ana Lopez", b"false"]);
    mesh.sign(2, EntryKind::SAFE, entry, &[]);
    mesh.post(2, &code(1), "Ana Lopez");
    mesh.pass(15.0);
    assert_eq!(mesh.notes_of(0, "Ana Lopez"), ["at the school"; 2]);
}
