//! The stores at the far ends of this router's tunnels. Each has [`Pipeline`]s of its own, so a slow one holds up
//! neither the others nor the mesh. Nothing is sent while nothing changes.

use super::pipeline::Pipeline;
use super::reconciler::{MAX_WANTED, SettledRanges};
use super::{Judge, Outbox, Pdu, answers, news, own_sums, read_listing, take_records};
use crate::mesh::{Span, Time};
use crate::services::records::record::Record;
use crate::services::records::store::Store;
use crate::services::tunnels::Crossing;
use crate::wire::{Lane, LaneDigests, List, NodeId, RecordKey, RecordsPdu};

/// By lane, between two tellings of a change. A pass for several new names costs little more than one for one.
const TELLING_PAUSES: [Span; 3] = [Span::millis(500), Span::secs(2), Span::secs(5)];
/// While a lane is being fetched, most of its changes are the other end's own. Some may still be news to it.
const ECHO_PAUSE: Span = Span::secs(20);
/// Of the answer to one want. All that are under way then fit the tunnel's buffers.
const MAX_ANSWER_LEN: usize = 16 << 10;
/// Of those whose tunnels are down. They keep their place, and go on from it.
const MAX_AWAY: usize = 128;

struct FarStore {
    id: NodeId,
    /// `None` while its tunnel is down.
    crossing: Option<Crossing>,
    lanes: [Pipeline; 3],
    settled: SettledRanges,
    /// By lane: the digest that it has been told in this session, and when it may be told another.
    told: [u32; 3],
    may_tell_at: [Time; 3],
    tell_at: Time,
    is_owed_time: bool,
}

#[derive(Default)]
pub struct FarStores(Vec<FarStore>);

impl FarStores {
    pub fn has(&self, id: NodeId) -> bool {
        self.0.iter().any(|far| far.id == id && far.crossing.is_some())
    }

    pub fn update(&mut self, crossings: &[Crossing]) {
        for crossing in crossings {
            if self.0.iter().all(|far| far.id != crossing.id) {
                self.0.push(FarStore::new(crossing.id));
            }
        }
        for far in &mut self.0 {
            far.follow(crossings.iter().copied().find(|crossing| crossing.id == far.id));
        }
        while self.0.len() > crossings.len() + MAX_AWAY {
            let Some(index) = self.0.iter().position(|far| far.crossing.is_none()) else { break };
            self.0.remove(index);
        }
    }

    pub fn forget_what_is_settled(&mut self) {
        for far in &mut self.0 {
            far.settled = SettledRanges::default();
            far.lanes.iter_mut().for_each(Pipeline::forget);
        }
    }

    pub fn note_new_timeline(&mut self) {
        for far in &mut self.0 {
            far.is_owed_time = true;
        }
    }

    pub fn hear(
        &mut self,
        store: &mut Store,
        worth: Judge<'_>,
        from: NodeId,
        pdu: &RecordsPdu,
        outbox: &mut Outbox,
    ) {
        let Some(far) = self.0.iter_mut().find(|far| far.id == from) else { return };
        let now = store.now;
        match *pdu {
            RecordsPdu::Digests { lanes } => {
                for (pipeline, digest) in far.lanes.iter_mut().zip(lanes.by_lane()) {
                    pipeline.hear_digest(digest);
                }
            }
            RecordsPdu::Ask { lane, range, after } => {
                let worth = &|record: &Record| worth(store, record);
                let answer = answers::describe_range(store, worth, lane, range, after);
                outbox.push((from, Pdu::Records(answer)));
            }
            RecordsPdu::Want { lane, ref keys } => give_all_wanted(store, from, lane, keys, outbox),
            RecordsPdu::Parts { lane, range, ref sums } => {
                let Ok(sums) = List::parse(sums) else { return };
                let own = own_sums(store, lane, range);
                let unsettled = far.settled.unsettled_parts(from, range, sums, own);
                far.lanes[lane as usize].hear_parts(now, range, unsettled);
            }
            RecordsPdu::Listing { lane, range, has_more, ref offers } => {
                let Some((wanted, last)) = read_listing(store, lane, offers) else { return };
                far.lanes[lane as usize].hear_listing(
                    now,
                    range,
                    wanted,
                    last.filter(|_| has_more),
                );
            }
            RecordsPdu::Records { lane, answered, ref records } => {
                take_records(store, worth, from, answers::parse_aged(store, records));
                far.lanes[lane as usize].hear_records(now, answered);
            }
            RecordsPdu::Time { .. } | RecordsPdu::Query { .. } | RecordsPdu::Found { .. } => {}
        }
    }

