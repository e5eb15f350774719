//! What two nodes tell each other when they meet: receipts, summaries and messages to everyone.
//!
//! One offers, the other says what it wants, and they go round until it wants nothing.

use super::contact_graph::MAX_SUMMARY_LEN;
use super::store::MAX_RECEIPTS;
use super::transmitter::MAX_QUEUED;
use super::{Messages, StoredMessage, Strategy, tunnels};
use crate::mesh::{Map, MeshView, Span, Time, new_map};
use crate::services::directory::Directory;
use crate::wire::{KeyOf, List, MessageId, NodeId, Pdu, SummaryEntry, SummaryStamp};

/// It doubles with each try, so that a silent neighbour is left alone after half a minute.
const OFFER_RETRY: Span = Span::millis(400);
const MAX_OFFERS: u8 = 6;
/// Among moving routers a neighbour is new every second. Summaries for each would fill the channel,
/// so they go this seldom to those that have been in this mesh for a while, and are not waiting for them.
const GOSSIP_PAUSE: Span = Span::secs(30);
const NEWCOMER_S: u32 = 5;
/// The answers to one want then fit the queue several times over.
const WANTS_PER_ROUND: usize = 16;
/// Of the messages in an offer. Each costs a search of the store.
const MAX_OFFERED_READ: u16 = 1024;
/// A message that one neighbour has been asked for is not asked of another for this long.
const ASK_PATIENCE: Span = Span::secs(1);
/// Without it, a message that finds no room is fetched and refused for ever.
const REFUSAL_MEMORY: Span = Span::secs(600);
const MAX_REFUSED: usize = 512;
/// As many as fit in one PDU beside the receipts.
const MAX_LISTED: usize = 200;

/// How far the exchange with one node has got.
#[derive(Default)]
struct Peer {
    /// The revision of our offer of which it has wanted nothing.
    settled: Option<u32>,
    offer_at: Time,
    tries: u8,
    /// Whether to ask it for its own offer, though it is no neighbour.
    is_consulted: bool,
}

struct Asked {
    id: MessageId,
    at: Time,
}

struct Refused {
    from: NodeId,
    id: MessageId,
    at: Time,
}

/// What this node has to offer.
struct Stock {
    has_mail: bool,
    has_summaries: bool,
}

struct DueOffer {
    to: NodeId,
    asks_back: bool,
    /// The first since it arrived, which the receipts go with.
    is_first: bool,
    with_summaries: bool,
}

pub struct Exchange {
    /// Counts the things that every neighbour should be offered.
    revision: u32,
    /// Only nodes that are in the directory.
    peers: Map<NodeId, Peer>,
    asked: Vec<Asked>,
    refused: Vec<Refused>,
    offers_at: Time,
    gossip_at: Time,
}

impl Exchange {
    pub fn new(rng: &mut fastrand::Rng) -> Self {
        Self {
            revision: rng.u32(..),
            peers: new_map(&mut fastrand::Rng::with_seed(!rng.get_seed())),
            asked: Vec::new(),
            refused: Vec::new(),
            offers_at: Time::NEVER,
            gossip_at: Time::ZERO,
        }
    }

    pub fn deadline(&self) -> Time {
        self.offers_at
    }

    /// Has the neighbours, and theirs in turn, offered something new.
    pub fn announce_news(&mut self, now: Time) {
        self.revision = self.revision.wrapping_add(1);
        self.offers_at = self.offers_at.min(now);
        for peer in self.peers.values_mut() {
            peer.tries = peer.tries.min(1);
        }
    }

    /// A node that has been away may have lost all that it was offered.
    pub fn start_afresh(&mut self, now: Time, arrivals: &[NodeId]) {
        for id in arrivals {
            if let Some(peer) = self.peers.get_mut(id) {
                peer.settled = None;
                peer.tries = 0;
            }
        }
        self.offers_at = now;
    }

    pub fn set_consulted(&mut self, id: NodeId, is_consulted: bool) {
        self.peers.entry(id).or_default().is_consulted = is_consulted;
    }

    /// Meets a node's wish for our offer, unless it has had one.
    pub fn offer_back(&mut self, now: Time, to: NodeId) {
        let peer = self.peers.entry(to).or_default();
        if peer.tries == 0 {
            peer.is_consulted = true;
            self.offers_at = now;
        }
    }

