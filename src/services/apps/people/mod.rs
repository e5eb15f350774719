//! Who is safe and who is looked for. An entry is a thread: its [`editions`], and the [`messages`] left for it.

mod editions;
mod index;
mod messages;
pub mod names;
mod search;

use super::Result;
use super::code::{Code, FormSecret};
use super::command::{PersonKind, Poster};
use super::hiding::Hidings;
use super::reply::{Error, OwnEntry, PeoplePage, ShownEntry};
use crate::mesh::KeyPair;
use crate::services::records::{Claim, Draft, Question, Record, Store};
use crate::wire::{Age, EntryHeader, EntryId, EntryKind, NodeId};
use editions::{Source, describe, is_from_first_form, is_person, lineage, name_of, says, standing};
use index::NameIndex;
pub use messages::leave_message;
use names::Query;
use search::Scope;

/// Fits ubus's messages, however long the entries are.
const PAGE: usize = 250;
/// The same change within this time is one press too many, and later it says that the entry still holds.
const DOUBLE_PRESS_S: u32 = 60;

#[derive(Default)]
pub struct People {
    names: NameIndex,
    edition_count: usize,
}

/// An entry that a code stands for, or would.
struct Entry {
    keys: KeyPair,
    kind: EntryKind,
    id: EntryId,
}

impl Entry {
    fn new(keys: KeyPair, kind: EntryKind) -> Self {
        let header = EntryHeader {
            kind,
            about: EntryId(0),
            salt: 0,
            key: keys.public(),
            version: 0,
            origin: NodeId(0),
        };
        Self { keys, kind, id: header.id() }
    }

    /// Whether anything has been written under it, here or at a fuller router.
    fn exists(&self, store: &Store) -> Result<bool> {
        if !store.is_deleted(self.id) {
            store.require(Question::Thread(self.id))?;
        }
        Ok(!store.editions(self.id, self.id).is_empty())
    }

    /// It may be deleted.
    fn of(store: &Store, keys: &KeyPair) -> Result<Option<Self>> {
        for kind in [EntryKind::SAFE, EntryKind::SOUGHT] {
            let entry = Self::new(keys.clone(), kind);
            if entry.exists(store)? {
                return Ok(Some(entry));
            }
        }
        Ok(None)
    }

    fn undeleted(store: &Store, keys: &KeyPair) -> Result<Self> {
        match Self::of(store, keys)? {
            Some(entry) if !standing(&editions_of(store, entry.id)).is_empty() => Ok(entry),
            Some(entry) if store.is_deleted(entry.id) => Err(Error::Deleted.into()),
            Some(_) => Err(Error::UnknownCodeOrId.into()),
            None => Err(unknown(store).into()),
        }
    }

    /// Those of the other kind.
    fn counterparts(&self) -> Scope {
        if self.kind == EntryKind::SAFE { Scope::Sought } else { Scope::Safe }
    }
}

fn unknown(store: &Store) -> Error {
    if store.is_answer_whole() { Error::UnknownCodeOrId } else { Error::NotHeldHere }
}

/// The latest last.
fn editions_of(store: &Store, id: EntryId) -> Vec<&Record> {
    store.editions(id, id).iter().collect()
}

/// The editions that stand. There is at least one.
fn visible<'a>(store: &'a Store, hidings: &Hidings, id: EntryId) -> Result<Vec<&'a Record>> {
    if store.is_deleted(id) {
        return Err(Error::Deleted.into());
    }
    if hidings.is_hidden(id) {
        return Err(Error::UnknownCodeOrId.into());
    }
    store.require(Question::Thread(id))?;
    let standing = standing(&editions_of(store, id));
    if standing.is_empty() { Err(unknown(store).into()) } else { Ok(standing) }
}

fn is_same_person(name: &str, other: &str) -> bool {
    let finds =
        |query, name| Query::new(query).is_some_and(|mut query| query.distance(name).is_some());
    name == other
        || ((finds(name, other) || finds(other, name)) && !names::differ_in_gender(name, other))
}

/// Someone who goes back and corrects a name amends the entry. Another name is taken for another person's.
fn entry_for_form(
    store: &Store,
    form: FormSecret,
    kind: PersonKind,
    name: &str,
) -> Result<(Code, Entry)> {
    for code in form.codes() {
        let entry = Entry::new(code.keys(store), kind.entry_kind());
        let is_theirs = |edition: &Record| is_same_person(name, name_of(edition));
        if !entry.exists(store)?
            || store.is_deleted(entry.id)
            || store.editions(entry.id, entry.id).iter().any(is_theirs)
        {
            return Ok((code, entry));
        }
    }
    Err(Error::CodeUsedUp.into())
}

