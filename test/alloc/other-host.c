// Preloaded into one test process, to show it a host that this machine is not. It changes nothing outside that process.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

__attribute__((constructor)) static void DisableThp(void) {
  if (getenv("HOST_PRCTL")) prctl(PR_SET_THP_DISABLE, 1, 0, 0, 0);
}

// HOST_HIDE is a prefix of the paths that do not exist, unless the folder HOST_FILES has a file of that name.
int open64(const char* path, int flags, ...) {
  va_list rest;
  va_start(rest, flags);
  const int mode = va_arg(rest, int);
  va_end(rest);
  const char* hidden = getenv("HOST_HIDE");
  char other[4096];
  if (hidden && strncmp(path, hidden, strlen(hidden)) == 0) {
    snprintf(other, sizeof other, "%s%s", getenv("HOST_FILES") ? getenv("HOST_FILES") : "/dev/null",
             strrchr(path, '/'));
    path = other;
  }
  return (int)syscall(SYS_openat, AT_FDCWD, path, flags, mode);
}

// Builds of libuv differ in which of these they call.
int open(const char* path, int flags, ...) __attribute__((alias("open64")));
int __open_2(const char* path, int flags) { return open64(path, flags, 0); }
int __open64_2(const char* path, int flags) { return open64(path, flags, 0); }

// Advice from HOST_FIRST_UNKNOWN_ADVICE on is unknown, but for the two about core dumps.
int madvise(void* address, size_t bytes, int advice) {
  const char* first_unknown = getenv("HOST_FIRST_UNKNOWN_ADVICE");
  if (first_unknown && advice >= atoi(first_unknown) && advice != MADV_DONTDUMP && advice != MADV_DODUMP) {
    errno = EINVAL;
    return -1;
  }
  return (int)syscall(SYS_madvise, address, bytes, advice);
}

int ioctl(int descriptor, unsigned long request, void* argument) {
  const unsigned long pagemap_scan = ('f' << 8) | 16;
  if (getenv("HOST_NO_PAGEMAP_SCAN") && (request & 0xffff) == pagemap_scan) {
    errno = ENOTTY;
    return -1;
  }
  return (int)syscall(SYS_ioctl, descriptor, request, argument);
}

// A copy of the addon calls this in place of the real function, and gets napi_no_external_buffers_allowed.
int napi_forbid_external_arraybuffer(void) { return 22; }

// Loaded as an addon, this library locks all memory to come. V8 would not start if that were done any earlier.
void* napi_register_module_v1(void* env, void* exports) {
  (void)env;
  if (mlockall(MCL_FUTURE) != 0) perror("mlockall");
  return exports;
}
