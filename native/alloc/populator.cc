#include "alloc/populator.h"

#include <pthread.h>

#include <algorithm>
#include <array>
#include <cerrno>

namespace hugepages::alloc {
namespace {

// Clearing memory takes about 0.1 ms a MiB. Fifty times that was spent on something else.
constexpr uint64_t kStallMicrosPerMiB = 5000;
constexpr size_t kBytesWorthAThread = 8 * kMiB;
constexpr size_t kMostHelperThreads = 3;

// Threads take the next huge page as they come free, so a slow one holds nobody up.
struct SharedWork {
  Populator& populator;
  const Range range;
  const size_t step_bytes;
  std::atomic<uintptr_t> next;
  std::atomic<int> error{0};

  static void* Run(void* self) {
    auto& work = *static_cast<SharedWork*>(self);
    while (work.error == 0) {
      const uintptr_t start = work.next.fetch_add(work.step_bytes);
      if (start >= work.range.end()) break;
      const Range piece =
          Range::Between(std::max(start, work.range.start), std::min(start + work.step_bytes, work.range.end()));
      if (const int error = work.populator.Populate(piece)) work.error = error;
    }
    return nullptr;
  }
};

}  // namespace

// One huge page a call: the call holds the lock that every mmap in the process waits for.
int Populator::Populate(Range range) {
  if (range.empty()) return 0;
  for (Range rest = range.Outer(sizes_.small_bytes); !rest.empty();) {
    const Range piece = Range::Between(rest.start, std::min(rest.end(), AlignUp(rest.start + 1, sizes_.huge_bytes)));
    const uint64_t began = os_.NowMicros();
    int error = os_.Advise(piece, Advice::kPopulate);
    if (error == EINVAL || error == EPERM || error == ENOSYS) error = TouchEachPage(piece);
    if (error != 0) return error;
    if (const uint64_t took = os_.NowMicros() - began; took > kStallMicrosPerMiB * sizes_.huge_bytes / kMiB) {
      stalls_++;
      stall_micros_ += took;
    }
    rest = Range::Between(piece.end(), rest.end());
  }
  return 0;
}

// For Linux before 5.14. The kernel makes the first write, since a hugetlb page may be refused.
int Populator::TouchEachPage(Range piece) {
  if (os_.Touch(piece.start) == EFAULT) return EFAULT;
  for (uintptr_t page = piece.start; page < piece.end(); page += sizes_.small_bytes) WriteNothing(page);
  return 0;
}

int Populator::PopulateInParallel(Range range, unsigned threads) {
  if (range.empty()) return 0;
  SharedWork work{*this, range, sizes_.huge_bytes, AlignDown(range.start, sizes_.huge_bytes)};
  std::array<pthread_t, kMostHelperThreads> helpers{};
  const size_t wanted = std::min({size_t{threads}, helpers.size() + 1, range.bytes / kBytesWorthAThread});
  size_t started = 0;
  while (started + 1 < wanted && pthread_create(&helpers[started], nullptr, SharedWork::Run, &work) == 0) started++;
  SharedWork::Run(&work);
  for (size_t index = 0; index < started; index++) pthread_join(helpers[index], nullptr);
  return work.error;
}

}  // namespace hugepages::alloc
