//! One lane of a tunnel: the services' datagrams, cut into chunks that arrive in any order or twice.

use std::collections::VecDeque;

use crate::wire::{Field, Reader, emit_counted};

/// Of what waits to be sent, and of what waits to be read. The services ask for less at a time.
const MAX_BUFFERED: usize = 128 << 10;
/// Of the chunks that have overtaken a lost one.
const MAX_EARLY: usize = 1024;
/// A session ends before an offset could wrap.
const MAX_OFFSET: u32 = 1 << 31;

pub struct Chunk {
    pub offset: u32,
    pub bytes: Vec<u8>,
}

/// The other end has sent more than it may.
pub struct Overrun;

#[derive(Default)]
pub struct Sender {
    unsent: Vec<u8>,
    next_offset: u32,
    /// They go again as they were cut, so the receiver never sees two that overlap.
    lost: VecDeque<Chunk>,
}

impl Sender {
    /// False if there is no room. The services ask again for what is not answered.
    pub fn push(&mut self, datagram: &[u8]) -> bool {
        let fits = self.unsent.len() + datagram.len() <= MAX_BUFFERED;
        if !fits || datagram.len() > u16::MAX.into() {
            return false;
        }
        emit_counted(&mut self.unsent, datagram);
        true
    }

    pub fn is_empty(&self) -> bool {
        self.unsent.is_empty() && self.lost.is_empty()
    }

    pub fn is_used_up(&self) -> bool {
        self.next_offset >= MAX_OFFSET
    }

    /// The next one, if it can be had in `room` bytes.
    pub fn next_chunk(&mut self, room: usize) -> Option<Chunk> {
        if let Some(first) = self.lost.front() {
            return if first.bytes.len() <= room { self.lost.pop_front() } else { None };
        }
        let len = self.unsent.len().min(room);
        if len == 0 {
            return None;
        }
        let chunk = Chunk { offset: self.next_offset, bytes: self.unsent.drain(..len).collect() };
        self.next_offset += len as u32;
        if self.unsent.is_empty() {
            self.unsent = Vec::new();
        }
        Some(chunk)
    }

    pub fn send_again(&mut self, chunk: Chunk) {
        self.lost.push_back(chunk);
    }
}

#[derive(Default)]
pub struct Receiver {
    /// In order, and not read yet.
    ready: Vec<u8>,
    next_offset: u32,
    /// In the order of their offsets.
    early: Vec<Chunk>,
}

impl Receiver {
    pub fn take(&mut self, chunk: Chunk) -> Result<(), Overrun> {
        let place = self.early.binary_search_by_key(&chunk.offset, |early| early.offset);
        let (Err(index), true) = (place, chunk.offset >= self.next_offset) else { return Ok(()) };
        let held: usize = self.early.iter().map(|early| early.bytes.len()).sum();
        if self.ready.len() + held + chunk.bytes.len() > MAX_BUFFERED
            || self.early.len() >= MAX_EARLY
            || chunk.offset > MAX_OFFSET + MAX_BUFFERED as u32
        {
            return Err(Overrun);
        }
        self.early.insert(index, chunk);
        while self.early.first().is_some_and(|first| first.offset == self.next_offset) {
            let Chunk { bytes, .. } = self.early.remove(0);
            self.next_offset += bytes.len() as u32;
            self.ready.extend(bytes);
        }
        Ok(())
    }

    /// The next datagram, once it is whole.
    pub fn peek(&self) -> Option<&[u8]> {
        Reader(&self.ready).counted().ok()
    }

    pub fn pop(&mut self) -> Option<Vec<u8>> {
        let datagram = self.peek()?.to_vec();
        self.ready = self.ready.split_off(u16::LEN + datagram.len());
        Some(datagram)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn datagrams_come_whole_once_and_in_order_however_their_chunks_do() {
        for seed in 0..50 {
            let rng = &mut fastrand::Rng::with_seed(seed);
            let sent = Vec::from_iter((0..20).map(|byte| vec![byte; rng.usize(..3000)]));
            let (mut sender, mut receiver) = (Sender::default(), Receiver::default());
            assert!(sent.iter().all(|datagram| sender.push(datagram)));
            let mut chunks = Vec::new();
            while let Some(Chunk { offset, bytes }) = sender.next_chunk(rng.usize(1..1200)) {
                chunks.extend([(); 2].map(|()| Chunk { offset, bytes: bytes.clone() }));
            }
            rng.shuffle(&mut chunks);
            let mut received = Vec::new();
            for chunk in chunks {
                assert!(receiver.take(chunk).is_ok());
                received.extend(std::iter::from_fn(|| receiver.pop()));
            }
            assert_eq!(received, sent, "seed {seed}");
        }
    }

    #[test]
    fn neither_end_buffers_without_bound() {
        let mut sender = Sender::default();
        assert_eq!((0..1000).filter(|_| sender.push(&[0; 1022])).count(), 128);
        for len in [1, 1024] {
            let mut receiver = Receiver::default();
            let chunk = |number: u32| Chunk { offset: 2000 * number, bytes: vec![0; len] };
            let taken = (1..5000).take_while(|&number| receiver.take(chunk(number)).is_ok());
            assert_eq!(taken.count(), MAX_EARLY.min(MAX_BUFFERED / len));
        }
    }
}