    /// `own` are this store's digests.
    pub fn advance(&mut self, store: &Store, own: [u32; 3], outbox: &mut Outbox) {
        for far in &mut self.0 {
            let Some(crossing) = far.crossing else { continue };
            let lanes = if crossing.carries_names { &Lane::SHARED[..] } else { &Lane::SHARED[..2] };
            if far.is_owed_time && !store.clock.readings().is_empty() {
                far.is_owed_time = false;
                outbox.push((far.id, news::time(store, true)));
            }
            for &lane in lanes {
                let (pipeline, own) = (&mut far.lanes[lane as usize], own[lane as usize]);
                while let Some(question) = pipeline.poll_question(store.now, own, &mut far.settled)
                {
                    outbox.push((far.id, Pdu::Records(question.to_pdu(lane))));
                }
            }
            far.tell(store.now, lanes, own, outbox);
        }
    }

    pub fn deadline(&self) -> Time {
        let of_one =
            |far: &FarStore| far.lanes.iter().map(Pipeline::deadline).fold(far.tell_at, Time::min);
        self.0.iter().map(of_one).min().unwrap_or(Time::NEVER)
    }
}

impl FarStore {
    fn new(id: NodeId) -> Self {
        Self {
            id,
            crossing: None,
            lanes: Default::default(),
            settled: SettledRanges::default(),
            told: [0; 3],
            may_tell_at: [Time::ZERO; 3],
            tell_at: Time::NEVER,
            is_owed_time: true,
        }
    }

    fn follow(&mut self, crossing: Option<Crossing>) {
        let session_of = |crossing: Option<Crossing>| crossing.map(|crossing| crossing.session);
        if session_of(crossing) != session_of(self.crossing) {
            self.lanes.iter_mut().for_each(Pipeline::ask_again);
            self.told = [0; 3];
            self.may_tell_at = [Time::ZERO; 3];
            self.tell_at = Time::NEVER;
            self.is_owed_time = true;
        } else if crossing.is_some_and(|crossing| !crossing.carries_names) {
            self.lanes[Lane::Bulk as usize].ask_again();
        }
        self.crossing = crossing;
    }

    fn tell(&mut self, now: Time, lanes: &[Lane], own: [u32; 3], outbox: &mut Outbox) {
        let mut digests = self.told;
        self.tell_at = Time::NEVER;
        for index in lanes.iter().map(|&lane| lane as usize) {
            let is_echo = self.lanes[index].is_asking() && self.told[index] != 0;
            if own[index] == self.told[index] {
                continue;
            }
            let due = self.may_tell_at[index] + if is_echo { ECHO_PAUSE } else { Span::ZERO };
            if now < due {
                self.tell_at = self.tell_at.min(due);
                continue;
            }
            digests[index] = own[index];
            self.may_tell_at[index] = now + TELLING_PAUSES[index];
        }
        if digests != self.told {
            self.told = digests;
            let [urgent, help, bulk] = digests;
            let pdu = RecordsPdu::Digests { lanes: LaneDigests { urgent, help, bulk } };
            outbox.push((self.id, Pdu::Records(pdu)));
        }
    }
}

fn give_all_wanted(store: &Store, to: NodeId, lane: Lane, keys: &[u8], outbox: &mut Outbox) {
    let Ok(keys) = List::<RecordKey>::parse(keys) else { return };
    let keys = Vec::from_iter(keys.iter().take(MAX_WANTED));
    let (mut done, mut len) = (0, 0);
    while done < keys.len() && len < MAX_ANSWER_LEN {
        let (count, records) = answers::pack(store, &keys[done..]);
        done += count;
        len += records.len();
        let is_last = done == keys.len() || len >= MAX_ANSWER_LEN;
        let answered = if is_last { done as u8 } else { 0 };
        outbox.push((to, Pdu::Records(RecordsPdu::Records { lane, answered, records })));
    }
}
