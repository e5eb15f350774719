//! What is written about an operation's routers. A command that is given twice does nothing more.

use super::orders::Orders;
use super::{Fleet, thread_of};
use crate::mesh::KeyPair;
use crate::services::apps::fields::{open, seal};
use crate::services::apps::operation::{Operations, Own};
use crate::services::apps::reply::{Error, FleetChange, Named};
use crate::services::records::{Draft, Record, Store};
use crate::wire::{
    Age, EntryKind, Field, Manifest, NodeId, OrderId, PublicKey, Setting, UpgradeState, digest,
};

/// A `router` is a name or a fingerprint.
#[derive(Debug, PartialEq, Eq)]
pub enum FleetCommand {
    /// With no `router`, for all.
    Set {
        values: Vec<(Setting, String)>,
        router: Option<String>,
    },
    /// Or expels it.
    Admit {
        router: String,
        is_admitted: bool,
    },
    /// `None` ends the present one.
    Upgrade(Option<Manifest>),
    /// These two need no secret.
    TellOutcome(OrderId, UpgradeState),
    TakeSummons([Vec<u8>; 2]),
}

/// Each takes a router some 40 ms.
const SEALED_PER_JOB: usize = 2;

type Result<T> = std::result::Result<T, Error>;

/// Signs records in the operation's name.
struct Signer<'a> {
    store: &'a mut Store,
    own: &'a Own,
    keys: KeyPair,
}

/// Tells apart the records of one kind, so that a later one replaces the earlier about the same.
fn salt_of(subject: &[&[u8]]) -> u32 {
    u32::from_be_bytes(digest(subject))
}

impl<'a> Signer<'a> {
    fn new(store: &'a mut Store, operations: &'a Operations) -> Result<Self> {
        let (own, secret) = operations.secret()?;
        Ok(Self { keys: secret.keys(store), store, own })
    }

    fn standing(&self, kind: EntryKind, salt: u32) -> Option<&Record> {
        let mut all = self.store.standing(thread_of(self.own.keys.key), kind);
        all.find(|record| (record.header().key, record.header().salt) == (self.own.keys.key, salt))
    }

    fn write(&mut self, kind: EntryKind, salt: u32, fields: &[&[u8]]) -> Result<()> {
        let draft = Draft { kind, about: thread_of(self.own.keys.key), salt, fields };
        self.store.write(draft, Some(&self.keys), Age::NEW).map(drop).ok_or(Error::OrderTooLong)
    }

    fn admit(&mut self, key: PublicKey, id: NodeId, name: &str, is_admitted: bool) -> Result<()> {
        let revocations = (self.own.roster.revocations_of(key).count() as u32).encoded();
        let fields =
            [&key.0, &id.encoded()[..], name.as_bytes(), &[is_admitted.into()], &revocations];
        let salt = salt_of(&[&key.0]);
        if self.standing(EntryKind::ADMISSION, salt).is_some_and(|said| said.fields() == fields) {
            return Ok(());
        }
        self.write(EntryKind::ADMISSION, salt, &fields)
    }

    /// The order holds it sealed to the operation itself, so that whoever has the words can admit others later.
    fn passphrase(&self) -> Option<Vec<u8>> {
        let order = self.standing(EntryKind::SETTING, salt_of(&[&Setting::Key.encoded()]))?;
        let [_, _, _, sealed] = order.fields();
        open(self.store, &self.keys, order.key.thread, sealed)
    }

    fn is_set(
        &self,
        orders: &Orders,
        setting: Setting,
        router: Option<PublicKey>,
        value: &str,
    ) -> bool {
        if setting == Setting::Key {
            return self.passphrase().as_deref() == Some(value.as_bytes());
        }
        // Any other is given anew, which overrules what an owner has changed since.
        let latest = orders.settings.iter().find(|order| order.setting == Some(setting));
        setting.is_tuning()
            && latest.is_some_and(|order| order.router == router && order.value == value)
    }

