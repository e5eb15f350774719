//! Asking for help, and seeing how far a request has got.
//!
//! A form that is sent again with changes makes another edition, which names the one that it amends.
//! An edition is a request in itself, so a desk of version 0.2 gets it too, and nothing is overwritten.

use super::Help;
use super::case::{Mark, PlainForm, case_id, is_marked_urgent, mark_of, operation_of};
use super::reports::{Reports, is_heeded};
use crate::mesh::{KeyPair, Purpose};
use crate::services::apps::Result;
use crate::services::apps::code::{Code, FormSecret};
use crate::services::apps::command::{Act, HelpForm, Progress, Sender};
use crate::services::apps::desks::Desks;
use crate::services::apps::events::{Content, Destination, follow_ups};
use crate::services::apps::fields::{join, keys_from, mac, open, seal, text};
use crate::services::apps::grants;
use crate::services::apps::reply::{Error, Note, OwnRequest, Particulars};
use crate::services::apps::shared_key::SharedKey;
use crate::services::records::{Claim, Draft, Record, Store};
use crate::wire::{Age, EntryId, EntryKind, Field, PublicKey, RecordKey};

/// Opening a code derives a key for each.
pub const MAX_EDITIONS: usize = 20;
/// Each takes a router a hundredth of a second to open.
const MAX_ANSWERS: usize = 64;

/// The first edition's keys are the code's, and each later one's follow from those before.
fn next_keys(store: &Store, keys: &KeyPair) -> KeyPair {
    keys_from(store, keys.derive(&[b"lifenet amendment 1"]))
}

fn mark_for(keys: &KeyPair, form: &HelpForm) -> Mark {
    mac(keys, b"lifenet form 1", &PlainForm::compose(&keys.public(), form, "", None).0)
}

/// Tells whether two forms have the same contact, and the same need and place, without showing them.
/// No contact is all zeros.
fn traits_for(keys: &KeyPair, form: &HelpForm) -> [[u8; 4]; 2] {
    let contact = mac(keys, b"lifenet contact 1", form.contact.as_bytes());
    let matter =
        mac(keys, b"lifenet matter 1", &join(&[form.need.as_bytes(), form.place.as_bytes()]));
    [if form.contact.is_empty() { [0; 4] } else { contact }, matter]
}

fn copies<'a>(store: &'a Store, keys: &KeyPair) -> impl Iterator<Item = &'a Record> + use<'a> {
    store.standing(case_id(&keys.public()), EntryKind::REQUEST)
}

/// The last field of a request that is made to an operation.
fn address_to(keys: &KeyPair, operation: PublicKey) -> Vec<u8> {
    [&operation.0[..], &mac::<8>(keys, b"lifenet operation 1", &operation.0)].concat()
}

/// The operation that the sender has made a request to. A stranger's copy cannot name one.
fn addressee(keys: &KeyPair, copy: &Record) -> Option<PublicKey> {
    let [.., address] = copy.fields::<6>();
    operation_of(copy).filter(|&operation| address == address_to(keys, operation))
}

/// The copy of an edition that its sender is told about, and the operation whose desks are heeded on it.
fn best_copy<'a>(
    store: &'a Store,
    desks: &Desks,
    keys: &KeyPair,
) -> (Option<&'a Record>, Option<PublicKey>) {
    let copy =
        copies(store, keys).max_by_key(|copy| (addressee(keys, copy).is_some(), copy.is_own));
    (copy, copy.and_then(|copy| addressee(keys, copy)).or(desks.operations.own_key()))
}

/// The keys of each edition that has left a trace, the first one first, and those for the next.
fn editions_of(store: &Store, first: &KeyPair) -> (Vec<KeyPair>, KeyPair) {
    let (mut editions, mut keys) = (Vec::new(), first.clone());
    while editions.len() < MAX_EDITIONS && !store.thread(case_id(&keys.public())).is_empty() {
        let next = next_keys(store, &keys);
        editions.push(std::mem::replace(&mut keys, next));
    }
    (editions, keys)
}

