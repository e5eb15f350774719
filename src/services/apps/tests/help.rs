//! Requests for help: sent again, amended, and ahead of a crowd.

use super::*;

fn help(place: &str, is_urgent: bool) -> Value {
    json!({"command": "help", "code": CODE, "need": "water", "where": place, "urgent": is_urgent})
}

fn line_with_desk() -> Simulator {
    let mut mesh = mesh_with(line(3), |mesh| mesh.machines[2].settings.is_desk = true);
    mesh.pass(10.0);
    mesh
}

#[test]
fn a_form_that_is_sent_again_with_changes_amends_the_request_even_a_closed_one() {
    let mut mesh = line_with_desk();
    mesh.ask(0, help("mill", false));
    mesh.pass(100.0);
    let first = mesh.requests(2)[0]["id"].clone();
    mesh.ask(2, json!({"command": "answer", "id": first, "text": "tomorrow"}));
    mesh.ask(2, json!({"command": "done", "id": first}));
    mesh.pass(10.0);

    assert_eq!(mesh.ask(1, help("roof", true))["progress"], "waiting");
    mesh.pass(10.0);
    let [request] = &mesh.requests(2)[..] else { panic!("not one request") };
    assert_eq!(
        [&request["where"], &request["urgent"], &request["progress"], &request["unread"]],
        [&json!("roof"), &json!(true), &json!("arrived"), &json!(true)]
    );
    assert!(request["age_s"].as_u64() > Some(100) && mesh.node(2).board().summary.unread == 1);

    let earlier = &request["earlier"][0];
    assert_eq!([&earlier["where"], &earlier["answer"]], ["mill", "tomorrow"]);
    assert_eq!(mesh.try_ask(2, json!({"command": "done", "id": first})), Err(Error::Amended));

    mesh.ask(2, json!({"command": "answer", "id": request["id"], "text": "at once"}));
    mesh.pass(10.0);
    let view = mesh.ask(0, json!({"command": "open", "code": CODE}));
    assert_eq!(
        [&view["progress"], &view["replies"][0]["text"], &view["replies"][1]["text"]],
        ["answered", "tomorrow", "at once"]
    );
}

#[test]
fn the_same_form_at_another_router_is_one_request_whether_or_not_that_has_heard_of_it() {
    for pause_s in [0.0, 10.0] {
        let mut mesh = line_with_desk();
        mesh.ask(0, help("mill", false));
        mesh.pass(pause_s);
        mesh.ask(1, help("mill", false));
        mesh.pass(10.0);
        assert_eq!((mesh.requests(2).len(), mesh.node(2).board().summary.unread), (1, 1));
        mesh.ask(2, json!({"command": "read"}));
        mesh.pass(10.0);
        assert_eq!(mesh.ask(1, help("mill", false))["progress"], "read");
    }
}

#[test]
fn an_urgent_request_passes_a_crowd_and_a_phone_that_has_gone_costs_nothing() {
    let mut mesh = line_with_desk();
    mesh.with_node(1, |node, now| {
        let board = node.board_mut(now);
        let post = |number| json!({"command": "safe", "code": code(number), "name": "Ana"});
        let tickets: Vec<_> =
            (0..).map_while(|number| board.submit(command(&post(number)))).collect();
        assert_eq!(tickets.len(), 300);
        let urgent = json!({"command": "help", "code": CODE, "need": "rescue", "urgent": true});
        let urgent = board.submit(command(&urgent)).unwrap();
        assert!(!board.cancel(urgent));
        assert!(tickets[200..].iter().all(|&ticket| board.cancel(ticket)));
    });
    mesh.pass(1.5);
    assert_eq!(mesh.requests(2)[0]["need"], "rescue");
    mesh.pass(60.0);
    assert_eq!(mesh.ask(0, json!({"command": "search", "q": "Ana"}))["count"], 200);
}

#[test]
fn a_change_at_a_router_that_is_cut_off_is_not_closed_with_the_first_form() {
    let mut mesh = line_with_desk();
    mesh.radio.set_link(0, 1, 0.0);
    mesh.ask(1, help("mill", false));
    mesh.pass(10.0);
    let id = mesh.requests(2)[0]["id"].clone();
    mesh.ask(2, json!({"command": "done", "id": id}));
    mesh.ask(0, help("bridge", true));
    mesh.radio.set_link(0, 1, 1.0);
    mesh.pass(30.0);
    let first = &mesh.requests(2)[0];
    assert_eq!([&first["where"], &first["progress"]], ["bridge", "arrived"]);
    assert!(first["unread"] == true && mesh.progress(0) == "arrived");
}

