//! The portal's process, from the daemon's side: starting it, and the lines of JSON between the two.

use std::io::{self, ErrorKind, Read, Write};
use std::os::fd::{AsRawFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command};

use log::{info, warn};
use serde_json::Value;

use super::poller::{Poller, Source};
use super::sys::listen_freely;
use super::sys::privileges::{can_change_user, spawn_unprivileged};
use crate::mesh::{Span, Time};
use crate::services::Ticket;
use crate::services::board::Answer;
use crate::wire::{PHONE_GATEWAY, PORTAL_PORT};

pub const BUSY: &str = "the board is busy; try again";
const RESTART_PAUSE: Span = Span::secs(2);
/// A portal that sends a longer line, or leaves more unread, is broken.
const MAX_QUESTION: usize = 64 << 10;
const MAX_UNREAD: usize = 2 << 20;
/// Questions taken before the packets get another turn.
const QUESTIONS_PER_TURN: u32 = 8;

/// Lines of JSON over a socket that never blocks.
pub struct Lines {
    pub stream: UnixStream,
    incoming: Vec<u8>,
    outgoing: Vec<u8>,
}

impl Lines {
    pub fn new(stream: UnixStream) -> io::Result<Self> {
        stream.set_nonblocking(true)?;
        Ok(Self { stream, incoming: Vec::new(), outgoing: Vec::new() })
    }

    /// The next line, if one has come whole.
    pub fn receive(&mut self, max_len: usize) -> io::Result<Option<Value>> {
        let mut searched = 0;
        loop {
            if let Some(end) = self.incoming[searched..].iter().position(|&byte| byte == b'\n') {
                let line = serde_json::from_slice(&self.incoming[..searched + end]);
                self.incoming.drain(..=searched + end);
                return line.map(Some).or(Err(ErrorKind::InvalidData.into()));
            }
            let mut chunk = [0; 4096];
            searched = self.incoming.len();
            match self.stream.read(&mut chunk) {
                Ok(len @ 1..) if searched <= max_len => self.incoming.extend(&chunk[..len]),
                Err(error) if error.kind() == ErrorKind::WouldBlock => return Ok(None),
                _ => return Err(ErrorKind::BrokenPipe.into()),
            }
        }
    }

    pub fn send(&mut self, line: &Value) {
        self.outgoing.extend(line.to_string().bytes().chain([b'\n']));
        self.flush();
    }

    pub fn flush(&mut self) {
        while let Some(Ok(len @ 1..)) =
            (!self.outgoing.is_empty()).then(|| self.stream.write(&self.outgoing))
        {
            self.outgoing.drain(..len);
        }
        self.outgoing.shrink_to(2 * self.outgoing.len() + 4096);
    }
}

struct Process {
    child: Child,
    lines: Lines,
    /// Its questions that the board has, each with what is added to the answer.
    waiting: Vec<(Ticket, Value)>,
}

#[derive(Default)]
pub struct Portal {
    process: Option<Process>,
    /// One that has been told to end, and has not yet been seen to.
    ending: Option<Process>,
    start_at: Time,
    pub problem: Option<String>,
    pub is_root: bool,
    pub is_readable: bool,
    taken: u32,
}

impl Portal {
    pub fn is_up(&self) -> bool {
        self.process.is_some()
    }

    /// Starts or stops the process, as it `is_wanted`.
    pub fn tend(&mut self, now: Time, is_wanted: bool, poller: &Poller) {
        self.ending.take_if(|process| !matches!(process.child.try_wait(), Ok(None)));
        if !is_wanted {
            self.stop();
        } else if self.process.is_none() && now >= self.start_at {
            self.start_at = now + RESTART_PAUSE;
            match Self::start(poller) {
                Ok(process) => {
                    info!("the portal is up");
                    self.is_root = nix::unistd::geteuid().is_root() && !can_change_user();
                    (self.process, self.problem) = (Some(process), None);
                }
                Err(error) => {
                    self.problem =
                        Some(format!("it cannot be started at port {PORTAL_PORT}: {error}"))
                }
            }
        }
    }

    /// It runs as another user, so it cannot be signalled. It ends when its socket does.
    fn stop(&mut self) {
        if let Some(process) = self.process.take() {
            _ = process.lines.stream.shutdown(std::net::Shutdown::Both);
            (self.ending, self.is_root) = (Some(process), false);
        }
    }

    fn start(poller: &Poller) -> io::Result<Process> {
        let (ours, theirs) = UnixStream::pair()?;
        let mut command = Command::new("/proc/self/exe");
        command.arg0("lifenet").arg("portal").env_clear().current_dir("/");
        command.stdin(OwnedFd::from(theirs)).stdout(listen_freely(PHONE_GATEWAY, PORTAL_PORT)?);
        poller.watch(ours.as_raw_fd(), Source::Portal)?;
        Ok(Process {
            lines: Lines::new(ours)?,
            child: spawn_unprivileged(&mut command)?,
            waiting: Vec::new(),
        })
    }

    pub fn next_question(&mut self, now: Time) -> Option<Value> {
        self.taken = (self.taken + 1) % (QUESTIONS_PER_TURN + 1);
        (self.taken > 0).then_some(())?;
        self.is_readable = false;
        let lines = &mut self.process.as_mut()?.lines;
        lines.flush();
        let question =
            lines.receive(MAX_QUESTION).ok().filter(|_| lines.outgoing.len() <= MAX_UNREAD);
        if question.is_none() {
            warn!("the portal has stopped, and is started again");
            (self.problem, self.start_at) = (Some("it has stopped".into()), self.start_at.max(now));
            self.stop();
        }
        question?.inspect(|_| self.is_readable = true)
    }

    pub fn defer(&mut self, ticket: Ticket, context: Value) {
        self.process.iter_mut().for_each(|process| process.waiting.push((ticket, context.clone())));
    }

    /// What is to be added to the answer, if the ticket is the portal's.
    pub fn take_question(&mut self, ticket: Ticket) -> Option<Value> {
        let waiting = &mut self.process.as_mut()?.waiting;
        Some(waiting.swap_remove(waiting.iter().position(|&(awaited, _)| awaited == ticket)?).1)
    }

    pub fn answer(&mut self, mut context: Value, answer: Answer) {
        match answer {
            Ok(answer) => context["answer"] = answer,
            Err(problem) => context["error"] = problem.into(),
        }
        self.process.iter_mut().for_each(|process| process.lines.send(&context));
    }
}
