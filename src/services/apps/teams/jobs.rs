//! A job hands one request to a team.
//!
//! Its fields are the id of the assignment, the ids of the request's latest and first editions, and sealed to the
//! team, the form and the keys of its earlier editions. With those the team's router reads what the sender adds, and writes the team's own progress
//! into the request's history. One with only the first field takes the job back.

use super::Team;
use crate::mesh::KeyPair;
use crate::services::apps::Result;
use crate::services::apps::code::FormSecret;
use crate::services::apps::command::Act;
use crate::services::apps::desks::Desks;
use crate::services::apps::events::{Content, follow_ups};
use crate::services::apps::fields::{join, open, seal};
use crate::services::apps::help::{self, PlainForm, Reports, case_id};
use crate::services::apps::reply::{Job, Particulars};
use crate::services::apps::shared_key::SharedKey;
use crate::services::records::{Draft, Record, Store};
use crate::wire::{EntryId, EntryKind, Field, PublicKey, digest, fields_of};

/// They fit a record beside the longest form.
const MAX_EARLIER_KEYS: usize = 10;
/// For this long a team is told that a job has left its list.
const LATELY_S: u32 = 6 * 3600;

struct Opened {
    plain: PlainForm,
    first: EntryId,
    /// The first one first.
    editions: Vec<PublicKey>,
}

impl Team {
    fn job_records<'a>(&self, store: &'a Store, desks: &Desks) -> Vec<&'a Record> {
        store.standing_among(self.id, EntryKind::JOB, &|record| desks.heed(store, record))
    }

    /// Unless a desk has. `rest` is made only then.
    fn write_job(
        &self,
        store: &mut Store,
        desks: &Desks,
        head: [&[u8]; 3],
        rest: &dyn Fn(&Store) -> Vec<u8>,
    ) {
        if self.job_records(store, desks).iter().all(|record| record.fields() != head) {
            let salt = u32::from_be_bytes(digest(&head));
            let fields = &[head[0], head[1], head[2], &rest(store)];
            store.publish(Draft { kind: EntryKind::JOB, about: self.id, salt, fields });
        }
    }

    /// `earlier` has the keys of the earlier editions, the latest first.
    pub fn give_job(
        &self,
        store: &mut Store,
        desks: &Desks,
        assignment: u32,
        case: EntryId,
        form: &[u8],
        earlier: &[PublicKey],
    ) {
        let keys =
            Vec::from_iter(earlier.iter().take(MAX_EARLIER_KEYS).rev().flat_map(|key| key.0));
        let sealed = |store: &Store| {
            seal(store, &self.code_key, self.id, &join(&[form, &keys])).unwrap_or_default()
        };
        let first = earlier.last().map_or(case, case_id).encoded();
        self.write_job(store, desks, [&assignment.encoded(), &case.encoded(), &first], &sealed);
    }

    pub fn take_job_back(&self, store: &mut Store, desks: &Desks, assignment: u32) {
        self.write_job(store, desks, [&assignment.encoded(), &[], &[]], &|_| Vec::new());
    }

    /// Those that are open, and the requests that have lately been closed or taken back.
    fn open_jobs(
        &self,
        store: &Store,
        desks: &Desks,
        keys: &KeyPair,
    ) -> (Vec<Opened>, Vec<EntryId>) {
        let records = self.job_records(store, desks);
        let (mut opened, mut ended): (Vec<Opened>, _) = (Vec::new(), Vec::new());
        for record in &records {
            let [assignment, case, first, sealed] = record.fields();
            let [Ok(case), Ok(first)] = [case, first].map(EntryId::decode) else { continue };
            let taking_back =
                records.iter().copied().find(|other| other.fields() == [assignment, &[]]);
            let closing =
                || Reports::by(store, desks, case, desks.operations.own_key()).closing(None);
            if let Some(end) = taking_back.or_else(closing) {
                if store.age(end).seconds < LATELY_S && !ended.contains(&first) {
                    ended.push(first);
                }
                continue;
            }
            // Once closed for a week it is gone, and its closing with it.
            if store.thread(case).is_empty() && store.age(record).seconds >= LATELY_S {
                continue;
            }
            let Some(plain) = open(store, keys, self.id, sealed) else { continue };
            let [form, earlier] = fields_of(&plain);
            let plain = PlainForm(form.into());
            let earlier = earlier.chunks(PublicKey::LEN).flat_map(PublicKey::decode);
            let editions = Vec::from_iter(earlier.chain(plain.code_key()));
            let is_covered =
                |job: &Opened| plain.code_key().is_none_or(|key| job.editions.contains(&key));
            if !opened.iter().any(is_covered) {
                opened
                    .retain(|job| job.plain.code_key().is_some_and(|key| !editions.contains(&key)));
                opened.push(Opened { plain, first, editions });
            }
        }
        ended.retain(|&first| opened.iter().all(|job| job.first != first));
        (opened, ended)
    }

    /// The most pressing first, and how many have lately left the list.
    pub(super) fn jobs(&self, store: &Store, desks: &Desks, keys: &KeyPair) -> (Vec<Job>, usize) {
        let (opened, ended) = self.open_jobs(store, desks, keys);
        let (mut jobs, mut ended): (Vec<Job>, _) = (Vec::new(), ended.len());
        for Opened { plain, first, editions } in &opened {
            let Some(code_key) = plain.code_key() else { continue };
            let mut request = Particulars::from(plain.form());
            let (notes, is_cancelled) = help::added_by_sender(store, editions, &mut request);
            if is_cancelled {
                ended += 1;
                continue;
            }
            let case = case_id(&code_key);
            let added = follow_ups(store, case, &SharedKey::of_confidants(&code_key));
            let state = added.iter().rfind(|event| event.content.team == Some(self.id));
            let age = help::age_of(store, *first);
            let job = Job {
                id: case.to_string(),
                request,
                notes,
                state: state.map(|event| event.content.act),
                age_s: age.seconds,
                age_at_least: !age.is_exact,
            };
            let rank = |job: &Job| {
                (job.state == Some(Act::Finish), !job.request.urgent, std::cmp::Reverse(job.age_s))
            };
            jobs.insert(jobs.partition_point(|other| rank(other) <= rank(&job)), job);
        }
        (jobs, ended)
    }

    /// `act` says that it is on the way, or has finished.
    pub fn report(
        &self,
        store: &mut Store,
        desks: &Desks,
        keys: &KeyPair,
        case: EntryId,
        act: Act,
        form: Option<FormSecret>,
    ) -> Result<()> {
        let (opened, _) = self.open_jobs(store, desks, keys);
        let job = opened.iter().find(|job| job.editions.iter().any(|key| case_id(key) == case));
        // A job that has left the list is no error: the page that follows shows what is left.
        let Some(destination) = job.and_then(|job| help::destination(store, &job.editions)) else {
            return Ok(());
        };
        // Nor has a team finished what the sender has changed since its page was made.
        if destination.thread != case && act == Act::Finish {
            return Ok(());
        }
        let content =
            Content { act, by: self.name.clone(), team: Some(self.id), ..Content::default() };
        Ok(destination.add_follow_up(store, desks, form, &content)?)
    }
}
