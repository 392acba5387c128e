// Blocks that are not in a page heap: from the hugetlb pool, from posix_memalign, or too large to track page by page.
#pragma once

#include "alloc/block.h"

namespace hugepages::alloc {

// Zero-filled pages for `bytes`. The last one is on small pages if `thin_tail`.
std::optional<Range> ObtainOwnMapping(Os& os, PageSizes sizes, const Block& block, size_t bytes, bool thin_tail);
// Gives the memory back, and leaves the addresses safe to use.
void EmptyOwnMapping(Os& os, PageSizes sizes, const Block& block);
// Gives the addresses back too, to the kernel or to malloc.
void ReleaseOwnMapping(Os& os, PageSizes sizes, const Block& block);

}  // namespace hugepages::alloc
