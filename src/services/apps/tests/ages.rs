//! How old things are, what outlasts its life, and which of two edits stands.

use super::*;

#[test]
fn an_open_request_stays_and_goes_on_ageing_until_a_week_after_it_is_closed() {
    let mut mesh = mesh_with(line(3), |mesh| mesh.machines[1].settings.is_desk = true);
    for place in ["mill", "roof"] {
        mesh.ask(0, json!({"command": "help", "code": CODE, "need": "insulin", "where": place}));
    }
    mesh.pass(15.0);
    mesh.pass_days(9);
    mesh.reboot(1);
    let request = mesh.requests(1)[0].clone();
    assert_eq!(request["age_s"].as_u64().unwrap() / u64::from(DAY_S), 9);

    mesh.reconfigure(2, |settings| settings.is_desk = true);
    mesh.pass(30.0);
    assert_eq!(mesh.requests(2)[0]["where"], "roof");
    mesh.ask(2, json!({"command": "done", "id": request["id"]}));
    mesh.pass(15.0);
    mesh.pass_days(6);
    assert_eq!(mesh.progress(0), "done");
    mesh.pass_days(2);
    assert_eq!([0, 1, 2].map(|router| mesh.count(router, EntryKind::REQUEST)), [0; 3]);
    assert_eq!(mesh.progress(0), "done");
}

#[test]
fn a_router_that_slept_for_weeks_brings_back_no_deleted_name_and_reopens_no_request() {
    let mut mesh = mesh_with(line(2), |mesh| mesh.machines[0].settings.is_desk = true);
    mesh.post(1, CODE, "Amina");
    mesh.ask(1, json!({"command": "help", "code": "000000000000", "need": "insulin"}));
    mesh.pass(15.0);
    mesh.power(1, false);
    mesh.ask(0, json!({"command": "withdraw", "code": CODE}));
    let id = mesh.requests(0)[0]["id"].clone();
    mesh.ask(0, json!({"command": "done", "id": id}));
    for _ in 0..4 {
        mesh.pass_days(10);
    }
    mesh.power(1, true);
    for _ in 0..60 {
        mesh.pass(1.0);
        assert_eq!(mesh.node(0).board().summary.unread, 0);
    }
    assert!(mesh.requests(0).iter().all(|request| request["progress"] == "done"));
    assert!(mesh.notes_of(0, "Amina").is_empty() && mesh.notes_of(1, "Amina").is_empty());
}

#[test]
fn of_edits_on_two_sides_of_a_split_the_latest_leads_and_the_other_is_shown_until_the_next_edit() {
    for (early, late) in [(0, 1), (1, 0)] {
        let mut mesh = mesh(line(2));
        mesh.post(0, CODE, "Amina");
        mesh.pass(10.0);
        mesh.radio.set_link(0, 1, 0.0);
        for (router, note) in [(early, "mill"), (early, "school"), (late, "clinic")] {
            mesh.pass(60.0);
            mesh.ask(
                router,
                json!({"command": "update", "code": CODE, "name": "Amina", "note": note}),
            );
        }
        mesh.radio.set_link(0, 1, 1.0);
        mesh.pass(20.0);
        assert_eq!([mesh.notes_of(0, "Amina"), mesh.notes_of(1, "Amina")], [["clinic"]; 2]);
        let rivals = mesh.search(early, "Amina")["people"][0]["rivals"].clone();
        assert_eq!((&rivals[0]["note"], rivals.as_array().unwrap().len()), (&json!("school"), 1));

        mesh.ask(
            early,
            json!({"command": "update", "code": CODE, "name": "Amina", "note": "home"}),
        );
        mesh.pass(10.0);
        let person = &mesh.search(late, "Amina")["people"][0];
        assert_eq!([&person["note"], &person["rivals"]], [&json!("home"), &json!([])]);
    }
}

fn hours_and_bound(shown: &Value) -> (u64, bool) {
    ((shown["age_s"].as_u64().unwrap() + 60) / 3600, shown["age_at_least"] == true)
}

#[test]
fn a_request_that_slept_through_the_night_has_its_true_age_at_the_desk() {
    let mut mesh = mesh_with(line(3), |mesh| {
        mesh.machines[0].settings.serves_phones = true;
        mesh.machines[2].settings.is_desk = true;
    });
    mesh.pass(10.0);
    mesh.radio.set_link(0, 1, 0.0);
    mesh.ask(0, json!({"command": "help", "code": CODE, "need": "insulin"}));
    mesh.power(0, false);
    (1..3).for_each(|router| mesh.with_store(router, |store| store.skip_time(12 * 3600)));
    mesh.pass(30.0);
    mesh.power(0, true);
    assert_eq!(hours_and_bound(&mesh.ask(0, json!({"command": "open", "code": CODE}))), (0, true));
    mesh.radio.set_link(0, 1, 1.0);
    mesh.pass(20.0);
    assert_eq!(hours_and_bound(&mesh.requests(2)[0]), (12, false));
    mesh.reboot(2);
    mesh.pass(20.0);
    assert_eq!(hours_and_bound(&mesh.requests(2)[0]), (12, false));
}

#[test]
fn an_age_that_nobody_knows_is_called_a_lower_bound_everywhere() {
    let mut mesh = mesh(links(2, &[]));
    mesh.post(0, CODE, "Amina");
    mesh.with_store(0, |store| store.skip_time(2 * 3600));
    mesh.pass(1.0);
    mesh.reboot(0);
    mesh.radio.set_link(0, 1, 1.0);
    mesh.pass(20.0);
    assert_eq!(hours_and_bound(&mesh.search(1, "Amina")["people"][0]), (2, true));
}

#[test]
fn a_name_goes_after_thirty_days_that_the_router_has_counted_itself() {
    let mut mesh = mesh(line(2));
    mesh.post(0, CODE, "Amina");
    mesh.pass(10.0);
    // The other's clock races, which is as good as a lie.
    mesh.with_store(0, |store| store.skip_time(40 * DAY_S));
    mesh.reboot(1);
    mesh.pass(700.0);
    assert_eq!(mesh.sizes(), [0, 1]);
    mesh.pass_days(30);
    assert_eq!((mesh.sizes(), mesh.files_have(1, "Amina")), (vec![0, 0], false));
}
