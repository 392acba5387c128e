#include "binding/alloc_lender.h"

#include "binding/v8_api.h"

namespace hugepages::binding {
namespace {

void ReleaseBlock(void* data, size_t, void*) { Core::Get().allocator.OnCollected(reinterpret_cast<uintptr_t>(data)); }

struct ExternalLoan {
  std::shared_ptr<bool> is_exiting;

  static void Finalize(napi_env, void* data, void* hint) {
    const std::unique_ptr<ExternalLoan> loan(static_cast<ExternalLoan*>(hint));
    if (!*loan->is_exiting) ReleaseBlock(data, 0, nullptr);
  }
};

}  // namespace

Lender::Lender(Napi::Env env, bool use_v8) : env_(env), uses_v8_(use_v8 && v8_api::IsAvailable()) {
  if (!uses_v8_) env.AddCleanupHook([is_exiting = is_exiting_] { *is_exiting = true; });
}

napi_value Lender::Lend(Range data, bool shared) {
  if (uses_v8_) {
    // V8 gives shared memory no weight, so it would never start a full collection for it. It does count this buffer,
    // which nothing can reach.
    if (shared) v8_api::NewBuffer(data, false, [](void*, size_t, void*) {});
    return v8_api::NewBuffer(data, shared, ReleaseBlock);
  }
  napi_value buffer = nullptr;
  auto* loan = new ExternalLoan{is_exiting_};
  const napi_status status =
      napi_create_external_arraybuffer(env_, data.pointer(), data.bytes, ExternalLoan::Finalize, loan, &buffer);
  // After any other failure the runtime may have called the finalizer.
  if (status == napi_no_external_buffers_allowed) ExternalLoan::Finalize(env_, data.pointer(), loan);
  return status == napi_ok ? buffer : nullptr;
}

}  // namespace hugepages::binding
