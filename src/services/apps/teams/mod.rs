//! Teams in the field. A team has a code, which shows its [`jobs`] and its conversation with the desks at any router.
//!
//! All of that is one thread. The team's record has its name for the team, nothing, the public key of its code for the
//! desks, and the id of their reading key. One with only an empty field disbands it. No router keeps the code, so a
//! desk that is revoked cannot read the jobs that are given later.

mod jobs;

use super::code::{Code, FormSecret};
use super::command::{Act, TeamCommand};
use super::desks::Desks;
use super::events::{self, Content, Destination, Event};
use super::fields::{insert_once, text};
use super::reply::{Error, Note, OwnTeam, TeamList, TeamView};
use super::shared_key::SharedKey;
use super::{Result, grants, help};
use crate::mesh::KeyPair;
use crate::services::records::{Change, Claim, Draft, Record, Store};
use crate::wire::{EntryId, EntryKind, Field, PublicKey, digest};

const MAX_TEAMS: usize = 100;
/// Of a conversation. The latest are shown.
const MAX_NOTES: usize = 60;

#[derive(Default)]
pub struct Teams {
    /// In order.
    threads: Vec<EntryId>,
}

pub struct Team {
    pub id: EntryId,
    pub name: String,
    code_key: PublicKey,
    is_disbanded: bool,
}

fn thread_of(code_key: &PublicKey) -> EntryId {
    EntryId(u64::from_be_bytes(digest(&[b"lifenet team 1", &code_key.0])))
}

fn records<'a>(store: &'a Store, desks: &Desks, id: EntryId) -> Vec<&'a Record> {
    store.standing_among(id, EntryKind::TEAM, &|record| desks.heed(store, record))
}

impl Team {
    /// `None` if no desk has made one with this code.
    pub fn of_code(store: &Store, desks: &Desks, code_key: PublicKey) -> Option<Self> {
        let id = thread_of(&code_key);
        let names =
            Vec::from_iter(records(store, desks, id).iter().map(|record| record.fields::<1>()[0]));
        let key = SharedKey::of_confidants(&code_key);
        let name = names.iter().find_map(|sealed| key.open(b"team", sealed))?;
        Some(Self { id, name: text(&name), code_key, is_disbanded: names.contains(&&[][..]) })
    }

    /// At a desk.
    pub fn read(store: &Store, desks: &Desks, id: EntryId) -> Option<Self> {
        let code_key = records(store, desks, id).into_iter().find_map(|record| {
            let [_, _, sealed] = record.fields();
            SharedKey::of_holders(&desks.keys_to_open(store, record)?).open(b"team", sealed)
        });
        Self::of_code(store, desks, PublicKey::decode(&code_key?).ok()?)
    }

    pub fn check_active(self) -> Result<Self> {
        if self.is_disbanded { Err(Error::Disbanded.into()) } else { Ok(self) }
    }

    fn destination(&self, store: &Store) -> Destination {
        let (age_s, key) =
            (help::age_of(store, self.id).seconds, SharedKey::of_confidants(&self.code_key));
        Destination { thread: self.id, age_s, key, reading_key: None }
    }

    /// The oldest first, and last of all what the team has written unseen by any desk that answered.
    fn conversation(&self, store: &Store, desks: &Desks) -> Vec<Event> {
        let key = SharedKey::of_confidants(&self.code_key);
        let mut all = events::follow_ups(store, self.id, &key);
        for action in events::actions(store, desks, self.id) {
            if let Some(event) = Event::open(store, action, &key) {
                events::insert(&mut all, event);
            }
        }
        let seen = events::seen_by_desks(store, desks, self.id);
        let (mut unseen, mut known) = (Vec::new(), Vec::new());
        for event in all {
            let is_unseen = event.content.act.is_follow_up() && !seen.contains(&event.id);
            if is_unseen { unseen.push(event) } else { known.push(event) }
        }
        known.append(&mut unseen);
        known
    }

    /// The last so many. The team's are `own`.
    fn notes(&self, store: &Store, desks: &Desks, count: usize) -> Vec<Note> {
        let all = self.conversation(store, desks);
        let latest = &all[all.len().saturating_sub(count)..];
        let note = |event: &Event| match event.content.act {
            Act::Reply => event.to_note(true),
            _ if event.content.by.is_empty() => {
                Note { name: event.desk.clone(), ..event.to_note(false) }
            }
            _ => event.to_note(false),
        };
        latest.iter().map(note).collect()
    }

    pub fn view(&self, store: &Store, desks: &Desks, keys: &KeyPair) -> OwnTeam {
        let (jobs, ended) = self.jobs(store, desks, keys);
        let replies = self.notes(store, desks, MAX_NOTES);
        OwnTeam { team: self.name.clone(), jobs, ended, replies, ..OwnTeam::default() }
    }

