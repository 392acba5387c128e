#pragma once

#include <map>

#include "alloc/allocator.h"
#include "os/thread.h"

namespace hugepages::transparent {

// Advises memory that stays the kernel's or malloc's. Memory that may be sparse is watched first, from a thread of the
// advisor's own, and stays on small pages until the program is seen to fill it. Safe to call from any thread. It must
// never be destroyed once it has watched anything.
class Advisor {
 public:
  // With `enabled` false it does nothing.
  Advisor(Os& os, alloc::Allocator& allocator, bool enabled) : os_(os), allocator_(allocator), enabled_(enabled) {}

  // For memory that is about to be filled. Does nothing without the room for that.
  void AdviseNow(Range range);

  // Only `usable` can be touched so far.
  void Watch(Range range, Range usable);
  // These two do nothing for memory that is not watched. Unwatch ignores a range that is only a trimmed end.
  void OnUsable(Range part);
  void Unwatch(Range range);

  // A program that has filled large buffers is trusted to fill a limited amount more. A buffer that was lent on
  // that trust refunds it when it is freed.
  bool SpendTrust(size_t bytes);
  void RefundTrust(size_t bytes) { trust_bytes_ += bytes; }

  uint64_t advised_bytes() const { return advised_bytes_; }

 private:
  struct Watched {
    Range range;
    Range usable;
    uint64_t changed_micros = 0;
    uint64_t next_look_micros = 0;
    size_t resident_bytes = 0;
    // Where the advice ends, once the memory has been seen to fill.
    uintptr_t advised_end = 0;
    uintptr_t collapsed_end = 0;
  };
  using Lock = std::unique_lock<std::mutex>;

  // The watched range that holds all of `part`, or null. The lock must be held.
  Watched* Around(Range part);
  void LookSoon(Watched& watched);
  static void* Run(void* self);
  // These two let go of the lock meanwhile.
  void Look(Watched seen, Lock& held);
  void Collapse(Watched& watched, Lock& held);
  void AdviseUsable(Watched& watched);

  Os& os_;
  alloc::Allocator& allocator_;
  const bool enabled_;
  std::atomic<uint64_t> advised_bytes_{0};
  std::atomic<size_t> trust_bytes_{0};

  std::mutex mutex_;
  std::map<uintptr_t, Watched> watched_;
  bool is_running_ = false;
  Signal changed_;
};

}  // namespace hugepages::transparent
