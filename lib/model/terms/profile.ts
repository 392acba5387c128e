/**
 * Everything in which the modelled kernels differ. The logic asks these fields, and never for a version.
 * Recordings store their names and values, so neither may change.
 */
export interface Profile {
  // Faults and copy-on-write
  /** Sizes between a page and a PMD (mTHP), each with its folder in sysfs. */
  smallerSizes: boolean;
  /** Under `defrag=always`, a fault without MADV_HUGEPAGE reclaims for a huge page. Otherwise it only compacts. */
  unadvisedFaultReclaims: boolean;
  /** A write to the huge zero page gets a huge page, instead of splitting the PMD. */
  zeroPageWriteAllocatesHuge: boolean;
  /** A write to a shared huge page copies all of it, instead of splitting the PMD and copying one page. */
  copiesHugeOnWrite: boolean;
  /** When a write may keep a once-shared page of a PTE-mapped compound page. */
  reusesCompoundPage: 'if-no-page-shared' | 'if-last-page' | 'never' | 'if-folio-unshared';
  /** PageAnonExclusive: a page that was never shared is known as such, and a write never copies it. */
  marksExclusivePages: boolean;
  /** fork gives the child a copy of a pinned page at once. */
  forkCopiesPinned: boolean;
  /** A read that swaps a private page in maps it writable. */
  swapInMapsWritable: boolean;
  /** A fault reads neighbouring swap cells into one compound page, of an enabled size below the PMD's. */
  swapsInCompound: boolean;

  // Mappings
  /** mmap puts anonymous memory on a huge page boundary, if its length is a multiple of one. */
  alignsAnonymousMappings: boolean;
  /** A mapping that has pages may merge into a neighbour that never had any. */
  mergesIntoUntouchedNeighbour: boolean;
  /** mprotect stops charging for a mapping that becomes read-only before it ever had a page. */
  unaccountsUntouched: boolean;
  /** Which entries of private pages mprotect makes writable at once, to save a fault. */
  mprotectRestoresWrite: 'nothing' | 'dirty-ptes' | 'everything';
  /** mremap first checks that its start is mapped. Otherwise it unmaps what it must before it looks. */
  remapChecksStartFirst: boolean;
  /** A mapping that mremap grows in place merges with the one that it then touches. */
  mergesAfterGrowing: boolean;
  /** mremap can move a range that holds several mappings. */
  movesSeveralMappings: boolean;
  /** mremap can move a hugetlb mapping. */
  movesHugetlb: boolean;
  /** MADV_DONTNEED works on a hugetlb mapping. */
  discardsHugetlb: boolean;
  /** MADV_REMOVE refuses a mapping that is not writable at the moment. */
  removeNeedsWritable: boolean;
  /** MADV_POPULATE_READ and _WRITE: absent, going on after a hole, or ending at it. */
  populate: 'absent' | 'skips-holes' | 'stops-at-hole';
  madviseCollapse: boolean;
  madvisePageout: boolean;
  /** MADV_PAGEOUT clears the accessed bits, so that khugepaged takes a page that had to stay for an idle one. */
  pageoutClearsYoung: boolean;
  /** MADV_DONTNEED over a whole slot frees its table of PTEs. */
  freesEmptyPageTables: boolean;
  /** PR_THP_DISABLE_EXCEPT_ADVISED. */
  prctlExceptAdvised: boolean;
  /** PR_SET_THP_DISABLE covers the whole process. Otherwise it gives later mappings MADV_NOHUGEPAGE. */
  prctlCoversProcess: boolean;

  // Counting and splitting
  /** PageDoubleMap, and PMDs that show in each page's mapcount. */
  doubleMap: boolean;
  /** Whether "shared" is asked of one page, estimated for its folio, or tracked by address space. */
  sharedMeans: 'page' | 'estimated' | 'tracked';
  /** Where "shared" is asked of one page: the page of a compound one that MADV_FREE asks. */
  lazyFreeAsks: 'own-page' | 'head';
  /** The same for MADV_PAGEOUT. */
  pageoutAsks: 'own-page' | 'head';
  /** MADV_FREE on a huge PMD takes the page for shared if any part of it has another mapping, and not only its head. */
  lazyFreeCountsAllMappings: boolean;
  /** Consecutive PTEs of a folio are removed in one go, so that unmapping all of it is no partial unmap. */
  unmapsInBatches: boolean;
  /** Removing the last PMD of a huge page counts as a deferred split, even if nothing else maps the page. */
  queuesWholeUnmap: boolean;
  /** The PTEs of a split PMD are dirty if it was. Otherwise only the page is. */
  splitPmdKeepsDirtyBit: boolean;
  /** Migration entries remember the accessed bit. Otherwise a split or a move leaves the pages looking idle. */
  migrationKeepsYoung: boolean;
  /** `shrink_underused`; and any split maps the zero page in place of pages that hold only zeros. */
  shrinksUnderused: boolean;
  /** Which anonymous compound pages go to swap without being split. */
  swapsWhole: 'nothing' | 'pmd-mapped' | 'fully-mapped';
  /** MADV_FREE over a whole huge PMD takes effect even if another process maps the page. */
  lazyFreesSharedPmd: boolean;
  /** After MADV_FREE, reclaim splits a compound page before it drops the pieces. */
  splitsLazyFreePage: boolean;
  /** After MADV_FREE, reclaim drops or keeps a huge PMD as it is. Otherwise it splits the PMD first. */
  discardsLazyFreePmd: boolean;
  /** Reclaim undoes MADV_FREE for a page that it finds pinned, as for one that was written. */
  pinEndsLazyFree: boolean;
  /** A huge page can move whole. Otherwise migration passes FOLL_SPLIT, and moves the pieces. */
  migratesHuge: boolean;
  /** Reclaim drops all the PTEs of a folio at once after MADV_FREE, so that it never looks partly unmapped. */
  discardsLazyFreeInBatches: boolean;
  /** A folio of zeros is only marked as such in swap, and not written or counted. */
  skipsZeroFilledSwapWrites: boolean;
  /** Swap fills its partly used clusters, the first of which holds its header, before it starts an empty one. */
  swapPrefersUsedClusters: boolean;

