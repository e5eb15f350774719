//! An enrolled router whose operation, neighbour and programs all say anything.

use super::pair::Pair;
use crate::config::Source;
use crate::mesh::{DatagramHooks, KeyHooks, KeyPair, Purpose, Settings, Span};
use crate::services::fleet::Owner;
use crate::wire::{
    Datagram, EntryHeader, EntryId, EntryKind, Field, Ledger, Managed, NodeId, OperationKeys,
    ProfileKind, Protocol, Reader, Summons, digest,
};

/// A summons takes any record that the operation has signed, so that is the way in.
fn order(operation: &KeyPair, action: u8, version: u32, bytes: &[u8]) -> Vec<u8> {
    let header = EntryHeader {
        kind: EntryKind(EntryKind::ADMISSION.0 + (action >> 3) % 5),
        about: EntryId(u64::from_be_bytes(digest(&[b"lifenet fleet 1", &operation.public().0]))),
        salt: (action >> 6).into(),
        key: operation.public(),
        version,
        origin: NodeId(2),
    };
    let mut body = match bytes {
        [setting, value @ ..] if action % 2 == 0 => {
            header.statement(&[&[setting % 18], &version.encoded(), &[], value])
        }
        _ => [&header.encoded(), bytes].concat(),
    };
    operation.sign(Purpose::Entry, &body).emit(&mut body);
    body
}

pub fn fleet(bytes: &[u8]) {
    let (mut pair, operation) =
        (Pair::new(ProfileKind::Adaptive, &[]), KeyPair::from_secret([7; 32]));
    let keys = OperationKeys { key: operation.public(), first_reading_key: operation.public() };
    let settings = Settings { operation: Some(keys), ..pair.nodes[0].settings().clone() };
    pair.nodes[0].configure(pair.now, settings);
    let config = Source::default().read(&[], "").unwrap();
    let fleet = pair.nodes[0].fleet_mut(pair.now);
    fleet.settings.open(Ledger::decode(bytes).unwrap_or_default());
    fleet.owner = Owner {
        managed: Managed::Upgrades,
        values: config.own_values(),
        has_radio_program: true,
        has_upgrade_program: true,
        has_radio: true,
    };
    let (mut script, mut version) = (Reader(bytes), 0);
    while let Ok([action, len]) = script.array() {
        let bytes = script.bytes(usize::from(len).min(script.0.len())).unwrap();
        let (now, node) = (pair.now, &mut pair.nodes[0]);
        version += 1;
        match action % 8 {
            0 | 1 => {
                let order = &order(&operation, action, version, bytes);
                node.service_mut(now)
                    .take_strange_frame(now, &Summons { order, sealed_key: bytes }.to_frame());
            }
            2 => _ = node.service_mut(now).take_strange_frame(now, bytes),
            3 => node.refresh_reports(now),
            4 => {
                let datagram = Datagram { protocol: Protocol::FLEET, body: bytes };
                _ = node.update_service(now, |services, mesh| {
                    services.receive(mesh, NodeId(2), datagram)
                });
            }
            _ => {}
        }
        let fleet = node.fleet_mut(now);
        while let Some(run) = fleet.poll_run() {
            let said = match action >> 6 {
                0 => Err("no".into()),
                1 => Ok(String::from_utf8_lossy(bytes).into()),
                _ => Ok("channel=1\nmesh_id=m\n6 m\nssid=s\nplatform=p.ipk\nlifenet=1".into()),
            };
            fleet.handle_run(now, run.program, said);
        }
        fleet.settings.note_applied(fleet.settings.revision());
        let ledger = fleet.settings.ledger();
        assert_eq!(Ledger::from_file(&ledger.to_file()).as_ref(), Some(ledger));
        config.overlaid(ledger);
        fleet.troubles(None);
        pair.pass(Span::secs(if action % 8 == 7 { 40 } else { 1 }));
    }
}
