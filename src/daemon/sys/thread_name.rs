//! Names a thread without musl's version, whose `printf` is a hundredth of the MIPS package.

use nix::libc::{PR_SET_NAME, c_char, c_int, prctl, pthread_t};

/// # Safety
/// `name` is a C string. The only caller is the standard library, for the thread that it is on.
// SAFETY: it takes the place of the C library's function, and has the same signature.
#[unsafe(no_mangle)]
unsafe extern "C" fn pthread_setname_np(_this_thread: pthread_t, name: *const c_char) -> c_int {
    // SAFETY: the kernel reads the string up to its end, and at most 16 bytes.
    unsafe { prctl(PR_SET_NAME, name) }
}