/// Whether the entry already says this, or has been changed since it did.
fn is_repeat(store: &Store, editions: &[&Record], poster: &Poster, name: &str, note: &str) -> bool {
    let same = || editions.iter().filter(|edition| says(edition, name, note));
    let standing = standing(editions);
    let is_standing = matches!(*standing, [only] if says(only, name, note));
    match *poster {
        Poster::Form { .. } => {
            is_standing
                || (same().next().is_some()
                    && !standing.iter().all(|edition| is_from_first_form(edition)))
        }
        Poster::New { .. } => is_standing,
        Poster::Change { seen: Some(seen), .. } => same().any(|edition| edition.key.stamp > seen),
        Poster::Change { seen: None, .. } => {
            is_standing && store.age(standing[0]).seconds < DOUBLE_PRESS_S
        }
    }
}

impl People {
    pub fn post(
        &self,
        store: &mut Store,
        hidings: &Hidings,
        poster: &Poster,
        name: &str,
        note: &str,
    ) -> Result<OwnEntry> {
        let (new_code, entry) = match *poster {
            Poster::Form { kind, form } => {
                let (code, entry) = entry_for_form(store, form, kind, name)?;
                (Some(code), entry)
            }
            Poster::New { kind, code } => {
                let keys = code.keys(store);
                (
                    None,
                    Entry::of(store, &keys)?.unwrap_or_else(|| Entry::new(keys, kind.entry_kind())),
                )
            }
            Poster::Change { code, .. } => (None, Entry::undeleted(store, &code.keys(store))?),
        };
        if store.is_deleted(entry.id) {
            return Err(Error::CodeUsedUp.into());
        }
        let editions = editions_of(store, entry.id);
        let former_name = standing(&editions).first().map(|edition| name_of(edition).to_owned());
        if is_repeat(store, &editions, poster, name, note) {
            let view = self.view(store, hidings, &entry)?;
            return Ok(OwnEntry { code: new_code.map(|code| code.to_string()), ..view });
        }
        if !store.has_room(if editions.is_empty() { Claim::Post } else { Claim::Change }) {
            return Err(Error::Full.into());
        }
        let (source, seen) = match *poster {
            Poster::Change { seen, .. } => (Source::Change, seen.unwrap_or(u64::MAX)),
            Poster::New { .. } | Poster::Form { .. } => (Source::FirstForm, u64::MAX),
        };
        let lineage = lineage(
            source,
            &editions[..editions.partition_point(|edition| edition.key.stamp <= seen)],
        );
        // Nothing may be waited for once it is written.
        self.matches(store, hidings, entry.counterparts(), name).map(drop)?;
        let router = store.host.settings.name.clone();
        let fields = [name.as_bytes(), note.as_bytes(), router.as_str().as_bytes(), &lineage];
        let draft = Draft { kind: entry.kind, about: EntryId(0), salt: 0, fields: &fields };
        store.write(draft, Some(&entry.keys), Age::NEW).ok_or(Error::CodeUsedUp)?;
        Ok(OwnEntry {
            code: new_code.map(|code| code.to_string()),
            replaced_name: former_name.filter(|_| new_code.is_some()),
            ..self.view(store, hidings, &entry)?
        })
    }

    pub fn open(&self, store: &mut Store, hidings: &Hidings, keys: &KeyPair) -> Result<OwnEntry> {
        let entry = Entry::undeleted(store, keys)?;
        self.view(store, hidings, &entry)
    }

    /// The page calls the entry saved, so this router answers for it from now on.
    fn view(&self, store: &mut Store, hidings: &Hidings, entry: &Entry) -> Result<OwnEntry> {
        let standing = standing(&editions_of(store, entry.id));
        let latest = *standing.first().ok_or(Error::UnknownCodeOrId)?;
        let view = OwnEntry {
            people: self.matches(store, hidings, entry.counterparts(), name_of(latest))?.people,
            entry: describe(store, hidings, latest, &standing),
            replies: messages::messages_for(store, &entry.keys, entry.id),
            edition: format!("{:016x}", latest.key.stamp),
            code: None,
            replaced_name: None,
        };
        store.vouch(latest.key);
        Ok(view)
    }
}

pub fn delete(store: &mut Store, code: Code) -> Result<()> {
    let entry = Entry::of(store, &code.keys(store))?.ok_or_else(|| unknown(store))?;
    store.delete(entry.kind, &entry.keys);
    Ok(())
}

pub fn show(store: &Store, hidings: &Hidings, id: EntryId) -> Result<ShownEntry> {
    let standing = visible(store, hidings, id)?;
    Ok(ShownEntry { entry: describe(store, hidings, standing[0], &standing) })
}

/// Of those that this router holds.
pub fn list(store: &Store, hidings: &Hidings, after: Option<EntryId>) -> PeoplePage {
    let mut people = Vec::new();
    let mut last = after;
    for record in store.records_from(after.unwrap_or(EntryId(0))).filter(|record| is_person(record))
    {
        if last.replace(record.key.id) == Some(record.key.id) {
            continue;
        }
        let standing = standing(&editions_of(store, record.key.id));
        people.extend(standing.first().map(|latest| describe(store, hidings, latest, &standing)));
        if people.len() == PAGE {
            break;
        }
    }
    let is_partial = store.share() != crate::wire::Share::WHOLE;
    PeoplePage {
        next: people.get(PAGE - 1).map(|last| last.id.clone()),
        people,
        partial: is_partial,
    }
}
