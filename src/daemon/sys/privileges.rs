//! Gives up what the daemon does not need, and draws randomness from the kernel.

use std::io;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use nix::errno::Errno;
use nix::libc;
use nix::unistd::{setgid, setgroups, setuid};

use super::checked;

/// For routes and addresses, and for binding to an interface that comes back.
const CAP_NET_ADMIN: u32 = 12;
const CAP_NET_RAW: u32 = 13;
/// For starting the portal as nobody.
const CAP_SETGID: u32 = 6;
const CAP_SETUID: u32 = 7;
const CAPABILITY_VERSION_3: u32 = 0x2008_0522;
/// Leaves a worker a tenth of a processor that the loop would fill.
const WORKER_NICENESS: i32 = 10;

const NETWORK: u32 = 1 << CAP_NET_ADMIN | 1 << CAP_NET_RAW;
const CHANGE_USER: u32 = 1 << CAP_SETGID | 1 << CAP_SETUID;
const NOBODY: u32 = 65_534;

static CAN_CHANGE_USER: AtomicBool = AtomicBool::new(false);

fn set_capabilities(effective: u32, permitted: u32) -> io::Result<()> {
    // The version, and 0 for this thread.
    let mut header = [CAPABILITY_VERSION_3, 0];
    // Effective, permitted and inheritable: for capabilities 0 to 31, and then for the rest.
    let sets = [[effective, permitted, 0], [0; 3]];
    // SAFETY: both arrays have the layout that version 3 of the call reads.
    checked(unsafe { libc::syscall(libc::SYS_capset, header.as_mut_ptr(), sets.as_ptr()) })
        .map(drop)
}

/// Keeps only the two network capabilities. No program that the daemon runs gets more.
/// One that `has_portal` holds back the right to start that as another user.
pub fn shed(has_portal: bool) -> io::Result<()> {
    nix::sys::prctl::set_no_new_privs()?;
    for capability in (0..64).filter(|&number| number != CAP_NET_ADMIN && number != CAP_NET_RAW) {
        // SAFETY: the call takes no pointer. It fails harmlessly for numbers that do not exist.
        unsafe { libc::prctl(libc::PR_CAPBSET_DROP, libc::c_ulong::from(capability), 0, 0, 0) };
    }
    if has_portal && set_capabilities(NETWORK, NETWORK | CHANGE_USER).is_ok() {
        CAN_CHANGE_USER.store(true, Relaxed);
        return Ok(());
    }
    set_capabilities(NETWORK, NETWORK)
}

pub fn can_change_user() -> bool {
    CAN_CHANGE_USER.load(Relaxed)
}

/// A user namespace may know no other user than the one who made it. Any other failure is an error.
fn become_nobody() -> nix::Result<()> {
    match setgid(NOBODY.into()) {
        Err(Errno::EINVAL) => return Ok(()),
        result => result?,
    }
    setgroups(&[])?;
    setuid(NOBODY.into())
}

/// Starts a program with no capabilities, and as nobody wherever there is such a user to become.
pub fn spawn_unprivileged(command: &mut Command) -> io::Result<Child> {
    let prepare = || {
        if set_capabilities(CHANGE_USER, CHANGE_USER).is_ok() {
            become_nobody()?;
        }
        set_capabilities(0, 0)
    };
    // SAFETY: between fork and exec it only makes system calls, and neither allocates nor locks.
    super::signals::spawn(unsafe { command.pre_exec(prepare) }, false)
}

/// Lowers the calling thread's priority. Linux keeps one for each thread.
pub fn yield_to_others() {
    // SAFETY: the call takes no pointer.
    unsafe { libc::setpriority(libc::PRIO_PROCESS, 0, WORKER_NICENESS) };
}

/// Bytes that no earlier boot has seen. Until the kernel has gathered enough entropy, it `waits` or fails.
pub fn entropy(waits: bool) -> io::Result<[u8; 32]> {
    let mut bytes = [0u8; 32];
    let flags = if waits { 0 } else { libc::GRND_NONBLOCK };
    // SAFETY: the kernel writes at most `bytes.len()` bytes.
    let len = checked(unsafe { libc::getrandom(bytes.as_mut_ptr().cast(), bytes.len(), flags) })?;
    if len == bytes.len() { Ok(bytes) } else { Err(io::ErrorKind::WouldBlock.into()) }
}
