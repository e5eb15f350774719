//! What stands for an operation's routers, from all its records about them.

use super::thread_of;
use crate::mesh::{Span, Time};
use crate::services::apps::fields::{open, text};
use crate::services::apps::operation::Own;
use crate::services::records::{Record, Store};
use crate::wire::{
    EntryKind, Field, Manifest, NodeId, OrderId, Package, PublicKey, RecordKey, Setting, Summons,
    UpgradeState, digest,
};

/// As many as a mesh keeps track of.
const MAX_ENROLLED: usize = 1024;
/// The packages take memory for this long.
const UPGRADE_LIFETIME: Span = Span::secs(7 * 86_400);

/// Anyone can enrol. Secrets go only to those that the operation has admitted, or has appointed as desks.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Admission {
    Undecided,
    Admitted,
    Expelled,
}

pub struct Enrolled {
    pub key: PublicKey,
    pub id: NodeId,
    pub name: String,
    pub admission: Admission,
    /// The record that holds the present mesh key for it.
    sealed_key: Option<Vec<u8>>,
}

impl Enrolled {
    pub fn is_admitted(&self) -> bool {
        self.admission == Admission::Admitted
    }
}

pub struct SettingOrder {
    pub id: OrderId,
    /// Above that of every order which its signer had seen.
    pub(super) sequence: u32,
    pub(super) record_key: RecordKey,
    /// `None` for one that only a later version knows.
    pub setting: Option<Setting>,
    /// `None` for all.
    pub router: Option<PublicKey>,
    /// Empty for the key.
    pub value: String,
    /// Which setting it is, as its record says.
    code: u8,
    /// Of the key's order alone.
    record: Vec<u8>,
}

pub struct Upgrade {
    pub id: OrderId,
    pub manifest: Manifest,
    pub ends_at: Time,
    /// Of this router, the forerunners and the admitted routers.
    pub outcomes: Vec<(PublicKey, UpgradeState)>,
}

pub struct Orders {
    pub has_secret: bool,
    /// In the order of their keys.
    pub routers: Vec<Enrolled>,
    /// The latest first.
    pub settings: Vec<SettingOrder>,
    /// The passphrase of the key's order, once that has been sealed to this router.
    pub key: Option<(OrderId, String)>,
    pub upgrade: Option<Upgrade>,
}

fn id_of(record: &Record) -> OrderId {
    OrderId::decode(&record.digest()).unwrap_or(OrderId(0))
}

fn signed<'a>(store: &'a Store, own: &'a Own, kind: EntryKind) -> impl Iterator<Item = &'a Record> {
    let all = store.standing(thread_of(own.keys.key), kind);
    all.filter(|record| record.header().key == own.keys.key)
}

impl SettingOrder {
    fn parse(record: &Record) -> Option<Self> {
        let [code, sequence, router, value] = record.fields();
        let setting = Setting::decode(code).ok();
        let is_key = setting == Some(Setting::Key);
        Some(Self {
            id: id_of(record),
            record_key: record.key,
            sequence: u32::decode(sequence).ok()?,
            setting,
            router: PublicKey::decode(router).ok(),
            value: if is_key { String::new() } else { text(value) },
            code: *code.first()?,
            record: if is_key { record.bytes().into() } else { Vec::new() },
        })
    }
}

impl Upgrade {
    fn read(store: &Store, own: &Own, routers: &[Enrolled]) -> Option<Self> {
        let record = signed(store, own, EntryKind::UPGRADE).next()?;
        let [manifest] = record.fields();
        let manifest = Manifest::decode(manifest).ok()?;
        if !manifest.packages.iter().all(Package::is_sound) {
            return None;
        }
        let (id, mut outcomes) = (id_of(record), Vec::new());
        for said in store.standing(record.key.thread, EntryKind::UPGRADE_OUTCOME) {
            let (key, [upgrade, state]) = (said.header().key, said.fields());
            let is_believed = || {
                key == store.host.keys.public()
                    || routers.iter().any(|router| router.key == key && router.is_admitted())
                    || manifest.forerunners.iter().any(|first| first.router == key.fingerprint())
            };
            if said.header().salt == 0 && OrderId::decode(upgrade) == Ok(id) && is_believed() {
                outcomes.extend(UpgradeState::decode(state).map(|state| (key, state)));
            }
        }
        let age = Span::secs(store.age(record).seconds.into());
        Some(Self { id, manifest, ends_at: store.now + (UPGRADE_LIFETIME - age), outcomes })
    }

    /// One router that had to go back stops all that have not begun.
    pub fn is_halted(&self) -> bool {
        self.outcomes.iter().any(|&(_, state)| state == UpgradeState::Returned)
    }
}

