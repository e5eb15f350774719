//! The messages that are left for a person. Each is sealed to that person's code.

use super::{show, visible};
use crate::mesh::KeyPair;
use crate::services::apps::Result;
use crate::services::apps::code::FormSecret;
use crate::services::apps::fields::{join, keys_from, mac, open, seal, text};
use crate::services::apps::hiding::Hidings;
use crate::services::apps::reply::{Error, Note, ShownEntry};
use crate::services::records::{Claim, Draft, Record, Store};
use crate::wire::{Age, EntryId, EntryKind, Field, fields_of};

/// Each takes a router a hundredth of a second to open.
const MAX_OPENED: usize = 24;

/// A `form` that is sent again is one message, at any router. With changes it is that message's next edition.
pub fn leave_message(
    store: &mut Store,
    hidings: &Hidings,
    to: EntryId,
    form: Option<FormSecret>,
    name: &str,
    words: &str,
) -> Result<ShownEntry> {
    let recipient = visible(store, hidings, to)?[0].header().key;
    let plain = join(&[name, words].map(str::as_bytes));
    let secret = match form {
        Some(form) => form.for_message(to),
        // The router's secret keeps others from guessing at it.
        None => store.host.keys.derive(&[b"reply", &to.encoded(), &plain]),
    };
    let author = keys_from(store, secret);
    let mark: [u8; 8] = mac(&author, b"lifenet message 1", &plain);
    let earlier =
        store.standing(to, EntryKind::REPLY).find(|reply| reply.header().key == author.public());
    match earlier {
        Some(earlier) if earlier.fields::<2>()[1] == mark => store.vouch(earlier.key),
        _ if !store.has_room(Claim::Post) => return Err(Error::Full.into()),
        _ => {
            let sealed = seal(store, &recipient, to, &plain).ok_or(Error::UnknownCodeOrId)?;
            let draft =
                Draft { kind: EntryKind::REPLY, about: to, salt: 0, fields: &[&sealed, &mark] };
            store.write(draft, Some(&author), Age::NEW).ok_or(Error::UnknownCodeOrId)?;
        }
    }
    show(store, hidings, to)
}

/// The newest first.
pub fn messages_for(store: &Store, keys: &KeyPair, id: EntryId) -> Vec<Note> {
    let mut replies: Vec<&Record> = store.standing(id, EntryKind::REPLY).collect();
    replies.sort_unstable_by_key(|reply| store.age(reply).seconds);
    let mut opened = 0;
    let mut notes = Vec::new();
    for reply in replies {
        let mut note: Option<Note> = None;
        let mut marks = Vec::new();
        for edition in store.editions(id, reply.key.id).iter().rev() {
            let [sealed, mark] = edition.fields();
            if opened == MAX_OPENED || marks.contains(&mark) {
                continue;
            }
            marks.push(mark);
            opened += 1;
            let Some(plain) = open(store, keys, id, sealed) else { continue };
            let [name, text] = fields_of(&plain).map(text);
            match &mut note {
                Some(note) if note.text != text => note.earlier.push(text),
                Some(_) => {}
                None => note = Some(Note::new(name, text, store.age(edition))),
            }
        }
        notes.extend(note);
    }
    notes
}
