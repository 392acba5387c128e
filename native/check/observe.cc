#include "check/observe.h"

#include <fcntl.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <charconv>
#include <system_error>

namespace hugepages::check {
namespace {

// The kernel formats entries until it has filled the read, so a small one stops it soon after the arena.
constexpr size_t kReadBytes = 1024;

constexpr std::array<std::string_view, 5> kSmapsFields = {
    "Rss:", "AnonHugePages:", "ShmemPmdMapped:", "Swap:", "THPeligible:"};

bool StartsWith(std::string_view text, std::string_view prefix) { return text.substr(0, prefix.size()) == prefix; }

uint64_t NumberAfter(std::string_view line, size_t position) {
  uint64_t value = 0;
  const size_t digits = line.find_first_not_of(" \t", position);
  if (digits != std::string_view::npos) std::from_chars(line.data() + digits, line.data() + line.size(), value);
  return value;
}

const char* AdviceIn(std::string_view flags) {
  if (flags.find(" hg") != std::string_view::npos) return "hg";
  return flags.find(" nh") != std::string_view::npos ? "nh" : "";
}

}  // namespace

LineReader::LineReader(const std::string& path) : descriptor_(open(path.c_str(), O_RDONLY | O_CLOEXEC)) {
  if (descriptor_ < 0) throw std::system_error(errno, std::generic_category(), path);
}

LineReader::~LineReader() {
  if (owned_) close(descriptor_);
}

bool LineReader::Next(std::string_view& line) {
  size_t end = 0;
  while ((end = buffer_.find('\n', consumed_)) == std::string::npos) {
    buffer_.erase(0, std::exchange(consumed_, 0));
    std::array<char, kReadBytes> chunk;
    const ssize_t bytes = TEMP_FAILURE_RETRY(read(descriptor_, chunk.data(), chunk.size()));
    if (bytes <= 0) return false;
    buffer_.append(chunk.data(), bytes);
  }
  buffer_[end] = '\0';
  line = std::string_view(buffer_).substr(consumed_, end - consumed_);
  consumed_ = end + 1;
  return true;
}

Range ParseRange(std::string_view line) {
  Range range;
  const char* const end = line.data() + line.size();
  const char* const dash = std::from_chars(line.data(), end, range.start, 16).ptr;
  if (dash == end || *dash != '-') return {};
  std::from_chars(dash + 1, end, range.end, 16);
  return range;
}

std::string MappingsJson(pid_t pid, Range arena) {
  LineReader smaps("/proc/" + std::to_string(pid) + "/smaps");
  std::string json;
  Range entry;
  std::array<std::string, kSmapsFields.size()> values = {"0", "0", "0", "0", "null"};
  for (std::string_view line; smaps.Next(line);) {
    if (const Range range = ParseRange(line); range.end != 0) entry = range;
    if (entry.start >= arena.end) break;
    if (entry.start < arena.start) continue;
    for (size_t field = 0; field < values.size(); field++) {
      if (!StartsWith(line, kSmapsFields[field])) continue;
      values[field] = std::to_string(NumberAfter(line, kSmapsFields[field].size()));
    }
    if (!StartsWith(line, "VmFlags:")) continue;
    json += json.empty() ? "[" : ",[";
    json += std::to_string(entry.start - arena.start) + ',' + std::to_string(entry.end - arena.start);
    for (const std::string& value : values) json += ',' + value;
    json += std::string(",\"") + AdviceIn(line) + "\"]";
  }
  return '[' + json + ']';
}

Counters ReadCounters() {
  LineReader vmstat("/proc/vmstat");
  Counters counters;
  for (std::string_view line; vmstat.Next(line);) {
    if (!StartsWith(line, "thp_") && !StartsWith(line, "compact_")) continue;
    const size_t space = line.find(' ');
    counters.emplace_back(line.substr(0, space), NumberAfter(line, space));
  }
  return counters;
}

std::string ChangesJson(const Counters& before, const Counters& after) {
  std::string json;
  for (size_t index = 0; index < before.size() && index < after.size(); index++) {
    const auto& [name, value] = after[index];
    if (value == before[index].second) continue;
    json += (json.empty() ? "\"" : ",\"") + name + "\":" + std::to_string(value - before[index].second);
  }
  return '{' + json + '}';
}

}  // namespace hugepages::check
