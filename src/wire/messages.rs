//! The PDUs by which nodes pass messages on.

use super::codec::{Field, List, Reader, emit_counted, wire_struct};
use super::{Error, Message, MessageId, Name, NodeId, PublicKey, Result, Signature};

const MESSAGE: u8 = 1;
const ANSWER: u8 = 2;
const OFFER: u8 = 3;
const WANT: u8 = 4;
const SUMMARY: u8 = 5;
const RECEIPTS: u8 = 6;
const SIGNED_RECEIPTS: u8 = 7;
const ASK: u8 = 8;
const KEYS: u8 = 9;
const ROSTER: u8 = 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pdu<'a> {
    Message(Message<'a>),
    Answer {
        id: MessageId,
        verdict: Verdict,
    },
    /// The summaries and the messages to everyone that the sender holds.
    Offer {
        revision: u32,
        asks_back: bool,
        summaries: List<'a, SummaryStamp>,
        messages: List<'a, MessageId>,
        /// This many of the messages, the first, have certified ids.
        certified: u16,
    },
    /// What the sender lacks of an offer. If it `is_settled`, there is nothing more.
    Want {
        revision: u32,
        is_settled: bool,
        summaries: List<'a, NodeId>,
        messages: List<'a, MessageId>,
    },
    /// A run of [`SummaryEntry`]s.
    ContactSummary {
        stamp: SummaryStamp,
        body: &'a [u8],
    },
    /// What has been delivered, and what the sender is carrying, so that neither is sent again.
    Receipts {
        delivered: List<'a, Receipt>,
        carrying: List<'a, MessageId>,
    },
    /// This and the next two go only to routers that have a key. Others do not know them.
    SignedReceipts(List<'a, SignedReceipt>),
    /// For the signed form of these messages' receipts, and for these nodes' keys.
    Ask {
        receipts: List<'a, MessageId>,
        keys: List<'a, NodeId>,
    },
    Keys(List<'a, KeyOf>),
    /// A run of [`RosterEntry`]s. It goes only through a tunnel.
    Roster(&'a [u8]),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Refused,
    /// It is safely stored, to be carried on.
    Carried,
    Delivered,
}

wire_struct! {
    Receipt {
        id: MessageId,
        origin: NodeId,
        /// How much longer a copy may be about.
        life_s: u32,
    }
}

wire_struct! {
    SignedReceipt {
        receipt: Receipt,
        /// Whether the message that came had a certified id.
        is_certified: bool,
        key: PublicKey,
        signature: Signature,
    }
}

wire_struct! {
    KeyOf {
        node: NodeId,
        key: PublicKey,
    }
}

wire_struct! {
    SummaryStamp {
        owner: NodeId,
        version: u32,
        age_s: u32,
    }
}

/// One line of a node's summary: another node that is not always in its reach.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SummaryEntry {
    pub id: NodeId,
    pub name: Name,
    /// False if the summary's owner has only heard of it.
    pub has_met: bool,
    /// The square roots of the ten deciles of the wait for it in milliseconds, once measured.
    pub deciles: Option<[u16; 10]>,
}

impl SummaryEntry {
    const HAS_MET: u8 = 0x01;
    const HAS_DECILES: u8 = 0x02;
    pub fn parse_all(body: &[u8]) -> Result<Vec<Self>> {
        let mut reader = Reader(body);
        let mut all = Vec::new();
        while !reader.0.is_empty() {
            let id = reader.field()?;
            let flags: u8 = reader.field()?;
            let name = Name::from_bytes(reader.counted()?);
            let mut deciles = None;
            if flags & Self::HAS_DECILES != 0 {
                for decile in deciles.insert([0; 10]) {
                    *decile = reader.field()?;
                }
            }
            all.push(Self { id, name, has_met: flags & Self::HAS_MET != 0, deciles });
        }
        Ok(all)
    }

    pub fn emit(&self, out: &mut Vec<u8>) {
        self.id.emit(out);
        let mut flags = 0;
        if self.has_met {
            flags |= Self::HAS_MET;
        }
        if self.deciles.is_some() {
            flags |= Self::HAS_DECILES;
        }
        out.push(flags);
        emit_counted(out, self.name.as_str().as_bytes());
        for decile in self.deciles.iter().flatten() {
            decile.emit(out);
        }
    }
}

/// A router that the sender takes messages for.
pub struct RosterEntry {
    pub id: NodeId,
    /// It is in the sender's own mesh, and not beyond another of its tunnels.
    pub is_near: bool,
    pub key: Option<PublicKey>,
    pub name: Name,
}

impl Field for RosterEntry {
    const LEN: usize = NodeId::LEN + bool::LEN + PublicKey::LEN + Name::LEN;

    fn parse(r: &mut Reader<'_>) -> Result<Self> {
        Ok(Self { id: r.field()?, is_near: r.field()?, key: r.field()?, name: r.field()? })
    }

    fn emit(&self, out: &mut Vec<u8>) {
        self.id.emit(out);
        self.is_near.emit(out);
        self.key.emit(out);
        self.name.emit(out);
    }
}

impl<'a> Pdu<'a> {
    /// Bytes after the known fields are for later versions.
    pub fn parse(payload: &'a [u8]) -> Result<Self> {
        let r = &mut Reader(payload);
        Ok(match r.field()? {
            MESSAGE => Self::Message(Message::parse(r)?),
            ANSWER => Self::Answer {
                id: r.field()?,
                verdict: match r.field::<u8>()? {
                    1 => Verdict::Carried,
                    2 => Verdict::Delivered,
                    _ => Verdict::Refused,
                },
            },
            OFFER => Self::Offer {
                revision: r.field()?,
                asks_back: r.field::<u8>()? & 1 != 0,
                summaries: List::parse(r.counted()?)?,
                messages: List::parse(r.counted()?)?,
                certified: r.field().unwrap_or(0),
            },
            WANT => Self::Want {
                revision: r.field()?,
                is_settled: r.field::<u8>()? & 1 != 0,
                summaries: List::parse(r.counted()?)?,
                messages: List::parse(r.counted()?)?,
            },
            SUMMARY => Self::ContactSummary { stamp: r.field()?, body: r.counted()? },
            RECEIPTS => Self::Receipts {
                delivered: List::parse(r.counted()?)?,
                carrying: List::parse(r.counted()?)?,
            },
            SIGNED_RECEIPTS => Self::SignedReceipts(List::parse(r.counted()?)?),
            ASK => {
                Self::Ask { receipts: List::parse(r.counted()?)?, keys: List::parse(r.counted()?)? }
            }
            KEYS => Self::Keys(List::parse(r.counted()?)?),
            ROSTER => Self::Roster(r.counted()?),
            _ => return Err(Error::Unsupported),
        })
    }

    pub fn to_bytes(self) -> Vec<u8> {
        let mut bytes = Vec::new();
        self.emit(&mut bytes);
        bytes
    }

    fn emit(self, out: &mut Vec<u8>) {
        match self {
            Self::Message(message) => {
                out.push(MESSAGE);
                message.emit(out);
            }
            Self::Answer { id, verdict } => {
                out.push(ANSWER);
                id.emit(out);
                out.push(verdict as u8);
            }
            Self::Offer { revision, asks_back, summaries, messages, certified } => {
                out.push(OFFER);
                revision.emit(out);
                asks_back.emit(out);
                emit_counted(out, summaries.as_bytes());
                emit_counted(out, messages.as_bytes());
                certified.emit(out);
            }
            Self::Want { revision, is_settled, summaries, messages } => {
                out.push(WANT);
                revision.emit(out);
                is_settled.emit(out);
                emit_counted(out, summaries.as_bytes());
                emit_counted(out, messages.as_bytes());
            }
            Self::ContactSummary { stamp, body } => {
                out.push(SUMMARY);
                stamp.emit(out);
                emit_counted(out, body);
            }
            Self::Receipts { delivered, carrying } => {
                out.push(RECEIPTS);
                emit_counted(out, delivered.as_bytes());
                emit_counted(out, carrying.as_bytes());
            }
            Self::SignedReceipts(receipts) => {
                out.push(SIGNED_RECEIPTS);
                emit_counted(out, receipts.as_bytes());
            }
            Self::Ask { receipts, keys } => {
                out.push(ASK);
                emit_counted(out, receipts.as_bytes());
                emit_counted(out, keys.as_bytes());
            }
            Self::Keys(keys) => {
                out.push(KEYS);
                emit_counted(out, keys.as_bytes());
            }
            Self::Roster(entries) => {
                out.push(ROSTER);
                emit_counted(out, entries);
            }
        }
    }
}