impl Orders {
    /// What was opened `earlier` is not opened again.
    pub(super) fn read(store: &Store, own: &Own, earlier: Option<&Self>) -> Self {
        let mut orders = Self {
            has_secret: own.has_secret(),
            routers: Vec::new(),
            settings: Vec::new(),
            key: None,
            upgrade: None,
        };
        orders.read_routers(store, own);
        for order in signed(store, own, EntryKind::SETTING).filter_map(SettingOrder::parse) {
            let is_later =
                |other: &SettingOrder| (other.sequence, other.id) > (order.sequence, order.id);
            orders.settings.insert(orders.settings.partition_point(is_later), order);
        }
        orders.read_sealed_keys(store, own, earlier.and_then(|earlier| earlier.key.as_ref()));
        orders.upgrade = Upgrade::read(store, own, &orders.routers);
        orders
    }

    /// The admitted come first, so that invented ones displace none.
    fn read_routers(&mut self, store: &Store, own: &Own) {
        for record in signed(store, own, EntryKind::ADMISSION) {
            let [key, id, name, is_admitted, revocations] = record.fields();
            let (Ok(key), Ok(id)) = (PublicKey::decode(key), NodeId::decode(id)) else { continue };
            // A desk is revoked when it is stolen, so that outweighs an earlier admission.
            let is_revoked_since = !own.roster.is_desk(key)
                && u32::decode(revocations) != Ok(own.roster.revocations_of(key).count() as u32);
            let stands = is_admitted == [1] && !is_revoked_since;
            self.add_router(
                key,
                id,
                text(name),
                if stands { Admission::Admitted } else { Admission::Expelled },
            );
        }
        for desk in &own.roster.appointees {
            let admission =
                if desk.is_appointed { Admission::Admitted } else { Admission::Expelled };
            self.add_router(desk.key, desk.router, desk.name.clone(), admission);
        }
        for (header, name) in own.enrolments(store) {
            self.add_router(header.key, header.origin, name, Admission::Undecided);
        }
    }

    /// The first word on its admission stands, and the last on its name.
    fn add_router(&mut self, key: PublicKey, id: NodeId, name: String, admission: Admission) {
        match self.routers.binary_search_by_key(&key, |router| router.key) {
            Ok(index) => self.routers[index].name = name,
            Err(index) if self.routers.len() < MAX_ENROLLED => {
                self.routers.insert(index, Enrolled { key, id, name, admission, sealed_key: None })
            }
            Err(_) => {}
        }
    }

    fn read_sealed_keys(&mut self, store: &Store, own: &Own, opened: Option<&(OrderId, String)>) {
        let Some(order) = self.key_order().map(|order| order.id) else { return };
        for record in signed(store, own, EntryKind::SEALED_KEY) {
            let [router, of_order, sealed] = record.fields();
            let (Ok(router), true) =
                (PublicKey::decode(router), OrderId::decode(of_order) == Ok(order))
            else {
                continue;
            };
            if let Ok(index) = self.routers.binary_search_by_key(&router, |known| known.key) {
                self.routers[index].sealed_key = Some(record.bytes().into());
            }
            if router == store.host.keys.public() {
                self.key = opened.filter(|(id, _)| *id == order).cloned().or_else(|| {
                    let plain = open(store, &store.host.keys, record.key.thread, sealed)?;
                    Some((order, String::from_utf8(plain).ok()?))
                });
            }
        }
    }

    pub fn router(&self, key: PublicKey) -> Option<&Enrolled> {
        let index = self.routers.binary_search_by_key(&key, |router| router.key).ok()?;
        Some(&self.routers[index])
    }

    pub fn key_order(&self) -> Option<&SettingOrder> {
        self.settings.iter().find(|order| order.setting == Some(Setting::Key))
    }

    /// The admitted routers that the present key has yet to be sealed to.
    pub(super) fn unsealed(&self) -> impl Iterator<Item = &Enrolled> {
        let has_key = self.key_order().is_some();
        self.routers
            .iter()
            .filter(move |router| has_key && router.is_admitted() && router.sealed_key.is_none())
    }

    /// For each setting, the latest order that is for all or for this router.
    pub fn for_router(&self, key: Option<PublicKey>) -> Vec<&SettingOrder> {
        let mut standing: Vec<&SettingOrder> = Vec::new();
        for order in
            self.settings.iter().filter(|order| order.router.is_none() || order.router == key)
        {
            if standing.iter().all(|later| later.code != order.code) {
                standing.push(order);
            }
        }
        standing
    }

    /// What a router reports once all these orders are in force. It is 0 for none.
    pub fn digest<'a>(orders: impl IntoIterator<Item = &'a SettingOrder>) -> u64 {
        let part = |order: &SettingOrder| u64::from_be_bytes(digest(&[&order.id.encoded()]));
        orders.into_iter().map(part).fold(0, u64::wrapping_add)
    }

    pub fn summons_for(&self, id: NodeId) -> Option<Summons<'_>> {
        let router = self.routers.iter().find(|router| router.id == id && router.is_admitted())?;
        Some(Summons { order: &self.key_order()?.record, sealed_key: router.sealed_key.as_ref()? })
    }

    pub fn is_key_order(&self, record: &[u8]) -> bool {
        self.key_order().is_some_and(|order| order.record == record)
    }
}
