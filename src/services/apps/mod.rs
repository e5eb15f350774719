//! What people do with the records: they find each other ([`people`]) and ask for [`help`].
//! `docs/internals/board.md` explains the rules.
//!
//! [`Board`] joins these to the store. It carries out each [`command`], and says what each record is [`worth`].

mod code;
mod command;
mod desks;
mod fields;
mod help;
mod hiding;
mod people;
mod reply;
#[cfg(all(test, feature = "lab"))]
mod tests;
mod worth;

use super::records::{self, Application, Change, Class, Hits, Record, Stop, Store, Worth};
use crate::mesh::Time;
use crate::wire::{EntryId, EntryKind, Lane, NodeId, Slices};
pub use code::{Code, FormSecret};
pub use command::{Command, HelpForm, PersonKind, Poster, Progress, Sender};
use desks::Desks;
use help::Help;
use hiding::Hidings;
use people::People;
pub use people::names;
pub use reply::*;

pub type Served = records::Served<Reply>;

/// Why a command has no reply, or none yet.
type Result<T> = std::result::Result<T, Stop<Error>>;

impl From<Error> for Stop<Error> {
    fn from(error: Error) -> Self {
        Self::Refused(error)
    }
}

#[derive(Clone, Default)]
pub struct Summary {
    /// The routers that requests go to, in reach or not.
    pub desks: Vec<NodeId>,
    pub unread: usize,
    /// The entries and notices that are not to be shown, in order.
    hidden: Vec<EntryId>,
}

impl Summary {
    pub fn is_hidden(&self, id: EntryId) -> bool {
        self.hidden.binary_search(&id).is_ok()
    }
}

/// What has been worked out from the records. None of it is stored.
#[derive(Default)]
pub struct Board {
    people: People,
    help: Help,
    desks: Desks,
    hidings: Hidings,
    is_summary_stale: bool,
}

impl Board {
    fn open_code(&self, store: &mut Store, code: Code) -> Result<Reply> {
        let keys = code.keys(store);
        if let Some(request) = help::view_request(store, &self.desks, &keys) {
            return Ok(Reply::OwnRequest(request));
        }
        self.people.open(store, &self.hidings, &keys).map(Reply::OwnEntry)
    }
}

impl Application for Board {
    type Command = Command;
    type Reply = Reply;
    type Error = Error;
    type Summary = Summary;

    fn classify(record: &Record) -> Class {
        worth::classify(record)
    }

    fn lane_of(command: &Command) -> Lane {
        match command {
            Command::Help { form, .. } if form.is_urgent => Lane::Urgent,
            Command::Help { .. } | Command::Requests { .. } | Command::Advance { .. } => Lane::Help,
            _ => Lane::Bulk,
        }
    }

    fn worth(&self, store: &Store, record: &Record) -> Worth {
        worth::of(store, &self.desks, &self.help, record)
    }

    fn prepare_sweep(&mut self, store: &Store) {
        self.help.note_keys_in_use(store);
        self.desks.is_stale = true;
        self.review(store, false);
    }

    fn note_change(&mut self, store: &Store, change: Change) {
        match change.kind {
            EntryKind::SAFE | EntryKind::SOUGHT => self.people.note_change(store, change),
            EntryKind::DESK => self.desks.note_change(change),
            EntryKind::HIDING => self.hidings.note_change(change),
            EntryKind::REQUEST | EntryKind::PROGRESS | EntryKind::GRANT => {
                self.help.note_change(store, change)
            }
            _ => {}
        }
    }

    fn review(&mut self, store: &Store, are_routers_changed: bool) {
        self.people.renew_stale_index(store);
        let are_desks_changed =
            (are_routers_changed || self.desks.is_stale) && self.desks.review(store);
        if are_desks_changed {
            self.help.reconsider_all(store);
        }
        if are_desks_changed || self.hidings.is_stale {
            self.hidings.review(store, &self.desks);
            self.is_summary_stale = true;
        }
    }

    fn next_chore(&self) -> Option<(Time, Lane)> {
        if self.desks.is_own_record_due {
            return Some((Time::ZERO, Lane::Help));
        }
        self.help.next_chore()
    }

    fn do_chore(&mut self, store: &mut Store) {
        if self.desks.is_own_record_due {
            self.desks.renew_own_record(store);
        } else {
            self.help.do_chores(store, &self.desks);
            self.is_summary_stale = true;
        }
    }

    fn find(&self, store: &Store, terms: &[u8], slices: Slices) -> Hits {
        self.people.find(store, &self.hidings, terms, slices)
    }

    fn serve(&mut self, store: &mut Store, command: &Command) -> Result<Reply> {
        let Self { people, help, desks, hidings, .. } = self;
        let reply = match *command {
            Command::Post { ref poster, ref name, ref note } => {
                Reply::OwnEntry(people.post(store, hidings, poster, name, note)?)
            }
            Command::Delete(code) => {
                people::delete(store, code)?;
                Reply::Done
            }
            Command::Open(code) => self.open_code(store, code)?,
            Command::Search { ref query, shows_hidden } => {
                Reply::Matches(people.search(store, hidings, query, shows_hidden)?)
            }
            Command::Show(id) => Reply::Entry(people::show(store, hidings, id)?),
            Command::Reply { to, form, ref name, ref text } => {
                Reply::Entry(people::leave_message(store, hidings, to, form, name, text)?)
            }
            Command::ListPeople { after } => Reply::People(people::list(store, hidings, after)),
            Command::Hide { id, is_hidden } => Reply::Hidden(hiding::hide(store, id, is_hidden)?),
            Command::Help { sender, ref form } => {
                Reply::OwnRequest(help.ask(store, desks, sender, form)?)
            }
            Command::Requests { after } => Reply::Requests(help.list(store, after)?),
            Command::MarkRead => {
                help.mark_read(store, desks);
                self.is_summary_stale = true;
                Reply::Done
            }
            Command::Advance { case, progress, ref answer } => {
                help.advance(store, desks, case, progress, answer)?;
                self.is_summary_stale = true;
                Reply::Done
            }
        };
        Ok(reply)
    }

    fn take_summary(&mut self, _: &Store) -> Option<Summary> {
        if !std::mem::take(&mut self.is_summary_stale) {
            return None;
        }
        Some(Summary {
            desks: self.desks.serving.iter().map(|desk| desk.router).collect(),
            unread: self.help.unread_count(),
            hidden: self.hidings.hidden.clone(),
        })
    }
}
