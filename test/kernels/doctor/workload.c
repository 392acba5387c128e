// Programs that huge pages help or hurt. Each prints a line when its memory is in place, and keeps it until it is
// killed.
#define _GNU_SOURCE
#include <err.h>
#include <fcntl.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

enum { kPage = 4096, kHuge = 2 << 20 };

static char* Map(size_t bytes, int flags, int descriptor) {
  char* room = mmap(NULL, bytes + kHuge, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  char* start = room + (-(uintptr_t)room & (kHuge - 1));
  if (mmap(start, bytes, PROT_READ | PROT_WRITE, flags | MAP_FIXED, descriptor, 0) == MAP_FAILED) err(1, "mmap");
  return start;
}

static void Touch(volatile char* start, size_t bytes, size_t stride) {
  for (size_t offset = 0; offset < bytes; offset += stride) start[offset] = 1;
}

static char* MapFile(int descriptor, size_t bytes) {
  if (ftruncate(descriptor, (off_t)bytes) != 0) err(1, "ftruncate");
  return Map(bytes, MAP_SHARED, descriptor);
}

// Usage: workload MIB WORDS [FILE]. WORDS name the kind of memory and what happens to it.
int main(int argc, char** argv) {
  const size_t bytes = (size_t)atoi(argv[1]) << 20;
  const char* words = argv[2];
  char* start = NULL;
  if (argc > 3)
    start = MapFile(open(argv[3], O_RDWR | O_CREAT | O_TRUNC, 0600), bytes);
  else if (strstr(words, "memfd"))
    start = MapFile(memfd_create("heap", 0), bytes);
  else if (strstr(words, "malloc"))
    start = malloc(bytes);
  else
    start = Map(bytes, MAP_PRIVATE | MAP_ANONYMOUS | (strstr(words, "hugetlb") ? MAP_HUGETLB : 0), -1);

  if (strstr(words, "advised")) madvise(start, bytes, MADV_HUGEPAGE);
  Touch(start, bytes, strstr(words, "sparse") ? kHuge : kPage);
  if (strstr(words, "holes")) {
    for (size_t offset = 0; offset < bytes; offset += kHuge)
      madvise(start + offset + kPage, kHuge - kPage, MADV_DONTNEED);
  }
  if (write(STDOUT_FILENO, "\n", 1) != 1) err(1, "write");
  // Takes one more huge page every 50 ms.
  while (strstr(words, "growing")) {
    char* more = Map(kHuge, MAP_PRIVATE | MAP_ANONYMOUS, -1);
    madvise(more, kHuge, MADV_HUGEPAGE);
    Touch(more, kHuge, kHuge);
    usleep(50000);
  }
  pause();
}
