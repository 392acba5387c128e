#include "alloc/in_place.h"

#include <cerrno>
#include <cstring>
#include <vector>

namespace hugepages::alloc {
namespace {

// glibc keeps a chunk's size in the word before it, with flags in the low bits.
constexpr size_t kChunkFlags = 7;
constexpr size_t kChunkIsMapped = 2;
constexpr size_t kChunkOverheadBytes = 64;
// A page that is briefly locked or on its way to a list makes a collapse fail with EAGAIN.
constexpr int kCollapseAttempts = 3;

bool IsOwnMapping(Os& os, size_t page_bytes, Range allocation) {
  size_t header = 0;
  if (os.Peek(allocation.start - sizeof header, &header) == 0) {
    const size_t chunk_bytes = header & ~kChunkFlags;
    const bool is_chunk =
        chunk_bytes >= allocation.bytes && chunk_bytes - allocation.bytes < page_bytes + kChunkOverheadBytes;
    if (is_chunk) return (header & kChunkIsMapped) != 0;
  }
  // WebAssembly memory, resizable buffers and mapped files begin on a page.
  return allocation.start % page_bytes == 0;
}

}  // namespace

bool AdviseInPlace(Os& os, PageSizes sizes, Range allocation, Range part, Advice advice) {
  const Range pages = part.Inner(sizes.huge_bytes);
  return !pages.empty() && IsOwnMapping(os, sizes.small_bytes, allocation) && os.Advise(pages, advice) == 0;
}

void CollapseInPlace(Os& os, PageSizes sizes, Range range, bool fill) {
  const Range pages = range.Inner(sizes.huge_bytes);
  // Page by page, since the kernel stops at the first one that is empty.
  for (uintptr_t page = pages.start; page < pages.end(); page += sizes.huge_bytes) {
    if (fill) os.Advise({page, sizes.small_bytes}, Advice::kPopulate);
    for (int attempt = 0; attempt < kCollapseAttempts; attempt++) {
      if (os.Advise({page, sizes.huge_bytes}, Advice::kCollapse) != EAGAIN) break;
    }
  }
}

size_t ResidentBytes(Os& os, PageSizes sizes, Range pages) {
  std::vector<unsigned char> flags(pages.bytes / sizes.small_bytes);
  if (os.Residency(pages, flags.data()) != 0) return 0;
  const auto resident = std::count_if(flags.begin(), flags.end(), [](unsigned char each) { return (each & 1) != 0; });
  return static_cast<size_t>(resident) * sizes.small_bytes;
}

void DiscardInPlace(Os& os, PageSizes sizes, Range range) {
  const Range pages = range.Inner(sizes.small_bytes);
  if (pages.empty() || os.Discard(pages) != 0) return;
  for (const Range edge : {Range::Between(range.start, pages.start), Range::Between(pages.end(), range.end())}) {
    memset(edge.pointer(), 0, edge.bytes);
  }
}

}  // namespace hugepages::alloc
