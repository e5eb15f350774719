//! A request for help, as those who can open it read it.
//!
//! A request's fields are its sealed form, the form's mark, whether it is urgent, the id of its reading key,
//! its traits, and the operation that it was made to. A copy for one desk ends after the third, and one of version 0.2 after the first.

use crate::mesh::Time;
use crate::services::apps::command::{HelpForm, Progress};
use crate::services::apps::fields::{join, text};
use crate::services::records::Record;
use crate::wire::{EntryId, Field, PublicKey, RecordKey, digest, fields_of};

/// A request's id follows from the key of its sender's code.
pub fn case_id(code_key: &PublicKey) -> EntryId {
    EntryId(u64::from_be_bytes(digest(&[b"lifenet request 1", &code_key.0])))
}

/// Tells forms under one code apart, without showing what they say.
pub type Mark = [u8; 8];

pub fn mark_of(request: &Record) -> Option<Mark> {
    let [_, mark] = request.fields();
    mark.try_into().ok()
}

/// Every router can see this, so that all of them send it first.
pub fn is_marked_urgent(request: &Record) -> bool {
    let [_, _, is_urgent] = request.fields();
    is_urgent == [1]
}

/// `None` if it is sealed to one router's own key.
pub fn reading_key_of(request: &Record) -> Option<EntryId> {
    let [_, _, _, id] = request.fields();
    EntryId::decode(id).ok()
}

/// The operation whose desks alone may close it. Only the sender can tell whether that is true, by what follows the key.
pub fn operation_of(request: &Record) -> Option<PublicKey> {
    let [.., operation] = request.fields::<6>();
    PublicKey::decode(operation).ok()
}

pub struct Case {
    /// The record that was opened.
    pub copy: RecordKey,
    pub id: EntryId,
    pub mark: Option<Mark>,
    /// Empty if the record could not be opened, or was of another request.
    plain: Box<[u8]>,
    pub opened_at: Time,
    /// It is readable, and no other record has brought the same form.
    pub is_listed: bool,
    /// At any desk.
    pub progress: Progress,
    pub is_unread: bool,
    /// This desk's, and the report that it was read from.
    pub answer: Option<String>,
    pub answered_in: Option<RecordKey>,
}

impl Case {
    /// `amended` is the key of the request that this one takes the place of. Only those who could read
    /// that know it.
    pub fn compose(
        code_key: &PublicKey,
        form: &HelpForm,
        router: &str,
        amended: Option<PublicKey>,
    ) -> Vec<u8> {
        join(&[
            &code_key.0,
            &[form.is_urgent.into()],
            form.need.as_bytes(),
            form.people.as_bytes(),
            form.place.as_bytes(),
            form.contact.as_bytes(),
            router.as_bytes(),
            amended.as_ref().map_or(&[], |key| &key.0),
        ])
    }

    pub fn new(request: &Record, plain: Vec<u8>, now: Time) -> Self {
        let id = request.key.thread;
        let mut case = Self {
            copy: request.key,
            id,
            mark: mark_of(request),
            plain: plain.into(),
            opened_at: now,
            is_listed: false,
            progress: Progress::Waiting,
            is_unread: true,
            answer: None,
            answered_in: None,
        };
        if case.code_key().is_none_or(|key| case_id(&key) != id) {
            case.plain = Box::default();
        }
        case
    }

    pub fn is_readable(&self) -> bool {
        !self.plain.is_empty()
    }

    pub fn code_key(&self) -> Option<PublicKey> {
        let [key] = fields_of(&self.plain);
        PublicKey::decode(key).ok()
    }

    pub fn is_urgent(&self) -> bool {
        let [_, is_urgent] = fields_of(&self.plain);
        is_urgent == [1]
    }

    pub fn form(&self) -> HelpForm {
        let [_, _, need, people, place, contact] = fields_of(&self.plain).map(text);
        HelpForm { is_urgent: self.is_urgent(), need, people, place, contact }
    }

    /// The request that it takes the place of.
    pub fn amended(&self) -> Option<EntryId> {
        let [.., key] = fields_of::<8>(&self.plain);
        PublicKey::decode(key).ok().map(|key| case_id(&key))
    }

    /// The name of the router that took it.
    pub fn router(&self) -> String {
        let [.., router] = fields_of::<7>(&self.plain);
        text(router)
    }
}
