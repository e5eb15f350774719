//! A form that is sent again: by a reload, after Back, or at the next router.

use super::*;

fn safe_form(name: &str, note: &str) -> Value {
    json!({"command": "safe", "form": FORM, "name": name, "note": note})
}

#[test]
fn a_corrected_name_amends_the_entry_at_any_router_and_another_name_is_another_person() {
    let mut mesh = mesh(line(2));
    let first = mesh.ask(0, safe_form("Amnia Diallo", "mill"));
    mesh.pass(5.0);
    mesh.reboot(1);
    mesh.pass(5.0);
    let second = mesh.ask(1, safe_form("Amina Diallo", "school"));
    assert_eq!(
        [&second["code"], &second["replaced_name"]],
        [&first["code"], &json!("Amnia Diallo")]
    );
    let other = mesh.ask(1, safe_form("Musa Diallo", "school"));
    assert!(other["code"] != first["code"] && other["replaced_name"].is_null());
    assert_eq!(mesh.ask(1, safe_form("Musa Diallo", "school"))["code"], other["code"]);
    mesh.pass(5.0);
    assert_eq!(mesh.notes_of(0, "Diallo"), ["school", "school"]);
}

#[test]
fn the_same_form_at_two_routers_that_are_apart_is_one_entry() {
    let mut mesh = mesh(links(2, &[]));
    let codes = [0, 1].map(|router| mesh.ask(router, safe_form("Amina", "mill"))["code"].clone());
    mesh.radio.set_link(0, 1, 1.0);
    mesh.pass(15.0);
    let found = mesh.search(0, "Amina");
    assert_eq!(
        [&codes[0], &found["count"], &found["people"][0]["rivals"]],
        [&codes[1], &json!(1), &json!([])]
    );
}

#[test]
fn reloading_an_old_page_rolls_no_later_edit_back() {
    let mut mesh = mesh(line(1));
    let mut page = mesh.ask(0, safe_form("Amina", "mill"));
    let code = page["code"].clone();
    let mut changes = Vec::new();
    for note in ["school", "clinic"] {
        changes.push(json!({"command": "update", "code": code, "seen": page["edition"], "name": "Amina", "note": note}));
        page = mesh.ask(0, changes.last().unwrap().clone());
    }
    for again in [safe_form("Amina", "mill"), changes[0].clone()] {
        let entry = &mesh.ask(0, again)["entry"];
        assert_eq!([&entry["note"], &entry["rivals"]], [&json!("clinic"), &json!([])]);
    }
    mesh.ask(0, json!({"command": "withdraw", "code": code}));
    assert_eq!(mesh.try_ask(0, safe_form("Amina", "mill")), Err(Error::CodeUsedUp));
}

#[test]
fn a_message_is_one_at_any_router_and_a_changed_one_keeps_what_it_said() {
    let mut mesh = mesh(line(2));
    let id = mesh.post(0, CODE, "Amina");
    mesh.pass(5.0);
    for (router, text) in [(0, "come home"), (1, "come home"), (1, "come to the mill")] {
        mesh.ask(
            router,
            json!({"command": "reply", "id": id, "form": FORM, "name": "Musa", "text": text}),
        );
    }
    for _ in 0..2 {
        mesh.pass(5.0);
        mesh.ask(0, json!({"command": "reply", "id": id, "name": "Ana", "text": "with no form"}));
    }
    let replies = &mesh.ask(0, json!({"command": "open", "code": CODE}))["replies"];
    assert_eq!(replies.as_array().unwrap().len(), 2);
    assert_eq!(
        [&replies[1]["text"], &replies[1]["earlier"]],
        [&json!("come to the mill"), &json!(["come home"])]
    );
}

#[test]
fn a_changed_help_form_amends_the_request_unless_it_is_plainly_a_neighbours() {
    let mut mesh = mesh_with(line(1), |mesh| mesh.machines[0].settings.is_desk = true);
    let mut send = |need, place, contact| {
        let form = json!({"command": "help", "form": FORM, "need": need, "where": place, "contact": contact});
        mesh.ask(0, form)["code"].clone()
    };
    let first = send("watr", "mill", "");
    assert_eq!(
        [send("water", "mill", "Ana"), send("water", "mill", "Ana 555")],
        [first.clone(), first.clone()]
    );
    assert_ne!(send("insulin", "school", "Musa"), first);
    assert_eq!(mesh.requests(0).len(), 2);
}

#[test]
fn a_form_that_is_used_again_for_a_sister_or_for_a_lesser_need_replaces_nothing() {
    let mut mesh = mesh_with(line(2), |mesh| mesh.machines[1].settings.is_desk = true);
    for name in ["Juan Perez", "Juana Perez", "Mario Perez", "Maria Perez", "Maria Peres"] {
        mesh.ask(0, json!({"command": "safe", "form": FORM, "name": name}));
    }
    assert_eq!(mesh.search(0, "Perez")["count"], 4);

    let form = FORM.replace('0', "1");
    for (need, is_urgent) in [("trapped", true), ("blankets", false)] {
        mesh.ask(0, json!({"command": "help", "form": form, "need": need, "contact": "Ana", "urgent": is_urgent}));
    }
    mesh.pass(15.0);
    assert_eq!(mesh.needs(1), ["blankets", "trapped"]);
}
