/* The linker takes these in the place of library functions that a router has little or no use for,
   and that would bring all of libunwind and stdio with them. */

enum { END_OF_STACK = 5 };

/* Rust's panic handler names these two. There are no unwind tables to take a backtrace by. */
int __wrap__Unwind_Backtrace(void *trace, void *argument) { return END_OF_STACK; }
unsigned long __wrap__Unwind_GetIP(void *context) { return 0; }

/* The crate tun-tap asserts that its mode is known. */
void __wrap___assert_fail(const char *what, const char *file, int line, const char *function) { __builtin_trap(); }
