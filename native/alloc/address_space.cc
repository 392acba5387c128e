#include "alloc/address_space.h"

namespace hugepages::alloc {
namespace {

// Each arena is as large as all before it, within these bounds. Under strict overcommit its unused part is charged.
constexpr size_t kSmallestArenaBytes = 64 * kMiB;
constexpr size_t kLargestArenaBytes = 1024 * kMiB;

// Either call may fail, as on a kernel without THP. The memory is still good.
void Advise(Os& os, Range range, Advice advice) {
  os.Advise(range, advice);
  os.Advise(range, Advice::kDontFork);
}

}  // namespace

std::optional<Range> MapAdvised(Os& os, size_t bytes, size_t page_bytes, Advice advice) {
  Range range{0, bytes};
  if (os.Map(bytes, page_bytes, &range.start) != 0) return std::nullopt;
  Advise(os, range, advice);
  return range;
}

std::optional<Range> AddressSpace::Take(size_t bytes) {
  if (!free_.BestFit(bytes, page_bytes_)) {
    const size_t usual_bytes =
        AlignUp(std::clamp(reserved_bytes_, kSmallestArenaBytes, kLargestArenaBytes), page_bytes_);
    auto arena = MapAdvised(os_, std::max(bytes, usual_bytes), page_bytes_, advice_);
    if (!arena) {
      UnmapEmptyArenas();
      arena = MapAdvised(os_, bytes, page_bytes_, advice_);
    }
    if (!arena) return std::nullopt;
    arenas_.push_back(*arena);
    reserved_bytes_ += arena->bytes;
    free_.Add(*arena);
  }
  const auto pages = free_.BestFit(bytes, page_bytes_);
  if (pages) free_.Remove(*pages);
  return pages;
}

bool AddressSpace::TakeAt(Range pages) {
  if (!free_.Contains(pages)) return false;
  free_.Remove(pages);
  return true;
}

void AddressSpace::Give(Range pages) {
  // Before Linux 6.14 a discard leaves the page table of small pages behind, and no fault there is huge again.
  if (advice_ == Advice::kHuge && os_.Replace(pages, page_bytes_, Commit::kUncounted) == 0) Advise(os_, pages, advice_);
  free_.Add(pages);
}

void AddressSpace::UnmapEmptyArenas() {
  const auto unmap_if_empty = [this](Range arena) {
    if (!free_.Contains(arena) || os_.Unmap(arena) != 0) return false;
    free_.Remove(arena);
    reserved_bytes_ -= arena.bytes;
    return true;
  };
  arenas_.erase(std::remove_if(arenas_.begin(), arenas_.end(), unmap_if_empty), arenas_.end());
}

}  // namespace hugepages::alloc
