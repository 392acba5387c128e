#include "check/supervisor.h"

#include <fcntl.h>
#include <sched.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <charconv>
#include <csignal>
#include <stdexcept>
#include <system_error>

#include "check/observe.h"
#include "check/subject.h"

namespace hugepages::check {
namespace {

constexpr int kMadvCold = 20;
// Below nearly all else, so that reading smaps can stop early.
constexpr uintptr_t kArenaHint = uintptr_t{1} << 32;

std::string_view TakeWord(std::string_view& line) {
  const std::string_view word = line.substr(0, line.find(' '));
  line.remove_prefix(std::min(line.size(), word.size() + 1));
  return word;
}

uint64_t TakeNumber(std::string_view& line) {
  const std::string_view word = TakeWord(line);
  uint64_t value = 0;
  if (std::from_chars(word.data(), word.data() + word.size(), value).ec != std::errc()) {
    throw std::invalid_argument("a command lacks a number");
  }
  return value;
}

void* MapScratch(uintptr_t hint, size_t bytes, int protection) {
  void* start =
      mmap(reinterpret_cast<void*>(hint), bytes, protection, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  if (start == MAP_FAILED) throw std::system_error(errno, std::generic_category(), "mmap");
  return start;
}

// Subjects inherit this memory, where a huge fault, a collapse or a write to a shared huge page would move the
// counters.
void KeepOwnMemorySmall() {
  // No kernel has smaller huge pages, so this stride meets each one.
  constexpr uintptr_t kStrideBytes = uintptr_t{1} << 20;
  std::vector<std::pair<Range, bool>> mappings;
  LineReader maps("/proc/self/maps");
  for (std::string_view line; maps.Next(line);) {
    mappings.emplace_back(ParseRange(line), line.substr(line.find(' '), 3) == " rw");
  }
  for (const auto& [range, is_writable] : mappings) {
    madvise(reinterpret_cast<void*>(range.start), range.end - range.start, MADV_NOHUGEPAGE);
    // Under enabled=always the runtime has huge pages already. MADV_COLD on a part of one splits it.
    for (uintptr_t page = range.start; is_writable && page < range.end; page += kStrideBytes) {
      madvise(reinterpret_cast<void*>(page), 1, kMadvCold);
    }
  }
}

// Should a scenario exhaust memory, its processes are the ones to go.
void VolunteerForOomKill() {
  const int file = open("/proc/self/oom_score_adj", O_WRONLY | O_CLOEXEC);
  if (file < 0) return;
  [[maybe_unused]] const ssize_t written = write(file, "1000", 4);
  close(file);
}

// Forks inherit the registration. Only a mapping that has been touched enrols its process.
void RegisterWithKhugepaged(size_t huge_page_bytes) {
  const size_t bytes = 2 * huge_page_bytes;
  void* scratch = MapScratch(0, bytes, PROT_READ | PROT_WRITE);
  madvise(scratch, bytes, MADV_NOHUGEPAGE);
  *static_cast<volatile char*>(scratch) = 1;
  madvise(scratch, bytes, MADV_HUGEPAGE);
  munmap(scratch, bytes);
}

Range FindArena(size_t bytes, size_t alignment) {
  if (alignment == 0) throw std::invalid_argument("the alignment is zero");
  RegisterWithKhugepaged(alignment);
  void* scratch = MapScratch(kArenaHint, bytes + alignment, PROT_NONE);
  munmap(scratch, bytes + alignment);
  const uintptr_t start = (reinterpret_cast<uintptr_t>(scratch) + alignment - 1) / alignment * alignment;
  return {start, start + bytes};
}

// A new page waits in a per-CPU batch, which holds a reference to it, until the batch fills. Whether
// it can be reused, split or paged out would then depend on all that ran before. So a scenario stays
// on one CPU, whose batches are emptied after each step.
class OneCpu {
 public:
  OneCpu() : page_(MapScratch(0, 1, PROT_READ)) {
    sched_getaffinity(0, sizeof allowed_, &allowed_);
    cpu_set_t here = {};
    CPU_SET(sched_getcpu(), &here);
    sched_setaffinity(0, sizeof here, &here);
  }
  ~OneCpu() {
    sched_setaffinity(0, sizeof allowed_, &allowed_);
    munmap(page_, 1);
  }
  OneCpu(const OneCpu&) = delete;
  OneCpu& operator=(const OneCpu&) = delete;

  void DrainBatches() const { madvise(page_, 1, kMadvCold); }

 private:
  void* page_;
  cpu_set_t allowed_ = {};
};

// One run of a scenario: its arena, its processes, and the counters as last read.
class Run {
 public:
  Run(size_t arena_bytes, size_t alignment) : arena_(FindArena(arena_bytes, alignment)), counters_(ReadCounters()) {}

  std::string Describe() const {
    return "{\"pid\":" + std::to_string(subject_.pid()) + ",\"base\":" + std::to_string(arena_.start) + '}';
  }

  // Starts a step. Whatever moved the counters since the last one was another process, and is kept as noise.
  void Mark() { noise_ = TakeChanges(); }

  std::string Step(std::string_view words) {
    const Request request = ParseRequest(words);
    Mark();
    return Observe(subject_.Call(request));
  }

  // Ends a step, and returns its answer as JSON.
  std::string Observe(const Outcome& outcome) {
    cpu_.DrainBatches();
    std::string json = "{\"counters\":" + TakeChanges() + ",\"noise\":" + noise_;
    json += ",\"error\":" + std::to_string(outcome.error) + ",\"signal\":" + std::to_string(outcome.signal);
    json += std::string(",\"unavailable\":") + (outcome.unavailable ? "true" : "false");
    json += ",\"mappings\":" + MappingsJson(subject_.pid(), arena_);
    if (const pid_t child = subject_.youngest(); child != subject_.pid()) {
      json += ",\"childPid\":" + std::to_string(child) + ",\"childMappings\":" + MappingsJson(child, arena_);
    }
    return json + '}';
  }

 private:
  std::string TakeChanges() {
    const Counters before = std::exchange(counters_, ReadCounters());
    return ChangesJson(before, counters_);
  }

  Request ParseRequest(std::string_view words) const {
    Request request;
    request.for_child = TakeWord(words) == "child";
    const std::optional<Op> op = OpNamed(TakeWord(words));
    if (!op) throw std::invalid_argument("unknown operation");
    request.op = *op;
    request.address = arena_.start + TakeNumber(words);
    request.length = TakeNumber(words);
    request.argument = TakeNumber(words);
    request.destination = arena_.start + TakeNumber(words);
    request.file = TakeNumber(words);
    request.file_offset = TakeNumber(words);
    if (words.size() >= request.directory.size()) throw std::invalid_argument("the mount's path is too long");
    words.copy(request.directory.data(), words.size());
    return request;
  }

  // In this order: the subject inherits the CPU, and nothing may be mapped between finding the arena and the fork.
  OneCpu cpu_;
  Range arena_;
  Subject subject_;
  Counters counters_;
  std::string noise_ = "{}";
};

void Answer(int answers, std::string json) {
  json += '\n';
  for (std::string_view rest = json; !rest.empty();) {
    const ssize_t written = TEMP_FAILURE_RETRY(write(answers, rest.data(), rest.size()));
    if (written < 0) throw std::system_error(errno, std::generic_category(), "write");
    rest.remove_prefix(written);
  }
}

}  // namespace

void Supervise(int commands, int answers) {
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  VolunteerForOomKill();
  KeepOwnMemorySmall();
  prctl(PR_SET_THP_DISABLE, 0UL, 0UL, 0UL, 0UL);

  std::optional<Run> run;
  LineReader lines(commands);
  for (std::string_view line; lines.Next(line);) {
    const std::string_view command = TakeWord(line);
    if (command == "begin") {
      const size_t arena_bytes = TakeNumber(line);
      Answer(answers, run.emplace(arena_bytes, TakeNumber(line)).Describe());
    } else if (!run) {
      throw std::invalid_argument("no scenario has begun");
    } else if (command == "step") {
      Answer(answers, run->Step(line));
    } else if (command == "mark") {
      run->Mark();
      Answer(answers, "{}");
    } else if (command == "observe") {
      Answer(answers, run->Observe({}));
    } else if (command == "end") {
      run.reset();
      Answer(answers, "{}");
    } else {
      throw std::invalid_argument("unknown command");
    }
  }
}

}  // namespace hugepages::check
