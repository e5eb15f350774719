//! The PDUs by which nodes pass messages on.

use super::codec::{Field, List, Reader, emit_counted, wire_struct};
use super::{Error, MessageId, Name, NodeId, Result};

const MESSAGE: u8 = 1;
const ANSWER: u8 = 2;
const OFFER: u8 = 3;
const WANT: u8 = 4;
const SUMMARY: u8 = 5;
const RECEIPTS: u8 = 6;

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
}

wire_struct! {
    Envelope {
        id: MessageId,
        from: NodeId,
        to: NodeId,
        /// The running time that it has spent on nodes so far.
        age_s: u32,
        lifetime_s: u32,
        /// Bit 0: urgent.
        flags: u8,
        hops: u8,
        /// How many carriers the receiver may keep it on, itself included.
        copies: u8,
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Message<'a> {
    pub envelope: Envelope,
    pub sender_name: &'a [u8],
    pub text: &'a str,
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
    pub fn parse_all(body: &[u8]) -> Result<Vec<Self>> {
        let (mut reader, mut all) = (Reader(body), Vec::new());
        while !reader.0.is_empty() {
            let (id, flags): (_, u8) = (reader.field()?, reader.field()?);
            let name = Name::from_bytes(reader.counted()?);
            let mut deciles = (flags & 2 != 0).then_some([0; 10]);
            for decile in deciles.iter_mut().flatten() {
                *decile = reader.field()?;
            }
            all.push(Self { id, name, has_met: flags & 1 != 0, deciles });
        }
        Ok(all)
    }

    pub fn emit(&self, out: &mut Vec<u8>) {
        self.id.emit(out);
        out.push(u8::from(self.has_met) | u8::from(self.deciles.is_some()) << 1);
        emit_counted(out, self.name.as_str().as_bytes());
        self.deciles.iter().flatten().for_each(|decile| decile.emit(out));
    }
}

impl<'a> Message<'a> {
    pub const MAX_TEXT: usize = 4096;

    pub fn parse(reader: &mut Reader<'a>) -> Result<Self> {
        let (envelope, sender_name) = (reader.field()?, reader.counted()?);
        let text =
            std::str::from_utf8(reader.counted()?).ok().filter(|text| text.len() <= Self::MAX_TEXT);
        Ok(Self { envelope, sender_name, text: text.ok_or(Error::Malformed)? })
    }

    pub fn emit(&self, out: &mut Vec<u8>) {
        self.envelope.emit(out);
        emit_counted(out, self.sender_name);
        emit_counted(out, self.text.as_bytes());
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
            _ => return Err(Error::Unsupported),
        })
    }

    pub fn to_bytes(self) -> Vec<u8> {
        let mut bytes = Vec::new();
        let out = &mut bytes;
        let mut lists = |kind, revision: u32, flag: bool, lists: [&[u8]; 2]| {
            out.push(kind);
            revision.emit(out);
            out.push(flag.into());
            lists.into_iter().for_each(|list| emit_counted(out, list));
        };
        match self {
            Self::Offer { revision, asks_back, summaries, messages } => {
                lists(OFFER, revision, asks_back, [summaries.as_bytes(), messages.as_bytes()])
            }
            Self::Want { revision, is_settled, summaries, messages } => {
                lists(WANT, revision, is_settled, [summaries.as_bytes(), messages.as_bytes()])
            }
            Self::Message(message) => {
                out.push(MESSAGE);
                message.emit(out);
            }
            Self::Answer { id, verdict } => {
                out.push(ANSWER);
                id.emit(out);
                out.push(verdict as u8);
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
        }
        bytes
    }
}
