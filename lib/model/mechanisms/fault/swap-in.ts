// do_swap_page, for a device that answers at once, as zram does.
import { NO_FRAME, Use } from '../../state/memory/frames';
import { cellOf, presentEntry, swapEntry, WRITABLE, YOUNG } from '../../state/space/entry';
import { countPtes } from '../../state/space/mapcount';
import type { PteTable } from '../../state/space/page-table';
import type { Vma } from '../../state/space/vma';
import { blockStart } from '../../terms/geometry';
import { faultEffort } from '../huge/policy';
import { allocateCompound, allocatePage } from '../pressure/allocate';
import type { System } from '../system';
import { mapNewPages, smallerOrders } from './anonymous';
import { readCells } from './read-swap';
import { FAULT } from './reasons';

/** can_swapin_thp: the block's entries point at one aligned run of cells, none cached, and all marked as zeros or none. */
function isOneRun({ swap }: System, ptes: PteTable, start: number, order: number): boolean {
  const first = blockStart(cellOf(ptes.get(start)), order);
  for (let offset = 0; offset < 1 << order; offset++) {
    const cell = first + offset;
    if (ptes.get(start + offset) !== swapEntry(cell) || swap.users[cell] !== 1) return false;
    if (swap.isZeroMarked[cell] !== swap.isZeroMarked[first]) return false;
  }
  return true;
}

/** alloc_swap_folio. */
function allocateForSwapIn(system: System, vma: Vma, ptes: PteTable, page: number): number {
  const mayBeCompound = system.profile.swapsInCompound && system.settings.hasSmallerSizes;
  for (const order of mayBeCompound ? smallerOrders(system, vma, page) : []) {
    if (!isOneRun(system, ptes, blockStart(page, order), order)) continue;
    const head = allocateCompound(system, order, Use.Anonymous, faultEffort(system, vma));
    if (head !== NO_FRAME) return head;
  }
  return allocatePage(system, Use.Anonymous);
}

export function swapIn(system: System, vma: Vma, ptes: PteTable, page: number, isWrite: boolean): void {
  const { frames, profile, swap } = system;
  if (swap.users[cellOf(ptes.get(page))]! > 1) return swapInShared(system, vma, ptes, page);
  const head = allocateForSwapIn(system, vma, ptes, page);
  const start = blockStart(page, frames.orderOf(head));
  const first = cellOf(ptes.get(start));
  const isWritable = vma.isWritable && (isWrite || profile.swapInMapsWritable);
  mapNewPages(system, vma, ptes, start, readCells(system, first, head), isWritable ? YOUNG | WRITABLE : YOUNG);
  for (let cell = first; cell < first + frames.pagesOf(head); cell++) swap.release(cell);
  system.trace?.at('fault', vma.space, start, frames.pagesOf(head), FAULT.swappedIn);
}

/** Others point at the cell too, and must find the same page: in the swap cache. */
function swapInShared(system: System, vma: Vma, ptes: PteTable, page: number): void {
  const { frames, swap } = system;
  const cell = cellOf(ptes.get(page));
  if (swap.cachedFrame(cell) === NO_FRAME) {
    swap.cache(cell, readCells(system, cell, allocatePage(system, Use.Anonymous)));
  }
  const frame = swap.cachedFrame(cell);
  system.owners.adopt(frame, vma, page);
  frames.get(frame);
  ptes.set(page, presentEntry(frame, YOUNG));
  countPtes(system, vma, frame, 1);
  swap.release(cell);
  system.trace?.at('fault', vma.space, page, 1, FAULT.swappedIn);
}
