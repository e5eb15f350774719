//! Conversations, and one code for all that a person has.

use super::*;

fn form(number: usize) -> String {
    format!("{number:032}")
}

fn texts(view: &Value) -> Vec<&str> {
    view["replies"].as_array().unwrap().iter().map(|note| note["text"].as_str().unwrap()).collect()
}

fn opening(code: &Value) -> Value {
    json!({"command": "open", "code": code})
}

/// Ana is safe, and a visitor has left a message. Returns the visitor's code, and the conversation.
fn begun() -> (Simulator, Value, Value) {
    let mut mesh = mesh(line(3));
    let id = mesh.post(0, CODE, "Ana Ruiz");
    mesh.pass(10.0);
    let left = mesh.ask(
        2,
        json!({"command": "reply", "id": id, "form": form(0), "name": "Bob", "text": "where?"}),
    );
    mesh.pass(10.0);
    let conversation = mesh.ask(1, opening(&CODE.into()))["replies"][0]["conversation"].clone();
    (mesh, left["code"].clone(), conversation)
}

#[test]
fn both_sides_go_on_at_any_router_and_across_a_split_and_a_second_press_says_nothing_more() {
    let (mut mesh, visitor, conversation) = begun();
    mesh.radio.set_link(1, 2, 0.0);
    for router in [0, 1] {
        mesh.ask(router, json!({"command": "say", "code": CODE, "conversation": conversation, "form": form(1), "text": "the gym"}));
    }
    mesh.pass(5.0);
    mesh.ask(2, json!({"command": "say", "code": visitor, "form": form(2), "text": "hello?"}));
    mesh.radio.set_link(1, 2, 1.0);
    mesh.pass(30.0);
    mesh.ask(0, json!({"command": "say", "code": visitor, "form": form(3), "text": "coming"}));
    mesh.pass(10.0);
    for code in [&visitor, &CODE.into()] {
        assert_eq!(texts(&mesh.ask(1, opening(code))), ["coming", "hello?", "the gym", "where?"]);
    }
    assert_eq!(mesh.ask(1, opening(&CODE.into()))["replies"][0]["name"], "Bob");
    assert!((0..3).all(|router| !mesh.files_have(router, "the gym")));
}

#[test]
fn the_fiftieth_message_pushes_out_none_and_a_visitor_reads_only_their_own() {
    let (mut mesh, visitor, _) = begun();
    let id = mesh.search(0, "Ana")["people"][0]["id"].clone();
    for number in 1..50 {
        mesh.ask(0, json!({"command": "reply", "id": id, "form": form(number), "text": format!("n{number}")}));
        mesh.pass(1.5);
    }
    let mut all = Vec::new();
    loop {
        let page = mesh.ask(0, json!({"command": "open", "code": CODE, "skip": all.len()}));
        all.extend(texts(&page).into_iter().map(String::from));
        assert_eq!(page["older"], 50 - all.len());
        if page["older"] == 0 {
            break;
        }
    }
    assert_eq!([&all[0], &all[49]], ["n49", "where?"]);
    assert_eq!(texts(&mesh.ask(0, opening(&visitor))), ["where?"]);
}

#[test]
fn a_blocked_sender_is_told_and_not_shown_until_that_is_undone() {
    let (mut mesh, visitor, conversation) = begun();
    let view = mesh.ask(0, json!({"command": "block", "code": CODE, "conversation": conversation}));
    assert_eq!((texts(&view).len(), &view["blocked"]), (0, &json!(1)));
    mesh.pass(10.0);
    let again = json!({"command": "say", "code": visitor, "text": "answer me"});
    assert_eq!(mesh.try_ask(2, again.clone()), Err(Error::Blocked));
    assert_eq!(
        mesh.try_ask(2, json!({"command": "unblock", "code": visitor})),
        Err(Error::UnknownCodeOrId)
    );
    mesh.ask(2, json!({"command": "unblock", "code": CODE}));
    mesh.ask(2, again);
    assert_eq!(texts(&mesh.ask(2, opening(&CODE.into()))), ["answer me", "where?"]);
}

#[test]
fn one_code_opens_all_with_the_newest_first_also_after_its_own_entry_is_deleted() {
    let (mut mesh, visitor, conversation) = begun();
    mesh.reconfigure(0, |settings| settings.is_desk = true);
    let asked =
        mesh.ask(2, json!({"command": "help", "form": form(1), "under": visitor, "need": "water"}));
    assert_eq!(asked["folder"]["code"], visitor);
    mesh.ask(
        2,
        json!({"command": "looking", "form": form(2), "under": visitor, "name": "Eva Mora"}),
    );
    mesh.pass(30.0);
    let news = |mesh: &mut Simulator| {
        mesh.ask(1, json!({"command": "open", "code": visitor, "peek": true}))["folder"]["news"]
            .clone()
    };
    let before = news(&mut mesh);
    assert_eq!(mesh.ask(1, opening(&visitor))["folder"]["news"], before);
    mesh.ask(
        0,
        json!({"command": "say", "code": CODE, "conversation": conversation, "text": "the gym"}),
    );
    mesh.pass(30.0);
    assert_ne!(news(&mut mesh), before);
    let id = mesh.requests(0)[0]["id"].clone();
    mesh.ask(0, json!({"command": "answer", "id": id, "text": "at noon"}));
    mesh.pass(10.0);

    let view = mesh.ask(1, opening(&visitor));
    let (folder, items) = (&view["folder"], &view["folder"]["items"]);
    assert_eq!((texts(&view)[0], &folder["newer"]), ("the gym", &json!(1)));
    assert_eq!([&items[0]["latest"]["text"], &items[1]["name"]], ["at noon", "Eva Mora"]);

    mesh.ask(1, json!({"command": "withdraw", "code": CODE}));
    assert_eq!(mesh.ask(1, opening(&visitor))["folder"]["items"].as_array().unwrap().len(), 1);
    let apart = mesh
        .ask(1, json!({"command": "help", "form": form(3), "under": code(99), "need": "rescue"}));
    assert_eq!(
        [&apart["folder"]["is_apart"], &apart["folder"]["code"]],
        [&json!(true), &apart["code"]]
    );
}
