#include "register/heap_pages.h"

#include <sys/mman.h>

namespace hugepages::transparent {
namespace {

constexpr int kWritable = PROT_READ | PROT_WRITE;
// Larger objects keep a mapping of their own, which is advised: clearing old pages would cost as much as new ones.
constexpr size_t kLargestLentBytes = 16 * kMiB;
// A WebAssembly memory reserves more than this for its guard pages.
constexpr size_t kSmallestWasmReservationBytes = 4096 * kMiB;

// The excess that V8 believes it has just mapped, and will unmap next. It was never lent.
thread_local Range padding;

}  // namespace

void* HeapPages::Map(Range wanted, int protection, int flags, int file, off_t offset) {
  padding = {};
  // This is how V8 zeroes pages and closes them.
  if ((flags & MAP_FIXED) != 0 && (flags & MAP_ANONYMOUS) != 0 && IsLent(wanted)) {
    Protect(wanted, kWritable);
    allocator_.Hollow(wanted, huge_);
    return Protect(wanted, protection) == 0 ? wanted.pointer() : MAP_FAILED;
  }

  const bool is_plain =
      (flags & ~MAP_NORESERVE) == (MAP_PRIVATE | MAP_ANONYMOUS) && (protection == PROT_NONE || protection == kWritable);
  const bool may_be_heap = is_plain && wanted.start != 0 && wanted.start % kHeapAlignmentBytes == 0 &&
                           wanted.bytes > callers_.padding_bytes();
  const uint64_t caller = may_be_heap ? CallerFingerprint() : 0;
  if (may_be_heap && wanted.bytes <= kLargestLentBytes && callers_.IsTrusted(caller)) {
    if (void* page = Lend(wanted.bytes - callers_.padding_bytes())) return page;
  }

  void* mapped = mmap(wanted.pointer(), wanted.bytes, protection, flags, file, offset);
  if (mapped == MAP_FAILED) return mapped;
  const Range mapping{reinterpret_cast<uintptr_t>(mapped), wanted.bytes};
  HeapCallers::OnMap(caller, mapping, protection == kWritable);
  if (is_plain && protection == PROT_NONE && wanted.start == 0 && wanted.bytes > kSmallestWasmReservationBytes) {
    advisor_.Watch(mapping, {});
  }
  return mapped;
}

void* HeapPages::Lend(size_t bytes) {
  const auto range = allocator_.Lend({bytes, kHeapAlignmentBytes, huge_, true, alloc::PageHeap::Reuse::kPreferred});
  if (!range) return nullptr;
  const std::lock_guard held(mutex_);
  regions_[range->start] = {bytes};
  lent_bytes_ += bytes;
  padding = {range->end(), callers_.padding_bytes()};
  return range->pointer();
}

int HeapPages::Unmap(Range range) {
  const Range expected = std::exchange(padding, {});
  if (!expected.empty() && range.start == expected.start && range.bytes == expected.bytes) return 0;

  std::unique_lock held(mutex_);
  const auto entry = RegionAt(range);
  if (entry == regions_.end()) {
    held.unlock();
    advisor_.Unwatch(range);
    advisor_.AdviseNow(callers_.OnUnmap(range));
    return munmap(range.pointer(), range.bytes);
  }
  // V8 gives back a whole region, or the end of one whose object has shrunk.
  const auto [start, region] = *entry;
  const Range lent{start, region.bytes};
  const Range part = lent.Overlap(range.Outer(allocator_.host().sizes.small_bytes));
  regions_.erase(entry);
  for (const Range rest : {Range::Between(start, part.start), Range::Between(part.end(), lent.end())}) {
    if (!rest.empty()) regions_[rest.start] = {rest.bytes, region.is_protected};
  }
  lent_bytes_ -= part.bytes;
  held.unlock();
  if (!region.is_protected || mprotect(part.pointer(), part.bytes, kWritable) == 0) allocator_.TakeBack(part, huge_);
  return 0;
}

int HeapPages::Protect(Range range, int protection) {
  std::unique_lock held(mutex_);
  if (const auto entry = RegionAt(range); entry != regions_.end()) {
    Region& region = entry->second;
    // V8 closes a whole data page only to keep it in its pool. Passing that on would split the huge page.
    const bool is_pooling = protection == PROT_NONE && range.start == entry->first &&
                            range.bytes == kHeapAlignmentBytes && region.bytes == range.bytes;
    if (!region.is_protected && (protection == kWritable || is_pooling)) return 0;
    region.is_protected = true;
    return mprotect(range.pointer(), range.bytes, protection);
  }
  held.unlock();
  const int result = mprotect(range.pointer(), range.bytes, protection);
  if (result != 0) return result;
  advisor_.AdviseNow(callers_.OnProtect(range, protection == kWritable));
  if (protection == kWritable) advisor_.OnUsable(range);
  return 0;
}

int HeapPages::Advise(Range range, int advice) {
  std::unique_lock held(mutex_);
  const auto entry = RegionAt(range);
  const bool is_lent = entry != regions_.end();
  const bool is_protected = is_lent && entry->second.is_protected;
  held.unlock();
  const bool discards = advice == MADV_DONTNEED || advice == MADV_FREE;
  if (!is_lent || (discards && is_protected)) return madvise(range.pointer(), range.bytes, advice);
  // Any other advice would split the arena's mapping, and outlive the region.
  if (discards) allocator_.Hollow(range, huge_);
  return 0;
}

HeapPages::Regions::iterator HeapPages::RegionAt(Range range) {
  const auto next = regions_.upper_bound(range.start);
  if (next == regions_.begin()) return regions_.end();
  const auto entry = std::prev(next);
  return range.start < entry->first + entry->second.bytes ? entry : regions_.end();
}

bool HeapPages::IsLent(Range range) {
  const std::lock_guard held(mutex_);
  return RegionAt(range) != regions_.end();
}

}  // namespace hugepages::transparent
