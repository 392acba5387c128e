// The few calls of V8's public interface that Node-API has no equal for. They are looked up at run time, by names
// that are the same in Node 20 to 26, so one build serves all of them and still loads where they are missing.
#pragma once

#include <node_api.h>

#include "os/range.h"

namespace hugepages::binding::v8_api {

// Runs once no ArrayBuffer anywhere has the memory: on any thread, and with no turn of the event loop.
using Deleter = void (*)(void* data, size_t bytes, void* hint);

// Nothing else here may be called if this is false.
bool IsAvailable();

// An ordinary ArrayBuffer or SharedArrayBuffer on `data`. May collect garbage.
napi_value NewBuffer(Range data, bool shared, Deleter deleter);
const void* AnyFunction();
// The v8::ArrayBuffer::Allocator of this thread.
void* BufferAllocator();
// Whether new contexts get the function `gc`. V8 aborts if its flags are frozen.
void ExposeGc(bool exposed);
// Whether this thread's heap is being marked for a full collection that began after WatchMarking.
void WatchMarking();
bool IsMarking();
// Collects all that can be collected, which takes long in a large heap.
void CollectAllGarbage();

}  // namespace hugepages::binding::v8_api
