// shrink_folio_list: taking one folio out of memory.
import { hasExtraReferences, put } from '../../state/memory/folio';
import { Flag, Use } from '../../state/memory/frames';
import { NO_CELL } from '../../state/memory/swap-clusters';
import { DIRTY, frameOf, swapEntry } from '../../state/space/entry';
import { dropPtes } from '../../state/space/mapcount';
import { mappingsOf, placeOf } from '../../state/space/rmap';
import { splitHugePage } from '../huge/split-page';
import { splitPmdsOf } from '../huge/split-pmd';
import type { System } from '../system';
import { unmapFolio, zapHugePmd, zapPtes } from '../tables/zap';

const UNMAPPING = 'reclaim is unmapping its page';

const EVICTED = {
  swapped: { reason: 'swapped-out', message: 'the page goes to swap' },
  lazyFree: { reason: 'lazy-free', message: 'the page is dropped: it has not been written since MADV_FREE' },
  clean: { reason: 'clean', message: 'the page is dropped from its file: it was only ever read' },
};

/** Swaps a folio out, or drops it if MADV_FREE allows. One that is pinned, or finds no room in swap, stays. */
export function evict(system: System, head: number): void {
  const { frames } = system;
  if (frames.useOf(head) === Use.Shmem) return evictShmem(system, head);
  if (frames.has(head, Flag.LazyFree)) return discardLazyFree(system, head);
  if (hasExtraReferences(system, head)) return;
  if (!frames.isCompound(head)) return void swapOut(system, head);

  const order = frames.orderOf(head);
  if (mayGoOutWhole(system, head)) {
    if (swapOut(system, head)) return;
    system.counters.addForSize(order, 'swpout_fallback');
  }
  splitAndEvict(system, head);
}

function mayGoOutWhole({ frames, profile }: System, head: number): boolean {
  if (profile.swapsWhole === 'nothing') return false;
  return profile.swapsWhole === 'pmd-mapped' ? frames.pmdMappings(head) > 0 : !frames.has(head, Flag.PartiallyMapped);
}

function splitAndEvict(system: System, head: number): void {
  const { frames } = system;
  const end = head + frames.pagesOf(head);
  if (!splitHugePage(system, head, 'reclaim cannot evict it whole')) return;
  for (let frame = head; frame < end; frame++) if (!frames.isFree(frame)) evict(system, frame);
}

function writeToSwap(system: System, head: number): number {
  const { counters, frames, swap } = system;
  const cell = swap.allocate(frames.orderOf(head));
  if (cell === NO_CELL) return NO_CELL;
  for (let offset = 0; offset < frames.pagesOf(head); offset++) {
    swap.content[cell + offset] = frames.content[head + offset]!;
  }
  const isZeroFilled = swap.content.subarray(cell, cell + frames.pagesOf(head)).every((byte) => byte === 0);
  const isZeroMarked = isZeroFilled && system.profile.skipsZeroFilledSwapWrites;
  swap.isZeroMarked.fill(Number(isZeroMarked), cell, cell + frames.pagesOf(head));
  if (isZeroMarked) return cell;
  counters.add('pswpout', frames.pagesOf(head));
  if (frames.isCompound(head)) counters.addForSize(frames.orderOf(head), 'swpout');
  return cell;
}

function swapOut(system: System, head: number): boolean {
  const { frames, swap } = system;
  const pages = frames.pagesOf(head);
  const wasCached = swap.isCached(head);
  const first = wasCached ? swap.cellOf(head) : writeToSwap(system, head);
  if (first === NO_CELL) return false;

  system.trace?.of('reclaim', placeOf(system, head), EVICTED.swapped);
  frames.get(head);
  splitPmdsOf(system, head, UNMAPPING);
  system.splitQueue.exempting(head, () => {
    for (const { vma, page, pmd } of mappingsOf(system, head)) {
      const frame = frameOf(pmd.get(page));
      swap.share(first + frame - head);
      pmd.set(page, swapEntry(first + frame - head));
      dropPtes(system, vma, frame, 1);
    }
  });
  if (swap.isCached(head)) swap.uncache(head);
  if (!wasCached) for (let cell = first; cell < first + pages; cell++) swap.release(cell);
  put(system, head);
  return true;
}

/** A page that has been written since MADV_FREE becomes an ordinary one. A pinned one cannot go either. */
function isWantedAfterAll(system: System, head: number): boolean {
  const { frames, profile } = system;
  const [isDirty, isPinned] = [frames.has(head, Flag.Dirty), hasExtraReferences(system, head)];
  if (isDirty || (isPinned && profile.pinEndsLazyFree)) frames.clear(head, Flag.LazyFree);
  return isDirty || isPinned;
}

/** unmap_huge_pmd_locked. Returns false if the page stays. */
function discardHugePmds(system: System, head: number): boolean {
  const { frames, geometry } = system;
  for (const { vma, page, pmd } of mappingsOf(system, head)) {
    if (!pmd.isHuge) continue;
    if (pmd.entry & DIRTY) frames.set(head, Flag.Dirty);
    if (isWantedAfterAll(system, head)) return false;
    zapHugePmd(system, vma, page, pmd);
    system.trace?.at('reclaim', vma.space, page, geometry.hugePages, EVICTED.lazyFree);
  }
  return true;
}

function discardLazyFree(system: System, head: number): void {
  const { frames, profile } = system;
  if (profile.splitsLazyFreePage && frames.isCompound(head)) return splitAndEvict(system, head);
  if (profile.discardsLazyFreePmd && !discardHugePmds(system, head)) return;
  splitPmdsOf(system, head, UNMAPPING);
  const mappings = mappingsOf(system, head);
  for (let position = 0, count = 1; position < mappings.length; position += count) {
    const { vma, page } = mappings[position]!;
    const ptes = vma.space.table.ptesAt(page)!;
    const end = Math.min(vma.end, system.geometry.slotCeiling(page + 1));
    if (profile.discardsLazyFreeInBatches) count = ptes.runLength(page, end, head + frames.pagesOf(head));
    for (let each = page; each < page + count; each++) if (ptes.get(each) & DIRTY) frames.set(head, Flag.Dirty);
    if (isWantedAfterAll(system, head)) return;
    zapPtes(system, vma, ptes, page, page + count, true);
    system.trace?.at('reclaim', vma.space, page, count, EVICTED.lazyFree);
  }
}

/** shmem_writepage: the file remembers the cells, and the page tables simply forget the page. */
function evictShmem(system: System, head: number): void {
  const { frames, profile, swap } = system;
  const pages = frames.pagesOf(head);
  if (pages > 1 && !profile.swapsShmemWhole) return splitAndEvict(system, head);
  const place = placeOf(system, head);
  splitPmdsOf(system, head, UNMAPPING);
  unmapFolio(system, head);
  if (hasExtraReferences(system, head)) return;
  const file = system.owners.fileOf(head);
  const index = frames.index[head]!;
  if (!frames.has(head, Flag.Dirty)) {
    system.trace?.of('reclaim', place, EVICTED.clean);
    return file.remove(index, index + pages);
  }
  if (swap.cells === 0) return;
  const cell = index + pages > file.sizePages ? NO_CELL : writeToSwap(system, head);
  if (cell === NO_CELL) return pages > 1 ? splitAndEvict(system, head) : undefined;
  system.trace?.of('reclaim', place, EVICTED.swapped);
  file.storeSwapped(index, cell, pages);
  put(system, head, pages);
}
