//! The files that hold records. Each is short, so that writing one anew is quick and needs little room.

use crate::services::records::record::{Dating, Record};
use crate::services::runtime::journal::{read_entries, wrap_entry};
use crate::wire::{Error, Field, Reader};

pub const HEADER: &[u8] = b"lifenet-records 1\n";
pub const MAX_LEN: usize = 32 << 10;
/// What a journal's entry adds to a record: its frame, the id and the dating.
const ENTRY_OVERHEAD: usize = 8 + 8 + 13 + u32::LEN;

/// Records are kept apart by what may be done with them when flash runs short.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Stream {
    Own,
    /// The others' records for help.
    Help,
    Spare,
}

impl Stream {
    pub const ALL: [Self; 3] = [Self::Own, Self::Help, Self::Spare];

    pub fn of(record: &Record) -> Self {
        if record.is_own {
            Self::Own
        } else if record.lane().is_for_help() {
            Self::Help
        } else {
            Self::Spare
        }
    }

    fn prefix(self) -> &'static str {
        match self {
            Self::Own => "records-own-",
            Self::Help => "records-help-",
            Self::Spare => "records-spare-",
        }
    }
}

/// Why a segment is to be written anew.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Duty {
    None,
    /// It holds what the table no longer does, or holds it with a better age.
    Tidy,
    /// It may hold what someone has deleted.
    Erase,
    /// Its room is wanted for something that matters more.
    Shed,
}

pub struct Segment {
    pub number: u16,
    pub stream: Stream,
    pub len: usize,
    /// Of editions that have been replaced.
    pub replaced_len: usize,
    pub duty: Duty,
}

impl Segment {
    pub fn new(stream: Stream, number: u16) -> Self {
        Self { number, stream, len: 0, replaced_len: 0, duty: Duty::None }
    }

    /// `None` if that is no segment's name.
    pub fn named(file: &str) -> Option<Self> {
        Stream::ALL.into_iter().find_map(|stream| {
            let segment = Self::new(stream, file.strip_prefix(stream.prefix())?.parse().ok()?);
            Some(segment).filter(|segment| segment.file() == file)
        })
    }

    pub fn file(&self) -> String {
        format!("{}{}", self.stream.prefix(), self.number)
    }
}

pub fn entry_len(record: &Record) -> usize {
    record.bytes().len() + ENTRY_OVERHEAD
}

pub fn emit(record: &Record, out: &mut Vec<u8>) {
    let mut body = record.key.id.encoded();
    (record.key.stamp as u32).emit(&mut body);
    record.dating.taken_s.emit(&mut body);
    record.dating.dated_s.emit(&mut body);
    record.dating.age.emit(&mut body);
    body.extend_from_slice(record.bytes());
    wrap_entry(&body, out);
}

/// The records of a file, and whether all of it was whole.
pub fn parse(file: &[u8]) -> (Vec<Record>, bool) {
    let entries = file.strip_prefix(HEADER);
    let mut records = Vec::new();
    let are_whole = read_entries(entries.unwrap_or(file), &mut |body| {
        let reader = &mut Reader(body);
        let id_and_checksum = (reader.field()?, reader.field()?);
        let dating =
            Dating { taken_s: reader.field()?, dated_s: reader.field()?, age: reader.field()? };
        records.push(
            Record::parse(reader.rest(), Some(id_and_checksum), dating).ok_or(Error::Malformed)?,
        );
        Ok(())
    });
    (records, are_whole && (entries.is_some() || file.is_empty()))
}
