// Reads what a step did from /proc. It is native, and reads as little as it can, because under an
// emulator these files cost more than the steps do.
#pragma once

#include <sys/types.h>

#include <cstdint>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace hugepages::check {

// Reads a file or a pipe line by line, in small pieces.
class LineReader {
 public:
  // Throws std::system_error.
  explicit LineReader(const std::string& path);
  // Leaves the descriptor open.
  explicit LineReader(int descriptor) : descriptor_(descriptor), owned_(false) {}
  ~LineReader();
  LineReader(const LineReader&) = delete;
  LineReader& operator=(const LineReader&) = delete;

  // False at the end. The line, without its newline, is followed by a NUL and lasts until the next call.
  bool Next(std::string_view& line);

 private:
  int descriptor_;
  bool owned_ = true;
  std::string buffer_;
  size_t consumed_ = 0;
};

struct Range {
  uintptr_t start = 0;
  uintptr_t end = 0;
};

// The addresses on the first line of a maps or smaps entry; empty for any other line.
Range ParseRange(std::string_view line);

// The smaps entries inside `arena`, as a JSON array of
// [start, end, Rss, AnonHugePages, ShmemPmdMapped, Swap, THPeligible, "hg" | "nh" | ""], with addresses as offsets.
// THPeligible is null on a kernel that lacks it.
std::string MappingsJson(pid_t pid, Range arena);

// The thp_ and compact_ lines of /proc/vmstat.
using Counters = std::vector<std::pair<std::string, uint64_t>>;
Counters ReadCounters();

// How far each counter moved, as a JSON object without the zeros. Both must come from ReadCounters.
std::string ChangesJson(const Counters& before, const Counters& after);

}  // namespace hugepages::check
