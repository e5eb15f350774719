//! What runs on the mesh. Like it, a service has no sockets, clock or randomness of its own.
//!
//! Each implements [`runtime::Service`]. [`hooks`] joins them to the mesh, and [`node`] to the
//! daemon and the simulator. [`crossings`] joins them to the [`tunnels`].

pub mod apps;
mod crossings;
pub mod directory;
pub mod fleet;
mod hooks;
pub mod messages;
mod node;
mod on_regions;
pub mod phones;
pub mod records;
#[cfg(feature = "regional")]
mod regional;
pub mod runtime;
pub mod tunnels;
pub mod virtual_node;

use crate::wire::NodeId;
use apps::Board;
use fleet::Fleet;
use messages::Messages;
#[cfg(feature = "lab")]
pub use node::Computation;
pub use node::{Computed, Node};
use on_regions::OnRegions;
use phones::Phones;
use records::Records;
use runtime::Service;
pub use runtime::Ticket;
use tunnels::{Crossing, Tunnels};
use virtual_node::VirtualNodes;

/// The files that are opened even if they are not there yet. The records have more.
pub const FILES: [&str; 2] = [messages::FILE, records::STATE_FILE];

pub struct Services {
    fleet: Fleet,
    messages: Messages,
    board: Records<Board>,
    on_regions: OnRegions,
    tunnels: Tunnels,
    /// As the messages and the records have been told them.
    crossings: Vec<Crossing>,
}

impl Services {
    pub fn new(id: NodeId, rng: fastrand::Rng) -> Self {
        let mut other_rng = fastrand::Rng::with_seed(!rng.get_seed());
        let regions = VirtualNodes::new(&mut other_rng);
        Self {
            fleet: Fleet::default(),
            messages: Messages::new(id, rng),
            board: Records::new(other_rng.fork()),
            on_regions: OnRegions::new(regions, Phones::new(other_rng)),
            tunnels: Tunnels::default(),
            crossings: Vec::new(),
        }
    }

    /// Every service. The first is first at the worker and on flash, and the last is first on the air.
    fn all_mut(&mut self) -> impl DoubleEndedIterator<Item = &mut dyn Service> {
        [
            &mut self.fleet as &mut dyn Service,
            &mut self.messages,
            &mut self.board,
            &mut self.on_regions,
        ]
        .into_iter()
    }

    fn all(&self) -> impl Iterator<Item = &dyn Service> {
        [&self.fleet as &dyn Service, &self.messages, &self.board, &self.on_regions].into_iter()
    }
}
