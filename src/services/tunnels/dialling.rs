//! The calls that a router makes to one `peer`, until one is answered.

use std::net::SocketAddr;

use crate::mesh::{Span, Time};
use crate::wire::Nonce;

const FIRST_PAUSE: Span = Span::secs(1);
/// A line that is up for a minute is then used for most of it, and one that is down costs 10 bytes/s.
const MAX_PAUSE: Span = Span::secs(10);
/// An answer may come after several more calls have gone.
const MAX_CALLS: usize = 4;

#[derive(Default)]
pub struct Dialling {
    /// As the config has it.
    pub peer: String,
    /// Those that it can be reached at without the mesh.
    addresses: Vec<SocketAddr>,
    /// The latest last.
    calls: Vec<(Nonce, SocketAddr)>,
    tries: usize,
    due: Time,
    /// It has heard its own call.
    pub is_itself: bool,
}

impl Dialling {
    pub fn new(peer: String) -> Self {
        Self { peer, ..Self::default() }
    }

    pub fn set_addresses(&mut self, addresses: &[SocketAddr]) {
        if self.addresses != addresses {
            self.addresses = addresses.into();
            self.start_over(Time::ZERO);
        }
    }

    pub fn start_over(&mut self, at: Time) {
        self.calls.clear();
        self.tries = 0;
        self.due = at;
    }

    pub fn deadline(&self) -> Time {
        if self.addresses.is_empty() { Time::NEVER } else { self.due }
    }

    /// The addresses take turns.
    pub fn due_address(&self, now: Time) -> Option<SocketAddr> {
        let address = self.addresses.get(self.tries.checked_rem(self.addresses.len())?)?;
        if now >= self.due { Some(*address) } else { None }
    }

    pub fn note_call(&mut self, now: Time, nonce: Nonce, to: SocketAddr) {
        if self.calls.len() >= MAX_CALLS {
            self.calls.remove(0);
        }
        self.calls.push((nonce, to));
        self.tries += 1;
        self.due = now + MAX_PAUSE.min(FIRST_PAUSE * self.tries.min(100) as u32);
    }

    /// Its calls have had some six seconds, which is enough over a satellite.
    pub fn is_unanswered(&self) -> bool {
        self.tries >= MAX_CALLS
    }

    /// Where the call with this nonce went.
    pub fn called(&self, nonce: &Nonce) -> Option<SocketAddr> {
        self.calls.iter().find(|(own, _)| own == nonce).map(|&(_, to)| to)
    }
}
