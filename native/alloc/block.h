#pragma once

#include "alloc/page_heap.h"

namespace hugepages::alloc {

enum class Source : uint8_t { kMmap, kMemalign, kHugetlb };

// Whether to fault a buffer in ahead of its use. Without room, kIfRoom leaves a large one lazy and the last two refuse
// it. For kRequired, swap is room too.
enum class Populate : uint8_t { kNo, kIfRoom, kIfRoomOrRefuse, kRequired };

// A thread's count of the reads and writes that it has in flight. Other threads only read it.
using PendingRequests = const unsigned*;

struct Request {
  size_t bytes = 0;
  Source source = Source::kMmap;
  Populate populate = Populate::kIfRoom;
  bool huge = true;
  bool zeroed = true;
  bool colour = false;
  // All of it must be on huge pages, whatever that wastes.
  bool strict = false;
  // Of the thread that asks. Null where that is not known.
  PendingRequests pending = nullptr;
};

// The memory of one buffer.
struct Block {
  enum class Home : uint8_t { kHugeHeap, kSmallHeap, kOwnMapping, kMemalign, kHugetlb };
  // A freed block is held, with its contents, while requests that may use it are pending. Then it is retired.
  enum class State : uint8_t { kLive, kHeld, kRetired };

  Request request;
  Home home = Home::kHugeHeap;
  State state = State::kLive;
  Range data;
  // `span.range` holds `data`. Its other ranges are the work that is left for Allocator::Prepare.
  Span span;
  // The room that is claimed for the part of that work which is not yet done.
  size_t claimed_bytes = 0;
  bool has_thin_tail = false;
  // It was allocated on small pages, and has since been advised to be huge.
  bool is_adopted = false;
};

}  // namespace hugepages::alloc
