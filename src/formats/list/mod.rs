//! A shelter's or a hospital's list, as [`csv`] or [`pfif`] in any encoding.

mod csv;
mod pfif;
#[cfg(test)]
mod tests;

use super::{dates, encoding};
use crate::api::{Call, WITHDRAWN, argument, methods};

const ID_LEN: usize = 16;

/// What a row says of a person's status.
#[derive(Debug, PartialEq, Eq)]
enum Said {
    Nothing,
    Status(&'static str),
    /// These two say why the row is not taken. For the first, a status for staff only can be given instead.
    Unclear(String),
    Unusable(&'static str),
}

#[derive(Debug)]
pub struct Row {
    /// For a person to find it by.
    pub place: String,
    /// An export's, or else empty.
    pub id: String,
    /// What the list's own system knows the person by, if that is unique in the world.
    source: String,
    status: Said,
    pub name: String,
    pub note: String,
    age: String,
    home: String,
    other_names: String,
    by: String,
}

#[derive(Debug, Default)]
pub struct List {
    pub columns: Vec<String>,
    pub left_out: Vec<String>,
    pub rows: Vec<Row>,
    is_pfif: bool,
}

/// And the name of its encoding.
pub fn parse(bytes: &[u8], code_page: Option<u16>, now_s: u64) -> Result<(List, String), String> {
    let decoded = encoding::decode(bytes, code_page)?;
    let text = decoded.text.trim_start_matches('\u{feff}');
    let list = match text.trim_start() {
        "" => return Err("it is empty".into()),
        start if start.starts_with('<') => pfif::read(text, &dates::utc(now_s))?,
        _ => csv::read(text)?,
    };
    Ok((list, decoded.encoding))
}

pub fn is_public(status: &str) -> bool {
    matches!(status, "safe" | "missing" | WITHDRAWN)
}

/// The id of an exported person, without what tells the members of a family apart.
pub fn exported_id(row: &Row) -> Option<&str> {
    let id = row.id.split('.').next()?;
    if id.len() == ID_LEN && id.bytes().all(|byte| byte.is_ascii_hexdigit()) {
        Some(id)
    } else {
        None
    }
}

/// Two people can have one name and one age. So a row without an id is another person unless it says all the same,
/// the status apart, and two such rows in one list are two people.
/// `given` is the status for rows that have none, and `by` has made the list.
pub fn call_for(
    list: &List,
    index: usize,
    given: Option<&str>,
    by: Option<&str>,
) -> Result<Call, String> {
    let row = &list.rows[index];
    let facts = |row: &'_ Row| [&row.name, &row.age, &row.home, &row.note].map(String::clone);
    let source = match exported_id(row) {
        Some(_) => row.id.clone(),
        None if !row.source.is_empty() => row.source.clone(),
        None => {
            let twins = list.rows[..index]
                .iter()
                .filter(|earlier| earlier.name == row.name && facts(earlier) == facts(row));
            format!("{}\n{}\n{}", facts(row).join("\n"), by.unwrap_or_default(), twins.count())
        }
    };
    // All of a hospital's list are patients, also those whose condition is "well".
    let for_staff = given.filter(|status| !is_public(status));
    let status = match &row.status {
        Said::Nothing => given.unwrap_or("safe"),
        Said::Status("safe") => for_staff.unwrap_or("safe"),
        Said::Status(status) => status,
        Said::Unclear(cause) => for_staff.ok_or(cause)?,
        Said::Unusable(cause) => return Err(cause.to_string()),
    };
    // An export's notes do not say exactly what was exported, and "safe" that is only assumed replaces nothing.
    let is_only_if_new = (list.is_pfif && exported_id(row).is_some())
        || (row.status == Said::Nothing && given.is_none());
    let call = methods::REGISTER
        .call()
        .with(argument::ID, exported_id(row).filter(|&id| id == row.id))
        .with(argument::SOURCE, source)
        .with(argument::ONLY_IF_NEW, is_only_if_new)
        .with(argument::STATUS, status)
        .with(argument::BY, by.unwrap_or(&row.by));
    let fields = [
        (argument::NAME, &row.name),
        (argument::NOTE, &row.note),
        (argument::AGE, &row.age),
        (argument::HOME, &row.home),
        (argument::OTHER_NAMES, &row.other_names),
    ];
    let call =
        fields.into_iter().fold(call, |call, (field, value)| call.with(field, value.as_str()));
    call.to_request().map_err(|error| error.to_string())?;
    Ok(call)
}

pub fn about(row: &Row, words: &str) -> String {
    format!("{}, \"{}\": {words}", row.place, String::from_iter(row.name.chars().take(40)))
}
