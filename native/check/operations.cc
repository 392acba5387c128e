#include "check/operations.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/shm.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <unistd.h>

#include <cerrno>
#include <csetjmp>
#include <csignal>
#include <cstdlib>
#include <string>
#include <utility>

namespace hugepages::check {
namespace {

constexpr std::pair<std::string_view, Op> kOpNames[] = {
    {"anonymous", Op::kMapAnonymous},
    {"shared", Op::kMapShared},
    {"memfd", Op::kMapMemfd},
    {"sysv", Op::kMapSysv},
    {"tmpfs", Op::kMapTmpfs},
    {"hugetlb", Op::kMapHugetlb},
    {"write", Op::kWrite},
    {"read", Op::kRead},
    {"madvise", Op::kAdvise},
    {"mprotect", Op::kProtect},
    {"munmap", Op::kUnmap},
    {"resize", Op::kResize},
    {"move", Op::kMove},
    {"truncate", Op::kTruncate},
    {"fadvise", Op::kAdviseFile},
    {"pin", Op::kPin},
    {"unpin", Op::kUnpin},
    {"prctl", Op::kPrctl},
    {"fork", Op::kFork},
    {"reap", Op::kReap},
};

// The same on every architecture, and newer than the oldest headers that we build with.
constexpr long kIoUringSetup = 425;
constexpr long kIoUringRegister = 427;
constexpr unsigned kRegisterBuffers = 0;
constexpr unsigned kUnregisterBuffers = 1;
constexpr size_t kIoUringParamsWords = 15;

sigjmp_buf bad_access;

void OnBadAccess(int signal) { siglongjmp(bad_access, signal); }

Outcome ErrnoIf(bool failed) { return {failed ? errno : 0}; }

Outcome Unavailable() { return {errno, 0, true}; }

void* Start(const Request& request) { return reinterpret_cast<void*>(request.address); }

Outcome Map(const Request& request, int flags, int file = -1) {
  return ErrnoIf(mmap(Start(request), request.length, PROT_READ | PROT_WRITE, flags | MAP_FIXED, file, 0) ==
                 MAP_FAILED);
}

Outcome MapSysv(const Request& request) {
  const int segment = shmget(IPC_PRIVATE, request.length, S_IRUSR | S_IWUSR);
  if (segment < 0) return Unavailable();
  const Outcome outcome = ErrnoIf(reinterpret_cast<intptr_t>(shmat(segment, Start(request), 0)) == -1);
  shmctl(segment, IPC_RMID, nullptr);
  return outcome;
}

Outcome Touch(const Request& request) {
  if (const int signal = sigsetjmp(bad_access, 0)) return {0, signal};
  const auto page_bytes = static_cast<size_t>(getpagesize());
  const uintptr_t end = request.address + request.length;
  for (uintptr_t address = request.address; address < end; address += page_bytes - address % page_bytes) {
    auto* byte = reinterpret_cast<volatile uint8_t*>(address);
    if (request.op == Op::kWrite) {
      *byte = static_cast<uint8_t>(request.argument);
    } else {
      [[maybe_unused]] const uint8_t seen = *byte;
    }
  }
  return {};
}

Outcome Remap(const Request& request, int flags) {
  auto* destination = reinterpret_cast<void*>(request.destination);
  return ErrnoIf(mremap(Start(request), request.length, request.argument, flags, destination) == MAP_FAILED);
}

}  // namespace

std::optional<Op> OpNamed(std::string_view name) {
  for (const auto& [known, op] : kOpNames) {
    if (known == name) return op;
  }
  return std::nullopt;
}

Operations::Operations(OpenFiles inherited) : files_(std::move(inherited)) {
  struct sigaction action = {};
  action.sa_handler = OnBadAccess;
  action.sa_flags = SA_NODEFER;  // The handler never returns to unblock its signal.
  sigaction(SIGSEGV, &action, nullptr);
  sigaction(SIGBUS, &action, nullptr);
}

Outcome Operations::Perform(const Request& request) {
  switch (request.op) {
    case Op::kMapAnonymous:
      return Map(request, MAP_PRIVATE | MAP_ANONYMOUS);
    case Op::kMapShared:
      return Map(request, MAP_SHARED | MAP_ANONYMOUS);
    case Op::kMapHugetlb:
      return Map(request, MAP_PRIVATE | MAP_ANONYMOUS | MAP_HUGETLB);
    case Op::kMapMemfd:
      return MapNewFile(request, static_cast<int>(syscall(SYS_memfd_create, "scenario", 0)));
    case Op::kMapTmpfs:
      return MapTmpfs(request);
    case Op::kMapSysv:
      return MapSysv(request);
    case Op::kWrite:
    case Op::kRead:
      return Touch(request);
    case Op::kAdvise:
      return ErrnoIf(madvise(Start(request), request.length, static_cast<int>(request.argument)) != 0);
    case Op::kProtect:
      return ErrnoIf(mprotect(Start(request), request.length, static_cast<int>(request.argument)) != 0);
    case Op::kUnmap:
      return ErrnoIf(munmap(Start(request), request.length) != 0);
    case Op::kResize:
      return Remap(request, 0);
    case Op::kMove:
      return Remap(request, MREMAP_MAYMOVE | MREMAP_FIXED);
    case Op::kTruncate:
      return ErrnoIf(ftruncate(DescriptorOf(request), static_cast<off_t>(request.argument)) != 0);
    case Op::kAdviseFile:
      return {posix_fadvise(DescriptorOf(request), static_cast<off_t>(request.file_offset),
                            static_cast<off_t>(request.length), static_cast<int>(request.argument))};
    case Op::kPin:
      return Pin(request);
    case Op::kUnpin:
      Unpin();
      return {};
    case Op::kPrctl:
      return ErrnoIf(prctl(PR_SET_THP_DISABLE, request.length, request.argument, 0UL, 0UL) != 0);
    case Op::kFork:
    case Op::kReap:
      break;
  }
  return {ENOSYS, 0, true};
}

Outcome Operations::MapNewFile(const Request& request, int descriptor) {
  if (descriptor < 0) return Unavailable();
  const bool sized = ftruncate(descriptor, static_cast<off_t>(request.argument)) == 0;
  const Outcome outcome = sized ? Map(request, MAP_SHARED, descriptor) : Unavailable();
  if (request.file == 0) {
    close(descriptor);
  } else {
    files_[request.file] = descriptor;
  }
  return outcome;
}

// The file has a name while it is being mapped: Linux treats one without as shared anonymous memory.
Outcome Operations::MapTmpfs(const Request& request) {
  std::string path = std::string(request.directory.data()) + "/scenario-XXXXXX";
  const int descriptor = mkstemp(path.data());
  const Outcome outcome = MapNewFile(request, descriptor);
  if (descriptor >= 0) unlink(path.c_str());
  return outcome;
}

int Operations::DescriptorOf(const Request& request) const {
  const auto found = files_.find(request.file);
  return found == files_.end() ? -1 : found->second;
}

// Registering an io_uring buffer is the one long-term pin that needs no privilege.
Outcome Operations::Pin(const Request& request) {
  std::array<uint64_t, kIoUringParamsWords> params{};
  const auto ring = static_cast<int>(syscall(kIoUringSetup, 1, params.data()));
  if (ring < 0) return Unavailable();
  const iovec buffer = {Start(request), request.length};
  if (syscall(kIoUringRegister, ring, kRegisterBuffers, &buffer, 1) == 0) {
    rings_.push_back(ring);
    return {};
  }
  // ENOMEM is RLIMIT_MEMLOCK.
  const Outcome outcome = errno == ENOMEM ? Unavailable() : Outcome{errno};
  close(ring);
  return outcome;
}

void Operations::Unpin() {
  for (const int ring : rings_) {
    // Closing alone would let go of the pages some time later, in a kernel thread.
    syscall(kIoUringRegister, ring, kUnregisterBuffers, nullptr, 0);
    close(ring);
  }
  rings_.clear();
}

}  // namespace hugepages::check
