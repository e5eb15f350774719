//! The people that a thread stands for: a family under one code, or someone whom staff have registered.

use super::editions::{self, details_of, is_person, name_of};
use super::family::members;
use super::names::NameIndex;
use super::{People, Surroundings, registry};
use crate::services::apps::command::{Details, Status};
use crate::services::apps::desks::Desks;
use crate::services::apps::fields::insert_once;
use crate::services::apps::reply::{Gone, Newest, PeoplePage, Person};
use crate::services::records::{Record, Store};
use crate::wire::{EntryId, EntryKind, Share, fields_of};

/// Fits ubus's messages, however long the entries are.
const PAGE: usize = 150;
/// A listing leaves the rest for the next page, once it has done this many public-key operations.
const MAX_OPENED: usize = 50;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Role {
    Found,
    Sought,
    ForStaffOnly,
}

/// One of the people of a thread.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Bearer {
    pub role: Role,
    /// 0 is the one who has written.
    pub member: u8,
    /// Which of the editions that stand has the name. The latest is 0.
    pub edition: u8,
}

/// Those that say who a thread is about, in the store's order.
pub fn records_of(store: &Store, id: EntryId) -> Vec<&Record> {
    let thread = store.thread(id).iter();
    thread.filter(|record| is_person(record) || record.kind() == EntryKind::REGISTRATION).collect()
}

pub fn editions_among<'a>(records: &[&'a Record]) -> Vec<&'a Record> {
    records.iter().copied().filter(|record| is_person(record)).collect()
}

/// People give a child's name or a nickname alone, and a relative adds the family's.
fn completed(given: &str, full_name: &str) -> String {
    match full_name.split_once(' ') {
        Some((_, family_name)) if !given.contains(' ') => format!("{given} {family_name}"),
        _ => given.into(),
    }
}

/// Those of the family, and the other names of the person who has written.
pub fn further_names(name: &str, details: &Details) -> Vec<String> {
    let listed = members(&details.family).into_iter().chain(members(&details.other_names));
    listed.map(|person| completed(person.name, name)).collect()
}

fn add_person(
    index: &mut NameIndex<Bearer>,
    id: EntryId,
    bearer: Bearer,
    name: &str,
    details: &Details,
) {
    let hints = format!("{} {}", details.age, details.home);
    index.add(id, bearer, name, &hints);
    for other in members(&details.other_names) {
        index.add(id, bearer, &completed(other.name, name), &hints);
    }
    for (member, person) in (1..).zip(members(&details.family)) {
        let hints = format!("{} {}", person.age, details.home);
        index.add(id, Bearer { member, ..bearer }, &completed(person.name, name), &hints);
    }
}

/// A short cut for most threads of a start: one edition, with a name and no details. False for any other.
pub fn add_if_plain(index: &mut NameIndex<Bearer>, thread: &[Record]) -> bool {
    let [only] = thread else { return false };
    let [name, _, _, _, details] = only.fields();
    let (Ok(name), [], true) = (std::str::from_utf8(name), details, is_person(only)) else {
        return false;
    };
    index.add(only.key.id, Bearer { role: role_of(only), member: 0, edition: 0 }, name, "");
    true
}

fn role_of(edition: &Record) -> Role {
    if edition.kind() == EntryKind::SAFE { Role::Found } else { Role::Sought }
}

pub fn add_to_index(
    index: &mut NameIndex<Bearer>,
    store: &Store,
    desks: &Desks,
    id: EntryId,
    records: &[&Record],
) {
    let editions = editions_among(records);
    for (edition, record) in (0..).zip(editions::standing(&editions)) {
        let bearer = Bearer { role: role_of(record), member: 0, edition };
        add_person(
            index,
            id,
            bearer,
            name_of(record),
            &Details::parse(details_of(record, &editions)),
        );
    }
    if !editions.is_empty() {
        return;
    }
    let Some(record) = registry::latest(store, desks, records) else { return };
    let [_, other_names, said] = record.fields();
    let (role, details) = if registry::is_sealed(record) {
        (
            Role::ForStaffOnly,
            Details {
                other_names: String::from_utf8_lossy(other_names).into(),
                ..Details::default()
            },
        )
    } else {
        let [status, _, details] = fields_of(said);
        (
            if status == [Status::Missing as u8] { Role::Sought } else { Role::Found },
            Details::parse(details),
        )
    };
    add_person(index, id, Bearer { role, member: 0, edition: 0 }, name_of(record), &details);
}

