//! An operation's desks: appointed, revoked and replaced, together and apart.

use super::*;
use crate::services::apps::Readers;

/// Router 0 has founded it, and the others are enrolled.
pub fn operation(routers: usize) -> (Simulator, Value) {
    let mut mesh = mesh(line(routers));
    let words = mesh.found(0, "Valley Relief", &Vec::from_iter(1..routers));
    (mesh, words)
}

#[test]
fn a_request_is_sealed_once_and_the_router_that_took_it_cannot_read_it() {
    let (mut mesh, _) = operation(4);
    mesh.order(0, "appoint", 1);
    mesh.ask_for(3, 1, "insulin");
    mesh.pass(15.0);
    assert_eq!([mesh.needs(0), mesh.needs(1)], [["insulin"]; 2]);
    assert_eq!(mesh.ask(3, open(1))["progress"], "arrived");
    assert_eq!(mesh.count(2, EntryKind::REQUEST), 1);
    assert_eq!([1, 2, 3].map(|router| mesh.readable_when_taken(router)), [1, 0, 0]);
    let summary = &mesh.node(3).board().summary;
    assert_eq!(
        (summary.operation.as_deref(), summary.readers),
        (Some("Valley Relief"), Readers::OperationsDesks)
    );
    // All that is sent is the founder's question for a report, once a minute. Nobody here answers its three tries.
    assert_eq!(mesh.cost_of(300.0), (5 * 3 * 7, 0));

    (0..4).for_each(|router| mesh.reboot(router));
    mesh.pass(15.0);
    assert_eq!([mesh.needs(0), mesh.needs(1)], [["insulin"]; 2]);
    assert_eq!(mesh.ask(0, json!({"command": "operation"}))["has_secret"], true);
}

#[test]
fn a_router_that_has_met_nobody_seals_to_the_operation() {
    let mut mesh = mesh(line(3));
    mesh.radio.set_link(1, 2, 0.0);
    mesh.found(0, "Valley Relief", &[1, 2]);
    mesh.ask_for(2, 1, "water");
    assert_eq!(mesh.readable_when_taken(2), 0);
    mesh.radio.set_link(1, 2, 1.0);
    mesh.pass(30.0);
    assert_eq!(mesh.needs(0), ["water"]);
}

#[test]
fn a_later_desk_reads_what_is_open_though_its_taker_and_the_founder_are_dead() {
    let (mut mesh, words) = operation(4);
    mesh.ask_for(3, 1, "before");
    mesh.order(0, "appoint", 3);
    mesh.order(0, "revoke", 3);
    mesh.pass(15.0);
    mesh.ask_for(3, 2, "after");
    mesh.pass(15.0);
    [0, 3].into_iter().for_each(|router| mesh.power(router, false));

    let appoint = json!({"command": "operation_appoint", "name": mesh.fingerprint(2)});
    assert_eq!(mesh.try_ask(1, appoint.clone()), Err(Error::NoSecret));
    mesh.ask(1, json!({"command": "operation_recover", "words": words}));
    mesh.ask(1, appoint);
    mesh.pass(1.0);
    mesh.power(1, false);
    mesh.pass(5.0);
    assert_eq!(mesh.needs(2), ["after", "before"]);
}

#[test]
fn a_later_desk_reads_what_a_dead_router_took_before_there_was_an_operation() {
    let mut mesh = mesh_with(line(3), |mesh| mesh.machines[1].settings.is_desk = true);
    mesh.pass(10.0);
    mesh.ask_for(2, 1, "water");
    mesh.pass(10.0);
    mesh.power(2, false);
    mesh.found(1, "Valley Relief", &[0]);
    mesh.order(1, "appoint", 0);
    mesh.pass(15.0);
    assert_eq!([mesh.needs(0), mesh.needs(1)], [["water"]; 2]);
}

