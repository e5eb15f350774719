//! What an operation's key signs. An order is never changed or taken back, and what stands follows from
//! the set of them. So their sequence does not matter, and an old one that is sent again changes nothing.

use crate::mesh::KeyPair;
use crate::services::records::{Draft, Record, Store};
use crate::wire::{Age, EntryId, EntryKind, Field, NodeId, PublicKey, digest};

/// Each list of revocations is their ids, one after another.
#[derive(Clone, Copy)]
pub enum Order<'a> {
    Charter {
        name: &'a [u8],
    },
    /// It outweighs only the `revocations` of that desk which its signer had seen.
    Appointment {
        desk: PublicKey,
        router: NodeId,
        name: &'a [u8],
        revocations: &'a [u8],
    },
    Revocation {
        desk: PublicKey,
    },
    /// The digests of what a desk had signed before it was revoked.
    Endorsement {
        digests: &'a [u8],
    },
    /// It is kept from the desks that these `revocations` have ended.
    ReadingKey {
        key: PublicKey,
        revocations: &'a [u8],
    },
    Closure,
}

/// Where an operation's orders are.
pub fn thread_of(operation: PublicKey) -> EntryId {
    EntryId(u64::from_be_bytes(digest(&[b"lifenet orders 1", &operation.0])))
}

pub fn is_order(kind: EntryKind) -> bool {
    (EntryKind::CHARTER..=EntryKind::CLOSURE).contains(&kind)
}

/// Whether the operation whose thread it is in has signed it.
pub fn is_genuine(order: &Record) -> bool {
    thread_of(order.header().key) == order.key.thread
}

pub fn names(revocations: &[u8], id: EntryId) -> bool {
    revocations.chunks_exact(EntryId::LEN).any(|named| named == id.0.to_be_bytes())
}

impl<'a> Order<'a> {
    pub fn parse(record: &'a Record) -> Option<Self> {
        let [first, second, third, fourth] = record.fields();
        let key = PublicKey::decode(first).ok();
        Some(match record.kind() {
            EntryKind::CHARTER => Self::Charter { name: first },
            EntryKind::APPOINTMENT => {
                let router = NodeId::decode(second).ok()?;
                Self::Appointment { desk: key?, router, name: third, revocations: fourth }
            }
            EntryKind::REVOCATION => Self::Revocation { desk: key? },
            EntryKind::ENDORSEMENT => Self::Endorsement { digests: first },
            EntryKind::READING_KEY => Self::ReadingKey { key: key?, revocations: second },
            EntryKind::CLOSURE => Self::Closure,
            _ => return None,
        })
    }

    fn kind_and_fields(self) -> (EntryKind, Vec<Vec<u8>>) {
        match self {
            Self::Charter { name } => (EntryKind::CHARTER, vec![name.into()]),
            Self::Appointment { desk, router, name, revocations } => (
                EntryKind::APPOINTMENT,
                vec![desk.encoded(), router.encoded(), name.into(), revocations.into()],
            ),
            Self::Revocation { desk } => (EntryKind::REVOCATION, vec![desk.encoded()]),
            Self::Endorsement { digests } => (EntryKind::ENDORSEMENT, vec![digests.into()]),
            Self::ReadingKey { key, revocations } => {
                (EntryKind::READING_KEY, vec![key.encoded(), revocations.into()])
            }
            // A record with no field at all takes another back.
            Self::Closure => (EntryKind::CLOSURE, vec![Vec::new()]),
        }
    }

    /// Returns its id.
    pub fn issue(self, store: &mut Store, operation: &KeyPair) -> Option<EntryId> {
        let about = thread_of(operation.public());
        let count = store.thread(about).len() as u32;
        let salt = u32::from_be_bytes(digest(&[b"order", &store.host.entropy, &count.encoded()]));
        let (kind, fields) = self.kind_and_fields();
        let fields = Vec::from_iter(fields.iter().map(Vec::as_slice));
        let key =
            store.write(Draft { kind, about, salt, fields: &fields }, Some(operation), Age::NEW)?;
        Some(key.id)
    }
}
