//! What a person's entry says now, from all its editions.
//!
//! Each edition names those that its writer had seen. One that no other names still stands, so edits that
//! were made apart stand side by side until the next edit settles them.

use super::family::members;
use crate::services::apps::command::{Details, PersonForm, PersonKind};
use crate::services::apps::fields::{join, text};
use crate::services::apps::reply::{Person, RivalEdition};
use crate::services::apps::worth::LIFETIME_S;
use crate::services::records::{Record, Store};
use crate::wire::{EntryKind, Field, fields_of};

/// As many as the store keeps editions.
const MAX_NAMED: usize = 32;
const MAX_RIVALS: usize = 3;
/// The fifth of the details, where the entry may be shown outside.
const AGREES: &[u8] = &[1];

/// The first byte of an edition's lineage. The checksums of the editions that it replaces follow.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Source {
    FirstForm = 1,
    Change = 2,
}

fn lineage_of(edition: &Record) -> &[u8] {
    let [_, _, _, lineage] = edition.fields();
    lineage
}

fn checksum_of(edition: &Record) -> [u8; 4] {
    (edition.key.stamp as u32).to_be_bytes()
}

fn named_by(edition: &Record) -> impl Iterator<Item = &[u8]> {
    lineage_of(edition).get(1..).unwrap_or_default().chunks_exact(u32::LEN)
}

pub fn is_from_first_form(edition: &Record) -> bool {
    lineage_of(edition).first() == Some(&(Source::FirstForm as u8))
}

/// For an edition that replaces these, and all that they have replaced.
pub fn lineage(source: Source, replaced: &[&Record]) -> Vec<u8> {
    let mut named: Vec<Vec<u8>> = Vec::new();
    for edition in replaced.iter().rev() {
        for checksum in [&checksum_of(edition)[..]].into_iter().chain(named_by(edition)) {
            if named.len() < MAX_NAMED && named.iter().all(|other| other != checksum) {
                named.push(checksum.into());
            }
        }
    }
    [vec![source as u8], named.concat()].concat()
}

pub fn is_person(record: &Record) -> bool {
    matches!(record.kind(), EntryKind::SAFE | EntryKind::SOUGHT)
        && record.key.id == record.key.thread
        && !record.is_empty()
}

pub fn name_of(edition: &Record) -> &str {
    let [name] = edition.fields();
    std::str::from_utf8(name).unwrap_or_default()
}

fn agrees_to_outside(details: &[u8]) -> bool {
    fields_of::<5>(details)[4] == AGREES
}

/// Where edits were made apart, all must agree.
pub fn is_for_outside(editions: &[&Record]) -> bool {
    let standing = standing(editions);
    !standing.is_empty()
        && standing.iter().all(|edition| agrees_to_outside(details_of(edition, editions)))
}

impl Details {
    pub(super) fn parse(field: &[u8]) -> Self {
        let [age, home, other_names, family] = fields_of(field).map(text);
        Self { age, home, other_names, family, outside: agrees_to_outside(field) }
    }

    /// Empty if they all are.
    pub(super) fn to_field(&self) -> Vec<u8> {
        if *self == Self::default() {
            return Vec::new();
        }
        let texts = [&self.age, &self.home, &self.other_names, &self.family];
        let mut fields = Vec::from(texts.map(|detail| detail.as_bytes()));
        if self.outside {
            fields.push(AGREES);
        }
        join(&fields)
    }
}

/// Version 0.2 knows of no details, so its edit leaves those of the edition before.
pub fn details_of<'a>(edition: &'a Record, editions: &[&'a Record]) -> &'a [u8] {
    let is_its_source =
        |earlier: &&&Record| earlier.key <= edition.key && !lineage_of(earlier).is_empty();
    editions.iter().rfind(is_its_source).map_or(&[], |source| source.fields::<5>()[4])
}

pub fn says(edition: &Record, form: &PersonForm) -> bool {
    let [name, note, _, _, details] = edition.fields();
    [name, note] == [form.name.as_bytes(), form.note.as_bytes()]
        && form.details.as_ref().is_none_or(|given| given.to_field() == details)
}

/// The latest first. `editions` are in the store's order.
pub fn standing<'a>(editions: &[&'a Record]) -> Vec<&'a Record> {
    let mut standing: Vec<&Record> = Vec::new();
    for (index, &edition) in editions.iter().enumerate().rev() {
        // Version 0.2 names none, and replaces all.
        let replaces = |later: &&Record| {
            lineage_of(later).is_empty()
                || named_by(later).any(|named| named == checksum_of(edition))
        };
        let content = |edition: &'a Record| {
            let [name, note, _, _, details] = edition.fields();
            [name, note, details]
        };
        let is_repeated = standing.iter().any(|other| content(other) == content(edition));
        if is_person(edition) && !is_repeated && !editions[index + 1..].iter().any(replaces) {
            standing.push(edition);
        }
    }
    standing
}

/// The name of the router that took it, unless another router is known by that name.
fn router_of(store: &Store, edition: &Record) -> String {
    let [_, _, router] = edition.fields().map(text);
    if store.routers.contradict(edition, &router) { String::new() } else { router }
}

/// Someone who was added on the other side of a split stays listed, and so is in the form for the next edit.
fn with_rivals_families(mut details: Details, editions: &[&Record]) -> Details {
    for edition in standing(editions) {
        let family = Details::parse(details_of(edition, editions)).family;
        for other in members(&family) {
            let known = members(&details.family);
            if known.iter().all(|member| member.name != other.name) {
                let lines = known
                    .iter()
                    .chain([&other])
                    .map(|member| format!("{} {}\n", member.name, member.age));
                details.family = lines.collect();
            }
        }
    }
    details
}

/// `shown` is one of the `editions` that stand.
pub fn describe(store: &Store, shown: &Record, editions: &[&Record]) -> Person {
    let rival = |edition: &Record| {
        let [name, note] = edition.fields().map(text);
        let (router, age) = (router_of(store, edition), store.age(edition));
        RivalEdition { name, note, router, age_s: age.seconds, age_at_least: !age.is_exact }
    };
    let rivals = standing(editions).into_iter().filter(|edition| edition.key != shown.key);
    let RivalEdition { name, note, router, age_s, age_at_least } = rival(shown);
    Person {
        id: shown.key.thread.to_string(),
        kind: if shown.kind() == EntryKind::SAFE { PersonKind::Safe } else { PersonKind::Sought },
        name,
        note,
        router,
        age_s,
        age_at_least,
        life_s: LIFETIME_S.saturating_sub(age_s),
        rivals: rivals.take(MAX_RIVALS).map(rival).collect(),
        details: with_rivals_families(Details::parse(details_of(shown, editions)), editions),
        ..Person::default()
    }
}
