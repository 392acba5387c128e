#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>

namespace hugepages {

constexpr size_t kKiB = size_t{1} << 10;
constexpr size_t kMiB = size_t{1} << 20;

// `alignment` is a power of two.
constexpr uintptr_t AlignDown(uintptr_t value, size_t alignment) { return value & ~(alignment - 1); }
constexpr uintptr_t AlignUp(uintptr_t value, size_t alignment) { return AlignDown(value + alignment - 1, alignment); }

struct Range {
  uintptr_t start = 0;
  size_t bytes = 0;

  static Range Between(uintptr_t start, uintptr_t end) { return {start, end > start ? end - start : 0}; }

  uintptr_t end() const { return start + bytes; }
  bool empty() const { return bytes == 0; }
  void* pointer() const { return reinterpret_cast<void*>(start); }

  bool Contains(Range other) const { return start <= other.start && other.end() <= end(); }
  Range Overlap(Range other) const { return Between(std::max(start, other.start), std::min(end(), other.end())); }
  // The shortest range that holds both.
  Range Hull(Range other) const {
    if (empty() || other.empty()) return empty() ? other : *this;
    return Between(std::min(start, other.start), std::max(end(), other.end()));
  }

  // The whole pages that lie inside, and the pages that are touched at all.
  Range Inner(size_t page_bytes) const { return Between(AlignUp(start, page_bytes), AlignDown(end(), page_bytes)); }
  Range Outer(size_t page_bytes) const { return Between(AlignDown(start, page_bytes), AlignUp(end(), page_bytes)); }
};

struct PageSizes {
  size_t small_bytes;
  size_t huge_bytes;
};

}  // namespace hugepages
