#include "register/advisor.h"

#include "alloc/in_place.h"

namespace hugepages::transparent {
namespace {

// Memory is looked at often while it is new or changing, and then less and less.
constexpr uint64_t kShortestWaitMicros = 500;
constexpr uint64_t kLongestWaitMicros = 2000000;
constexpr uint64_t kAgePerWait = 4;
// Looking takes no more than this share of one processor.
constexpr uint64_t kWaitPerLook = 20;
// Each advised range may cost a mapping, and each watched one costs time.
constexpr size_t kMostWatched = 1024;
// Memory is being filled if its touched huge pages are, on average, at least this share full.
constexpr size_t kBytesPerTouchedByte = 4;

}  // namespace

void Advisor::AdviseNow(Range range) {
  const PageSizes sizes = allocator_.host().sizes;
  if (!enabled_ || range.Inner(sizes.huge_bytes).empty() || !allocator_.room().Fits(range.bytes)) return;
  // Advice for a part would split the mapping, and realloc could no longer move it.
  if (os_.Advise(range.Outer(sizes.small_bytes), Advice::kHuge) == 0) advised_bytes_ += range.bytes;
}

void Advisor::Watch(Range range, Range usable) {
  const Lock held(mutex_);
  if (!enabled_ || watched_.size() == kMostWatched) return;
  LookSoon(watched_[range.start] = {range, usable});
}

void Advisor::OnUsable(Range part) {
  const Lock held(mutex_);
  Watched* watched = Around(part);
  if (watched == nullptr) return;
  watched->usable = watched->usable.Hull(part);
  if (watched->advised_end != 0) AdviseUsable(*watched);
  LookSoon(*watched);
}

void Advisor::Unwatch(Range range) {
  const Lock held(mutex_);
  const Watched* watched = Around(range);
  if (watched != nullptr && range.bytes > watched->range.bytes / 2) watched_.erase(uintptr_t{watched->range.start});
}

bool Advisor::SpendTrust(size_t bytes) {
  size_t trust_bytes = trust_bytes_;
  while (trust_bytes >= bytes && !trust_bytes_.compare_exchange_weak(trust_bytes, trust_bytes - bytes)) continue;
  return trust_bytes >= bytes;
}

Advisor::Watched* Advisor::Around(Range part) {
  const auto next = watched_.upper_bound(part.start);
  if (next == watched_.begin()) return nullptr;
  Watched& watched = std::prev(next)->second;
  return watched.range.Contains(part) ? &watched : nullptr;
}

void Advisor::LookSoon(Watched& watched) {
  const bool is_large = !watched.usable.Inner(allocator_.host().sizes.huge_bytes).empty();
  watched.changed_micros = os_.NowMicros();
  watched.next_look_micros = is_large ? watched.changed_micros + kShortestWaitMicros : UINT64_MAX;
  if (!is_large) return;
  if (!is_running_) is_running_ = StartBackgroundThread(Run, this);
  changed_.Raise();
}

void* Advisor::Run(void* self) {
  auto& advisor = *static_cast<Advisor*>(self);
  Lock held(advisor.mutex_);
  for (;;) {
    const auto first = std::min_element(advisor.watched_.begin(), advisor.watched_.end(), [](auto& a, auto& b) {
      return a.second.next_look_micros < b.second.next_look_micros;
    });
    if (first == advisor.watched_.end() || first->second.next_look_micros == UINT64_MAX) break;
    const uint64_t due_micros = first->second.next_look_micros;
    if (const uint64_t now = advisor.os_.NowMicros(); due_micros > now) {
      held.unlock();
      advisor.changed_.Wait(due_micros - now);
      held.lock();
    } else if (first->second.advised_end != 0) {
      advisor.Collapse(first->second, held);
    } else {
      advisor.Look(first->second, held);
    }
  }
  advisor.is_running_ = false;
  return nullptr;
}

void Advisor::Look(Watched seen, Lock& held) {
  held.unlock();
  const uint64_t began = os_.NowMicros();
  const PageSizes sizes = allocator_.host().sizes;
  const Range pages = seen.usable.Inner(sizes.huge_bytes);
  size_t resident_bytes = 0;
  size_t touched_bytes = 0;
  for (uintptr_t page = pages.start; page < pages.end(); page += sizes.huge_bytes) {
    const size_t bytes = alloc::ResidentBytes(os_, sizes, {page, sizes.huge_bytes});
    resident_bytes += bytes;
    touched_bytes += bytes > 0 ? sizes.huge_bytes : 0;
  }
  const uint64_t now = os_.NowMicros();
  held.lock();

  Watched* watched = Around(seen.range);
  if (watched == nullptr || watched->changed_micros != seen.changed_micros) return;
  if (resident_bytes > 0 && resident_bytes >= touched_bytes / kBytesPerTouchedByte) AdviseUsable(*watched);
  if (watched->advised_end != 0) {
    trust_bytes_ += 2 * seen.usable.bytes;
    return;
  }
  if (std::exchange(watched->resident_bytes, resident_bytes) != resident_bytes) watched->changed_micros = now;
  const uint64_t wait =
      std::clamp((now - watched->changed_micros) / kAgePerWait, kShortestWaitMicros, kLongestWaitMicros);
  watched->next_look_micros = now + std::max(wait, (now - began) * kWaitPerLook * watched_.size());
}

void Advisor::AdviseUsable(Watched& watched) {
  const Range usable = watched.usable.Outer(allocator_.host().sizes.small_bytes);
  const Range added = Range::Between(std::max(usable.start, watched.advised_end), usable.end());
  if (added.empty() || !allocator_.room().Fits(added.bytes) || os_.Advise(added, Advice::kHuge) != 0) return;
  watched.advised_end = added.end();
  advised_bytes_ += added.bytes;
}

// What was touched before the advice stays on small pages unless it is collapsed.
void Advisor::Collapse(Watched& watched, Lock& held) {
  const PageSizes sizes = allocator_.host().sizes;
  const Range pages = Range::Between(std::max(watched.usable.start, watched.collapsed_end), watched.advised_end)
                          .Inner(sizes.huge_bytes);
  if (!pages.empty()) watched.collapsed_end = pages.end();
  watched.next_look_micros = UINT64_MAX;
  // Only memory that can still grow is of further interest.
  if (watched.usable.bytes == watched.range.bytes) watched_.erase(uintptr_t{watched.range.start});
  held.unlock();
  alloc::CollapseInPlace(os_, sizes, pages, false);
  held.lock();
}

}  // namespace hugepages::transparent
