#pragma once

#include <map>
#include <optional>
#include <set>
#include <utility>
#include <vector>

#include "os/range.h"

namespace hugepages::alloc {

// A set of addresses, in which neighbouring ranges join.
class RangeSet {
 public:
  // None of `range` may be in the set.
  void Add(Range range);
  // Removes whatever part of `range` is in the set.
  void Remove(Range range);

  // An aligned place for `bytes`, in the shortest range that has one, and of those the lowest. It stays in the set.
  std::optional<Range> BestFit(size_t bytes, size_t alignment) const;
  // Empty if the set is.
  Range Longest() const;
  bool Contains(Range range) const;
  // The parts of `range` that are in the set, in order.
  std::vector<Range> Within(Range range) const;

 private:
  using ByStart = std::map<uintptr_t, size_t>;
  using ByLength = std::set<std::pair<size_t, uintptr_t>>;

  ByStart::const_iterator FirstEndingAfter(uintptr_t address) const;
  void Insert(Range range);
  ByStart::const_iterator Erase(ByStart::const_iterator entry);

  ByStart by_start_;
  ByLength by_length_;
  // Most changes erase a range and insert what is left of it, which then needs no call of malloc.
  ByStart::node_type spare_by_start_;
  ByLength::node_type spare_by_length_;
};

}  // namespace hugepages::alloc
