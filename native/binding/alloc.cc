// The `alloc` section. lib/alloc/native.ts has its types and says what each function does.
#include <unistd.h>
#include <uv.h>

#include "alloc/in_place.h"
#include "alloc/isolated_smaps.h"
#include "binding/alloc_collector.h"
#include "binding/alloc_lender.h"
#include "binding/page_job.h"
#include "binding/sections.h"
#include "binding/v8_api.h"

namespace hugepages::binding {
namespace {

using alloc::Block;
using Info = const Napi::CallbackInfo&;

// These two mirror lib/alloc/native.ts.
enum Flag : uint32_t {
  kHuge = 1,
  kZeroed = 2,
  kLazy = 4,
  kMustPopulate = 8,
  kColour = 16,
  kStrict = 32,
  kMemalign = 64,
  kHugetlb = 128,
  kShared = 256,
  kDeferred = 512,
};
enum Refusal : uint8_t { kNoAddresses, kNoRoom, kForbidden };

size_t SizeArgument(const Napi::Value& value) {
  constexpr double kLargest = 0x1p53;
  const double size = value.As<Napi::Number>().DoubleValue();
  if (!(size >= 0 && size <= kLargest)) throw Napi::RangeError::New(value.Env(), "A size must be from 0 to 2^53");
  return static_cast<size_t>(size);
}

// A DataView is the one view that can span any ArrayBuffer or SharedArrayBuffer.
Range RangeArgument(const Napi::Value& view) {
  size_t bytes = 0;
  void* data = nullptr;
  NAPI_THROW_IF_FAILED(view.Env(), napi_get_dataview_info(view.Env(), view, &bytes, &data, nullptr, nullptr), {});
  return {reinterpret_cast<uintptr_t>(data), bytes};
}

Range RangeOf(const Napi::ArrayBuffer& buffer) {
  size_t bytes = 0;
  void* data = nullptr;
  napi_get_arraybuffer_info(buffer.Env(), buffer, &data, &bytes);
  return {reinterpret_cast<uintptr_t>(data), bytes};
}

alloc::Need NeedArgument(const Napi::Value& required) {
  return required.As<Napi::Boolean>() ? alloc::Need::kRequired : alloc::Need::kOptional;
}

alloc::Request RequestFrom(size_t bytes, uint32_t flags) {
  const auto has = [flags](Flag flag) { return (flags & flag) != 0; };
  alloc::Request request;
  request.bytes = bytes;
  if (has(kMemalign)) request.source = alloc::Source::kMemalign;
  if (has(kHugetlb)) request.source = alloc::Source::kHugetlb;
  if (has(kMustPopulate)) request.populate = alloc::Populate::kRequired;
  if (has(kLazy)) request.populate = alloc::Populate::kNo;
  request.huge = has(kHuge);
  request.zeroed = has(kZeroed);
  request.colour = has(kColour);
  request.strict = has(kStrict);
  return request;
}

// Other runtimes only pretend to have libuv's loop.
alloc::PendingRequests PendingRequestsOf(Napi::Env env, bool is_node) {
  uv_loop_t* loop = nullptr;
  return is_node && napi_get_uv_event_loop(env, &loop) == napi_ok ? &loop->active_reqs.count : nullptr;
}

class Thread {
 public:
  Thread(Napi::Env env, Core& core, bool is_node, bool use_v8)
      : core_(core),
        allocator_(core.allocator),
        sizes_(core.allocator.host().sizes),
        lender_(env, use_v8),
        collector_(core.os, core.allocator),
        pending_(PendingRequestsOf(env, is_node)) {
    allocator_.OnThreadStart(pending_);
  }

  bool uses_v8() const { return lender_.uses_v8(); }

  void OnExit() {
    allocator_.OnThreadExit(pending_);
    allocator_.room().Settle(std::exchange(claimed_bytes_, 0));
  }

  Napi::Value Allocate(Info info) {
    const auto refuse = [&](Refusal refusal) { return Napi::Number::New(info.Env(), refusal); };
    const uint32_t flags = info[1].As<Napi::Number>().Uint32Value();
    alloc::Request request = RequestFrom(SizeArgument(info[0]), flags);
    request.pending = pending_;
    if (request.bytes == 0 || ((flags & kShared) != 0 && !uses_v8())) return refuse(kForbidden);

    const bool is_deferred = (flags & kDeferred) != 0;
    if (uses_v8()) collector_.BeforeAllocating(request.bytes, !is_deferred, info[2]);
    const auto outcome = AllocateOrCollect(request);
    if (const auto* refusal = std::get_if<alloc::Refusal>(&outcome)) {
      return refuse(*refusal == alloc::Refusal::kNoRoom ? kNoRoom : kNoAddresses);
    }
    const Block& block = std::get<Block>(outcome);
    napi_value buffer = lender_.Lend(block.data, (flags & kShared) != 0);
    if (buffer == nullptr) return refuse(kForbidden);
    const int error = is_deferred ? 0 : allocator_.Prepare(block, block.data, allocator_.host().processors);
    // Ordinary memory can wait for its first touch. That touch of a hugetlb page would raise SIGBUS.
    if (error != 0 && block.home == Block::Home::kHugetlb) {
      allocator_.Free(block.data, nullptr);
      return refuse(kNoRoom);
    }
    return {info.Env(), buffer};
  }

