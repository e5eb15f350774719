//! Teams in the field, and the helpers' codes.

use super::*;
use crate::lab::scene::Stage;
use crate::services::apps::Code;

impl Simulator {
    /// Returns its code.
    fn add_team(&mut self, desk: usize, name: &str) -> Value {
        let code =
            self.ask(desk, json!({"command": "team", "action": "add", "name": name}))["code"]
                .clone();
        self.pass(10.0);
        code
    }

    fn jobs(&mut self, router: usize, code: &Value) -> Vec<String> {
        let page = self.ask(router, json!({"command": "open", "code": code}));
        let need = |job: &Value| job["request"]["need"].as_str().unwrap().to_owned();
        page["jobs"].as_array().unwrap().iter().map(need).collect()
    }
}

#[test]
fn a_team_sees_its_jobs_and_no_others_at_any_router_and_reports_on_them() {
    let mut mesh = two_desks();
    let [boat, nurse] = ["Boat", "Nurse"].map(|name| mesh.add_team(0, name));
    let [roof, insulin, _] = [(1, "roof"), (2, "insulin"), (3, "water")]
        .map(|(number, need)| mesh.request(number, need));
    mesh.handle(2, &roof, "assign", "boat");
    mesh.handle(2, &roof, "note", "for staff");
    mesh.handle(0, &insulin, "assign", "Nurse");
    mesh.ask(1, json!({"command": "follow_up", "code": code(1), "text": "Third floor"}));
    mesh.ask(0, json!({"command": "team", "action": "tell", "name": "Boat", "text": "Take ropes"}));
    mesh.pass(10.0);
    assert_eq!([mesh.jobs(1, &boat), mesh.jobs(1, &nurse)], [["roof"], ["insulin"]]);

    mesh.ask(1, json!({"command": "job", "code": boat, "id": roof}));
    mesh.ask(1, json!({"command": "job", "code": boat, "id": insulin, "is_done": true}));
    mesh.ask(1, json!({"command": "follow_up", "code": boat, "text": "We have some"}));
    let page = mesh.ask(1, json!({"command": "job", "code": boat, "id": roof, "is_done": true}));
    assert_eq!(
        [&page["jobs"][0]["state"], &page["jobs"][0]["notes"][0]["text"]],
        ["finish", "Third floor"]
    );
    assert!(!page.to_string().contains("for staff") && !mesh.files_have(1, "ropes"));
    mesh.pass(2.0);
    let case = mesh.case(0, "roof");
    assert_eq!(
        column(&case["history"], "action"),
        ["assign", "note", "reply", "set_out", "finish"]
    );
    assert_eq!([&case["awaits_desk"], &mesh.case(0, "insulin")["awaits_desk"]], [true, false]);
    let teams =
        mesh.ask(2, json!({"command": "team", "action": "show", "name": "Boat"}))["teams"].clone();
    let shown = teams.as_array().unwrap().iter().find(|team| team["name"] == "Boat").unwrap();
    assert_eq!(column(&shown["replies"], "text"), ["Take ropes", "We have some"]);

    mesh.handle(0, &roof, "close", "");
    mesh.ask(2, json!({"command": "team", "action": "disband", "name": "Nurse"}));
    mesh.pass(10.0);
    assert!(mesh.jobs(1, &boat).is_empty());
    assert_eq!(mesh.try_ask(1, json!({"command": "open", "code": nurse})), Err(Error::Disbanded));
}

#[test]
fn a_job_follows_its_request_when_that_is_amended_given_to_another_or_called_off() {
    let mut mesh = two_desks();
    let [boat, truck] = ["Boat", "Truck"].map(|name| mesh.add_team(0, name));
    let id = mesh.request(1, "roof");
    mesh.split(true);
    mesh.handle(0, &id, "assign", "Boat");
    mesh.handle(2, &id, "assign", "Truck");
    mesh.split(false);
    assert_eq!(mesh.case(0, "roof")["conflicts"], json!(["assign"]));

    let id = mesh.request(1, "roof and water");
    assert_eq!([mesh.jobs(1, &boat), mesh.jobs(1, &truck)], [["roof and water"]; 2]);
    mesh.handle(0, &id, "assign", "Truck");
    mesh.pass(10.0);
    assert_eq!((mesh.jobs(1, &boat).len(), mesh.jobs(1, &truck).len()), (0, 1));
    assert_eq!(mesh.case(2, "roof and water")["conflicts"], json!([]));

    mesh.ask(1, json!({"command": "cancel", "code": code(1)}));
    assert!(mesh.jobs(1, &truck).is_empty());
    assert_eq!(mesh.ask(1, json!({"command": "open", "code": truck}))["ended"], 1);
    mesh.pass(10.0);
    assert_eq!(mesh.cost_of(300.0), (0, 0));
}

#[test]
fn a_helpers_code_is_for_one_desk_outlasts_a_power_cut_expires_and_is_revoked() {
    let mut mesh = two_desks();
    let add =
        |name| json!({"command": "helper", "action": "add", "name": name, "lifetime_s": DAY_S});
    let [ana, ben] = ["Ana", "Ben"]
        .map(|name| Code::parse(mesh.ask(0, add(name))["code"].as_str().unwrap()).unwrap());
    let admits = |mesh: &Simulator, desk: usize, code| {
        mesh.node(desk)
            .board()
            .summary
            .timed
            .passes
            .iter()
            .any(|pass| pass.admits(mesh.now(), code))
    };
    mesh.reboot(0);
    mesh.pass(10.0);
    assert!(admits(&mesh, 0, ana) && admits(&mesh, 0, ben) && !admits(&mesh, 2, ana));
    assert_eq!(mesh.try_ask(1, add("Eve")), Err(Error::NoDesk));
    mesh.ask(0, json!({"command": "helper", "action": "revoke", "name": "ben"}));
    assert!(admits(&mesh, 0, ana) && !admits(&mesh, 0, ben));

    mesh.power(0, false);
    mesh.pass_days(2);
    mesh.power(0, true);
    mesh.pass(30.0);
    assert!(!admits(&mesh, 0, ana));
}
