//! What is called saved is on flash, and what is deleted is not.

use super::*;

#[test]
fn a_post_that_finds_no_room_says_so_and_is_saved_once_there_is_some() {
    let mut mesh = mesh(line(1));
    assert!(mesh.ask(0, safe(1))["saved"].is_null());
    mesh.machines[0].disk.is_full = true;
    assert_eq!(mesh.ask(0, safe(2))["saved"], false);
    assert_eq!(mesh.ask(0, open(2))["saved"], false);
    assert!(mesh.ask(0, open(1))["saved"].is_null());
    let help = json!({"command": "help", "code": CODE, "need": "rescue"});
    for _ in 0..2 {
        assert_eq!(mesh.ask(0, help.clone())["saved"], false);
    }
    assert_eq!(mesh.node(0).board().status.unsaved, 2);

    mesh.machines[0].disk.is_full = false;
    mesh.pass(35.0);
    assert_eq!(mesh.node(0).board().status.unsaved, 0);
    mesh.reboot(0);
    assert_eq!(mesh.sizes(), [3]);
}

#[test]
fn a_deletion_that_finds_no_room_says_so_each_time() {
    let mut mesh = mesh(line(1));
    mesh.post(0, CODE, "Amina");
    mesh.machines[0].disk.is_full = true;
    for _ in 0..2 {
        assert_eq!(mesh.ask(0, json!({"command": "withdraw", "code": CODE}))["saved"], false);
    }
}

#[test]
fn a_deleted_name_leaves_every_file_in_all_its_editions_and_harms_no_other() {
    let mut mesh = mesh(line(3));
    mesh.post(0, CODE, "Amina Diallo");
    mesh.ask(1, safe(1));
    mesh.pass(15.0);
    mesh.ask(2, json!({"command": "update", "code": CODE, "name": "Amina D.", "note": "clinic"}));
    mesh.pass(15.0);
    assert!(
        (0..3).all(|router| mesh.files_have(router, "Diallo") && mesh.files_have(router, "clinic"))
    );
    mesh.ask(0, json!({"command": "withdraw", "code": CODE}));
    assert!(!mesh.files_have(0, "Amina"));
    mesh.pass(15.0);
    for router in 0..3 {
        assert!(
            !mesh.files_have(router, "Amina") && !mesh.files_have(router, "clinic"),
            "{router}"
        );
        mesh.reboot(router);
        assert_eq!(mesh.sizes()[router], 2);
    }
}

#[test]
fn a_request_that_has_arrived_is_still_not_called_saved_where_it_is_not() {
    let mut mesh = mesh_with(line(1), |mesh| mesh.machines[0].settings.is_desk = true);
    mesh.machines[0].disk.is_full = true;
    mesh.ask(0, json!({"command": "help", "code": CODE, "need": "rescue"}));
    mesh.pass(5.0);
    let view = mesh.ask(0, json!({"command": "open", "code": CODE}));
    assert!(view["progress"] == "arrived" && view["saved"] == false);
}

#[test]
fn on_300_kb_of_flash_all_that_was_confirmed_outlives_a_power_cut_and_help_comes_before_others_names()
 {
    let mut mesh = mesh_with(line(2), |mesh| mesh.machines[0].disk.capacity = Some(300_000));
    (2000..2300).for_each(|number| _ = mesh.ask(1, safe(number)));
    mesh.pass(20.0);
    let confirmed: Vec<_> =
        (0..800).filter(|&number| mesh.ask(0, safe(number))["saved"].is_null()).collect();
    let help =
        mesh.ask(0, json!({"command": "help", "code": CODE, "need": "rescue", "urgent": true}));
    assert!(help["saved"].is_null() && confirmed.len() > 700, "{}", confirmed.len());
    mesh.power(1, false);
    mesh.reboot(0);
    assert_eq!(mesh.progress(0), "waiting");
    for number in confirmed {
        assert_eq!(mesh.notes_of(0, &name(number)).len(), 1);
    }
}

#[test]
fn a_torn_write_costs_only_itself_and_its_pieces_go_with_a_deletion() {
    let mut mesh = mesh(line(1));
    mesh.ask(0, safe(1));
    mesh.post(0, CODE, "Amina");
    mesh.power(0, false);
    let files = &mut mesh.machines[0].disk.files;
    let whole = files["records-own-0"].clone();
    files.insert("records-own-0.damaged".into(), whole.clone());
    files.get_mut("records-own-0").unwrap().extend(&whole[whole.len() - 300..whole.len() - 9]);
    mesh.power(0, true);
    assert!(mesh.ask(0, safe(2))["saved"].is_null());
    assert!(mesh.ask(0, json!({"command": "withdraw", "code": CODE}))["saved"].is_null());
    assert!(!mesh.files_have(0, "Amina"));
    mesh.reboot(0);
    assert_eq!(mesh.count(0, EntryKind::SAFE), 3);
}

#[test]
fn a_flash_that_hangs_is_not_waited_for() {
    let mut mesh = mesh(line(1));
    mesh.machines[0].disk.is_stalled = true;
    assert_eq!(mesh.ask(0, safe(1))["saved"], false);
}
