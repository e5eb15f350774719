//! How records get from store to store: each lane's [`reconciler`], the [`answers`] to another's, the
//! [`news`] that is told unasked, and a [`lookup`] of what this router does not hold. [`tunnels`] have a [`pipeline`] instead.

pub mod answers;
pub mod lookup;
mod news;
mod pipeline;
pub mod reconciler;
mod tunnels;

use super::application::{Application, Worth};
use super::bridge::{self, Bridge};
use super::clock::parse_readings;
use super::record::Record;
use super::store::Store;
use crate::mesh::{Span, Time};
use crate::wire::{
    BoardPdu, Datagram, Digests, EntryId, Field, IdRange, Lane, LaneDigests, List, NodeId, Offer,
    Protocol, Reading, RecordKey, RecordsPdu,
};
use news::News;
use reconciler::Reconciler;
use tunnels::FarStores;

/// What is urgent and younger than this is passed on at once. The rest is someone's catching up.
const FRESH_S: u32 = 30;
/// A router that has fetched this much, and has not got to the end, says that it lacks some.
const BEHIND_BYTES: usize = 10_000;
const MAX_HEARD: usize = 256;
/// A digest that could not be followed up at once is looked at again in this period.
const RECONSIDERING: Span = Span::secs(1);

pub enum Pdu {
    Records(RecordsPdu),
    /// To or from a router of version 0.2.
    Board(BoardPdu),
}

impl Pdu {
    pub fn to_datagram(&self) -> Vec<u8> {
        let (protocol, body) = match self {
            Self::Records(pdu) => (Protocol::RECORDS, pdu.encoded()),
            Self::Board(pdu) => (Protocol::BOARD, pdu.encoded()),
        };
        Datagram { protocol, body: &body }.to_bytes()
    }
}

pub type Outbox = Vec<(NodeId, Pdu)>;

/// Judges records for the store, which knows no application.
pub type Judge<'a> = &'a dyn Fn(&Store, &Record) -> Worth;

pub struct Sync {
    lanes: [Reconciler; 3],
    bridge: Bridge,
    news: News,
    pub far_stores: FarStores,
    /// The latest from each router that may have something, in the order in which they get their turn.
    heard: Vec<(NodeId, Digests)>,
    reconsider_at: Time,
    pub outbox: Outbox,
    pub channel_delay: Span,
    pub rng: fastrand::Rng,
}

/// `None` if there is nothing to tell of.
pub fn digests(store: &Store) -> Option<Digests> {
    let [urgent, help, bulk] =
        Lane::SHARED.map(|lane| store.table.sum(lane, IdRange::ALL, &store.clock));
    let lanes = Some(LaneDigests { urgent, help, bulk });
    if [urgent, help, bulk] == [0; 3] {
        None
    } else {
        Some(Digests { board: store.table.board_digest, lanes })
    }
}

/// Checks another router's records, and takes those that are wanted. Returns their length together.
pub fn take_records(
    store: &mut Store,
    worth: Judge<'_>,
    from: NodeId,
    records: Vec<Record>,
) -> usize {
    let mut gained = 0;
    for record in records {
        let (key, lane, age) = (record.key, record.lane(), record.dating.age);
        store.correct_age(key, age);
        let len = record.bytes().len();
        let is_wanted = lane != Lane::Local
            && store.is_news(key, record.class.is_history)
            && store.has_place_for(key, lane, store.routers.account_of(&record))
            && worth(store, &record) != Worth::Expired;
        if !is_wanted || !store.verifies(&record) || !store.admit(record) {
            continue;
        }
        gained += len;
        if lane == Lane::Urgent && age.is_exact && age.seconds < FRESH_S {
            store.push_onward(key, lane);
            store.pushes.retain(|&push| push != (from, key));
        }
    }
    gained
}

/// This store's checksums for the parts of a range, and `None` for those that it does not hold.
fn own_sums(store: &Store, lane: Lane, range: IdRange) -> [Option<u32>; 16] {
    std::array::from_fn(|digit| {
        let part = range.part(digit as u8);
        let is_held = lane != Lane::Bulk || store.room.share.slices.holds(EntryId(part.prefix));
        is_held.then(|| store.table.sum(lane, part, &store.clock))
    })
}

/// The keys that are wanted of it, and its last.
fn read_listing(
    store: &mut Store,
    lane: Lane,
    offers: &[u8],
) -> Option<(Vec<RecordKey>, Option<RecordKey>)> {
    let (mut wanted, mut last) = (Vec::new(), None);
    for offer in List::<Offer>::parse(offers).ok()?.iter().take(answers::MAX_LISTED) {
        store.correct_age(offer.key, offer.age);
        if store.wants(lane, &offer) {
            wanted.push(offer.key);
        }
        last = Some(offer.key);
    }
    Some((wanted, last))
}

