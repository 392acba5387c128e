#include "register/heap_callers.h"

#include <unwind.h>

namespace hugepages::transparent {
namespace {

// Three of ours at most, four that all of V8's mappings pass through, and those that tell them apart.
constexpr int kFrames = 9;

// The mapping that this thread made last, as far as it has been trimmed and opened.
struct Watched {
  uint64_t caller;
  Range rest;
  size_t trimmed_bytes;
  bool writable;
};
thread_local Watched watched{};

}  // namespace

uint64_t CallerFingerprint() {
  struct Walk {
    uint64_t hash;
    int frames;
  } walk{0, 0};
  const auto step = [](_Unwind_Context* context, void* state) {
    auto& [hash, frames] = *static_cast<Walk*>(state);
    constexpr uint64_t kOddMultiplier = 0x9e3779b97f4a7c15;
    hash = (hash ^ _Unwind_GetIP(context)) * kOddMultiplier;
    return ++frames < kFrames ? _URC_NO_REASON : _URC_END_OF_STACK;
  };
  _Unwind_Backtrace(step, &walk);
  return walk.frames == kFrames ? walk.hash : 0;
}

bool HeapCallers::IsTrusted(uint64_t caller) const {
  for (const auto& each : trusted_) {
    const uint64_t trusted = each.load(std::memory_order_relaxed);
    if (trusted == 0 || trusted == caller) return trusted != 0;
  }
  return false;
}

void HeapCallers::OnMap(uint64_t caller, Range mapping, bool writable) { watched = {caller, mapping, 0, writable}; }

Range HeapCallers::OnUnmap(Range range) {
  Range& rest = watched.rest;
  if (watched.caller == 0 || !rest.Contains(range) || (range.start != rest.start && range.end() != rest.end())) {
    watched = {};
    return {};
  }
  rest = {range.start == rest.start ? range.end() : rest.start, rest.bytes - range.bytes};
  watched.trimmed_bytes += range.bytes;
  return TrustIfComplete();
}

Range HeapCallers::OnProtect(Range range, bool writable) {
  watched.writable = writable && range.start == watched.rest.start && range.bytes == watched.rest.bytes;
  const Range page = TrustIfComplete();
  watched = {};
  return page;
}

Range HeapCallers::TrustIfComplete() {
  const auto [caller, page, trimmed_bytes, writable] = watched;
  if (caller == 0 || !writable || trimmed_bytes != padding_bytes_ || page.start % kHeapAlignmentBytes != 0) return {};
  for (auto& each : trusted_) {
    uint64_t found = 0;
    if (each.compare_exchange_strong(found, caller) || found == caller) break;
  }
  watched = {};
  return page;
}

}  // namespace hugepages::transparent
