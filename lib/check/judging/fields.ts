/** The counters that every recording holds. */
export const CORE_COUNTERS: readonly string[] = [
  'thp_fault_alloc',
  'thp_fault_fallback',
  'thp_collapse_alloc',
  'thp_split_page',
  'thp_split_pmd',
  'thp_deferred_split_page',
];

/**
 * The counters of a version 1 recording: those that follow from the steps alone. thp_zero_page_alloc depends on what
 * ran earlier, and the thp_scan_exceed_ ones on how often khugepaged came by.
 */
export const COMPARED_COUNTERS: readonly string[] = [
  ...CORE_COUNTERS,
  'thp_collapse_alloc_failed',
  'thp_file_alloc',
  'thp_file_fallback',
  'thp_file_mapped',
  'thp_split_page_failed',
  'thp_underused_split_page',
  'thp_swpout',
  'thp_swpout_fallback',
];

/** These rise when the machine has no huge page to give, which is not ours to control. */
export const SHORTAGE_COUNTERS: readonly string[] = [
  'thp_fault_fallback',
  'thp_collapse_alloc_failed',
  'thp_file_fallback',
];

/** The fields of a mapping that come from a line of smaps which old kernels lack, each with the name of its line. */
export const SMAPS_LINES = { shmemPmdKb: 'ShmemPmdMapped', thpEligible: 'THPeligible' };
