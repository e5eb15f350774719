//! The side of the handshake that listens. A call proves nothing, since it may be a recording. So its
//! session stays half open, and displaces none, until a datagram of that session has come.

use std::collections::VecDeque;

use super::session::Session;
use crate::mesh::{Span, Time};
use crate::wire::{NodeId, Nonce};

/// A hundred towns may call at once when their server starts.
const MAX_HALF_OPEN: usize = 256;
const HALF_OPEN_LIFETIME: Span = Span::secs(15);
const REMEMBERED_CALLS: usize = 4096;

#[derive(Default)]
pub struct Answering {
    half_open: VecDeque<(NodeId, Session)>,
    /// The first half of each one's nonce.
    answered: VecDeque<[u8; 8]>,
}

impl Answering {
    /// False for a call that has been answered before.
    pub fn is_new_call(&mut self, nonce: &Nonce) -> bool {
        let mark = std::array::from_fn(|index| nonce[index]);
        if self.answered.contains(&mark) {
            return false;
        }
        if self.answered.len() >= REMEMBERED_CALLS {
            self.answered.pop_front();
        }
        self.answered.push_back(mark);
        true
    }

    pub fn add(&mut self, caller: NodeId, session: Session) {
        if self.half_open.len() >= MAX_HALF_OPEN {
            self.half_open.pop_front();
        }
        self.half_open.push_back((caller, session));
    }

    /// Gives up the session of this channel, if `is_proven` says that a datagram was its.
    pub fn confirm(
        &mut self,
        channel: u64,
        is_proven: impl FnOnce(&mut Session) -> bool,
    ) -> Option<(NodeId, Session)> {
        let index = self.half_open.iter().position(|(_, session)| session.channel() == channel)?;
        if is_proven(&mut self.half_open[index].1) { self.half_open.remove(index) } else { None }
    }

    pub fn expire(&mut self, now: Time) {
        self.half_open.retain(|(_, session)| now - session.heard_at < HALF_OPEN_LIFETIME);
    }
}