  // Reclaim and compaction
  /** Direct compaction moves one more batch of pages after it has freed its block. */
  compactionOvershoots: boolean;
  /** Otherwise the scanner leaves many a pageblock, as visited, with pages still to move. */
  compactionFinishesPageblocks: boolean;
  /** The free blocks that compaction has left over go back as they are. Otherwise it has cut them into single pages. */
  compactionKeepsBlocksWhole: boolean;
  /** Under `defrag=always`, a fault without MADV_HUGEPAGE makes one hurried run of compaction, and no more. */
  unadvisedFaultCompactsOnce: boolean;
  /** With it, kswapd reclaims in larger rounds, and direct reclaim for a huge page stops before compaction has room. */
  multiGenerationalLru: boolean;

  // Collapse
  collapseNeedsWritablePte: boolean;
  /** `max_ptes_shared` exists, and PTE-mapped compound pages can be collapsed too. */
  collapsesSharedAndCompound: boolean;
  /** A collapse releases the old pages a folio at a time. */
  collapseUnmapsInBatches: boolean;
  /** Half of the pages must have been used lately even if none is in swap, which is tested after allocating. */
  collapseNeedsHalfReferenced: boolean;
  /** khugepaged also runs when only shmem may have huge pages. */
  khugepagedRunsForShmem: boolean;
  /** khugepaged passes over a shmem mapping unless `enabled` allows huge pages in it too. */
  shmemCollapseObeysEnabled: boolean;

  // Shmem
  /** Where a fault maps all of a compound page by PTEs, and not just one page of it. */
  shmemFaultMapsFolio: 'never' | 'unnamed-files' | 'always';
  /** A fault gives a file a compound page only if the mapping could hold it whole. */
  shmemPageMustFitMapping: boolean;
  /** Fault-around reaches past its window to map the whole of a compound page. */
  faultAroundMapsFolio: boolean;
  /** Fault-around maps the tail pages of a compound page, and not only its head. */
  faultAroundMapsTails: boolean;
  /** `within_size` also allows a huge page for the first page past the last whole one of a file. */
  withinSizeOvershoots: boolean;
  swapsShmemWhole: boolean;
  /** A compound page of a file that went to swap whole comes back whole. */
  swapsInShmemWhole: boolean;
  /** Part of a SysV mapping may join its neighbour. A whole one never does. */
  shiftsSysvBoundary: boolean;
  /** io_uring accepts a SysV segment as a buffer. */
  pinsSysv: boolean;
  /** What a hole does to a compound page that it cuts: zeroes that part, splits it all, or splits only as far as it must. */
  holeSplits: 'never' | 'evenly' | 'unevenly';
  /** A hole tries to split a pinned compound page once for each page of it that it covers. */
  holeRetriesSplit: boolean;
  /** drop_caches reaches the shrinker of compound pages past the end of a file. Memory pressure always does. */
  dropCachesSplitsPastEnd: boolean;
  /** A mapping counts as eligible if one size fits it and any size, even another, is allowed. */
  shmemEligibilityMixesSizes: boolean;
  /** MADV_NOHUGEPAGE and the prctl also keep a huge page that the file already has from being mapped by a PMD. */
  shmemPmdObeysOptOut: boolean;
  /** A collapse gets past a swapped page of a file. Otherwise it reads that one in, and fails. */
  shmemCollapseSwapsIn: boolean;
  /** A collapse that finds a huge page in the file already puts a PMD in place of its PTEs. */
  shmemCollapseRemaps: boolean;
  /** MADV_COLLAPSE on shared or memfd memory obeys the `shmem_enabled` of the PMD size. */
  shmemCollapseObeysSize: boolean;
  /** MADV_COLLAPSE frees the tables of PTEs in every mapping of the file. Otherwise khugepaged frees the others later. */
  shmemCollapseRetractsAll: boolean;
  /** What MADV_COLLAPSE needs to find in the page table, to map a file's new huge page. */
  shmemCollapseMaps: 'in-place-of-ptes' | 'under-pmd-table' | 'always';

  // Monitoring
  /** The counters of /proc/vmstat beyond those that every kernel has. */
  extraCounters: readonly string[];
  /** The files in each size's stats folder. */
  sizeCounters: readonly string[];
  /** The fields of smaps and meminfo that came later. */
  missingProcFields: readonly string[];
  /** How wide smaps prints the value of THPeligible. */
  eligibilityColumns: number;
  /** THPeligible can be 1 for a SysV segment. */
  sysvCanBeEligible: boolean;
  /** follow_page finds pages under PROT_NONE. Otherwise smaps misses the huge ones, and debugfs cannot split them. */
  followsInaccessiblePages: boolean;
  /** `thp_shmem=`, `transparent_hugepage_shmem=` and `transparent_hugepage_tmpfs=`. */
  shmemBootParameters: boolean;
  /** `enabled` and `defrag` take any text that starts with a choice, or that a choice starts with. */
  sysfsMatchesPrefixes: boolean;
}

/** Fields in which a kernel differs from its profile, as `hugepages check` reports them. */
export type ProfileChanges = Partial<Profile>;