  Napi::Value PrepareAsync(Info info) {
    const auto block = allocator_.Find(RangeArgument(info[0]));
    const Range piece = RangeArgument(info[1]);
    return PageJob::Start(info[0], [&allocator = allocator_, block, piece] {
      return block ? allocator.Prepare(*block, piece, 1) : allocator.populator().Populate(piece);
    });
  }

  Napi::Value Free(Info info) {
    const Range data = info[0].IsArrayBuffer() ? RangeOf(info[0].As<Napi::ArrayBuffer>()) : RangeArgument(info[0]);
    return Napi::Boolean::New(info.Env(), allocator_.Free(data, info[1].As<Napi::Boolean>() ? nullptr : pending_));
  }

  Napi::Value Describe(Info info) {
    const auto block = allocator_.Find(RangeArgument(info[0]));
    if (!block) return info.Env().Undefined();
    auto result = Napi::Object::New(info.Env());
    result.Set("huge", block->request.huge);
    result.Set("freed", block->state != Block::State::kLive);
    return result;
  }

  Napi::Value AddressOf(Info info) { return Napi::BigInt::New(info.Env(), uint64_t{RangeArgument(info[0]).start}); }

  Napi::Value Claim(Info info) {
    const size_t bytes = SizeArgument(info[0]);
    const bool fits = allocator_.room().Claim(bytes, NeedArgument(info[1]));
    if (fits) claimed_bytes_ += bytes;
    return Napi::Boolean::New(info.Env(), fits);
  }

  Napi::Value Settle(Info info) {
    const size_t bytes = std::min(SizeArgument(info[0]), claimed_bytes_);
    claimed_bytes_ -= bytes;
    allocator_.room().Settle(bytes);
    return info.Env().Undefined();
  }

  Napi::Value Room(Info info) {
    const alloc::Need need = NeedArgument(info[0]);
    auto result = Napi::Object::New(info.Env());
    result.Set("availableBytes", static_cast<double>(allocator_.room().AvailableBytes(need)));
    result.Set("reserveBytes", static_cast<double>(alloc::Room::ReserveBytes(need)));
    return result;
  }

  Napi::Value Advise(Info info) {
    const Range whole = RangeArgument(info[0]);
    const Range part = RangeArgument(info[1]);
    const bool huge = info[2].As<Napi::Boolean>();
    return Napi::Boolean::New(
        info.Env(), (huge && allocator_.Adopt(whole, part)) ||
                        alloc::AdviseInPlace(core_.os, sizes_, whole, part, huge ? Advice::kHuge : Advice::kNoHuge));
  }

  Napi::Value Populate(Info info) {
    const unsigned threads = allocator_.host().processors;
    return Napi::Number::New(info.Env(), allocator_.populator().PopulateInParallel(RangeArgument(info[0]), threads));
  }

  Napi::Value Collapse(Info info) {
    CollapseWork(info)();
    return info.Env().Undefined();
  }

  Napi::Value CollapseAsync(Info info) { return PageJob::Start(info[0], CollapseWork(info)); }

  Napi::Value Discard(Info info) {
    const bool is_quiet = pending_ == nullptr || *pending_ == 0;
    if (is_quiet || info[1].As<Napi::Boolean>()) alloc::DiscardInPlace(core_.os, sizes_, RangeArgument(info[0]));
    return info.Env().Undefined();
  }

  Napi::Value IsolatedSmaps(Info info) {
    bool lossless = false;
    const Range range{info[0].As<Napi::BigInt>().Uint64Value(&lossless), SizeArgument(info[1])};
    return Napi::String::New(info.Env(), alloc::ReadIsolatedSmaps(core_.os, range));
  }

  Napi::Value CountRuntimeAllocation(Info info) {
    core_.runtime_allocations++;
    return info.Env().Undefined();
  }

  Napi::Value ExposeGc(Info info) {
    if (uses_v8()) v8_api::ExposeGc(info[0].As<Napi::Boolean>());
    return info.Env().Undefined();
  }

  Napi::Value Trim(Info info) {
    allocator_.Trim(info[0].As<Napi::Boolean>());
    return info.Env().Undefined();
  }

  Napi::Value Stats(Info info) {
    const alloc::Stats stats = allocator_.stats();
    auto result = Napi::Object::New(info.Env());
    const auto set = [&](const char* name, uint64_t value) { result.Set(name, static_cast<double>(value)); };
    set("liveBuffers", stats.live_buffers);
    set("liveBytes", stats.live_bytes);
    set("cachedBytes", stats.cached_bytes);
    set("reservedBytes", stats.reserved_bytes);
    set("allocations", stats.allocations + core_.runtime_allocations);
    set("cacheHits", stats.cache_hits);
    set("runtimeAllocations", core_.runtime_allocations);
    set("stalls", allocator_.populator().stalls());
    result.Set("stallMs", static_cast<double>(allocator_.populator().stall_micros()) / 1000);
    return result;
  }

