//! What the desks tell everyone: warnings, and the leaflets of the standing page.
//!
//! A bulletin is never changed. As in CAP, a later one names those that it replaces, so the order in which they come
//! does not matter. It has one record for each language. Their fields are its source, its severity and whether it lifts,
//! the ids that it replaces, its lifetime in seconds, the desk's name, the language, the headline and the text.

use super::Result;
use super::command::{Posting, Severity};
use super::desks::Desks;
use super::fields::{insert_once, router_name, text};
use super::reply::{Bulletin, Error, Posted, Wording};
use super::worth::DAY_S;
use crate::services::records::{Claim, Draft, Record, Store};
use crate::wire::{Age, EntryId, EntryKind, Field, digest};

/// All are in this one.
const THREAD: EntryId = EntryId(u64::from_be_bytes(*b"bulletin"));
/// The packet loop has these in memory.
const MAX_STANDING: usize = 40;
const MAX_LANGUAGES: usize = 12;
/// Of records. Each is compared with every other, so in a flood only the newest count.
const MAX_CONSIDERED: usize = 1024;
const MAX_REPLACED: usize = 32;
/// For this long the portals say that a warning is lifted.
const LIFTED_S: u32 = DAY_S;
/// Of the text of a lifted warning that has no headline.
const EXCERPT_LEN: usize = 80;

/// A `source` is CAP's "sender,identifier,sent", with the time as ten digits of seconds since 1970.
pub fn bulletin_id(source: &str) -> EntryId {
    let named = source.rsplit_once(',').map_or(source, |(named, _)| named);
    EntryId(u64::from_be_bytes(digest(&[b"lifenet bulletin 1", named.as_bytes()])))
}

/// One language of a bulletin.
struct Part<'a> {
    record: &'a Record,
    id: EntryId,
    source: &'a str,
    severity: Severity,
    lifts: bool,
    replaces: &'a [u8],
    age: Age,
    life_s: u32,
}

impl<'a> Part<'a> {
    fn of(store: &Store, record: &'a Record) -> Option<Self> {
        let [source, nature, replaces, lifetime_s] = record.fields();
        let (source, &[severity, lifts]) =
            (std::str::from_utf8(source).ok()?, nature.first_chunk()?);
        let age = store.age(record);
        Some(Self {
            record,
            id: bulletin_id(source),
            source,
            severity: *Severity::ALL.get(usize::from(severity))?,
            lifts: lifts == 1,
            replaces,
            age,
            life_s: u32::decode(lifetime_s).ok()?.saturating_sub(age.seconds),
        })
    }

    fn replaced_ids(&self) -> impl Iterator<Item = EntryId> {
        self.replaces.chunks(EntryId::LEN).flat_map(EntryId::decode)
    }

    fn names(&self, id: EntryId) -> bool {
        self.replaced_ids().any(|named| named == id)
    }

    fn sent(&self) -> Option<&'a str> {
        self.source.rsplit(',').next()
    }

    /// A sender's second update may name only the first alert.
    fn supersedes(&self, other: &Self) -> bool {
        let sender = |source: &'a str| source.split(',').next();
        // Clocks may be wrong, so what names another is never the earlier.
        let is_later = sender(self.source) == sender(other.source)
            && self.sent() > other.sent()
            && !other.names(self.id);
        self.id != other.id
            && (self.names(other.id) || (is_later && other.replaced_ids().any(|id| self.names(id))))
    }

    fn wording(&self) -> Wording {
        let [.., language, headline, words] = self.record.fields::<8>().map(text);
        Wording { language, headline, text: words }
    }
}

/// The newest first.
fn parts<'a>(store: &'a Store, desks: &Desks) -> Vec<Part<'a>> {
    let mut parts: Vec<Part<'a>> = Vec::new();
    for record in
        store.standing_among(THREAD, EntryKind::BULLETIN, &|record| desks.stand_behind(record))
    {
        let Some(part) = Part::of(store, record) else { continue };
        parts.insert(parts.partition_point(|other| other.age.seconds < part.age.seconds), part);
        parts.truncate(MAX_CONSIDERED);
    }
    parts
}

