//! What the loop waits for, and its clock.

use std::io::{self, ErrorKind};
use std::os::fd::RawFd;
use std::time::{Duration, Instant};

use mio::unix::SourceFd;
use mio::{Events, Interest, Poll, Token, Waker};

use crate::api::channel::Audience;
use crate::mesh::{Span, Time};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    Tun,
    Signals,
    Kernel,
    Control,
    Probe,
    Worker,
    Clients,
    Tunnels,
    Portal(Audience),
    Port(usize),
}

/// Each has its place here for a token. The ports' tokens follow.
const SINGLE_SOURCES: [Source; 11] = [
    Source::Tun,
    Source::Signals,
    Source::Kernel,
    Source::Control,
    Source::Probe,
    Source::Worker,
    Source::Clients,
    Source::Portal(Audience::Phones),
    Source::Portal(Audience::Staff),
    Source::Portal(Audience::Relatives),
    Source::Tunnels,
];

impl Source {
    fn token(self) -> Token {
        Token(match self {
            Self::Port(index) => SINGLE_SOURCES.len() + index,
            _ => SINGLE_SOURCES.iter().take_while(|&&other| other != self).count(),
        })
    }
}

pub struct Poller {
    poll: Poll,
    events: Events,
    started: Instant,
}

impl Poller {
    pub fn new() -> io::Result<Self> {
        Ok(Self { poll: Poll::new()?, events: Events::with_capacity(32), started: Instant::now() })
    }

    /// Monotonic, so that setting the date changes nothing.
    pub fn now(&self) -> Time {
        let elapsed = self.started.elapsed();
        Time::ZERO + Span::secs(elapsed.as_secs()) + Span::micros(elapsed.subsec_micros().into())
    }

    /// Wakes the loop each time that `fd` becomes ready, until it is closed.
    pub fn watch(&self, fd: RawFd, source: Source) -> io::Result<()> {
        let interest = match source {
            Source::Control | Source::Probe | Source::Portal(_) => {
                Interest::READABLE | Interest::WRITABLE
            }
            _ => Interest::READABLE,
        };
        self.poll.registry().register(&mut SourceFd(&fd), source.token(), interest)
    }

    /// What another thread wakes the loop with. There can be only one.
    pub fn waker(&self) -> io::Result<Waker> {
        Waker::new(self.poll.registry(), Source::Worker.token())
    }

    pub fn wait(&mut self, timeout: Span) -> io::Result<()> {
        match self.poll.poll(&mut self.events, Some(Duration::from_micros(timeout.as_micros()))) {
            Err(error) if error.kind() == ErrorKind::Interrupted => Ok(()),
            result => result,
        }
    }

    /// What the last wait found ready.
    pub fn ready(&self) -> impl Iterator<Item = Source> {
        self.events.iter().map(|event| {
            let Token(token) = event.token();
            SINGLE_SOURCES
                .get(token)
                .copied()
                .unwrap_or_else(|| Source::Port(token - SINGLE_SOURCES.len()))
        })
    }
}
