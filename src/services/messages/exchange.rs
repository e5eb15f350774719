//! What two nodes tell each other when they meet: receipts, summaries and messages to everyone.
//!
//! One offers, the other says what it wants, and they go round until it wants nothing.

use super::contact_graph::MAX_SUMMARY_LEN;
use super::journal::Entry;
use super::store::{MAX_RECEIPTS, State};
use super::{Messages, Strategy};
use crate::mesh::MeshView;
use crate::mesh::{Span, Time};
use crate::wire::{List, MessageId, NodeId, Pdu, Receipt, SummaryEntry, SummaryStamp};

/// It doubles with each try, so that a silent neighbour is left alone after half a minute.
const OFFER_RETRY: Span = Span::millis(400);
const MAX_OFFERS: u8 = 6;
/// The answers to one want then fit the queue several times over.
const WANTS_PER_ROUND: usize = 16;
/// A message that one neighbour has been asked for is not asked of another for this long.
const ASK_PATIENCE: Span = Span::secs(1);
/// Without it, a message that finds no room is fetched and refused for ever.
const REFUSAL_MEMORY: Span = Span::secs(600);
const MAX_REFUSED: usize = 512;
/// As many as fit in one PDU beside the receipts.
const MAX_LISTED: usize = 200;
/// At most 400 KB.
const MAX_QUEUED: usize = 96;

impl Messages {
    fn spreading(&self) -> impl Iterator<Item = MessageId> {
        let spreads = |to| to == NodeId::EVERYONE || self.strategy == Strategy::Epidemic;
        let live = self.store.messages.iter().filter(|message| message.is_travelling(self.now_s));
        live.filter(move |message| spreads(message.envelope.to)).map(|message| message.envelope.id)
    }

    /// Has the neighbours, and theirs in turn, offered something new.
    pub(super) fn announce_news(&mut self) {
        self.revision = self.revision.wrapping_add(1);
        self.offers_at = self.offers_at.min(self.now);
        self.contacts.0.values_mut().for_each(|contact| contact.offers = contact.offers.min(1));
    }

    pub(super) fn make_offers(&mut self, mesh: &MeshView<'_>) {
        let (now, mut due) = (self.now, Vec::new());
        self.offers_at = Time::NEVER;
        let has_goods = !self.graph.summaries.is_empty()
            || !self.store.receipts.is_empty()
            || self.spreading().next().is_some();
        for (&id, contact) in self.contacts.0.iter_mut() {
            let is_neighbour =
                || has_goods && mesh.estimate(id).is_some_and(|estimate| estimate.hops == 1);
            if contact.settled == Some(self.revision)
                || contact.offers >= MAX_OFFERS
                || !contact.is_present
                || !(contact.is_consulted || is_neighbour())
            {
                continue;
            }
            if now >= contact.offer_at && self.queue.len() + 2 * due.len() < MAX_QUEUED / 2 {
                due.push((
                    id,
                    contact.is_consulted,
                    contact.settled.is_none() && contact.offers == 0,
                ));
                (contact.offer_at, contact.offers) =
                    (now + OFFER_RETRY * (1 << contact.offers), contact.offers + 1);
            }
            self.offers_at = self.offers_at.min(contact.offer_at.max(now + OFFER_RETRY / 8));
        }
        for (to, asks_back, is_first) in due {
            let receipts: Vec<_> =
                self.store.live_receipts(self.now_s).filter(|_| is_first).collect();
            let carried = self
                .all()
                .filter(|m| is_first && m.envelope.copies > 0 && m.is_travelling(self.now_s));
            let carrying: Vec<_> =
                carried.map(|message| message.envelope.id).take(MAX_LISTED).collect();
            self.tell_receipts(to, &receipts, &carrying);
            let stamps = self
                .graph
                .summaries
                .keys()
                .filter_map(|&owner| self.graph.stamp(self.now_s, owner));
            let mut storage = [Vec::new(), Vec::new()];
            let [summaries, messages] = &mut storage;
            let (summaries, messages) =
                (List::encode(stamps, summaries), List::encode(self.spreading(), messages));
            self.say(to, Pdu::Offer { revision: self.revision, asks_back, summaries, messages });
        }
    }

    pub(super) fn hear_offer(
        &mut self,
        from: NodeId,
        revision: u32,
        summaries: List<'_, SummaryStamp>,
        messages: List<'_, MessageId>,
    ) {
        let now = self.now;
        let summaries = summaries
            .iter()
            .filter(|&stamp| stamp.owner != self.id && self.graph.lacks(self.now_s, stamp));
        let summaries: Vec<_> = summaries.map(|stamp| stamp.owner).take(WANTS_PER_ROUND).collect();
        self.refused.retain(|&(_, at)| now - at < REFUSAL_MEMORY);
        let is_new = |&id: &MessageId| {
            self.refused.iter().all(|&(refused, _)| refused != id)
                && !self.store.has_seen(id)
                && !self.store.has_receipt(id)
                && self.store.messages.iter().all(|m| m.envelope.id != id)
        };
        let mut messages: Vec<_> =
            messages.iter().take(1024).filter(is_new).take(4 * WANTS_PER_ROUND).collect();
        let is_settled = summaries.is_empty() && messages.is_empty();
        self.asked.retain(|&(_, at)| now - at < ASK_PATIENCE);
        messages.retain(|id| self.asked.iter().all(|(asked, _)| asked != id));
        messages.truncate(WANTS_PER_ROUND.min(MAX_QUEUED.saturating_sub(self.asked.len())));
        self.asked.extend(messages.iter().map(|&id| (id, now)));
        let mut storage = [Vec::new(), Vec::new()];
        let [first, second] = &mut storage;
        self.say(
            from,
            Pdu::Want {
                revision,
                is_settled,
                summaries: List::encode(summaries, first),
                messages: List::encode(messages, second),
            },
        );
    }

