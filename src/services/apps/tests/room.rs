//! Routers that cannot hold everything: what they refuse, what they let go, and whom they ask.

use super::*;
use crate::wire::Slices;

/// Some 200 names.
const SMALL: usize = 100_000;

fn line_with(memories: &[Option<usize>], desk: Option<usize>) -> Simulator {
    let mut mesh = mesh_with(line(memories.len()), |mesh| {
        for (index, machine) in mesh.machines.iter_mut().enumerate() {
            machine.memory = memories[index];
            machine.settings.is_desk = desk == Some(index);
        }
    });
    mesh.pass(10.0);
    mesh
}

fn long_request(number: usize, is_urgent: bool) -> Value {
    json!({"command": "help", "code": code(number), "need": "x".repeat(500), "urgent": is_urgent})
}

#[test]
fn a_full_router_refuses_a_name_rather_than_lose_one_and_still_takes_help_and_deletions() {
    let mut mesh = line_with(&[Some(SMALL)], None);
    let taken = (0..1000).take_while(|&number| mesh.try_ask(0, safe(number)).is_ok()).count();
    assert_eq!((mesh.try_ask(0, safe(taken)), mesh.sizes()), (Err(Error::Full), vec![taken]));
    assert!(mesh.node(0).board().status.is_full);
    mesh.ask(0, safe(0));
    mesh.ask(0, json!({"command": "help", "code": CODE, "need": "rescue"}));
    mesh.ask(0, json!({"command": "withdraw", "code": code(0)}));
    mesh.pass(60.0);
    assert_eq!((mesh.sizes(), mesh.cost_of(300.0)), (vec![taken + 1], (0, 0)));
}

/// Six routers take a part each, so that none is taken for a flood.
fn town_with_a_small_router() -> Simulator {
    let mut mesh = line_with(&[Some(SMALL), None, None, None, None, None, None], None);
    for number in 0..420 {
        mesh.ask(1 + number % 6, safe(number));
    }
    mesh.pass(120.0);
    mesh
}

#[test]
fn a_small_router_holds_a_part_finds_everyone_and_says_when_it_cannot() {
    let mut mesh = town_with_a_small_router();
    let status = mesh.node(0).board().status.clone();
    assert!(status.share.slices != Slices::ALL && status.records < 300, "{}", status.records);
    assert_eq!(mesh.cost_of(300.0), (0, 0));
    for number in (0..420).step_by(7) {
        let found = mesh.search(0, &name(number));
        assert!(found["count"] == 1 && found["whole"].is_null(), "{found}");
    }
    assert_eq!(mesh.sizes()[0], status.records);

    mesh.power(1, false);
    let found = mesh.search(0, "Nobody Atall");
    assert_eq!([&found["count"], &found["whole"]], [&json!(0), &json!(false)]);
    mesh.pass(30.0);
    let errors: Vec<_> = (0..20).filter_map(|number| mesh.try_ask(0, open(number)).err()).collect();
    assert!(!errors.is_empty() && errors.iter().all(|&error| error == Error::NotHeldHere));
    assert!(mesh.ask(0, safe(1000))["saved"].is_null());
}

#[test]
fn any_entry_is_opened_changed_written_to_and_deleted_at_a_small_router() {
    let mut mesh = town_with_a_small_router();
    for number in 0..8 {
        let id = mesh.search(0, &name(number))["people"][0]["id"].clone();
        mesh.ask(0, json!({"command": "reply", "id": id, "text": "hello"}));
        let change = json!({"command": "update", "code": code(number), "name": name(number), "note": "home"});
        assert_eq!(mesh.ask(0, change)["replies"][0]["text"], "hello");
        mesh.ask(0, json!({"command": "withdraw", "code": code(10 + number)}));
    }
    mesh.pass(30.0);
    for number in 0..8 {
        let person = &mesh.search(6, &name(number))["people"][0];
        assert_eq!([&person["note"], &person["rivals"]], [&json!("home"), &json!([])]);
        assert!((0..7).all(|router| !mesh.files_have(router, &name(10 + number))));
    }
}

#[test]
fn what_was_written_apart_crosses_a_router_that_is_too_small_for_it() {
    let mut mesh = line_with(&[None, Some(SMALL / 4), None], None);
    mesh.radio.set_link(1, 2, 0.0);
    (0..200).for_each(|number| _ = mesh.ask(0, safe(number)));
    mesh.pass(60.0);
    mesh.radio.set_link(1, 2, 1.0);
    mesh.pass(90.0);
    assert_eq!(mesh.sizes()[2], 200);
}

#[test]
fn a_flood_costs_its_sender_and_the_others_keep_their_names_and_take_more() {
    let mut mesh = line_with(&[None, Some(SMALL), None], None);
    (0..40).for_each(|number| _ = mesh.ask(0, safe(number)));
    (1000..1400).for_each(|number| _ = mesh.ask(2, safe(number)));
    mesh.pass(60.0);
    (40..60).for_each(|number| _ = mesh.ask(1, safe(number)));
    mesh.pass(60.0);
    assert_eq!(mesh.cost_of(300.0), (0, 0));
    mesh.power(0, false);
    mesh.power(2, false);
    mesh.pass(30.0);
    assert!((0..60).all(|number| mesh.notes_of(1, &name(number)).len() == 1));
}

#[test]
fn closed_requests_go_before_any_name_and_open_ones_never() {
    let mut mesh = line_with(&[Some(SMALL), None], Some(1));
    (0..50).for_each(|number| _ = mesh.ask(1, long_request(1000 + number, false)));
    for request in &mesh.requests(1)[..30] {
        mesh.ask(1, json!({"command": "done", "id": request["id"]}));
    }
    mesh.pass(20.0);
    assert_eq!(mesh.count(0, EntryKind::REQUEST), 50);
    (0..120).for_each(|number| _ = mesh.ask(1, safe(number)));
    mesh.pass(60.0);
    assert_eq!(mesh.count(0, EntryKind::SAFE), 120);
    assert!(mesh.count(0, EntryKind::REQUEST) < 40);
    (120..600).for_each(|number| _ = mesh.ask(1, safe(number)));
    mesh.pass(60.0);
    assert_eq!(mesh.count(0, EntryKind::REQUEST), 20);
}

#[test]
fn a_router_that_is_full_of_requests_refuses_ordinary_ones_and_keeps_the_urgent() {
    let mut mesh = line_with(&[Some(SMALL)], Some(0));
    let taken = (0..1000)
        .take_while(|&number| mesh.try_ask(0, long_request(number, false)).is_ok())
        .count();
    assert!(taken < 1000 && mesh.requests(0).len() == taken);
    for number in 1000..1010 {
        mesh.ask(0, long_request(number, true));
    }
    assert_eq!(mesh.requests(0).iter().filter(|request| request["urgent"] == true).count(), 10);
}

#[test]
fn a_desk_that_is_too_small_confirms_only_what_it_keeps() {
    let mut mesh = line_with(&[None, Some(SMALL)], Some(1));
    for number in 0..150 {
        mesh.ask(0, long_request(number, false));
        mesh.pass(0.5);
    }
    mesh.pass(100.0);
    let listed = mesh.requests(1).len();
    let arrived =
        (0..150).filter(|&number| mesh.ask(0, open(number))["progress"] == "arrived").count();
    assert!(listed < 150 && (1..=listed).contains(&arrived), "{listed} listed, {arrived} arrived");
    assert!(mesh.node(1).board().status.lacks_help);
}
