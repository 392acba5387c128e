#include "alloc/own_mapping.h"

#include <cstring>

namespace hugepages::alloc {

std::optional<Range> ObtainOwnMapping(Os& os, PageSizes sizes, const Block& block, size_t bytes, bool thin_tail) {
  const Advice advice = block.request.huge ? Advice::kHuge : Advice::kNoHuge;
  Range pages{0, AlignUp(bytes, sizes.huge_bytes)};
  if (block.home == Block::Home::kOwnMapping) return MapAdvised(os, pages.bytes, sizes.huge_bytes, advice);

  if (block.home == Block::Home::kHugetlb) {
    if (os.MapHugetlb(pages.bytes, sizes.huge_bytes, &pages.start) != 0) return std::nullopt;
  } else {
    if (os.AllocateAligned(pages.bytes, sizes.huge_bytes, &pages.start) != 0) return std::nullopt;
    // Old small pages would keep huge ones from being faulted in.
    if (os.Replace(pages, sizes.huge_bytes, Commit::kCounted) != 0 && os.Discard(pages) != 0)
      memset(pages.pointer(), 0, pages.bytes);
    os.Advise(pages, advice);
    if (thin_tail) os.Advise({pages.end() - sizes.huge_bytes, sizes.huge_bytes}, Advice::kNoHuge);
  }
  os.Advise(pages, Advice::kDontFork);
  return pages;
}

void EmptyOwnMapping(Os& os, PageSizes sizes, const Block& block) {
  // A stale write to an emptied hugetlb mapping could raise SIGBUS, so ordinary memory takes its place.
  if (block.home == Block::Home::kHugetlb) {
    os.Replace(block.span.range, sizes.huge_bytes, Commit::kUncounted);
  } else {
    os.Discard(block.span.range);
  }
}

void ReleaseOwnMapping(Os& os, PageSizes sizes, const Block& block) {
  const Range pages = block.span.range;
  if (block.home != Block::Home::kMemalign) {
    if (os.Unmap(pages) != 0) os.Discard(pages);
    return;
  }
  // Advice cannot be taken back, so malloc gets a new mapping. Without one it does not get the addresses: a forked
  // child would lack part of its heap.
  if (os.Replace(pages, sizes.huge_bytes, Commit::kCounted) == 0) return os.FreeAligned(pages.start);
  os.Discard(pages);
}

}  // namespace hugepages::alloc
