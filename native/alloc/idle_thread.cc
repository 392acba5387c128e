#include "alloc/idle_thread.h"

#include <unistd.h>

#include "os/thread.h"

namespace hugepages::alloc {

void IdleThread::Wake() {
  if (state_.load(std::memory_order_relaxed) == State::kWoken) return;
  if (state_.exchange(State::kWoken) != State::kStopped) return;
  if (!StartBackgroundThread(Run, this)) state_ = State::kStopped;
}

void* IdleThread::Run(void* self) {
  auto& idle = *static_cast<IdleThread*>(self);
  for (;;) {
    sleep(1);
    idle.state_ = State::kRunning;
    State unchanged = State::kRunning;
    if (!idle.tick_() && idle.state_.compare_exchange_strong(unchanged, State::kStopped)) return nullptr;
  }
}

}  // namespace hugepages::alloc
