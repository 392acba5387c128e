#pragma once

#include <napi.h>

#include <memory>

#include "binding/alloc_core.h"

namespace hugepages::binding {

// Turns blocks into one thread's ArrayBuffers, and sees to it that the collector brings them back in good time.
class Lender {
 public:
  // With `use_v8` the buffers are ordinary ones. Otherwise they are Node-API's external buffers, which cannot be
  // shared and come back only when the event loop turns.
  Lender(Napi::Env env, bool use_v8);

  bool uses_v8() const { return uses_v8_; }

  // To be called before a block is allocated, so that dead young buffers can make way for it.
  void BeforeAllocating(size_t bytes);
  // The buffer owns the block from here on. Null if the runtime refuses, and then the block has been released.
  napi_value Lend(Range data, bool shared);
  // Makes the collector come sooner for a block that the program has freed.
  void OnFreed(Range data);

 private:
  Napi::Env env_;
  const bool uses_v8_;
  size_t unweighed_bytes_ = 0;
  size_t freed_bytes_ = 0;
  // Node-API finalizes a buffer when its thread exits, even if another thread has the memory by then.
  const std::shared_ptr<bool> is_exiting_ = std::make_shared<bool>(false);
};

}  // namespace hugepages::binding
