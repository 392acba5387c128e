#include "register/heap_callers.h"

#include <doctest/doctest.h>

namespace hugepages::test {
namespace {

using transparent::HeapCallers;

constexpr uint64_t kCaller = 7;
constexpr Range kPage{1024 * kMiB, 256 * kKiB};
constexpr Range kPadding{1024 * kMiB + 256 * kKiB, 252 * kKiB};

struct Watch {
  HeapCallers callers{4096};
};

TEST_CASE_FIXTURE(Watch, "a caller that trims a writable mapping to a heap page is trusted, and no other") {
  HeapCallers::OnMap(kCaller, kPage.Hull(kPadding), true);
  CHECK(callers.OnUnmap(kPadding).bytes == kPage.bytes);
  CHECK(callers.IsTrusted(kCaller));
  CHECK_FALSE(callers.IsTrusted(kCaller + 1));
  CHECK_FALSE(callers.IsTrusted(0));
}

TEST_CASE_FIXTURE(Watch, "a closed mapping must be opened whole") {
  HeapCallers::OnMap(kCaller, kPage.Hull(kPadding), false);
  callers.OnUnmap(kPadding);
  CHECK_FALSE(callers.IsTrusted(kCaller));
  bool is_expected = false;
  SUBCASE("whole") {
    CHECK(callers.OnProtect(kPage, true).bytes == kPage.bytes);
    is_expected = true;
  }
  SUBCASE("in part, as with a guard page") { CHECK(callers.OnProtect({kPage.start, 4096}, true).empty()); }
  SUBCASE("for code") { CHECK(callers.OnProtect(kPage, false).empty()); }
  CHECK(callers.IsTrusted(kCaller) == is_expected);
}

TEST_CASE_FIXTURE(Watch, "a mapping of a heap page's length that is not trimmed earns no trust") {
  HeapCallers::OnMap(kCaller, kPage.Hull(kPadding), false);
  callers.OnProtect(kPage.Hull(kPadding), true);
  CHECK_FALSE(callers.IsTrusted(kCaller));
}

}  // namespace
}  // namespace hugepages::test
