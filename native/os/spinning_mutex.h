#pragma once

#include <mutex>

namespace hugepages {

// Spins for a few microseconds before it sleeps. V8's sweeper gives back thousands of buffers in a row while the
// program allocates, and a sleep and a wake-up take far longer than either of them holds the lock.
class SpinningMutex {
 public:
  void lock() {
    for (int spin = 0; spin < kMostSpins; spin++) {
      if (mutex_.try_lock()) return;
#if defined(__x86_64__)
      __builtin_ia32_pause();
#endif
    }
    mutex_.lock();
  }
  void unlock() { mutex_.unlock(); }

 private:
  static constexpr int kMostSpins = 400;

  std::mutex mutex_;
};

}  // namespace hugepages
