//! What a visitor from the internet is shown.

use serde_json::{Value, json};

use super::harness::{code, column, command};
use crate::lab::simulator::Simulator;
use crate::mesh::tests::{line, mesh_with};
use crate::services::apps::{Command, Error};

impl Simulator {
    fn visit(&mut self, question: Value) -> Result<Value, Error> {
        self.try_command(0, Command::FromOutside(command(&question).into()))
    }

    fn found_outside(&mut self, name: &str) -> Value {
        self.visit(json!({"command": "search", "q": name})).unwrap()
    }

    fn write_entry(
        &mut self,
        router: usize,
        method: &str,
        number: usize,
        name: &str,
        outside: bool,
    ) -> Value {
        let question = json!({"command": method, "code": code(number), "name": name, "age": "", "outside": outside});
        self.ask(router, question)["entry"]["id"].clone()
    }
}

fn desk() -> Simulator {
    mesh_with(line(2), |mesh| mesh.machines[0].settings.is_desk = true)
}

#[test]
fn only_those_who_agreed_are_shown_and_nothing_hints_at_the_others() {
    let mut mesh = desk();
    let nobody = mesh.found_outside("Amina Rahman");
    let private = mesh.write_entry(0, "safe", 1, "Amina Rahman", false);
    let hidden = mesh.write_entry(0, "safe", 2, "Amina Rahman", true);
    mesh.ask(0, json!({"command": "hide", "id": hidden}));
    for status in ["safe", "deceased"] {
        mesh.ask(0, json!({"command": "register", "status": status, "name": "Amina Rahman", "note": status, "outside": true}));
    }
    assert_eq!(mesh.found_outside("Amina Rahman"), nobody);
    for method in ["show", "reply"] {
        let refusal = mesh.visit(json!({"command": method, "id": private, "text": "hello"}));
        assert_eq!(refusal, Err(Error::UnknownCodeOrId));
    }
    let seeking = json!({"command": "looking", "code": code(3), "name": "Amina Rahman"});
    assert_eq!(mesh.visit(seeking).unwrap()["people"], json!([]));

    let shown = mesh.write_entry(0, "safe", 4, "Amina Rahman", true);
    assert_eq!(column(&mesh.found_outside("Amina Rahman")["people"], "id"), [shown]);
    assert_eq!(mesh.search(0, "Amina Rahman")["count"], 4);
}

#[test]
fn taking_consent_back_ends_a_conversation_even_against_an_edit_made_apart() {
    let mut mesh = desk();
    let id = mesh.write_entry(1, "safe", 1, "Amina Rahman", true);
    mesh.pass(5.0);
    let visitor =
        mesh.visit(json!({"command": "reply", "id": id, "text": "hello"})).unwrap()["code"].clone();
    assert!(mesh.visit(json!({"command": "open", "code": visitor})).is_ok());
    mesh.radio.set_link(0, 1, 0.0);
    mesh.pass(20.0);
    mesh.write_entry(1, "update", 1, "Amina Rahman", false);
    mesh.pass(20.0);
    mesh.write_entry(0, "update", 1, "Amina S Rahman", true);
    mesh.radio.set_link(0, 1, 1.0);
    mesh.pass(20.0);
    assert_eq!(mesh.found_outside("Amina Rahman")["count"], 0);
    assert_eq!(mesh.visit(json!({"command": "open", "code": visitor})), Err(Error::Withdrawn));
}

#[test]
fn a_requests_code_opens_nothing_outside() {
    let mut mesh = desk();
    mesh.ask_for(0, 1, "insulin");
    assert_eq!(
        mesh.visit(json!({"command": "open", "code": code(1)})),
        Err(Error::UnknownCodeOrId)
    );
}
