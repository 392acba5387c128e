#pragma once

#include <atomic>
#include <cstdint>

namespace hugepages {

// Starts a detached thread that is never chosen to take one of the program's signals.
bool StartBackgroundThread(void* (*run)(void*), void* argument);

// Lets one thread sleep until another has news. std::condition_variable would need a newer glibc than Node does.
class Signal {
 public:
  void Raise();
  // Returns at once if the signal has been raised since the last wait. It may also return early.
  void Wait(uint64_t most_micros);

 private:
  std::atomic<uint32_t> is_raised_{0};
};

}  // namespace hugepages
