#pragma once

#include <napi.h>

#include "alloc/allocator.h"

namespace hugepages::binding {

// Decides when one thread collects its dead buffers. Left alone, V8 lets 32 MiB of them gather, and from Node 24 on
// 64 MiB, which it then answers with a full collection. An early scavenge is far cheaper than that, and brings the
// memory back while it is still in the processor's cache.
class Collector {
 public:
  Collector(Os& os, alloc::Allocator& allocator) : os_(os), allocator_(allocator) {}

  // May call `collect`, which is collectGarbage in lib/alloc/collect.ts. With `may_block`, it may also spend
  // milliseconds on getting back the memory that a large buffer needs.
  void BeforeAllocating(size_t bytes, bool may_block, const Napi::Value& collect);

 private:
  static constexpr size_t kShortestIntervalBytes = 6 * kMiB;
  static constexpr size_t kLongestIntervalBytes = 32 * kMiB;

  void Scavenge(const Napi::Function& collect);
  void MakeWayFor(size_t bytes, size_t lent_bytes, const Napi::Function& collect);
  bool AwaitSweeper(size_t bytes, size_t lent_bytes);

  Os& os_;
  alloc::Allocator& allocator_;
  // A program that allocates less than this in all is never disturbed.
  size_t grace_bytes_ = kLongestIntervalBytes;
  size_t interval_bytes_ = kShortestIntervalBytes;
  size_t allocated_bytes_ = 0;
  // The least that all threads have had on loan since the last scavenge, and between the two before. Whatever is
  // above that may be young garbage.
  size_t floor_bytes_ = 0;
  size_t previous_floor_bytes_ = 0;
  // Of the large allocations in a row that no garbage has made way for.
  uint64_t misses_ = 0;
};

}  // namespace hugepages::binding
