#include "alloc/range_set.h"

#include <doctest/doctest.h>

#include <bitset>
#include <random>

namespace hugepages::test {
namespace {

TEST_CASE("neighbouring ranges join, and a request gets the tightest aligned fit") {
  alloc::RangeSet set;
  set.Add({100, 50});
  set.Add({200, 10});
  CHECK(set.BestFit(10, 1).value_or(Range{}).start == 200);
  CHECK(set.BestFit(10, 16).value_or(Range{}).start == 112);
  CHECK_FALSE(set.Contains({140, 20}));
  set.Add({150, 50});
  CHECK(set.Longest().bytes == 110);
  set.Remove({140, 20});
  CHECK(set.Longest().bytes == 50);
  CHECK_FALSE(set.BestFit(51, 1));
}

TEST_CASE("a range set has exactly the addresses of a bitmap that gets the same changes") {
  std::mt19937 random(1);
  alloc::RangeSet set;
  std::bitset<256> expected;
  for (int step = 0; step < 2000; step++) {
    const Range range{1 + random() % 200, random() % 50};
    const bool adds = random() % 2 == 0;
    set.Remove(range);
    if (adds) set.Add(range);
    for (uintptr_t at = range.start; at < range.end(); at++) expected[at] = adds;

    std::bitset<256> actual;
    for (const Range part : set.Within({0, 256})) {
      REQUIRE_FALSE(actual[part.start - 1]);
      for (uintptr_t at = part.start; at < part.end(); at++) actual[at] = true;
    }
    REQUIRE(actual.to_string() == expected.to_string());
  }
}

}  // namespace
}  // namespace hugepages::test