/// Another contact with another need or place is most likely a neighbour at the same phone.
/// And a life in danger is never replaced by another matter that is less urgent.
fn is_anothers(store: &Store, edition: &KeyPair, form: &HelpForm) -> bool {
    let [contact, matter] = traits_for(edition, form);
    copies(store, edition).any(|copy| {
        let [_, _, _, _, traits] = copy.fields();
        let Some((former_contact, former_matter)) = traits.split_first_chunk() else {
            return false;
        };
        let is_other_contact =
            ![contact, *former_contact].contains(&[0; 4]) && contact != *former_contact;
        let is_less_urgent = is_marked_urgent(copy) && !form.is_urgent;
        matter != former_matter && (is_other_contact || is_less_urgent)
    })
}

fn code_for_form(store: &Store, secret: FormSecret, form: &HelpForm) -> Result<Code> {
    let is_free_or_theirs = |code: &Code| {
        let (editions, _) = editions_of(store, &code.keys(store));
        editions.last().is_none_or(|latest| !is_anothers(store, latest, form))
    };
    Ok(secret.codes().find(is_free_or_theirs).ok_or(Error::CodeUsedUp)?)
}

impl Help {
    pub fn ask(
        &mut self,
        store: &mut Store,
        desks: &Desks,
        sender: Sender,
        form: &HelpForm,
    ) -> Result<Code> {
        let code = match sender {
            Sender::Code(code) => code,
            Sender::Form(secret) => code_for_form(store, secret, form)?,
        };
        let (editions, next) = editions_of(store, &code.keys(store));
        let is_repeat = editions.last().is_some_and(|latest| {
            let mark = Some(mark_for(latest, form));
            copies(store, latest).any(|copy| mark_of(copy) == mark)
        });
        if !is_repeat {
            if editions.len() == MAX_EDITIONS {
                return Err(Error::CodeUsedUp.into());
            }
            if !store.has_room(if form.is_urgent { Claim::UrgentHelp } else { Claim::Help }) {
                return Err(Error::Full.into());
            }
            let key = self
                .write_request(store, desks, &next, editions.last(), form)
                .ok_or(Error::Full)?;
            desks.push(store, key);
        }
        Ok(code)
    }

    fn write_request(
        &mut self,
        store: &mut Store,
        desks: &Desks,
        keys: &KeyPair,
        amended: Option<&KeyPair>,
        form: &HelpForm,
    ) -> Option<RecordKey> {
        let case = case_id(&keys.public());
        let router = store.host.settings.name.as_str();
        let plain = PlainForm::compose(&keys.public(), form, router, amended.map(KeyPair::public));
        let (salt, reading_key) = self.keys.present(store, desks);
        let address = desks.operations.own_key().map(|operation| address_to(keys, operation));
        let fields: [&[u8]; 7] = [
            &seal(store, &reading_key, case, &keys.public().0)?,
            &mark_for(keys, form),
            &[form.is_urgent.into()],
            &grants::id_of(&reading_key).encoded(),
            &traits_for(keys, form).concat(),
            &address.unwrap_or_default(),
            &plain.seal(&keys.public()),
        ];
        store.publish(Draft { kind: EntryKind::REQUEST, about: case, salt, fields: &fields })
    }
}

pub fn has_request(store: &Store, keys: &KeyPair) -> bool {
    !store.thread(case_id(&keys.public())).is_empty()
}

/// Since a request was made.
pub fn age_of(store: &Store, case: EntryId) -> Age {
    let ages = store.thread(case).iter().map(|record| store.age(record));
    ages.max_by_key(|age| age.seconds).unwrap_or(Age::NEW)
}

/// For what the holder of a code, or a team, adds to the latest of a request's `editions`.
pub fn destination(store: &Store, editions: &[PublicKey]) -> Option<Destination> {
    Some(Destination {
        thread: case_id(editions.last()?),
        age_s: age_of(store, case_id(editions.first()?)).seconds,
        key: SharedKey::of_confidants(editions.last()?),
        reading_key: None,
    })
}

pub fn follow_up(
    store: &mut Store,
    desks: &Desks,
    keys: &KeyPair,
    form: Option<FormSecret>,
    content: &Content,
) -> Result<()> {
    let (editions, _) = editions_of(store, keys);
    let public_keys = Vec::from_iter(editions.iter().map(KeyPair::public));
    let destination = destination(store, &public_keys).ok_or(Error::UnknownCodeOrId)?;
    if content.act != Act::Cancel {
        return Ok(destination.add_follow_up(store, desks, form, content)?);
    }
    let signature = editions.last().map(|latest| latest.sign(Purpose::Cancellation, &[]));
    let content = Content { act: Act::Cancel, signature, ..Content::default() };
    // A request is called off once, whichever button does it.
    Ok(destination.add_follow_up(store, desks, Some(FormSecret([0; 16])), &content)?)
}

