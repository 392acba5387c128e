// Puts a guest's memory under pressure, takes huge faults one by one, and prints what became of each.
//
// It is one process that allocates nothing unasked between two faults. Any other allocation would take pages that
// compaction has just vacated, and so spoil the block that they belong to.
#define _GNU_SOURCE
#include <err.h>
#include <fcntl.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/sysinfo.h>
#include <sys/uio.h>
#include <unistd.h>

#define VM_FOLDER "/proc/sys/vm/"
#define THP_FOLDER "/sys/kernel/mm/transparent_hugepage/"

enum { kPageBytes = 4096, kBlockPages = 512, kBlockBytes = kBlockPages * kPageBytes, kMostFaults = 512 };

static void Require(int succeeded, const char* what) {
  if (!succeeded) err(1, "%s", what);
}

static void WriteSetting(const char* path, const char* value) {
  const int file = open(path, O_WRONLY);
  Require(file >= 0 && write(file, value, strlen(value)) > 0 && close(file) == 0, path);
}

static char* MapBlocks(size_t blocks, int advice) {
  const size_t bytes = (blocks + 1) * kBlockBytes;
  char* start = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  Require(start != MAP_FAILED && madvise(start, bytes, advice) == 0, "mmap");
  return start + kBlockBytes - (uintptr_t)start % kBlockBytes;
}

static void* MapTable(size_t bytes) { return memset(MapBlocks(bytes / kBlockBytes + 1, MADV_NOHUGEPAGE), 0, bytes); }

static size_t FreePages(void) {
  struct sysinfo info;
  Require(sysinfo(&info) == 0, "sysinfo");
  return info.freeram * info.mem_unit / kPageBytes;
}

static long ReadCounter(int vmstat, const char* label) {
  static char text[16384];
  const ssize_t length = pread(vmstat, text, sizeof text - 1, 0);
  Require(length > 0, "vmstat");
  text[length] = '\0';
  const char* line = strstr(text, label);
  Require(line != NULL, label);
  return atol(line + strlen(label));
}

static char TakeHugeFault(int vmstat, char* address) {
  const long fallbacks = ReadCounter(vmstat, "thp_fault_fallback ");
  const long stalls = ReadCounter(vmstat, "compact_stall ");
  *address = 1;
  const int stalled = ReadCounter(vmstat, "compact_stall ") > stalls;
  if (ReadCounter(vmstat, "thp_fault_fallback ") > fallbacks) return stalled ? 'F' : '.';
  return stalled ? 'S' : 'h';
}

// A tenth of a second after a run, kswapd looks at the free memory again. How many faults fit into that time depends on
// the speed of the emulator, so the next fault waits until kswapd has gone to sleep for good.
static void AwaitKswapd(int vmstat) {
  static long runs_seen;
  for (long runs; (runs = ReadCounter(vmstat, "pageoutrun ")) != runs_seen; runs_seen = runs) usleep(130000);
}

// Switches off whatever moves or takes pages on its own schedule.
static void StopBackgroundWork(void) {
  WriteSetting(VM_FOLDER "compaction_proactiveness", "0");
  WriteSetting(VM_FOLDER "watermark_boost_factor", "0");
  WriteSetting(THP_FOLDER "khugepaged/pages_to_scan", "1");
  WriteSetting(THP_FOLDER "khugepaged/scan_sleep_millisecs", "1000000000");
  WriteSetting(THP_FOLDER "enabled", "always");
  WriteSetting(THP_FOLDER "defrag", "never");
  WriteSetting(VM_FOLDER "drop_caches", "3");
}

// The blocks that filling could not reach lie under the watermarks. Huge faults take them, until one falls back.
static void TakeWholeBlocks(size_t most_blocks) {
  char* block = MapBlocks(most_blocks, MADV_HUGEPAGE);
  for (unsigned char is_huge = 1; is_huge & 1; block += kBlockBytes) {
    *block = 1;
    Require(mincore(block + kPageBytes, kPageBytes, &is_huge) == 0, "mincore");
  }
}

// A run of pages between two that are kept.
struct Hole {
  uint32_t first;
  uint32_t pages;
};

// The order of release becomes the order of the free lists, which compaction searches from one end. A shuffle makes
// it independent of where this boot happened to put the mapping.
static void ReleaseShuffled(char* start, struct Hole* holes, size_t count) {
  for (; count > 0; count--) {
    struct Hole* hole = &holes[(size_t)random() % count];
    char* first = start + (size_t)hole->first * kPageBytes;
    Require(madvise(first, (size_t)hole->pages * kPageBytes, MADV_DONTNEED) == 0, "madvise");
    *hole = holes[count - 1];
  }
}

