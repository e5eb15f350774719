//! Full quotas, and disks that are slow or full.

use super::forgery::{signed, unsigned};
use super::*;
use crate::wire::Pdu;

fn from(mesh: &Simulator, node: usize, sender: usize) -> usize {
    let sender = mesh.machines[sender].identity.id;
    mesh.node(node).messages().all().filter(|message| message.envelope.from == sender).count()
}

#[test]
fn one_sender_fills_neither_an_inbox_nor_a_carrier() {
    let mut mesh = mesh(line(3));
    for (to, first_id) in [(mesh.id(1), 0), (NodeId(77), 1000)] {
        for (sender, number) in (0..256).map(|number| (0, number)).chain([(2, 256)]) {
            let message = unsigned(MessageId(first_id + number), mesh.id(sender), to);
            mesh.tell(1, sender, Pdu::Message(signed(message, &mesh.keys(sender))));
        }
    }
    assert_eq!([from(&mesh, 1, 0), from(&mesh, 1, 2)], [2 * 128, 2]);
    assert!(mesh.node(1).messages().is_inbox_full());
}

#[test]
fn a_flood_of_urgent_notices_displaces_only_its_own_senders() {
    let mut mesh = mesh(line(3));
    mesh.send_text(0, None, "water at the school");
    for _ in 0..3 {
        while mesh.try_send_text(2, None, &"x".repeat(2000), true).is_ok() {}
        mesh.pass(20.0);
        mesh.delete_all(2);
    }
    mesh.send_text(0, None, "and food");
    mesh.pass(5.0);
    assert!(from(&mesh, 1, 2) > 80);
    assert_eq!(from(&mesh, 1, 0), 2);
}

#[test]
fn no_crowd_of_invented_senders_displaces_an_official_notice() {
    let mut mesh = mesh_with(line(3), |mesh| {
        mesh.machines[1].settings.trust.fingerprints =
            vec![mesh.machines[0].identity.key().unwrap().fingerprint()];
    });
    let long = "x".repeat(4000);
    (0..3).for_each(|_| mesh.send_text(0, None, &long));
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..90 {
        mesh.power(2, false);
        (mesh.machines[2].identity, mesh.machines[2].disk) =
            (crate::lab::simulator::new_identity(&mut rng), Default::default());
        mesh.power(2, true);
        mesh.try_send_text(2, None, &long, true).unwrap();
        mesh.pass(3.0);
    }
    mesh.send_text(0, None, &long);
    mesh.pass(5.0);
    let notices = || mesh.node(1).messages().all();
    assert_eq!(
        (notices().filter(|notice| notice.is_official()).count(), notices().count()),
        (4, 4 + 49)
    );
}

#[test]
fn nothing_is_answered_for_until_it_is_on_the_disk_and_packets_do_not_wait() {
    let mut mesh = mesh(line(3));
    mesh.machines[1].disk.is_stalled = true;
    mesh.send_text(0, Some(1), "water");
    assert_eq!(
        (mesh.of_50(0, 2), mesh.states(0), mesh.states(1)),
        (50, vec![State::Waiting], vec![])
    );
    mesh.machines[1].disk.is_stalled = false;
    mesh.pass(2.0);
    assert_eq!((mesh.states(0), mesh.states(1)), (vec![State::Delivered], vec![State::Inbox]));
}

#[test]
fn a_full_disk_refuses_and_the_message_comes_when_there_is_room() {
    let mut mesh = mesh(line(2));
    mesh.machines[1].disk.is_full = true;
    assert!(matches!(mesh.try_send_text(1, Some(0), "no", false), Err(SendError::Storage(_))));
    mesh.send_text(0, Some(1), "water");
    mesh.pass(5.0);
    assert_eq!((mesh.states(0), mesh.states(1)), (vec![State::Waiting], vec![]));
    mesh.machines[1].disk.is_full = false;
    mesh.pass(40.0);
    assert_eq!((mesh.states(0), mesh.states(1)), (vec![State::Delivered], vec![State::Inbox]));
}

#[test]
fn a_message_outlives_a_power_cut_from_the_moment_that_it_is_reported_sent() {
    let mut outcomes = Vec::new();
    for millis in (0..100).step_by(5) {
        let mut mesh = mesh(links(1, &[]));
        let draft =
            Draft { to: NodeId::EVERYONE, text: "water", is_urgent: false, lifetime_s: 600 };
        mesh.with_node(0, |node, now| {
            node.with_messages(now, |messages, mesh| messages.send(mesh, draft)).unwrap()
        });
        mesh.pass(f64::from(millis) / 1000.0);
        let is_reported =
            mesh.with_node(0, |node, now| node.messages_mut(now).poll_report()).flatten().is_some();
        mesh.power(0, true);
        assert!(mesh.states(0).len() == 1 || !is_reported, "after {millis} ms");
        outcomes.push(is_reported);
    }
    assert!(!outcomes[3] && outcomes[19], "a signature and a write take time: {outcomes:?}");
}
