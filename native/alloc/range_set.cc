#include "alloc/range_set.h"

namespace hugepages::alloc {
namespace {

// Ranges that are long enough but badly aligned, to try before one that is sure to do.
constexpr int kMostMisfits = 16;

}  // namespace

void RangeSet::Add(Range range) {
  if (range.empty()) return;
  auto entry = FirstEndingAfter(range.start - 1);
  while (entry != by_start_.end() && entry->first <= range.end()) {
    range = range.Hull({entry->first, entry->second});
    entry = Erase(entry);
  }
  Insert(range);
}

void RangeSet::Remove(Range range) {
  if (range.empty()) return;
  auto entry = FirstEndingAfter(range.start);
  while (entry != by_start_.end() && entry->first < range.end()) {
    const Range around{entry->first, entry->second};
    entry = Erase(entry);
    Insert(Range::Between(around.start, range.start));
    Insert(Range::Between(range.end(), around.end()));
  }
}

std::optional<Range> RangeSet::BestFit(size_t bytes, size_t alignment) const {
  auto entry = by_length_.lower_bound({bytes, 0});
  for (int misfits = 1; entry != by_length_.end(); misfits++) {
    const Range place{AlignUp(entry->second, alignment), bytes};
    if (Range{entry->second, entry->first}.Contains(place)) return place;
    entry = misfits == kMostMisfits ? by_length_.lower_bound({bytes + alignment, 0}) : std::next(entry);
  }
  return std::nullopt;
}

Range RangeSet::Longest() const {
  return by_length_.empty() ? Range{} : Range{by_length_.rbegin()->second, by_length_.rbegin()->first};
}

bool RangeSet::Contains(Range range) const {
  const auto entry = FirstEndingAfter(range.start);
  return entry != by_start_.end() && Range{entry->first, entry->second}.Contains(range);
}

std::vector<Range> RangeSet::Within(Range range) const {
  std::vector<Range> parts;
  for (auto entry = FirstEndingAfter(range.start); entry != by_start_.end() && entry->first < range.end(); ++entry) {
    parts.push_back(range.Overlap({entry->first, entry->second}));
  }
  return parts;
}

RangeSet::ByStart::const_iterator RangeSet::FirstEndingAfter(uintptr_t address) const {
  const auto next = by_start_.upper_bound(address);
  if (next == by_start_.begin()) return next;
  const auto previous = std::prev(next);
  return previous->first + previous->second > address ? previous : next;
}

// Ranges leave before others enter, so running out of memory in between loses a range, and never lends one twice.
void RangeSet::Insert(Range range) {
  if (range.empty()) return;
  if (spare_by_start_.empty()) {
    by_start_.emplace(range.start, range.bytes);
    by_length_.emplace(range.bytes, range.start);
    return;
  }
  spare_by_start_.key() = range.start;
  spare_by_start_.mapped() = range.bytes;
  spare_by_length_.value() = {range.bytes, range.start};
  by_start_.insert(std::exchange(spare_by_start_, {}));
  by_length_.insert(std::exchange(spare_by_length_, {}));
}

RangeSet::ByStart::const_iterator RangeSet::Erase(ByStart::const_iterator entry) {
  const auto next = std::next(entry);
  spare_by_length_ = by_length_.extract({entry->second, entry->first});
  spare_by_start_ = by_start_.extract(entry);
  return next;
}

}  // namespace hugepages::alloc
