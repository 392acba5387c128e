// The system calls that the allocator makes, with no policy. Tests derive from Os to make them fail.
#pragma once

#include <string>

#include "os/range.h"

namespace hugepages {

enum class Advice : uint8_t { kHuge, kNoHuge, kDontFork, kLazyFree, kPopulate, kCollapse, kRandom, kNormal };

// Whether a mapping counts against the kernel's commit limit. Mappings merge only with their own kind.
enum class Commit : uint8_t { kUncounted, kCounted };

// Every `int` is 0 or an errno. All mappings are private, anonymous and writable.
class Os {
 public:
  virtual ~Os() = default;

  // No page is faulted in, even under mlockall(MCL_FUTURE): there each is locked as it arrives.
  virtual int Map(size_t bytes, size_t alignment, uintptr_t* start);
  virtual int MapHugetlb(size_t bytes, size_t page_bytes, uintptr_t* start);
  // Swaps in an empty mapping with no advice and no page tables, for a range of whole huge pages. Other threads see
  // the old pages or zeros, never a hole.
  virtual int Replace(Range range, size_t huge_bytes, Commit commit);
  virtual int Unmap(Range range);
  virtual int Advise(Range range, Advice advice);
  // Gives the pages back, locked ones too. The range then reads as zeros.
  virtual int Discard(Range range);
  // Sets one byte for each small page, whose lowest bit says whether it is in memory.
  virtual int Residency(Range range, unsigned char* pages);
  // Takes a write fault that changes no byte, with EFAULT where the processor's own write would raise SIGBUS.
  virtual int Touch(uintptr_t address);

  virtual int AllocateAligned(size_t bytes, size_t alignment, uintptr_t* start);
  virtual void FreeAligned(uintptr_t start);

  // Reads a word that may not be mapped.
  virtual int Peek(uintptr_t address, size_t* word);
  // Empty if the file cannot be read.
  virtual std::string ReadFile(const std::string& path);
  virtual uint64_t NowMicros();
};

}  // namespace hugepages
