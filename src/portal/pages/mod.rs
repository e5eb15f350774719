//! The pages: the [`first`] ones, those about [`people`], those for [`help`], and the [`parts`] that they share.

mod code;
mod first;
mod help;
mod parts;
mod people;

pub use code::{OwnPage, code_form, finished};
pub use first::{home, notices};
pub use help::{help, own_request};
pub use parts::{Blank, receipt, sorry};
pub use people::{change, looking, message_form, own_entry, safe, search};
