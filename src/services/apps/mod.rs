//! What people do with the records: they find each other ([`people`]) and ask for [`help`], which an
//! [`operation`] may run.
//! `docs/internals/board.md` explains the rules.
//!
//! [`Board`] joins these to the store. It carries out each [`command`], and says what each record is [`worth`].

mod code;
mod command;
mod desks;
mod fields;
mod grants;
mod help;
mod hiding;
mod operation;
mod people;
mod reply;
mod summary;
#[cfg(all(test, feature = "lab"))]
mod tests;
mod worth;

use super::records::{self, Application, Change, Class, Hits, Record, Stop, Store, Worth};
use crate::mesh::Time;
use crate::wire::{EntryKind, Lane, Slices};
pub use code::{Code, FormSecret};
pub use command::{Command, HelpForm, OperationCommand, PersonKind, Poster, Progress, Sender};
use desks::Desks;
use help::Help;
use hiding::Hidings;
pub use operation::{Secret, WordsError};
use people::People;
pub use people::names;
pub use reply::*;
pub use summary::{Readers, Summary};

pub type Served = records::Served<Reply>;

/// Why a command has no reply, or none yet.
type Result<T> = std::result::Result<T, Stop<Error>>;

impl From<Error> for Stop<Error> {
    fn from(error: Error) -> Self {
        Self::Refused(error)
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

/// A router that has erased its records must not show other routers' either.
fn serve_retired(command: &Command, is_wiped: bool) -> Result<Reply> {
    match command {
        Command::ListPeople { .. } => Ok(Reply::People(PeoplePage::default())),
        Command::Search { .. } => {
            Ok(Reply::Matches(Matches { count: Some(0), ..Matches::default() }))
        }
        Command::Requests { .. } => Ok(Reply::Requests(RequestsPage::default())),
        Command::MarkRead => Ok(Reply::Done),
        _ if is_wiped => Err(Error::Wiped.into()),
        _ => Err(Error::Closed.into()),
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
            Command::Operation(_) => Lane::Help,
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
            EntryKind::HIDING | EntryKind::SHOWING => self.hidings.note_change(change),
            EntryKind::REQUEST | EntryKind::PROGRESS => self.help.note_change(store, change),
            EntryKind::GRANT => {
                self.help.note_change(store, change);
                self.desks.operations.note_change(store, change);
            }
            EntryKind::ENROLMENT => self.is_summary_stale = true,
            kind if kind == EntryKind::CUSTODY || operation::is_order(kind) => {
                self.desks.operations.note_change(store, change)
            }
            _ => {}
        }
    }

    fn review(&mut self, store: &Store, are_routers_changed: bool) {
        self.people.renew_stale_index(store);
        let is_operation_changed = self.desks.operations.review(store, are_routers_changed);
        let mut are_desks_changed = is_operation_changed;
        if is_operation_changed || are_routers_changed || self.desks.is_stale {
            are_desks_changed |= self.desks.review(store);
            self.is_summary_stale = true;
        }
        if self.desks.operations.is_retired() {
            self.people = People::default();
            self.help = Help::default();
        } else if are_desks_changed {
            self.help.reconsider_all(store, &self.desks);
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
        let duty = self.desks.operations.next_duty().map(|at| (at, Lane::Help));
        duty.into_iter().chain(self.help.next_chore()).min()
    }

    fn do_chore(&mut self, store: &mut Store) {
        self.is_summary_stale = true;
        if self.desks.is_own_record_due {
            self.desks.renew_own_record(store);
        } else if self.desks.operations.next_duty().is_some_and(|at| at <= store.now) {
            self.desks.operations.do_duties(store);
        } else {
            self.help.do_chores(store, &self.desks);
        }
    }

    fn find(&self, store: &Store, terms: &[u8], slices: Slices) -> Hits {
        self.people.find(store, terms, slices)
    }

    fn serve(&mut self, store: &mut Store, command: &Command) -> Result<Reply> {
        let Self { people, help, desks, hidings, .. } = self;
        let reply = match *command {
            Command::Operation(ref command) => {
                desks.is_stale = true;
                self.is_summary_stale = true;
                Reply::Operation(desks.operations.serve(store, command)?)
            }
            _ if desks.operations.is_retired() => {
                serve_retired(command, desks.operations.is_wiped())?
            }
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
            Command::Hide { id, is_hidden: true } => Reply::Hidden(hiding::hide(store, desks, id)?),
            Command::Hide { id, is_hidden: false } => {
                Reply::Hidden(hiding::show(store, desks, id)?)
            }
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

    fn take_summary(&mut self, store: &Store) -> Option<Summary> {
        if !std::mem::take(&mut self.is_summary_stale) {
            return None;
        }
        let unread = self.help.unread_count();
        Some(Summary::of(store, &self.desks, unread, &self.hidings.hidden))
    }
}
