// One short scenario for each field of a profile that an ordinary process can observe.
import type { Backing, Scenario, Span, Step } from '../../model';
import type { Profile } from '../../model/terms/profile';
import { type CommonSteps, commonSteps } from '../generating/common-steps';
import type { Geometry } from '../running/layout';

/** A scenario whose outcome depends on one field, and on as few others as possible. */
export interface Experiment {
  field: keyof Profile;
  scenario: Scenario;
  /** It writes pages to swap if there is any, and a slow disk may then change what it shows. */
  swaps: boolean;
}

type StepsByField = { [Field in keyof Profile]?: Step[] };

/** Half the usual region, which halves the time that an experiment takes. */
function oneSlot(geometry: Geometry): Pick<CommonSteps, 'map' | 'huge' | 'small'> {
  const usual = commonSteps(geometry);
  const map = { ...usual.map, size: geometry.hugePageBytes };
  return { map, huge: usual.huge.with(0, map), small: usual.small.with(0, map) };
}

/** A field with three values may need a second trial, on fresh memory. */
function inSecondRegion(steps: Step[]): Step[] {
  return steps.map((step) => ('region' in step ? { ...step, region: 'b' } : step));
}

function ofMappings(geometry: Geometry): StepsByField {
  const { all, first, second, onePage, map, write, read, advise, protect, advised } = commonSteps(geometry);
  const hole: Step = { op: 'munmap', ...onePage };
  const plain = [map, advise('nohugepage', all)];
  return {
    madviseCollapse: [...advised, write(first), advise('collapse', first)],
    madvisePageout: [map, advise('pageout', all)],
    populate: [...plain, hole, advise('populate_write', first)],
    prctlCoversProcess: [{ op: 'prctl', thp: 'disable' }, map],
    prctlExceptAdvised: [{ op: 'prctl', thp: 'except-advised' }],
    mergesIntoUntouchedNeighbour: [map, advise('nohugepage', onePage), write(onePage), advise('hugepage', all)],
    unaccountsUntouched: [...plain, protect('none', second), write(onePage), protect('r', all)],
    remapChecksStartFirst: [map, { op: 'munmap', ...first }, { op: 'mremap', ...all, size: geometry.pageBytes }],
    mergesAfterGrowing: [map, hole, { op: 'mremap', ...onePage, offset: 0, size: 2 * geometry.pageBytes }],
    movesSeveralMappings: [map, advise('nohugepage', second), { op: 'mremap', ...all, to: 'b' }],
    freesEmptyPageTables: [...plain, write(onePage), advise('hugepage', all), advise('dontneed', all), write(onePage)],
    zeroPageWriteAllocatesHuge: [...advised, read(first), write(onePage)],
    followsInaccessiblePages: [...advised, write(first), protect('none', all)],
  };
}

function ofPrivatePages(geometry: Geometry): StepsByField {
  const { all, first, onePage, allButOnePage, write, advise, protect, inChild, fork, reap } = commonSteps(geometry);
  const head: Span = { ...onePage, offset: 0 };
  const twoPages: Span = { ...head, length: 2 * geometry.pageBytes };
  const allButLastPage: Span = { ...allButOnePage, offset: 0 };
  const lastPage: Span = { ...onePage, offset: geometry.hugePageBytes - geometry.pageBytes };
  const { huge, small } = oneSlot(geometry);
  // At the middle, so that no block of contiguous PTEs is cut.
  const splitPmd = [protect('r', { ...first, length: geometry.hugePageBytes / 2 }), protect('rw', all)];
  const collapse = advise('collapse', first);
  const [free, pageout] = [advise('free', all), advise('pageout', all)];
  return {
    queuesWholeUnmap: [...huge, advise('dontneed', all)],
    copiesHugeOnWrite: [...huge, fork, write(onePage)],
    forkCopiesPinned: [...huge, { op: 'pin', ...onePage }, fork],
    unmapsInBatches: [...huge, ...splitPmd, advise('dontneed', all)],
    doubleMap: [...huge, advise('free', onePage)],
    marksExclusivePages: [...huge, ...splitPmd, protect('r', all), protect('rw', all), write(onePage)],
    reusesCompoundPage: [
      ...[...huge, fork, ...splitPmd, reap, write(onePage)],
      ...[advise('dontneed', allButOnePage), write(head), advise('free', head)],
    ],
    sharedMeans: [
      ...[...huge, ...splitPmd, fork, inChild(advise('dontneed', twoPages)), advise('free', onePage)],
      ...[advise('dontneed', lastPage), inChild(advise('dontneed', allButLastPage)), advise('free', onePage)],
    ],
    lazyFreeAsks: [...huge, ...splitPmd, fork, inChild(advise('dontneed', lastPage)), advise('free', lastPage)],
    pageoutAsks: [...huge, ...splitPmd, fork, inChild(advise('dontneed', head)), advise('pageout', onePage)],
    lazyFreeCountsAllMappings: [...huge, fork, inChild(advise('dontneed', head)), advise('free', onePage)],
    splitsLazyFreePage: [...huge, free, pageout],
    discardsLazyFreePmd: [...huge, free, write(onePage), pageout],
    lazyFreesSharedPmd: [...huge, fork, free, reap, pageout],
    discardsLazyFreeInBatches: [...huge, free, ...splitPmd, pageout],
    pinEndsLazyFree: [...small, { op: 'pin', ...onePage }, free, pageout, { op: 'unpin' }, pageout],
    collapseNeedsWritablePte: [...small, fork, reap, collapse],
    collapseUnmapsInBatches: [...huge, ...splitPmd, collapse],
    mprotectRestoresWrite: [
      ...[...small, protect('r', all), protect('rw', all), collapse],
      ...inSecondRegion([...huge, protect('r', all), protect('rw', all), advise('dontneed', onePage), collapse]),
    ],
    splitPmdKeepsDirtyBit: [...huge, protect('r', onePage), protect('r', all), protect('rw', all), collapse],
  };
}

