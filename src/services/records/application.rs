//! What the store needs from whatever gives its records a meaning.

use super::record::{Class, Record};
use super::store::Store;
use crate::mesh::Time;
use crate::wire::{EntryId, EntryKind, Lane, RecordKey, Slices};

/// What a record is worth now, the most first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Worth {
    Live,
    /// Others say that it is past its lifetime. It stays until this router's own count agrees.
    Old,
    /// It has done its work, and is the first to go when room is wanted.
    Spent,
    Expired,
}

/// A record has come or gone.
#[derive(Clone, Copy)]
pub struct Change {
    pub key: RecordKey,
    pub kind: EntryKind,
    pub is_added: bool,
}

/// What a router that holds a part may have to ask a fuller one.
#[derive(Clone, PartialEq, Eq)]
pub enum Question {
    Thread(EntryId),
    /// Terms for [`Application::find`].
    Search(Vec<u8>),
}

/// A command that cannot be answered yet is served again from its start. So what it has written by then
/// must be safe to write again.
pub enum Wait {
    ForAnswer(Question),
    ForChores,
}

pub enum Stop<E> {
    Refused(E),
    Wait(Wait),
}

impl<E> From<Wait> for Stop<E> {
    fn from(wait: Wait) -> Self {
        Self::Wait(wait)
    }
}

/// The best records that a search has found, and how many more there are.
#[derive(Default)]
pub struct Hits {
    pub keys: Vec<RecordKey>,
    pub omitted: usize,
}

/// All of it runs on the worker, and each call should be over in a tenth of a router's second.
pub trait Application: Default + Send + 'static {
    type Command: Send + 'static;
    type Reply: Send + 'static;
    type Error: Send + 'static;
    /// What the packet loop may know without asking.
    type Summary: Default + Send + 'static;

    fn classify(record: &Record) -> Class;

    /// A command outside the bulk lane is carried out even if nobody waits for it any more.
    fn lane_of(command: &Self::Command) -> Lane;

    /// The record need not be in the store yet.
    fn worth(&self, store: &Store, record: &Record) -> Worth;

    /// Comes before every record is asked for its worth.
    fn prepare_sweep(&mut self, store: &Store);

    fn note_change(&mut self, store: &Store, change: Change);

    /// Follows a batch of changes, or one of the router's settings or of its peers.
    fn review(&mut self, store: &Store, are_routers_changed: bool);

    /// When it next has something to do by itself, and how pressing that is.
    fn next_chore(&self) -> Option<(Time, Lane)>;

    fn do_chore(&mut self, store: &mut Store);

    /// Answers another router's [`Question::Search`].
    fn find(&self, store: &Store, terms: &[u8], slices: Slices) -> Hits;

    fn serve(
        &mut self,
        store: &mut Store,
        command: &Self::Command,
    ) -> Result<Self::Reply, Stop<Self::Error>>;

    /// `None` if it has not changed since the last call.
    fn take_summary(&mut self, store: &Store) -> Option<Self::Summary>;
}
