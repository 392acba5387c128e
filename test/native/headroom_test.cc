#include "alloc/headroom.h"

#include <doctest/doctest.h>

#include "test_os.h"

namespace hugepages::test {
namespace {

std::string Mebibytes(size_t count) { return std::to_string(count * kMiB) + '\n'; }

struct Machine {
  Machine() { os.files["/proc/meminfo"] = "MemTotal: 9999999 kB\nMemAvailable: 1048576 kB\nSwapFree: 0 kB\n"; }

  void Mount(const std::string& root, const std::string& path, const std::string& type = "cgroup2 cgroup2 rw") {
    os.files["/proc/self/mountinfo"] += "30 20 0:26 " + root + ' ' + path + " rw shared:4 - " + type + '\n';
  }
  void Limit(const std::string& folder, size_t max_mebibytes, size_t used_mebibytes) {
    os.files[folder + "/memory.max"] = Mebibytes(max_mebibytes);
    os.files[folder + "/memory.current"] = Mebibytes(used_mebibytes);
  }
  size_t ComfortableMiB() { return reader.Read().comfortable_bytes / kMiB; }
  size_t PossibleMiB() { return reader.Read().possible_bytes / kMiB; }

  TestOs os;
  alloc::HeadroomReader reader{os};
};

TEST_CASE_FIXTURE(Machine, "the tightest of the machine, the cgroup and its parents counts, also after a move") {
  os.files["/proc/self/cgroup"] = "0::/pod/app\n";
  Mount("/", "/cg\\040two");
  os.files["/cg two/pod/app/memory.max"] = "max\n";
  CHECK(ComfortableMiB() == 1024);
  Limit("/cg two/pod/app", 500, 100);
  CHECK(ComfortableMiB() == 400);
  Limit("/cg two/pod", 600, 350);
  CHECK(ComfortableMiB() == 250);
  os.files["/proc/self/cgroup"] = "0::/other\n";
  CHECK(ComfortableMiB() == 1024);
}

TEST_CASE_FIXTURE(Machine, "of two mounts, the one whose root holds the group is used") {
  os.files["/proc/self/cgroup"] = "0::/\n";
  Mount("/", "/sys/fs/cgroup");
  Mount("/../..", "/host/cgroup");
  Limit("/sys/fs/cgroup", 256, 56);
  CHECK(ComfortableMiB() == 200);
}

TEST_CASE_FIXTURE(Machine, "version 1 counts the limit of a parent that cannot be seen") {
  os.files["/proc/self/cgroup"] = "5:cpu,memory:/pod/app\n0::/\n";
  Mount("/pod/app", "/v1", "cgroup cgroup rw,cpu,memory");
  os.files["/v1/memory.limit_in_bytes"] = "9223372036854771712\n";
  os.files["/v1/memory.usage_in_bytes"] = Mebibytes(100);
  os.files["/v1/memory.stat"] = "hierarchical_memory_limit " + Mebibytes(256) + "total_inactive_file " + Mebibytes(44);
  CHECK(ComfortableMiB() == 200);
}

TEST_CASE_FIXTURE(Machine, "files and reclaimable slabs are room, but not reused pages that only look like files") {
  Limit("/sys/fs/cgroup", 256, 256);
  os.files["/sys/fs/cgroup/memory.stat"] = "file " + Mebibytes(50) + "shmem " + Mebibytes(10) + "inactive_file " +
                                           Mebibytes(140) + "slab_reclaimable " + Mebibytes(5);
  CHECK(ComfortableMiB() == 45);
}

TEST_CASE_FIXTURE(Machine, "swap and the range above memory.high are possible, but not comfortable") {
  os.files["/proc/meminfo"] = "MemAvailable: 1048576 kB\nSwapFree: 102400 kB\n";
  Limit("/sys/fs/cgroup", 256, 56);
  os.files["/sys/fs/cgroup/memory.high"] = Mebibytes(156);
  CHECK(ComfortableMiB() == 100);
  CHECK(PossibleMiB() == 300);
  os.files["/sys/fs/cgroup/memory.swap.max"] = "0\n";
  CHECK(PossibleMiB() == 200);
}

}  // namespace
}  // namespace hugepages::test
