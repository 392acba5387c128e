#include "binding/v8_api.h"

#include <dlfcn.h>

#include <memory>
#include <utility>

namespace hugepages::binding::v8_api {
namespace {

struct Isolate;
struct BackingStore;

struct DeleteStore {
  void operator()(BackingStore* store) const;
};

// A napi_value has the bits of a v8::Local. The smart pointers are those of libstdc++, which `New` has in its name.
using NewStore = std::unique_ptr<BackingStore, DeleteStore> (*)(void* data, size_t bytes, Deleter deleter, void* hint);
using NewObject = napi_value (*)(Isolate*, std::shared_ptr<BackingStore>);

enum GcType : unsigned { kFullCollection = 4, kStartOfMarking = 8 };
using GcCallback = void (*)(Isolate*, GcType, unsigned flags);
using AddGcCallback = void (*)(Isolate*, GcCallback, unsigned types);

// Node gives each thread one isolate.
thread_local bool watches_marking = false;
thread_local bool is_marking = false;

struct Functions {
  template <typename Function>
  Function Find(const char* name) {
    void* found = dlsym(RTLD_DEFAULT, name);
    complete &= found != nullptr;
    return reinterpret_cast<Function>(found);
  }

  bool complete = true;
  Isolate* (*current_isolate)() = Find<Isolate* (*)()>("_ZN2v87Isolate10GetCurrentEv");
  void (*low_memory)(Isolate*) = Find<void (*)(Isolate*)>("_ZN2v87Isolate21LowMemoryNotificationEv");
  void* (*allocator)(Isolate*) = Find<void* (*)(Isolate*)>("_ZN2v87Isolate23GetArrayBufferAllocatorEv");
  void (*set_flags)(const char*) = Find<void (*)(const char*)>("_ZN2v82V818SetFlagsFromStringEPKc");
  AddGcCallback before_gc =
      Find<AddGcCallback>("_ZN2v87Isolate21AddGCPrologueCallbackEPFvPS0_NS_6GCTypeENS_15GCCallbackFlagsEES2_");
  void (*destroy_store)(BackingStore*) = Find<void (*)(BackingStore*)>("_ZN2v812BackingStoreD1Ev");
  NewStore new_store = Find<NewStore>("_ZN2v811ArrayBuffer15NewBackingStoreEPvmPFvS1_mS1_ES1_");
  NewStore new_shared_store = Find<NewStore>("_ZN2v817SharedArrayBuffer15NewBackingStoreEPvmPFvS1_mS1_ES1_");
  NewObject new_buffer = Find<NewObject>("_ZN2v811ArrayBuffer3NewEPNS_7IsolateESt10shared_ptrINS_12BackingStoreEE");
  NewObject new_shared_buffer =
      Find<NewObject>("_ZN2v817SharedArrayBuffer3NewEPNS_7IsolateESt10shared_ptrINS_12BackingStoreEE");
};

const Functions& V8() {
  static const Functions functions;
  return functions;
}

void DeleteStore::operator()(BackingStore* store) const {
  V8().destroy_store(store);
  ::operator delete(store);
}

}  // namespace

bool IsAvailable() {
#ifdef __GLIBCXX__
  return V8().complete;
#else
  return false;
#endif
}

napi_value NewBuffer(Range data, bool shared, Deleter deleter) {
  const Functions& v8 = V8();
  auto store = (shared ? v8.new_shared_store : v8.new_store)(data.pointer(), data.bytes, deleter, nullptr);
  return (shared ? v8.new_shared_buffer : v8.new_buffer)(v8.current_isolate(), std::move(store));
}

const void* AnyFunction() { return reinterpret_cast<const void*>(V8().current_isolate); }

void* BufferAllocator() { return V8().allocator(V8().current_isolate()); }

void ExposeGc(bool exposed) { V8().set_flags(exposed ? "--expose-gc" : "--no-expose-gc"); }

void WatchMarking() {
  if (std::exchange(watches_marking, true)) return;
  const auto note = [](Isolate*, GcType type, unsigned) { is_marking = type == kStartOfMarking; };
  V8().before_gc(V8().current_isolate(), note, kStartOfMarking | kFullCollection);
}

bool IsMarking() { return is_marking; }

void CollectAllGarbage() { V8().low_memory(V8().current_isolate()); }

}  // namespace hugepages::binding::v8_api
