#include "alloc/room.h"

namespace hugepages::alloc {
namespace {

// A reading costs about as much as one huge page fault. Others may take the room meanwhile, so the credit is a small
// share of it.
constexpr uint64_t kTrustMicros = 10000;
constexpr size_t kRoomPerCreditByte = 16;

}  // namespace

bool Room::Claim(size_t bytes, Need need) {
  const std::lock_guard held(mutex_);
  const bool is_trusted = need == Need::kOptional && os_.NowMicros() < trusted_until_micros_;
  if (is_trusted && is_full_) return false;
  if (is_trusted && bytes <= credit_bytes_) {
    credit_bytes_ -= bytes;
  } else {
    const size_t available_bytes = Measure(need);
    const size_t spare_bytes = available_bytes - std::min(available_bytes, ReserveBytes(need));
    trusted_until_micros_ = need == Need::kOptional ? os_.NowMicros() + kTrustMicros : 0;
    is_full_ = spare_bytes < 2 * kMiB;
    credit_bytes_ = bytes <= spare_bytes ? (spare_bytes - bytes) / kRoomPerCreditByte : 0;
    if (bytes > spare_bytes) return false;
  }
  claimed_bytes_ += bytes;
  return true;
}

bool Room::Fits(size_t bytes) {
  const bool fits = Claim(bytes, Need::kOptional);
  if (fits) Settle(bytes);
  return fits;
}

void Room::Settle(size_t bytes) {
  const std::lock_guard held(mutex_);
  claimed_bytes_ -= bytes;
}

void Room::ExpireReading() {
  const std::lock_guard held(mutex_);
  trusted_until_micros_ = 0;
}

size_t Room::AvailableBytes(Need need) {
  const std::lock_guard held(mutex_);
  return Measure(need);
}

size_t Room::Measure(Need need) {
  const Headroom headroom = reader_.Read();
  const size_t bytes = need == Need::kRequired ? headroom.possible_bytes : headroom.comfortable_bytes;
  return bytes - std::min(bytes, claimed_bytes_);
}

}  // namespace hugepages::alloc
