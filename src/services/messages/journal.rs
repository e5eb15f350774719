//! The stored form of the messages: a run of checksummed entries, appended one at a time.
//! `docs/messages.md` has the format.

use crate::mesh::checksum;
use crate::wire::{
    Error, Field, List, Message, MessageId, NodeId, Reader, Receipt, Result, emit_counted,
};

pub const HEADER: &[u8] = b"lifenet-messages 1\n";
/// No UTF-8 text holds these bytes, so a message cannot pose as an entry.
const MARK: [u8; 2] = [0xff, 0xfe];

/// Where the journal lives. What a call has written when it returns `Ok` outlives a power cut.
pub trait Storage {
    /// Entries that `are_additions` must leave room for the others, and for writing it all anew.
    fn append(&mut self, bytes: &[u8], are_additions: bool) -> std::result::Result<(), String>;
    fn replace(&mut self, bytes: &[u8]) -> std::result::Result<(), String>;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Entry<'a> {
    /// Only moves the clock on.
    Tick,
    Put {
        state: u8,
        message: Message<'a>,
    },
    Update {
        id: MessageId,
        state: u8,
        copies: u8,
    },
    Remove(MessageId),
    Receipt(Receipt),
    /// Messages that have been in the inbox.
    Seen(List<'a, MessageId>),
    Name(NodeId, &'a [u8]),
}

pub fn wrap_entry(body: &[u8], journal: &mut Vec<u8>) {
    journal.extend(MARK);
    emit_counted(journal, body);
    checksum(body).emit(journal);
}

impl<'a> Entry<'a> {
    /// `clock_s` is the node's running time over all its boots.
    pub fn emit(self, clock_s: u32, journal: &mut Vec<u8>) {
        let out = &mut Vec::from(clock_s.to_be_bytes());
        match self {
            Self::Tick => out.push(0),
            Self::Put { state, message } => {
                out.extend([1, state]);
                message.emit(out);
            }
            Self::Update { id, state, copies } => {
                out.extend([2, state, copies]);
                id.emit(out);
            }
            Self::Remove(id) => {
                out.push(3);
                id.emit(out);
            }
            Self::Receipt(receipt) => {
                out.push(4);
                receipt.emit(out);
            }
            Self::Seen(ids) => {
                out.push(5);
                out.extend_from_slice(ids.as_bytes());
            }
            Self::Name(id, name) => {
                out.push(6);
                id.emit(out);
                out.extend_from_slice(name);
            }
        }
        wrap_entry(out, journal);
    }

    fn parse(journal: &mut Reader<'a>) -> Result<(u32, Self)> {
        let (MARK, body) = (journal.array()?, journal.counted()?) else {
            return Err(Error::Malformed);
        };
        if journal.field::<u32>()? != checksum(body) {
            return Err(Error::Malformed);
        }
        let r = &mut Reader(body);
        let (clock_s, kind): (_, u8) = (r.field()?, r.field()?);
        let entry = match kind {
            1 => Self::Put { state: r.field()?, message: Message::parse(r)? },
            2 => Self::Update { state: r.field()?, copies: r.field()?, id: r.field()? },
            3 => Self::Remove(r.field()?),
            4 => Self::Receipt(r.field()?),
            5 => Self::Seen(List::parse(r.rest())?),
            6 => Self::Name(r.field()?, r.rest()),
            _ => Self::Tick,
        };
        Ok((clock_s, entry))
    }
}

/// Every sound entry with its clock, and whether all of the file was sound.
pub fn read(file: &[u8]) -> (Vec<(u32, Entry<'_>)>, bool) {
    let (mut rest, mut is_sound) =
        file.strip_prefix(HEADER).map_or((file, file.is_empty()), |rest| (rest, true));
    let mut entries = Vec::new();
    while let [_, after_first @ ..] = rest {
        let mut reader = Reader(rest);
        match Entry::parse(&mut reader) {
            Ok(entry) => {
                entries.push(entry);
                rest = reader.0;
            }
            Err(_) => (rest, is_sound) = (after_first, false),
        }
    }
    (entries, is_sound)
}
