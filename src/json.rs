//! Builds and reads JSON in little code.

use serde_json::{Map, Value};

/// Smaller in code than `json!`, which serialises each field by its own type.
pub fn object<const N: usize>(fields: [(&str, Value); N]) -> Value {
    let mut object = Value::Object(Map::new());
    extend(&mut object, &mut fields.into_iter());
    object
}

pub fn extend(object: &mut Value, fields: &mut dyn Iterator<Item = (&str, Value)>) {
    fields.for_each(|(key, value)| object[key] = value);
}

pub fn items(list: &Value) -> &[Value] {
    list.as_array().map_or(&[], Vec::as_slice)
}

/// Empty if it is no string.
pub fn string(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}
