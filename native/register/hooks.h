// Puts a whole Node process on the allocator, by pointing some of Node's own calls here.
#pragma once

#include "alloc/allocator.h"

namespace hugepages::transparent {

struct Runtime {
  // Any function of V8, to find the program or library that V8 is part of.
  const void* v8_function;
  // The v8::ArrayBuffer::Allocator of any isolate.
  void* buffer_allocator;
  bool zero_fills_buffers;
};

// It mirrors lib/alloc/register-state.ts.
enum class Outcome : uint8_t { kActive, kSecondCopy, kUnexpectedRuntime };

struct Usage {
  size_t heap_bytes;
  size_t buffer_bytes;
  uint64_t advised_bytes;
};

// It cannot be undone. Calling it again, from any thread, changes nothing. Without `huge`, the same memory is
// recycled on small pages, for comparison.
Outcome Install(Os& os, alloc::Allocator& allocator, const Runtime& runtime, bool huge);
// Nothing unless Install has succeeded.
std::optional<Usage> ReadUsage();

}  // namespace hugepages::transparent
