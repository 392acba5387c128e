// Included before each source of a prebuild, so that it loads wherever Node's own binaries do (glibc 2.28,
// libstdc++ of GCC 8), although it is linked on a newer system. test/package checks the result.
// The guard is for gyp, which tries the same flags on C.
#ifdef __cplusplus
#include <cxxabi.h>

#ifdef __x86_64__
#define HUGEPAGES_FIRST_GLIBC "GLIBC_2.2.5"
#else
#define HUGEPAGES_FIRST_GLIBC "GLIBC_2.17"
#endif

// These got new versions when they moved into libc, and did not change.
__asm__(".symver dladdr, dladdr@" HUGEPAGES_FIRST_GLIBC);
__asm__(".symver dlsym, dlsym@" HUGEPAGES_FIRST_GLIBC);
__asm__(".symver pthread_create, pthread_create@" HUGEPAGES_FIRST_GLIBC);
__asm__(".symver pthread_join, pthread_join@" HUGEPAGES_FIRST_GLIBC);
__asm__(".symver pthread_mutex_trylock, pthread_mutex_trylock@" HUGEPAGES_FIRST_GLIBC);
__asm__(".symver pthread_sigmask, pthread_sigmask@" HUGEPAGES_FIRST_GLIBC);

// On a 64-bit system it is the same function under a newer name.
__asm__(".symver fcntl64, fcntl@" HUGEPAGES_FIRST_GLIBC);

// The C++ headers refer to these two, which old libraries lack. Node always has several threads.
__asm__(".hidden __libc_single_threaded");
extern "C" {
__attribute__((weak)) char __libc_single_threaded = 0;
}

__asm__(".hidden _ZSt28__throw_bad_array_new_lengthv");
namespace std {
__attribute__((weak)) void __throw_bad_array_new_length() { __cxxabiv1::__cxa_throw_bad_array_new_length(); }
}  // namespace std
#endif
