//! What people do with the records: they find each other ([`people`]) and ask for [`help`], which an
//! [`operation`] may run, with its [`fleet`] of routers. Desks have [`helpers`], send [`teams`] and post [`bulletins`].
//! `docs/internals/board.md` explains the rules.
//!
//! [`Board`] joins these to the store. It carries out each [`command`], and says what each record is [`worth`].

mod bulletins;
mod code;
mod command;
mod desks;
mod events;
mod fields;
mod fleet;
mod grants;
mod help;
mod helpers;
mod hiding;
mod holdings;
mod links;
mod operation;
mod people;
mod reading_keys;
mod reply;
mod shared_key;
mod summary;
mod teams;
#[cfg(all(test, feature = "lab"))]
pub mod tests;
mod worth;

use std::sync::Arc;

use super::records::{self, Application, Change, Class, Hits, Record, Stop, Store, Worth};
use crate::mesh::Time;
use crate::wire::{EntryKind, Lane, Slices};
pub use bulletins::bulletin_id;
pub use code::{Code, FormSecret};
pub use command::*;
use desks::Desks;
use events::Content;
use fleet::Fleet;
pub use fleet::{Admission, FleetCommand, Orders, SettingOrder, Upgrade};
use help::Help;
use helpers::Helpers;
use hiding::Hidings;
pub use operation::{Secret, WordsError};
pub use people::names;
#[cfg(feature = "lab")]
pub use people::{Bearer, Match, Role, Shortlist};
use people::{People, Scope};
pub use reply::*;
use summary::Timed;
pub use summary::{Readers, Summary};
use teams::Teams;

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
    teams: Teams,
    helpers: Helpers,
    fleet: Fleet,
    /// With the time that the store had slept then. `None` if it is to be worked out again.
    timed: Option<(Arc<Timed>, u32)>,
    is_summary_stale: bool,
    /// While a [`Command::FromOutside`] is served.
    is_asked_from_outside: bool,
}

impl Board {
    /// What the holder of a code sees after writing. With `is_new`, it gives the code.
    ///
    /// Showing may wait for other routers, and the command is then served again. So writing must be safe to repeat.
    fn show_written(
        &mut self,
        store: &mut Store,
        code: Code,
        under: Option<Code>,
        is_new: bool,
    ) -> Result<Reply> {
        if is_new {
            self.keep_under(store, code, under)?;
        }
        let mut reply = self.open(store, code, under, Window::After(0))?;
        if let Some((given, _)) = reply.code_and_folder().filter(|_| is_new) {
            *given = Some(code.to_string());
        }
        Ok(reply)
    }
}

