// Collapse: copying the small pages of one slot into a new huge page, for khugepaged and for MADV_COLLAPSE.
import { copyContent, hasExtraReferences, put } from '../../state/memory/folio';
import { Flag, NO_FRAME, Use } from '../../state/memory/frames';
import { type Entry, frameOf, isSwap, mapsPage, WRITABLE, YOUNG } from '../../state/space/entry';
import { pageMapcount, seemsShared } from '../../state/space/mapcount';
import type { Pmd, PteTable } from '../../state/space/page-table';
import type { Vma } from '../../state/space/vma';
import { mapHugePage } from '../fault/anonymous';
import { swapIn } from '../fault/swap-in';
import { CHECK_PMD, finish, LOCK, type Steps, UNLOCK, work } from '../steps';
import type { System } from '../system';
import { zapPtes } from '../tables/zap';
import { allocateForCollapse, findRoomToSwapIn } from './collapse-memory';
import { COLLAPSE, type CollapseResult } from './collapse-result';
import { collapseShmem } from './collapse-shmem';

/** `isForced` is MADV_COLLAPSE, which knows no limits and does not ask whether the pages are in use. */
export function collapse(system: System, vma: Vma, start: number, isForced: boolean): CollapseResult {
  const result = vma.file
    ? collapseShmem(system, vma, start, isForced)
    : finish(collapseAnonymousSteps(system, vma, start, isForced));
  if (result.counter) system.counters.add(result.counter);
  system.trace?.at('collapse', vma.space, start, system.geometry.hugePages, result);
  return result;
}

function isReferenced({ frames }: System, entry: Entry): boolean {
  return mapsPage(entry) && ((entry & YOUNG) !== 0 || frames.has(frames.headOf(frameOf(entry)), Flag.Referenced));
}

/** A test that was meant for slots with pages in swap, and that one kernel applies to all. */
function tooFewReferenced(
  system: System,
  ptes: PteTable,
  start: number,
  isForced: boolean,
): CollapseResult | undefined {
  const { geometry, profile } = system;
  if (isForced || !profile.collapseNeedsHalfReferenced) return undefined;
  let referenced = 0;
  for (let page = start; page < start + geometry.hugePages; page++)
    if (isReferenced(system, ptes.get(page))) referenced++;
  return referenced < geometry.hugePages / 2 ? COLLAPSE.idle : undefined;
}

/** hpage_collapse_scan_pmd: the first thing that speaks against a collapse. */
function findObstacle(system: System, ptes: PteTable, start: number, isForced: boolean): CollapseResult | undefined {
  const { frames, geometry, profile, settings } = system;
  let [none, swapped, shared, referenced, anyWritable] = [0, 0, 0, 0, false];
  for (let page = start; page < start + geometry.hugePages; page++) {
    const entry = ptes.get(page);
    if (isSwap(entry)) {
      if (++swapped > settings.maxPtesSwap && !isForced) return COLLAPSE.tooManySwapped;
      continue;
    }
    if (!mapsPage(entry)) {
      if (++none > settings.maxPtesNone && !isForced) return COLLAPSE.tooManyNone;
      continue;
    }
    const frame = frameOf(entry);
    const head = frames.headOf(frame);
    if (!profile.collapsesSharedAndCompound) {
      if (frames.isCompound(frame)) return COLLAPSE.compound;
      if (pageMapcount(system, frame) > 1) return COLLAPSE.shared;
    }
    if (seemsShared(system, frame) && ++shared > settings.maxPtesShared && !isForced) return COLLAPSE.tooManyShared;
    if (hasExtraReferences(system, head)) return COLLAPSE.pinned;
    if (entry & WRITABLE) anyWritable = true;
    if (isReferenced(system, entry)) referenced++;
  }
  if (profile.collapseNeedsWritablePte && !anyWritable) return COLLAPSE.readOnly;
  if (!isForced && referenced < (swapped > 0 ? geometry.hugePages / 2 : 1)) return COLLAPSE.idle;
  return undefined;
}

