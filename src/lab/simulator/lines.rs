//! The internet between tunnels' ends. Each router that has a line reaches every other through it.

use std::collections::{BTreeMap, VecDeque};
use std::net::{Ipv4Addr, SocketAddr};

use crate::mesh::{Span, Time};
use crate::services::tunnels::Path;

const PORT: u16 = 7683;
const IP_AND_UDP_HEADERS: usize = 28;

#[derive(Clone, Copy)]
pub struct Line {
    pub is_up: bool,
    /// Each way.
    pub kbits: u32,
    /// One way.
    pub delay: Span,
    pub loss: f64,
    /// A datagram that would wait longer is dropped.
    pub buffer: Span,
    /// A NAT's, which it may change.
    pub port: u16,
}

impl Line {
    pub const SERVER: Self = Self {
        is_up: true,
        kbits: 100_000,
        delay: Span::ZERO,
        loss: 0.0,
        buffer: Span::millis(100),
        port: PORT,
    };
    pub const SATELLITE: Self =
        Self { kbits: 64, delay: Span::millis(350), buffer: Span::secs(5), ..Self::SERVER };
}

pub struct Arrival {
    pub router: usize,
    pub from: Path,
    pub bytes: Vec<u8>,
}

#[derive(Default)]
pub struct Lines {
    pub lines: BTreeMap<usize, Line>,
    /// When each line is free again: by its router, and whether it is the way out.
    free_at: BTreeMap<(usize, bool), Time>,
    under_way: VecDeque<(Time, Arrival)>,
    /// With their headers, whether they have arrived or not.
    pub bytes_sent: u64,
    /// While it is `Some`, each datagram is noted there with its sender.
    pub recording: Option<Vec<(usize, Vec<u8>)>>,
}

pub fn address_of(router: usize) -> SocketAddr {
    (Ipv4Addr::from_bits(Ipv4Addr::new(198, 18, 0, 0).to_bits() + router as u32), PORT).into()
}

impl Lines {
    /// When a datagram that enters a line at `now` leaves it, if it does.
    fn cross(
        &mut self,
        now: Time,
        way: (usize, bool),
        len: usize,
        rng: &mut fastrand::Rng,
    ) -> Option<Time> {
        let line = self.lines.get(&way.0).filter(|line| line.is_up)?;
        let free_at = self.free_at.entry(way).or_default();
        if *free_at - now > line.buffer {
            return None;
        }
        *free_at = now.max(*free_at) + Span::micros(len as u64 * 8000 / u64::from(line.kbits));
        if rng.f64() < line.loss { None } else { Some(*free_at + line.delay) }
    }

    pub fn send(
        &mut self,
        now: Time,
        from: usize,
        to: SocketAddr,
        bytes: Vec<u8>,
        rng: &mut fastrand::Rng,
    ) {
        let len = bytes.len() + IP_AND_UDP_HEADERS;
        self.bytes_sent += len as u64;
        if let Some(recording) = &mut self.recording {
            recording.push((from, bytes.clone()));
        }
        let has_it =
            |&(&router, line): &(&usize, &Line)| to == (address_of(router).ip(), line.port).into();
        let Some((&router, _)) = self.lines.iter().find(has_it) else { return };
        // Both queues are judged as of now, so that one town's long way does not hold a server's line for the others.
        let Some(out_at) = self.cross(now, (from, true), len, rng) else { return };
        let Some(in_at) = self.cross(now, (router, false), len, rng) else { return };
        let at = out_at + (in_at - now);
        let remote = (address_of(from).ip(), self.lines[&from].port).into();
        let index = self.under_way.partition_point(|&(other, _)| other <= at);
        self.under_way
            .insert(index, (at, Arrival { router, from: Path { remote, local: None }, bytes }));
    }

    pub fn next_event_at(&self) -> Time {
        self.under_way.front().map_or(Time::NEVER, |&(at, _)| at)
    }

    pub fn poll_arrival(&mut self, now: Time) -> Option<Arrival> {
        if self.next_event_at() > now {
            return None;
        }
        self.under_way.pop_front().map(|(_, arrival)| arrival)
    }
}
