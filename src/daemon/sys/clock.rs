//! The state of the kernel's clock.

use nix::libc;

/// Whether a time server keeps it right.
pub fn is_synchronised() -> bool {
    // SAFETY: the struct holds only integers, for which zero is valid.
    let mut state: libc::timex = unsafe { std::mem::zeroed() };
    // SAFETY: the pointer is to a whole struct, and with no mode set the call only fills it in.
    let result = unsafe { libc::adjtimex(&mut state) };
    result >= 0 && result != libc::TIME_ERROR
}
