//! What each router of an operation says of itself. Anyone who has the public half can enrol, so this grants nothing.

use crate::services::apps::fields::router_name;
use crate::services::records::{Draft, Record, Store};
use crate::wire::{EntryId, EntryKind, PublicKey, digest};

#[derive(Clone, PartialEq, Eq)]
pub struct Enrolment {
    pub name: String,
    pub asks_to_be_desk: bool,
    /// The operation is closed, and people's data is out of this router's files.
    pub has_erased: bool,
}

fn thread_of(operation: PublicKey) -> EntryId {
    EntryId(u64::from_be_bytes(digest(&[b"lifenet enrolments 1", &operation.0])))
}

pub fn all(store: &Store, operation: PublicKey) -> impl Iterator<Item = &Record> {
    store.standing(thread_of(operation), EntryKind::ENROLMENT)
}

impl Enrolment {
    pub fn parse(record: &Record) -> Self {
        let [name, asks_to_be_desk, has_erased] = record.fields();
        Self {
            name: router_name(name),
            asks_to_be_desk: asks_to_be_desk == [1],
            has_erased: has_erased == [1],
        }
    }

    pub fn own(store: &Store, operation: PublicKey) -> Option<Self> {
        store.own(EntryKind::ENROLMENT, thread_of(operation), 0).map(Self::parse)
    }

    /// Unless this router has said so already.
    pub fn publish(&self, store: &mut Store, operation: PublicKey) {
        if Self::own(store, operation).as_ref() == Some(self) {
            return;
        }
        let fields =
            [self.name.as_bytes(), &[self.asks_to_be_desk.into()], &[self.has_erased.into()]];
        let about = thread_of(operation);
        store.publish(Draft { kind: EntryKind::ENROLMENT, about, salt: 0, fields: &fields });
    }
}