impl Sync {
    pub fn new(rng: fastrand::Rng) -> Self {
        Self {
            lanes: Default::default(),
            bridge: Bridge::default(),
            news: News::default(),
            far_stores: FarStores::default(),
            heard: Vec::new(),
            reconsider_at: Time::NEVER,
            outbox: Vec::new(),
            channel_delay: Span::ZERO,
            rng,
        }
    }

    pub fn review_peers(&mut self, store: &Store) {
        self.news.review_peers(&store.routers.in_reach);
    }

    /// The store may now want what it has passed over.
    pub fn forget_what_is_settled(&mut self) {
        for reconciler in self.lanes.iter_mut().chain([&mut self.bridge.reconciler]) {
            reconciler.forget();
        }
        self.far_stores.forget_what_is_settled();
    }

    pub fn hear_digests(&mut self, from: NodeId, digests: Digests) {
        if let Some((_, heard)) = self.heard.iter_mut().find(|(peer, _)| *peer == from) {
            *heard = digests;
        } else if self.heard.len() < MAX_HEARD {
            self.heard.push((from, digests));
        }
    }

    /// With `is_certain`, they are the host's own.
    pub fn hear_time(&mut self, store: &mut Store, readings: &[Reading], is_certain: bool) {
        let learnt = store.clock.hear(readings, is_certain);
        if learnt.gap {
            store.table.recount(&store.clock);
        }
        if learnt.gap || learnt.timeline {
            self.note_new_timeline(store);
        }
    }

    pub fn note_new_timeline(&mut self, store: &mut Store) {
        self.news.note_new_timeline(store.now);
        self.far_stores.note_new_timeline();
        store.flash.must_save_state |= store.table.len() > 0;
    }

    pub fn hear(
        &mut self,
        store: &mut Store,
        application: &impl Application,
        from: NodeId,
        pdu: &Pdu,
    ) {
        let worth = &|store: &Store, record: &Record| application.worth(store, record);
        match pdu {
            Pdu::Records(RecordsPdu::Time { readings, .. }) if self.far_stores.has(from) => {
                self.hear_time(store, &parse_readings(readings), false)
            }
            Pdu::Records(pdu) if self.far_stores.has(from) => {
                self.far_stores.hear(store, worth, from, pdu, &mut self.outbox)
            }
            &Pdu::Board(BoardPdu::Digest { digest }) => {
                self.hear_digests(from, Digests { board: digest, lanes: None })
            }
            Pdu::Board(pdu) => {
                self.bridge.reconciler.charge(
                    store.now,
                    self.channel_delay,
                    from,
                    pdu.encoded().len(),
                );
                let answer = self.bridge.hear(store, worth, from, pdu, &mut self.rng);
                self.outbox.extend(answer.map(|answer| (from, Pdu::Board(answer))));
            }
            &Pdu::Records(RecordsPdu::Query { serial, slices, thread, ref terms }) => {
                for found in
                    answers::answer_query(store, application, serial, slices, thread, terms)
                {
                    self.outbox.push((from, Pdu::Records(found)));
                }
            }
            Pdu::Records(pdu) => {
                let answer = self.hear_records_pdu(store, worth, from, pdu);
                self.outbox.extend(answer.map(|answer| (from, answer)));
            }
        }
    }

    fn hear_records_pdu(
        &mut self,
        store: &mut Store,
        worth: Judge<'_>,
        from: NodeId,
        pdu: &RecordsPdu,
    ) -> Option<Pdu> {
        let (lane, len) = match *pdu {
            RecordsPdu::Digests { lanes } => {
                self.hear_digests(from, Digests { board: 0, lanes: Some(lanes) });
                return None;
            }
            RecordsPdu::Time { is_reply, ref readings } => {
                if is_reply {
                    self.news.note_time_reply(from);
                }
                self.hear_time(store, &parse_readings(readings), false);
                return if is_reply { None } else { Some(news::time(store, true)) };
            }
            RecordsPdu::Ask { lane, range, after } => {
                let worth = &|record: &Record| worth(store, record);
                return Some(Pdu::Records(answers::describe_range(
                    store, worth, lane, range, after,
                )));
            }
            RecordsPdu::Want { lane, ref keys } => {
                return answers::give_wanted(store, lane, keys).map(Pdu::Records);
            }
            RecordsPdu::Query { .. } | RecordsPdu::Found { .. } => return None,
            RecordsPdu::Parts { lane, range, ref sums } => {
                let own = own_sums(store, lane, range);
                self.lanes[lane as usize].hear_parts(from, range, sums, own, &mut self.rng);
                (lane, sums.len())
            }
            RecordsPdu::Listing { lane, range, has_more, ref offers } => {
                let (wanted, last) = read_listing(store, lane, offers)?;
                self.lanes[lane as usize].hear_listing(
                    from,
                    range,
                    wanted,
                    last.filter(|_| has_more),
                );
                (lane, offers.len())
            }
            RecordsPdu::Records { lane, answered, ref records } => {
                let gained = take_records(store, worth, from, answers::parse_aged(store, records));
                if answered == 0 {
                    return None;
                }
                self.lanes[lane as usize].hear_records(from, answered, gained);
                (lane, records.len())
            }
        };
        let channel_delay = if lane == Lane::Urgent { Span::ZERO } else { self.channel_delay };
        self.lanes[lane as usize].charge(store.now, channel_delay, from, len);
        None
    }

