//! Messages that outlive partitions.

mod forgery;
mod room;

use super::{FILE, SendError, StoredMessage};
use crate::lab::experiments::ferry::{Carriage, carry};
use crate::lab::experiments::trace::Trace;
use crate::lab::simulator::Simulator;
use crate::mesh::tests::*;
use crate::services::Node;
use crate::services::messages::{Draft, State, Strategy};
use crate::wire::{Message, MessageId, NodeId};

impl Simulator {
    fn try_send_text(
        &mut self,
        from: usize,
        to: Option<usize>,
        text: &str,
        is_urgent: bool,
    ) -> Result<MessageId, SendError> {
        let to = to.map_or(NodeId::EVERYONE, |to| self.machines[to].identity.id);
        let draft = Draft { to, text, is_urgent, lifetime_s: 600 };
        let send = |node: &mut Node, now| {
            node.with_messages(now, |messages, mesh| messages.send(mesh, draft))
        };
        let ticket = self.with_node(from, send).unwrap()?;
        let (reported, result) =
            self.wait_for(from, |node, now| node.messages_mut(now).poll_report());
        assert_eq!(reported, ticket);
        result.map(|()| MessageId(ticket.0))
    }

    fn journal(&mut self, node: usize) -> &mut Vec<u8> {
        self.machines[node].disk.files.entry(FILE.into()).or_default()
    }

    pub fn only_message(&self, node: usize) -> &StoredMessage {
        assert_eq!(self.states(node).len(), 1);
        self.node(node).messages().all().next().unwrap()
    }

    fn delete_all(&mut self, node: usize) {
        let ticket = self
            .with_node(node, |node, now| node.messages_mut(now).delete(&|_| true))
            .unwrap()
            .unwrap();
        let report = self.wait_for(node, |node, now| node.messages_mut(now).poll_report());
        assert_eq!(report, (ticket.unwrap(), Ok(())));
    }

    pub fn send_text(&mut self, from: usize, to: Option<usize>, text: &str) {
        self.try_send_text(from, to, text, false).unwrap();
    }

    pub fn states(&self, node: usize) -> Vec<State> {
        self.node(node).messages().all().map(|message| message.state).collect()
    }

    /// Moves node 1 to where it hears only `other`.
    fn drive_to(&mut self, other: usize) {
        [0, 2].into_iter().for_each(|node| self.radio.set_link(1, node, 0.0));
        self.pass(15.0);
        self.radio.set_link(1, other, 0.95);
        self.pass(6.0);
    }
}

#[test]
fn the_longest_message_crosses_a_mesh_at_once() {
    let mut mesh = mesh(line(6));
    let text = "\u{6551}\u{63f4}ok".repeat(Message::MAX_TEXT / 8);
    mesh.send_text(0, Some(5), &text);
    mesh.pass(0.2);
    assert_eq!((mesh.states(0), mesh.states(3)), (vec![State::Delivered], vec![]));
    assert_eq!(mesh.only_message(5).text(), text);
    assert_eq!(mesh.try_send_text(0, Some(5), &(text + "!"), false), Err(SendError::TooLong(4097)));
}

#[test]
fn a_carrier_with_no_history_ferries_it_and_the_receipt_through_power_cuts() {
    let mut mesh = mesh(links(3, &[[1, 2]]));
    mesh.drive_to(0);
    let destination = mesh.machines[2].identity.id;
    assert!(
        mesh.node(0)
            .directory()
            .roster()
            .any(|(id, name)| (id, name.as_str()) == (destination, "node2"))
    );
    mesh.send_text(0, Some(2), "water");
    mesh.pass(2.0);
    assert_eq!((mesh.states(0), mesh.states(1)), (vec![State::Carried], vec![State::InTransit]));

    (0..3).for_each(|node| mesh.power(node, true));
    mesh.drive_to(2);
    assert_eq!((mesh.states(1), mesh.states(2)), (vec![], vec![State::Inbox]));
    (0..3).for_each(|node| mesh.power(node, true));
    mesh.drive_to(0);
    assert_eq!((mesh.states(0), mesh.states(2)), (vec![State::Delivered], vec![State::Inbox]));
}

