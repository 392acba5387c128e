#pragma once

#include <atomic>

#include "os/os.h"

namespace hugepages::alloc {

// A write that changes no byte, whatever other threads do meanwhile. The byte may be another buffer's.
__attribute__((no_sanitize("address", "thread"))) inline void WriteNothing(uintptr_t address) {
  __atomic_fetch_add(reinterpret_cast<volatile char*>(address), 0, __ATOMIC_RELAXED);
}

// Faults memory in ahead of its use, and counts the faults that stalled. Safe to call from any thread.
class Populator {
 public:
  Populator(Os& os, PageSizes sizes) : os_(os), sizes_(sizes) {}

  // `range` must stay mapped meanwhile; its contents do not change. Returns 0 or an errno.
  int Populate(Range range);
  // The same, shared among up to `threads` threads where the range is large enough to repay starting them.
  int PopulateInParallel(Range range, unsigned threads);

  uint64_t stalls() const { return stalls_; }
  uint64_t stall_micros() const { return stall_micros_; }

 private:
  int TouchEachPage(Range piece);

  Os& os_;
  const PageSizes sizes_;
  std::atomic<uint64_t> stalls_{0};
  std::atomic<uint64_t> stall_micros_{0};
};

}  // namespace hugepages::alloc