    /// It changes when a desk has written anything for the team.
    pub fn news(&self, store: &Store) -> usize {
        store.thread(self.id).iter().filter(|record| record.kind() != EntryKind::FOLLOW_UP).count()
    }

    pub fn reply(
        &self,
        store: &mut Store,
        desks: &Desks,
        form: Option<FormSecret>,
        text: &str,
    ) -> Result<()> {
        let content = Content {
            act: Act::Reply,
            text: text.into(),
            by: self.name.clone(),
            ..Content::default()
        };
        Ok(self.destination(store).add_follow_up(store, desks, form, &content)?)
    }

    fn tell(&self, store: &mut Store, desks: &Desks, text: &str, by: &str) -> Result<()> {
        let earlier = self.conversation(store, desks);
        if let Some(same) = earlier
            .last()
            .filter(|last| last.content.act == Act::Answer && last.content.text == text)
        {
            store.vouch(same.record);
            return Ok(());
        }
        let seen_before = events::seen_by_desks(store, desks, self.id);
        let ids = earlier.iter().map(|event| event.id);
        let seen = ids.filter(|id| !seen_before.contains(id)).take(MAX_NOTES).collect();
        let content = Content {
            act: Act::Answer,
            text: text.into(),
            by: by.into(),
            seen,
            ..Content::default()
        };
        Ok(self.destination(store).add_action(store, desks, &earlier, &content)?)
    }
}

impl Teams {
    pub fn note_change(&mut self, store: &Store, change: Change) {
        let id = change.key.thread;
        if change.is_added {
            insert_once(&mut self.threads, id);
        } else if store.standing(id, EntryKind::TEAM).next().is_none() {
            self.threads.retain(|&other| other != id);
        }
    }

    fn active(&self, store: &Store, desks: &Desks) -> Vec<Team> {
        let teams = self.threads.iter().filter_map(|&id| Team::read(store, desks, id));
        teams.filter(|team| !team.is_disbanded).collect()
    }

    /// By its name or its id. Desks that were apart may have given two teams one name.
    pub fn named(&self, store: &Store, desks: &Desks, name: &str) -> Result<Team> {
        let mut teams = self.active(store, desks);
        teams.retain(|team| team.name.eq_ignore_ascii_case(name) || team.id.to_string() == name);
        if teams.len() > 1 {
            return Err(Error::AmbiguousTeam.into());
        }
        Ok(teams.pop().ok_or(Error::UnknownTeam)?)
    }

    fn add(&mut self, store: &mut Store, desks: &Desks, name: &str) -> Result<Code> {
        let active = self.active(store, desks);
        if active.iter().any(|team| team.name.eq_ignore_ascii_case(name)) {
            return Err(Error::TeamExists.into());
        }
        if active.len() >= MAX_TEAMS {
            return Err(Error::TooMany.into());
        }
        let code = Code::draw(store, self.threads.len());
        let code_key = code.keys(store).public();
        let keys = desks.operations_keys(store).unwrap_or_else(|| desks.grant_own_keys(store));
        let fields: &[&[u8]] = &[
            &SharedKey::of_confidants(&code_key).seal(b"team", name.as_bytes()),
            &[],
            &SharedKey::of_holders(&keys).seal(b"team", &code_key.0),
            &grants::id_of(&keys.public()).encoded(),
        ];
        let about = thread_of(&code_key);
        store
            .publish(Draft { kind: EntryKind::TEAM, about, salt: 0, fields })
            .ok_or(Error::Full)?;
        insert_once(&mut self.threads, about);
        Ok(code)
    }

    pub fn serve(
        &mut self,
        store: &mut Store,
        desks: &Desks,
        command: &TeamCommand,
    ) -> Result<TeamList> {
        if !desks.is_here {
            return Err(Error::NoDesk.into());
        }
        if matches!(command, TeamCommand::Add(_) | TeamCommand::Tell { .. })
            && !store.has_room(Claim::UrgentHelp)
        {
            return Err(Error::Full.into());
        }
        let (mut code, mut shown) = (None, None);
        match command {
            TeamCommand::List => {}
            TeamCommand::Add(name) => code = Some(self.add(store, desks, name)?.to_string()),
            TeamCommand::Disband(team) => {
                let about = self.named(store, desks, team)?.id;
                store.publish(Draft { kind: EntryKind::TEAM, about, salt: 1, fields: &[&[]] });
            }
            TeamCommand::Show(team) => shown = Some(self.named(store, desks, team)?.id),
            TeamCommand::Tell { team, text, by } => {
                let team = self.named(store, desks, team)?;
                team.tell(store, desks, text, by)?;
                shown = Some(team.id);
            }
        }
        let view = |team: &Team| TeamView {
            id: team.id.to_string(),
            name: team.name.clone(),
            replies: team.notes(store, desks, if shown == Some(team.id) { MAX_NOTES } else { 1 }),
        };
        Ok(TeamList { teams: self.active(store, desks).iter().map(view).collect(), code })
    }
}