#[test]
fn a_request_waits_for_a_desk_arrives_sealed_and_is_answered_at_any_router() {
    let mut mesh = mesh(line(5));
    mesh.ask(
        0,
        json!({"command": "help", "code": CODE, "need": "insulin", "people": "2", "where": "mill"}),
    );
    mesh.pass(20.0);
    mesh.reboot(0);
    assert_eq!([mesh.progress(0), mesh.progress(2)], ["waiting"; 2]);
    [3, 4].into_iter().for_each(|desk| mesh.reconfigure(desk, |settings| settings.is_desk = true));
    mesh.pass(12.0);
    assert_eq!((mesh.progress(0), mesh.node(3).board().summary.unread), ("arrived".into(), 1));
    assert!((0..5).all(|router| !mesh.files_have(router, "insulin")));
    assert_eq!(mesh.ask(2, json!({"command": "requests"}))["count"], 0);

    mesh.ask(
        1,
        json!({"command": "help", "code": "000000000000", "need": "rescue", "urgent": true}),
    );
    mesh.power(0, false);
    mesh.pass(1.0);
    let requests = mesh.ask(4, json!({"command": "requests"}))["requests"].clone();
    assert_eq!([&requests[0]["need"], &requests[1]["need"]], ["rescue", "insulin"]);
    mesh.ask(4, json!({"command": "answer", "id": requests[1]["id"], "text": "by noon"}));
    mesh.pass(6.0);
    assert_eq!(mesh.progress(1), "answered");
    mesh.ask(3, json!({"command": "done", "id": requests[1]["id"]}));
    mesh.ask(3, json!({"command": "read"}));
    mesh.pass(6.0);
    let view = mesh.ask(1, json!({"command": "open", "code": CODE}));
    assert_eq!([&view["progress"], &view["replies"][0]["text"]], ["done", "by noon"]);
    assert_eq!([3, 4].map(|desk| mesh.node(desk).board().summary.unread), [0, 1]);
}

#[test]
fn a_request_is_one_record_however_many_desks_read_it_and_then_all_fall_silent() {
    let mut mesh = mesh_with(line(7), |mesh| {
        (1..7).for_each(|desk| mesh.machines[desk].settings.is_desk = true)
    });
    mesh.pass(15.0);
    for number in 0..40 {
        mesh.ask(0, safe(number));
        mesh.ask(0, json!({"command": "help", "code": code(1000 + number), "need": "water"}));
    }
    mesh.pass(60.0);
    for desk in 1..7 {
        assert_eq!(mesh.node(desk).board().summary.unread, 40);
        mesh.ask(desk, json!({"command": "read"}));
        mesh.pass(15.0);
        assert_eq!(mesh.node(desk).board().summary.unread, 0);
    }
    assert_eq!([EntryKind::SAFE, EntryKind::REQUEST].map(|kind| mesh.count(3, kind)), [40, 40]);
    let reports = mesh.count(3, EntryKind::PROGRESS);
    assert!(reports < 3 * 40, "{reports}");
    assert_eq!(mesh.cost_of(300.0), (0, 0));
    mesh.reboot(6);
    assert!(mesh.requests(6).iter().all(|request| request["unread"] == false));
}

#[test]
fn a_second_answer_does_not_take_the_first_away() {
    let mut mesh = line_with_desk();
    mesh.ask(0, help("mill", false));
    mesh.pass(10.0);
    let id = mesh.requests(2)[0]["id"].clone();
    for text in ["stay there", "stay there", "bring a bucket"] {
        mesh.ask(2, json!({"command": "answer", "id": id, "text": text}));
        mesh.pass(2.0);
    }
    mesh.ask(2, json!({"command": "done", "id": id}));
    mesh.pass(10.0);
    let view = mesh.ask(0, json!({"command": "open", "code": CODE}));
    let texts: Vec<_> =
        view["replies"].as_array().unwrap().iter().map(|note| &note["text"]).collect();
    assert_eq!(texts, ["stay there", "bring a bucket"]);
}

#[test]
fn in_a_rush_six_desks_do_not_all_confirm_each_request() {
    let mut mesh = mesh_with(line(6), |mesh| {
        mesh.machines.iter_mut().for_each(|desk| desk.settings.is_desk = true)
    });
    mesh.pass(15.0);
    for number in 0..600 {
        let help = command(&json!({"command": "help", "code": code(number), "need": "water"}));
        mesh.with_node(number % 6, |node, now| node.board_mut(now).submit(help));
    }
    mesh.pass(400.0);
    let reports = mesh.count(0, EntryKind::PROGRESS);
    assert!((600..800).contains(&reports), "{reports}");
}