/** MADV_COLLAPSE gives a file a huge page even where the settings give none at a fault. */
function ofSharedMemory(geometry: Geometry): StepsByField {
  const { all, first, second, onePage, map, write, read, advise, protect, inChild, fork } = commonSteps(geometry);
  const { pageBytes, hugePageBytes } = geometry;
  const file = (backing: Backing, size = hugePageBytes): Step => ({ ...map, backing, size });
  const collapse = advise('collapse', all);
  const huge = [file('memfd'), advise('hugepage', all), write(all), collapse];
  const faultOnHugePage = (backing: Backing): Step[] => [
    ...huge.with(0, file(backing)),
    advise('dontneed', all),
    advise('nohugepage', all),
    write(onePage),
  ];
  const unmappedAndSplit = [advise('dontneed', all), protect('r', { ...onePage, offset: hugePageBytes - pageBytes })];
  return {
    removeNeedsWritable: [file('memfd'), protect('r', all), advise('remove', all)],
    pinsSysv: [file('sysv'), advise('nohugepage', all), { op: 'pin', ...onePage }],
    sysvCanBeEligible: [file('sysv'), advise('hugepage', all)],
    shiftsSysvBoundary: [file('sysv', 3 * hugePageBytes), advise('nohugepage', first), advise('nohugepage', second)],
    shmemEligibilityMixesSizes: [file('shared', hugePageBytes / 2), advise('hugepage', all)],
    shmemPageMustFitMapping: [file('shared', hugePageBytes / 2), advise('hugepage', all), write(onePage)],
    withinSizeOvershoots: [file('shared', hugePageBytes + pageBytes), write({ ...onePage, offset: hugePageBytes })],
    shmemCollapseObeysSize: [file('shared'), write(all), collapse],
    shmemCollapseMaps: [
      ...[file('shared', 3 * hugePageBytes), write(all), fork, inChild(advise('collapse', first))],
      ...[inChild(read(second)), inChild(advise('collapse', { ...second, offset: 2 * hugePageBytes }))],
    ],
    shmemCollapseRetractsAll: [file('shared'), write(all), fork, inChild(read(all)), collapse, inChild(read(onePage))],
    shmemPmdObeysOptOut: faultOnHugePage('memfd'),
    shmemFaultMapsFolio: [...faultOnHugePage('memfd'), ...inSecondRegion(faultOnHugePage('sysv'))],
    shmemCollapseRemaps: [...huge, advise('dontneed', onePage), collapse],
    faultAroundMapsTails: [...huge, ...unmappedAndSplit, read(onePage)],
    faultAroundMapsFolio: [...huge, advise('dontneed', all), advise('nohugepage', all), read(onePage)],
    holeRetriesSplit: [...huge, { op: 'pin', ...onePage }, advise('remove', { ...onePage, length: 3 * pageBytes })],
    holeSplits: [...huge, advise('remove', onePage), write({ ...onePage, offset: hugePageBytes - pageBytes })],
  };
}

function ofSwap(geometry: Geometry): StepsByField {
  const { all, onePage, write, read, advise, protect, collapse } = commonSteps(geometry);
  const { map, huge, small } = oneSlot(geometry);
  const file = [{ ...map, backing: 'memfd' } as const, write(all)];
  const pageout = advise('pageout', all);
  return {
    swapsWhole: [...huge, protect('r', onePage), protect('rw', all), pageout],
    skipsZeroFilledSwapWrites: [map, advise('hugepage', all), { op: 'write', ...all, value: 0 }, pageout],
    swapInMapsWritable: [...small, pageout, read(all), collapse],
    swapsShmemWhole: [...file, collapse, pageout],
    swapsInShmemWhole: [...file, collapse, pageout, write(onePage), read(all)],
    shmemCollapseSwapsIn: [...file, advise('pageout', onePage), collapse],
  };
}

export function experimentsFor(geometry: Geometry): Experiment[] {
  return [ofMappings, ofPrivatePages, ofSharedMemory, ofSwap].flatMap((group) =>
    Object.entries(group(geometry)).map(([field, steps]) => ({
      field: field as keyof Profile,
      scenario: { name: `probe of ${field}`, steps },
      swaps: group === ofSwap,
    })),
  );
}
