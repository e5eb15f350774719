//! The file in which a router keeps what it has taken from its operation. It is read before any
//! record is, since it may hold the mesh's key.

use super::codec::{Field, Reader, wire_choice, wire_fields};
use super::{OrderId, Result, Setting, digest};

const HEADER: &[u8] = b"lifenet-fleet-settings 1\n";

wire_fields! {
    Taken {
        setting: Setting,
        order: OrderId,
        /// Empty leaves the option to the router's own config.
        value: String,
        /// The digest of what that config said then. If it says something else, the owner has had the last word.
        own: u64,
    }
}

wire_choice! {
    Stage {
        /// It can follow its neighbours, and waits for them.
        1 => Ready "ready",
        2 => Switched "switched",
        /// The radio is being set back.
        3 => Returning "returning",
        4 => Undone "undone",
    }
}

wire_fields! {
    /// One that could split the mesh, until the router has found company under the new values.
    Change {
        stage: Stage,
        /// With none, it had nobody to lose.
        had_company: bool,
        /// For the radio. They have no order.
        from: Box<[Taken]>,
        to: Box<[Taken]>,
    }
}

wire_fields! {
    #[derive(Default)]
    Ledger {
        taken: Box<[Taken]>,
        /// At most one of the key, and one of the tuning.
        changes: Box<[Change]>,
    }
}

impl Ledger {
    pub const FILE: &str = "fleet-settings";

    pub fn to_file(&self) -> Vec<u8> {
        let body = self.encoded();
        [HEADER, &body, &digest::<8>(&[&body])].concat()
    }

    pub fn from_file(file: &[u8]) -> Option<Self> {
        let (body, checksum) = file.strip_prefix(HEADER)?.split_last_chunk::<8>()?;
        Self::decode(body).ok().filter(|_| digest(&[body]) == *checksum)
    }
}
