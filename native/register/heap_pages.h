#pragma once

#include "register/advisor.h"
#include "register/heap_callers.h"

namespace hugepages::transparent {

// Stands between V8 and the kernel's memory calls, and serves the data pages of V8's heap from the allocator. All else
// goes on to the kernel unchanged. Each method has the contract of the system call. Safe to call from any thread.
class HeapPages {
 public:
  HeapPages(alloc::Allocator& allocator, Advisor& advisor, bool huge)
      : allocator_(allocator), advisor_(advisor), huge_(huge), callers_(allocator.host().sizes.small_bytes) {}

  void* Map(Range wanted, int protection, int flags, int file, off_t offset);
  int Unmap(Range range);
  int Protect(Range range, int protection);
  int Advise(Range range, int advice);

  size_t lent_bytes() const { return lent_bytes_; }

 private:
  struct Region {
    size_t bytes;
    // The kernel has been told to protect some of it, which must be undone before it is lent again.
    bool is_protected = false;
  };
  using Regions = std::map<uintptr_t, Region>;

  // Null where the allocator declines. Otherwise the next Unmap on this thread is expected to be of the padding.
  void* Lend(size_t bytes);
  // The region that `range` starts in, or the end. The lock must be held.
  Regions::iterator RegionAt(Range range);
  bool IsLent(Range range);

  alloc::Allocator& allocator_;
  Advisor& advisor_;
  const bool huge_;
  HeapCallers callers_;
  std::atomic<size_t> lent_bytes_{0};

  std::mutex mutex_;
  Regions regions_;
};

}  // namespace hugepages::transparent
