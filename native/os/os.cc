#include "os/os.h"

#include <fcntl.h>
#include <linux/futex.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <cstdlib>
#include <ctime>

namespace hugepages {
namespace {

// Newer than the oldest headers that we build with.
constexpr int kMapHugeShift = 26;
constexpr int kMlockOnFault = 1;
constexpr int kMadvPopulateWrite = 23;
constexpr int kMadvCollapse = 25;

constexpr int kAnonymous = MAP_PRIVATE | MAP_ANONYMOUS;
constexpr int kWritable = PROT_READ | PROT_WRITE;

int ErrnoOf(long result) { return result == -1 ? errno : 0; }

void LockOnFault(Range range) { syscall(SYS_mlock2, range.start, range.bytes, kMlockOnFault); }

int AdviceNumber(Advice advice) {
  switch (advice) {
    case Advice::kHuge:
      return MADV_HUGEPAGE;
    case Advice::kNoHuge:
      return MADV_NOHUGEPAGE;
    case Advice::kDontFork:
      return MADV_DONTFORK;
    case Advice::kLazyFree:
      return MADV_FREE;
    case Advice::kPopulate:
      return kMadvPopulateWrite;
    case Advice::kCollapse:
      return kMadvCollapse;
    case Advice::kRandom:
      return MADV_RANDOM;
    case Advice::kNormal:
      break;
  }
  return MADV_NORMAL;
}

int MapAligned(size_t bytes, size_t alignment, Commit commit, uintptr_t* start) {
  // Without access at first, because mlockall would fill a writable mapping before it could be advised.
  void* mapped =
      mmap(nullptr, bytes + alignment, PROT_NONE, kAnonymous | (commit == Commit::kCounted ? 0 : MAP_NORESERVE), -1, 0);
  if (mapped == MAP_FAILED) return errno;
  const Range padded{reinterpret_cast<uintptr_t>(mapped), bytes + alignment};
  const Range range{AlignUp(padded.start, alignment), bytes};
  if (range.start > padded.start) munmap(padded.pointer(), range.start - padded.start);
  munmap(reinterpret_cast<void*>(range.end()), padded.end() - range.end());

  const bool is_locked = ErrnoOf(madvise(range.pointer(), bytes, MADV_DONTNEED)) == EINVAL;
  if (is_locked) LockOnFault(range);
  if (const int error = ErrnoOf(mprotect(range.pointer(), bytes, kWritable))) {
    munmap(range.pointer(), bytes);
    return error;
  }
  *start = range.start;
  return 0;
}

}  // namespace

int Os::Map(size_t bytes, size_t alignment, uintptr_t* start) {
  return MapAligned(bytes, alignment, Commit::kUncounted, start);
}

int Os::MapHugetlb(size_t bytes, size_t page_bytes, uintptr_t* start) {
  const unsigned size_flag = static_cast<unsigned>(__builtin_ctzl(page_bytes)) << kMapHugeShift;
  void* mapped = mmap(nullptr, bytes, kWritable, kAnonymous | MAP_HUGETLB | static_cast<int>(size_flag), -1, 0);
  if (mapped == MAP_FAILED) return errno;
  *start = reinterpret_cast<uintptr_t>(mapped);
  return 0;
}

// mmap(MAP_FIXED) unmaps the range before it asks for commit, and leaves a hole if that is refused. A mapping that
// moves has its commit already. It is aligned, or a neighbour's page table would come along.
int Os::Replace(Range range, size_t huge_bytes, Commit commit) {
  uintptr_t start = 0;
  if (const int error = MapAligned(range.bytes, huge_bytes, commit, &start)) return error;
  void* fresh = reinterpret_cast<void*>(start);
  if (mremap(fresh, range.bytes, range.bytes, MREMAP_MAYMOVE | MREMAP_FIXED, range.pointer()) != MAP_FAILED) return 0;
  const int error = errno;
  munmap(fresh, range.bytes);
  return error;
}

int Os::Unmap(Range range) { return ErrnoOf(munmap(range.pointer(), range.bytes)); }

int Os::Advise(Range range, Advice advice) {
  return ErrnoOf(madvise(range.pointer(), range.bytes, AdviceNumber(advice)));
}

int Os::Discard(Range range) {
  int error = ErrnoOf(madvise(range.pointer(), range.bytes, MADV_DONTNEED));
  if (error == EINVAL && munlock(range.pointer(), range.bytes) == 0) {
    error = ErrnoOf(madvise(range.pointer(), range.bytes, MADV_DONTNEED));
    if (error == 0) LockOnFault(range);
  }
  return error;
}

int Os::Residency(Range range, unsigned char* pages) { return ErrnoOf(mincore(range.pointer(), range.bytes, pages)); }

// The kernel adds 0 to the word, atomically, and wakes nobody who matters.
int Os::Touch(uintptr_t address) {
  uint32_t unwatched = 0;
  const int add_nothing = FUTEX_OP(FUTEX_OP_ADD, 0, FUTEX_OP_CMP_EQ, 0);
  return ErrnoOf(syscall(SYS_futex, &unwatched, FUTEX_WAKE_OP_PRIVATE, 0, 0, AlignDown(address, 4), add_nothing));
}

int Os::AllocateAligned(size_t bytes, size_t alignment, uintptr_t* start) {
  void* memory = nullptr;
  const int error = posix_memalign(&memory, alignment, bytes);
  *start = reinterpret_cast<uintptr_t>(memory);
  return error;
}

void Os::FreeAligned(uintptr_t start) { free(reinterpret_cast<void*>(start)); }

int Os::Peek(uintptr_t address, size_t* word) {
  const iovec local{word, sizeof *word};
  const iovec remote{reinterpret_cast<void*>(address), sizeof *word};
  return ErrnoOf(process_vm_readv(getpid(), &local, 1, &remote, 1, 0));
}

std::string Os::ReadFile(const std::string& path) {
  std::string text;
  const int file = open(path.c_str(), O_RDONLY | O_CLOEXEC);
  if (file < 0) return text;
  std::array<char, 4096> chunk{};
  for (ssize_t bytes = 0; (bytes = read(file, chunk.data(), chunk.size())) > 0;) {
    text.append(chunk.data(), static_cast<size_t>(bytes));
  }
  close(file);
  return text;
}

uint64_t Os::NowMicros() {
  timespec now{};
  clock_gettime(CLOCK_MONOTONIC, &now);
  return static_cast<uint64_t>(now.tv_sec) * 1000000 + static_cast<uint64_t>(now.tv_nsec) / 1000;
}

}  // namespace hugepages