    pub fn keep_only_known(&mut self, directory: &Directory) {
        self.peers.retain(|&id, _| directory.get(id).is_some());
    }

    /// Keeps a message that cannot be stored from being wanted again and again.
    pub fn note_refusal(&mut self, now: Time, from: NodeId, id: MessageId) {
        if self.refused.len() >= MAX_REFUSED {
            self.refused.remove(0);
        }
        self.refused.push(Refused { from, id, at: now });
    }

    fn has_refused(&self, from: NodeId, id: MessageId) -> bool {
        self.refused.iter().any(|refused| refused.from == from && refused.id == id)
    }

    fn expire(&mut self, now: Time) {
        self.refused.retain(|refused| now - refused.at < REFUSAL_MEMORY);
        self.asked.retain(|asked| now - asked.at < REFUSAL_MEMORY);
    }

    fn asked_at(&self, id: MessageId) -> Option<Time> {
        self.asked.iter().find(|asked| asked.id == id).map(|asked| asked.at)
    }

    /// Which of the `lacking` messages to ask for now. Only the first asking for each is waited
    /// for, so an offer that is never kept holds up no other.
    fn choose_wants(&mut self, now: Time, mut lacking: Vec<MessageId>) -> Vec<MessageId> {
        lacking.retain(|&id| self.asked_at(id).is_none_or(|at| now - at >= ASK_PATIENCE));
        lacking.truncate(WANTS_PER_ROUND);
        for &id in &lacking {
            if self.asked_at(id).is_some() {
                continue;
            }
            if self.asked.len() >= MAX_QUEUED {
                self.asked.remove(0);
            }
            self.asked.push(Asked { id, at: now });
        }
        lacking
    }

    fn note_want(&mut self, from: NodeId, settled: Option<u32>, wants_messages: bool) {
        let peer = self.peers.entry(from).or_default();
        peer.is_consulted = false;
        peer.settled = settled.or(peer.settled);
        // An offer that draws a want for messages is no failed try.
        if wants_messages {
            peer.tries = 1;
        }
    }

    /// The offers to make now, with `queued` PDUs already waiting. Sets when to look again.
    fn take_due_offers(
        &mut self,
        mesh: &MeshView<'_>,
        now_s: u32,
        directory: &Directory,
        stock: Stock,
        queued: usize,
    ) -> Vec<DueOffer> {
        let now = mesh.now;
        let mut due = Vec::new();
        self.offers_at = Time::NEVER;
        for (id, contact) in
            directory.contacts().filter(|(_, contact)| contact.presence().is_present)
        {
            let is_consulted = self.peers.get(&id).is_some_and(|peer| peer.is_consulted);
            let is_neighbour = || mesh.estimate(id).is_some_and(|way| way.hops == 1);
            let is_concerned =
                is_consulted || ((stock.has_mail || stock.has_summaries) && is_neighbour());
            if !is_concerned {
                continue;
            }
            let peer = self.peers.entry(id).or_default();
            if peer.settled == Some(self.revision) || peer.tries >= MAX_OFFERS {
                continue;
            }
            let is_newcomer = now_s - contact.presence().changed_s <= NEWCOMER_S;
            let is_gossip = !is_consulted && !is_newcomer;
            let with_summaries = !is_gossip || now >= self.gossip_at;
            if !with_summaries && !stock.has_mail {
                self.offers_at = self.offers_at.min(self.gossip_at);
                continue;
            }
            // An offer is up to two PDUs, and half of the queue is left for answers and messages.
            if now >= peer.offer_at && queued + 2 * due.len() < MAX_QUEUED / 2 {
                if is_gossip && with_summaries {
                    self.gossip_at = now + GOSSIP_PAUSE;
                }
                let is_first = peer.settled.is_none() && peer.tries == 0;
                due.push(DueOffer { to: id, asks_back: is_consulted, is_first, with_summaries });
                peer.offer_at = now + OFFER_RETRY * (1 << peer.tries);
                peer.tries += 1;
            }
            self.offers_at = self.offers_at.min(peer.offer_at.max(now + OFFER_RETRY / 8));
        }
        due
    }

