//! One edition of a record: its signed bytes, and what this router knows about them.

use std::cell::Cell;

use crate::mesh::{KeyPair, Purpose, checksum, verify};
use crate::wire::{
    Age, EntryBody, EntryHeader, EntryId, EntryKind, Field, Lane, NodeId, PublicKey, RecordKey,
    Signature, digest, emit_counted, fields_of,
};

/// A last field that starts so, and has the right length, is an attestation. No text has these bytes.
const ATTESTATION_MARK: [u8; 4] = [0xff, 0xff, 0xff, 0x01];
const ATTESTATION_VALUE_LEN: usize = ATTESTATION_MARK.len() + PublicKey::LEN + Signature::LEN;
const ATTESTATION_LEN: usize = u16::LEN + ATTESTATION_VALUE_LEN;

/// Names one edition so that not even its signer can make another of that name.
pub type Digest = [u8; 16];

/// How the store is to treat a record. The application tells that from its bytes alone.
#[derive(Clone, Copy)]
pub struct Class {
    pub lane: Lane,
    /// Whether it is kept beside later editions. Otherwise they replace it.
    pub is_history: bool,
}

/// Where a record is on flash. The numbers are those of segments.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Placement {
    /// It was fetched for one answer, and is not to be saved.
    Borrowed,
    Unsaved,
    Queued,
    Writing(u16),
    Stored(u16),
}

/// What a router knows of a record's time. The readings are of its own clock.
#[derive(Clone, Copy)]
pub(super) struct Dating {
    pub taken_s: u32,
    /// When it had the `age`.
    pub dated_s: u32,
    pub age: Age,
}

impl Dating {
    pub fn new(now_s: u32, age: Age) -> Self {
        Self { taken_s: now_s, dated_s: now_s, age }
    }
}

#[derive(Clone)]
pub struct Record {
    pub key: RecordKey,
    body: Box<[u8]>,
    pub(super) dating: Dating,
    pub(super) class: Class,
    /// This router has told someone that it is saved, so it is never dropped for another's.
    pub is_own: bool,
    pub(super) placement: Cell<Placement>,
}

/// The router that took a record says so with its own key, where the record's key is a person's.
struct Attestation<'a> {
    router: PublicKey,
    statement: &'a [u8],
    signature: Signature,
}

/// The bytes of a record that `author` signs. A `witness` attests it.
pub(super) fn sign(
    header: EntryHeader,
    fields: &[&[u8]],
    author: &KeyPair,
    witness: Option<&KeyPair>,
) -> Vec<u8> {
    let mut body = header.statement(fields);
    if let Some(witness) = witness {
        let signature = witness.sign(Purpose::Attestation, &body);
        emit_counted(
            &mut body,
            &[&ATTESTATION_MARK, &witness.public().0[..], &signature.0].concat(),
        );
    }
    author.sign(Purpose::Entry, &body).emit(&mut body);
    body
}

pub(super) fn thread_of(header: &EntryHeader, id: EntryId) -> EntryId {
    if header.about == EntryId(0) { id } else { header.about }
}

impl Record {
    /// Nothing is checked but its form. `known` is its id and its checksum, which spares two passes over it.
    pub(super) fn parse(
        bytes: &[u8],
        known: Option<(EntryId, u32)>,
        dating: Dating,
    ) -> Option<Self> {
        let header = EntryBody::parse(bytes).ok()?.header;
        let (id, checksum) = known.unwrap_or_else(|| (header.id(), checksum(bytes)));
        let thread = thread_of(&header, id);
        let stamp = u64::from(header.version) << 32 | u64::from(checksum);
        Some(Self {
            key: RecordKey { thread, id, stamp },
            body: bytes.into(),
            dating,
            class: Class { lane: Lane::Bulk, is_history: false },
            is_own: false,
            placement: Cell::new(Placement::Unsaved),
        })
    }

    pub fn bytes(&self) -> &[u8] {
        &self.body
    }

    fn statement(&self) -> &[u8] {
        &self.body[..self.body.len() - Signature::LEN]
    }

    fn attestation(&self) -> Option<Attestation<'_>> {
        let (statement, field) = self.statement().split_last_chunk::<ATTESTATION_LEN>()?;
        let value = field.strip_prefix(&(ATTESTATION_VALUE_LEN as u16).to_be_bytes())?;
        let (router, signature) = value.strip_prefix(&ATTESTATION_MARK)?.split_first_chunk()?;
        if statement.len() < EntryHeader::LEN {
            return None;
        }
        let signature = Signature::decode(signature).ok()?;
        Some(Attestation { router: PublicKey(*router), statement, signature })
    }

    /// The key of the router that has attested it.
    pub fn witness(&self) -> Option<PublicKey> {
        self.attestation().map(|attestation| attestation.router)
    }

    pub(super) fn is_signed(&self) -> bool {
        let is_attested_truly = self.attestation().is_none_or(|attestation| {
            let Attestation { router, statement, signature } = attestation;
            verify(&router, Purpose::Attestation, statement, &signature)
        });
        is_attested_truly
            && EntryBody::parse(&self.body).is_ok_and(|body| {
                verify(
                    &body.header.key,
                    Purpose::Entry,
                    body.statement,
                    &Signature(*body.signature),
                )
            })
    }

    pub fn kind(&self) -> EntryKind {
        EntryKind(self.body[0])
    }

    pub fn digest(&self) -> Digest {
        digest(&[b"lifenet record 1", &self.body])
    }

    pub fn lane(&self) -> Lane {
        self.class.lane
    }

    pub fn header(&self) -> EntryHeader {
        let blank = EntryHeader {
            kind: self.kind(),
            about: EntryId(0),
            salt: 0,
            key: PublicKey([0; 32]),
            version: 0,
            origin: NodeId(0),
        };
        EntryHeader::decode(&self.body).unwrap_or(blank)
    }

    fn content(&self) -> &[u8] {
        let statement = self.attestation().map_or(self.statement(), |whole| whole.statement);
        &statement[EntryHeader::LEN..]
    }

    pub fn fields<const N: usize>(&self) -> [&[u8]; N] {
        fields_of(self.content())
    }

    /// An edition with no fields takes back what the earlier ones said.
    pub fn is_empty(&self) -> bool {
        // Nearly all are too long to be, which spares looking for an attestation.
        self.body.len() <= EntryHeader::LEN + ATTESTATION_LEN + Signature::LEN
            && self.content().is_empty()
    }

    /// It erases its whole thread, for good.
    pub fn is_tombstone(&self) -> bool {
        self.key.ends_thread() && self.is_empty()
    }

    /// With its place in the table, the allocator's due, and what an application derives from it.
    pub(super) fn memory(&self) -> usize {
        self.body.len() + self.body.len() / 4 + size_of::<RecordKey>() + 40
    }
}