 private:
  // Collecting everything is slow. It is done where the call would otherwise throw, and where the room has run out
  // after enough has been allocated for garbage to be the cause.
  std::variant<Block, alloc::Refusal> AllocateOrCollect(alloc::Request request) {
    constexpr size_t kWorthCollectingBytes = 16 * kMiB;
    if (!uses_v8() || request.source == alloc::Source::kHugetlb) return allocator_.Allocate(request);
    const alloc::Populate asked = request.populate;
    const bool suspects_garbage = bytes_since_collecting_ >= kWorthCollectingBytes;
    if (suspects_garbage && asked == alloc::Populate::kIfRoom) request.populate = alloc::Populate::kIfRoomOrRefuse;
    auto outcome = allocator_.Allocate(request);
    const auto* refusal = std::get_if<alloc::Refusal>(&outcome);
    const bool is_required = asked == alloc::Populate::kRequired;
    if (refusal != nullptr && (suspects_garbage || is_required || *refusal == alloc::Refusal::kNoAddresses)) {
      v8_api::CollectAllGarbage();
      allocator_.Trim(false);
      bytes_since_collecting_ = 0;
      request.populate = asked;
      outcome = allocator_.Allocate(request);
    }
    bytes_since_collecting_ += request.bytes;
    return outcome;
  }

  std::function<int()> CollapseWork(Info info) {
    return
        [&os = core_.os, sizes = sizes_, range = RangeArgument(info[0]), fill = info[1].As<Napi::Boolean>().Value()] {
          alloc::CollapseInPlace(os, sizes, range, fill);
          return 0;
        };
  }

  Core& core_;
  alloc::Allocator& allocator_;
  const PageSizes sizes_;
  Lender lender_;
  Collector collector_;
  const alloc::PendingRequests pending_;
  // Claimed for the runtime's memory, and not yet settled.
  size_t claimed_bytes_ = 0;
  size_t bytes_since_collecting_ = 0;
};

alloc::Host HostFrom(const Napi::Object& setup) {
  const auto small_bytes = static_cast<size_t>(sysconf(_SC_PAGESIZE));
  size_t huge_bytes = SizeArgument(setup["hugeBytes"]);
  // Where the host does not say, a PMD covers one page of 8-byte entries.
  if (huge_bytes == 0) huge_bytes = small_bytes * (small_bytes / 8);
  if (huge_bytes < small_bytes || (huge_bytes & (huge_bytes - 1)) != 0) {
    throw Napi::RangeError::New(setup.Env(), "A huge page must be a power of two, and no smaller than a page");
  }
  const auto processors = static_cast<unsigned>(SizeArgument(setup["processors"]));
  return {{small_bytes, huge_bytes}, processors, setup.Get("mayCollapse").ToBoolean()};
}

Napi::Value Open(Info info) {
  Napi::Env env = info.Env();
  const auto setup = info[0].As<Napi::Object>();
  Core& core = Core::Open(HostFrom(setup));
  const auto thread =
      std::make_shared<Thread>(env, core, setup.Get("isNode").ToBoolean(), setup.Get("useV8").ToBoolean());
  env.AddCleanupHook([thread] { thread->OnExit(); });

  auto result = Napi::Object::New(env);
  const auto add = [&](const char* name, Napi::Value (Thread::*method)(Info)) {
    result.Set(name, Napi::Function::New(
                         env, [thread, method](Info call) { return (*thread.*method)(call); }, name));
  };
  result.Set("pageBytes", static_cast<double>(core.allocator.host().sizes.small_bytes));
  result.Set("hugeBytes", static_cast<double>(core.allocator.host().sizes.huge_bytes));
  result.Set("usesV8", thread->uses_v8());
  add("allocate", &Thread::Allocate);
  add("prepareAsync", &Thread::PrepareAsync);
  add("free", &Thread::Free);
  add("describe", &Thread::Describe);
  add("addressOf", &Thread::AddressOf);
  add("claim", &Thread::Claim);
  add("settle", &Thread::Settle);
  add("room", &Thread::Room);
  add("advise", &Thread::Advise);
  add("populate", &Thread::Populate);
  add("collapse", &Thread::Collapse);
  add("collapseAsync", &Thread::CollapseAsync);
  add("discard", &Thread::Discard);
  add("isolatedSmaps", &Thread::IsolatedSmaps);
  add("countRuntimeAllocation", &Thread::CountRuntimeAllocation);
  add("exposeGc", &Thread::ExposeGc);
  add("trim", &Thread::Trim);
  add("stats", &Thread::Stats);
  return result;
}

Napi::Object MakeSection(Napi::Env env) {
  auto section = Napi::Object::New(env);
  section.Set("open", Napi::Function::New<Open>(env));
  return section;
}

const Section kSection("alloc", MakeSection);

}  // namespace
}  // namespace hugepages::binding
