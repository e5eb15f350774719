//! The entries that staff make.

use super::operation::operation;
use super::*;

fn registration(name: &str, status: &str, note: &str) -> Value {
    json!({"command": "register", "source": name, "name": name, "status": status, "note": note, "by": "Nurse Ito"})
}

#[test]
fn a_patient_is_shown_only_at_a_desk_and_a_relative_is_sent_there() {
    let (mut with_operation, _) = operation(3);
    with_operation.order(0, "appoint", 1);
    let without = mesh_with(line(3), |mesh| {
        (0..2).for_each(|desk| mesh.machines[desk].settings.is_desk = true)
    });
    for mut mesh in [with_operation, without] {
        mesh.pass(15.0);
        for (name, status) in
            [("Ana Ruiz", "injured"), ("Bob Stone", "deceased"), ("Eva Mora", "child_alone")]
        {
            mesh.ask(0, registration(name, status, "ward seven"));
            mesh.pass(10.0);
            for command in ["search", "people"] {
                let found = mesh.ask(2, json!({"command": command, "q": name}));
                assert_eq!([&found["people"], &found["at_desk"]], [&json!([]), &json!(true)]);
            }
            assert_eq!(mesh.search(1, name)["people"], json!([]));
            let at_desk = &mesh.ask(1, json!({"command": "people", "q": name}))["people"][0];
            assert_eq!(
                [&at_desk["status"], &at_desk["note"], &at_desk["registered_by"]],
                [status, "ward seven", "Nurse Ito"]
            );
            assert_eq!(
                mesh.try_ask(1, json!({"command": "show", "id": at_desk["id"]})),
                Err(Error::UnknownCodeOrId)
            );
        }
        assert!(
            (0..3).all(|router| !mesh.files_have(router, "ward seven")
                && mesh.files_have(router, "Bob Stone"))
        );
        assert_eq!(
            mesh.ask(2, json!({"command": "looking", "code": CODE, "name": "Ana Ruis"}))["at_desk"],
            true
        );
        assert_eq!(mesh.try_ask(2, registration("Li Wei", "safe", "")), Err(Error::NoDesk));
    }
}

#[test]
fn the_latest_word_of_a_desk_stands_and_an_old_list_or_a_stranger_does_not_undo_it() {
    let mut mesh = mesh_with(line(3), |mesh| mesh.machines[2].settings.is_desk = true);
    mesh.found(0, "Valley Relief", &[1]);
    mesh.order(0, "appoint", 1);
    let mut register = |desk, status| {
        let outcome = mesh.ask(desk, registration("Ana Ruiz", status, "gym"))["outcome"].clone();
        mesh.pass(15.0);
        let found = mesh.search(0, "Ana Ruiz");
        (outcome, found["people"][0]["registered_by"].clone(), found["at_desk"] == true)
    };
    assert_eq!(register(0, "safe"), ("added".into(), "Nurse Ito".into(), false));
    assert_eq!(register(1, "safe").0, "unchanged");
    assert_eq!(register(1, "deceased"), ("changed".into(), Value::Null, true));
    assert_eq!(register(0, "safe"), ("outdated".into(), Value::Null, true));
    assert_eq!([register(1, "injured").0, register(1, "deceased").0], ["changed", "outdated"]);
    assert_eq!(register(2, "missing"), ("changed".into(), Value::Null, true));

    mesh.ask(2, registration("Bob Stone", "safe", ""));
    mesh.pass(15.0);
    assert_eq!(mesh.search(0, "Bob Stone")["people"][0]["registered_by"], "");
}
