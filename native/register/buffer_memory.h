#pragma once

#include <unordered_map>

#include "register/advisor.h"

namespace hugepages::transparent {

// Serves the memory of ordinary ArrayBuffers from the allocator. Safe to call from any thread.
class BufferMemory {
 public:
  BufferMemory(alloc::Allocator& allocator, Advisor& advisor, bool huge)
      : allocator_(allocator), advisor_(advisor), huge_(huge) {}

  // Null if Node's own allocator should serve it. Then OnForeign must be told what that returns.
  void* Allocate(size_t bytes, bool zeroed);
  void OnForeign(Range range);
  // False if the memory is not ours, and Node's own allocator must free it.
  bool Free(Range range);

  size_t lent_bytes() const { return lent_bytes_; }

 private:
  alloc::Allocator& allocator_;
  Advisor& advisor_;
  const bool huge_;
  std::atomic<size_t> lent_bytes_{0};

  SpinningMutex mutex_;
  // By address, whether the buffer was lent on the advisor's trust.
  std::unordered_map<uintptr_t, bool> lent_;
};

}  // namespace hugepages::transparent
