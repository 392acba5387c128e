#include "register/node_allocator.h"

#include <dlfcn.h>

#include <array>
#include <cstring>

#include "register/import_slots.h"

namespace hugepages::transparent {
namespace {

using AllocateMethod = void* (*)(void* self, size_t bytes);
using FreeMethod = void (*)(void* self, void* data, size_t bytes);

// After the two destructors.
enum Method : uint8_t { kAllocate = 2, kAllocateUninitialized, kFree, kReallocate };

struct Hooked {
  BufferMemory* memory;
  bool zero_fills;
  // Where in an allocator it counts its bytes, for process.memoryUsage().
  size_t counter_word;
  AllocateMethod allocate;
  AllocateMethod allocate_uninitialized;
  FreeMethod free;
} hooked;

thread_local bool is_in_node_allocator = false;

size_t* WordOf(void* self, size_t index) { return static_cast<size_t*>(self) + index; }

void* Serve(void* self, size_t bytes, bool zeroed, AllocateMethod original) {
  if (void* data = hooked.memory->Allocate(bytes, zeroed)) {
    __atomic_fetch_add(WordOf(self, hooked.counter_word), bytes, __ATOMIC_RELAXED);
    return data;
  }
  is_in_node_allocator = true;
  void* data = original(self, bytes);
  is_in_node_allocator = false;
  hooked.memory->OnForeign({reinterpret_cast<uintptr_t>(data), bytes});
  return data;
}

void* Allocate(void* self, size_t bytes) { return Serve(self, bytes, true, hooked.allocate); }

void* AllocateUninitialized(void* self, size_t bytes) {
  return Serve(self, bytes, hooked.zero_fills, hooked.allocate_uninitialized);
}

void Free(void* self, void* data, size_t bytes) {
  if (!hooked.memory->Free({reinterpret_cast<uintptr_t>(data), bytes})) return hooked.free(self, data, bytes);
  __atomic_fetch_sub(WordOf(self, hooked.counter_word), bytes, __ATOMIC_RELAXED);
}

void* Reallocate(void* self, void* data, size_t old_bytes, size_t bytes) {
  void* moved = Allocate(self, bytes);
  if (moved == nullptr) return nullptr;
  memcpy(moved, data, std::min(old_bytes, bytes));
  Free(self, data, old_bytes);
  return moved;
}

// The counter is one of the first two fields. It is the one that an allocation moves by its size, unless another
// thread frees a buffer at that moment.
size_t FindCounterWord(void* self) {
  constexpr size_t kProbeBytes = 100003;
  const auto read = [self](size_t word) { return __atomic_load_n(WordOf(self, word), __ATOMIC_RELAXED); };
  for (int attempt = 0; attempt < 8; attempt++) {
    const std::array<size_t, 3> before{0, read(1), read(2)};
    void* probe = hooked.allocate_uninitialized(self, kProbeBytes);
    if (probe == nullptr) return 0;
    const size_t word = read(1) - before[1] == kProbeBytes ? 1 : read(2) - before[2] == kProbeBytes ? 2 : 0;
    hooked.free(self, probe, kProbeBytes);
    if (word != 0) return word;
  }
  return 0;
}

}  // namespace

bool IsInNodeAllocator() { return is_in_node_allocator; }

bool HookNodeAllocator(void* instance, BufferMemory& memory, bool zero_fills) {
  void** table = *static_cast<void***>(instance);
  const auto is = [table](Method method, const char* name) { return table[method] == dlsym(RTLD_DEFAULT, name); };
  if (!is(kAllocate, "_ZN4node24NodeArrayBufferAllocator8AllocateEm") ||
      !is(kAllocateUninitialized, "_ZN4node24NodeArrayBufferAllocator21AllocateUninitializedEm") ||
      !is(kFree, "_ZN4node24NodeArrayBufferAllocator4FreeEPvm")) {
    return false;
  }
  hooked = {&memory,
            zero_fills,
            0,
            reinterpret_cast<AllocateMethod>(table[kAllocate]),
            reinterpret_cast<AllocateMethod>(table[kAllocateUninitialized]),
            reinterpret_cast<FreeMethod>(table[kFree])};
  hooked.counter_word = FindCounterWord(instance);
  // Early releases of Node 20 have this method, and would pass our memory to realloc.
  const bool reallocates = is(kReallocate, "_ZN4node24NodeArrayBufferAllocator10ReallocateEPvmm");
  // Whatever takes memory back comes first, since other threads are running.
  return hooked.counter_word != 0 && Overwrite(&table[kFree], reinterpret_cast<void*>(Free)) &&
         (!reallocates || Overwrite(&table[kReallocate], reinterpret_cast<void*>(Reallocate))) &&
         Overwrite(&table[kAllocate], reinterpret_cast<void*>(Allocate)) &&
         Overwrite(&table[kAllocateUninitialized], reinterpret_cast<void*>(AllocateUninitialized));
}

}  // namespace hugepages::transparent