/// A router that has erased its records must not show other routers' either.
fn serve_retired(command: &Command, is_wiped: bool) -> Result<Reply> {
    match command {
        Command::ListPeople { .. } => Ok(Reply::People(PeoplePage::default())),
        Command::Search { .. } => {
            Ok(Reply::Matches(Matches { count: Some(0), ..Matches::default() }))
        }
        Command::Requests(_) => Ok(Reply::Requests(RequestsPage::default())),
        Command::MarkRead(_) => Ok(Reply::Done),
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
            Command::Warn(_) => Lane::Urgent,
            Command::Help { .. } | Command::FollowUp { .. } => Lane::Help,
            Command::Requests(_) | Command::Handle(_) | Command::Team(_) => Lane::Help,
            Command::Operation(_) | Command::Helper(_) | Command::Fleet(_) => Lane::Help,
            _ => Lane::Bulk,
        }
    }

    fn worth(&self, store: &Store, record: &Record) -> Worth {
        worth::of(store, &self.desks, &self.help, record)
    }

    fn prepare_sweep(&mut self, store: &Store) {
        self.help.note_keys_in_use(store);
        self.desks.is_stale = true;
        self.timed = None;
        self.review(store, false);
    }

    fn note_change(&mut self, store: &Store, change: Change) {
        match change.kind {
            EntryKind::SAFE | EntryKind::SOUGHT | EntryKind::REGISTRATION => {
                self.people.note_change(change)
            }
            EntryKind::DESK => self.desks.note_change(change),
            EntryKind::HIDING | EntryKind::SHOWING => self.hidings.note_change(change),
            EntryKind::REQUEST | EntryKind::PROGRESS | EntryKind::ACTION | EntryKind::FOLLOW_UP => {
                self.help.note_change(store, change)
            }
            EntryKind::TEAM => self.teams.note_change(store, change),
            EntryKind::BULLETIN => self.timed = None,
            EntryKind::HELPER => {
                self.helpers.note_change(change);
                self.timed = None;
            }
            EntryKind::GRANT => {
                self.help.note_change(store, change);
                self.desks.operations.note_change(store, change);
            }
            EntryKind::ENROLMENT => self.fleet.is_stale = true,
            kind if fleet::is_about_fleet(kind) => self.fleet.is_stale = true,
            kind if kind == EntryKind::CUSTODY || operation::is_order(kind) => {
                self.desks.operations.note_change(store, change)
            }
            _ => {}
        }
    }

    fn review(&mut self, store: &Store, are_routers_changed: bool) {
        let is_operation_changed = self.desks.operations.review(store, are_routers_changed);
        self.fleet.is_stale |= is_operation_changed;
        self.is_summary_stale |= self.fleet.review(store, &self.desks.operations);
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
        if are_desks_changed {
            self.desks.are_grants_due = self.desks.is_here;
            self.timed = None;
        }
        self.people.review(store, &self.desks, are_desks_changed);
        if are_desks_changed || self.hidings.is_stale {
            self.hidings.review(store, &self.desks);
            self.is_summary_stale = true;
        }
    }

    fn next_chore(&self) -> Option<(Time, Lane)> {
        if self.desks.is_own_record_due || self.desks.are_grants_due || self.fleet.has_chore() {
            return Some((Time::ZERO, Lane::Help));
        }
        let duty = self.desks.operations.next_duty().map(|at| (at, Lane::Help));
        duty.into_iter().chain(self.help.next_chore()).min()
    }

    fn do_chore(&mut self, store: &mut Store) {
        self.is_summary_stale = true;
        if self.desks.is_own_record_due {
            self.desks.renew_own_record(store);
        } else if self.desks.are_grants_due {
            self.desks.grant_to_new_desks(store);
        } else if self.desks.operations.next_duty().is_some_and(|at| at <= store.now) {
            self.desks.operations.do_duties(store);
        } else if self.fleet.has_chore() {
            self.fleet.do_chore(store, &self.desks.operations);
        } else {
            self.help.do_chores(store, &self.desks);
        }
    }

    fn find(&self, store: &Store, terms: &[u8], slices: Slices) -> Hits {
        self.people.find(store, terms, slices)
    }

    fn serve(&mut self, store: &mut Store, command: &Command) -> Result<Reply> {
        let Self { people, help, desks, .. } = self;
        let reply = match *command {
            Command::FromOutside(ref command) => {
                self.is_asked_from_outside = true;
                let reply = self.serve(store, command);
                self.is_asked_from_outside = false;
                reply?
            }
            Command::Operation(ref command) => {
                desks.is_stale = true;
                self.fleet.is_stale = true;
                self.is_summary_stale = true;
                Reply::Operation(desks.operations.serve(store, command)?)
            }
            _ if desks.operations.is_retired() => {
                serve_retired(command, desks.operations.is_wiped())?
            }
            Command::Fleet(ref command) => {
                Reply::Fleet(self.fleet.serve(store, &desks.operations, command)?)
            }
            Command::Post { ref poster, ref form, under } => {
                let (code, former_name) = people::post(store, poster, form)?;
                let is_new = matches!(poster, Poster::Form { .. });
                let mut reply = self.show_written(store, code, under, is_new)?;
                if let Reply::OwnEntry(own) = &mut reply {
                    own.replaced_name = former_name.filter(|_| is_new);
                }
                reply
            }
            Command::Delete(code) => {
                people::delete(store, code)?;
                Reply::Done
            }
            Command::Open { code, under, window } => self.open(store, code, under, window)?,
            Command::Search { ref query, shows_hidden } => {
                let scope = if shows_hidden { Scope::ForStaff } else { Scope::Visible };
                Reply::Matches(self.people.search(self.around(store), scope, query)?)
            }
            Command::Show(id) => {
                Reply::Entry(ShownEntry { entry: self.people.show(self.around(store), id)? })
            }
            Command::Reply { to, form, ref name, ref text, under } => {
                let code = self.leave_message(store, to, form, name, text)?;
                self.show_written(store, code, under, true)?
            }
            Command::Converse { code, under, conversation, ref turn } => {
                self.converse(store, code, conversation, turn)?;
                self.show_written(store, code, under, false)?
            }
            Command::Register(ref registration) => {
                Reply::Registered(people.register(store, desks, registration)?)
            }
            Command::ListPeople { after } => {
                Reply::People(self.people.list(self.around(store), after))
            }
            Command::NewestPeople => Reply::Newest(self.people.newest(self.around(store))),
            Command::Hide { id, is_hidden: true, is_notice } => {
                Reply::Hidden(hiding::hide(store, desks, id, is_notice)?)
            }
            Command::Hide { id, is_hidden: false, .. } => {
                Reply::Hidden(hiding::show(store, desks, id)?)
            }
            Command::Help { sender, ref form, under } => {
                let code = help.ask(store, desks, sender, form)?;
                self.show_written(store, code, under, matches!(sender, Sender::Form(_)))?
            }
            Command::FollowUp { code, under, form, act, ref text, job } => {
                let content = Content { act, text: text.clone(), ..Content::default() };
                self.follow_up(store, code, form, &content, job)?;
                self.show_written(store, code, under, false)?
            }
            Command::Requests(ref listing) => Reply::Requests(help.list(store, desks, listing)?),
            Command::MarkRead(ref shown) => {
                help.mark_read(store, desks, shown.as_deref());
                self.is_summary_stale = true;
                Reply::Done
            }
            Command::Handle(ref handling) => {
                help.handle(store, desks, &self.teams, handling)?;
                self.is_summary_stale = true;
                Reply::Done
            }
            Command::Team(ref command) => Reply::Teams(self.teams.serve(store, desks, command)?),
            Command::Helper(ref command) => {
                Reply::Helpers(self.helpers.serve(store, desks, command)?)
            }
            Command::Warn(ref posting) => Reply::Posted(bulletins::post(store, desks, posting)?),
        };
        Ok(reply)
    }

    fn take_summary(&mut self, store: &Store) -> Option<Summary> {
        self.timed.take_if(|(_, slept_s)| *slept_s != store.slept_s());
        if !std::mem::take(&mut self.is_summary_stale) && self.timed.is_some() {
            return None;
        }
        let (timed, _) = self.timed.get_or_insert_with(|| {
            let (bulletins, passes) =
                (bulletins::standing(store, &self.desks), self.helpers.passes(store));
            (Arc::new(Timed { as_of: store.now, bulletins, passes }), store.slept_s())
        });
        let unread = self.help.unread_count();
        let mut summary =
            Summary::of(store, &self.desks, unread, &self.hidings.hidden, timed.clone());
        summary.fleet = self.fleet.orders.clone();
        Some(summary)
    }
}
