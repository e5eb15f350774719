//! What a scene is played on: the simulator or the testbed.

use std::net::Ipv4Addr;

use crate::lab::Result;
use crate::lab::radio::{Cable, Radio};
use crate::mesh::{Span, Time};

pub enum Arrival {
    Datagram {
        node: usize,
        payload: Vec<u8>,
    },
    /// Streams are numbered in the order of their opening.
    Stream {
        number: usize,
        bytes: usize,
    },
}

/// Nodes on a radio. Its time starts when they are switched on.
pub trait Stage {
    fn radio(&mut self) -> &mut Radio;
    fn now(&self) -> Time;
    /// Gives two nodes one more interface each. It comes before they are switched on.
    fn add_cable(&mut self, cable: Cable) -> Result<()>;
    /// A paused node does nothing, and frames for it wait.
    fn set_paused(&mut self, node: usize, is_paused: bool);
    fn set_power(&mut self, node: usize, is_on: bool) -> Result<()>;
    /// Sends a UDP datagram. Failing to is one more way to lose it.
    fn send(&mut self, from: usize, to: usize, payload: &[u8]);
    fn open_stream(&mut self, from: usize, to: usize, is_cubic: bool) -> Result<()>;
    /// Runs until something arrives, or else until `deadline`.
    fn run(&mut self, deadline: Time) -> Result<Option<Arrival>>;

    fn idle_until(&mut self, deadline: Time) -> Result<()> {
        while self.run(deadline)?.is_some() {}
        Ok(())
    }
}

pub fn address_of(node: usize) -> Ipv4Addr {
    Ipv4Addr::new(10, 77, (node / 250) as u8, (node % 250 + 1) as u8)
}

pub fn span(seconds: f64) -> Span {
    Span::micros((seconds * 1e6).round() as u64)
}

pub fn node_at(address: Ipv4Addr) -> Option<usize> {
    let [10, 77, high, low @ 1..=250] = address.octets() else { return None };
    Some(usize::from(high) * 250 + usize::from(low) - 1)
}