#[test]
fn a_receipt_is_taken_from_a_carrier_that_speaks_before_it_is_a_contact() {
    // Which of the two takes note of the other first depends on when each has started.
    for phase in 0..10 {
        let mut mesh = mesh(links(3, &[[1, 2]]));
        mesh.pass(0.1 * f64::from(phase));
        mesh.power(0, true);
        mesh.drive_to(0);
        mesh.send_text(0, Some(2), "water");
        mesh.pass(2.0);
        mesh.drive_to(2);
        let carrier = mesh.machines[1].identity.id;
        mesh.with_node(0, |node, now| node.messages_mut(now).forget(carrier, false));
        mesh.drive_to(0);
        assert_eq!(mesh.states(0), [State::Delivered], "phase {phase}");
    }
}

#[test]
fn a_message_whose_carrier_dies_goes_again_by_another() {
    let mut mesh = mesh(links(4, &[[0, 2]]));
    mesh.radio.set_link(0, 2, 0.0);
    let visit = |mesh: &mut Simulator, carrier, stop| {
        mesh.radio.set_link(carrier, stop, 0.95);
        mesh.pass(6.0);
        mesh.radio.set_link(carrier, stop, 0.0);
        mesh.pass(15.0);
    };
    (0..5).for_each(|_| [2, 0].into_iter().for_each(|stop| visit(&mut mesh, 1, stop)));
    mesh.send_text(0, Some(2), "water");
    visit(&mut mesh, 1, 0);
    assert_eq!(mesh.node(0).messages().all().next().unwrap().envelope.copies, 0);
    mesh.power(1, false);
    (0..12).for_each(|_| [2, 0].into_iter().for_each(|stop| visit(&mut mesh, 3, stop)));
    assert_eq!((mesh.states(0), mesh.states(2)), (vec![State::Delivered], vec![State::Inbox]));
}

#[test]
fn a_late_copy_of_a_deleted_message_stays_out_of_the_inbox() {
    let mut mesh = mesh(line(2));
    mesh.send_text(0, Some(1), "once");
    let unanswered = mesh.journal(0).clone();
    mesh.pass(1.0);
    mesh.delete_all(1);
    *mesh.journal(0) = unanswered;
    (0..2).for_each(|node| mesh.power(node, true));
    mesh.pass(5.0);
    assert_eq!((mesh.states(0), mesh.states(1)), (vec![State::Delivered], vec![]));
}

#[test]
fn a_message_to_everyone_reaches_latecomers_until_it_expires() {
    let mut mesh = mesh(links(6, &[[0, 1], [1, 2], [0, 2], [2, 3]]));
    mesh.send_text(0, None, "meet at the school");
    mesh.pass(1.0);
    assert!((1..4).all(|node| mesh.states(node) == [State::Inbox]));
    mesh.power(0, false);
    for (latecomer, wait) in [(4, 300.0), (5, 400.0)] {
        mesh.pass(wait);
        mesh.radio.set_link(3, latecomer, 0.95);
    }
    mesh.pass(10.0);
    assert_eq!((mesh.states(4), mesh.states(5)), (vec![State::Inbox], vec![]));
}

#[test]
fn a_deleted_message_to_everyone_does_not_come_back_to_its_sender() {
    let mut mesh = mesh(line(2));
    mesh.send_text(0, None, "notice");
    mesh.pass(2.0);
    mesh.delete_all(0);
    mesh.send_text(1, None, "another");
    mesh.pass(5.0);
    assert_eq!(mesh.states(0), [State::Inbox]);
}

#[test]
fn a_message_that_a_neighbour_has_no_room_for_is_not_sent_for_ever() {
    let mut mesh = mesh(line(3));
    for sender in [0, 2] {
        while mesh.try_send_text(sender, None, &"x".repeat(4000), sender == 0).is_ok() {}
        mesh.pass(20.0);
    }
    let messages =
        |mesh: &Simulator| mesh.nodes().map(|node| node.messages().messages_sent()).sum::<u64>();
    let before = messages(&mesh);
    mesh.pass(60.0);
    assert_eq!(messages(&mesh), before);
}

