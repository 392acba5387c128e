import type { KernelVersion } from './types';

/** Everything in which the modelled kernels differ. The logic asks these fields, and never for a version. */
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
  reusesCompoundPage: 'if-page-unshared' | 'if-last-page' | 'never' | 'if-folio-unshared';
  /** fork gives the child a copy of a pinned page at once. */
  forkCopiesPinned: boolean;
  /** A read that swaps a private page in maps it writable. */
  swapInMapsWritable: boolean;
  /** A fault reads neighbouring swap slots into one compound page, of an enabled size below the PMD's. */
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
  /** mremap can move a range that holds several mappings. */
  movesSeveralMappings: boolean;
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

  // Counting and splitting
  /** PageDoubleMap, and PMDs that show in each page's mapcount. */
  doubleMap: boolean;
  /** Whether "shared" is asked of one page, estimated for its folio, or tracked by address space. */
  sharedMeans: 'page' | 'estimated' | 'tracked';
  /** Consecutive PTEs of a folio are removed in one go, so that unmapping all of it is no partial unmap. */
  unmapsInBatches: boolean;
  /** The PTEs of a split PMD are dirty if it was. Otherwise only the page is. */
  splitPmdKeepsDirtyBit: boolean;
  /** `shrink_underused`; and any split maps the zero page in place of pages that hold only zeros. */
  shrinksUnderused: boolean;
  /** Which anonymous compound pages go to swap without being split. */
  swapsWhole: 'nothing' | 'pmd-mapped' | 'fully-mapped';
  /** MADV_FREE over a whole huge PMD takes effect even if another process maps the page. */
  lazyFreesSharedPmd: boolean;
  /** A huge page can move whole. Otherwise migration passes FOLL_SPLIT, and moves the pieces. */
  migratesHuge: boolean;
  /** Reclaim drops all the PTEs of a folio at once after MADV_FREE, so that it never looks partly unmapped. */
  discardsLazyFreeInBatches: boolean;
  /** A folio of zeros is only marked as such in swap, and not written or counted. */
  skipsZeroFilledSwapWrites: boolean;

  // Collapse
  collapseNeedsWritablePte: boolean;
  /** `max_ptes_shared` exists, and PTE-mapped compound pages can be collapsed too. */
  collapsesSharedAndCompound: boolean;
  /** A collapse releases the old pages a folio at a time. */
  collapseUnmapsInBatches: boolean;
  /** khugepaged also runs when only shmem may have huge pages. */
  khugepagedRunsForShmem: boolean;

  // Shmem
  /** Where a fault maps all of a compound page by PTEs, and not just one page of it. */
  shmemFaultMapsFolio: 'never' | 'unnamed-files' | 'always';
  /** A fault gives a file a compound page only if the mapping could hold it whole. */
  shmemPageMustFitMapping: boolean;
  /** Fault-around reaches past its window to map the whole of a compound page. */
  faultAroundMapsFolio: boolean;
  swapsShmemWhole: boolean;
  /** Part of a SysV mapping may join its neighbour. A whole one never does. */
  shiftsSysvBoundary: boolean;
  /** io_uring accepts a SysV segment as a buffer. */
  pinsSysv: boolean;
  /** Punching a hole splits a compound page only as far as it must, into pieces of several sizes. */
  splitsShmemUnevenly: boolean;
  /** A mapping counts as eligible if one size fits it and any size, even another, is allowed. */
  shmemEligibilityMixesSizes: boolean;
  /** MADV_NOHUGEPAGE and the prctl also keep a huge page that the file already has from being mapped by a PMD. */
  shmemPmdObeysOptOut: boolean;
  /** A collapse gets past a swapped page of a file. Otherwise it reads that one in, and fails. */
  shmemCollapseSwapsIn: boolean;
  /** MADV_COLLAPSE frees the tables of PTEs in every mapping of the file. Otherwise khugepaged frees the others later. */
  shmemCollapseRetractsAll: boolean;
  /** What MADV_COLLAPSE needs to find in the page table, to map a file's new huge page. */
  shmemCollapseMaps: 'in-place-of-ptes' | 'under-pmd-table' | 'always';

  // Monitoring
  /** The counters of /proc/vmstat beyond those that all four have. */
  extraCounters: readonly string[];
  /** The files in each size's stats folder. */
  sizeCounters: readonly string[];
  /** The fields of smaps and meminfo that came later. */
  missingProcFields: readonly string[];
  /** How wide smaps prints the value of THPeligible. */
  eligibilityColumns: number;
  /** follow_page finds pages under PROT_NONE. Otherwise smaps misses the huge ones, and debugfs cannot split them. */
  followsInaccessiblePages: boolean;
  /** `thp_shmem=`, `transparent_hugepage_shmem=` and `transparent_hugepage_tmpfs=`. */
  shmemBootParameters: boolean;
}

