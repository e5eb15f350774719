//! Gives up what the daemon does not need, and draws randomness from the kernel.

use std::io;

use nix::libc;

use super::checked;

/// For routes and addresses, and for binding to an interface that comes back.
const CAP_NET_ADMIN: u32 = 12;
const CAP_NET_RAW: u32 = 13;
const CAPABILITY_VERSION_3: u32 = 0x2008_0522;
/// Leaves a worker a tenth of a processor that the loop would fill.
const WORKER_NICENESS: i32 = 10;

/// Keeps only the two network capabilities. No program that the daemon runs gets more.
pub fn shed() -> io::Result<()> {
    nix::sys::prctl::set_no_new_privs()?;
    for capability in (0..64).filter(|&number| number != CAP_NET_ADMIN && number != CAP_NET_RAW) {
        // SAFETY: the call takes no pointer. It fails harmlessly for numbers that do not exist.
        unsafe { libc::prctl(libc::PR_CAPBSET_DROP, libc::c_ulong::from(capability), 0, 0, 0) };
    }
    let (mut header, kept) = ([CAPABILITY_VERSION_3, 0], 1u32 << CAP_NET_ADMIN | 1 << CAP_NET_RAW);
    let effective_permitted_inheritable = [[kept, kept, 0], [0; 3]];
    // SAFETY: both arrays have the layout that version 3 of the call reads.
    checked(unsafe {
        libc::syscall(
            libc::SYS_capset,
            header.as_mut_ptr(),
            effective_permitted_inheritable.as_ptr(),
        )
    })
    .map(drop)
}

/// Lowers the calling thread's priority. Linux keeps one for each thread.
pub fn yield_to_others() {
    // SAFETY: the call takes no pointer.
    unsafe { libc::setpriority(libc::PRIO_PROCESS, 0, WORKER_NICENESS) };
}

/// Bytes that no earlier boot has seen. Until the kernel has gathered enough entropy, it `waits` or fails.
pub fn entropy(waits: bool) -> io::Result<[u8; 32]> {
    let (mut bytes, flags) = ([0u8; 32], if waits { 0 } else { libc::GRND_NONBLOCK });
    // SAFETY: the kernel writes at most `bytes.len()` bytes.
    let len = checked(unsafe { libc::getrandom(bytes.as_mut_ptr().cast(), bytes.len(), flags) })?;
    if len == bytes.len() { Ok(bytes) } else { Err(io::ErrorKind::WouldBlock.into()) }
}
