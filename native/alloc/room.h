#pragma once

#include <mutex>

#include "alloc/headroom.h"

namespace hugepages::alloc {

// Whether the caller can do without the memory for now.
enum class Need : uint8_t { kOptional, kRequired };

// The process's one account of the memory that it may fault in ahead of its use. Faulting in what is not there has the
// process killed, where `Buffer.alloc` stays lazy and lives. Safe to call from any thread.
class Room {
 public:
  explicit Room(Os& os) : os_(os), reader_(os) {}

  // On success the bytes count as used until they are settled.
  bool Claim(size_t bytes, Need need);
  // An optional claim that is settled at once, for memory that the runtime is about to touch.
  bool Fits(size_t bytes);
  // Call it once claimed bytes have been faulted in, or will not be.
  void Settle(size_t bytes);
  // Call it once memory has gone back to the kernel, so that the next claim looks again.
  void ExpireReading();

  // Without what has been claimed, but with the reserve.
  size_t AvailableBytes(Need need);
  // What a claim leaves for the rest of the process.
  static size_t ReserveBytes(Need need) { return need == Need::kRequired ? 8 * kMiB : 32 * kMiB; }

 private:
  // Asks the kernel. The lock must be held.
  size_t Measure(Need need);

  Os& os_;
  std::mutex mutex_;
  HeadroomReader reader_;
  size_t claimed_bytes_ = 0;
  // The last reading answers optional claims for a moment: yes within the credit, and no if it found no room at all.
  uint64_t trusted_until_micros_ = 0;
  size_t credit_bytes_ = 0;
  bool is_full_ = false;
};

}  // namespace hugepages::alloc
