//! The daemon, which joins a node to Linux.
//!
//! The [`event_loop`] drives a [`router`], and lets its [`callers`] in. Their requests go to the
//! [`handlers`], which answer with [`reports`] and [`findings`].

mod callers;
pub mod clients;
mod contacts;
mod control;
mod event_loop;
pub mod findings;
mod fleet;
mod handlers;
pub mod host;
mod keyring;
mod log;
mod mesh_keys;
pub mod offload;
mod outside;
mod poller;
mod portal;
mod ports;
mod reports;
mod router;
mod storage;
pub mod sys;
mod tun;
mod tunnels;
mod upkeep;
mod worker;

pub use control::{STORAGE_TIMEOUT, default_socket};
pub use fleet::shelf::Directory as PackageDirectory;
pub use ports::devices_of;
#[cfg(any(fuzzing, test))]
pub use storage::identity::parse_identity;
pub use tun::explain as explain_tun_error;

/// Runs until SIGTERM or SIGINT.
pub fn run(source: crate::config::Source, socket: &str) -> Result<(), String> {
    #[cfg(target_env = "gnu")]
    sys::share_one_heap();
    log::start();
    event_loop::Daemon::start(source, socket)?.run()
}
