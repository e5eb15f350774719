//! Families, and seekers and the sought.

use super::*;

fn names_in(answer: &Value) -> Vec<(&str, bool)> {
    let people = answer["people"].as_array().unwrap().iter();
    people.map(|person| (person["name"].as_str().unwrap(), person["similar"] == true)).collect()
}

#[test]
fn each_of_a_family_is_found_and_one_edit_moves_them_all() {
    let mut mesh = mesh(line(2));
    let family = "Pedro, 7\nLucía Mora";
    mesh.ask(0, json!({"command": "safe", "code": CODE, "name": "Ana Ruiz", "note": "gym", "family": family, "other_names": "Nita"}));
    mesh.pass(10.0);
    // It names no family, as a client of version 0.2 does.
    mesh.ask(1, json!({"command": "update", "code": CODE, "name": "Ana Ruiz", "note": "clinic"}));
    mesh.pass(10.0);
    for name in ["Ana Ruiz", "Pedro Ruiz", "Lucia Mora", "Nita Ruiz"] {
        assert_eq!(mesh.notes_of(0, name), ["clinic"], "{name}");
    }
    let child = &mesh.search(0, "Pedro")["people"][0];
    assert_eq!([&child["with"], &child["details"]["age"]], ["Ana Ruiz", "7"]);
    assert_eq!(mesh.search(0, "Ruiz")["count"], 2);

    mesh.ask(0, json!({"command": "update", "code": CODE, "name": "Ana Ruiz", "family": "Pedro"}));
    let list = mesh.ask(0, json!({"command": "people"}));
    assert_eq!((names_in(&list).len(), &list["gone"][0]["member"]), (2, &json!(2)));
    assert_eq!(mesh.search(0, "Lucia Mora")["count"], 0);
    mesh.ask(0, json!({"command": "withdraw", "code": CODE}));
    mesh.pass(10.0);
    assert_eq!(mesh.ask(1, json!({"command": "people"}))["gone"].as_array().unwrap().len(), 3);
}

#[test]
fn seekers_and_the_sought_are_both_told_and_near_names_stand_apart() {
    let mut mesh = mesh(line(2));
    for (number, name) in ["Mario Lopez", "Ana Maria Silva", "Inés Prieto"].iter().enumerate() {
        mesh.ask(0, json!({"command": "safe", "code": code(number), "name": name, "family": if number == 0 { "Tomás Vega" } else { "" }}));
    }
    for (number, name) in (10..).zip(["Maria Lopez", "Ana Silva", "Inés Prieto Lara", "Tomas Vega"])
    {
        mesh.ask(1, json!({"command": "looking", "code": code(number), "name": name}));
    }
    mesh.pass(10.0);
    for (number, expected) in [
        (10, &[("Mario Lopez", true)][..]),
        (11, &[("Ana Maria Silva", false)]),
        (12, &[("Inés Prieto", true)]),
        (13, &[("Tomás Vega", false)]),
        (0, &[("Tomas Vega", false), ("Maria Lopez", true)]),
        (1, &[("Ana Silva", true)]),
        (2, &[("Inés Prieto Lara", false)]),
    ] {
        assert_eq!(names_in(&mesh.ask(0, open(number))), expected);
    }
}

#[test]
fn someone_who_is_added_to_a_family_during_a_split_stays() {
    let mut mesh = mesh(line(2));
    let edit = |note, family| json!({"command": "update", "code": CODE, "name": "Ana Ruiz", "note": note, "family": family});
    mesh.post(0, CODE, "Ana Ruiz");
    mesh.pass(10.0);
    mesh.radio.set_link(0, 1, 0.0);
    mesh.ask(0, edit("gym", "Pedro, Rosa Vega 80"));
    mesh.pass(5.0);
    mesh.ask(1, edit("clinic", "Pedro"));
    mesh.radio.set_link(0, 1, 1.0);
    mesh.pass(30.0);
    assert_eq!(names_in(&mesh.ask(1, json!({"command": "people"}))).len(), 3);
    let form =
        mesh.ask(1, json!({"command": "open", "code": CODE}))["entry"]["details"]["family"].clone();
    assert!(form.as_str().unwrap().contains("Rosa Vega 80"));
}
