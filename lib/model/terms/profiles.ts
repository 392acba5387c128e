import type { Profile, ProfileChanges } from './profile';
import type { KernelVersion } from './types';

const LINUX_4_12: Profile = {
  smallerSizes: false,
  unadvisedFaultReclaims: true,
  zeroPageWriteAllocatesHuge: true,
  copiesHugeOnWrite: true,
  reusesCompoundPage: 'if-no-page-shared',
  marksExclusivePages: false,
  forkCopiesPinned: false,
  swapInMapsWritable: false,
  swapsInCompound: false,
  alignsAnonymousMappings: false,
  mergesIntoUntouchedNeighbour: false,
  unaccountsUntouched: false,
  mprotectRestoresWrite: 'nothing',
  remapChecksStartFirst: false,
  mergesAfterGrowing: false,
  movesSeveralMappings: false,
  movesHugetlb: false,
  discardsHugetlb: false,
  removeNeedsWritable: true,
  populate: 'absent',
  madviseCollapse: false,
  madvisePageout: false,
  pageoutClearsYoung: true,
  freesEmptyPageTables: false,
  prctlExceptAdvised: false,
  prctlCoversProcess: false,
  doubleMap: true,
  sharedMeans: 'page',
  lazyFreeAsks: 'own-page',
  pageoutAsks: 'own-page',
  lazyFreeCountsAllMappings: false,
  unmapsInBatches: false,
  queuesWholeUnmap: true,
  splitPmdKeepsDirtyBit: false,
  migrationKeepsYoung: false,
  shrinksUnderused: false,
  swapsWhole: 'nothing',
  lazyFreesSharedPmd: false,
  splitsLazyFreePage: true,
  discardsLazyFreePmd: false,
  pinEndsLazyFree: true,
  migratesHuge: false,
  discardsLazyFreeInBatches: false,
  skipsZeroFilledSwapWrites: false,
  swapPrefersUsedClusters: false,
  compactionOvershoots: false,
  compactionFinishesPageblocks: true,
  compactionKeepsBlocksWhole: false,
  unadvisedFaultCompactsOnce: false,
  multiGenerationalLru: false,
  collapseNeedsWritablePte: true,
  collapsesSharedAndCompound: false,
  collapseUnmapsInBatches: false,
  collapseNeedsHalfReferenced: true,
  khugepagedRunsForShmem: false,
  shmemCollapseObeysEnabled: true,
  shmemFaultMapsFolio: 'never',
  shmemPageMustFitMapping: false,
  faultAroundMapsFolio: false,
  faultAroundMapsTails: false,
  withinSizeOvershoots: true,
  swapsShmemWhole: false,
  swapsInShmemWhole: false,
  shiftsSysvBoundary: false,
  pinsSysv: true,
  holeSplits: 'never',
  holeRetriesSplit: false,
  dropCachesSplitsPastEnd: false,
  shmemEligibilityMixesSizes: false,
  shmemPmdObeysOptOut: false,
  shmemCollapseSwapsIn: false,
  shmemCollapseRemaps: false,
  shmemCollapseObeysSize: false,
  shmemCollapseRetractsAll: false,
  shmemCollapseMaps: 'in-place-of-ptes',
  extraCounters: [],
  sizeCounters: [],
  missingProcFields: ['Pss_Dirty', 'KSM', 'THPeligible', 'FilePmdMapped', 'FileHugePages', 'Hugetlb'],
  eligibilityColumns: 5,
  sysvCanBeEligible: false,
  followsInaccessiblePages: true,
  shmemBootParameters: false,
  sysfsMatchesPrefixes: true,
};

const LINUX_5_15: Profile = {
  ...LINUX_4_12,
  unadvisedFaultReclaims: false,
  zeroPageWriteAllocatesHuge: false,
  copiesHugeOnWrite: false,
  reusesCompoundPage: 'if-last-page',
  forkCopiesPinned: true,
  populate: 'skips-holes',
  madvisePageout: true,
  prctlCoversProcess: true,
  lazyFreeCountsAllMappings: true,
  queuesWholeUnmap: false,
  swapsWhole: 'pmd-mapped',
  migratesHuge: true,
  collapsesSharedAndCompound: true,
  compactionFinishesPageblocks: false,
  collapseNeedsHalfReferenced: false,
  shmemCollapseObeysEnabled: false,
  faultAroundMapsTails: true,
  withinSizeOvershoots: false,
  pinsSysv: false,
  holeSplits: 'evenly',
  holeRetriesSplit: true,
  dropCachesSplitsPastEnd: true,
  extraCounters: [
    'thp_fault_fallback_charge',
    'thp_file_fallback',
    'thp_file_fallback_charge',
    'thp_migration_success',
    'thp_migration_fail',
    'thp_migration_split',
    'thp_swpout',
    'thp_swpout_fallback',
  ],
  missingProcFields: ['Pss_Dirty', 'KSM'],
  sysfsMatchesPrefixes: false,
};

const LINUX_6_1: Profile = {
  ...LINUX_5_15,
  marksExclusivePages: true,
  mprotectRestoresWrite: 'dirty-ptes',
  remapChecksStartFirst: true,
  mergesAfterGrowing: true,
  movesHugetlb: true,
  discardsHugetlb: true,
  removeNeedsWritable: false,
  madviseCollapse: true,
  lazyFreeAsks: 'head',
  migrationKeepsYoung: true,
  splitsLazyFreePage: false,
  holeRetriesSplit: false,
  shmemCollapseRemaps: true,
  extraCounters: [
    ...LINUX_5_15.extraCounters,
    'thp_scan_exceed_none_pte',
    'thp_scan_exceed_swap_pte',
    'thp_scan_exceed_share_pte',
  ],
  missingProcFields: ['KSM'],
  sysvCanBeEligible: true,
  followsInaccessiblePages: false,
};

