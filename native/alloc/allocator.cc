#include "alloc/allocator.h"

#include <cstring>

#include "alloc/own_mapping.h"

namespace hugepages::alloc {
namespace {

using Home = Block::Home;

constexpr size_t kGranuleBytes = 64;
constexpr size_t kColours = 64;
// Buffers do not share a huge page that is larger than this.
constexpr size_t kLargestSharedPageBytes = 32 * kMiB;
constexpr size_t kLargestInHeapBytes = 4096 * kMiB;
// Each of these costs mappings, of which the kernel allows a limited number.
constexpr size_t kMostThinTails = 384;
constexpr size_t kMostMemalignBlocks = 512;
// A tail gets a whole huge page if that adds no more than this share to the buffer.
constexpr size_t kBytesPerTailWaste = 8;
// So does one that fills half of the page, until that has wasted this much since the heap was last tidied.
constexpr size_t kTailAllowanceBytes = 8 * kMiB;
// Looking for memory to give back visits every page, so it is not done for each of a burst of refusals.
constexpr uint64_t kReliefIntervalMicros = 50000;

// A busy thread always has requests pending, so only the latest of its collected blocks wait for them.
constexpr size_t kMostCollectedWaitingBytes = 16 * kMiB;

bool IsQuiet(PendingRequests pending) { return __atomic_load_n(pending, __ATOMIC_RELAXED) == 0; }

}  // namespace

Allocator::Allocator(Os& os, Host host, std::function<void()> wake)
    : os_(os),
      host_(host),
      wake_(std::move(wake)),
      room_(os),
      populator_(os, host.sizes),
      huge_heap_(os, host.sizes, Advice::kHuge, host.may_collapse),
      small_heap_(os, {host.sizes.small_bytes, std::min(host.sizes.huge_bytes, 2 * kMiB)}, Advice::kNoHuge, false) {}

std::variant<Block, Refusal> Allocator::Allocate(const Request& request) {
  Lock held(mutex_);
  EndWaitsOfQuietThreads();
  Block block;
  block.request = request;
  block.home = HomeFor(request);
  if (!Place(block)) return Refusal::kNoAddresses;
  // Left lazy, a small buffer would still cost a whole huge page.
  const bool may_stay_lazy = IsLarge(request) && request.populate == Populate::kIfRoom;
  if (!ClaimRoomFor(block, held) && !may_stay_lazy) {
    GiveBack(block);
    return Refusal::kNoRoom;
  }
  stats_.live_buffers++;
  stats_.live_bytes += request.bytes;
  stats_.allocations++;
  block_bytes_.store(block_bytes() + request.bytes, std::memory_order_relaxed);
  if (!block.span.reused.empty()) stats_.cache_hits++;
  return blocks_.emplace(block.data.start, block).first->second;
}

bool Allocator::IsLarge(const Request& request) const {
  return request.bytes >= std::min(host_.sizes.huge_bytes, kLargestSharedPageBytes);
}

Home Allocator::HomeFor(const Request& request) const {
  const size_t huge_bytes = host_.sizes.huge_bytes;
  if (request.bytes < kLargestSharedPageBytes && huge_bytes > kLargestSharedPageBytes) return Home::kSmallHeap;
  if (request.source == Source::kHugetlb) return Home::kHugetlb;
  if (request.source == Source::kMemalign && request.bytes >= huge_bytes && memalign_blocks_ < kMostMemalignBlocks) {
    return Home::kMemalign;
  }
  if (request.bytes > kLargestInHeapBytes) return Home::kOwnMapping;
  return request.huge ? Home::kHugeHeap : Home::kSmallHeap;
}

PageHeap* Allocator::HeapOf(Home home) {
  if (home == Home::kHugeHeap) return &huge_heap_;
  return home == Home::kSmallHeap ? &small_heap_ : nullptr;
}

bool Allocator::Place(Block& block) {
  const Request& request = block.request;
  const bool is_large = IsLarge(request);
  const size_t offset = request.colour && is_large ? colours_used_++ % kColours * (4096 + kGranuleBytes) : 0;
  const size_t bytes = AlignUp(offset + request.bytes, kGranuleBytes);

  if (PageHeap* heap = HeapOf(block.home)) {
    const bool stays_lazy = request.populate == Populate::kNo && is_large;
    const auto span = heap->Take(bytes, is_large ? heap->page_bytes() : kGranuleBytes,
                                 stays_lazy ? PageHeap::Reuse::kNone : PageHeap::Reuse::kPreferred);
    if (!span) return false;
    block.span = *span;
    if (request.strict) heap->Pin(span->range);
    if (!span->unpopulated.empty()) {
      block.has_thin_tail =
          block.home == Home::kHugeHeap && is_large && WantsThinTail(block, bytes) && heap->ThinLastPage(block.span);
      wake_();
    }
  } else {
    const bool thin_tail = block.home == Home::kMemalign && WantsThinTail(block, bytes);
    const auto pages = ObtainOwnMapping(os_, host_.sizes, block, bytes, thin_tail);
    if (!pages) return false;
    block.span = {*pages, {}, {pages->start, bytes}, {}};
    stats_.reserved_bytes += pages->bytes;
    if (block.home == Home::kMemalign) memalign_blocks_++;
  }
  block.data = {block.span.range.start + offset, request.bytes};
  if (!request.zeroed) block.span.dirty = {};
  return true;
}

bool Allocator::WantsThinTail(const Block& block, size_t bytes) {
  const size_t waste_bytes = AlignUp(bytes, host_.sizes.huge_bytes) - bytes;
  if (block.request.strict || waste_bytes <= bytes / kBytesPerTailWaste) return false;
  if (waste_bytes <= std::min(host_.sizes.huge_bytes / 2, kTailAllowanceBytes - tail_waste_bytes_)) {
    tail_waste_bytes_ += waste_bytes;
    return false;
  }
  if (whole_tail_credits_ == 0) return huge_heap_.thin_pages() < kMostThinTails;
  whole_tail_credits_--;
  return false;
}

bool Allocator::ClaimRoomFor(Block& block, Lock& held) {
  const Populate populate = block.request.populate;
  const size_t bytes = block.span.unpopulated.bytes;
  // The hugetlb pool is not part of the room. Its pages are always faulted in, since a refusal later is SIGBUS.
  if (bytes == 0 || block.home == Home::kHugetlb) return true;
  const Need need = populate == Populate::kRequired ? Need::kRequired : Need::kOptional;
  if (populate != Populate::kNo && ClaimRoom(bytes, need, held)) {
    block.claimed_bytes = bytes;
    return true;
  }
  block.span.unpopulated = {};
  return populate == Populate::kNo;
}

bool Allocator::ClaimRoom(size_t bytes, Need need, Lock& held) {
  held.unlock();
  bool fits = room_.Claim(bytes, need);
  held.lock();
  if (!fits && (need == Need::kRequired || os_.NowMicros() >= next_relief_micros_)) {
    huge_heap_.ReleaseNow();
    small_heap_.ReleaseNow();
    next_relief_micros_ = os_.NowMicros() + kReliefIntervalMicros;
    room_.ExpireReading();
    fits = room_.Claim(bytes, need);
  }
  return fits;
}

void Allocator::Clear(const Span& span, Range piece) const {
  // A write withdraws the kernel's leave to take a cached page.
  const Range reused = span.reused.Overlap(piece);
  for (uintptr_t at = reused.start; at < reused.end(); at = AlignUp(at + 1, host_.sizes.huge_bytes)) WriteNothing(at);
  if (const Range dirty = span.dirty.Overlap(piece); !dirty.empty()) memset(dirty.pointer(), 0, dirty.bytes);
}

int Allocator::Prepare(const Block& block, Range piece, unsigned threads) {
  // The first and the last piece answer for the pages around the data too.
  const Range unpopulated = block.span.unpopulated.Overlap(Range::Between(
      piece.start == block.data.start ? 0 : piece.start, piece.end() == block.data.end() ? SIZE_MAX : piece.end()));
  const int error = populator_.PopulateInParallel(unpopulated, threads);
  Clear(block.span, piece);
  if (unpopulated.empty()) return error;

  const Lock held(mutex_);
  if (PageHeap* heap = HeapOf(block.home); heap != nullptr && error == 0) heap->MarkPopulated(unpopulated);
  size_t& claimed_bytes = blocks_.at(block.data.start).claimed_bytes;
  const size_t settled_bytes = std::min(unpopulated.bytes, claimed_bytes);
  claimed_bytes -= settled_bytes;
  room_.Settle(settled_bytes);
  return error;
}

bool Allocator::Free(Range data, PendingRequests pending) {
  const Lock held(mutex_);
  Block* block = BlockAt(data);
  if (block == nullptr) return false;
  if (block->state != Block::State::kLive) return true;
  stats_.live_buffers--;
  stats_.live_bytes -= data.bytes;
  room_.Settle(std::exchange(block->claimed_bytes, 0));
  if (const auto thread = threads_.find(pending); thread != threads_.end() && !IsQuiet(pending)) {
    block->state = Block::State::kHeld;
    thread->second.held.insert(data.start);
  } else {
    Retire(*block);
  }
  wake_();
  return true;
}

void Allocator::Retire(Block& block) {
  block.state = Block::State::kRetired;
  PageHeap* heap = HeapOf(block.home);
  if (heap == nullptr) return EmptyOwnMapping(os_, host_.sizes, block);
  heap->Retire(block.span.range);
}

void Allocator::RetireHeld(Waiting& waiting) {
  for (const uintptr_t address : waiting.held) Retire(blocks_.at(address));
  waiting.held.clear();
}

void Allocator::OnCollected(uintptr_t address) {
  const Lock held(mutex_);
  auto entry = blocks_.extract(address);
  Block& block = entry.mapped();
  block_bytes_.store(block_bytes() - block.data.bytes, std::memory_order_relaxed);
  if (block.claimed_bytes > 0) room_.Settle(block.claimed_bytes);
  if (block.has_thin_tail) whole_tail_credits_ = std::min(whole_tail_credits_ + 1, kMostThinTails);
  wake_();
  if (block.state == Block::State::kHeld) {
    for (auto& [pending, waiting] : threads_) waiting.held.erase(address);
  }
  if (block.state != Block::State::kLive) return GiveBack(block);

  stats_.live_buffers--;
  stats_.live_bytes -= block.data.bytes;
  const auto thread = threads_.find(block.request.pending);
  if (thread == threads_.end() || IsQuiet(thread->first)) return GiveBack(block);
  Waiting& waiting = thread->second;
  GiveBackCollected(waiting, kMostCollectedWaitingBytes - std::min(kMostCollectedWaitingBytes, block.data.bytes));
  Retire(block);
  waiting.collected.push_back(block);
  waiting.collected_bytes += block.data.bytes;
}

void Allocator::GiveBackCollected(Waiting& waiting, size_t kept_bytes) {
  for (; waiting.collected_bytes > kept_bytes; waiting.collected.pop_front()) {
    GiveBack(waiting.collected.front());
    waiting.collected_bytes -= waiting.collected.front().data.bytes;
  }
}

bool Allocator::EndWaitsOfQuietThreads() {
  bool any_waits = false;
  for (auto& [pending, waiting] : threads_) {
    if (waiting.held.empty() && waiting.collected.empty()) continue;
    if (IsQuiet(pending)) {
      RetireHeld(waiting);
      GiveBackCollected(waiting, 0);
    } else {
      any_waits = true;
    }
  }
  return any_waits;
}

void Allocator::GiveBack(const Block& block) {
  const Range range = block.span.range;
  if (PageHeap* heap = HeapOf(block.home)) {
    if (block.is_adopted) {
      os_.Advise(range.Inner(host_.sizes.huge_bytes), Advice::kNoHuge);
      os_.Discard(range.Inner(host_.sizes.huge_bytes));
    }
    return heap->Give(range);
  }
  ReleaseOwnMapping(os_, host_.sizes, block);
  stats_.reserved_bytes -= range.bytes;
  if (block.home == Home::kMemalign) memalign_blocks_--;
}

Block* Allocator::BlockAt(Range data) {
  const auto entry = blocks_.find(data.start);
  return entry != blocks_.end() && entry->second.data.bytes == data.bytes ? &entry->second : nullptr;
}

std::optional<Block> Allocator::Find(Range data) {
  const Lock held(mutex_);
  const Block* block = BlockAt(data);
  return block != nullptr ? std::optional(*block) : std::nullopt;
}

bool Allocator::Adopt(Range data, Range part) {
  const Lock held(mutex_);
  Block* block = BlockAt(data);
  if (block == nullptr) return false;
  os_.Advise(part.Inner(host_.sizes.huge_bytes), Advice::kHuge);
  block->is_adopted = block->home == Home::kSmallHeap;
  block->request.huge = true;
  return true;
}

std::optional<Range> Allocator::Lend(const Loan& loan) {
  Lock held(mutex_);
  // A small script would spend more on its first huge page than it could gain.
  asked_loan_bytes_ += loan.bytes;
  if (asked_loan_bytes_ < host_.sizes.huge_bytes) return std::nullopt;
  PageHeap& heap = HeapFor(loan.huge);
  auto span = heap.Take(AlignUp(loan.bytes, kGranuleBytes), std::max(loan.alignment, kGranuleBytes), loan.reuse);
  // A buffer that keeps growing fits in none of the places that it has left, so they make way for it.
  if (loan.bytes >= heap.page_bytes()) heap.ReleaseCached(span ? span->unpopulated.bytes : loan.bytes);
  if (!span) return std::nullopt;
  if (const size_t new_bytes = span->unpopulated.bytes; new_bytes > 0) {
    wake_();
    if (!ClaimRoom(new_bytes, Need::kOptional, held)) {
      heap.Give(span->range);
      return std::nullopt;
    }
    room_.Settle(new_bytes);
    // The runtime is about to touch them.
    heap.MarkPopulated(span->unpopulated);
  }
  held.unlock();
  if (!loan.zeroed) span->dirty = {};
  Clear(*span, span->range);
  return Range{span->range.start, loan.bytes};
}

void Allocator::Hollow(Range range, bool huge) {
  const Lock held(mutex_);
  HeapFor(huge).Hollow(range);
  wake_();
}

void Allocator::TakeBack(Range range, bool huge) {
  const Lock held(mutex_);
  HeapFor(huge).Give({range.start, AlignUp(range.bytes, kGranuleBytes)});
  wake_();
}

bool Allocator::ReleaseIdle() {
  const Lock held(mutex_);
  const bool any_waits = EndWaitsOfQuietThreads();
  const bool huge_has_more = huge_heap_.ReleaseIdle();
  const bool small_has_more = small_heap_.ReleaseIdle();
  if (!huge_has_more) whole_tail_credits_ = tail_waste_bytes_ = 0;
  return huge_has_more || small_has_more || any_waits;
}

void Allocator::Trim(bool held_blocks_too) {
  const Lock held(mutex_);
  EndWaitsOfQuietThreads();
  for (auto& [pending, waiting] : threads_) {
    if (held_blocks_too) RetireHeld(waiting);
  }
  huge_heap_.ReleaseNow();
  small_heap_.ReleaseNow();
  whole_tail_credits_ = tail_waste_bytes_ = 0;
  room_.ExpireReading();
}

void Allocator::OnThreadStart(PendingRequests pending) {
  const Lock held(mutex_);
  if (pending != nullptr) threads_[pending];
}

void Allocator::OnThreadExit(PendingRequests pending) {
  const Lock held(mutex_);
  auto thread = threads_.extract(pending);
  if (thread.empty()) return;
  RetireHeld(thread.mapped());
  GiveBackCollected(thread.mapped(), 0);
}

size_t Allocator::reusable_bytes() {
  const Lock held(mutex_);
  return huge_heap_.longest_free_bytes();
}

Stats Allocator::stats() {
  const Lock held(mutex_);
  Stats stats = stats_;
  stats.cached_bytes = huge_heap_.cached_bytes() + small_heap_.cached_bytes();
  stats.reserved_bytes += huge_heap_.reserved_bytes() + small_heap_.reserved_bytes();
  return stats;
}

}  // namespace hugepages::alloc
