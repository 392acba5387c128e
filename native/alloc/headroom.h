#pragma once

#include <vector>

#include "os/os.h"

namespace hugepages::alloc {

// How much more memory the process can have. Whatever the kernel can reclaim counts as free.
struct Headroom {
  // Before the kernel swaps or throttles.
  size_t comfortable_bytes = SIZE_MAX;
  // Before it kills.
  size_t possible_bytes = SIZE_MAX;
};

// Reads the machine's memory, and the limits of the process's cgroup and of those above it. Not thread-safe.
class HeadroomReader {
 public:
  explicit HeadroomReader(Os& os) : os_(os) {}

  Headroom Read();

 private:
  void FindCgroups();
  Headroom ReadVersion1(const std::string& folder, size_t free_swap_bytes);
  Headroom ReadVersion2(const std::string& folder, size_t free_swap_bytes);
  size_t ReadNumber(const std::string& path, size_t absent);

  Os& os_;
  std::string membership_;
  bool is_version_1_ = false;
  std::vector<std::string> folders_;
};

}  // namespace hugepages::alloc