const LINUX_6_6: Profile = {
  ...LINUX_6_1,
  compactionOvershoots: true,
  compactionFinishesPageblocks: true,
  mprotectRestoresWrite: 'everything',
  doubleMap: false,
  pageoutAsks: 'head',
  lazyFreeCountsAllMappings: false,
  splitPmdKeepsDirtyBit: true,
  shiftsSysvBoundary: true,
  pinsSysv: true,
  shmemPmdObeysOptOut: true,
  shmemCollapseSwapsIn: true,
  shmemCollapseRetractsAll: true,
  shmemCollapseMaps: 'under-pmd-table',
  missingProcFields: [],
  eligibilityColumns: 12,
  followsInaccessiblePages: true,
};

const LINUX_6_12: Profile = {
  ...LINUX_6_6,
  compactionKeepsBlocksWhole: true,
  unadvisedFaultCompactsOnce: true,
  multiGenerationalLru: true,
  pageoutClearsYoung: false,
  smallerSizes: true,
  reusesCompoundPage: 'never',
  swapInMapsWritable: true,
  swapsInCompound: true,
  alignsAnonymousMappings: true,
  unaccountsUntouched: true,
  populate: 'stops-at-hole',
  sharedMeans: 'estimated',
  unmapsInBatches: true,
  shrinksUnderused: true,
  swapsWhole: 'fully-mapped',
  skipsZeroFilledSwapWrites: true,
  shmemFaultMapsFolio: 'unnamed-files',
  shmemPageMustFitMapping: true,
  swapsShmemWhole: true,
  shmemEligibilityMixesSizes: true,
  extraCounters: [...LINUX_6_6.extraCounters, 'thp_underused_split_page'],
  sizeCounters: [
    ...['anon_fault_alloc', 'anon_fault_fallback', 'anon_fault_fallback_charge', 'nr_anon', 'nr_anon_partially_mapped'],
    ...['shmem_alloc', 'shmem_fallback', 'shmem_fallback_charge'],
    ...['split', 'split_deferred', 'split_failed', 'swpout', 'swpout_fallback'],
  ],
};

const LINUX_6_18: Profile = {
  ...LINUX_6_12,
  unadvisedFaultCompactsOnce: false,
  zeroPageWriteAllocatesHuge: true,
  reusesCompoundPage: 'if-folio-unshared',
  mergesIntoUntouchedNeighbour: true,
  movesSeveralMappings: true,
  freesEmptyPageTables: true,
  prctlExceptAdvised: true,
  sharedMeans: 'tracked',
  discardsLazyFreePmd: true,
  pinEndsLazyFree: false,
  discardsLazyFreeInBatches: true,
  swapPrefersUsedClusters: true,
  collapseNeedsWritablePte: false,
  collapseUnmapsInBatches: true,
  khugepagedRunsForShmem: true,
  shmemFaultMapsFolio: 'always',
  faultAroundMapsFolio: true,
  swapsInShmemWhole: true,
  holeSplits: 'unevenly',
  shmemCollapseObeysSize: true,
  shmemEligibilityMixesSizes: false,
  shmemCollapseMaps: 'always',
  sizeCounters: [...LINUX_6_12.sizeCounters, 'swpin', 'swpin_fallback', 'swpin_fallback_charge', 'zswpout'],
  shmemBootParameters: true,
};

export const PROFILES: Readonly<Record<KernelVersion, Profile>> = {
  '4.12': LINUX_4_12,
  '5.15': LINUX_5_15,
  '6.1': LINUX_6_1,
  '6.6': LINUX_6_6,
  '6.12': LINUX_6_12,
  '6.18': LINUX_6_18,
};

/** Oldest first. */
export const KERNEL_VERSIONS: readonly KernelVersion[] = Object.freeze(['4.12', '5.15', '6.1', '6.6', '6.12', '6.18']);

/** Releases that are known to differ from the profile of their series. */
const CHANGES_BY_RELEASE = new Map<string, ProfileChanges>([
  ['6.18.44', { lazyFreesSharedPmd: true, discardsLazyFreePmd: false }],
]);

/** For a release that cannot be probed, such as that of a recording. `release` is as `uname -r` gives it. */
export function knownChangesOf(release: string): ProfileChanges {
  return { ...CHANGES_BY_RELEASE.get(/^[\d.]*/.exec(release)![0]) };
}

function choicesOf(field: keyof Profile): unknown[] {
  if (typeof LINUX_4_12[field] === 'boolean') return [false, true];
  return [...new Set(KERNEL_VERSIONS.map((version) => PROFILES[version][field]))];
}

/** The values that each field can take. */
export const PROFILE_CHOICES = Object.fromEntries(
  Object.keys(LINUX_4_12).map((field) => [field, choicesOf(field as keyof Profile)]),
) as { [Field in keyof Profile]: Profile[Field][] };

export function isChoiceFor(field: keyof Profile, value: unknown): boolean {
  const isSame = (choice: unknown): boolean =>
    Array.isArray(choice) && Array.isArray(value)
      ? choice.length === value.length && choice.every((each, index) => each === value[index])
      : choice === value;
  return PROFILE_CHOICES[field].some(isSame);
}

export function describeChoices(field: keyof Profile): string {
  return `one of ${PROFILE_CHOICES[field].map((choice) => JSON.stringify(choice)).join(', ')}`;
}
