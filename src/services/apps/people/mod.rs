//! Who is safe and who is looked for. An entry is a thread: its [`editions`], and the [`conversations`] with
//! its holder. It may list a [`family`]. Staff keep a [`registry`] of others. A [`search`] finds all by their [`names`].

pub mod conversations;
mod editions;
mod family;
mod listing;
pub mod names;
mod registry;
mod search;

use super::Result;
use super::code::{Code, FormSecret};
use super::command::{PersonForm, PersonKind, Poster};
use super::desks::Desks;
use super::hiding::Hidings;
use super::reply::{Error, Matches, Person};
use crate::mesh::KeyPair;
use crate::services::records::{Claim, Draft, Question, Record, Store};
use crate::wire::{Age, EntryHeader, EntryId, EntryKind, NodeId, PublicKey, RecordKey};
use editions::{Source, details_of, is_from_first_form, lineage, name_of, says, standing};
pub use listing::Bearer;
#[cfg(feature = "lab")]
pub use listing::Role;
use names::{NameIndex, is_correction};
pub use search::Scope;
#[cfg(feature = "lab")]
pub use search::{Match, Shortlist};

/// Each costs a search.
const MAX_NAMES_MATCHED: usize = 12;
const MAX_COUNTERPARTS: usize = 12;
/// The same change within this time is one press too many, and later it says that the entry still holds.
const DOUBLE_PRESS_S: u32 = 60;

#[derive(Default)]
pub struct People {
    names: NameIndex<Bearer>,
    /// The threads that the index has yet to catch up with.
    stale: Vec<EntryId>,
    /// Those in which several routers have registered someone, so that it matters which are desks. In order.
    contested: Vec<EntryId>,
}

/// All that decides how a person is shown.
#[derive(Clone, Copy)]
pub struct Surroundings<'a> {
    pub store: &'a Store,
    pub desks: &'a Desks,
    pub hidings: &'a Hidings,
    /// Whoever asks is on the internet.
    pub is_outside: bool,
}

impl Surroundings<'_> {
    /// Whether the asker may know that there is such an entry. `records` say who it is about.
    fn admits(&self, records: &[&Record]) -> bool {
        !self.is_outside || editions::is_for_outside(&listing::editions_among(records))
    }
}

/// An entry that a code stands for, or would.
pub struct Entry {
    pub keys: KeyPair,
    kind: EntryKind,
    pub id: EntryId,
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

    pub fn undeleted(store: &Store, keys: &KeyPair) -> Result<Self> {
        match Self::of(store, keys)? {
            Some(entry) if !standing(&editions_of(store, entry.id)).is_empty() => Ok(entry),
            Some(entry) if store.is_deleted(entry.id) => Err(Error::Deleted.into()),
            Some(_) => Err(Error::UnknownCodeOrId.into()),
            None => Err(unknown(store).into()),
        }
    }

    /// Those of the other kind.
    fn counterparts(&self) -> Scope {
        if self.kind == EntryKind::SAFE { Scope::Sought } else { Scope::Found }
    }
}

fn unknown(store: &Store) -> Error {
    if store.is_answer_whole() { Error::UnknownCodeOrId } else { Error::NotHeldHere }
}

/// The latest last.
fn editions_of(store: &Store, id: EntryId) -> Vec<&Record> {
    store.editions(id, id).iter().collect()
}

/// The key of an entry that takes messages.
pub fn recipient(around: Surroundings<'_>, id: EntryId) -> Result<PublicKey> {
    let store = around.store;
    check_visible(around, id)?;
    match standing(&editions_of(store, id)).first() {
        Some(edition) => Ok(edition.header().key),
        None if listing::records_of(store, id).is_empty() => Err(unknown(store).into()),
        None => Err(Error::NoRecipient.into()),
    }
}

