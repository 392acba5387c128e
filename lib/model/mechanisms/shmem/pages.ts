// Getting the pages of a shmem file.
import { clearContent } from '../../state/memory/folio';
import { Flag, NO_FRAME, Use } from '../../state/memory/frames';
import { cellOf, isSwap } from '../../state/space/entry';
import type { ShmemFile } from '../../state/space/shmem-file';
import type { Vma } from '../../state/space/vma';
import { blockStart } from '../../terms/geometry';
import { readCells } from '../fault/read-swap';
import { whyNoHugePage } from '../fault/reasons';
import { faultEffort, fitsIn, optOut } from '../huge/policy';
import { allocateCompound, allocatePage } from '../pressure/allocate';
import type { System } from '../system';
import { shmemOrders } from './policy';

/** shmem_add_to_page_cache. The file takes over the caller's reference. */
export function addToFile({ frames }: System, file: ShmemFile, index: number, head: number): void {
  frames.owner[head] = file.id;
  frames.index[head] = index;
  frames.get(head, frames.pagesOf(head) - 1);
  file.store(index, head, frames.pagesOf(head));
}

/** shmem_swapin_folio. A large entry that finds no compound page is split, and one page of it is read. */
export function swapInShmem(system: System, file: ShmemFile, index: number): void {
  const { frames, profile, swap } = system;
  const [start, end] = file.swapEntryAround(index);
  const order = profile.swapsInShmemWhole ? Math.log2(end - start) : 0;
  const compound = order > 0 ? allocateCompound(system, order, Use.Shmem, 'none') : NO_FRAME;
  const [first, head] = compound === NO_FRAME ? [index, allocatePage(system, Use.Shmem)] : [start, compound];
  file.splitSwapEntry(index);
  const firstCell = cellOf(file.entryAt(first));
  readCells(system, firstCell, head);
  for (let cell = firstCell; cell < firstCell + frames.pagesOf(head); cell++) swap.release(cell);
  frames.set(head, Flag.Dirty);
  addToFile(system, file, first, head);
}

/** shmem_alloc_and_add_folio: the largest allowed size for which the file has a hole. */
function fillHole(system: System, vma: Vma, page: number): void {
  const { counters, profile } = system;
  const file = vma.file!;
  const index = vma.indexOf(page);
  for (const order of optOut(vma) ? [] : shmemOrders(system, vma, index, false)) {
    const first = blockStart(index, order);
    if ((profile.shmemPageMustFitMapping && !fitsIn(vma, page, order)) || !file.isHole(first, first + (1 << order))) {
      continue;
    }
    const effort = faultEffort(system, vma);
    const head = allocateCompound(system, order, Use.Shmem, effort);
    counters.addForSize(order, head === NO_FRAME ? 'shmem_fallback' : 'shmem_alloc');
    if (head === NO_FRAME) {
      system.trace?.at('fault', vma.space, blockStart(page, order), 1 << order, whyNoHugePage(system, effort));
      continue;
    }
    file.awaitsShrinker ||= first + (1 << order) > file.sizePages;
    clearContent(system, head);
    return addToFile(system, file, first, head);
  }
  const frame = allocatePage(system, Use.Shmem);
  clearContent(system, frame);
  addToFile(system, file, index, frame);
}

/** shmem_get_folio: the frame for a page of a mapping, from memory, from swap or new. */
export function getShmemPage(system: System, vma: Vma, page: number): number {
  const file = vma.file!;
  const index = vma.indexOf(page);
  if (isSwap(file.entryAt(index))) swapInShmem(system, file, index);
  else if (file.frameAt(index) === NO_FRAME) fillHole(system, vma, page);
  return file.frameAt(index);
}
