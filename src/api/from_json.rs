//! Reads the API's types from JSON. A missing field reads as empty, so a new command works with an old daemon.
//!
//! It hands a struct its fields in their declared order, and an enum the number of its variant. The code that
//! serde derives for finding them by name is then never used, which is a tenth of a router's binary.

use std::fmt;

use serde::de::{self, DeserializeOwned, DeserializeSeed, IntoDeserializer, Visitor};
use serde_json::Value;

/// The JSON does not fit the type. It names the innermost field that does not.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Mismatch(Option<&'static str>);

type Result<T> = std::result::Result<T, Mismatch>;

impl fmt::Display for Mismatch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "its {} is of an unknown kind", self.0.unwrap_or("form"))
    }
}

impl std::error::Error for Mismatch {}

impl de::Error for Mismatch {
    fn custom<T: fmt::Display>(_: T) -> Self {
        Self(None)
    }
}

pub fn from_json<T: DeserializeOwned>(json: &Value) -> Result<T> {
    T::deserialize(Json(json))
}

pub fn from_line<T: DeserializeOwned>(line: &[u8]) -> Result<T> {
    from_json(&serde_json::from_slice(line).or(Err(Mismatch(None)))?)
}

#[derive(Clone, Copy)]
struct Json<'a>(&'a Value);

impl<'a> Json<'a> {
    fn or_empty<T: Default>(self, read: fn(&'a Value) -> Option<T>) -> Result<T> {
        if self.0.is_null() { Ok(T::default()) } else { read(self.0).ok_or(Mismatch(None)) }
    }
}

/// The visitor checks that the number is in its range.
macro_rules! read_numbers {
    ($read:ident, $visit:ident: $($method:ident)*) => {$(
        fn $method<V: Visitor<'a>>(self, visitor: V) -> Result<V::Value> {
            visitor.$visit(self.or_empty(Value::$read)?)
        }
    )*};
}

impl<'a> de::Deserializer<'a> for Json<'a> {
    type Error = Mismatch;

    fn deserialize_any<V: Visitor<'a>>(self, visitor: V) -> Result<V::Value> {
        self.0.deserialize_any(visitor).or(Err(Mismatch(None)))
    }

    read_numbers!(as_u64, visit_u64: deserialize_u8 deserialize_u16 deserialize_u32 deserialize_u64);
    read_numbers!(as_f64, visit_f64: deserialize_f64);

    fn deserialize_bool<V: Visitor<'a>>(self, visitor: V) -> Result<V::Value> {
        visitor.visit_bool(self.or_empty(Value::as_bool)?)
    }

    fn deserialize_str<V: Visitor<'a>>(self, visitor: V) -> Result<V::Value> {
        visitor.visit_str(self.or_empty(Value::as_str)?)
    }

    fn deserialize_string<V: Visitor<'a>>(self, visitor: V) -> Result<V::Value> {
        self.deserialize_str(visitor)
    }

    fn deserialize_option<V: Visitor<'a>>(self, visitor: V) -> Result<V::Value> {
        if self.0.is_null() { visitor.visit_none() } else { visitor.visit_some(self) }
    }

    fn deserialize_seq<V: Visitor<'a>>(self, visitor: V) -> Result<V::Value> {
        let items = self.or_empty(|json| json.as_array().map(Vec::as_slice))?;
        visitor.visit_seq(Items(items.iter()))
    }

    fn deserialize_newtype_struct<V: Visitor<'a>>(self, _: &str, visitor: V) -> Result<V::Value> {
        visitor.visit_newtype_struct(self)
    }

    fn deserialize_struct<V: Visitor<'a>>(
        self,
        _: &str,
        names: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value> {
        if !self.0.is_object() && !self.0.is_null() {
            return Err(Mismatch(None));
        }
        visitor.visit_seq(Fields { object: self.0, names })
    }

    /// A missing one is the first variant.
    fn deserialize_enum<V: Visitor<'a>>(
        self,
        _: &str,
        names: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value> {
        visitor.visit_enum(Variant::of(self.0, names).ok_or(Mismatch(None))?)
    }

    serde::forward_to_deserialize_any! {
        <V: Visitor<'a>>
        i8 i16 i32 i64 f32 char bytes byte_buf unit unit_struct tuple tuple_struct map identifier ignored_any
    }
}

