// Huge pages for memory that somebody else owns: the runtime, malloc or another library.
#pragma once

#include "os/os.h"

namespace hugepages::alloc {

// Advises the whole huge pages in `part` of `allocation`, but only if the allocation is a mapping of its
// own. Advice cannot be taken back, and in malloc's heap it would pass to whoever gets the memory next.
bool AdviseInPlace(Os& os, PageSizes sizes, Range allocation, Range part, Advice advice);

// Collapses the whole huge pages in `range` (Linux 6.1), with `fill` the untouched ones too. It neither
// reads nor changes a byte, so the memory may be unmapped meanwhile.
void CollapseInPlace(Os& os, PageSizes sizes, Range range, bool fill);

// How much of these whole small pages is in memory; 0 if any of them is not mapped.
size_t ResidentBytes(Os& os, PageSizes sizes, Range pages);

// Zeroes `range` and gives its whole pages back.
void DiscardInPlace(Os& os, PageSizes sizes, Range range);

}  // namespace hugepages::alloc
