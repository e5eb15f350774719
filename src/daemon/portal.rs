//! A portal's process, for phones, staff or relatives, from the daemon's side: starting it, and the channel between the two.

use std::io;
use std::net::SocketAddrV4;
use std::os::fd::{AsRawFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command};

use log::{info, warn};

use super::poller::{Poller, Source};
use super::sys::listen_freely;
use super::sys::privileges::{can_change_user, spawn_unprivileged};
use crate::api::Lines;
use crate::api::channel::{Answer, Audience, FromPortal};
use crate::api::from_line;
use crate::api::reply::to_line;
use crate::mesh::{Span, Time};

const RESTART_PAUSE: Span = Span::secs(2);
/// A portal that sends a longer line, or leaves more unread, is broken.
const MAX_QUESTION: usize = 64 << 10;
const MAX_UNREAD: usize = 2 << 20;

struct Process {
    child: Child,
    lines: Lines,
}

/// The process has ended, or does not keep to the channel's rules.
struct Broken;

impl Process {
    fn start(audience: Audience, address: SocketAddrV4, poller: &Poller) -> io::Result<Self> {
        let (ours, theirs) = UnixStream::pair()?;
        let mut command = Command::new("/proc/self/exe");
        command.arg0("lifenet").arg("portal").env_clear().current_dir("/");
        command.args(audience.operand());
        command.stdin(OwnedFd::from(theirs)).stdout(listen_freely(*address.ip(), address.port())?);
        poller.watch(ours.as_raw_fd(), Source::Portal(audience))?;
        let lines = Lines::nonblocking(ours)?;
        Ok(Self { child: spawn_unprivileged(&mut command)?, lines })
    }

    fn next_line(&mut self) -> Result<Option<FromPortal>, Broken> {
        if self.lines.flush().is_err() || self.lines.unsent_len() > MAX_UNREAD {
            return Err(Broken);
        }
        match self.lines.receive(MAX_QUESTION) {
            Ok(Some(line)) => from_line(&line).map(Some).or(Err(Broken)),
            Ok(None) => Ok(None),
            Err(_) => Err(Broken),
        }
    }
}

#[derive(Default)]
pub struct Portal {
    audience: Audience,
    /// That it is to be served at.
    pub address: Option<SocketAddrV4>,
    process: Option<Process>,
    /// One that has been told to end, and has not yet been seen to.
    ending: Option<Process>,
    start_at: Time,
    /// How many processes have been started.
    pub run: u32,
    pub problem: Option<String>,
    pub is_root: bool,
    pub is_readable: bool,
}

impl Portal {
    pub fn new(audience: Audience) -> Self {
        Self { audience, ..Self::default() }
    }

    fn title(&self) -> &'static str {
        match self.audience {
            Audience::Phones => "the portal",
            Audience::Staff => "the desk's page",
            Audience::Relatives => "the page for relatives",
        }
    }

    /// After a failure, a new process counts only once it has spoken. It may fail before it does.
    pub fn is_up(&self) -> bool {
        self.process.is_some() && self.problem.is_none()
    }

    /// Starts or stops the process, as it is wanted at an `address` or not.
    pub fn tend(&mut self, now: Time, address: Option<SocketAddrV4>, poller: &Poller) {
        self.ending.take_if(|process| !matches!(process.child.try_wait(), Ok(None)));
        if std::mem::replace(&mut self.address, address) != address {
            self.stop();
            self.problem = None;
        }
        let Some(address) = address else { return };
        if self.process.is_some() || now < self.start_at {
            return;
        }
        self.start_at = now + RESTART_PAUSE;
        match Process::start(self.audience, address, poller) {
            Ok(process) => self.adopt(process),
            Err(error) => {
                self.problem =
                    Some(format!("it cannot be started at port {}: {error}", address.port()))
            }
        }
    }

    fn adopt(&mut self, process: Process) {
        self.process = Some(process);
        self.run = self.run.wrapping_add(1);
        self.is_root = nix::unistd::geteuid().is_root() && !can_change_user();
    }

    /// It runs as another user, so it cannot be signalled. It ends when its socket does.
    fn stop(&mut self) {
        if let Some(process) = self.process.take() {
            process.lines.close();
            self.ending = Some(process);
            self.is_root = false;
        }
    }

    pub fn next_line(&mut self, now: Time) -> Option<FromPortal> {
        self.is_readable = false;
        match self.process.as_mut()?.next_line() {
            Ok(None) => None,
            Ok(Some(line)) => {
                if matches!(line, FromPortal::Started) {
                    self.problem = None;
                    info!("{} is up", self.title());
                }
                self.is_readable = true;
                Some(line)
            }
            Err(Broken) => {
                warn!("{} has stopped, and is started again", self.title());
                self.problem = Some("it has stopped".into());
                self.start_at = self.start_at.max(now);
                self.stop();
                None
            }
        }
    }

    pub fn answer(&mut self, answer: &Answer) {
        if let Some(process) = &mut self.process {
            process.lines.send(to_line(answer));
            // A failure shows at the next question.
            _ = process.lines.flush();
        }
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;
    use std::net::Shutdown;

    use super::*;

    /// Returns the process's end of the channel.
    fn start(portal: &mut Portal) -> UnixStream {
        let (ours, theirs) = UnixStream::pair().unwrap();
        let mut child = Command::new("true").spawn().unwrap();
        child.wait().unwrap();
        let lines = Lines::nonblocking(ours).unwrap();
        portal.adopt(Process { child, lines });
        theirs
    }

    #[test]
    fn a_portal_that_keeps_dying_at_its_start_is_never_called_up_again_until_one_speaks() {
        let mut portal = Portal::default();
        // Dropping it would not do: a child that another test is starting may hold a copy.
        start(&mut portal).shutdown(Shutdown::Both).unwrap();
        assert!(portal.next_line(Time::ZERO).is_none());

        let mut channel = start(&mut portal);
        assert!(portal.next_line(Time::ZERO).is_none());
        assert!(!portal.is_up() && portal.problem.is_some());

        channel.write_all(&to_line(&FromPortal::Started)).unwrap();
        channel.write_all(b"\n").unwrap();
        assert!(portal.next_line(Time::ZERO).is_some());
        assert!(portal.is_up() && portal.problem.is_none());
    }
}
