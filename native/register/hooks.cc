#include "register/hooks.h"

#include <dlfcn.h>
#include <malloc.h>

#include <cstdlib>

#include "register/heap_pages.h"
#include "register/import_slots.h"
#include "register/node_allocator.h"

namespace hugepages::transparent {
namespace {

// Smaller blocks from malloc may hold no whole huge page.
constexpr size_t kSmallestAdvisedBytes = 4 * kMiB;

struct Parts {
  Parts(Os& os, alloc::Allocator& allocator, bool huge)
      : advisor(os, allocator, huge), heap(allocator, advisor, huge), buffers(allocator, advisor, huge) {}

  Advisor advisor;
  HeapPages heap;
  BufferMemory buffers;
};

// Set before any hook can run, and never destroyed.
Parts* parts = nullptr;
std::atomic<bool> is_active{false};

Range RangeOf(void* start, size_t bytes) { return {reinterpret_cast<uintptr_t>(start), bytes}; }

void* Mmap(void* hint, size_t bytes, int protection, int flags, int file, off_t offset) {
  return parts->heap.Map(RangeOf(hint, bytes), protection, flags, file, offset);
}
int Munmap(void* start, size_t bytes) { return parts->heap.Unmap(RangeOf(start, bytes)); }
int Mprotect(void* start, size_t bytes, int protection) {
  return parts->heap.Protect(RangeOf(start, bytes), protection);
}
int Madvise(void* start, size_t bytes, int advice) { return parts->heap.Advise(RangeOf(start, bytes), advice); }

// Another library may free this memory, so it stays malloc's.
void* Advised(void* data) {
  if (data != nullptr && !IsInNodeAllocator()) parts->advisor.AdviseNow(RangeOf(data, malloc_usable_size(data)));
  return data;
}
void* Malloc(size_t bytes) { return bytes < kSmallestAdvisedBytes ? malloc(bytes) : Advised(malloc(bytes)); }
void* Realloc(void* data, size_t bytes) {
  return bytes < kSmallestAdvisedBytes ? realloc(data, bytes) : Advised(realloc(data, bytes));
}

template <typename Function>
bool Redirect(const std::vector<void**>& slots, Function* hook) {
  return std::all_of(slots.begin(), slots.end(),
                     [hook](void** slot) { return Overwrite(slot, reinterpret_cast<void*>(hook)); });
}

bool LeadsToAnAddon(void** slot) {
  constexpr std::string_view kEnding = ".node";
  Dl_info info{};
  if (dladdr(*slot, &info) == 0 || info.dli_fname == nullptr) return false;
  const std::string_view path = info.dli_fname;
  return path.size() > kEnding.size() && path.substr(path.size() - kEnding.size()) == kEnding;
}

Outcome InstallOnce(Os& os, alloc::Allocator& allocator, const Runtime& runtime, bool huge) {
  const ImportSlots imports(runtime.v8_function);
  const auto unmaps = imports.Find("munmap");
  const auto protects = imports.Find("mprotect");
  const auto advises = imports.Find("madvise");
  auto maps = imports.Find("mmap64");
  for (void** slot : imports.Find("mmap")) maps.push_back(slot);
  if (maps.empty() || unmaps.empty() || protects.empty() || advises.empty()) return Outcome::kUnexpectedRuntime;
  if (std::any_of(unmaps.begin(), unmaps.end(), LeadsToAnAddon)) return Outcome::kSecondCopy;

  parts = new Parts(os, allocator, huge);
  // Mapping comes last: until then nothing has been lent, and the others only pass their calls on.
  if (!Redirect(unmaps, Munmap) || !Redirect(protects, Mprotect) || !Redirect(advises, Madvise) ||
      !Redirect(maps, Mmap)) {
    return Outcome::kUnexpectedRuntime;
  }
  // The heap gains without these two.
  HookNodeAllocator(runtime.buffer_allocator, parts->buffers, runtime.zero_fills_buffers);
  if (Redirect(imports.Find("malloc"), Malloc)) Redirect(imports.Find("realloc"), Realloc);
  is_active = true;
  return Outcome::kActive;
}

}  // namespace

Outcome Install(Os& os, alloc::Allocator& allocator, const Runtime& runtime, bool huge) {
  static const Outcome outcome = InstallOnce(os, allocator, runtime, huge);
  return outcome;
}

std::optional<Usage> ReadUsage() {
  if (!is_active) return std::nullopt;
  return Usage{parts->heap.lent_bytes(), parts->buffers.lent_bytes(), parts->advisor.advised_bytes()};
}

}  // namespace hugepages::transparent