/** As transhuge.txt describes it. */
const LINUX_4_12: Profile = {
  smallerSizes: false,
  unadvisedFaultReclaims: true,
  zeroPageWriteAllocatesHuge: true,
  copiesHugeOnWrite: true,
  reusesCompoundPage: 'if-page-unshared',
  forkCopiesPinned: false,
  swapInMapsWritable: false,
  swapsInCompound: false,
  alignsAnonymousMappings: false,
  mergesIntoUntouchedNeighbour: false,
  unaccountsUntouched: false,
  mprotectRestoresWrite: 'nothing',
  movesSeveralMappings: false,
  populate: 'absent',
  madviseCollapse: false,
  madvisePageout: false,
  pageoutClearsYoung: true,
  freesEmptyPageTables: false,
  prctlExceptAdvised: false,
  doubleMap: true,
  sharedMeans: 'page',
  unmapsInBatches: false,
  splitPmdKeepsDirtyBit: true,
  shrinksUnderused: false,
  swapsWhole: 'nothing',
  lazyFreesSharedPmd: false,
  migratesHuge: false,
  discardsLazyFreeInBatches: false,
  skipsZeroFilledSwapWrites: false,
  collapseNeedsWritablePte: true,
  collapsesSharedAndCompound: false,
  collapseUnmapsInBatches: false,
  khugepagedRunsForShmem: false,
  shmemFaultMapsFolio: 'never',
  shmemPageMustFitMapping: false,
  faultAroundMapsFolio: false,
  swapsShmemWhole: false,
  shiftsSysvBoundary: false,
  pinsSysv: true,
  splitsShmemUnevenly: false,
  shmemEligibilityMixesSizes: false,
  shmemPmdObeysOptOut: false,
  shmemCollapseSwapsIn: false,
  shmemCollapseRetractsAll: false,
  shmemCollapseMaps: 'in-place-of-ptes',
  extraCounters: ['compact_pages_moved', 'compact_pagemigrate_failed', 'compact_blocks_moved'],
  sizeCounters: [],
  missingProcFields: ['Pss_Dirty', 'KSM', 'THPeligible', 'FilePmdMapped', 'FileHugePages', 'Hugetlb'],
  eligibilityColumns: 5,
  followsInaccessiblePages: true,
  shmemBootParameters: false,
};

const LINUX_6_1: Profile = {
  ...LINUX_4_12,
  unadvisedFaultReclaims: false,
  zeroPageWriteAllocatesHuge: false,
  copiesHugeOnWrite: false,
  reusesCompoundPage: 'if-last-page',
  forkCopiesPinned: true,
  mprotectRestoresWrite: 'dirty-ptes',
  populate: 'skips-holes',
  madviseCollapse: true,
  madvisePageout: true,
  splitPmdKeepsDirtyBit: false,
  swapsWhole: 'pmd-mapped',
  migratesHuge: true,
  collapsesSharedAndCompound: true,
  pinsSysv: false,
  extraCounters: [
    'thp_fault_fallback_charge',
    'thp_file_fallback',
    'thp_file_fallback_charge',
    'thp_scan_exceed_none_pte',
    'thp_scan_exceed_swap_pte',
    'thp_scan_exceed_share_pte',
    'thp_migration_success',
    'thp_migration_fail',
    'thp_migration_split',
    'thp_swpout',
    'thp_swpout_fallback',
  ],
  missingProcFields: ['KSM'],
  followsInaccessiblePages: false,
};

const LINUX_6_12: Profile = {
  ...LINUX_6_1,
  pageoutClearsYoung: false,
  smallerSizes: true,
  reusesCompoundPage: 'never',
  swapInMapsWritable: true,
  swapsInCompound: true,
  alignsAnonymousMappings: true,
  unaccountsUntouched: true,
  mprotectRestoresWrite: 'everything',
  populate: 'stops-at-hole',
  doubleMap: false,
  sharedMeans: 'estimated',
  unmapsInBatches: true,
  splitPmdKeepsDirtyBit: true,
  shrinksUnderused: true,
  swapsWhole: 'fully-mapped',
  skipsZeroFilledSwapWrites: true,
  shmemFaultMapsFolio: 'unnamed-files',
  shmemPageMustFitMapping: true,
  swapsShmemWhole: true,
  shiftsSysvBoundary: true,
  pinsSysv: true,
  shmemEligibilityMixesSizes: true,
  shmemPmdObeysOptOut: true,
  shmemCollapseSwapsIn: true,
  shmemCollapseRetractsAll: true,
  shmemCollapseMaps: 'under-pmd-table',
  extraCounters: [...LINUX_6_1.extraCounters, 'thp_underused_split_page'],
  sizeCounters: [
    ...['anon_fault_alloc', 'anon_fault_fallback', 'anon_fault_fallback_charge', 'nr_anon', 'nr_anon_partially_mapped'],
    ...['shmem_alloc', 'shmem_fallback', 'shmem_fallback_charge'],
    ...['split', 'split_deferred', 'split_failed', 'swpout', 'swpout_fallback'],
  ],
  missingProcFields: [],
  eligibilityColumns: 12,
  followsInaccessiblePages: true,
};

const LINUX_6_18: Profile = {
  ...LINUX_6_12,
  zeroPageWriteAllocatesHuge: true,
  reusesCompoundPage: 'if-folio-unshared',
  mergesIntoUntouchedNeighbour: true,
  movesSeveralMappings: true,
  freesEmptyPageTables: true,
  prctlExceptAdvised: true,
  sharedMeans: 'tracked',
  lazyFreesSharedPmd: true,
  discardsLazyFreeInBatches: true,
  collapseNeedsWritablePte: false,
  collapseUnmapsInBatches: true,
  khugepagedRunsForShmem: true,
  shmemFaultMapsFolio: 'always',
  faultAroundMapsFolio: true,
  splitsShmemUnevenly: true,
  shmemEligibilityMixesSizes: false,
  shmemCollapseMaps: 'always',
  sizeCounters: [...LINUX_6_12.sizeCounters, 'swpin', 'swpin_fallback', 'swpin_fallback_charge', 'zswpout'],
  shmemBootParameters: true,
};

export const PROFILES: Readonly<Record<KernelVersion, Profile>> = {
  '4.12': LINUX_4_12,
  '6.1': LINUX_6_1,
  '6.12': LINUX_6_12,
  '6.18': LINUX_6_18,
};

/** Oldest first. */
export const KERNEL_VERSIONS: readonly KernelVersion[] = Object.freeze(['4.12', '6.1', '6.12', '6.18']);