fn check_visible(around: Surroundings<'_>, id: EntryId) -> Result<()> {
    let Surroundings { store, hidings, .. } = around;
    if store.is_deleted(id) {
        return Err(Error::Deleted.into());
    }
    if hidings.is_hidden(id) {
        return Err(Error::UnknownCodeOrId.into());
    }
    store.require(Question::Thread(id))?;
    if !around.admits(&listing::records_of(store, id)) {
        return Err(Error::UnknownCodeOrId.into());
    }
    Ok(())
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
        let is_theirs = |edition: &Record| is_correction(name, name_of(edition));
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
fn is_repeat(store: &Store, editions: &[&Record], poster: &Poster, form: &PersonForm) -> bool {
    let same = || editions.iter().filter(|edition| says(edition, form));
    let standing = standing(editions);
    let is_standing = matches!(*standing, [only] if says(only, form));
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

/// The code of an entry that has been posted, and the name that it had before, if it has just changed.
pub fn post(
    store: &mut Store,
    poster: &Poster,
    form: &PersonForm,
) -> Result<(Code, Option<String>)> {
    let (code, entry) = match *poster {
        Poster::Form { kind, form: secret } => entry_for_form(store, secret, kind, &form.name)?,
        Poster::New { kind, code } => {
            let keys = code.keys(store);
            (code, Entry::of(store, &keys)?.unwrap_or_else(|| Entry::new(keys, kind.entry_kind())))
        }
        Poster::Change { code, .. } => (code, Entry::undeleted(store, &code.keys(store))?),
    };
    if store.is_deleted(entry.id) {
        return Err(Error::CodeUsedUp.into());
    }
    let editions = editions_of(store, entry.id);
    if is_repeat(store, &editions, poster, form) {
        return Ok((code, None));
    }
    if !store.has_room(if editions.is_empty() { Claim::Post } else { Claim::Change }) {
        return Err(Error::Full.into());
    }
    let (source, seen) = match *poster {
        Poster::Change { seen, .. } => (Source::Change, seen.unwrap_or(u64::MAX)),
        Poster::New { .. } | Poster::Form { .. } => (Source::FirstForm, u64::MAX),
    };
    let lineage =
        lineage(source, &editions[..editions.partition_point(|edition| edition.key.stamp <= seen)]);
    let former = standing(&editions).first().copied();
    let former_name = former.map(|edition| name_of(edition).to_owned());
    let details = match &form.details {
        Some(details) => details.to_field(),
        None => former.map_or(&[][..], |edition| details_of(edition, &editions)).into(),
    };
    let router = store.host.settings.name.clone();
    let fields = [
        form.name.as_bytes(),
        form.note.as_bytes(),
        router.as_str().as_bytes(),
        &lineage,
        &details,
    ];
    let fields = if details.is_empty() { &fields[..4] } else { &fields };
    let draft = Draft { kind: entry.kind, about: EntryId(0), salt: 0, fields };
    store.write(draft, Some(&entry.keys), Age::NEW).ok_or(Error::CodeUsedUp)?;
    Ok((code, former_name))
}

pub fn delete(store: &mut Store, code: Code) -> Result<()> {
    let entry = Entry::of(store, &code.keys(store))?.ok_or_else(|| unknown(store))?;
    let family_size = listing::family_size(&editions_of(store, entry.id));
    if family_size > 0 {
        let about = listing::vacancy_thread(entry.id);
        let draft = Draft { kind: EntryKind::VACANCY, about, salt: 0, fields: &[&[family_size]] };
        store.write(draft, Some(&entry.keys), Age::NEW);
    }
    store.delete(entry.kind, &entry.keys);
    Ok(())
}

impl Entry {
    pub fn latest_edition(&self, store: &Store) -> Option<RecordKey> {
        standing(&editions_of(store, self.id)).first().map(|edition| edition.key)
    }
}

impl People {
    pub fn show(&self, around: Surroundings<'_>, id: EntryId) -> Result<Person> {
        check_visible(around, id)?;
        let is_public =
            |person: &Person| !person.status.is_some_and(|status| status.is_for_staff_only());
        Ok(self
            .describe_first(around, id)
            .filter(is_public)
            .ok_or_else(|| unknown(around.store))?)
    }

    /// Hidden or not.
    pub fn describe_first(&self, around: Surroundings<'_>, id: EntryId) -> Option<Person> {
        self.describe(around, &listing::records_of(around.store, id), 0, 0)
    }

    /// The entries of the other kind for everyone in a person's entry, the exact ones first.
    pub fn counterparts(
        &self,
        around: Surroundings<'_>,
        entry: &Entry,
        person: &Person,
    ) -> Result<Matches> {
        let mut names = vec![person.name.clone()];
        names.extend(listing::further_names(&person.name, &person.details));
        names.truncate(MAX_NAMES_MATCHED);
        for name in &names {
            around.store.require(entry.counterparts().question(name))?;
        }
        let mut all = Matches::default();
        for name in &names {
            let matches = self.search(around, entry.counterparts(), name)?;
            all.at_desk |= matches.at_desk;
            for found in matches.people {
                let earlier = all
                    .people
                    .iter()
                    .position(|other| (&other.id, other.member) == (&found.id, found.member));
                if earlier.is_some_and(|index| found.similar || !all.people[index].similar) {
                    continue;
                }
                if let Some(index) = earlier {
                    all.people.remove(index);
                }
                all.people.insert(
                    all.people.partition_point(|other| other.similar <= found.similar),
                    found,
                );
            }
        }
        all.count = Some(all.people.len());
        all.people.truncate(MAX_COUNTERPARTS);
        Ok(all)
    }
}
