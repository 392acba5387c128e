#include <doctest/doctest.h>

#include <random>
#include <thread>

#include "alloc/allocator.h"
#include "alloc/populator.h"
#include "test_os.h"

namespace hugepages::test {
namespace {

using alloc::Block;

// Returns how many buffers held a wrong byte.
int Churn(alloc::Allocator& allocator, int mark) {
  const auto head = [](const Block& block) { return Range{block.data.start, std::min<size_t>(block.data.bytes, 512)}; };
  std::mt19937 random(mark);
  std::vector<Block> live;
  int wrong = 0;
  for (int step = 0; step < 1000 || !live.empty(); step++) {
    if (step < 1000 && live.size() < 1 + random() % 8) {
      const auto block = TryAllocate(allocator, {1 + random() % (random() % 16 == 0 ? 5 * kMiB : 50000)});
      if (!block) return -1;
      wrong += !Holds(head(*block), 0);
      Fill(head(live.emplace_back(*block)), mark);
      continue;
    }
    std::swap(live[random() % live.size()], live.back());
    wrong += !Holds(head(live.back()), mark);
    if (random() % 2 == 0) allocator.Free(live.back().data, nullptr);
    allocator.OnCollected(live.back().data.start);
    live.pop_back();
    if (random() % 64 == 0) allocator.Trim(true);
    if (random() % 64 == 0) allocator.ReleaseIdle();
  }
  return wrong;
}

TEST_SUITE("threads") {
  TEST_CASE("threads share one allocator and never a buffer") {
    Os os;
    alloc::Allocator allocator(os, kHost, [] {});
    std::vector<std::thread> threads;
    for (int mark = 1; mark <= 4; mark++) {
      threads.emplace_back([&, mark] { CHECK(Churn(allocator, mark) == 0); });
    }
    for (std::thread& thread : threads) thread.join();
    allocator.Trim(true);
    CHECK(allocator.stats().reserved_bytes == 0);
  }

  TEST_CASE("several threads populate all of an unaligned range, and no more") {
    Os os;
    Range mapping{0, 48 * kMiB};
    REQUIRE(os.Map(mapping.bytes, kSizes.huge_bytes, &mapping.start) == 0);
    os.Advise(mapping, Advice::kNoHuge);
    const Range range{mapping.start + 100000, 40 * kMiB};
    CHECK(alloc::Populator(os, kSizes).PopulateInParallel(range, 4) == 0);
    CHECK(ResidentBytes(range) == range.Outer(kSizes.small_bytes).bytes);
    CHECK(ResidentBytes(mapping) == ResidentBytes(range));
    os.Unmap(mapping);
  }
}

}  // namespace
}  // namespace hugepages::test