#[test]
fn an_undeliverable_message_expires_everywhere() {
    let mut mesh = mesh(line(3));
    mesh.power(2, false);
    mesh.pass(20.0);
    mesh.send_text(0, Some(2), "hello?");
    mesh.pass(590.0);
    assert_eq!((mesh.states(0), mesh.states(1)), (vec![State::Carried], vec![State::InTransit]));
    mesh.pass(20.0);
    assert_eq!((mesh.states(0), mesh.states(1)), (vec![State::Expired], vec![]));
}

#[test]
fn a_full_outbox_refuses_and_strangers_take_none_of_it() {
    let mut mesh = mesh(line(3));
    mesh.power(2, false);
    mesh.pass(20.0);
    let text = "x".repeat(4000);
    let fill = |mesh: &mut Simulator, from| {
        (0..).take_while(|_| mesh.try_send_text(from, Some(2), &text, false).is_ok()).count()
    };
    let room = fill(&mut mesh, 0);
    mesh.pass(60.0);
    assert_eq!(mesh.try_send_text(0, Some(2), &text, true), Err(SendError::OutboxFull));
    assert!(room >= 48 && mesh.states(1).len() >= 16);
    assert_eq!(fill(&mut mesh, 1), room);
}

#[test]
fn an_idle_or_flapping_mesh_writes_nothing() {
    let mut mesh = mesh(line(3));
    mesh.send_text(0, Some(2), "done with");
    mesh.pass(5.0);
    let disks = |mesh: &Simulator| {
        mesh.machines.iter().map(|machine| machine.disk.clone()).collect::<Vec<_>>()
    };
    let before = disks(&mesh);
    for round in 0..120 {
        mesh.radio.set_link(1, 2, f64::from(round % 2));
        mesh.pass(65.0);
    }
    assert_eq!(disks(&mesh), before);
}

#[test]
fn damage_to_the_journal_costs_only_the_message_that_it_hits() {
    let mut mesh = mesh(links(2, &[]));
    ["one", "two", "three"].into_iter().for_each(|text| mesh.send_text(0, Some(1), text));
    let journal = mesh.journal(0).clone();
    for index in 0..journal.len() {
        let mut damaged = journal.clone();
        damaged[index] ^= 0x40;
        *mesh.journal(0) = damaged;
        mesh.power(0, true);
        assert!(mesh.states(0).len() >= 2, "byte {index}");
    }
}

#[test]
fn a_journal_of_version_1_opens_whole() {
    let mut mesh = mesh(links(2, &[]));
    *mesh.journal(0) = include_bytes!("../../../../tests/formats/messages-1").into();
    for _ in 0..2 {
        mesh.power(0, true);
        mesh.finish_work(0);
    }
    assert!(mesh.journal(0).starts_with(b"lifenet-messages 2\n"));
    let service = mesh.node(0).messages();
    let messages: Vec<_> =
        service.all().map(|message| (message.state, message.text(), message.is_urgent())).collect();
    assert_eq!(
        messages,
        [
            (State::Delivered, "first", false),
            (State::Inbox, "r\u{e9}ponse", true),
            (State::Waiting, "third", false)
        ]
    );
    assert_eq!(
        mesh.node(0).directory().roster().map(|(_, name)| name.as_str()).collect::<Vec<_>>(),
        ["bob"]
    );
}

#[test]
fn on_bus_lines_it_nears_an_epidemic_for_a_third_of_the_transmissions() {
    let mut trace = Trace::load("bus-lines", 1).unwrap();
    trace.contacts.retain(|contact| contact.end < 12_000.0);
    let [ours, epidemic] = [Strategy::Replicate, Strategy::Epidemic].map(|strategy| {
        let mut total = Carriage::default();
        carry(&trace, strategy, 10, 1, &mut total).unwrap();
        total
    });
    assert!(ours.delivered * 100 >= epidemic.delivered * 95);
    assert!(ours.transmissions * 3 <= epidemic.transmissions);
}
