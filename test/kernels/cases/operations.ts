import { fork, HUGE, inChild, khugepaged, madvise, mmap, mremap, munmap, PAGE, pages } from './steps';
import { pin, read, reap, shrink, split, unpin, write } from './steps';

const underAlways = (cases, more = {}) =>
  cases.map((each) => ({ ...more, ...each, settings: { enabled: 'always', ...each.settings } }));

const hugePage = [mmap(), write()];

export const swap = underAlways(
  [
    {
      name: 'a huge page goes out whole',
      steps: [...hugePage, madvise('pageout')],
      shows: { rssKb: 0, swapKb: 2048, counters: { thp_swpout: 1 } },
    },
    {
      name: 'paging out a part splits the page',
      steps: [...hugePage, madvise('pageout', pages(10))],
      shows: { swapKb: 40, counters: { thp_split_page: 1 } },
    },
    {
      name: 'it comes back as small pages',
      steps: [...hugePage, madvise('pageout'), read()],
      shows: { rssKb: 2048, anonHugeKb: 0, swapKb: 0 },
    },
    {
      name: 'MADV_COLLAPSE reads pages back',
      steps: [...hugePage, madvise('pageout', pages(300)), madvise('collapse')],
      shows: { anonHugeKb: 2048, swapKb: 0 },
    },
    {
      name: 'without swap, pages stay',
      machine: {},
      steps: [...hugePage, madvise('pageout')],
      shows: { rssKb: 2048, swapKb: 0 },
    },
  ],
  { machine: { swap: '256M' } },
);

export const remapping = underAlways([
  {
    name: 'an aligned move keeps the huge page',
    steps: [...hugePage, mremap({ to: 'b' })],
    shows: { anonHugeKb: 2048 },
  },
  {
    name: 'an unaligned move splits the PMD',
    steps: [...hugePage, mremap({ to: 'b', skew: PAGE })],
    shows: { rssKb: 2048, anonHugeKb: 0, counters: { thp_split_pmd: 1 } },
  },
  {
    name: 'growth makes room for another huge page',
    steps: [
      mmap(2 * HUGE),
      munmap({ offset: HUGE }),
      write(pages(1)),
      mremap({ length: HUGE, size: 2 * HUGE }),
      write(),
    ],
    shows: { anonHugeKb: 4096, vmas: 1 },
  },
  {
    name: 'shrinking queues a deferred split',
    steps: [...hugePage, mremap({ size: HUGE / 2 })],
    shows: { rssKb: 1024, counters: { thp_deferred_split_page: 1 } },
  },
]);

export const forkedChild = underAlways([
  {
    name: "a child's write splits only its own PMD",
    steps: [...hugePage, fork, inChild(write(pages(1)))],
    shows: { anonHugeKb: 2048, childMappings: [{ anonHugeKb: 0 }], counters: { thp_split_pmd: 1 } },
  },
  {
    name: 'the parent keeps the huge page once the child has unmapped it',
    steps: [...hugePage, fork, inChild(munmap()), write()],
    shows: { anonHugeKb: 2048, childMappings: [] },
  },
  {
    name: 'MADV_FREE does not split a huge page of which the child has discarded only the first page',
    steps: [...hugePage, fork, inChild(madvise('dontneed', pages(1))), madvise('free', pages(1, 1))],
    shows: { anonHugeKb: 2048, counters: { thp_split_page: 0 } },
  },
  {
    name: 'a child faults a huge page of its own',
    steps: [mmap(), fork, inChild(write(pages(1)))],
    shows: { rssKb: 0, childMappings: [{ anonHugeKb: 2048 }] },
  },
  {
    name: 'MADV_DONTFORK keeps memory from the child',
    steps: [...hugePage, madvise('dontfork'), fork, inChild(read())],
    shows: { error: 'SIGSEGV' },
  },
  {
    name: 'khugepaged mends what a fork broke',
    steps: [...hugePage, fork, write(pages(1)), reap, khugepaged],
    shows: { anonHugeKb: 2048, counters: { thp_collapse_alloc: 1 } },
  },
]);

export const pinnedPages = underAlways([
  {
    name: 'a pinned page refuses to split',
    steps: [...hugePage, pin(pages(1)), split],
    shows: { anonHugeKb: 2048, counters: { thp_split_page: 0 } },
  },
  {
    name: 'it splits once the pin is gone',
    steps: [...hugePage, pin(pages(1)), split, unpin, split],
    shows: { anonHugeKb: 0, counters: { thp_split_page: 1 } },
  },
  {
    name: 'its PMD splits all the same',
    steps: [...hugePage, pin(pages(1)), munmap(pages(1, 9))],
    shows: { anonHugeKb: 0, counters: { thp_split_pmd: 1 } },
  },
  {
    name: 'a pinned small page stops a collapse',
    settings: { enabled: 'madvise' },
    steps: [...hugePage, pin(pages(1)), madvise('collapse')],
    shows: { error: 'EAGAIN' },
  },
]);

const underused = (maxNone) => ({
  name: `a page with one byte written, and max_ptes_none=${maxNone}`,
  only: '6.12',
  settings: { 'khugepaged/max_ptes_none': maxNone },
  steps: [mmap(), write(pages(1)), shrink],
  shows: { rssKb: maxNone < 511 ? 4 : 2048 },
});

export const shrinker = underAlways([
  {
    name: 'it splits a partly unmapped page',
    steps: [...hugePage, munmap(pages(100)), shrink],
    shows: { counters: { thp_split_page: 1 } },
  },
  {
    name: 'it leaves a whole page',
    steps: [...hugePage, shrink],
    shows: { anonHugeKb: 2048, counters: { thp_split_page: 0 } },
  },
  {
    name: 'it cannot split a pinned page',
    steps: [...hugePage, pin(pages(1, 200)), munmap(pages(100)), shrink],
    shows: { counters: { thp_split_page: 0 } },
  },
  underused(510),
  underused(511),
]);
