//! The pages: the [`first`] ones, those for [`people`]'s entries, their [`search`] and [`conversations`], those for [`help`]
//! and a [`team`], the desks' [`bulletins`], and the [`parts`] that they share.

mod bulletins;
mod code;
mod conversations;
mod first;
mod help;
mod parts;
mod people;
mod person;
mod search;
mod signal;
mod team;

pub use bulletins::leaflets;
pub use code::{OwnPage, code_form, finished, waiting};
pub use conversations::{message_form, own_conversation, unsent_answer};
pub use first::{home, notices, relatives_home};
pub use help::{help, own_request};
pub use parts::{Blank, receipt, sorry};
pub use people::{change, confirm_deletion, looking, own_entry, safe};
pub use search::search;
pub use signal::signal;
pub use team::own_team;
