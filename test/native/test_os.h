// The real system calls, with a clock that tests set, a record of what is mapped, and failures on demand.
#pragma once

#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstring>
#include <functional>
#include <map>
#include <set>
#include <string>
#include <vector>

#include "alloc/allocator.h"

namespace hugepages::test {

inline const PageSizes kSizes{static_cast<size_t>(sysconf(_SC_PAGESIZE)), 2 * kMiB};

inline void Fill(Range range, int byte) { memset(range.pointer(), byte, range.bytes); }

inline bool Holds(Range range, int byte) {
  const auto* bytes = static_cast<const unsigned char*>(range.pointer());
  return range.empty() || (bytes[0] == byte && memcmp(bytes, bytes + 1, range.bytes - 1) == 0);
}

inline size_t ResidentBytes(Range range) {
  range = range.Outer(kSizes.small_bytes);
  std::vector<unsigned char> pages(range.bytes / kSizes.small_bytes);
  if (mincore(range.pointer(), range.bytes, pages.data()) != 0) return 0;
  return kSizes.small_bytes * std::count_if(pages.begin(), pages.end(), [](unsigned char page) { return page & 1; });
}

inline const alloc::Host kHost{kSizes, 1, true};

// A block that is ready for use, or nothing.
inline std::optional<alloc::Block> TryAllocate(alloc::Allocator& allocator, const alloc::Request& request) {
  const auto outcome = allocator.Allocate(request);
  const auto* block = std::get_if<alloc::Block>(&outcome);
  if (block == nullptr) return std::nullopt;
  allocator.Prepare(*block, block->data, 1);
  return *block;
}

class TestOs : public Os {
 public:
  // Given a call's name, returns the errno that it fails with, or 0.
  std::function<int(const std::string&)> fail = [](const std::string&) { return 0; };
  // The only files that there are.
  std::map<std::string, std::string> files;
  uint64_t now_micros = 1;

  ~TestOs() override {
    for (const Range range : mapped_) Os::Unmap(range);
    for (const uintptr_t start : allocated_) Os::FreeAligned(start);
  }

  size_t mapped_bytes() const {
    return Sum([](Range range) { return range.bytes; });
  }
  size_t resident_bytes() const { return Sum(ResidentBytes); }
  size_t malloc_blocks() const { return allocated_.size(); }

  int Map(size_t bytes, size_t alignment, uintptr_t* start) override { return MapAs("Map", bytes, alignment, start); }
  // Ordinary memory stands in for the hugetlb pool, which only root can fill.
  int MapHugetlb(size_t bytes, size_t page_bytes, uintptr_t* start) override {
    return MapAs("MapHugetlb", bytes, page_bytes, start);
  }
  int Replace(Range range, size_t huge_bytes, Commit commit) override {
    const int error = fail("Replace");
    return error != 0 ? error : Os::Replace(range, huge_bytes, commit);
  }
  int Unmap(Range range) override {
    const int error = fail("Unmap");
    return error != 0 ? error : ReallyUnmap(range);
  }
  int Discard(Range range) override {
    const int error = fail("Discard");
    return error != 0 ? error : Os::Discard(range);
  }
  int Advise(Range range, Advice advice) override {
    const int error = fail("Advise");
    return error != 0 ? error : Os::Advise(range, advice);
  }
  int AllocateAligned(size_t bytes, size_t alignment, uintptr_t* start) override {
    int error = fail("AllocateAligned");
    if (error == 0 && (error = Os::AllocateAligned(bytes, alignment, start)) == 0) allocated_.insert(*start);
    return error;
  }
  void FreeAligned(uintptr_t start) override {
    allocated_.erase(start);
    Os::FreeAligned(start);
  }
  int Peek(uintptr_t address, size_t* word) override {
    const int error = fail("Peek");
    return error != 0 ? error : Os::Peek(address, word);
  }
  std::string ReadFile(const std::string& path) override { return files[path]; }
  uint64_t NowMicros() override { return now_micros; }

 private:
  int MapAs(const char* name, size_t bytes, size_t alignment, uintptr_t* start) {
    int error = fail(name);
    if (error == 0 && (error = Os::Map(bytes, alignment, start)) == 0) mapped_.push_back({*start, bytes});
    return error;
  }

  int ReallyUnmap(Range gone) {
    std::vector<Range> kept;
    for (const Range range : mapped_) {
      for (const Range part : {Range::Between(range.start, std::min(range.end(), gone.start)),
                               Range::Between(std::max(range.start, gone.end()), range.end())}) {
        if (!part.empty()) kept.push_back(part);
      }
    }
    mapped_ = kept;
    return Os::Unmap(gone);
  }

  size_t Sum(size_t (*measure)(Range)) const {
    size_t total = 0;
    for (const Range range : mapped_) total += measure(range);
    return total;
  }

  std::vector<Range> mapped_;
  std::set<uintptr_t> allocated_;
};

}  // namespace hugepages::test