    /// The same for the far ends of tunnels. They are offered mail alone, since summaries change all day.
    fn take_due_far_offers(
        &mut self,
        now: Time,
        far_ends: &[NodeId],
        queued: usize,
    ) -> Vec<DueOffer> {
        let mut due = Vec::new();
        for &to in far_ends {
            let peer = self.peers.entry(to).or_default();
            if peer.settled == Some(self.revision) || peer.tries >= MAX_OFFERS {
                continue;
            }
            if now >= peer.offer_at && queued + 2 * due.len() < MAX_QUEUED / 2 {
                let is_first = peer.settled.is_none() && peer.tries == 0;
                due.push(DueOffer { to, asks_back: false, is_first, with_summaries: false });
                peer.offer_at = now + tunnels::ANSWER_WAIT;
                peer.tries += 1;
            }
            self.offers_at = self.offers_at.min(peer.offer_at.max(now + OFFER_RETRY / 8));
        }
        due
    }
}

impl Messages {
    /// The messages that every neighbour is offered.
    fn spreading(&self) -> impl Iterator<Item = &StoredMessage> {
        let live = self
            .all()
            .filter(|message| message.is_travelling(self.now_s) && !message.needs_protection);
        live.filter(|message| message.is_for_everyone() || self.strategy == Strategy::Epidemic)
    }

    pub(super) fn is_spreading(&self, id: MessageId) -> bool {
        self.spreading().any(|message| message.envelope.id == id)
    }

    pub(super) fn make_offers(&mut self, mesh: &MeshView<'_>) {
        let stock = Stock {
            has_mail: !self.store.receipts.is_empty() || self.spreading().next().is_some(),
            has_summaries: !self.graph.summaries.is_empty(),
        };
        let queued = self.transmitter.queued();
        let mut far_ends = if stock.has_mail { self.far_end_ids() } else { Vec::new() };
        // Its roster comes first, and gives its key.
        far_ends.retain(|&id| self.directory.get(id).is_some());
        let mut offers =
            self.exchange.take_due_offers(mesh, self.now_s, &self.directory, stock, queued);
        offers.extend(self.exchange.take_due_far_offers(
            self.now,
            &far_ends,
            queued + 2 * offers.len(),
        ));
        for offer in offers {
            if offer.is_first {
                self.tell_what_is_held(offer.to);
            }
            self.send_offer(offer);
        }
    }

    /// Tells a node which messages have arrived, and which this one carries.
    fn tell_what_is_held(&mut self, to: NodeId) {
        let aged = self.store.receipts.iter().filter_map(|stored| stored.aged(self.now_s));
        let receipts: Vec<_> = aged.map(|known| known.receipt).collect();
        let carried = self
            .all()
            .filter(|message| message.envelope.copies > 0 && message.is_travelling(self.now_s));
        let carrying: Vec<_> =
            carried.map(|message| message.envelope.id).take(MAX_LISTED).collect();
        self.transmitter.send_receipts(to, &receipts, &carrying);
    }

    fn send_offer(&mut self, offer: DueOffer) {
        let mut stamps = Vec::new();
        if offer.with_summaries {
            let owners = self.graph.summaries.keys();
            stamps.extend(owners.filter_map(|&owner| self.graph.stamp(self.now_s, owner)));
        }
        let mut offered: Vec<_> = self.spreading().collect();
        offered.sort_by_key(|message| (!message.is_certified, !message.is_official()));
        let mut stamp_bytes = Vec::new();
        let mut id_bytes = Vec::new();
        let pdu = Pdu::Offer {
            revision: self.exchange.revision,
            asks_back: offer.asks_back,
            summaries: List::encode(stamps, &mut stamp_bytes),
            messages: List::encode(
                offered.iter().map(|message| message.envelope.id),
                &mut id_bytes,
            ),
            certified: offered.iter().filter(|message| message.is_certified).count() as u16,
        };
        self.transmitter.send(offer.to, pdu);
    }

