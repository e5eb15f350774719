//! The replies that only describe the router. `docs/monitoring.md` explains their fields.

mod fleet;
mod mail;
mod notices;
mod phones;
mod routers;
mod signal;
mod status;
mod topology;

pub use fleet::{fleet, left_out, own_report};
pub use mail::{Folder, contacts, is_same_message, messages};
pub use notices::{add_bulletins, is_shown_to_phones, notices};
pub use routers::fingerprint;
pub use signal::signals;
pub use status::{board_status, situation, status};
pub use topology::topology;
