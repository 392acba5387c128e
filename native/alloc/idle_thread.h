#pragma once

#include <atomic>
#include <functional>

namespace hugepages::alloc {

// Calls `tick` once a second, on a thread that ends when `tick` returns false. It needs no event loop, so neither a
// long computation nor mocked timers hold it up. It must never be destroyed once it has been woken.
class IdleThread {
 public:
  explicit IdleThread(std::function<bool()> tick) : tick_(std::move(tick)) {}

  // Makes sure of one more call of `tick`. Cheap, and safe from any thread.
  void Wake();

 private:
  enum class State : uint8_t { kStopped, kRunning, kWoken };

  static void* Run(void* self);

  const std::function<bool()> tick_;
  std::atomic<State> state_{State::kStopped};
};

}  // namespace hugepages::alloc
