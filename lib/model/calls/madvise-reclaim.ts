// MADV_FREE and MADV_PAGEOUT. Both act on whole folios that one process has, and split one that the range only cuts.
import { splitHugePage } from '../mechanisms/huge/split-page';
import { evict } from '../mechanisms/pressure/evict';
import type { System } from '../mechanisms/system';
import { zapPtes } from '../mechanisms/tables/zap';
import { Flag } from '../state/memory/frames';
import { DIRTY, frameOf, isSwap, mapsPage, YOUNG } from '../state/space/entry';
import { pageMapcount, seemsShared } from '../state/space/mapcount';
import type { Pmd, PteTable, Stretch } from '../state/space/page-table';
import type { Vma } from '../state/space/vma';
import { KernelError } from '../terms/errors';

/** Consecutive entries that map a whole folio. */
type Visit = (head: number, pmd: Pmd, page: number, entries: number) => void;

type Advice = 'MADV_FREE' | 'MADV_PAGEOUT';

/** Where "shared" is asked of one page, even a head that nothing maps passes for shared. */
function isShared(system: System, frame: number, advice: Advice): boolean {
  const { frames, profile } = system;
  if (profile.sharedMeans !== 'page') return seemsShared(system, frame);
  const asked = advice === 'MADV_FREE' ? profile.lazyFreeAsks : profile.pageoutAsks;
  return pageMapcount(system, asked === 'head' ? frames.headOf(frame) : frame) !== 1;
}

function isHugePageShared(system: System, head: number, advice: Advice): boolean {
  const countsAll = advice === 'MADV_FREE' && system.profile.lazyFreeCountsAllMappings;
  return countsAll ? system.frames.mappings(head) !== 1 : isShared(system, head, advice);
}

function splitFor(system: System, head: number, advice: Advice): boolean {
  return splitHugePage(system, head, `${advice} covers only part of it`);
}

function visitFolios(system: System, vma: Vma, stretch: Stretch, advice: Advice, visit: Visit): void {
  const { pmd, start, end, coversSlot } = stretch;

  if (pmd.isHuge) {
    const head = frameOf(pmd.entry);
    const mayBeShared = coversSlot && advice === 'MADV_FREE' && system.profile.lazyFreesSharedPmd;
    if (system.hugeZeroPage.isMappedBy(pmd) || (!mayBeShared && isHugePageShared(system, head, advice))) return;
    if (coversSlot) return visit(head, pmd, start, 1);
    if (!splitFor(system, head, advice)) return;
  }
  const ptes = vma.space.table.ptesAt(start);
  if (ptes) visitPtes(system, ptes, start, end, advice, visit);
}

function visitPtes(system: System, ptes: PteTable, start: number, end: number, advice: Advice, visit: Visit): void {
  const { frames, profile } = system;
  for (let page = start; page < end;) {
    if (!mapsPage(ptes.get(page))) {
      page++;
      continue;
    }
    const head = frames.headOf(frameOf(ptes.get(page)));
    const pages = frames.pagesOf(head);
    const run = profile.unmapsInBatches ? ptes.runLength(page, end, head + pages) : 1;
    if (run === pages) visit(head, ptes, page, run);
    else if (!isShared(system, frameOf(ptes.get(page)), advice) && splitFor(system, head, advice)) continue;
    // A kernel that does not batch gives up on the table at a compound page that it cannot split.
    else if (!profile.unmapsInBatches) return;
    page += run;
  }
}

function clearFlags(pmd: Pmd, start: number, entries: number, flags: number): void {
  for (let page = start; page < start + entries; page++) pmd.set(page, pmd.get(page) & ~flags);
}

export function lazyFree(system: System, vma: Vma, from: number, to: number): void {
  const { frames, swap } = system;
  if (!vma.isAnonymous) throw new KernelError('EINVAL', 'MADV_FREE is for private anonymous memory');
  for (const stretch of vma.space.table.within(from, to)) {
    const ptes = stretch.pmd;
    for (let page = stretch.start; !ptes.isHuge && page < stretch.end; page++) {
      if (isSwap(ptes.get(page))) zapPtes(system, vma, ptes, page, page + 1, false);
    }
    visitFolios(system, vma, stretch, 'MADV_FREE', (head, pmd, page, entries) => {
      if (swap.isCached(head) || frames.has(head, Flag.Dirty)) {
        if (frames.mappings(head) !== entries) return;
        swap.uncacheIfUnused(head);
        if (swap.isCached(head)) return;
        frames.clear(head, Flag.Dirty);
      }
      clearFlags(pmd, page, entries, YOUNG | DIRTY);
      frames.clear(head, Flag.Referenced);
      frames.set(head, Flag.LazyFree);
      system.reclaimer.mayHaveCleanPages = true;
    });
  }
}

export function pageOut(system: System, vma: Vma, from: number, to: number): void {
  const { frames } = system;
  if (vma.isHugetlb) throw new KernelError('EINVAL', 'hugetlb pages are never swapped');
  for (const stretch of vma.space.table.within(from, to)) {
    const chosen: number[] = [];
    visitFolios(system, vma, stretch, 'MADV_PAGEOUT', (head, pmd, page, entries) => {
      if (!pmd.isHuge && frames.mappings(head) !== entries) return;
      if (system.profile.pageoutClearsYoung) clearFlags(pmd, page, entries, YOUNG);
      frames.clear(head, Flag.Referenced);
      chosen.push(head);
    });
    for (const head of chosen) evict(system, head);
  }
}
