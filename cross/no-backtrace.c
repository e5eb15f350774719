/* A router's binary has no unwind tables, so no backtrace can be taken. Rust's panic handler still
   names two functions that would bring all of libunwind and printf, so the linker takes these instead. */

enum { END_OF_STACK = 5 };

int __wrap__Unwind_Backtrace(void *trace, void *argument) { return END_OF_STACK; }

unsigned long __wrap__Unwind_GetIP(void *context) { return 0; }