    /// The first `certified` of the `messages` are said to have certified ids.
    pub(super) fn hear_offer(
        &mut self,
        from: NodeId,
        revision: u32,
        summaries: List<'_, SummaryStamp>,
        messages: List<'_, MessageId>,
        certified: u16,
    ) {
        let newer = summaries
            .iter()
            .filter(|&stamp| stamp.owner != self.id && self.graph.lacks(self.now_s, stamp));
        let owners: Vec<_> = newer.map(|stamp| stamp.owner).take(WANTS_PER_ROUND).collect();
        self.exchange.expire(self.now);
        let is_lacking = |&(id, index): &(MessageId, u16)| {
            !self.exchange.has_refused(from, id)
                && !self.store.has_seen(id, index < certified)
                && !self.store.holds(id, index < certified)
                && (self.strategy != Strategy::Epidemic || self.store.receipt(id).is_none())
        };
        let lacking = messages.iter().zip(0..MAX_OFFERED_READ).filter(is_lacking);
        // More than are wanted, since other neighbours may just have been asked for some.
        let lacking: Vec<_> = lacking.map(|(id, _)| id).take(4 * WANTS_PER_ROUND).collect();
        let mut owner_bytes = Vec::new();
        let mut id_bytes = Vec::new();
        let want = Pdu::Want {
            revision,
            is_settled: owners.is_empty() && lacking.is_empty(),
            summaries: List::encode(owners, &mut owner_bytes),
            messages: List::encode(self.exchange.choose_wants(self.now, lacking), &mut id_bytes),
        };
        self.transmitter.send(from, want);
    }

    pub(super) fn hear_want(
        &mut self,
        from: NodeId,
        settled: Option<u32>,
        summaries: List<'_, NodeId>,
        messages: List<'_, MessageId>,
    ) {
        if self.directory.get(from).is_none() {
            return;
        }
        self.exchange.note_want(from, settled, !messages.as_bytes().is_empty());
        for owner in summaries.iter().take(WANTS_PER_ROUND) {
            if let Some(stamp) = self.graph.stamp(self.now_s, owner) {
                let body = &self.graph.summaries[&owner].body;
                self.transmitter.send(from, Pdu::ContactSummary { stamp, body });
            }
        }
        for id in messages.iter().take(WANTS_PER_ROUND) {
            if self.is_spreading(id) {
                self.send_message(id, from, 0);
            }
        }
    }

    pub(super) fn hear_summary(&mut self, from: NodeId, stamp: SummaryStamp, body: &[u8]) {
        if stamp.owner == self.id
            || body.len() > MAX_SUMMARY_LEN
            || !self.graph.lacks(self.now_s, stamp)
        {
            return;
        }
        let Ok(lines) = SummaryEntry::parse_all(body) else { return };
        self.graph.enter(self.now_s, stamp, body, &lines);
        let known_before = self.directory.len();
        let mut keyless = Vec::new();
        for line in lines.iter().filter(|line| line.id != self.id && line.id != NodeId::EVERYONE) {
            let contact = self.directory.hear_of(line.id, &line.name);
            if contact.is_some_and(|contact| contact.takes_hearsay_key()) {
                keyless.push(line.id);
            }
        }
        self.ask(from, &[], &keyless);
        // Summaries stop at the neighbour, unless they bring a name that the others may not know.
        if self.directory.len() > known_before {
            self.exchange.announce_news(self.now);
        }
        self.replan_after_summary();
    }

    /// Asks for signed receipts and for keys, of a node that can understand the question.
    pub(super) fn ask(&mut self, to: NodeId, receipts: &[MessageId], keys: &[NodeId]) {
        if !self.directory.has_key(to) || (receipts.is_empty() && keys.is_empty()) {
            return;
        }
        let mut receipt_bytes = Vec::new();
        let mut key_bytes = Vec::new();
        let receipts = List::encode(receipts.iter().copied(), &mut receipt_bytes);
        let keys = List::encode(keys.iter().copied(), &mut key_bytes);
        self.transmitter.send(to, Pdu::Ask { receipts, keys });
    }

    pub(super) fn hear_ask(
        &mut self,
        from: NodeId,
        receipts: List<'_, MessageId>,
        keys: List<'_, NodeId>,
    ) {
        let signed = receipts
            .iter()
            .take(MAX_RECEIPTS)
            .filter_map(|id| self.store.signed_receipt(self.now_s, id));
        self.transmitter.send_signed_receipts(from, &signed.collect::<Vec<_>>());
        let known = keys
            .iter()
            .take(MAX_LISTED)
            .filter_map(|node| Some(KeyOf { node, key: self.directory.key_of(node)? }));
        let mut key_bytes = Vec::new();
        let keys = List::encode(known, &mut key_bytes);
        if !keys.as_bytes().is_empty() {
            self.transmitter.send(from, Pdu::Keys(keys));
        }
    }
}
