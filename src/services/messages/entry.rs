//! The stored form of the messages and the contacts. `docs/internals/messages.md` has the format.

use crate::services::directory::{Pin, Record};
use crate::services::runtime::journal::{read_entries, wrap_entry};
use crate::wire::{
    Field, List, Message, MessageId, Reader, Receipt, Result, SignedReceipt, emit_counted,
};

pub const FILE: &str = "messages";
pub const HEADER: &[u8] = b"lifenet-messages 2\n";
/// Version 2 only adds types of entry.
pub const HEADER_1: &[u8] = b"lifenet-messages 1\n";

const IS_VERIFIED: u8 = 1;
const WAS_EXPOSED: u8 = 2;

const TICK: u8 = 0;
const PUT_1: u8 = 1;
const UPDATE: u8 = 2;
const REMOVE: u8 = 3;
const RECEIPT: u8 = 4;
const SEEN: u8 = 5;
const NAME_1: u8 = 6;
const PUT: u8 = 7;
const SIGNED_RECEIPT: u8 = 8;
const SEEN_CERTIFIED: u8 = 9;
const CONTACT: u8 = 10;
const FORGOTTEN: u8 = 11;
const VERIFIED: u8 = 12;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Entry<'a> {
    /// Only moves the clock on.
    Tick,
    /// Takes the place of any message with its id.
    Put {
        state: u8,
        is_verified: bool,
        was_exposed: bool,
        message: Message<'a>,
        opened: Option<&'a str>,
    },
    Update {
        id: MessageId,
        state: u8,
        copies: u8,
    },
    /// The receipt for this message of ours was signed by its recipient.
    Verified(MessageId),
    Remove(MessageId),
    Receipt(Receipt),
    SignedReceipt(SignedReceipt),
    /// Messages that have been in the inbox.
    Seen {
        ids: List<'a, MessageId>,
        are_certified: bool,
    },
    Directory(Record<'a>),
}

impl<'a> Entry<'a> {
    /// `clock_s` is the node's running time over all its boots.
    pub fn emit(self, clock_s: u32, journal: &mut Vec<u8>) {
        let (kind, fields) = match self {
            Self::Tick => (TICK, Vec::new()),
            Self::Put { state, is_verified, was_exposed, message, opened } => {
                let mut marks = 0;
                if is_verified {
                    marks |= IS_VERIFIED;
                }
                if was_exposed {
                    marks |= WAS_EXPOSED;
                }
                let mut fields = vec![state, marks];
                message.emit(&mut fields);
                if let Some(text) = opened {
                    emit_counted(&mut fields, text.as_bytes());
                }
                (PUT, fields)
            }
            Self::Update { id, state, copies } => {
                (UPDATE, [vec![state, copies], id.encoded()].concat())
            }
            Self::Verified(id) => (VERIFIED, id.encoded()),
            Self::Remove(id) => (REMOVE, id.encoded()),
            Self::Receipt(receipt) => (RECEIPT, receipt.encoded()),
            Self::SignedReceipt(receipt) => (SIGNED_RECEIPT, receipt.encoded()),
            Self::Seen { ids, are_certified } => {
                (if are_certified { SEEN_CERTIFIED } else { SEEN }, ids.as_bytes().into())
            }
            Self::Directory(Record::Contact { id, first_s, key, pin, name, place }) => {
                let mut fields = [id.encoded(), first_s.encoded(), vec![pin as u8]].concat();
                emit_counted(&mut fields, name);
                emit_counted(&mut fields, place);
                if let Some(key) = key {
                    key.emit(&mut fields);
                }
                (CONTACT, fields)
            }
            Self::Directory(Record::Forgotten { id, seen_s, name }) => {
                (FORGOTTEN, [&id.encoded(), &seen_s.encoded(), name].concat())
            }
        };
        wrap_entry(&[&clock_s.to_be_bytes()[..], &[kind], &fields].concat(), journal);
    }

    fn parse(body: &'a [u8]) -> Result<(u32, Self)> {
        let r = &mut Reader(body);
        let clock_s = r.field()?;
        let kind: u8 = r.field()?;
        let entry = match kind {
            PUT | PUT_1 => {
                let state = r.field()?;
                let marks: u8 = if kind == PUT { r.field()? } else { 0 };
                let message = Message::parse(r)?;
                let opened = r.counted().ok().and_then(|text| std::str::from_utf8(text).ok());
                Self::Put {
                    state,
                    is_verified: marks & IS_VERIFIED != 0,
                    was_exposed: marks & WAS_EXPOSED != 0,
                    message,
                    opened,
                }
            }
            UPDATE => Self::Update { state: r.field()?, copies: r.field()?, id: r.field()? },
            VERIFIED => Self::Verified(r.field()?),
            REMOVE => Self::Remove(r.field()?),
            RECEIPT => Self::Receipt(r.field()?),
            SIGNED_RECEIPT => Self::SignedReceipt(r.field()?),
            SEEN | SEEN_CERTIFIED => {
                Self::Seen { ids: List::parse(r.rest())?, are_certified: kind == SEEN_CERTIFIED }
            }
            NAME_1 => Self::Directory(Record::Contact {
                id: r.field()?,
                first_s: clock_s,
                key: None,
                pin: Pin::None,
                place: &[],
                name: r.rest(),
            }),
            CONTACT => Self::Directory(Record::Contact {
                id: r.field()?,
                first_s: r.field()?,
                pin: match r.field::<u8>()? {
                    0 => Pin::None,
                    2 => Pin::Message,
                    _ => Pin::Announcement,
                },
                name: r.counted()?,
                place: r.counted()?,
                key: r.field().ok(),
            }),
            FORGOTTEN => Self::Directory(Record::Forgotten {
                id: r.field()?,
                seen_s: r.field()?,
                name: r.rest(),
            }),
            _ => Self::Tick,
        };
        Ok((clock_s, entry))
    }
}

/// Passes each whole entry to `visit` with its clock, and says whether all were whole.
pub fn read<'a>(entries: &'a [u8], visit: &mut dyn FnMut(u32, Entry<'a>)) -> bool {
    read_entries(entries, &mut |body| {
        let (clock_s, entry) = Entry::parse(body)?;
        visit(clock_s, entry);
        Ok(())
    })
}
