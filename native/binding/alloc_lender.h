#pragma once

#include <napi.h>

#include <memory>

#include "binding/alloc_core.h"

namespace hugepages::binding {

// Turns blocks into one thread's ArrayBuffers.
class Lender {
 public:
  // With `use_v8` the buffers are ordinary ones. Otherwise they are Node-API's external buffers, which cannot be
  // shared and come back only when the event loop turns.
  Lender(Napi::Env env, bool use_v8);

  bool uses_v8() const { return uses_v8_; }

  // The buffer owns the block from here on. Null if the runtime refuses, and then the block has been released.
  napi_value Lend(Range data, bool shared);

 private:
  Napi::Env env_;
  const bool uses_v8_;
  // Node-API finalizes a buffer when its thread exits, even if another thread has the memory by then.
  const std::shared_ptr<bool> is_exiting_ = std::make_shared<bool>(false);
};

}  // namespace hugepages::binding