struct Items<'a>(std::slice::Iter<'a, Value>);

impl<'a> de::SeqAccess<'a> for Items<'a> {
    type Error = Mismatch;

    fn next_element_seed<T: DeserializeSeed<'a>>(&mut self, seed: T) -> Result<Option<T::Value>> {
        self.0.next().map(|item| seed.deserialize(Json(item))).transpose()
    }
}

struct Fields<'a> {
    object: &'a Value,
    /// Of those that are still to be read.
    names: &'static [&'static str],
}

impl<'a> de::SeqAccess<'a> for Fields<'a> {
    type Error = Mismatch;

    fn next_element_seed<T: DeserializeSeed<'a>>(&mut self, seed: T) -> Result<Option<T::Value>> {
        let (&name, rest) = self.names.split_first().ok_or(Mismatch(None))?;
        self.names = rest;
        match seed.deserialize(Json(&self.object[name])) {
            Ok(value) => Ok(Some(value)),
            Err(Mismatch(inner)) => Err(Mismatch(inner.or(Some(name)))),
        }
    }
}

struct Variant<'a> {
    number: u64,
    content: Json<'a>,
}

impl<'a> Variant<'a> {
    fn of(json: &'a Value, names: &[&str]) -> Option<Self> {
        let (name, content) = match json {
            Value::Null => (*names.first()?, json),
            Value::String(name) => (name.as_str(), &Value::Null),
            _ => json.as_object()?.iter().next().map(|(name, content)| (name.as_str(), content))?,
        };
        let number = names.iter().position(|&known| known == name)? as u64;
        Some(Self { number, content: Json(content) })
    }
}

impl<'a> de::EnumAccess<'a> for Variant<'a> {
    type Error = Mismatch;
    type Variant = Json<'a>;

    fn variant_seed<T: DeserializeSeed<'a>>(self, seed: T) -> Result<(T::Value, Json<'a>)> {
        Ok((seed.deserialize(self.number.into_deserializer())?, self.content))
    }
}

impl<'a> de::VariantAccess<'a> for Json<'a> {
    type Error = Mismatch;

    fn unit_variant(self) -> Result<()> {
        Ok(())
    }

    fn newtype_variant_seed<T: DeserializeSeed<'a>>(self, seed: T) -> Result<T::Value> {
        seed.deserialize(self)
    }

    fn tuple_variant<V: Visitor<'a>>(self, _: usize, visitor: V) -> Result<V::Value> {
        de::Deserializer::deserialize_seq(self, visitor)
    }

    fn struct_variant<V: Visitor<'a>>(
        self,
        names: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value> {
        de::Deserializer::deserialize_struct(self, "", names, visitor)
    }
}

#[cfg(test)]
mod tests {
    use serde::{Deserialize, Serialize};
    use serde_json::json;

    use super::*;

    #[derive(Debug, Default, PartialEq, Serialize, Deserialize)]
    #[serde(rename_all = "snake_case")]
    enum Shape {
        #[default]
        Point,
        Circle(f64),
        Line {
            length: u8,
        },
    }

    #[derive(Debug, Default, PartialEq, Serialize, Deserialize)]
    struct Drawing {
        #[serde(rename = "where")]
        place: String,
        is_done: bool,
        first: Shape,
        shapes: Vec<Shape>,
        pages: Option<usize>,
    }

    #[test]
    fn it_reads_what_serde_writes() {
        let drawing = Drawing {
            place: "wall".into(),
            is_done: true,
            first: Shape::Circle(0.5),
            shapes: vec![Shape::Line { length: 3 }, Shape::Point],
            pages: Some(2),
        };
        assert_eq!(from_json(&json!(drawing)), Ok(drawing));
    }

    #[test]
    fn a_missing_field_is_empty_and_an_unknown_one_is_passed_over() {
        assert_eq!(from_json(&json!({"colour": 1})), Ok(Drawing::default()));
    }

    #[test]
    fn a_field_of_another_kind_is_named() {
        for (json, field) in [
            (json!({"where": 1}), "where"),
            (json!({"first": "square"}), "first"),
            (json!({"shapes": [{"line": {"length": 256}}]}), "length"),
        ] {
            assert_eq!(from_json::<Drawing>(&json), Err(Mismatch(Some(field))));
        }
    }
}
