//! Names for an interface, and for a neighbour on one.

use crate::wire::{Mac, NodeId};

/// The caller's number for one of the node's interfaces.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct InterfaceId(pub usize);

/// What an interface's links run over.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum LinkKind {
    #[default]
    Radio,
    /// It may well lead to a radio on a mast, so it is watched as closely as one.
    Cable,
    Tunnel,
}

impl LinkKind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Radio => "radio",
            Self::Cable => "cable",
            Self::Tunnel => "tunnel",
        }
    }

    /// Whether its delays, losses and frame size say anything about the air around this node. A tunnel's
    /// are those of a line elsewhere, and must not set the pace of the other interfaces.
    pub fn is_local(self) -> bool {
        self != Self::Tunnel
    }
}

/// An interface that is up, as its owner describes it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Attachment {
    pub kind: LinkKind,
    pub mac: Mac,
    pub mtu: u16,
}

/// One way to reach a neighbour. A node with two radios may have two.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Adjacency {
    pub interface: InterfaceId,
    pub mac: Mac,
    pub id: NodeId,
}

impl std::fmt::Display for Adjacency {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} at {}", self.id, self.mac)
    }
}

/// How a frame reached us.
#[derive(Clone, Copy, Debug)]
pub struct Arrival {
    pub from: Adjacency,
    pub by_broadcast: bool,
}
