//! One history of a request at every desk, and what its sender can add.

use super::*;
use crate::mesh::Purpose;
use crate::services::apps::desks::Desks;
use crate::services::apps::events::Content;
use crate::services::apps::{Act, Code, grants, help, reading_keys};

fn reply(text: &str) -> Value {
    json!({"command": "follow_up", "code": code(1), "text": text})
}

#[test]
fn each_desk_sees_what_the_other_has_done_and_by_whom_also_when_that_is_off() {
    let mut mesh = two_desks();
    let id = mesh.request(1, "insulin");
    for (action, text) in
        [("claim", ""), ("rank", "high"), ("note", "ring twice"), ("answer", "Stay home")]
    {
        mesh.handle(0, &id, action, text);
        mesh.handle(0, &id, action, text);
    }
    mesh.pass(5.0);
    mesh.power(0, false);
    mesh.reboot(2);
    mesh.pass(10.0);
    let case = mesh.case(2, "insulin");
    assert_eq!(column(&case["history"], "text"), ["Helper0", "high", "ring twice", "Stay home"]);
    assert_eq!(column(&case["history"], "by"), ["Helper0"; 4]);
    assert_eq!(
        [&case["answer"], &case["rank"], &case["claimed_by"][0]],
        ["Stay home", "high", "Helper0"]
    );
    assert!((0..3).all(
        |router| !mesh.files_have(router, "ring twice") && !mesh.files_have(router, "Helper0")
    ));

    mesh.handle(2, &id, "answer", "A nurse comes");
    mesh.pass(5.0);
    assert_eq!(mesh.case(2, "insulin")["conflicts"], json!([]));
    assert_eq!(column(&mesh.ask(1, open(1))["replies"], "text"), ["Stay home", "A nurse comes"]);
}

#[test]
fn answers_that_were_given_apart_are_both_kept_and_flagged_until_one_settles_them() {
    let mut mesh = two_desks();
    let id = mesh.request(1, "insulin");
    mesh.split(true);
    for (desk, answer) in [(0, "Stay home"), (2, "Walk to the clinic")] {
        mesh.handle(desk, &id, "answer", answer);
        mesh.handle(desk, &id, "claim", "");
        mesh.reboot(desk);
    }
    mesh.split(false);
    let [near, far] = [0, 2].map(|desk| mesh.case(desk, "insulin"));
    assert_eq!([&near["conflicts"], &far["conflicts"]], [&json!(["answer", "claim"]); 2]);
    assert_eq!(column(&near["history"], "text"), column(&far["history"], "text"));
    assert_eq!(mesh.ask(1, open(1))["replies"].as_array().unwrap().len(), 2);

    mesh.handle(2, &id, "answer", "Stay home");
    mesh.handle(2, &id, "claim", "");
    mesh.pass(5.0);
    assert_eq!(mesh.case(0, "insulin")["conflicts"], json!([]));
}

#[test]
fn an_answer_from_a_page_that_had_not_shown_the_last_one_is_a_conflict() {
    let mut mesh = two_desks();
    let id = mesh.request(1, "insulin");
    for text in ["Stay home", "Walk", "Walk"] {
        mesh.ask(0, json!({"command": "answer", "id": id, "text": text, "seen": ""}));
    }
    let case = mesh.case(0, "insulin");
    assert_eq!(
        (&case["conflicts"], column(&case["history"], "text").len()),
        (&json!(["answer"]), 2)
    );
    mesh.handle(0, &id, "settle", "");
    assert_eq!(mesh.case(0, "insulin")["conflicts"], json!([]));
}

#[test]
fn any_desk_reopens_and_an_answer_neither_reopens_nor_closes_again() {
    let mut mesh = two_desks();
    let id = mesh.request(1, "insulin");
    mesh.handle(0, &id, "close", "");
    mesh.handle(0, &id, "answer", "One more thing");
    mesh.pass(5.0);
    assert_eq!(
        [&mesh.case(2, "insulin")["progress"], &mesh.ask(1, open(1))["progress"]],
        ["done"; 2]
    );

    mesh.split(true);
    mesh.handle(2, &id, "reopen", "");
    mesh.handle(0, &id, "answer", "And another");
    mesh.split(false);
    mesh.pass_days(8);
    mesh.pass(700.0);
    assert_eq!(
        [&mesh.case(0, "insulin")["progress"], &mesh.ask(1, open(1))["progress"]],
        ["answered"; 2]
    );

    mesh.handle(0, &id, "close", "");
    mesh.pass(10.0);
    assert_eq!(mesh.case(2, "insulin")["progress"], "done");
    mesh.pass_days(8);
    mesh.pass(700.0);
    assert_eq!([EntryKind::REQUEST, EntryKind::ACTION].map(|kind| mesh.count(1, kind)), [0, 0]);
}