    fn set(
        &mut self,
        orders: &Orders,
        values: &[(Setting, String)],
        router: Option<PublicKey>,
    ) -> Result<()> {
        let sequence =
            orders.settings.first().map_or(0, |latest| latest.sequence.saturating_add(1));
        let target = router.map_or(Vec::new(), |key| key.encoded());
        for (setting, value) in values {
            if self.is_set(orders, *setting, router, value) {
                continue;
            }
            let mut value = value.as_bytes().to_vec();
            if *setting == Setting::Key {
                let (operation, host) = (self.own.keys.key, self.store.host.clone());
                value =
                    seal(self.store, &operation, thread_of(operation), &value).unwrap_or_default();
                self.admit(host.keys.public(), host.id, host.settings.name.as_str(), true)?;
            }
            let code = setting.encoded();
            let fields = [&code[..], &sequence.encoded(), &target, &value];
            self.write(EntryKind::SETTING, salt_of(&[&code, &target]), &fields)?;
        }
        Ok(())
    }

    fn upgrade(&mut self, orders: &Orders, manifest: Option<&Manifest>) -> Result<()> {
        let now = self.store.now;
        let present = orders.upgrade.as_ref();
        let is_going_well = present.is_some_and(|upgrade| {
            let has_failed =
                upgrade.outcomes.iter().any(|&(_, state)| state != UpgradeState::Rejoined);
            Some(&upgrade.manifest) == manifest && !has_failed && now < upgrade.ends_at
        });
        match manifest {
            Some(_) if is_going_well => Ok(()),
            Some(manifest) => self.write(EntryKind::UPGRADE, 0, &[&manifest.encoded()]),
            None if present.is_none() => Err(Error::NoUpgrade),
            None => self.write(EntryKind::UPGRADE, 0, &[]),
        }
    }
}

impl Fleet {
    pub fn serve(
        &mut self,
        store: &mut Store,
        operations: &Operations,
        command: &FleetCommand,
    ) -> Result<FleetChange> {
        let own = operations.own.as_ref().ok_or(Error::NoOperation)?;
        let orders = self.orders.as_deref().ok_or(Error::Closed)?;
        let (operation, about) = (own.keys.key, thread_of(own.keys.key));
        let find = |store: &Store, router: &str| {
            operations.secret()?;
            operations.find(store, router, |member| member.enrolled)
        };
        let mut named = None;
        match command {
            FleetCommand::Set { values, router } => {
                named = router.as_deref().map(|router| find(store, router)).transpose()?;
                if named.as_ref().is_some_and(|router| !router.member.enrolled) {
                    return Err(Error::NotEnrolled);
                }
                Signer::new(store, operations)?.set(
                    orders,
                    values,
                    named.as_ref().map(|router| router.key),
                )?;
            }
            FleetCommand::Admit { router, is_admitted } => {
                let router = named.insert(find(store, router)?);
                if *is_admitted && !router.member.enrolled {
                    return Err(Error::NotEnrolled);
                }
                Signer::new(store, operations)?.admit(
                    router.key,
                    router.router,
                    &router.member.name,
                    *is_admitted,
                )?;
            }
            FleetCommand::Upgrade(manifest) => {
                Signer::new(store, operations)?.upgrade(orders, manifest.as_ref())?
            }
            FleetCommand::TellOutcome(upgrade, state) => {
                let fields = [&upgrade.encoded()[..], &state.encoded()];
                store.publish(Draft {
                    kind: EntryKind::UPGRADE_OUTCOME,
                    about,
                    salt: 0,
                    fields: &fields,
                });
            }
            FleetCommand::TakeSummons(records) => {
                for bytes in records {
                    store.take_unasked(bytes, &|record| {
                        (record.key.thread, record.header().key) == (about, operation)
                    });
                }
            }
        }
        let router = named.map(|router| Named {
            name: router.member.name,
            fingerprint: router.member.fingerprint,
        });
        Ok(FleetChange { router })
    }

    /// Seals the present key to a few more of the admitted routers.
    pub(super) fn seal_key(&self, store: &mut Store, operations: &Operations) {
        let (Some(orders), Ok(mut signer)) = (&self.orders, Signer::new(store, operations)) else {
            return;
        };
        let (Some(order), Some(passphrase)) = (orders.key_order(), signer.passphrase()) else {
            return;
        };
        let about = thread_of(signer.own.keys.key);
        for router in orders.unsealed().take(SEALED_PER_JOB) {
            // A key that nothing can be sealed to gets an empty one, so that it is not tried again and again.
            let sealed = seal(signer.store, &router.key, about, &passphrase).unwrap_or_default();
            let fields = [&router.key.0, &order.id.encoded()[..], &sealed];
            _ = signer.write(EntryKind::SEALED_KEY, salt_of(&[&router.key.0]), &fields);
        }
    }
}
