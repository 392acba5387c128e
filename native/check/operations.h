// The memory operations of a scenario, done to the calling process.
#pragma once

#include <array>
#include <cstdint>
#include <map>
#include <optional>
#include <string_view>
#include <vector>

namespace hugepages::check {

enum class Op : uint8_t {
  kMapAnonymous,
  kMapShared,
  kMapMemfd,  // argument: the file's size
  kMapSysv,
  kMapTmpfs,  // argument: the file's size
  kMapHugetlb,
  kWrite,  // argument: the byte
  kRead,
  kAdvise,   // argument: MADV_*
  kProtect,  // argument: PROT_*
  kUnmap,
  kResize,      // argument: the new length
  kMove,        // argument: the new length
  kTruncate,    // argument: the file's new size
  kAdviseFile,  // argument: POSIX_FADV_*; file_offset and length: the part of the file
  kPin,
  kUnpin,
  kPrctl,  // length and argument: the two values of PR_SET_THP_DISABLE
  kFork,
  kReap,
};

// The operation for a word of the supervisor's `step` command.
std::optional<Op> OpNamed(std::string_view name);

// Plain data, sent from process to process as it is.
struct Request {
  Op op = Op::kRead;
  bool for_child = false;
  uintptr_t address = 0;
  size_t length = 0;
  uint64_t argument = 0;
  uintptr_t destination = 0;  // kMove
  uint64_t file = 0;          // Names a file that later requests use. With 0, a new file is closed once it is mapped.
  uint64_t file_offset = 0;
  std::array<char, 256> directory{};  // kMapTmpfs
};

struct Outcome {
  int error = 0;
  int signal = 0;
  // The error came from a facility that the operation needs, such as io_uring, and says nothing about memory.
  bool unavailable = false;
};

// The descriptor of each `Request::file` that a process has opened or inherited.
using OpenFiles = std::map<uint64_t, int>;

// Takes over SIGSEGV and SIGBUS, so it belongs in a process of its own.
class Operations {
 public:
  explicit Operations(OpenFiles inherited);

  // Anything but kFork and kReap. A bad access ends the operation, and comes back as `Outcome::signal`.
  Outcome Perform(const Request& request);
  // Drops every pin of this process. The pages are released by the time it returns.
  void Unpin();
  const OpenFiles& files() const { return files_; }

 private:
  Outcome MapNewFile(const Request& request, int descriptor);
  Outcome MapTmpfs(const Request& request);
  // -1 for a file that this process does not have, so that the call fails with EBADF.
  int DescriptorOf(const Request& request) const;
  Outcome Pin(const Request& request);

  OpenFiles files_;
  std::vector<int> rings_;
};

}  // namespace hugepages::check
