//! The replies that only describe the router. `docs/monitoring.md` explains their fields.

mod mail;
mod notices;
mod phones;
mod routers;
mod status;
mod topology;

pub use mail::{Folder, contacts, is_same_message, messages};
pub use notices::{add_bulletins, is_shown_to_phones, notices};
pub use routers::fingerprint;
pub use status::{board_status, situation, status};
pub use topology::topology;
