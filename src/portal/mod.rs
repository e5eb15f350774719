//! The portal: the pages that a phone sees. `docs/portal.md` describes them.
//!
//! It is a process of its own with no privileges, and knows only what the daemon tells it. The [`server`]
//! reads each [`http`] request, [`routes`] makes a call of it within the [`limits`], and [`pages`] shows the answer.
//! On a desk, a second such process serves the [`desk`] to staff. On a server, another serves [`relatives`].

mod checks;
mod connection;
mod desk;
mod dns_stream;
mod html;
pub mod http;
mod language;
mod limits;
mod nonces;
mod pages;
mod poster;
mod problem;
mod relatives;
pub mod routes;
mod server;
mod table;
mod waiting;

pub use poster::poster;
pub use server::run;
