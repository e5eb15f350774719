//! What the store knows of its router and of the others. The mesh itself is out of a worker's reach.

use super::record::Record;
use crate::mesh::{KeyPair, MeshView, Settings};
use crate::wire::{Boot, Name, NodeId, PublicKey, Share, digest};

/// The account of all that no known router answers for. Keys cost nothing, so those share one.
pub const STRANGERS: NodeId = NodeId::EVERYONE;

/// As many as a mesh keeps track of.
const MAX_KNOWN: usize = 1024;

/// A router in reach that has a key, and so holds records.
#[derive(Clone, PartialEq, Eq)]
pub struct Peer {
    pub id: NodeId,
    pub boot: Boot,
    pub key: PublicKey,
    pub name: Name,
    /// `None` for version 0.2.
    pub share: Option<Share>,
    pub hops: u8,
    /// Whether the next router on the way there holds all records, and so passes them on by itself.
    pub is_beyond_whole: bool,
}

/// The nearest first.
pub fn peers_of(mesh: &MeshView<'_>) -> Vec<Peer> {
    let mut peers: Vec<Peer> = Vec::new();
    for (id, announcement) in mesh.in_reach().filter(|&(id, _)| id != mesh.identity.id) {
        let (Some(key), Some(way)) = (mesh.proven_key(id), mesh.estimate(id)) else { continue };
        let via = way.via.and_then(|via| mesh.announcement(via));
        let peer = Peer {
            id,
            boot: announcement.boot,
            key,
            name: announcement.name,
            share: announcement.share,
            hops: way.hops,
            is_beyond_whole: via.is_some_and(|via| via.share == Some(Share::WHOLE)),
        };
        let index = peers.partition_point(|other| (other.hops, other.id) < (peer.hops, id));
        peers.insert(index, peer);
    }
    peers
}

#[derive(Clone)]
pub struct Host {
    pub id: NodeId,
    pub keys: KeyPair,
    /// Secret, and new for each run.
    pub entropy: [u8; 32],
    pub settings: Settings,
}

impl Host {
    /// Until the first job.
    pub fn unknown() -> Self {
        let keys = KeyPair::from_secret([0; 32]);
        Self { id: NodeId(0), keys, entropy: [0; 32], settings: Settings::default() }
    }

    /// A router that has no key of its own signs with one for this run.
    pub fn of(mesh: &MeshView<'_>) -> Self {
        let for_this_run = || KeyPair::from_secret(digest(&[b"board", mesh.entropy]));
        Self {
            id: mesh.identity.id,
            keys: mesh.identity.keys.clone().unwrap_or_else(for_this_run),
            entropy: *mesh.entropy,
            settings: mesh.settings.clone(),
        }
    }
}

#[derive(Default)]
pub struct Routers {
    /// The nearest first.
    pub in_reach: Vec<Peer>,
    /// All that have been in reach in this run, in the order of their ids.
    known: Vec<Peer>,
}

impl Routers {
    pub fn update(&mut self, in_reach: Vec<Peer>) {
        for peer in &in_reach {
            match self.known.binary_search_by_key(&peer.id, |known| known.id) {
                Ok(index) => self.known[index] = peer.clone(),
                Err(index) if self.known.len() < MAX_KNOWN => {
                    self.known.insert(index, peer.clone())
                }
                Err(_) => {}
            }
        }
        self.in_reach = in_reach;
    }

    pub fn reaches(&self, id: NodeId) -> Option<&Peer> {
        self.in_reach.iter().find(|peer| peer.id == id)
    }

    /// The known router that took a record. One of version 0.2 attests nothing, so it is taken at the
    /// record's word.
    fn taker_of(&self, record: &Record) -> Option<&Peer> {
        let header = record.header();
        let origin =
            &self.known[self.known.binary_search_by_key(&header.origin, |known| known.id).ok()?];
        let is_its = match record.witness() {
            Some(witness) => witness == origin.key,
            None => header.key == origin.key || origin.share.is_none(),
        };
        if is_its { Some(origin) } else { None }
    }

    /// Of the router that took a record, if that has been in reach.
    pub fn name_of(&self, record: &Record) -> Option<&Name> {
        self.taker_of(record).map(|taker| &taker.name)
    }

    pub fn account_of(&self, record: &Record) -> NodeId {
        self.taker_of(record).map_or(STRANGERS, |taker| taker.id)
    }

    /// Whether a known router has this name, and none that has it took the record.
    pub fn contradict(&self, record: &Record, name: &str) -> bool {
        let has_name = |router: &Peer| router.name.as_str().eq_ignore_ascii_case(name);
        !self.taker_of(record).is_some_and(has_name) && self.known.iter().any(has_name)
    }
}
