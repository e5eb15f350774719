//! A method's arguments: how each is declared, and how its value is read and checked.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::error::Error;
use super::from_json::from_json;
use super::pages::Extent;
use crate::services::apps::{Code, FormSecret};
use crate::wire::{EntryId, from_hex, is_direction_mark, printable};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ArgumentKind {
    /// A name, an id or a cursor, which is taken as it is.
    Word,
    /// What a person has typed, in at most this many characters. A line has no line breaks.
    Line(usize),
    Paragraph(usize),
    Flag,
    Number,
    /// Options of the config, each with a value or a list of them.
    Options,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Argument {
    pub name: &'static str,
    pub kind: ArgumentKind,
}

impl Argument {
    pub const fn new(name: &'static str, kind: ArgumentKind) -> Self {
        Self { name, kind }
    }

    /// `None` unless it is something that a person types.
    pub fn limit(self) -> Option<usize> {
        match self.kind {
            ArgumentKind::Line(limit) | ArgumentKind::Paragraph(limit) => Some(limit),
            _ => None,
        }
    }
}

/// The values that a caller has given. One that is absent, or of the wrong type, reads as empty.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Arguments(pub(super) Map<String, Value>);

pub(super) fn parse_id(word: &str) -> Result<EntryId, Error> {
    Ok(EntryId(u64::from_be_bytes(from_hex(word).ok_or(Error::BadId)?)))
}

impl Arguments {
    pub fn from_json(json: Value) -> Self {
        match json {
            Value::Object(fields) => Self(fields),
            _ => Self::default(),
        }
    }

    pub fn set(&mut self, argument: Argument, value: impl Into<Value>) {
        self.0.insert(argument.name.into(), value.into());
    }

    fn value(&self, argument: Argument) -> &Value {
        self.0.get(argument.name).unwrap_or(&Value::Null)
    }

    pub fn word(&self, argument: Argument) -> &str {
        self.value(argument).as_str().unwrap_or_default()
    }

    pub fn required_word(&self, argument: Argument) -> Result<String, Error> {
        let word = self.word(argument);
        if word.trim().is_empty() {
            return Err(Error::Empty(argument.name));
        }
        Ok(word.into())
    }

    /// Trimmed, and with nothing in it that could move a terminal's cursor.
    pub fn text(&self, argument: Argument) -> Result<String, Error> {
        let text = self.word(argument).trim().replace("\r\n", "\n");
        let limit = argument.limit().unwrap_or(0);
        if text.chars().count() > limit {
            return Err(Error::TooLong { argument: argument.name, limit });
        }
        let keeps_breaks = matches!(argument.kind, ArgumentKind::Paragraph(_));
        let plain =
            text.chars().filter(|&letter| !is_direction_mark(letter)).map(|letter| match letter {
                '\n' if keeps_breaks => '\n',
                '\n' | '\t' => ' ',
                _ => printable(letter),
            });
        Ok(plain.collect())
    }

    pub fn required_text(&self, argument: Argument) -> Result<String, Error> {
        let text = self.text(argument)?;
        if text.is_empty() {
            return Err(Error::Empty(argument.name));
        }
        Ok(text)
    }

    pub fn flag(&self, argument: Argument) -> bool {
        self.value(argument) == true
    }

    pub fn is_given(&self, argument: Argument) -> bool {
        !self.value(argument).is_null()
    }

    pub fn number(&self, argument: Argument) -> Option<u64> {
        self.value(argument).as_u64()
    }

    pub fn code(&self, argument: Argument) -> Result<Code, Error> {
        Code::parse(self.word(argument)).ok_or(Error::BadCode)
    }

    /// `None` if it is not given.
    pub fn form(&self, argument: Argument) -> Result<Option<FormSecret>, Error> {
        match self.word(argument) {
            "" => Ok(None),
            word => Ok(Some(FormSecret(from_hex(word).ok_or(Error::BadForm)?))),
        }
    }

    pub fn entry_id(&self, argument: Argument) -> Result<EntryId, Error> {
        parse_id(self.word(argument))
    }

    /// They have spaces between them.
    pub fn entry_ids(&self, argument: Argument) -> Result<Vec<EntryId>, Error> {
        let mut ids = Vec::new();
        for word in self.word(argument).split(' ').filter(|word| !word.is_empty()) {
            let id = parse_id(word)?;
            ids.insert(ids.partition_point(|&other| other < id), id);
        }
        Ok(ids)
    }

    /// One of an enum's names.
    pub fn choice<T: DeserializeOwned>(&self, argument: Argument) -> Option<T> {
        from_json(self.value(argument)).ok()
    }

    /// Those of `other` that are `wanted`, and are no list or object.
    pub fn pick(wanted: &[Argument], other: &Value) -> Self {
        let mut picked = Self::default();
        for &argument in wanted {
            let value = &other[argument.name];
            if !value.is_array() && !value.is_object() {
                picked.set(argument, value.clone());
            }
        }
        picked
    }

    pub fn extent(&self, argument: Argument) -> Result<Extent, Error> {
        match self.value(argument) {
            Value::Null => Ok(Extent::Whole),
            Value::String(after) => Extent::after(after).ok_or(Error::BadCursor),
            _ => Err(Error::BadCursor),
        }
    }

    /// Each option with its values.
    pub fn options(&self, argument: Argument) -> Vec<(&str, Vec<&str>)> {
        let mut options = Vec::new();
        for (name, value) in self.value(argument).as_object().into_iter().flatten() {
            let values = match value {
                Value::Array(list) => list.iter().filter_map(Value::as_str).collect(),
                single => Vec::from_iter(single.as_str()),
            };
            options.push((name.as_str(), values));
        }
        options
    }
}
