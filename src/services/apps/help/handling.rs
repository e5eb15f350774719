//! What staff do with a request. Each act is an event of its [`History`], and some are reported to the sender too.

use super::Help;
use super::asking::age_of;
use super::case::Case;
use super::desk::Step;
use super::history::History;
use super::sealing::keys_for;
use crate::services::apps::command::{Act, Handling, Progress};
use crate::services::apps::desks::Desks;
use crate::services::apps::events::{Content, Destination};
use crate::services::apps::reply::Error;
use crate::services::apps::shared_key::SharedKey;
use crate::services::apps::teams::{Team, Teams};
use crate::services::apps::{Result, grants};
use crate::services::records::{Claim, Store};
use crate::wire::EntryId;

/// They must all fit one answer of the daemon's. Beyond this a request can only be closed.
const MAX_EVENTS: usize = 250;

impl Help {
    pub(super) fn history(&self, store: &Store, desks: &Desks, editions: &[&Case]) -> History {
        let age_s = editions.last().map_or(0, |first| age_of(store, first.id).seconds);
        History::of(store, desks, editions, age_s)
    }

    /// The latest edition of the request that has had this id.
    fn latest_of(&self, mut id: EntryId) -> Option<&Case> {
        for _ in 0..super::asking::MAX_EDITIONS {
            let amends_it = |form: &&Case| form.is_listed && form.plain.amended() == Some(id);
            if !self.is_amended(id) {
                break;
            }
            id = self.cases.iter().find(amends_it)?.id;
        }
        self.forms_of(id).next()
    }

    fn content_for(
        &self,
        store: &Store,
        desks: &Desks,
        teams: &Teams,
        handling: &Handling,
    ) -> Result<Content> {
        let Handling { act, text, by, .. } = handling;
        let mut content =
            Content { act: *act, text: text.clone(), by: by.clone(), ..Content::default() };
        if *act == Act::Assign && !text.is_empty() {
            let team = teams.named(store, desks, text)?;
            content.text = team.name;
            content.team = Some(team.id);
        }
        if let Some(target) = handling.merged_into {
            let editions = self.editions(self.latest_of(target).ok_or(Error::UnknownRequest)?);
            if editions[0].id == handling.case || editions[0].progress.is_closed() {
                return Err(Error::CannotMerge.into());
            }
            content.text = editions[editions.len() - 1].id.to_string();
        }
        Ok(content)
    }

    pub fn handle(
        &mut self,
        store: &mut Store,
        desks: &Desks,
        teams: &Teams,
        handling: &Handling,
    ) -> Result<()> {
        if self.agenda.has_work() {
            // Among what is still to be opened there may be an amendment.
            store.await_chores()?;
        }
        let (id, act) = (handling.case, handling.act);
        self.refresh(store, desks, id);
        let form = self.forms_of(id).next().ok_or(Error::UnknownRequest)?;
        if self.is_amended(id) {
            return Err(Error::Amended.into());
        }
        let is_closed = self.forms_of(id).all(|form| form.progress.is_closed());
        match act {
            Act::Reopen if form.progress == Progress::Cancelled => {
                return Err(Error::Cancelled.into());
            }
            Act::Assign if is_closed && !handling.text.is_empty() => {
                return Err(Error::RequestClosed.into());
            }
            _ => {}
        }
        let editions = self.editions(form);
        let history = self.history(store, desks, &editions);
        let mut content = self.content_for(store, desks, teams, handling)?;
        let is_seen = |id: &u32| handling.seen.as_ref().is_none_or(|seen| seen.contains(id));
        let unseen_news = history
            .events
            .iter()
            .any(|event| event.content.act.is_from_sender() && !is_seen(&event.id));
        if act == Act::Close && !is_closed && unseen_news {
            return Err(Error::SenderHasWritten.into());
        }
        if let Some(replaced) = act.replaces() {
            content.replaces =
                history.standing(replaced).iter().map(|event| event.id).filter(is_seen).collect();
        }
        content.seen = history.unseen().map(|event| event.id).filter(is_seen).collect();
        // A press that comes twice finds its own event last.
        let last = history.events.last().filter(|last| {
            let last_content = &last.content;
            (last_content.act, &last_content.text, last_content.team)
                == (act, &content.text, content.team)
                && last.record.thread == id
                && content.seen.iter().all(|&seen| seen == last.id)
                && content.replaces.iter().all(|&replaced| replaced == last.id)
        });
        let is_repeat = match act {
            Act::Close => is_closed,
            Act::Reopen => !is_closed,
            _ => last.is_some(),
        };
        if let Some(last) = last {
            store.vouch(last.record);
        }
        if !is_repeat && act != Act::Close {
            if history.events.len() >= MAX_EVENTS {
                return Err(Error::HistoryFull.into());
            }
            if !store.has_room(Claim::UrgentHelp) {
                return Err(Error::Full.into());
            }
        }
        // The sender's copy is written first. Should the power fail between the two, no history claims an answer that was not sent.
        let step = match act {
            Act::Close => Step::Reach(Progress::Done),
            Act::Reopen if !is_repeat => Step::Reopen,
            Act::Answer if !is_repeat => Step::Answer(&content.text),
            _ => Step::Reach(Progress::Read),
        };
        self.report(store, desks, id, step);
        if !is_repeat {
            destination(store, desks, &editions).add_action(
                store,
                desks,
                &history.events,
                &content,
            )?;
        }
        if act == Act::Assign {
            self.brief_teams(store, desks, id);
        }
        self.refresh(store, desks, id);
        Ok(())
    }

    /// Gives the latest edition to each team that is assigned, and takes the job back from those that were.
    pub(super) fn brief_teams(&self, store: &mut Store, desks: &Desks, id: EntryId) {
        let Some(form) = self.forms_of(id).next().filter(|_| !self.is_amended(id)) else { return };
        let editions = self.editions(form);
        let earlier =
            Vec::from_iter(editions[1..].iter().filter_map(|earlier| earlier.plain.code_key()));
        let history = self.history(store, desks, &editions);
        for event in &history.events {
            let Some(team) = event
                .content
                .team
                .filter(|_| event.content.act == Act::Assign)
                .and_then(|team| Team::read(store, desks, team))
            else {
                continue;
            };
            if history.stands(event) {
                team.give_job(store, desks, event.id, id, &form.plain.0, &earlier);
            } else {
                team.take_job_back(store, desks, event.id);
            }
        }
    }
}

/// With no operation, whoever can read a request can read its history.
fn destination(store: &mut Store, desks: &Desks, editions: &[&Case]) -> Destination {
    let of_request = || keys_for(store, desks, store.get(editions[0].copy)?);
    let keys = desks.operations_keys(store).or_else(of_request);
    let keys = keys.unwrap_or_else(|| desks.grant_own_keys(store));
    Destination {
        thread: editions[0].id,
        age_s: age_of(store, editions[editions.len() - 1].id).seconds,
        key: SharedKey::of_holders(&keys),
        reading_key: Some(grants::id_of(&keys.public())),
    }
}
