#include "alloc/allocator.h"

#include <doctest/doctest.h>

#include "test_os.h"

namespace hugepages::test {
namespace {

using alloc::Block;
using alloc::Populate;

struct Heap {
  explicit Heap(PageSizes sizes = kSizes) : allocator(os, {sizes, 1, true}, [] {}) {
    allocator.OnThreadStart(&pending);
  }

  Block Allocate(alloc::Request request) {
    request.pending = &pending;
    const auto block = TryAllocate(allocator, request);
    REQUIRE(block);
    return block.value_or(Block{});
  }

  Block Filled(size_t bytes, int byte) {
    const Block block = Allocate({bytes});
    Fill(block.data, byte);
    return block;
  }

  std::vector<Block> ManyFilled(size_t count, size_t bytes) {
    std::vector<Block> blocks(count);
    for (Block& block : blocks) block = Filled(bytes, 1);
    return blocks;
  }

  void Collect(const Block& block) { allocator.OnCollected(block.data.start); }
  void Idle() {
    while (allocator.ReleaseIdle()) continue;
  }
  void SetAvailable(size_t bytes) {
    os.files["/proc/meminfo"] = "MemAvailable: " + std::to_string(bytes / kKiB) + " kB\n";
  }

  TestOs os;
  unsigned pending = 0;
  alloc::Allocator allocator;
};

TEST_CASE_FIXTURE(Heap, "a freed block's memory is lent again only once it is released, and then as zeros") {
  for (const size_t bytes : {size_t{4096}, 4 * kMiB}) {
    const Block freed = Filled(bytes, 2);
    REQUIRE(allocator.Free(freed.data, &pending));
    CHECK(Allocate({bytes}).data.Overlap(freed.data).empty());
    Collect(freed);
    const Block again = Allocate({bytes});
    CHECK(again.data.start == freed.data.start);
    CHECK(Holds(again.data, 0));
  }
}

TEST_CASE_FIXTURE(Heap, "a freed block keeps its contents until its thread's requests end") {
  const Block block = Filled(4 * kMiB, 1);
  pending = 1;
  allocator.Free(block.data, &pending);
  for (int tick = 0; tick < 5; tick++) CHECK(allocator.ReleaseIdle());
  allocator.Trim(false);
  CHECK(Holds(block.data, 1));
  pending = 0;
  Idle();
  CHECK(os.resident_bytes() == 0);
}

TEST_CASE_FIXTURE(Heap, "the latest collected blocks are not reused while requests are pending") {
  const std::vector<Block> blocks = ManyFilled(5, 4 * kMiB);
  pending = 1;
  for (const Block& block : blocks) Collect(block);
  CHECK(Allocate({4 * kMiB}).data.start == blocks[0].data.start);
  CHECK(Allocate({4 * kMiB}).span.reused.empty());
  pending = 0;
  CHECK(Allocate({4 * kMiB}).data.start == blocks[1].data.start);
}

TEST_CASE_FIXTURE(Heap, "what a stale view writes after a trim is gone before the memory is lent again") {
  const Block stale = Filled(4 * kMiB, 1);
  allocator.Free(stale.data, &pending);
  allocator.Trim(true);
  Fill(stale.data, 2);
  Collect(stale);
  CHECK(os.resident_bytes() == 0);
  CHECK(Holds(Allocate({4 * kMiB}).data, 0));
}

TEST_CASE_FIXTURE(Heap, "the cache has room for two of a loop's buffers once it has missed one") {
  Collect(Filled(100 * kMiB, 1));
  for (const Block& block : {Filled(100 * kMiB, 1), Filled(100 * kMiB, 1)}) Collect(block);
  CHECK(allocator.stats().cached_bytes == 200 * kMiB);
}

TEST_CASE_FIXTURE(Heap, "the cache grows to the size of a loop, and is empty after idling") {
  Collect(Filled(100 * kMiB, 1));
  CHECK(allocator.stats().cached_bytes == 64 * kMiB);
  Collect(Filled(100 * kMiB, 1));
  CHECK(allocator.stats().cached_bytes == 100 * kMiB);
  CHECK(allocator.ReleaseIdle());
  CHECK(allocator.stats().cached_bytes == 100 * kMiB);
  Idle();
  CHECK(os.mapped_bytes() == 0);
  Collect(Filled(100 * kMiB, 1));
  CHECK(allocator.stats().cached_bytes == 64 * kMiB);
}

TEST_CASE_FIXTURE(Heap, "small buffers fill the tightest gap first") {
  const std::vector<Block> blocks = ManyFilled(16, kMiB / 4);
  for (const size_t index : {0, 1, 2, 3, 4, 5, 15}) Collect(blocks[index]);
  CHECK(Allocate({kMiB / 4}).data.start == blocks[15].data.start);
}

TEST_CASE_FIXTURE(Heap, "idle pages with few survivors give up the rest, and are filled again later") {
  const std::vector<Block> blocks = ManyFilled(640, 64 * kKiB);
  for (size_t index = 0; index < blocks.size(); index++) {
    if (index % 32 != 7) Collect(blocks[index]);
  }
  Idle();
  CHECK(os.resident_bytes() <= 6 * kMiB);
  const size_t reserved_bytes = allocator.stats().reserved_bytes;
  for (int count = 0; count < 620; count++) REQUIRE(Holds(Allocate({64 * kKiB}).data, 0));
  CHECK(os.resident_bytes() == 40 * kMiB);
  CHECK(allocator.stats().reserved_bytes == reserved_bytes);
  for (size_t index = 7; index < blocks.size(); index += 32) CHECK(Holds(blocks[index].data, 1));
}

TEST_CASE_FIXTURE(Heap, "a little over a huge page does not cost another, until a loop would reuse it") {
  const Block block = Filled(2 * kMiB + 100000, 1);
  CHECK(block.data.start % kSizes.huge_bytes == 0);
  CHECK(os.resident_bytes() == AlignUp(block.data.bytes, kSizes.small_bytes));
  Collect(block);
  CHECK_FALSE(Filled(2 * kMiB + 100000, 1).has_thin_tail);
}

TEST_CASE_FIXTURE(Heap, "hollowing zeroes exactly the range, and gives the memory back if there is much of it") {
  const auto range =
      allocator.Lend({2 * kMiB, 2 * kMiB, true, true, alloc::PageHeap::Reuse::kPreferred}).value_or(Range{});
  Fill(range, 1);
  const Range small{range.start + 64 * kKiB, 64 * kKiB};
  allocator.Hollow(small, true);
  CHECK(os.resident_bytes() == 2 * kMiB);
  const Range large{range.start + kMiB, kMiB};
  allocator.Hollow(large, true);
  CHECK(os.resident_bytes() == kMiB);
  CHECK(Holds(small, 0));
  CHECK(Holds(large, 0));
  CHECK(Holds({range.start, 64 * kKiB}, 1));
  CHECK(Holds(Range::Between(small.end(), large.start), 1));
}

TEST_CASE_FIXTURE(Heap,
                  "a small program is lent nothing, and a growing buffer does not keep the places that it has left") {
  const auto lend = [&](size_t bytes) {
    return allocator.Lend({bytes, 1, true, true, alloc::PageHeap::Reuse::kPreferred});
  };
  CHECK_FALSE(lend(256 * kKiB));
  Range previous;
  for (size_t bytes = 4 * kMiB; bytes <= 32 * kMiB; bytes *= 2) {
    const Range next = lend(bytes).value_or(Range{});
    REQUIRE(next.bytes == bytes);
    Fill(next, 1);
    CHECK(os.resident_bytes() == bytes + previous.bytes);
    if (!previous.empty()) allocator.TakeBack(previous, true);
    previous = next;
  }
}

TEST_CASE_FIXTURE(Heap, "without room a large buffer stays lazy, and a small or required one is refused") {
  SetAvailable(33 * kMiB);
  CHECK(ResidentBytes(Allocate({4 * kMiB}).data) == 0);
  CHECK_FALSE(TryAllocate(allocator, {100}));
  CHECK_FALSE(TryAllocate(allocator, {26 * kMiB, alloc::Source::kMmap, Populate::kRequired}));
  CHECK(ResidentBytes(Allocate({24 * kMiB, alloc::Source::kMmap, Populate::kRequired}).data) == 24 * kMiB);
}

TEST_CASE_FIXTURE(Heap, "room that one block has claimed is not offered to the next until it is prepared or released") {
  SetAvailable(40 * kMiB);
  const alloc::Request request{20 * kMiB, alloc::Source::kMmap, Populate::kRequired};
  const Block unprepared = std::get<Block>(allocator.Allocate(request));
  CHECK_FALSE(TryAllocate(allocator, request));
  Collect(unprepared);
  CHECK(TryAllocate(allocator, request));
  CHECK(allocator.room().AvailableBytes(alloc::Need::kRequired) == 40 * kMiB);
}

TEST_CASE_FIXTURE(Heap, "an old reading of the room is not trusted") {
  SetAvailable(4096 * kMiB);
  Allocate({2 * kMiB});
  SetAvailable(kMiB);
  os.now_micros += 20000;
  CHECK(ResidentBytes(Allocate({2 * kMiB}).data) == 0);
}

TEST_CASE("with 512 MiB huge pages, large buffers are aligned and small ones take no huge page") {
  Heap heap({kSizes.small_bytes, 512 * kMiB});
  CHECK(heap.Allocate({512 * kMiB, alloc::Source::kMmap, Populate::kNo}).data.start % (512 * kMiB) == 0);
  CHECK(heap.Filled(kMiB, 1).home == Block::Home::kSmallHeap);
  CHECK(heap.os.resident_bytes() <= 2 * kMiB);
}

TEST_CASE_FIXTURE(Heap, "a size past the address space is refused, and the next one is served") {
  CHECK_FALSE(TryAllocate(allocator, {size_t{1} << 53}));
  CHECK(Holds(Allocate({2 * kMiB}).data, 0));
}

}  // namespace
}  // namespace hugepages::test
