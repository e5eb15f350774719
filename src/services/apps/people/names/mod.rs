//! Finding a name as someone else types it. `docs/internals/names.md` explains the rules.
//!
//! A name is [`parsed`](parsing) into words, after [`folding`] away what makes no difference. Two words have a
//! [`likeness`] by their spelling or their [`sound`], and two names by the [`matching`] of their words. The [`index`]
//! compares a query with each word once, however many people bear it.

mod folding;
mod index;
mod likeness;
mod matching;
mod parsing;
mod sound;
#[cfg(test)]
mod tests;

pub use folding::fold;
pub use index::NameIndex;
pub use matching::{Query, Score};
pub use parsing::is_correction;
