//! Runs one of the programs that the config names, and waits for it.

use std::io::{self, Read};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use crate::daemon::sys::signals;
use crate::mesh::Span;
use crate::wire::printable;

const MAX_OUTPUT: u64 = 16 << 10;
const MAX_REASON: usize = 200;
const POLL_PAUSE: Duration = Duration::from_millis(20);

/// Reading it never waits, since the program may have left a child behind that still has the other end.
fn channel() -> io::Result<(UnixStream, Stdio)> {
    let (ours, theirs) = UnixStream::pair()?;
    ours.set_nonblocking(true)?;
    Ok((ours, OwnedFd::from(theirs).into()))
}

fn text_in(channel: UnixStream) -> String {
    let mut bytes = Vec::new();
    _ = channel.take(MAX_OUTPUT).read_to_end(&mut bytes);
    String::from_utf8_lossy(&bytes).into()
}

/// Whether it has succeeded. `None` if it had to be killed.
fn wait(mut child: Child, patience: Span) -> io::Result<Option<bool>> {
    let start = Instant::now();
    while start.elapsed() < Duration::from_micros(patience.as_micros()) {
        if let Some(status) = child.try_wait()? {
            return Ok(Some(status.success()));
        }
        std::thread::sleep(POLL_PAUSE);
    }
    child.kill()?;
    child.wait().map(|_| None)
}

/// What it has printed, or else the last line of its complaint.
pub fn run(program: &str, arguments: &[String], patience: Span) -> Result<String, String> {
    let cannot_run = |error: io::Error| format!("cannot run {program}: {error}");
    let (output, stdout) = channel().map_err(cannot_run)?;
    let (complaint, stderr) = channel().map_err(cannot_run)?;
    let mut command = Command::new(program);
    command.args(arguments).stdin(Stdio::null()).stdout(stdout).stderr(stderr);
    let outcome = signals::spawn(&mut command, false).and_then(|child| wait(child, patience));
    match outcome.map_err(cannot_run)? {
        Some(true) => Ok(text_in(output)),
        Some(false) => match text_in(complaint).lines().rfind(|line| !line.trim().is_empty()) {
            Some(line) => Err(line.chars().take(MAX_REASON).map(printable).collect()),
            None => Err(format!("{program} has failed")),
        },
        None => Err(format!("{program} did not end in {} s", patience.as_secs())),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shell(script: &str) -> Result<String, String> {
        run("/bin/sh", &["-c".into(), script.into()], Span::secs(1))
    }

    #[test]
    fn a_program_that_fails_hangs_or_leaves_a_child_holds_nothing_up() {
        assert_eq!(shell("sleep 5 & echo 80"), Ok("80\n".into()));
        assert_eq!(shell("echo one >&2; echo two >&2; false"), Err("two".into()));
        assert_eq!(shell("exec yes"), Err("/bin/sh did not end in 1 s".into()));
    }
}
