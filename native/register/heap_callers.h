#pragma once

#include <array>
#include <atomic>

#include "os/range.h"

namespace hugepages::transparent {

// V8 aligns the pages of its heap to this. It asks for that much more, less one small page, and unmaps the excess.
constexpr size_t kHeapAlignmentBytes = 256 * kKiB;

// Identifies the chain of functions that is calling, or is 0 if the stack cannot be read. It must be called by the
// same functions of ours each time.
uint64_t CallerFingerprint();

// The callers that are known to map pages of V8's heap. The arguments of mmap cannot tell: WebAssembly's code and
// resizable buffers may have the same ones, and rely on their protections. So a caller's first mapping is left to the
// kernel and watched, and the caller is trusted only if it trims that mapping as V8 trims a heap page, and makes all
// the rest plain writable memory. Safe to call from any thread.
class HeapCallers {
 public:
  explicit HeapCallers(size_t small_page_bytes) : padding_bytes_(kHeapAlignmentBytes - small_page_bytes) {}

  size_t padding_bytes() const { return padding_bytes_; }
  bool IsTrusted(uint64_t caller) const;

  // These report what the calling thread does with the kernel's mappings. The last two return the heap page that the
  // call has completed, or an empty range.
  static void OnMap(uint64_t caller, Range mapping, bool writable);
  Range OnUnmap(Range range);
  Range OnProtect(Range range, bool writable);

 private:
  Range TrustIfComplete();

  const size_t padding_bytes_;
  // Filled from the front. Once it is full, further callers keep the kernel's pages.
  std::array<std::atomic<uint64_t>, 64> trusted_{};
};

}  // namespace hugepages::transparent
