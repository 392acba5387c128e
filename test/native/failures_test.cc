// Each system call of a workload fails in turn.
#include <doctest/doctest.h>

#include "alloc/allocator.h"
#include "alloc/in_place.h"
#include "alloc/isolated_smaps.h"
#include "alloc/populator.h"
#include "test_os.h"

namespace hugepages::test {
namespace {

using alloc::Block;
using alloc::Source;

// Takes every path through the core, and checks that no buffer loses a byte or sees another's.
class Workload {
 public:
  explicit Workload(Os& os) : allocator_(os, kHost, [] {}) {}

  void Run() {
    for (const size_t bytes : {size_t{5000}, 2 * kMiB, 2 * kMiB + 5000, 2 * kMiB}) Allocate({bytes});
    FreeAll();
    allocator_.Trim(true);
    for (const size_t bytes : {4 * kMiB, 2 * kMiB, size_t{700000}}) Allocate({bytes});
    Allocate({2 * kMiB, Source::kMemalign});
    Allocate({2 * kMiB, Source::kHugetlb});
    Allocate({5000, Source::kMmap, alloc::Populate::kNo, false});
    FreeAll();
    ReleaseAll();
    Allocate({4 * kMiB});
    FreeAll();
    ReleaseAll();
    allocator_.Trim(true);
    CHECK(allocator_.stats().live_bytes == 0);
  }

 private:
  void Allocate(const alloc::Request& request) {
    const auto block = TryAllocate(allocator_, request);
    if (!block) return;
    CHECK(Holds(block->data, 0));
    blocks_.push_back(*block);
    Fill(block->data, static_cast<int>(blocks_.size()));
  }

  void FreeAll() {
    for (size_t index = 0; index < freed_; index++) Fill({blocks_[index].data.start, 64}, 255);
    for (; freed_ < blocks_.size(); freed_++) {
      CHECK(Holds(blocks_[freed_].data, static_cast<int>(freed_ + 1)));
      allocator_.Free(blocks_[freed_].data, nullptr);
    }
  }

  void ReleaseAll() {
    for (const Block& block : std::exchange(blocks_, {})) allocator_.OnCollected(block.data.start);
    freed_ = 0;
  }

  size_t freed_ = 0;
  alloc::Allocator allocator_;
  std::vector<Block> blocks_;
};

std::vector<std::string> CallsOfWorkload() {
  std::vector<std::string> calls;
  TestOs os;
  os.fail = [&](const std::string& name) { return calls.push_back(name), 0; };
  Workload(os).Run();
  return calls;
}

TEST_CASE("one failure loses no byte and leaks no memory") {
  const std::vector<std::string> calls = CallsOfWorkload();
  CHECK(std::set(calls.begin(), calls.end()) ==
        std::set<std::string>{"Advise", "AllocateAligned", "Discard", "Map", "MapHugetlb", "Replace", "Unmap"});
  for (size_t failing = 0; failing < calls.size(); failing++) {
    INFO("call ", failing, ": ", calls[failing]);
    TestOs os;
    os.fail = [call = size_t{0}, failing](const std::string&) mutable { return call++ == failing ? ENOMEM : 0; };
    Workload(os).Run();
    CHECK(os.resident_bytes() == 0);
    // Addresses stay only where the call that gives them back is the one that failed.
    if (calls[failing] != "Unmap") CHECK(os.mapped_bytes() == 0);
    if (calls[failing] != "Replace") CHECK(os.malloc_blocks() == 0);
  }
}

TEST_CASE("a call that fails from some point on loses no byte") {
  const std::vector<std::string> calls = CallsOfWorkload();
  for (size_t first = 0; first < calls.size(); first++) {
    if (calls[first] == "Advise" && first % 8 != 0) continue;
    INFO("from call ", first, ": ", calls[first]);
    TestOs os;
    os.fail = [&, call = size_t{0}](const std::string& name) mutable {
      return call++ >= first && name == calls[first] ? ENOMEM : 0;
    };
    Workload(os).Run();
    CHECK(os.resident_bytes() == 0);
  }
}

TEST_CASE("work in place changes no byte when its calls fail") {
  TestOs os;
  Range range{0, 6 * kMiB};
  REQUIRE(os.Map(range.bytes, kSizes.huge_bytes, &range.start) == 0);
  const Range written{range.start, kMiB};
  Fill(written, 7);
  int error = ENOMEM;
  os.fail = [&](const std::string&) { return error; };

  alloc::Populator populator(os, kSizes);
  CHECK(populator.Populate(range) == ENOMEM);
  CHECK_FALSE(alloc::AdviseInPlace(os, kSizes, range, range, Advice::kHuge));
  CHECK(alloc::ReadIsolatedSmaps(os, range).empty());
  alloc::CollapseInPlace(os, kSizes, range, true);
  alloc::DiscardInPlace(os, kSizes, range);

  // What a kernel without MADV_POPULATE_WRITE says.
  error = EINVAL;
  CHECK(populator.Populate(range) == 0);
  CHECK(ResidentBytes(range) == range.bytes);
  CHECK(Holds(written, 7));
}

}  // namespace
}  // namespace hugepages::test
