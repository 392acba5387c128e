#pragma once

#include <deque>
#include <functional>
#include <set>
#include <variant>

#include "alloc/block.h"
#include "alloc/populator.h"
#include "alloc/room.h"
#include "os/spinning_mutex.h"

namespace hugepages::alloc {

struct Stats {
  size_t live_buffers = 0;
  size_t live_bytes = 0;
  size_t cached_bytes = 0;
  size_t reserved_bytes = 0;
  uint64_t allocations = 0;
  uint64_t cache_hits = 0;
};

enum class Refusal : uint8_t { kNoAddresses, kNoRoom };

struct Host {
  PageSizes sizes;
  unsigned processors;
  // False under the mode `never`, which MADV_COLLAPSE would ignore.
  bool may_collapse;
};

// A request for memory that the runtime keeps track of itself.
struct Loan {
  size_t bytes;
  size_t alignment;
  bool huge;
  bool zeroed;
  PageHeap::Reuse reuse;
};

// The memory of all threads' buffers. A block is named by the address of its data, which stays its own until
// OnCollected. Safe to call from any thread; the lock is never held while pages are faulted in or cleared.
class Allocator {
 public:
  // `wake` is called whenever a later ReleaseIdle could have work.
  Allocator(Os& os, Host host, std::function<void()> wake);

  // The block is not ready for use until all of it has been through Prepare.
  std::variant<Block, Refusal> Allocate(const Request& request);
  // Clears and faults in one piece of a block. Returns 0 or an errno.
  int Prepare(const Block& block, Range piece, unsigned threads);
  // Ends the life of a block's contents, once `pending` is zero. False unless `data` is exactly one block's.
  bool Free(Range data, PendingRequests pending);
  // To be called when nothing can reach the block any more.
  void OnCollected(uintptr_t address);

  std::optional<Block> Find(Range data);
  // Advises a part of a block to be huge. False unless `data` is exactly one block's.
  bool Adopt(Range data, Range part);

  // For memory that the runtime keeps track of itself. No block is made, nothing is faulted in, and the range may come
  // back in parts. Nothing if there is no room, or until a huge page's worth has been asked for.
  std::optional<Range> Lend(const Loan& loan);
  void TakeBack(Range range, bool huge);
  // See PageHeap::Hollow.
  void Hollow(Range range, bool huge);

  // To be called about once a second. Returns whether a later call could release more.
  bool ReleaseIdle();
  // Gives back the memory of freed blocks, and thins the pages that waste most.
  void Trim(bool held_blocks_too);
  // A thread's requests are waited for from the first of these calls until the second.
  void OnThreadStart(PendingRequests pending);
  void OnThreadExit(PendingRequests pending);

  Stats stats();
  // Of all blocks that have not been collected, whether freed or not.
  size_t block_bytes() const { return block_bytes_.load(std::memory_order_relaxed); }
  // About the largest block that would need no new huge pages.
  size_t reusable_bytes();
  const Host& host() const { return host_; }
  Room& room() { return room_; }
  Populator& populator() { return populator_; }

 private:
  // The blocks that wait for one thread's requests to end.
  struct Waiting {
    // Freed, and still with their contents: a pending write may be sending them.
    std::set<uintptr_t> held;
    // Collected, and not yet reused. A request keeps its ArrayBuffer alive, but not the memory if that is transferred.
    std::deque<Block> collected;
    size_t collected_bytes = 0;
  };
  using Lock = std::unique_lock<SpinningMutex>;

  // Whether it starts on a huge page of its own.
  bool IsLarge(const Request& request) const;
  Block::Home HomeFor(const Request& request) const;
  PageHeap* HeapOf(Block::Home home);
  PageHeap& HeapFor(bool huge) { return huge ? huge_heap_ : small_heap_; }
  // Sets the block's `span` and `data`. False if the kernel refuses the addresses.
  bool Place(Block& block);
  // Whether the block's last part should stay on small pages. A no may use up some of the allowance for waste.
  bool WantsThinTail(const Block& block, size_t bytes);
  // These two let go of the lock while the kernel is asked. Where the first returns false, or the request is lazy,
  // the block is left with nothing to populate.
  bool ClaimRoomFor(Block& block, Lock& held);
  bool ClaimRoom(size_t bytes, Need need, Lock& held);
  void Clear(const Span& span, Range piece) const;
  // Gives up the block's memory, and keeps its addresses.
  void Retire(Block& block);
  void RetireHeld(Waiting& waiting);
  void GiveBackCollected(Waiting& waiting, size_t kept_bytes);
  // Returns whether any block still waits.
  bool EndWaitsOfQuietThreads();
  // Gives up the addresses too.
  void GiveBack(const Block& block);
  // Null unless `data` is exactly one block's.
  Block* BlockAt(Range data);

  Os& os_;
  const Host host_;
  const std::function<void()> wake_;
  Room room_;
  Populator populator_;

  SpinningMutex mutex_;
  PageHeap huge_heap_;
  PageHeap small_heap_;
  std::unordered_map<uintptr_t, Block> blocks_;
  std::map<PendingRequests, Waiting> threads_;
  Stats stats_;
  std::atomic<size_t> block_bytes_{0};
  size_t memalign_blocks_ = 0;
  size_t colours_used_ = 0;
  // Each thin tail that is released lets one later tail have a whole huge page, which a loop can then reuse.
  size_t whole_tail_credits_ = 0;
  size_t tail_waste_bytes_ = 0;
  uint64_t asked_loan_bytes_ = 0;
  uint64_t next_relief_micros_ = 0;
};

}  // namespace hugepages::alloc
