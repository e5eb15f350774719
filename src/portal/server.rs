//! The portal's loop. No client can make it wait.

use std::io::{self, ErrorKind};
use std::net::{Ipv4Addr, SocketAddr};
use std::os::fd::{AsFd, AsRawFd};
use std::time::{Duration, Instant};

use mio::net::TcpListener;
use mio::unix::SourceFd;
use mio::{Events, Interest, Poll, Token};

use super::connection::Connection;
use super::routes::Routes;
use crate::api::Lines;
use crate::api::channel::{Answer, Audience, FromPortal};
use crate::api::from_line;
use crate::api::reply::to_line;
use crate::daemon::sys::privileges::{entropy, yield_to_others};
use crate::mesh::{Span, Time};

/// Together at most 8 MB, if every one of them is as large as it may be.
const MAX_CONNECTIONS: usize = 256;
/// Each of theirs may hold a file.
const MAX_STAFF_CONNECTIONS: usize = 24;
/// A browser opens six.
const MAX_PER_PHONE: usize = 8;
const MAX_ANSWER: usize = 2 << 20;
const LISTENER: Token = Token(0);
const DAEMON: Token = Token(1);
const FIRST_CONNECTION: usize = 2;
const READ_AND_WRITE: Interest = Interest::READABLE.add(Interest::WRITABLE);

struct Server {
    poll: Poll,
    listener: TcpListener,
    daemon: Lines,
    routes: Routes,
    /// The oldest comes first.
    connections: Vec<Connection>,
    last_number: usize,
}

/// Serves the listener that is its standard output, until the daemon at its standard input has gone.
pub fn run(audience: Audience) -> Result<(), String> {
    yield_to_others();
    _ = nix::sys::prctl::set_name(match audience {
        Audience::Phones => c"lifenet-portal",
        Audience::Staff => c"lifenet-desk",
        Audience::Relatives => c"lifenet-post",
    });
    match Server::new(audience).and_then(|mut server| server.run()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(format!("the portal cannot run ({error}); it is for `lifenet run` to start"))
        }
        _ => Ok(()),
    }
}

impl Server {
    fn new(audience: Audience) -> io::Result<Self> {
        let listener = std::net::TcpListener::from(io::stdout().as_fd().try_clone_to_owned()?);
        // This fails unless it is a socket.
        listener.local_addr()?;
        let mut listener = TcpListener::from_std(listener);
        let daemon = Lines::nonblocking(io::stdin().as_fd().try_clone_to_owned()?.into())?;
        let poll = Poll::new()?;
        poll.registry().register(&mut listener, LISTENER, Interest::READABLE)?;
        poll.registry().register(&mut SourceFd(&daemon.as_raw_fd()), DAEMON, READ_AND_WRITE)?;
        Ok(Self {
            poll,
            listener,
            daemon,
            routes: Routes::new(audience, entropy(true)?),
            connections: Vec::new(),
            last_number: 0,
        })
    }

    fn run(&mut self) -> io::Result<()> {
        let mut events = Events::with_capacity(64);
        let started = Instant::now();
        self.daemon.send(to_line(&FromPortal::Started));
        self.daemon.flush().or(Err(ErrorKind::BrokenPipe))?;
        loop {
            let timeout = (!self.connections.is_empty()).then_some(Duration::from_secs(1));
            _ = self.poll.poll(&mut events, timeout);
            let now = Time::ZERO + Span::millis(started.elapsed().as_millis() as u64);
            for event in &events {
                match event.token() {
                    LISTENER => self.accept(now),
                    DAEMON => self.hear_daemon(now)?,
                    Token(number) => self.advance(now, number),
                }
            }
            self.connections.retain_mut(|connection| {
                connection.check_deadline(now, &mut self.routes, &mut self.daemon)
            });
            self.daemon.flush().or(Err(ErrorKind::BrokenPipe))?;
        }
    }

    fn index_of(&self, number: usize) -> Option<usize> {
        self.connections.iter().position(|connection| connection.number == number)
    }

    fn advance(&mut self, now: Time, number: usize) {
        let Some(index) = self.index_of(number) else { return };
        if !self.connections[index].advance(now, &mut self.routes, &mut self.daemon) {
            self.connections.remove(index);
        }
    }

    fn hear_daemon(&mut self, now: Time) -> io::Result<()> {
        while let Some(line) = self.daemon.receive(MAX_ANSWER).or(Err(ErrorKind::BrokenPipe))? {
            let answer: Answer = from_line(&line).or(Err(ErrorKind::InvalidData))?;
            let Some(index) = self.index_of(answer.serial) else { continue };
            self.connections[index].hear_daemon(
                now,
                &answer,
                &mut self.routes,
                self.poll.registry(),
            );
            self.advance(now, answer.serial);
        }
        Ok(())
    }

    fn accept(&mut self, now: Time) {
        loop {
            let (mut stream, phone) = match self.listener.accept() {
                Ok((stream, SocketAddr::V4(from))) => (stream, *from.ip()),
                Ok((_, SocketAddr::V6(_))) => continue,
                Err(error) if error.kind() == ErrorKind::ConnectionAborted => continue,
                Err(_) => return,
            };
            self.last_number = self.last_number.wrapping_add(1).max(FIRST_CONNECTION);
            let number = self.last_number;
            if self.poll.registry().register(&mut stream, Token(number), READ_AND_WRITE).is_err() {
                continue;
            }
            let connection = Connection::new(now, number, phone, stream);
            if self.make_room(phone) {
                self.connections.push(connection);
                self.advance(now, number);
            } else {
                connection.give_way(&mut self.routes, &mut self.daemon);
            }
        }
    }

    /// The connection with the least at stake gives way: the phone's own if it has too many,
    /// or anyone's if all places are taken. Returns whether there is room then.
    fn make_room(&mut self, phone: Ipv4Addr) -> bool {
        let own = self.connections.iter().filter(|other| other.phone == phone).count();
        // All relatives come from the proxy, which passes on only whole requests.
        let has_too_many = own >= MAX_PER_PHONE && self.routes.audience != Audience::Relatives;
        let most = if self.routes.audience == Audience::Staff {
            MAX_STAFF_CONNECTIONS
        } else {
            MAX_CONNECTIONS
        };
        if !has_too_many && self.connections.len() < most {
            return true;
        }
        // The newcomer may be asking for help, so a crowd that waits must not shut the door.
        let rivals = self
            .connections
            .iter()
            .enumerate()
            .filter(|(_, other)| !has_too_many || other.phone == phone);
        let least = rivals.filter_map(|(index, other)| Some((other.stake()?, index))).min();
        let Some((_, index)) = least else { return false };
        self.connections.remove(index).give_way(&mut self.routes, &mut self.daemon);
        true
    }
}
