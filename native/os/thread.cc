#include "os/thread.h"

#include <linux/futex.h>
#include <pthread.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <csignal>

namespace hugepages {

bool StartBackgroundThread(void* (*run)(void*), void* argument) {
  sigset_t all;
  sigset_t before;
  sigfillset(&all);
  pthread_sigmask(SIG_SETMASK, &all, &before);
  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED);
  pthread_t thread{};
  const bool started = pthread_create(&thread, &attributes, run, argument) == 0;
  pthread_attr_destroy(&attributes);
  pthread_sigmask(SIG_SETMASK, &before, nullptr);
  return started;
}

void Signal::Raise() {
  if (is_raised_.exchange(1) == 0) syscall(SYS_futex, &is_raised_, FUTEX_WAKE_PRIVATE, 1);
}

void Signal::Wait(uint64_t most_micros) {
  const timespec timeout{static_cast<time_t>(most_micros / 1000000), static_cast<long>(most_micros % 1000000 * 1000)};
  syscall(SYS_futex, &is_raised_, FUTEX_WAIT_PRIVATE, 0, &timeout);
  is_raised_ = 0;
}

}  // namespace hugepages
