//! The files that LifeNet exchanges with other systems, for the command line and the desk's page alike.
//!
//! A [`list`] of people or a [`cap`] alert is read into calls of the daemon, and an [`export`] is written from its replies.

pub mod cap;
pub mod dates;
mod encoding;
pub mod export;
pub mod list;
mod xml;

use crate::api::Argument;

/// Other systems have no limits, and nothing is to be lost for a long text.
fn shortened(text: &str, limit: usize) -> String {
    if text.chars().count() <= limit {
        text.into()
    } else {
        text.chars().take(limit.saturating_sub(1)).chain(['…']).collect()
    }
}

fn fitted(text: &str, field: Argument) -> String {
    shortened(text, field.limit().unwrap_or(0))
}