// Takes nearly all free memory, and keeps one frame in each `stride`. In the share `unmovable` of the blocks, a pipe
// holds a reference to a kept frame, so that compaction cannot move it. Returns the pages that it spread them over.
static size_t Fragment(size_t stride, double unmovable) {
  // Below this only the watermarks and the reserve of the DMA zone are left.
  const size_t reserve_pages = 1536;
  const size_t most_blocks = FreePages() / kBlockPages;
  uint64_t* frames = MapTable(most_blocks * kBlockPages * sizeof *frames);
  struct Hole* holes = MapTable(most_blocks * kBlockPages * sizeof *holes);
  char* start = MapBlocks(most_blocks, MADV_NOHUGEPAGE);
  int pins[2];
  Require(pipe(pins) == 0 && fcntl(pins[1], F_SETPIPE_SZ, 4096 * kPageBytes) > 0, "pipe");
  size_t pages = 0;
  for (const size_t batch = 64; FreePages() > reserve_pages; pages += batch) {
    Require(madvise(start + pages * kPageBytes, batch * kPageBytes, MADV_POPULATE_WRITE) == 0, "madvise");
  }

  const int pagemap = open("/proc/self/pagemap", O_RDONLY);
  const off_t offset = (off_t)((uintptr_t)start / kPageBytes * sizeof *frames);
  Require(pread(pagemap, frames, pages * sizeof *frames, offset) == (ssize_t)(pages * sizeof *frames), "pagemap");
  size_t hole_count = 0;
  uint32_t hole_start = 0;
  for (uint32_t page = 0; page <= pages; page++) {
    const uint64_t frame = page < pages ? frames[page] & ((1ULL << 55) - 1) : 0;
    if (frame % stride != 0) continue;
    holes[hole_count++] = (struct Hole){hole_start, page - hole_start};
    hole_start = page + 1;
    const uint64_t block = frame / kBlockPages;
    const int is_chosen = (uint64_t)((double)(block + 1) * unmovable) > (uint64_t)((double)block * unmovable);
    if (page == pages || !is_chosen || frame % kBlockPages >= stride) continue;
    const struct iovec one_byte = {start + (size_t)page * kPageBytes, 1};
    Require(vmsplice(pins[1], &one_byte, 1, 0) == 1, "vmsplice");
  }
  ReleaseShuffled(start, holes, hole_count);
  if (stride <= kBlockPages) TakeWholeBlocks(most_blocks);
  return pages;
}

// Reads until kswapd has had to run. The holes of a sparse file fill the page cache, and take no room on its disk.
static void FillCache(void) {
  const int file = open("/mnt/sparse", O_RDWR | O_CREAT, 0600);
  Require(file >= 0 && ftruncate(file, (off_t)(FreePages() * kPageBytes)) == 0 && fsync(file) == 0, "/mnt/sparse");
  const size_t batch_bytes = 32 * kPageBytes;
  off_t offset = 0;
  for (size_t fewest = FreePages(); FreePages() < fewest + kBlockPages; offset += batch_bytes) {
    if (FreePages() < fewest) fewest = FreePages();
    Require(readahead(file, offset, batch_bytes) == 0, "readahead");
  }
}

int main(int argc, char** argv) {
  // The kernel hands its command line's unknown words to init as variables.
  if (getenv("hugepages_test_guest") == NULL) errx(2, "this program runs only in a test guest");
  const size_t faults = argc == 7 ? strtoul(argv[5], NULL, 10) : 0;
  if (faults == 0 || faults > kMostFaults) {
    errx(2, "usage: pressure DEFRAG STRIDE_PAGES UNMOVABLE_SHARE FILLS_CACHE FAULTS_IN_EACH_REGION SMALL_PAGES");
  }
  const size_t stride = strtoul(argv[2], NULL, 10);
  const size_t small_pages = strtoul(argv[6], NULL, 10);
  StopBackgroundWork();

  // Everything that the loop below needs is touched now, while memory is plentiful.
  char letters[2 * kMostFaults + 1] = {0};
  const int vmstat = open("/proc/vmstat", O_RDONLY);
  TakeHugeFault(vmstat, letters);
  usleep(1);
  char* regions[] = {MapBlocks(faults, MADV_NORMAL), MapBlocks(faults, MADV_HUGEPAGE)};
  char* small = MapBlocks(2 * faults * small_pages / kBlockPages + 1, MADV_NOHUGEPAGE);

  size_t pages = FreePages();
  if (stride > 0) {
    // Pages on the CPU's own lists would escape, and so would the reserve that THP asks for.
    WriteSetting(VM_FOLDER "percpu_pagelist_high_fraction", "1000000");
    WriteSetting(VM_FOLDER "min_free_kbytes", "1024");
    pages = Fragment(stride, atof(argv[3]));
    // The reserve is raised again when khugepaged starts.
    WriteSetting(THP_FOLDER "enabled", "never");
    WriteSetting(THP_FOLDER "enabled", "always");
  }
  if (strcmp(argv[4], "1") == 0) FillCache();
  WriteSetting(THP_FOLDER "defrag", argv[1]);

  for (size_t fault = 0; fault < 2 * faults; fault++) {
    AwaitKswapd(vmstat);
    for (size_t page = 0; page < small_pages; page++, small += kPageBytes) *small = 1;
    AwaitKswapd(vmstat);
    letters[fault] = TakeHugeFault(vmstat, regions[fault / faults] + fault % faults * kBlockBytes);
  }
  printf("%zu %s\n", pages, letters);
  return 0;
}