#[test]
fn a_sender_sees_what_they_sent_replies_at_any_router_and_calls_it_off() {
    let mut mesh = two_desks();
    mesh.ask(1, json!({"command": "help", "code": code(1), "water": true, "food": true}));
    mesh.pass(10.0);
    let id = mesh.case(0, "water, food")["id"].clone();
    mesh.handle(0, &id, "answer", "Which floor?");
    mesh.pass(5.0);
    for router in [2, 1, 1] {
        mesh.ask(router, reply("Third floor"));
    }
    mesh.ask(
        1,
        json!({"command": "follow_up", "code": code(1), "text": "Mill Lane 4", "is_place": true}),
    );
    mesh.pass(1.0);
    let case = mesh.case(0, "water, food");
    assert_eq!(column(&case["history"], "text"), ["Which floor?", "Third floor", "Mill Lane 4"]);
    assert_eq!(
        [&case["where"], &case["id"], &case["unread"]],
        [&json!("Mill Lane 4"), &id, &json!(true)]
    );
    assert_eq!(mesh.node(0).board().summary.unread, 1);
    let unaware =
        json!({"command": "done", "id": id, "seen": case["history"][0]["id"].to_string()});
    assert_eq!(mesh.try_ask(0, unaware), Err(Error::SenderHasWritten));

    let view = mesh.ask(2, open(1));
    assert_eq!(
        [&view["sent"]["kinds"], &view["sent"]["where"]],
        [&json!(["water", "food"]), &json!("Mill Lane 4")]
    );
    assert_eq!(column(&view["replies"], "text"), ["Which floor?", "Third floor", "Mill Lane 4"]);
    assert!(!mesh.files_have(1, "Third floor"));

    // The same words answer another question.
    mesh.handle(0, &id, "answer", "And the children?");
    mesh.pass(5.0);
    assert_eq!(mesh.ask(1, reply("Third floor"))["replies"].as_array().unwrap().len(), 5);

    assert_eq!(mesh.ask(1, json!({"command": "cancel", "code": code(1)}))["progress"], "cancelled");
    mesh.pass(1.0);
    let case = mesh.case(2, "water, food");
    assert_eq!([&case["progress"], &case["unread"]], [&json!("cancelled"), &json!(true)]);
    mesh.pass(10.0);
    assert_eq!(mesh.ask(0, open(1))["progress"], "cancelled");
    mesh.pass_days(8);
    mesh.pass(700.0);
    assert_eq!([EntryKind::REQUEST, EntryKind::FOLLOW_UP].map(|kind| mesh.count(1, kind)), [0, 0]);
}

#[test]
fn a_stranger_can_neither_call_a_request_off_nor_add_to_its_history() {
    let mut mesh = two_desks();
    mesh.found(0, "Relief", &[2]);
    mesh.order(0, "appoint", 2);
    mesh.ask_for(2, 1, "insulin");
    mesh.ask_for(2, 2, "water");
    mesh.ask(2, json!({"command": "cancel", "code": code(2)}));
    mesh.pass(10.0);
    let id = mesh.case(0, "insulin")["id"].clone();
    mesh.handle(0, &id, "note", "once");
    mesh.pass(10.0);
    let (thread, action) = mesh.overhear(1, EntryKind::ACTION);
    let (_, cancelling) = mesh.overhear(1, EntryKind::FOLLOW_UP);
    for (kind, fields) in [(EntryKind::ACTION, action), (EntryKind::FOLLOW_UP, cancelling)] {
        mesh.sign(1, kind, thread, &fields.each_ref().map(Vec::as_slice));
    }
    mesh.pass(10.0);
    let case = mesh.case(2, "insulin");
    assert_eq!(
        (column(&case["history"], "text"), &case["progress"]),
        (vec!["once".into()], &json!("read"))
    );
}

#[test]
fn a_revoked_desks_history_stands_and_it_reads_no_later_note() {
    let mut mesh = two_desks();
    mesh.found(0, "Relief", &[1, 2]);
    mesh.order(0, "appoint", 2);
    let id = mesh.request(1, "insulin");
    mesh.handle(2, &id, "note", "before");
    mesh.pass(10.0);
    mesh.order(0, "revoke", 2);
    mesh.handle(0, &id, "note", "after");
    mesh.order(0, "appoint", 1);
    mesh.pass(20.0);
    assert_eq!(column(&mesh.case(1, "insulin")["history"], "text"), ["before", "after"]);
    let readable = mesh.with_store(2, |store| {
        let actions =
            store.records_from(EntryId(0)).filter(|record| record.kind() == EntryKind::ACTION);
        let key_ids = actions.filter_map(reading_keys::reading_key_of);
        key_ids.filter(|&id| grants::open_own(store, id, &|_| true).is_some()).count()
    });
    assert_eq!(readable, 1);
    // The key to its follow-ups is inside the request.
    assert_eq!(mesh.readable_when_taken(2), 1);
}