    /// Sends whatever is due.
    pub fn advance(&mut self, store: &mut Store) {
        self.send_pushes(store);
        let own = digests(store);
        let own_lanes = own.and_then(|own| own.lanes).map_or([0; 3], LaneDigests::by_lane);
        for (reconciler, digest) in self.lanes.iter_mut().zip(own_lanes) {
            reconciler.note_own_digest(digest.into());
        }
        self.bridge.reconciler.note_own_digest(store.table.board_digest);
        self.ask(store.now);
        self.consider_digests(store);
        self.ask(store.now);
        self.news.tell(store, own, &mut self.outbox);
        self.far_stores.advance(store, own_lanes, &mut self.outbox);
        let bulk = &mut self.lanes[Lane::Bulk as usize];
        if self.heard.is_empty() && !bulk.is_asking() {
            bulk.gained_while_behind = 0;
        }
        store.is_behind = bulk.gained_while_behind >= BEHIND_BYTES;
    }

    fn consider_digests(&mut self, store: &Store) {
        let now = store.now;
        let mut served = Vec::new();
        for (peer, digests) in std::mem::take(&mut self.heard) {
            let sessions = |sync: &Self| sync.lanes.iter().filter(|lane| lane.is_asking()).count();
            let sessions_before = sessions(self);
            let mut is_settled = true;
            match digests.lanes {
                Some(lanes) => {
                    for (reconciler, digest) in self.lanes.iter_mut().zip(lanes.by_lane()) {
                        is_settled &= reconciler.hear_digest(now, peer, digest.into());
                    }
                }
                None => is_settled = self.bridge.reconciler.hear_digest(now, peer, digests.board),
            }
            if is_settled || store.routers.reaches(peer).is_none() {
                continue;
            }
            let queue =
                if sessions(self) > sessions_before { &mut served } else { &mut self.heard };
            queue.push((peer, digests));
        }
        self.heard.extend(served);
        self.reconsider_at = if self.heard.is_empty() { Time::NEVER } else { now + RECONSIDERING };
    }

    fn ask(&mut self, now: Time) {
        for (lane, reconciler) in Lane::SHARED.into_iter().zip(&mut self.lanes) {
            let Some((to, question)) = reconciler.poll_question(now) else { continue };
            self.outbox.push((to, Pdu::Records(question.to_pdu(lane))));
        }
        self.outbox.extend(self.bridge.poll_question(now).map(|(to, pdu)| (to, Pdu::Board(pdu))));
    }

    fn send_pushes(&mut self, store: &mut Store) {
        let mut pushes = std::mem::take(&mut store.pushes);
        while let Some(&(to, _)) = pushes.first() {
            let for_it = pushes.iter().filter(|&&(other, _)| other == to);
            let keys: Vec<RecordKey> = for_it.map(|&(_, key)| key).collect();
            pushes.retain(|&(other, _)| other != to);
            let is_old = store.routers.reaches(to).is_some_and(|peer| peer.share.is_none());
            let mut rest = &keys[..];
            while !rest.is_empty() {
                let (count, pdu) = if is_old {
                    let (count, entries) = bridge::pack(store, rest);
                    (count, Pdu::Board(BoardPdu::Entries { answered: 0, entries }))
                } else {
                    let (count, records) = answers::pack(store, rest);
                    let lanes =
                        rest[..count].iter().filter_map(|&key| store.get(key)).map(Record::lane);
                    let lane = lanes.min().unwrap_or(Lane::Bulk);
                    (count, Pdu::Records(RecordsPdu::Records { lane, answered: 0, records }))
                };
                self.outbox.push((to, pdu));
                rest = &rest[count..];
            }
        }
    }

    pub fn deadline(&self) -> Time {
        let reconcilers = self.lanes.iter().chain([&self.bridge.reconciler]);
        reconcilers.map(Reconciler::deadline).fold(
            self.news.deadline().min(self.far_stores.deadline()).min(self.reconsider_at),
            Time::min,
        )
    }
}
