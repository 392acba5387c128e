#include "binding/alloc_lender.h"

#include "binding/v8_api.h"

namespace hugepages::binding {
namespace {

constexpr size_t kWeighEveryBytes = 512 * kKiB;
// A larger buffer sets off a collection by itself.
constexpr size_t kLargestReweighedBytes = 32 * kMiB;

void ReleaseBlock(void* data, size_t, void*) { Core::Get().allocator.Release(reinterpret_cast<uintptr_t>(data)); }

// Makes an ArrayBuffer that nothing can reach, and so nothing reads. V8 counts its length until the next collection.
void AddWeight(Range range) {
  v8_api::NewBuffer(range, false, [](void*, size_t, void*) {});
}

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

// V8 weighs its young buffers, and scavenges if they are heavy, only when it allocates the memory for one itself.
void Lender::BeforeAllocating(size_t bytes) {
  unweighed_bytes_ += bytes;
  if (unweighed_bytes_ < kWeighEveryBytes) return;
  unweighed_bytes_ = 0;
  napi_value unused = nullptr;
  napi_create_arraybuffer(env_, 1, nullptr, &unused);
}

napi_value Lender::Lend(Range data, bool shared) {
  if (uses_v8_) {
    // V8 gives shared memory no weight of its own.
    if (shared) AddWeight(data);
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

// Freed memory is reused only once its views are collected. Weighing it twice halves the amount that waits for that.
void Lender::OnFreed(Range data) {
  if (!uses_v8_ || data.bytes > kLargestReweighedBytes) return;
  freed_bytes_ += data.bytes;
  if (freed_bytes_ >= kWeighEveryBytes) AddWeight({data.start, std::exchange(freed_bytes_, 0)});
}

}  // namespace hugepages::binding
