#include "alloc/page_heap.h"

#include <cerrno>
#include <cstring>

#include "alloc/in_place.h"

namespace hugepages::alloc {
namespace {

constexpr size_t kSmallestCacheLimitBytes = 64 * kMiB;
constexpr uint32_t kIdleTicks = 2;
// A thin page may cost two mappings, of the 65,530 that the kernel allows by default.
constexpr size_t kMostThinPages = 2048;
// Pages are thinned until the dead bytes in the others are within the larger of these two.
constexpr size_t kToleratedWasteBytes = 4 * kMiB;
constexpr size_t kLiveBytesPerWastedByte = 16;
// A page is thinned once this share of it is hollow, and made whole when less than that is missing.
constexpr size_t kBytesPerHollowByte = 8;

// Joins the pages that it is given in order, so that a run of them costs one system call.
template <typename Flush>
class Runs {
 public:
  explicit Runs(Flush flush) : flush_(flush) {}

  void Add(Range page) {
    if (page.start != run_.end()) Finish();
    run_ = run_.Hull(page);
  }
  void Finish() {
    if (!run_.empty()) flush_(std::exchange(run_, {}));
  }

 private:
  Flush flush_;
  Range run_;
};

}  // namespace

PageHeap::PageHeap(Os& os, PageSizes sizes, Advice advice, bool may_collapse)
    : os_(os),
      sizes_(sizes),
      advice_(advice),
      may_collapse_(may_collapse),
      addresses_(os, sizes.huge_bytes, advice),
      cache_limit_bytes_(kSmallestCacheLimitBytes) {}

PageHeap::Page& PageHeap::PageStateAt(uintptr_t start) {
  if (last_found_.first != start) last_found_ = {start, &pages_.at(start)};
  return *last_found_.second;
}

// Calls `visit` with each page, its address, and the part of `range` that is in it.
template <typename Visit>
void PageHeap::ForEachPage(Range range, Visit visit) {
  for (uintptr_t start = AlignDown(range.start, page_bytes()); start < range.end(); start += page_bytes()) {
    visit(PageStateAt(start), start, range.Overlap(PageAt(start)));
  }
}

std::optional<Span> PageHeap::Take(size_t bytes, size_t alignment, Reuse reuse) {
  auto range = reuse != Reuse::kNone ? free_.BestFit(bytes, alignment) : std::nullopt;
  if (!range && reuse != Reuse::kRequired) range = Grow(bytes, alignment, reuse);
  if (!range) return std::nullopt;
  free_.Remove(*range);

  Span span{*range, {}, {}, {}};
  ForEachPage(*range, [&](Page& page, uintptr_t start, Range part) {
    if (page.is_cached()) {
      cached_bytes_ -= page_bytes();
      span.reused = span.reused.Hull(part);
    }
    if (!page.populated) span.unpopulated = span.unpopulated.Hull(PageAt(start));
    span.dirty = span.dirty.Hull(part.Overlap({start, page.dirty_bytes}));
    page.dirty_bytes = std::max(page.dirty_bytes, part.end() - start);
    page.lent_bytes += part.bytes;
    page.live_bytes += part.bytes;
    page.last_used_tick = tick_;
  });
  last_change_tick_ = tick_;
  return span;
}

std::optional<Range> PageHeap::Grow(size_t bytes, size_t alignment, Reuse reuse) {
  if (reuse == Reuse::kPreferred) {
    if (const auto place = free_in_thin_pages_.BestFit(bytes, alignment)) {
      ForEachPage(*place, [&](Page&, uintptr_t start, Range) { Thicken(start); });
      return place;
    }
    const Range longest = free_.Longest();
    const Range place{AlignUp(longest.start, alignment), bytes};
    const Range extension = Range::Between(longest.end(), AlignUp(place.end(), page_bytes()));
    if (place.start < longest.end() && !extension.empty() && addresses_.TakeAt(extension)) {
      AddPages(extension, bytes);
      return place;
    }
  }
  const auto pages = addresses_.Take(AlignUp(bytes, page_bytes()));
  if (!pages) return std::nullopt;
  AddPages(*pages, bytes);
  return Range{pages->start, bytes};
}

void PageHeap::AddPages(Range pages, size_t asked_bytes) {
  for (uintptr_t start = pages.start; start < pages.end(); start += page_bytes()) pages_.emplace(start, Page{});
  free_.Add(pages);
  const size_t regretted_bytes = std::min(pages.bytes, turned_away_bytes_);
  turned_away_bytes_ -= regretted_bytes;
  // A loop takes turns between two of its buffers, because the last one is seldom collected in time.
  if (regretted_bytes > 0) {
    cache_limit_bytes_ = std::max(cache_limit_bytes_ + regretted_bytes, 2 * AlignUp(asked_bytes, page_bytes()));
  }
}

void PageHeap::Retire(Range range) {
  retired_.Add(range);
  ForEachPage(range, [](Page& page, uintptr_t, Range part) { page.live_bytes -= part.bytes; });
  CacheEmptied(range);
}

void PageHeap::Give(Range range) {
  const bool was_retired = retired_.Contains(range);
  if (was_retired) retired_.Remove(range);
  free_.Add(range);
  ForEachPage(range, [&](Page& page, uintptr_t, Range part) {
    page.lent_bytes -= part.bytes;
    if (!was_retired) page.live_bytes -= part.bytes;
    if (page.thin) {
      free_.Remove(part);
      free_in_thin_pages_.Add(part);
    }
  });
  if (!was_retired) return CacheEmptied(range);

  // A stale view may have brought memory back to a page that was released.
  Runs released([this](Range run) { Release(run); });
  ForEachPage(range, [&](Page& page, uintptr_t start, Range) {
    if (page.lent_bytes == 0 && !page.populated) released.Add(PageAt(start));
  });
  released.Finish();
}

void PageHeap::CacheEmptied(Range range) {
  Runs cached([&](Range run) { OfferToKernel(run, range.bytes < page_bytes()); });
  Runs released([this](Range run) { Release(run); });
  ForEachPage(range, [&](Page& page, uintptr_t start, Range) {
    if (page.live_bytes > 0) return page.thin ? DiscardDeadParts(start) : void();
    page.pinned = false;
    page.last_used_tick = tick_;
    if (page.populated && cached_bytes_ + page_bytes() <= cache_limit_bytes_) {
      cached_bytes_ += page_bytes();
      return cached.Add(PageAt(start));
    }
    if (std::exchange(page.populated, false)) turned_away_bytes_ += page_bytes();
    released.Add(PageAt(start));
  });
  cached.Finish();
  released.Finish();
  last_change_tick_ = tick_;
}

// A loop that allocates and frees one small buffer would make a system call each time. So the page that a small range
// has emptied is offered only when another takes its place.
void PageHeap::OfferToKernel(Range cached_pages, bool may_wait) {
  if (may_wait) {
    const uintptr_t previous = std::exchange(unoffered_page_, cached_pages.end() - page_bytes());
    cached_pages.bytes -= page_bytes();
    const auto entry = previous == unoffered_page_ ? pages_.end() : pages_.find(previous);
    if (entry != pages_.end() && entry->second.is_cached()) os_.Advise(PageAt(previous), Advice::kLazyFree);
  }
  if (!cached_pages.empty()) os_.Advise(cached_pages, Advice::kLazyFree);
}

void PageHeap::Release(Range pages) {
  const bool is_zero = os_.Discard(pages) == 0;
  Runs unused([this](Range run) {
    free_.Remove(run);
    addresses_.Give(run);
  });
  ForEachPage(pages, [&](Page& page, uintptr_t start, Range) {
    if (std::exchange(page.populated, false)) cached_bytes_ -= page_bytes();
    if (page.lent_bytes > 0) return;
    if (page.thin) Thicken(start);
    if (!is_zero) memset(PageAt(start).pointer(), 0, page.dirty_bytes);
    pages_.erase(start);
    last_found_ = {0, nullptr};
    unused.Add(PageAt(start));
  });
  unused.Finish();
}

void PageHeap::Hollow(Range range) {
  ForEachPage(range, [&](Page& page, uintptr_t start, Range part) {
    page.hollow_bytes += part.bytes;
    if (!page.thin && page.hollow_bytes > page_bytes() / kBytesPerHollowByte && Thin(start)) DiscardDeadParts(start);
    // A page that was never filled must not be faulted in for this.
    const bool keeps_memory = !page.thin && ResidentBytes(os_, sizes_, part) == part.bytes;
    if (keeps_memory || DiscardPart(part) != 0) memset(part.pointer(), 0, part.bytes);
  });
}

void PageHeap::MarkPopulated(Range pages) {
  ForEachPage(pages, [](Page& page, uintptr_t, Range) { page.populated |= !page.thin && page.live_bytes > 0; });
}

void PageHeap::Pin(Range range) {
  ForEachPage(range, [](Page& page, uintptr_t, Range) { page.pinned = true; });
}

bool PageHeap::ThinLastPage(Span& span) {
  const Range tail = Range::Between(AlignDown(span.range.end(), page_bytes()), span.range.end());
  if (tail.empty() || !span.unpopulated.Contains(tail) || pages_.at(tail.start).lent_bytes != tail.bytes) return false;
  if (!Thin(tail.start)) return false;
  span.unpopulated = Range::Between(span.unpopulated.start, AlignUp(tail.end(), sizes_.small_bytes));
  return true;
}

bool PageHeap::ReleaseIdle() {
  tick_++;
  ThickenRefilled();
  const size_t before_bytes = cached_bytes_;
  ReleaseOlderThan(kIdleTicks);
  cache_limit_bytes_ -= std::min(before_bytes - cached_bytes_, cache_limit_bytes_ - kSmallestCacheLimitBytes);
  if (tick_ - last_change_tick_ < kIdleTicks) return true;
  cache_limit_bytes_ = kSmallestCacheLimitBytes;
  turned_away_bytes_ = 0;
  return false;
}

void PageHeap::ReleaseCached(size_t most_bytes) {
  RangeSet chosen;
  size_t pages = std::min(most_bytes, cached_bytes_) / page_bytes();
  for (auto entry = pages_.begin(); entry != pages_.end() && pages > 0; ++entry) {
    if (!entry->second.is_cached()) continue;
    chosen.Add(PageAt(entry->first));
    pages--;
  }
  for (const Range run : chosen.Within({0, SIZE_MAX})) Release(run);
}

void PageHeap::ReleaseOlderThan(uint32_t age_ticks) {
  RangeSet idle;
  for (const auto& [start, page] : pages_) {
    if (page.is_cached() && tick_ - page.last_used_tick >= age_ticks) idle.Add(PageAt(start));
  }
  for (const Range run : idle.Within({0, SIZE_MAX})) Release(run);
  ThinEmptiest(age_ticks);
  addresses_.UnmapEmptyArenas();
}

void PageHeap::ThinEmptiest(uint32_t age_ticks) {
  std::vector<std::pair<size_t, uintptr_t>> by_live_bytes;
  size_t live_bytes = 0;
  size_t wasted_bytes = 0;
  for (const auto& [start, page] : pages_) {
    live_bytes += page.live_bytes;
    const bool is_partial = page.live_bytes > 0 && page.live_bytes < page_bytes();
    if (!is_partial || page.thin || page.pinned || tick_ - page.last_used_tick < age_ticks) continue;
    if (!page.populated && ResidentBytes(os_, sizes_, PageAt(start)) == 0) continue;
    by_live_bytes.emplace_back(page.live_bytes, start);
    wasted_bytes += page_bytes() - page.live_bytes;
  }
  std::sort(by_live_bytes.begin(), by_live_bytes.end());
  const size_t tolerated_bytes = std::max(kToleratedWasteBytes, live_bytes / kLiveBytesPerWastedByte);
  for (const auto& [page_live_bytes, start] : by_live_bytes) {
    if (wasted_bytes <= tolerated_bytes || !Thin(start)) return;
    DiscardDeadParts(start);
    wasted_bytes -= page_bytes() - page_live_bytes;
  }
}

bool PageHeap::Thin(uintptr_t start) {
  // Without this advice khugepaged would fill the page again. A kernel with no THP refuses it, and needs none.
  if (thin_pages_ == kMostThinPages || os_.Advise(PageAt(start), Advice::kNoHuge) == ENOMEM) return false;
  for (const Range part : free_.Within(PageAt(start))) {
    free_.Remove(part);
    free_in_thin_pages_.Add(part);
  }
  Page& page = pages_.at(start);
  page.thin = true;
  page.populated = false;
  thin_pages_++;
  return true;
}

void PageHeap::Thicken(uintptr_t start) {
  for (const Range part : free_in_thin_pages_.Within(PageAt(start))) {
    free_in_thin_pages_.Remove(part);
    free_.Add(part);
  }
  Page& page = pages_.at(start);
  page.thin = false;
  page.hollow_bytes = 0;
  thin_pages_--;
  os_.Advise(PageAt(start), advice_);
  if (page.lent_bytes > 0 && may_collapse_) os_.Advise(PageAt(start), Advice::kCollapse);
}

void PageHeap::ThickenRefilled() {
  const size_t full_bytes = page_bytes() - page_bytes() / kBytesPerHollowByte;
  for (auto& [start, page] : pages_) {
    if (!page.thin) page.hollow_bytes = 0;
    if (page.hollow_bytes > 0 && ResidentBytes(os_, sizes_, PageAt(start)) > full_bytes) {
      Thicken(start);
      page.populated = page.live_bytes > 0;
    }
  }
}

void PageHeap::DiscardDeadParts(uintptr_t start) {
  RangeSet dead;
  for (const Range part : free_in_thin_pages_.Within(PageAt(start))) dead.Add(part);
  for (const Range part : retired_.Within(PageAt(start))) dead.Add(part);
  for (const Range part : dead.Within(PageAt(start))) {
    if (const Range small_pages = part.Inner(sizes_.small_bytes); !small_pages.empty()) DiscardPart(small_pages);
  }
}

int PageHeap::DiscardPart(Range small_pages) {
  // This splits the huge page now. A discard alone would leave all of it charged until memory ran short.
  os_.Advise({small_pages.start, sizes_.small_bytes}, Advice::kLazyFree);
  return os_.Discard(small_pages);
}

}  // namespace hugepages::alloc
