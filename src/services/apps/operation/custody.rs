//! What a router that has founded or recovered an operation keeps of it. That never leaves the router.

use super::secret::Secret;
use crate::services::records::{Draft, Store};
use crate::wire::{EntryId, EntryKind, Field, OperationKeys, PublicKey};

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Custody {
    pub keys: OperationKeys,
    /// It is erased when the operation closes.
    pub secret: Option<Secret>,
}

impl Custody {
    pub fn read(store: &Store) -> Option<Self> {
        let [key, reading_key, secret] = store.own(EntryKind::CUSTODY, EntryId(0), 0)?.fields();
        let keys = OperationKeys {
            key: PublicKey::decode(key).ok()?,
            first_reading_key: PublicKey::decode(reading_key).ok()?,
        };
        Some(Self { keys, secret: secret.try_into().ok().map(Secret) })
    }

    pub fn save(&self, store: &mut Store) {
        let secret = self.secret.as_ref().map_or(&[][..], |secret| &secret.0);
        let fields = [&self.keys.key.0, &self.keys.first_reading_key.0, secret];
        store.publish(Draft {
            kind: EntryKind::CUSTODY,
            about: EntryId(0),
            salt: 0,
            fields: &fields,
        });
    }
}
