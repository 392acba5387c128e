#include "alloc/headroom.h"

#include <cstdlib>
#include <string_view>

namespace hugepages::alloc {
namespace {

using Text = std::string_view;

// Version 1 spells "no limit" as a number near 2^63.
constexpr size_t kNoLimit = size_t{1} << 62;

size_t Less(size_t from, size_t amount) { return from > amount ? from - amount : 0; }

std::vector<Text> Split(Text text, char separator) {
  std::vector<Text> parts;
  for (size_t end = 0; !text.empty(); text.remove_prefix(std::min(end + 1, text.size()))) {
    end = std::min(text.find(separator), text.size());
    parts.push_back(text.substr(0, end));
  }
  return parts;
}

bool Lists(Text commas, Text word) {
  const auto words = Split(commas, ',');
  return std::find(words.begin(), words.end(), word) != words.end();
}

// The number on the line that begins with `label`.
size_t Field(const std::string& text, const std::string& label, size_t absent = 0) {
  const size_t at = text.compare(0, label.size(), label) == 0 ? 0 : text.find('\n' + label);
  return at == std::string::npos ? absent : strtoull(&text[at + label.size() + (at > 0 ? 1 : 0)], nullptr, 10);
}

// mountinfo writes a space, and a few other characters, as a backslash and three octal digits.
std::string Unescape(Text text) {
  std::string plain;
  for (size_t at = 0; at < text.size(); at++) {
    const bool is_escape = text[at] == '\\' && at + 3 < text.size();
    plain += is_escape ? static_cast<char>(strtol(std::string(text.substr(at + 1, 3)).c_str(), nullptr, 8)) : text[at];
    if (is_escape) at += 3;
  }
  return plain;
}

// The folders from a mount down to `group`, or none if the mount's root does not hold the group.
std::vector<std::string> FoldersDownTo(Text group, Text root, const std::string& mount_path) {
  const auto names = Split(group, '/');
  const auto root_names = Split(root, '/');
  if (names.size() < root_names.size() || !std::equal(root_names.begin(), root_names.end(), names.begin())) return {};
  std::vector<std::string> folders{mount_path};
  for (size_t depth = root_names.size(); depth < names.size(); depth++) {
    if (names[depth] == "..") return {};
    folders.push_back(folders.back() + '/' + std::string(names[depth]));
  }
  return folders;
}

Headroom Tighter(Headroom a, Headroom b) {
  return {std::min(a.comfortable_bytes, b.comfortable_bytes), std::min(a.possible_bytes, b.possible_bytes)};
}

}  // namespace

// Pages that were freed lazily and then used again stay on the kernel's lists of file pages, where they look
// reclaimable and are not. So every figure for the page cache here is the smaller of the lists and the files.
Headroom HeadroomReader::Read() {
  const std::string meminfo = os_.ReadFile("/proc/meminfo");
  const auto bytes_of = [&](const char* label) { return Field(meminfo, label) * kKiB; };
  const size_t free_swap_bytes = bytes_of("SwapFree:");
  Headroom headroom;
  if (meminfo.find("MemAvailable:") != std::string::npos) {
    const size_t listed_bytes = bytes_of("Active(file):") + bytes_of("Inactive(file):");
    const size_t file_bytes = Less(bytes_of("Cached:") + bytes_of("Buffers:"), bytes_of("Shmem:"));
    headroom.comfortable_bytes = Less(bytes_of("MemAvailable:"), Less(listed_bytes, file_bytes));
    headroom.possible_bytes = headroom.comfortable_bytes + free_swap_bytes;
  }
  FindCgroups();
  for (const std::string& folder : folders_) {
    headroom = Tighter(headroom,
                       is_version_1_ ? ReadVersion1(folder, free_swap_bytes) : ReadVersion2(folder, free_swap_bytes));
  }
  return headroom;
}

void HeadroomReader::FindCgroups() {
  std::string membership = os_.ReadFile("/proc/self/cgroup");
  if (membership == membership_ && !folders_.empty()) return;
  membership_ = std::move(membership);

  Text group = "/";
  is_version_1_ = false;
  for (const Text line : Split(membership_, '\n')) {
    const auto fields = Split(line, ':');
    if (fields.size() < 3 || is_version_1_) continue;
    is_version_1_ = Lists(fields[1], "memory");
    if (is_version_1_ || fields[0] == "0") group = line.substr(fields[0].size() + fields[1].size() + 2);
  }

  folders_.clear();
  std::string unrelated_mount = is_version_1_ ? "/sys/fs/cgroup/memory" : "/sys/fs/cgroup";
  const std::string mounts = os_.ReadFile("/proc/self/mountinfo");
  for (const Text line : Split(mounts, '\n')) {
    // Fields 3 and 4 are the root and the path. The type and the options are the third last and the last.
    const auto fields = Split(line, ' ');
    if (fields.size() < 10) continue;
    const Text type = fields[fields.size() - 3];
    if (is_version_1_ ? type != "cgroup" || !Lists(fields.back(), "memory") : type != "cgroup2") continue;
    unrelated_mount = Unescape(fields[4]);
    const auto folders = FoldersDownTo(group, Unescape(fields[3]), unrelated_mount);
    if (folders.size() > folders_.size()) folders_ = folders;
  }
  if (folders_.empty()) folders_ = {unrelated_mount};
}

Headroom HeadroomReader::ReadVersion1(const std::string& folder, size_t free_swap_bytes) {
  const std::string stat = os_.ReadFile(folder + "/memory.stat");
  // It includes the limits of parents that a container cannot see.
  const size_t limit_bytes = std::min(Field(stat, "hierarchical_memory_limit ", kNoLimit),
                                      ReadNumber(folder + "/memory.limit_in_bytes", kNoLimit));
  if (limit_bytes >= kNoLimit) return {};
  const size_t cache_bytes = std::min(Field(stat, "total_active_file ") + Field(stat, "total_inactive_file "),
                                      Less(Field(stat, "total_cache ", kNoLimit), Field(stat, "total_shmem ")));
  const size_t used_bytes = Less(ReadNumber(folder + "/memory.usage_in_bytes", 0), cache_bytes);
  const size_t room_bytes = Less(limit_bytes, used_bytes);
  const size_t with_swap_bytes =
      Less(Field(stat, "hierarchical_memsw_limit ", kNoLimit), used_bytes + Field(stat, "total_swap "));
  return {room_bytes, std::min(room_bytes + free_swap_bytes, with_swap_bytes)};
}

Headroom HeadroomReader::ReadVersion2(const std::string& folder, size_t free_swap_bytes) {
  const size_t max_bytes = ReadNumber(folder + "/memory.max", kNoLimit);
  const size_t high_bytes = std::min(max_bytes, ReadNumber(folder + "/memory.high", kNoLimit));
  if (high_bytes >= kNoLimit) return {};
  const std::string stat = os_.ReadFile(folder + "/memory.stat");
  const size_t cache_bytes = std::min(Field(stat, "active_file ") + Field(stat, "inactive_file "),
                                      Less(Field(stat, "file ", kNoLimit), Field(stat, "shmem ")));
  const size_t used_bytes =
      Less(ReadNumber(folder + "/memory.current", 0), cache_bytes + Field(stat, "slab_reclaimable "));
  // A parent may forbid the swap that this group allows.
  size_t swap_bytes = free_swap_bytes;
  for (auto each = folders_.begin(); each != folders_.end() && swap_bytes > 0; ++each) {
    swap_bytes = std::min(swap_bytes, Less(ReadNumber(*each + "/memory.swap.max", kNoLimit),
                                           ReadNumber(*each + "/memory.swap.current", 0)));
  }
  return {Less(high_bytes, used_bytes), Less(max_bytes, used_bytes) + swap_bytes};
}

size_t HeadroomReader::ReadNumber(const std::string& path, size_t absent) {
  const std::string text = os_.ReadFile(path);
  char* end = nullptr;
  const size_t number = strtoull(text.c_str(), &end, 10);
  return end == text.c_str() ? absent : number;
}

}  // namespace hugepages::alloc
