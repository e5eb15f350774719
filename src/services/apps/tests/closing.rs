//! The end of an operation, and the wiping of one router.

use super::operation::operation;
use super::*;

fn close() -> Value {
    json!({"command": "operation_close", "yes": true})
}

fn confirmed(mesh: &mut Simulator, router: usize) -> usize {
    let view = mesh.ask(router, json!({"command": "operation"}));
    view["routers"].as_array().unwrap().iter().filter(|router| router["erased"] == true).count()
}

fn holds_anything(mesh: &mut Simulator, router: usize) -> bool {
    let kinds = [EntryKind::SAFE, EntryKind::REQUEST, EntryKind::PROGRESS, EntryKind::GRANT];
    mesh.files_have(router, "Person") || kinds.iter().any(|&kind| mesh.count(router, kind) > 0)
}

#[test]
fn closing_erases_every_enrolled_router_also_weeks_later_and_outsiders_bring_nothing_back() {
    let mut mesh = mesh(line(4));
    mesh.found(0, "Valley Relief", &[1, 3]);
    (0..30).for_each(|number| _ = mesh.ask(number % 4, safe(number)));
    mesh.ask(1, json!({"command": "help", "code": CODE, "need": "rescue", "urgent": true}));
    mesh.pass(30.0);
    mesh.power(3, false);
    assert_eq!(mesh.try_ask(1, close()), Err(Error::NoSecret));
    mesh.ask(0, close());
    mesh.pass(20.0);
    assert_eq!([0, 1, 2].map(|router| holds_anything(&mut mesh, router)), [false, false, true]);
    assert_eq!(confirmed(&mut mesh, 0), 2);

    mesh.ask(2, safe(99));
    mesh.pass_days(21);
    assert_eq!(mesh.count(2, EntryKind::REQUEST), 0);
    mesh.power(3, true);
    mesh.reboot(0);
    mesh.pass(60.0);
    assert_eq!([0, 1, 3].map(|router| holds_anything(&mut mesh, router)), [false; 3]);
    assert_eq!(confirmed(&mut mesh, 0), 3);
    assert_eq!(mesh.search(1, &name(99))["count"], 0);
    assert_eq!(mesh.try_ask(1, safe(100)), Err(Error::Closed));
    assert_eq!(mesh.ask(0, json!({"command": "operation"}))["has_secret"], false);
    mesh.pass(60.0);
    assert_eq!(mesh.cost_of(300.0), (0, 0));
}

#[test]
fn a_power_cut_at_any_moment_of_the_erasing_confirms_nothing_untruly_and_it_goes_on() {
    for millis in (0..400).step_by(20) {
        let (mut mesh, _) = operation(2);
        mesh.ask(1, safe(1));
        mesh.stock(1, 0..600);
        mesh.pass(10.0);
        mesh.ask(0, close());
        mesh.pass(f64::from(millis) / 1000.0);
        mesh.power(1, false);
        assert!(confirmed(&mut mesh, 0) < 2 || !mesh.files_have(1, "Some Body"), "{millis}");
        mesh.power(1, true);
        mesh.pass(30.0);
        assert!(!mesh.files_have(1, "Some Body") && !holds_anything(&mut mesh, 1), "{millis}");
        assert_eq!(confirmed(&mut mesh, 0), 2, "{millis}");
    }
}

#[test]
fn the_founder_of_a_closed_operation_can_found_another() {
    let (mut mesh, _) = operation(2);
    mesh.ask(0, close());
    mesh.pass(15.0);
    mesh.found(0, "Next Flood", &[1]);
    mesh.ask(1, safe(1));
    mesh.ask_for(1, 2, "water");
    mesh.pass(20.0);
    assert_eq!(
        (mesh.needs(0), &mesh.search(0, &name(1))["count"]),
        (vec!["water".into()], &json!(1))
    );
}

#[test]
fn a_wipe_erases_one_router_with_its_secret_and_leaves_the_others() {
    let (mut mesh, _) = operation(2);
    mesh.ask(0, safe(1));
    mesh.ask_for(1, 2, "water");
    mesh.pass(15.0);
    let wiped = mesh.ask(0, json!({"command": "wipe", "yes": true}));
    assert!(wiped["saved"].is_null() && !mesh.files_have(0, "Person"));
    mesh.ask(1, safe(3));
    mesh.pass(60.0);
    assert_eq!((mesh.sizes()[0], &mesh.search(1, &name(1))["count"]), (0, &json!(1)));
    assert_eq!(mesh.try_ask(0, safe(4)), Err(Error::Wiped));

    mesh.power(1, false);
    mesh.reboot(0);
    assert!(mesh.ask(0, json!({"command": "operation"}))["operation"].is_null());
    assert!(!holds_anything(&mut mesh, 0));
}