    /// Keeps a message that cannot be stored from being wanted again and again.
    pub(super) fn note_refusal(&mut self, id: MessageId) {
        self.refused.drain(..self.refused.len().saturating_sub(MAX_REFUSED - 1));
        self.refused.push((id, self.now));
    }

    pub(super) fn hear_want(
        &mut self,
        from: NodeId,
        settled: Option<u32>,
        summaries: List<'_, NodeId>,
        messages: List<'_, MessageId>,
    ) {
        let Some(contact) = self.contacts.0.get_mut(&from) else { return };
        contact.is_consulted = false;
        contact.settled = settled.or(contact.settled);
        // An offer that is answered is no failed try, unless the same is wanted again and again.
        contact.offers = if messages.as_bytes().is_empty() { contact.offers } else { 1 };
        for owner in summaries.iter().take(WANTS_PER_ROUND) {
            if let (Some(stamp), Some(summary)) =
                (self.graph.stamp(self.now_s, owner), self.graph.summaries.get(&owner))
            {
                self.enqueue(from, Pdu::ContactSummary { stamp, body: &summary.body }.to_bytes());
            }
        }
        for id in messages.iter().take(WANTS_PER_ROUND) {
            if self.spreading().any(|spreading| spreading == id) {
                self.send_message(id, from, 0);
            }
        }
    }

    pub(super) fn hear_summary(&mut self, stamp: SummaryStamp, body: &[u8]) {
        if stamp.owner == self.id
            || body.len() > MAX_SUMMARY_LEN
            || !self.graph.lacks(self.now_s, stamp)
        {
            return;
        }
        let Ok(lines) = SummaryEntry::parse_all(body) else { return };
        self.graph.enter(self.now_s, stamp, body, &lines);
        let known = self.contacts.0.len();
        for line in lines.iter().filter(|line| line.id != self.id && line.id != NodeId::EVERYONE) {
            self.contacts.hear_of(self.now_s, line.id, &line.name);
        }
        // Summaries stop at the neighbour, unless they bring a name that the others may not know.
        if self.contacts.0.len() > known {
            self.announce_news();
            self.has_unsaved_names = true;
        }
        self.replan(Span::millis(200));
    }

    fn tell_receipts(&mut self, to: NodeId, receipts: &[Receipt], carrying: &[MessageId]) {
        if !receipts.is_empty() || !carrying.is_empty() {
            let (mut first, mut second) = (Vec::new(), Vec::new());
            let delivered = List::encode(receipts.iter().copied().take(MAX_RECEIPTS), &mut first);
            self.say(
                to,
                Pdu::Receipts {
                    delivered,
                    carrying: List::encode(carrying.iter().copied(), &mut second),
                },
            );
        }
    }

    /// Clears our copies, and passes the word to those in reach who have or sent one.
    pub(super) fn hear_receipts(
        &mut self,
        from: NodeId,
        receipts: &mut dyn Iterator<Item = Receipt>,
    ) {
        let (mut entries, mut owed) = (Vec::new(), Vec::new());
        for receipt in receipts.take(MAX_RECEIPTS) {
            let receipt = Receipt { life_s: receipt.life_s.min(super::MAX_LIFETIME_S), ..receipt };
            let (id, is_known) = (receipt.id, self.store.has_receipt(receipt.id));
            let held = self.store.get(id).filter(|message| !message.is_for_everyone());
            let mut others = Vec::from_iter((!is_known).then_some(receipt.origin));
            match held.map(|message| (message.state, message)) {
                Some((State::InTransit, message)) => {
                    others.append(&mut message.holders);
                    entries.extend([Entry::Remove(id), Entry::Receipt(receipt)]);
                }
                Some((State::Waiting | State::Carried | State::Expired, message)) => {
                    others.append(&mut message.holders);
                    entries.push(Entry::Update { id, state: State::Delivered as u8, copies: 0 });
                    entries.extend(
                        (message.state != State::Waiting).then_some(Entry::Receipt(receipt)),
                    );
                }
                // Only passing through, so it is not worth a write.
                _ if !is_known => self.store.apply(self.now_s, Entry::Receipt(receipt)),
                _ => {}
            }
            owed.extend(others.into_iter().map(|node| (node, receipt)));
        }
        self.store.record(self.now_s, &entries);
        owed.retain(|(node, _)| {
            *node != from && self.contacts.0.get(node).is_some_and(|contact| contact.is_present)
        });
        crate::mesh::sort_by_key(&mut owed, |&(node, _)| node);
        owed.dedup();
        for run in owed.chunk_by(|a, b| a.0 == b.0) {
            self.tell_receipts(
                run[0].0,
                &run.iter().map(|&(_, receipt)| receipt).collect::<Vec<_>>(),
                &[],
            );
        }
    }

    pub(super) fn say(&mut self, to: NodeId, pdu: Pdu<'_>) {
        self.enqueue(to, pdu.to_bytes());
    }

    /// What does not fit is lost, like a PDU on the air, and is asked for again.
    pub(super) fn enqueue(&mut self, to: NodeId, bytes: Vec<u8>) {
        if self.queue.len() < MAX_QUEUED {
            self.queue.push_back((to, bytes));
        }
    }
}
