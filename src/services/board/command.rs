//! What people ask of the board, at the portal and at a desk.

use serde_json::Value;

use super::code::Code;
use crate::json::string;
use crate::wire::{EntryId, EntryKind, from_hex, printable};

/// Each field with the most characters that it takes.
pub const LIMITS: [(&str, usize); 8] = [
    ("name", 80),
    ("note", 300),
    ("text", 500),
    ("need", 500),
    ("people", 60),
    ("where", 200),
    ("contact", 100),
    ("q", 80),
];

pub fn limit_of(field: &str) -> usize {
    LIMITS.iter().find(|(name, _)| *name == field).map_or(0, |&(_, limit)| limit)
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Progress {
    Waiting,
    Arrived,
    Read,
    Answered,
    Done,
}

impl Progress {
    pub fn parse(field: &[u8]) -> Self {
        let all = [Self::Waiting, Self::Arrived, Self::Read, Self::Answered, Self::Done];
        field
            .first()
            .and_then(|&number| all.get(usize::from(number)))
            .copied()
            .unwrap_or(Self::Arrived)
    }

    pub fn name(self) -> &'static str {
        ["waiting", "arrived", "read", "answered", "done"][self as usize]
    }
}

#[derive(Debug, PartialEq, Eq)]
pub enum Command {
    /// Makes an entry, or changes the one that has this code.
    Post {
        kind: Option<EntryKind>,
        code: Code,
        name: String,
        note: String,
    },
    Delete(Code),
    /// All that is there for the holder of a code.
    Open(Code),
    Search(String),
    Show(EntryId),
    Reply {
        to: EntryId,
        name: String,
        text: String,
    },
    /// Need, people, where and contact.
    Help {
        code: Code,
        is_urgent: bool,
        fields: [String; 4],
    },
    /// A page of those that come after an id.
    Requests(Option<EntryId>),
    MarkRead,
    Advance {
        case: EntryId,
        progress: Progress,
        answer: String,
    },
    /// Hidden entries too. With no query, a page of all that come after an id.
    People {
        query: String,
        after: Option<EntryId>,
    },
    Hide {
        id: EntryId,
        is_hidden: bool,
    },
}

impl Command {
    /// `Ok(None)` if it is none of the board's. A phone may not ask what a desk may.
    pub fn parse(json: &Value, is_from_phone: bool) -> Result<Option<Self>, String> {
        let optional = |field: &str| {
            let text = string(&json[field]).trim().replace("\r\n", "\n");
            let plain = |letter| match letter {
                '\n' if field != "name" => '\n',
                '\n' | '\t' => ' ',
                _ => printable(letter),
            };
            match text.chars().count() <= limit_of(field) {
                true => Ok(text.chars().map(plain).collect::<String>()),
                false => Err(format!("the {field} is longer than {} characters", limit_of(field))),
            }
        };
        let required = |field| {
            Some(optional(field)?)
                .filter(|text| !text.is_empty())
                .ok_or(format!("the {field} is empty"))
        };
        let code =
            || Code::parse(string(&json["code"])).ok_or("a code has twelve letters and digits");
        let id_in =
            |field: &str| from_hex(string(&json[field])).map(|id| EntryId(u64::from_be_bytes(id)));
        let id = || id_in("id").ok_or("an id has sixteen hex digits");
        let post = |kind| {
            Ok::<_, String>(Self::Post {
                kind,
                code: code()?,
                name: required("name")?,
                note: optional("note")?,
            })
        };
        Ok(Some(match (string(&json["command"]), is_from_phone) {
            ("safe", _) => post(Some(EntryKind::SAFE))?,
            ("looking", _) => post(Some(EntryKind::SOUGHT))?,
            ("update", _) => post(None)?,
            ("withdraw", _) => Self::Delete(code()?),
            ("open", _) => Self::Open(code()?),
            ("search", _) => Self::Search(optional("q")?),
            ("show", _) => Self::Show(id()?),
            ("reply", _) => {
                Self::Reply { to: id()?, name: optional("name")?, text: required("text")? }
            }
            ("help", _) => Self::Help {
                code: code()?,
                is_urgent: json["urgent"] == true,
                fields: [
                    required("need")?,
                    optional("people")?,
                    optional("where")?,
                    optional("contact")?,
                ],
            },
            ("requests", false) => Self::Requests(id_in("after")),
            ("read", false) => Self::MarkRead,
            ("answer", false) => Self::Advance {
                case: id()?,
                progress: Progress::Answered,
                answer: required("text")?,
            },
            ("done", false) => {
                Self::Advance { case: id()?, progress: Progress::Done, answer: String::new() }
            }
            ("people", false) => Self::People { query: optional("q")?, after: id_in("after") },
            (verb @ ("hide" | "unhide"), false) => {
                Self::Hide { id: id()?, is_hidden: verb == "hide" }
            }
            _ => return Ok(None),
        }))
    }
}
