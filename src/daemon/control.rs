//! The control socket: one line in and one line out, for each client. No client can make it wait.

use std::fs;
use std::io::ErrorKind;
use std::os::fd::AsRawFd;
use std::os::unix::fs::FileTypeExt;

use mio::net::{UnixListener, UnixStream};
use nix::sys::stat::{Mode, umask};

use super::poller::{Poller, Source};
use crate::api::reply::{Refusal, to_line};
use crate::api::{Error, LineError, Lines, Reply, Request, methods};
use crate::mesh::{Span, Time};

/// The dashboard asks three things at once. The three limits keep clients under a megabyte.
const MAX_CLIENTS: usize = 16;
const MAX_REQUEST: usize = 64 << 10;
const CLIENT_TIMEOUT: Span = Span::secs(5);
/// A slow flash may have other clients' messages to write first.
pub const STORAGE_TIMEOUT: Span = Span::secs(25);

/// Where the socket is if no flag says.
pub fn default_socket() -> String {
    std::env::var("LIFENET_SOCKET").unwrap_or_else(|_| "/var/run/lifenet.sock".into())
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ClientId(u64);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Stage {
    Asking,
    Waiting,
    Answered,
}

struct Client {
    id: ClientId,
    lines: Lines,
    stage: Stage,
    deadline: Time,
}

pub struct Control {
    path: String,
    listener: UnixListener,
    /// The oldest comes first.
    clients: Vec<Client>,
    accepted: u64,
}

impl Control {
    pub fn listen(path: &str, poller: &Poller) -> Result<Self, String> {
        match UnixStream::connect(path).map_err(|error| error.kind()) {
            Ok(_) | Err(ErrorKind::WouldBlock) => {
                return Err(format!(
                    "another lifenet is already running on {path}; stop it, or give this one its own --socket"
                ));
            }
            Err(_) if fs::symlink_metadata(path).is_ok_and(|file| file.file_type().is_socket()) => {
                _ = fs::remove_file(path);
            }
            Err(_) => {}
        }
        let usual_mask = umask(Mode::from_bits_truncate(0o177));
        let listener = UnixListener::bind(path);
        umask(usual_mask);
        let explain = |error| format!("cannot listen on {path}: {error}; choose another --socket");
        let control = Self {
            path: path.into(),
            listener: listener.map_err(explain)?,
            clients: Vec::new(),
            accepted: 0,
        };
        poller.watch(control.listener.as_raw_fd(), Source::Control).map_err(explain)?;
        Ok(control)
    }

    /// Sends and takes in what it can. Returns one client's request, if any is complete.
    pub fn next_request(
        &mut self,
        now: Time,
        poller: &Poller,
    ) -> Option<(ClientId, Result<Request, Error>)> {
        // Making an answer can take a starved router longer than a client has for reading it.
        let now = now.max(poller.now());
        self.clients.retain_mut(|client| client.is_owed_more(now));
        loop {
            for client in self.clients.iter_mut().filter(|client| client.stage == Stage::Asking) {
                if let Some(request) = client.read() {
                    client.stage = Stage::Waiting;
                    client.deadline = now + STORAGE_TIMEOUT;
                    return Some((client.id, request));
                }
            }
            if self.accept(now, poller).is_none() {
                // Last, since on a starved router the time may have run out while the client waited for us.
                self.clients.retain(|client| now < client.deadline);
                return None;
            }
        }
    }

    fn accept(&mut self, now: Time, poller: &Poller) -> Option<()> {
        let (stream, _) = self.listener.accept().ok()?;
        // The oldest gives way, so that silent clients cannot lock the others out.
        if self.clients.len() == MAX_CLIENTS {
            let idle = self.clients.iter().position(|client| client.stage != Stage::Waiting);
            self.clients.remove(idle.unwrap_or(0));
        }
        poller.watch(stream.as_raw_fd(), Source::Control).ok()?;
        self.accepted += 1;
        self.clients.push(Client {
            id: ClientId(self.accepted),
            lines: Lines::new(stream.into()),
            stage: Stage::Asking,
            deadline: now + CLIENT_TIMEOUT,
        });
        Some(())
    }

    /// The client may have gone meanwhile.
    pub fn answer(&mut self, now: Time, id: ClientId, result: Result<Reply, Error>) {
        let Some(client) = self.clients.iter_mut().find(|client| client.id == id) else { return };
        client.lines.send(match result {
            Ok(reply) => reply.into_line(),
            Err(error) => to_line(&Refusal { error: error.to_string() }),
        });
        client.stage = Stage::Answered;
        client.deadline = now + CLIENT_TIMEOUT;
    }

    pub fn deadline(&self) -> Time {
        self.clients.iter().map(|client| client.deadline).min().unwrap_or(Time::NEVER)
    }
}

impl Drop for Control {
    fn drop(&mut self) {
        _ = fs::remove_file(&self.path);
    }
}

impl Client {
    fn read(&mut self) -> Option<Result<Request, Error>> {
        let line = match self.lines.receive(MAX_REQUEST) {
            Ok(line) => line?,
            Err(LineError::TooLong) => {
                return Some(Err(Error::RequestTooLong { limit: MAX_REQUEST }));
            }
            Err(LineError::Closed | LineError::Io(_)) => Vec::new(),
        };
        Some(methods::parse_call(&line).and_then(|call| call.to_request()))
    }

    /// Sends what it can of the answer. A client that goes on reading has time for the rest.
    fn is_owed_more(&mut self, now: Time) -> bool {
        if self.stage != Stage::Answered {
            return true;
        }
        let unsent_before = self.lines.unsent_len();
        if self.lines.flush().is_err() {
            return false;
        }
        if self.lines.unsent_len() < unsent_before {
            self.deadline = now + CLIENT_TIMEOUT;
        }
        self.lines.unsent_len() > 0
    }
}

#[cfg(test)]
mod tests {
    use std::io::{Read, Write};
    use std::os::unix::net::UnixStream;

    use super::*;

    #[test]
    fn a_client_is_not_dropped_for_the_daemons_own_slowness() {
        let dir = nix::unistd::mkdtemp(&std::env::temp_dir().join("lifenet-XXXXXX")).unwrap();
        let (path, poller) = (dir.join("socket"), Poller::new().unwrap());
        let mut control = Control::listen(path.to_str().unwrap(), &poller).unwrap();
        let mut client = UnixStream::connect(&path).unwrap();
        fs::remove_dir_all(dir).unwrap();
        let turn = |number| Time::ZERO + CLIENT_TIMEOUT * 2 * number;
        assert!(control.next_request(turn(0), &poller).is_none());

        client.write_all(&[methods::PEOPLE.call().to_line(), vec![b'\n']].concat()).unwrap();
        let (id, _) = control.next_request(turn(1), &poller).expect("the request is read");
        control.answer(turn(1), id, Ok(Reply::Done));
        assert!(control.next_request(turn(2), &poller).is_none());

        let mut answer = Vec::new();
        client.read_to_end(&mut answer).unwrap();
        assert_eq!(answer.trim_ascii_end(), Reply::Done.into_line());
    }
}