#[test]
fn a_revoked_desk_reads_no_new_request_and_its_earlier_work_stands_whatever_it_signs_later() {
    let (mut mesh, _) = operation(4);
    mesh.order(0, "appoint", 1);
    mesh.order(0, "appoint", 2);
    mesh.ask_for(3, 1, "blankets");
    let abuse = mesh.post(3, CODE, "Abusive Name");
    mesh.pass(15.0);
    let id = mesh.requests(1)[0]["id"].clone();
    mesh.ask(1, json!({"command": "answer", "id": id, "text": "at noon"}));
    mesh.ask(1, json!({"command": "done", "id": id}));
    mesh.ask(1, json!({"command": "hide", "id": abuse}));
    mesh.pass(10.0);
    mesh.order(0, "revoke", 1);
    mesh.pass(3.0);
    mesh.power(0, false);

    let (closed, _) = mesh.overhear(1, EntryKind::REQUEST);
    let (hidden, _) = mesh.overhear(1, EntryKind::HIDING);
    mesh.sign(1, EntryKind::PROGRESS, closed, &[]);
    mesh.sign(1, EntryKind::HIDING, hidden, &[]);
    mesh.ask_for(3, 2, "insulin");
    mesh.pass(15.0);
    assert_eq!(mesh.needs(2), ["blankets", "insulin"]);
    assert_eq!((mesh.needs(1).len(), mesh.readable_when_taken(1)), (0, 1));
    let view = mesh.ask(3, open(1));
    assert_eq!([&view["progress"], &view["replies"][0]["text"]], ["done", "at noon"]);
    assert_eq!(mesh.search(3, "Abusive Name")["count"], 0);

    let open_id = mesh.requests(2)[0]["id"].as_str().map(|id| u64::from_str_radix(id, 16).unwrap());
    mesh.sign(1, EntryKind::PROGRESS, EntryId(open_id.unwrap()), &[&[4], b"RedCross"]);
    mesh.pass(15.0);
    assert_eq!(
        [&mesh.requests(2)[0]["progress"], &mesh.ask(3, open(2))["progress"]],
        ["arrived"; 2]
    );
}

#[test]
fn what_is_taken_before_the_news_of_a_revocation_still_reaches_the_other_desks() {
    let (mut mesh, _) = operation(3);
    mesh.order(0, "appoint", 2);
    mesh.pass(15.0);
    mesh.radio.set_link(0, 1, 0.0);
    mesh.order(0, "revoke", 2);
    mesh.ask_for(1, 1, "water");
    mesh.pass(15.0);
    let id = mesh.requests(2)[0]["id"].clone();
    mesh.ask(2, json!({"command": "answer", "id": id, "text": "at noon"}));
    mesh.ask(2, json!({"command": "done", "id": id}));
    mesh.pass(15.0);
    mesh.radio.set_link(0, 1, 1.0);
    mesh.pass(30.0);
    let view = mesh.ask(1, open(1));
    assert_eq!([&view["progress"], &view["replies"][0]["text"]], ["answered", "at noon"]);
    assert_eq!(mesh.requests(0)[0]["progress"], "arrived");
}

#[test]
fn an_older_appointment_from_a_router_that_slept_does_not_undo_a_revocation() {
    let (mut mesh, words) = operation(4);
    mesh.ask(3, json!({"command": "operation_recover", "words": words}));
    mesh.radio.set_link(2, 3, 0.0);
    mesh.order(3, "appoint", 1);
    mesh.power(3, false);
    mesh.order(0, "appoint", 1);
    mesh.order(0, "revoke", 1);
    mesh.pass(15.0);
    mesh.radio.set_link(2, 3, 1.0);
    mesh.power(3, true);
    mesh.pass(30.0);
    assert!(mesh.nodes().all(|node| node.board().summary.desks.len() == 1));

    mesh.order(3, "appoint", 1);
    mesh.pass(15.0);
    assert!(mesh.nodes().all(|node| node.board().summary.desks.len() == 2));
}

#[test]
fn two_revocations_that_were_made_apart_both_hold_with_or_without_the_secret_in_reach() {
    let mut mesh = mesh(links(6, &[[0, 1], [1, 2], [2, 3], [3, 4], [4, 5]]));
    let words = mesh.found(0, "Valley Relief", &[1, 2, 3, 4, 5]);
    [1, 3, 4].into_iter().for_each(|desk| mesh.order(0, "appoint", desk));
    mesh.ask(5, json!({"command": "operation_recover", "words": words}));
    mesh.pass(20.0);
    mesh.radio.set_link(2, 3, 0.0);
    mesh.order(0, "revoke", 4);
    mesh.order(5, "revoke", 1);
    mesh.pass(15.0);
    [0, 5].into_iter().for_each(|holder| mesh.power(holder, false));
    mesh.radio.set_link(2, 3, 1.0);
    mesh.pass(30.0);
    assert_eq!(mesh.node(2).board().summary.readers, Readers::ChosenDesks);
    mesh.ask_for(2, 1, "first");

    mesh.power(0, true);
    mesh.pass(30.0);
    assert_eq!(mesh.node(2).board().summary.readers, Readers::OperationsDesks);
    mesh.ask_for(2, 2, "second");
    mesh.pass(15.0);
    assert_eq!([mesh.needs(0), mesh.needs(3)], [["first", "second"]; 2]);
    assert_eq!([1, 2, 4].map(|router| mesh.readable_when_taken(router)), [0, 1, 0]);
}