fn wordings(parts: &[Part<'_>], id: EntryId) -> Vec<Wording> {
    let mut wordings: Vec<Wording> = Vec::new();
    for wording in parts.iter().filter(|part| part.id == id).map(Part::wording) {
        let is_empty = wording.headline.is_empty() && wording.text.is_empty();
        if !is_empty
            && wordings.len() < MAX_LANGUAGES
            && wordings.iter().all(|known| known.language != wording.language)
        {
            wordings.insert(
                wordings.partition_point(|known| known.language < wording.language),
                wording,
            );
        }
    }
    wordings
}

/// A lifting says what it lifts, but repeats none of its advice.
fn wordings_of_lifting(parts: &[Part<'_>], lifting: &Part<'_>) -> Vec<Wording> {
    let own = wordings(parts, lifting.id);
    let lifted = parts
        .iter()
        .filter(|part| lifting.supersedes(part) && !part.lifts)
        .max_by_key(|part| part.sent());
    let Some(lifted) = lifted else { return own };
    let mut all = wordings(parts, lifted.id);
    for wording in &mut all {
        if wording.headline.is_empty() {
            wording.headline = wording.text.chars().take(EXCERPT_LEN).chain(['…']).collect();
        }
        let remark = own.iter().find(|own| own.language == wording.language).or(own.first());
        wording.text = remark
            .map(|own| [own.headline.as_str(), &own.text].join("\n").trim().into())
            .unwrap_or_default();
    }
    all
}

/// The most severe first, and then the newest.
pub fn standing(store: &Store, desks: &Desks) -> Vec<Bulletin> {
    let parts = parts(store, desks);
    let mut replaced = Vec::new();
    for id in parts.iter().flat_map(|part| part.replaced_ids().filter(|&id| id != part.id)) {
        insert_once(&mut replaced, id);
    }
    let mut all: Vec<Bulletin> = Vec::new();
    for part in parts.iter().filter(|part| part.life_s > 0) {
        let is_first_part = replaced.binary_search(&part.id).is_err();
        insert_once(&mut replaced, part.id);
        let is_removed_leaflet = part.lifts && part.severity == Severity::Leaflet;
        if !is_first_part || is_removed_leaflet || parts.iter().any(|other| other.supersedes(part))
        {
            continue;
        }
        let mut references = Vec::new();
        for other in parts.iter().filter(|other| part.names(other.id)) {
            insert_once(&mut references, text(other.source.as_bytes()));
        }
        let [.., desk] = part.record.fields::<5>();
        let bulletin = Bulletin {
            id: part.id.to_string(),
            source: text(part.source.as_bytes()),
            severity: part.severity,
            lifted: part.lifts,
            references,
            verified: desks.operations.own.is_some(),
            desk: router_name(desk),
            age_s: part.age.seconds,
            age_at_least: !part.age.is_exact,
            life_s: part.life_s,
            wordings: if part.lifts {
                wordings_of_lifting(&parts, part)
            } else {
                wordings(&parts, part.id)
            },
        };
        if !bulletin.wordings.is_empty() {
            let rank = |bulletin: &Bulletin| (bulletin.lifted, bulletin.severity);
            all.insert(all.partition_point(|other| rank(other) <= rank(&bulletin)), bulletin);
            all.truncate(MAX_STANDING);
        }
    }
    all
}

/// Whether it has yet to end, or keeps down another that has. The rest go after the usual lifetime.
pub fn is_needed(store: &Store, record: &Record) -> bool {
    let Some(part) = Part::of(store, record) else { return false };
    let others = || store.thread(THREAD).iter().filter_map(|other| Part::of(store, other));
    if part.life_s > 0
        && others()
            .all(|other| !other.names(part.id) || other.record.header().key != record.header().key)
    {
        return true;
    }
    others().any(|other| other.life_s > 0 && part.names(other.id))
}

pub fn post(store: &mut Store, desks: &Desks, posting: &Posting) -> Result<Posted> {
    if !desks.is_here {
        return Err(Error::NoDesk.into());
    }
    let Posting { lifts, wording, .. } = posting;
    let source = match posting.source.strip_prefix(',') {
        Some(rest) => format!("lifenet-{},{rest}", store.host.keys.public().fingerprint()),
        None => posting.source.clone(),
    };
    let (id, parts) = (bulletin_id(&source), parts(store, desks));
    let posted = |is_new| Ok(Posted { id: id.to_string(), is_new });
    if let Some(same) = parts.iter().find(|part| part.id == id && part.wording() == *wording) {
        let key = same.record.key;
        store.vouch(key);
        return posted(false);
    }
    let (mut replaces, mut severity) = (posting.replaces.clone(), posting.severity);
    for part in parts.iter().filter(|part| posting.replaces.contains(&part.id)) {
        if *lifts {
            severity = part.severity;
        }
        for earlier in part.replaced_ids() {
            if !replaces.contains(&earlier) {
                replaces.push(earlier);
            }
        }
    }
    let is_another = replaces.is_empty() && parts.iter().all(|part| part.id != id);
    if is_another
        && standing(store, desks)
            .iter()
            .filter(|other| !other.lifted && other.severity <= severity)
            .count()
            >= MAX_STANDING
    {
        return Err(Error::TooMany.into());
    }
    if !store.has_room(Claim::UrgentHelp) {
        return Err(Error::Full.into());
    }
    let lifetime_s = match severity {
        _ if *lifts => LIFTED_S,
        Severity::Leaflet => u32::MAX,
        _ => posting.lifetime_s,
    };
    let name = store.host.settings.name.clone();
    let fields: &[&[u8]] = &[
        source.as_bytes(),
        &[severity as u8, u8::from(*lifts)],
        &Vec::from_iter(replaces.iter().take(MAX_REPLACED).flat_map(|id| id.0.to_be_bytes())),
        &lifetime_s.encoded(),
        name.as_str().as_bytes(),
        wording.language.as_bytes(),
        wording.headline.as_bytes(),
        wording.text.as_bytes(),
    ];
    let salt = u32::from_be_bytes(digest(&[&id.encoded(), wording.language.as_bytes()]));
    // People are to be told of a lifting for a whole day, however late it comes.
    let age = Age { seconds: if *lifts { 0 } else { posting.age_s }, ..Age::NEW };
    store
        .write(Draft { kind: EntryKind::BULLETIN, about: THREAD, salt, fields }, None, age)
        .ok_or(Error::Full)?;
    posted(true)
}