function withoutPtes(pmd: Pmd | undefined): CollapseResult {
  return pmd ? COLLAPSE.alreadyHuge : COLLAPSE.empty;
}

function* scanSteps(
  system: System,
  { space }: Vma,
  start: number,
  isForced: boolean,
): Steps<CollapseResult | undefined> {
  yield CHECK_PMD;
  const pmd = space.table.pmdAt(start);
  if (!pmd || pmd.isHuge) return withoutPtes(pmd);
  yield work('scans the PTEs', 'table');
  return findObstacle(system, pmd, start, isForced);
}

/** collapse_huge_page. Allocating can take long, so it holds no lock meanwhile, and afterwards checks everything again. */
export function* collapseAnonymousSteps(
  system: System,
  vma: Vma,
  start: number,
  isForced: boolean,
): Steps<CollapseResult> {
  yield LOCK.mmapToRead;
  const obstacle = yield* scanSteps(system, vma, start, isForced);
  yield UNLOCK.mmap;
  if (obstacle) return obstacle;

  yield work('allocates a huge page');
  const head = allocateForCollapse(system, Use.Anonymous, isForced);
  if (head === NO_FRAME) return COLLAPSE.noHugePage;

  // mmap_sem keeps out faults and walks, and the anon_vma lock those who come through the reverse map.
  yield LOCK.mmapToWrite;
  yield LOCK.anonVma;
  const result = yield* replacePtesSteps(system, vma, start, head, isForced);
  if (result !== COLLAPSE.done) put(system, head);
  yield UNLOCK.anonVma;
  yield UNLOCK.mmap;
  return result;
}

/** Copies a slot's pages into the huge page at `head`, and maps that in their place. */
function* replacePtesSteps(
  system: System,
  vma: Vma,
  start: number,
  head: number,
  isForced: boolean,
): Steps<CollapseResult> {
  const { table } = vma.space;
  const end = start + system.geometry.hugePages;
  yield CHECK_PMD;
  const ptes = table.pmdAt(start);
  if (!ptes || ptes.isHuge) return withoutPtes(ptes);
  const lateObstacle = tooFewReferenced(system, ptes, start, isForced) ?? swapInAll(system, vma, ptes, start);
  if (lateObstacle) return lateObstacle;

  // The hardware takes no lock. Only an empty PMD stops it from writing to a page, or pinning one, during the copy.
  yield LOCK.pmd;
  yield work('clears the PMD', 'table');
  table.remove(start);
  yield UNLOCK.pmd;

  yield work('checks the pages again, and copies them');
  const lastObstacle = findObstacle(system, ptes, start, isForced);
  if (!lastObstacle)
    for (let page = start; page < end; page++) copyContent(system, frameOf(ptes.get(page)), head + page - start, 1);

  yield LOCK.pmd;
  yield work(lastObstacle ? 'puts the PTEs back' : 'makes the PMD a huge page');
  if (lastObstacle) table.install(start, ptes);
  else {
    zapPtes(system, vma, ptes, start, end, system.profile.collapseUnmapsInBatches);
    mapHugePage(system, vma, start, head, ptes.tableFrame);
  }
  yield UNLOCK.pmd;
  return lastObstacle ?? COLLAPSE.done;
}

function swapInAll(system: System, vma: Vma, ptes: PteTable, start: number): CollapseResult | undefined {
  if (!findRoomToSwapIn(system, () => ptes.swapped)) return COLLAPSE.noMemory;
  for (let page = start; page < start + system.geometry.hugePages; page++) {
    if (isSwap(ptes.get(page))) swapIn(system, vma, ptes, page, false);
  }
  // Finding a compound page to read into can push others out.
  return ptes.swapped > 0 ? COLLAPSE.noMemory : undefined;
}
