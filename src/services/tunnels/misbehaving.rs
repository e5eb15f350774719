//! Lets the fuzzer say what only a holder of the key could.

use super::Tunnels;
use crate::wire::Lane;

impl Tunnels {
    /// Seals any bytes in the place of a datagram's pieces.
    pub fn send_as_pieces(&mut self, plain: &[u8]) {
        let Some(session) = self.all.first_mut().and_then(|first| first.session.as_mut()) else {
            return;
        };
        let (path, datagram) = (session.path, session.seal(plain.into()));
        self.transmit(Some(0), path, datagram);
    }

    pub fn send_as_service(&mut self, lane: Lane, payload: &[u8]) {
        if let Some(to) = self.all.first().and_then(|first| first.far_id) {
            self.send(to, lane, payload);
        }
    }
}