fn as_member(head: &Person, member: u8) -> Option<Person> {
    let Some(index) = member.checked_sub(1) else { return Some(head.clone()) };
    let family = members(&head.details.family);
    let person = family.get(usize::from(index))?;
    let details =
        Details { age: person.age.into(), home: head.details.home.clone(), ..Details::default() };
    Some(Person {
        name: person.name.into(),
        details,
        member,
        with: head.name.clone(),
        ..head.clone()
    })
}

/// The most that it has ever listed.
pub fn family_size(editions: &[&Record]) -> u8 {
    let size_in = |edition| members(&Details::parse(details_of(edition, editions)).family).len();
    editions.iter().map(|&edition| size_in(edition)).max().unwrap_or(0) as u8
}

/// A deletion erases a thread, so the size of its family is noted in another.
pub fn vacancy_thread(id: EntryId) -> EntryId {
    EntryId(!id.0)
}

impl People {
    /// `None` if it is for staff only, and this router cannot open it.
    pub(super) fn describe(
        &self,
        around: Surroundings<'_>,
        records: &[&Record],
        member: u8,
        edition: u8,
    ) -> Option<Person> {
        let Surroundings { store, desks, hidings, .. } = around;
        let editions = editions_among(records);
        let head = match editions::standing(&editions).get(usize::from(edition)) {
            Some(shown) => editions::describe(store, shown, &editions),
            None => {
                self.describe_registered(store, desks, registry::latest(store, desks, records)?)?
            }
        };
        let hidden = hidings.is_hidden(records.first()?.key.thread);
        Some(Person { hidden, ..as_member(&head, member)? })
    }

    /// Of those that this router holds: the entries that were written last, and how many people there are in all.
    pub fn newest(&self, around: Surroundings<'_>) -> Newest {
        let store = around.store;
        let mut newest = Newest { partial: store.share() != Share::WHOLE, ..Newest::default() };
        let (mut latest, mut last): (Vec<(u32, EntryId)>, _) = (Vec::new(), None);
        for record in store.records_from(EntryId(0)) {
            let id = record.key.thread;
            let is_registration = record.kind() == EntryKind::REGISTRATION && !record.is_empty();
            if !(is_registration || is_person(record)) || last.replace(id) == Some(id) {
                continue;
            }
            let Some(edition) = store.editions(id, record.key.id).last() else { continue };
            let [.., details] = edition.fields::<5>();
            let count = match edition.kind() {
                _ if edition.is_empty() => continue,
                EntryKind::SAFE => &mut newest.safe,
                EntryKind::SOUGHT => &mut newest.sought,
                _ => &mut newest.registered,
            };
            *count += 1;
            if !details.is_empty() {
                *count += members(&Details::parse(details).family).len();
            }
            insert_once(&mut latest, (store.age(edition).seconds, id));
            latest.truncate(MAX_OPENED);
        }
        newest.people.extend(latest.iter().filter_map(|&(_, id)| self.describe_first(around, id)));
        newest
    }

    /// Of those that this router holds.
    pub fn list(&self, around: Surroundings<'_>, after: Option<EntryId>) -> PeoplePage {
        let store = around.store;
        let mut page =
            PeoplePage { partial: store.share() != Share::WHOLE, ..PeoplePage::default() };
        let (mut last, mut opened) = (after, 0);
        for record in store.records_from(after.unwrap_or(EntryId(0))) {
            let id = record.key.thread;
            let is_about_people = matches!(
                record.kind(),
                EntryKind::SAFE | EntryKind::SOUGHT | EntryKind::REGISTRATION
            );
            if !is_about_people || last == Some(id) {
                continue;
            }
            if page.people.len() + page.gone.len() >= PAGE || opened >= MAX_OPENED {
                page.next = last.map(|last| last.to_string());
                break;
            }
            last = Some(id);
            opened += usize::from(
                record.kind() == EntryKind::REGISTRATION && registry::is_sealed(record),
            );
            let records = records_of(store, id);
            let mut listed = 0;
            if let Some(head) = self.describe(around, &records, 0, 0) {
                let before = page.people.len();
                page.people.extend((0..).map_while(|member| as_member(&head, member)));
                listed = (page.people.len() - before) as u8;
            }
            let is_its_vacancy = |vacancy: &&Record| vacancy.header().key == record.header().key;
            let vacancy =
                store.standing(vacancy_thread(id), EntryKind::VACANCY).find(is_its_vacancy);
            let noted = vacancy.and_then(|vacancy| vacancy.fields::<1>()[0].first().copied());
            let age_s =
                store.thread(id).iter().map(|record| store.age(record).seconds).min().unwrap_or(0);
            let size = noted.unwrap_or_else(|| family_size(&editions_among(&records)));
            page.gone.extend((listed..=size).map(|member| Gone {
                id: id.to_string(),
                member,
                age_s,
            }));
        }
        page
    }
}
