//! System calls. All of the crate's `unsafe` is below this module.
#![allow(unsafe_code)]

pub mod netlink;
pub mod packet_socket;
pub mod privileges;
pub mod signals;
pub mod wifi;

use std::io;

/// Turns a C return value into a count or the last error.
fn checked(result: impl TryInto<usize>) -> io::Result<usize> {
    result.try_into().map_err(|_| io::Error::last_os_error())
}

/// Keeps a descriptor that a library opened from leaking into child processes.
pub fn close_on_exec(fd: std::os::fd::RawFd) {
    // SAFETY: the call takes no pointer, and changes only that one flag.
    unsafe { nix::libc::fcntl(fd, nix::libc::F_SETFD, nix::libc::FD_CLOEXEC) };
}
