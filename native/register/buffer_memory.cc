#include "register/buffer_memory.h"

namespace hugepages::transparent {
namespace {

using Reuse = alloc::PageHeap::Reuse;

// Below this, malloc's per-thread caches are quicker, and seldom fault.
constexpr size_t kSmallestLentBytes = 4 * kKiB;
// From here a buffer may be sparse, so it gets new huge pages only on trust or once it is seen to fill.
constexpr size_t kSmallestWatchedBytes = 4 * kMiB;
constexpr size_t kLargestLentBytes = 1024 * kMiB;

}  // namespace

void* BufferMemory::Allocate(size_t bytes, bool zeroed) {
  if (bytes < kSmallestLentBytes || bytes > kLargestLentBytes) return nullptr;
  const bool is_large = bytes >= kSmallestWatchedBytes;
  const bool is_trusted = is_large && advisor_.SpendTrust(bytes);
  const auto range =
      allocator_.Lend({bytes, 1, huge_, zeroed, is_large && !is_trusted ? Reuse::kRequired : Reuse::kPreferred});
  if (!range) {
    if (is_trusted) advisor_.RefundTrust(bytes);
    return nullptr;
  }
  const std::lock_guard held(mutex_);
  lent_.emplace(range->start, is_trusted);
  lent_bytes_ += bytes;
  return range->pointer();
}

void BufferMemory::OnForeign(Range range) {
  if (range.start != 0 && range.bytes >= kSmallestWatchedBytes) advisor_.Watch(range, range);
}

bool BufferMemory::Free(Range range) {
  if (range.bytes < kSmallestLentBytes) return false;
  std::unique_lock held(mutex_);
  const auto entry = lent_.extract(range.start);
  held.unlock();
  if (entry.empty()) {
    if (range.bytes >= kSmallestWatchedBytes) advisor_.Unwatch(range);
    return false;
  }
  if (entry.mapped()) advisor_.RefundTrust(range.bytes);
  lent_bytes_ -= range.bytes;
  allocator_.TakeBack(range, huge_);
  return true;
}

}  // namespace hugepages::transparent
