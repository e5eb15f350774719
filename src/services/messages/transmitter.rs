//! The PDUs that wait to leave, and the pace at which they do.

use std::collections::VecDeque;

use super::store::MAX_RECEIPTS;
use crate::mesh::{MeshView, Span, Time};
use crate::services::runtime::Pacer;
use crate::wire::{
    Datagram, List, Message, MessageId, NodeId, Pdu, Protocol, Receipt, SignedReceipt,
};

/// At most 400 KB.
pub const MAX_QUEUED: usize = 96;
/// Three frames' worth.
pub const SIGNED_PER_PDU: usize = 32;
/// PDUs leave at 100 KB/s at most.
const PACE_PER_BYTE: Span = Span::micros(10);
/// Less than the wait for an answer, so that a long PDU on a busy channel causes no retries.
const MAX_PAUSE: Span = Span::millis(300);

pub struct Transmitter {
    queue: VecDeque<(NodeId, Vec<u8>)>,
    pacer: Pacer,
    pub messages_sent: u64,
}

impl Transmitter {
    pub fn new() -> Self {
        Self {
            queue: VecDeque::new(),
            pacer: Pacer::new(PACE_PER_BYTE, Some(MAX_PAUSE)),
            messages_sent: 0,
        }
    }

    pub fn queued(&self) -> usize {
        self.queue.len()
    }

    /// For what can wait, and must not be lost.
    pub fn has_room_to_spare(&self) -> bool {
        self.queue.len() < MAX_QUEUED / 2
    }

    /// What does not fit is lost, like a PDU on the air, and is asked for again.
    pub fn send(&mut self, to: NodeId, pdu: Pdu<'_>) {
        if self.queue.len() < MAX_QUEUED {
            self.queue.push_back((to, pdu.to_bytes()));
        }
    }

    pub fn send_message(&mut self, to: NodeId, message: Message<'_>) {
        self.messages_sent += 1;
        self.send(to, Pdu::Message(message));
    }

    pub fn send_receipts(&mut self, to: NodeId, receipts: &[Receipt], carrying: &[MessageId]) {
        if receipts.is_empty() && carrying.is_empty() {
            return;
        }
        let mut receipt_bytes = Vec::new();
        let mut id_bytes = Vec::new();
        let delivered =
            List::encode(receipts.iter().copied().take(MAX_RECEIPTS), &mut receipt_bytes);
        let carrying = List::encode(carrying.iter().copied(), &mut id_bytes);
        self.send(to, Pdu::Receipts { delivered, carrying });
    }

    pub fn send_signed_receipts(&mut self, to: NodeId, receipts: &[SignedReceipt]) {
        for chunk in receipts.chunks(SIGNED_PER_PDU) {
            self.send(
                to,
                Pdu::SignedReceipts(List::encode(chunk.iter().copied(), &mut Vec::new())),
            );
        }
    }

    pub fn deadline(&self) -> Time {
        if self.queue.is_empty() { Time::NEVER } else { self.pacer.ready_at() }
    }

    pub fn poll_datagram(&mut self, mesh: &MeshView<'_>) -> Option<(NodeId, Vec<u8>)> {
        if mesh.now < self.pacer.ready_at() {
            return None;
        }
        let (to, body) = self.queue.pop_front()?;
        self.pacer.charge(mesh.now, mesh.channel_delay, body.len());
        Some((to, Datagram { protocol: Protocol::MESSAGES, body: &body }.to_bytes()))
    }
}
