//! From each `peer` of the config to the addresses that it can be dialled at.

use std::net::{IpAddr, SocketAddr, ToSocketAddrs};
use std::sync::Arc;

use mio::Waker;

use super::Obstacle;
use crate::config::PeerAddress;
use crate::daemon::worker::{Done, Worker};
use crate::mesh::{Span, Time};

/// While a name has no address, the line is most likely down, and asking costs nothing.
const LOOKUP_RETRY: Span = Span::secs(5);
/// While a tunnel is down, its host may have moved.
const LOOKUP_PERIOD: Span = Span::secs(30);
const MAX_ADDRESSES: usize = 4;

pub struct Peer {
    pub address: PeerAddress,
    /// The latest that were found. They outlast a failed lookup.
    pub found: Vec<SocketAddr>,
    /// From then on, a name with no address is a fault. A lookup may hang for a minute.
    expected_by: Time,
    look_up_at: Time,
    /// Why none of them is dialled.
    pub obstacle: Option<Obstacle>,
}

impl Peer {
    pub fn new(now: Time, address: PeerAddress) -> Self {
        let literal = address.host.parse::<IpAddr>().ok();
        Self {
            found: Vec::from_iter(literal.map(|ip| SocketAddr::new(ip, address.port))),
            expected_by: now + LOOKUP_RETRY,
            look_up_at: if literal.is_some() { Time::NEVER } else { Time::ZERO },
            obstacle: None,
            address,
        }
    }

    pub fn is_name_unknown(&self, now: Time) -> bool {
        now >= self.expected_by && self.found.is_empty()
    }
}

/// A lookup may take a minute, so it has a thread of its own. That starts with the first.
#[derive(Default)]
pub struct Resolver {
    pub waker: Option<Arc<Waker>>,
    worker: Option<Worker>,
    is_busy: bool,
}

impl Resolver {
    /// Looks up the one that has waited longest, of the `peers` whose tunnels are down.
    pub fn start_next<'a>(&mut self, now: Time, peers: impl Iterator<Item = &'a Peer>) {
        let due = peers.filter(|peer| now >= peer.look_up_at).min_by_key(|peer| peer.look_up_at);
        let (Some(peer), Some(waker), false) = (due, &self.waker, self.is_busy) else { return };
        if self.worker.is_none() {
            self.worker = Some(Worker::default()).filter(|new| new.start(waker.clone()).is_ok());
        }
        let Some(worker) = &mut self.worker else { return };
        let address = peer.address.clone();
        self.is_busy = true;
        worker.submit(move || {
            let found = (address.host.as_str(), address.port).to_socket_addrs();
            let found = found.into_iter().flatten().take(MAX_ADDRESSES).collect();
            Done::LookedUp(address, found)
        });
    }

    pub fn collect(&mut self, now: Time, peers: &mut [Peer]) {
        let done = self.worker.as_mut().and_then(|worker| worker.collect(Span::ZERO));
        let Some(Done::LookedUp(address, found)) = done else { return };
        self.is_busy = false;
        let Some(peer) = peers.iter_mut().find(|peer| peer.address == address) else { return };
        peer.expected_by = now;
        peer.look_up_at = now + if found.is_empty() { LOOKUP_RETRY } else { LOOKUP_PERIOD };
        // A resolver may give the same addresses in another order each time.
        if found.iter().any(|address| !peer.found.contains(address)) {
            peer.found = found;
        }
    }
}
