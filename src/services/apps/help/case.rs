//! A request for help, as those who can open it read it.
//!
//! A request's fields are the public key of its code, sealed to the desks; the form's mark; whether it is urgent; the
//! id of its reading key; its traits; the operation that it was made to; and the form, which the code's key opens.
//! A copy for one desk has the whole form in the first, and ends after the third. One of version 0.2 has only the first.

use crate::mesh::Time;
use crate::services::apps::command::{HelpForm, Needs, Progress};
use crate::services::apps::fields::{join, text};
use crate::services::apps::shared_key::SharedKey;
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

/// The operation whose desks alone may close it. Only the sender can tell whether that is true, by what follows the key.
pub fn operation_of(request: &Record) -> Option<PublicKey> {
    let [.., operation] = request.fields::<6>();
    PublicKey::decode(operation).ok()
}

/// A form as it is sealed.
#[derive(Default)]
pub struct PlainForm(pub Box<[u8]>);

/// The code's key is a form's first field.
const KEY_FIELD_LEN: usize = u16::LEN + PublicKey::LEN;

impl PlainForm {
    /// `amended` is the key of the request that this one takes the place of. Only those who could read
    /// that know it.
    pub fn compose(
        code_key: &PublicKey,
        form: &HelpForm,
        router: &str,
        amended: Option<PublicKey>,
    ) -> Self {
        let fields = [
            &code_key.0[..],
            &[form.is_urgent.into()],
            form.need.as_bytes(),
            form.people.as_bytes(),
            form.place.as_bytes(),
            form.contact.as_bytes(),
            router.as_bytes(),
            amended.as_ref().map_or(&[], |key| &key.0),
            &[form.needs.0],
        ];
        Self(join(&fields).into())
    }

    /// For the last field of its request.
    pub fn seal(&self, code_key: &PublicKey) -> Vec<u8> {
        SharedKey::of_confidants(code_key).seal(b"form", &self.0[KEY_FIELD_LEN..])
    }

    pub fn open(request: &Record, code_key: &PublicKey) -> Option<Self> {
        let [.., sealed] = request.fields::<7>();
        let rest = SharedKey::of_confidants(code_key).open(b"form", sealed)?;
        Some(Self([join(&[&code_key.0]), rest].concat().into()))
    }

    pub fn code_key(&self) -> Option<PublicKey> {
        let [key] = fields_of(&self.0);
        PublicKey::decode(key).ok()
    }

    pub fn is_urgent(&self) -> bool {
        let [_, is_urgent] = fields_of(&self.0);
        is_urgent == [1]
    }

    pub fn form(&self) -> HelpForm {
        let [_, _, need, people, place, contact] = fields_of(&self.0).map(text);
        let [.., needs] = fields_of::<9>(&self.0);
        let needs = Needs(needs.first().copied().unwrap_or(0));
        HelpForm { is_urgent: self.is_urgent(), needs, need, people, place, contact }
    }

    /// The request that it takes the place of.
    pub fn amended(&self) -> Option<EntryId> {
        let [.., key] = fields_of::<8>(&self.0);
        PublicKey::decode(key).ok().map(|key| case_id(&key))
    }

    /// The name of the router that took it.
    pub fn router(&self) -> String {
        let [.., router] = fields_of::<7>(&self.0);
        text(router)
    }
}

pub struct Case {
    /// The record that was opened.
    pub copy: RecordKey,
    pub id: EntryId,
    pub mark: Option<Mark>,
    /// Empty if the record could not be opened, or was of another request.
    pub plain: PlainForm,
    pub opened_at: Time,
    /// It is readable, and no other record has brought the same form.
    pub is_listed: bool,
    /// At any desk.
    pub progress: Progress,
    pub is_unread: bool,
    pub follow_ups: u8,
    /// One of those had not been seen by anyone who has done anything about it.
    pub awaits_desk: bool,
    /// The desk's, when this last changed.
    pub revision: u32,
}

impl Case {
    pub fn new(request: &Record, plain: PlainForm, now: Time) -> Self {
        let id = request.key.thread;
        let is_its = plain.code_key().is_some_and(|key| case_id(&key) == id);
        Self {
            copy: request.key,
            id,
            mark: mark_of(request),
            plain: if is_its { plain } else { PlainForm::default() },
            opened_at: now,
            is_listed: false,
            progress: Progress::Waiting,
            is_unread: true,
            follow_ups: 0,
            awaits_desk: false,
            revision: 0,
        }
    }

    pub fn is_readable(&self) -> bool {
        !self.plain.0.is_empty()
    }

    /// Whether staff are to be told of it.
    pub fn is_news(&self) -> bool {
        self.is_unread && (self.awaits_desk || !self.progress.is_closed())
    }
}