/// What the sender has written in all the `editions`, the oldest first, and whether they have called the latest off.
pub fn added_by_sender(
    store: &Store,
    editions: &[PublicKey],
    to: &mut Particulars,
) -> (Vec<Note>, bool) {
    let (mut notes, mut is_cancelled) = (Vec::new(), false);
    for key in editions {
        is_cancelled = false;
        for event in follow_ups(store, case_id(key), &SharedKey::of_confidants(key)) {
            match event.content.act {
                Act::Cancel => is_cancelled = true,
                Act::Reply | Act::Place => notes.push(event.to_note(true)),
                _ => {}
            }
            if event.content.act == Act::Place
                && (to.place.is_empty() || Some(key) == editions.last())
            {
                to.place = event.content.text;
            }
        }
    }
    (notes, is_cancelled)
}

/// `None` if these are the keys of no request.
pub fn view_request(store: &mut Store, desks: &Desks, keys: &KeyPair) -> Option<OwnRequest> {
    let (editions, _) = editions_of(store, keys);
    view_editions(store, desks, &editions)
}

/// It is as old as its first edition, has got as far as its latest, and has the answers to all.
fn view_editions(store: &mut Store, desks: &Desks, editions: &[KeyPair]) -> Option<OwnRequest> {
    let latest = editions.last()?;
    let age = age_of(store, case_id(&editions[0].public()));
    let (copy, operation) = best_copy(store, desks, latest);
    let reports = Reports::by(store, desks, case_id(&latest.public()), operation);
    let progress = reports.furthest(copy.and_then(mark_of));
    let plain = copy.and_then(|copy| PlainForm::open(copy, &latest.public()));
    let mut sent = plain.map(|plain| Particulars::from(plain.form())).unwrap_or_default();
    let public_keys = Vec::from_iter(editions.iter().map(KeyPair::public));
    let (own_notes, is_cancelled) = added_by_sender(store, &public_keys, &mut sent);
    let mut replies = answers_to(store, desks, editions);
    for note in own_notes {
        replies.insert(replies.partition_point(|other| other.age_s >= note.age_s), note);
    }
    match copy {
        // A desk's flash may be as full as this one.
        Some(copy)
            if progress == Progress::Waiting || (progress != Progress::Done && copy.is_own) =>
        {
            store.vouch(copy.key)
        }
        None if progress == Progress::Waiting => return None,
        _ => {}
    }
    Some(OwnRequest {
        progress: if is_cancelled { Progress::Cancelled } else { progress },
        sent: Some(sent).filter(|sent| !sent.need.is_empty()),
        age_s: age.seconds,
        age_at_least: !age.is_exact,
        replies,
        amended: editions.len() > 1,
        ..OwnRequest::default()
    })
}

/// The oldest first. A report repeats its desk's last answer, which counts from its first time.
fn answers_to(store: &Store, desks: &Desks, editions: &[KeyPair]) -> Vec<Note> {
    let mut sealed_answers: Vec<(&KeyPair, &Record)> = Vec::new();
    for keys in editions {
        let case = case_id(&keys.public());
        let (_, operation) = best_copy(store, desks, keys);
        for latest in Reports::by(store, desks, case, operation).0 {
            let mut previous = &[][..];
            let editions = store.editions(case, latest.key.id).iter();
            for report in editions.filter(|report| is_heeded(store, desks, operation, report)) {
                let [_, _, sealed] = report.fields();
                if !sealed.is_empty() && std::mem::replace(&mut previous, sealed) != sealed {
                    sealed_answers.push((keys, report));
                }
            }
        }
    }
    let mut notes: Vec<Note> = Vec::new();
    for &(keys, report) in &sealed_answers[sealed_answers.len().saturating_sub(MAX_ANSWERS)..] {
        let [_, desk, sealed] = report.fields();
        let Some(answer) = open(store, keys, report.key.thread, sealed) else { continue };
        let note = Note::new(text(desk), text(&answer), store.age(report));
        notes.insert(notes.partition_point(|other| other.age_s >= note.age_s), note);
    }
    notes
}