#[test]
fn a_listing_reaches_all_while_some_are_closed_and_then_only_what_has_changed() {
    let mut mesh = two_desks();
    for number in 0..450 {
        mesh.ask_for(0, number, "water");
    }
    mesh.pass(60.0);
    for since in [json!(""), Value::Null] {
        let (mut ids, mut after) = (std::collections::BTreeSet::new(), json!(""));
        while !after.is_null() {
            let page = mesh.ask(0, json!({"command": "requests", "after": after, "since": since}));
            let of_page = column(&page["requests"], "id");
            mesh.ask(0, json!({"command": "done", "id": of_page.last()}));
            ids.extend(of_page);
            after = page["next"].clone();
        }
        assert_eq!(ids.len(), 450);
    }
    mesh.pass(30.0);
    let page = mesh.ask(0, json!({"command": "requests"}));
    let (unread, shown) = (mesh.node(0).board().summary.unread, column(&page["requests"], "id"));
    mesh.ask(0, json!({"command": "read", "id": shown[..3].join(" ")}));
    assert_eq!(mesh.node(0).board().summary.unread, unread - 3);
    let changes = json!({"command": "requests", "since": page["revision"]});
    assert_eq!(mesh.ask(0, changes.clone())["requests"].as_array().unwrap().len(), 3);
    mesh.reboot(0);
    mesh.pass(60.0);
    assert!(mesh.ask(0, changes)["next"].is_string());
}

#[test]
fn a_request_is_merged_only_into_another_that_is_open() {
    let mut mesh = two_desks();
    let [first, repeat] =
        [(1, "roof"), (2, "the roof")].map(|(number, need)| mesh.request(number, need));
    let merge = |id: &Value, into: &Value| json!({"command": "handle", "id": id, "action": "merge", "text": into});
    assert_eq!(mesh.try_ask(0, merge(&first, &first)), Err(Error::CannotMerge));
    mesh.ask(0, merge(&repeat, &first));
    mesh.pass(5.0);
    assert_eq!(mesh.case(2, "the roof")["merged_into"], first);
    assert_ne!(mesh.ask(1, open(2))["progress"], "done");
    mesh.handle(2, &repeat, "unmerge", "");
    mesh.handle(2, &first, "close", "");
    assert_eq!(mesh.case(2, "the roof")["merged_into"], "");
    assert_eq!(mesh.try_ask(2, merge(&repeat, &first)), Err(Error::CannotMerge));
}

#[test]
fn an_answer_that_is_repeated_to_settle_a_conflict_is_the_senders_last_line() {
    let mut mesh = two_desks();
    let id = mesh.request(1, "insulin");
    mesh.split(true);
    mesh.handle(0, &id, "answer", "Stay home");
    mesh.pass(5.0);
    mesh.handle(2, &id, "answer", "Walk");
    mesh.split(false);
    mesh.handle(0, &id, "answer", "Stay home");
    mesh.pass(5.0);
    assert_eq!(
        column(&mesh.ask(1, open(1))["replies"], "text"),
        ["Stay home", "Walk", "Stay home"]
    );
}

#[test]
fn what_was_written_or_assigned_out_of_sight_of_a_closing_is_flagged() {
    let mut mesh = two_desks();
    let id = mesh.request(1, "roof");
    mesh.ask(2, json!({"command": "team", "action": "add", "name": "Boat"}));
    mesh.split(true);
    mesh.handle(2, &id, "assign", "Boat");
    mesh.ask(2, reply("The water is rising"));
    mesh.pass(60.0);
    mesh.handle(0, &id, "close", "");
    mesh.split(false);
    let flags = |case: Value| json!([case["awaits_desk"], case["conflicts"]]);
    assert_eq!(flags(mesh.case(0, "roof")), json!([true, ["close"]]));
    mesh.handle(0, &id, "note", "They are safe");
    assert_eq!(flags(mesh.case(0, "roof")), json!([false, []]));
}

#[test]
fn a_settlement_does_not_cover_an_answer_that_it_had_not_seen() {
    let mut mesh = two_desks();
    let id = mesh.request(1, "insulin");
    for text in ["Stay home", "Stay in"] {
        mesh.ask(0, json!({"command": "answer", "id": id, "text": text, "seen": ""}));
    }
    mesh.pass(5.0);
    mesh.split(true);
    mesh.handle(0, &id, "settle", "");
    mesh.handle(2, &id, "answer", "Walk");
    mesh.split(false);
    assert_eq!(mesh.case(0, "insulin")["conflicts"], json!(["answer"]));
}

#[test]
fn whoever_can_read_a_request_still_cannot_call_it_off() {
    let mut mesh = two_desks();
    mesh.request(1, "insulin");
    mesh.with_store(2, |store| {
        let code_key = Code::parse(&code(1)).unwrap().keys(store).public();
        let destination = help::destination(store, &[code_key]).unwrap();
        let signature = Some(store.host.keys.sign(Purpose::Cancellation, &[]));
        let content = Content { act: Act::Cancel, signature, ..Content::default() };
        destination.add_follow_up(store, &Desks::default(), None, &content).unwrap();
    });
    mesh.pass(10.0);
    assert_eq!(mesh.count(0, EntryKind::FOLLOW_UP), 1);
    assert_eq!(mesh.case(0, "insulin")["progress"], "arrived");
}
