#pragma once

#include "alloc/range_set.h"
#include "os/os.h"

namespace hugepages::alloc {

// Maps whole pages that carry `advice`, and that a forked child does not inherit.
std::optional<Range> MapAdvised(Os& os, size_t bytes, size_t page_bytes, Advice advice);

// Runs of whole pages with no memory behind them. They are cut from a few large mappings, called arenas, because the
// kernel limits the number of mappings. Not thread-safe.
class AddressSpace {
 public:
  AddressSpace(Os& os, size_t page_bytes, Advice advice) : os_(os), page_bytes_(page_bytes), advice_(advice) {}

  // Nothing if the kernel refuses another arena.
  std::optional<Range> Take(size_t bytes);
  // Takes exactly `pages`, if all of them are free.
  bool TakeAt(Range pages);
  // The pages must read as zeros, and carry the arena's advice.
  void Give(Range pages);
  void UnmapEmptyArenas();

  size_t reserved_bytes() const { return reserved_bytes_; }

 private:
  Os& os_;
  const size_t page_bytes_;
  const Advice advice_;
  std::vector<Range> arenas_;
  RangeSet free_;
  size_t reserved_bytes_ = 0;
};

}  // namespace hugepages::alloc
