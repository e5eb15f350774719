//! A board as version 0.2 has stored it. The system tests run that version itself.

use super::*;
use crate::mesh::{KeyPair, Purpose};
use crate::services::runtime::journal::wrap_entry;
use crate::wire::{EntryHeader, Field, digest, emit_counted};

fn with_old_board(flash: Option<usize>) -> Simulator {
    mesh_with(line(1), |mesh| {
        let machine = &mut mesh.machines[0];
        let mut file = b"lifenet-board 1\n".to_vec();
        for number in 0..200 {
            let keys = KeyPair::from_secret(digest(&[b"lifenet code 1", code(number).as_bytes()]));
            let (kind, key, origin) = (EntryKind::SAFE, keys.public(), machine.identity.id);
            let header = EntryHeader { kind, about: EntryId(0), salt: 0, key, version: 1, origin };
            let mut entry = header.statement(&[name(number).as_bytes(), b"mill", b"node0"]);
            keys.sign(Purpose::Entry, &entry).emit(&mut entry);
            let mut body = [1000, 28 * DAY_S].map(u32::to_be_bytes).concat();
            emit_counted(&mut body, &entry);
            wrap_entry(&body, &mut file);
        }
        wrap_entry(&(1000 + DAY_S).encoded(), &mut file);
        machine.disk.files.insert("board".into(), file);
        machine.disk.capacity = flash;
    })
}

#[test]
fn it_opens_whole_with_its_codes_and_ages_and_goes_once_it_is_copied() {
    let mut mesh = with_old_board(None);
    mesh.pass(5.0);
    assert!(!mesh.machines[0].disk.files.contains_key("board"));
    mesh.reboot(0);
    let entry = &mesh.ask(0, open(7))["entry"];
    assert_eq!((entry["age_s"].as_u64().unwrap() / u64::from(DAY_S), mesh.sizes()), (3, vec![200]));
}

#[test]
fn it_stays_while_there_is_no_room_for_the_copy() {
    let mut mesh = with_old_board(Some(60_000));
    for _ in 0..2 {
        mesh.pass(60.0);
        mesh.reboot(0);
        assert_eq!(mesh.sizes(), [200]);
    }
}
