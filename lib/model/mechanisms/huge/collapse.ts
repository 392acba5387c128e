// Collapse: copying the small pages of one slot into a new huge page, for khugepaged and for MADV_COLLAPSE.
import { hasExtraReferences, put } from '../../state/memory/folio';
import { Flag, NO_FRAME, Use } from '../../state/memory/frames';
import { type Entry, frameOf, isSwap, mapsPage, WRITABLE, YOUNG } from '../../state/space/entry';
import { pageMapcount, seemsShared } from '../../state/space/mapcount';
import type { PteTable } from '../../state/space/page-table';
import type { Vma } from '../../state/space/vma';
import { mapHugePage } from '../fault/anonymous';
import { swapIn } from '../fault/swap-in';
import type { System } from '../system';
import { zapPtes } from '../tables/zap';
import { allocateForCollapse, findRoomToSwapIn } from './collapse-memory';
import { COLLAPSE, type CollapseResult } from './collapse-result';
import { collapseShmem } from './collapse-shmem';

/** `isForced` is MADV_COLLAPSE, which knows no limits and does not ask whether the pages are in use. */
export function collapse(system: System, vma: Vma, start: number, isForced: boolean): CollapseResult {
  const result = (vma.file ? collapseShmem : collapseAnonymous)(system, vma, start, isForced);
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

/** collapse_huge_page. */
function collapseAnonymous(system: System, vma: Vma, start: number, isForced: boolean): CollapseResult {
  const { frames, geometry, profile } = system;
  const end = start + geometry.hugePages;
  const ptes = vma.space.table.pmdAt(start);
  if (!ptes) return COLLAPSE.empty;
  if (ptes.isHuge) return COLLAPSE.alreadyHuge;
  const obstacle = findObstacle(system, ptes, start, isForced);
  if (obstacle) return obstacle;

  const head = allocateForCollapse(system, Use.Anonymous, isForced);
  if (head === NO_FRAME) return COLLAPSE.noHugePage;
  // The lock was dropped to allocate, and pages from swap may be shared: so look again.
  const lateObstacle =
    tooFewReferenced(system, ptes, start, isForced) ??
    swapInAll(system, vma, ptes, start) ??
    findObstacle(system, ptes, start, isForced);
  if (lateObstacle) {
    put(system, head);
    return lateObstacle;
  }

  for (let page = start; page < end; page++) {
    frames.content[head + page - start] = frames.content[frameOf(ptes.get(page))]!;
  }
  zapPtes(system, vma, ptes, start, end, profile.collapseUnmapsInBatches);
  mapHugePage(system, vma, start, head, ptes.tableFrame);
  return COLLAPSE.done;
}

function swapInAll(system: System, vma: Vma, ptes: PteTable, start: number): CollapseResult | undefined {
  if (!findRoomToSwapIn(system, () => ptes.swapped)) return COLLAPSE.noMemory;
  for (let page = start; page < start + system.geometry.hugePages; page++) {
    if (isSwap(ptes.get(page))) swapIn(system, vma, ptes, page, false);
  }
  // Finding a compound page to read into can push others out.
  return ptes.swapped > 0 ? COLLAPSE.noMemory : undefined;
}