#[test]
fn a_desk_that_was_appointed_apart_gets_the_new_key_from_another_desk() {
    let (mut mesh, words) = operation(5);
    [1, 2].into_iter().for_each(|desk| mesh.order(0, "appoint", desk));
    mesh.ask(4, json!({"command": "operation_recover", "words": words}));
    mesh.pass(20.0);
    mesh.radio.set_link(2, 3, 0.0);
    mesh.order(0, "revoke", 1);
    mesh.order(4, "appoint", 3);
    mesh.pass(15.0);
    [0, 4].into_iter().for_each(|holder| mesh.power(holder, false));
    mesh.ask_for(1, 1, "water");
    mesh.radio.set_link(2, 3, 1.0);
    mesh.pass(40.0);
    assert_eq!(mesh.needs(3), ["water"]);
    assert!(!mesh.node(3).board().summary.lacks_reading_key);
}

#[test]
fn commands_that_are_given_twice_or_wrongly_change_nothing() {
    let (mut mesh, words) = operation(3);
    for action in ["appoint", "revoke"] {
        mesh.order(0, action, 1);
        mesh.pass(15.0);
        let before = mesh.sizes();
        mesh.order(0, action, 1);
        mesh.ask(0, json!({"command": "operation_recover", "words": words}));
        mesh.pass(15.0);
        assert_eq!(mesh.sizes(), before);
    }
    let create = json!({"command": "operation_create", "name": "Other"});
    assert_eq!(
        [0, 1].map(|router| mesh.try_ask(router, create.clone())),
        [const { Err(Error::InAnotherOperation) }; 2]
    );
    let revoke = json!({"command": "operation_revoke", "name": mesh.fingerprint(2)});
    assert_eq!(mesh.try_ask(0, revoke), Err(Error::NeverAppointed));

    let clinic = crate::wire::Name::from_bytes(b"clinic");
    [1, 2]
        .into_iter()
        .for_each(|router| mesh.reconfigure(router, |settings| settings.name = clinic.clone()));
    mesh.pass(30.0);
    let appoint = |name| json!({"command": "operation_appoint", "name": name});
    assert_eq!(mesh.try_ask(0, appoint("nobody")), Err(Error::UnknownRouter));
    assert_eq!(mesh.try_ask(0, appoint("Clinic")), Err(Error::AmbiguousRouter));
}

#[test]
fn two_operations_share_the_search_and_each_reads_its_own_requests() {
    let mut mesh = mesh(line(4));
    mesh.found(0, "North", &[2]);
    mesh.found(3, "South", &[1]);
    mesh.ask_for(2, 1, "north");
    mesh.ask_for(1, 2, "south");
    let id = mesh.post(1, CODE, "Ana Lopez");
    mesh.pass(20.0);
    assert_eq!([mesh.needs(0), mesh.needs(3)], [["north"], ["south"]]);
    let request = mesh.requests(0)[0]["id"].clone();
    mesh.ask(0, json!({"command": "answer", "id": request, "text": "at noon"}));
    mesh.ask(0, json!({"command": "hide", "id": id}));
    mesh.pass(15.0);
    assert_eq!(mesh.ask(1, open(1))["replies"][0]["text"], "at noon");
    assert_eq!([2, 3].map(|router| mesh.search(router, "Ana Lopez")["count"].clone()), [0, 1]);
}

#[test]
fn the_words_and_a_kit_are_enough_when_every_earlier_router_is_gone() {
    let mut mesh = mesh(line(4));
    mesh.radio.set_link(0, 1, 0.0);
    let words = mesh.found(0, "Valley Relief", &[2, 3]);
    mesh.ask_for(3, 1, "water");
    mesh.ask(1, json!({"command": "operation_recover", "words": words}));
    mesh.order(1, "appoint", 2);
    mesh.pass(15.0);
    assert_eq!(mesh.needs(2), ["water"]);
}
