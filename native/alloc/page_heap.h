#pragma once

#include <unordered_map>

#include "alloc/address_space.h"

namespace hugepages::alloc {

// A range that the heap has lent, with the work that the borrower does outside the heap's lock.
struct Span {
  Range range;
  // The part that may not be zero.
  Range dirty;
  // The pages that may have no memory behind them. They can reach past `range`.
  Range unpopulated;
  // The part whose pages came from the cache. The kernel may take each of them until it is written to.
  Range reused;
};

// Lends ranges of any size from pages of one large size, which are huge pages if the advice says so. Each byte of a
// page is in one of three states:
//
//   free --Take--> live --Retire--> retired (its contents are dead, but its addresses are still lent)
//     ^-------------'---------Give-----'
//
// A page with no live byte is cached: it keeps its memory, which the kernel may take back, until it has idled.
// A page with few live bytes may be thinned: it is split into small pages, and keeps only those that are live.
// Not thread-safe.
class PageHeap {
 public:
  // Whether a range may, or must, be on pages that are in use or cached already.
  enum class Reuse : uint8_t { kPreferred, kRequired, kNone };

  // Without `may_collapse`, a thinned page that is filled again waits for khugepaged.
  PageHeap(Os& os, PageSizes sizes, Advice advice, bool may_collapse);

  // Fills the tightest gap, so that the emptier pages drain. Nothing if the kernel refuses more addresses.
  std::optional<Span> Take(size_t bytes, size_t alignment, Reuse reuse);
  void Retire(Range range);
  // Takes back a live or retired range, or a part of a live one.
  void Give(Range range);
  // Zeroes whole small pages of a live range, which its borrower has no use for at present. Their memory goes back
  // if that is worth thinning the page. The page is made whole again once it has filled up.
  void Hollow(Range range);

  // Only pages that are known to have memory are worth caching.
  void MarkPopulated(Range pages);
  // Keeps the pages of a live range from being thinned.
  void Pin(Range range);
  // Thins the last page of a range that was just taken, if that page is new and the range is all that it holds.
  bool ThinLastPage(Span& span);

  // To be called about once a second. Returns whether a later call could release more.
  bool ReleaseIdle();
  // Gives back up to this much of the cache.
  void ReleaseCached(size_t most_bytes);
  // Empties the cache, and thins the pages that waste most, however lately they were used.
  void ReleaseNow() { ReleaseOlderThan(0); }

  size_t page_bytes() const { return sizes_.huge_bytes; }
  size_t cached_bytes() const { return cached_bytes_; }
  size_t longest_free_bytes() const { return free_.Longest().bytes; }
  size_t reserved_bytes() const { return addresses_.reserved_bytes(); }
  size_t thin_pages() const { return thin_pages_; }

 private:
  struct Page {
    size_t lent_bytes = 0;
    size_t live_bytes = 0;
    // Past this offset the page has never been lent, and is zero.
    size_t dirty_bytes = 0;
    // What Hollow has zeroed in this tick, or since the page was thinned.
    size_t hollow_bytes = 0;
    uint32_t last_used_tick = 0;
    bool populated = false;
    bool pinned = false;
    bool thin = false;

    bool is_cached() const { return populated && live_bytes == 0; }
  };

  template <typename Visit>
  void ForEachPage(Range range, Visit visit);
  Range PageAt(uintptr_t start) const { return {start, page_bytes()}; }

  Page& PageStateAt(uintptr_t start);

  // Adds to `free_` until it has a place for `bytes`, and returns that place.
  std::optional<Range> Grow(size_t bytes, size_t alignment, Reuse reuse);
  void AddPages(Range pages, size_t asked_bytes);
  // Caches the pages whose last live bytes were in `range`, and releases those that the cache has no room for.
  void CacheEmptied(Range range);
  // Lets the kernel take the pages if it needs them. With `may_wait`, the last of them is offered on a later call.
  void OfferToKernel(Range cached_pages, bool may_wait);
  // Gives back the memory of pages with no live byte, and the addresses of those with no retired byte either.
  void Release(Range pages);
  void ReleaseOlderThan(uint32_t age_ticks);
  void ThinEmptiest(uint32_t age_ticks);
  // Marks a page as one of small pages, and discards nothing. False if that would take too many mappings.
  bool Thin(uintptr_t start);
  // Undoes Thin, and collapses the page if anything in it is lent.
  void Thicken(uintptr_t start);
  void ThickenRefilled();
  void DiscardDeadParts(uintptr_t start);
  // Returns 0 or an errno.
  int DiscardPart(Range small_pages);

  Os& os_;
  const PageSizes sizes_;
  const Advice advice_;
  const bool may_collapse_;
  AddressSpace addresses_;
  // By address. A page that is not here belongs to `addresses_`.
  std::unordered_map<uintptr_t, Page> pages_;
  // Small ranges come in runs from one page, and finding a page in the map takes a division.
  std::pair<uintptr_t, Page*> last_found_{0, nullptr};
  RangeSet free_;
  RangeSet free_in_thin_pages_;
  RangeSet retired_;
  size_t thin_pages_ = 0;

  size_t cached_bytes_ = 0;
  uintptr_t unoffered_page_ = 0;
  // The limit grows when pages that it turned away are soon needed again, and shrinks as cached pages go unused.
  size_t cache_limit_bytes_;
  size_t turned_away_bytes_ = 0;
  uint32_t tick_ = 0;
  uint32_t last_change_tick_ = 0;
};

}  // namespace hugepages::alloc
