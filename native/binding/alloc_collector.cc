#include "binding/alloc_collector.h"

#include <unistd.h>

#include "binding/v8_api.h"

namespace hugepages::binding {
namespace {

// Filling this much takes about two microseconds, so scavenges take at most half as long as the fills between them.
constexpr size_t kIntervalBytesPerScavengeMicro = 16 * kKiB;
// From these sizes, new memory costs far more than a wait for the sweeper, and than a full collection of a small heap.
constexpr size_t kWorthWaitingBytes = 16 * kMiB;
constexpr size_t kWorthFullCollectionBytes = 512 * kMiB;
constexpr size_t kBytesPerWaitedMicro = 64 * kKiB;
constexpr uint64_t kLongestWaitMicros = 4000;
constexpr unsigned kPollMicros = 20;

}  // namespace

void Collector::BeforeAllocating(size_t bytes, bool may_block, const Napi::Value& collect) {
  if (grace_bytes_ > 0) v8_api::WatchMarking();
  const size_t lent_bytes = allocator_.block_bytes();
  floor_bytes_ = std::min(floor_bytes_, lent_bytes);
  // Where V8's own scavenges keep up, the second of these stays small.
  if (grace_bytes_ == 0 && std::min(allocated_bytes_, lent_bytes - floor_bytes_) >= interval_bytes_) {
    Scavenge(collect.As<Napi::Function>());
    if (may_block && bytes >= kWorthWaitingBytes) MakeWayFor(bytes, lent_bytes, collect.As<Napi::Function>());
    allocated_bytes_ = 0;
    previous_floor_bytes_ = std::exchange(floor_bytes_, allocator_.block_bytes());
  }
  allocated_bytes_ += bytes;
  grace_bytes_ -= std::min(grace_bytes_, bytes);
}

void Collector::Scavenge(const Napi::Function& collect) {
  const uint64_t began = os_.NowMicros();
  // From Node 24 on, a scavenge during marking would finish the whole collection in one pause.
  if (v8_api::IsMarking() || !collect.Call({}).ToBoolean()) {
    // V8 weighs its young buffers, and scavenges if it sees fit, only when it allocates the memory for one itself.
    Napi::ArrayBuffer::New(collect.Env(), 1);
    return;
  }
  const size_t affordable_bytes = (os_.NowMicros() - began) * kIntervalBytesPerScavengeMicro;
  // A buffer that outlives two scavenges must wait for a full collection, so they come less often if many do.
  const bool many_survived = floor_bytes_ > previous_floor_bytes_ + interval_bytes_ / 2;
  const bool is_too_short = many_survived || affordable_bytes > interval_bytes_;
  interval_bytes_ = std::clamp(is_too_short ? interval_bytes_ + interval_bytes_ / (many_survived ? 1 : 4)
                                            : interval_bytes_ - interval_bytes_ / 4,
                               kShortestIntervalBytes, kLongestIntervalBytes);
}

void Collector::MakeWayFor(size_t bytes, size_t lent_bytes, const Napi::Function& collect) {
  // A program that keeps its buffers pays for this only after 0, 1, 2, 4, 8... misses.
  const bool skips = (misses_ & (misses_ - 1)) != 0;
  const auto worth = Napi::Number::New(collect.Env(), static_cast<double>(std::min(bytes, lent_bytes)));
  const bool made_way =
      !skips &&
      (AwaitSweeper(bytes, lent_bytes) ||
       (bytes >= kWorthFullCollectionBytes && collect.Call({worth}).ToBoolean() && AwaitSweeper(bytes, lent_bytes)));
  misses_ = made_way ? 0 : misses_ + 1;
}

// V8 releases the dead buffers on another thread. Returns whether the cache has enough for `bytes`, or has had it back.
bool Collector::AwaitSweeper(size_t bytes, size_t lent_bytes) {
  const uint64_t deadline = os_.NowMicros() + std::min<uint64_t>(bytes / kBytesPerWaitedMicro, kLongestWaitMicros);
  while (allocator_.block_bytes() + std::min(bytes, lent_bytes) > lent_bytes && allocator_.reusable_bytes() < bytes) {
    if (os_.NowMicros() >= deadline) return false;
    usleep(kPollMicros);
  }
  return true;
}

}  // namespace hugepages::binding
