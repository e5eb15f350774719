//! What can be asked of a router, by whom, and what it answers. JSON goes no deeper than here.
//!
//! Each entry of the table of [`methods`] turns a [`Call`] into a typed [`Request`]. The control socket,
//! the command line, the portal's [`channel`] and rpcd's list all follow from that table. An answer is a
//! [`Reply`] or an [`Error`], and both travel as [`Lines`].

pub mod argument;
mod arguments;
pub mod channel;
mod error;
mod fleet_forms;
mod forms;
mod from_json;
mod lines;
mod method;
pub mod methods;
mod pages;
pub mod reply;
mod request;
mod staff_forms;

pub use arguments::{Argument, ArgumentKind, Arguments};
pub use error::{Error, ErrorKind};
pub use forms::WITHDRAWN;
pub use from_json::{from_json, from_line};
pub use lines::{LineError, Lines};
pub use method::{Call, Handler, Method, Tool};
pub use pages::{Extent, Page};
pub use reply::Reply;
pub use request::{NewMessage, Request};
pub use staff_forms::DEFAULT_LIFETIME_S;
