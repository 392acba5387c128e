#pragma once

#include <atomic>

#include "alloc/allocator.h"
#include "alloc/idle_thread.h"

namespace hugepages::binding {

// What all threads share. It is never destroyed, since a buffer may be released while the process exits.
struct Core {
  // The first call decides what the host is like.
  static Core& Open(alloc::Host host) {
    static Core& core = *new Core(host);
    is_open = true;
    return core;
  }
  // Only after Open.
  static Core& Get() { return Open({}); }

  static inline std::atomic<bool> is_open{false};

  Os os;
  alloc::IdleThread idle_thread{[this] { return allocator.ReleaseIdle(); }};
  alloc::Allocator allocator;
  std::atomic<uint64_t> runtime_allocations{0};

 private:
  explicit Core(alloc::Host host) : allocator(os, host, [this] { idle_thread.Wake(); }) {}
};

}  // namespace hugepages::binding
