// Getting the pages of a shmem file, and giving them up.
import { Flag, NO_FRAME, Use } from '../../state/memory/frames';
import { cellOf, isSwap } from '../../state/space/entry';
import type { ShmemFile } from '../../state/space/shmem-file';
import type { Vma } from '../../state/space/vma';
import { blockStart } from '../../terms/geometry';
import { whyNoHugePage } from '../fault/reasons';
import { faultEffort, fitsIn, optOut } from '../huge/policy';
import { splitHugePage } from '../huge/split-page';
import { allocateCompound, allocatePage } from '../pressure/allocate';
import type { System } from '../system';
import { zap } from '../tables/zap-range';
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
  const { counters, frames, profile, swap } = system;
  const [start, end] = file.swapEntryAround(index);
  const order = profile.swapsInShmemWhole ? Math.log2(end - start) : 0;
  const compound = order > 0 ? allocateCompound(system, order, Use.Shmem, 'none') : NO_FRAME;
  const [first, head] = compound === NO_FRAME ? [index, allocatePage(system, Use.Shmem)] : [start, compound];
  file.splitSwapEntry(index);
  for (let offset = 0; offset < frames.pagesOf(head); offset++) {
    const cell = cellOf(file.entryAt(first + offset));
    frames.content[head + offset] = swap.content[cell]!;
    swap.release(cell);
  }
  counters.add('pswpin', frames.pagesOf(head));
  if (compound !== NO_FRAME) counters.addForSize(order, 'swpin');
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
    return addToFile(system, file, first, head);
  }
  addToFile(system, file, index, allocatePage(system, Use.Shmem));
}

/** shmem_get_folio: the frame for a page of a mapping, from memory, from swap or new. */
export function getShmemPage(system: System, vma: Vma, page: number): number {
  const file = vma.file!;
  const index = vma.indexOf(page);
  if (isSwap(file.entryAt(index))) swapInShmem(system, file, index);
  else if (file.frameAt(index) === NO_FRAME) fillHole(system, vma, page);
  return file.frameAt(index);
}

/** truncate_inode_partial_folio: cuts at the first page of the hole, and at the first after it. */
function splitAtHole(system: System, file: ShmemFile, head: number, start: number, end: number | undefined): boolean {
  const { frames, profile } = system;
  const because = 'a hole is punched in it';
  if (profile.holeSplits !== 'unevenly') return profile.holeSplits === 'evenly' && splitHugePage(system, head, because);
  if (!splitHugePage(system, head, because, file.frameAt(start))) return false;
  const after = end === undefined ? NO_FRAME : file.frameAt(end);
  if (after !== NO_FRAME && frames.isCompound(after)) splitHugePage(system, frames.headOf(after), because, after);
  return true;
}

/** shmem_fallocate. A compound page that the hole only cuts into is split; if it cannot be, that part is zeroed. */
export function punchHole(system: System, file: ShmemFile, start: number, end: number): void {
  const { frames } = system;
  for (const vma of file.vmas) {
    zap(system, vma, Math.max(vma.pageOf(start), vma.start), Math.min(vma.pageOf(end), vma.end));
  }
  let [from, to] = [start, end];
  for (const edge of [start, end - 1]) {
    const [entryStart, entryEnd] = file.swapEntryAround(edge);
    if (system.profile.swapsInShmemWhole && (entryStart < start || entryEnd > end)) swapInShmem(system, file, edge);
    const frame = file.frameAt(edge);
    if (frame === NO_FRAME || from >= to) continue;
    const head = frames.headOf(frame);
    const [first, last] = [frames.index[head]!, frames.index[head]! + frames.pagesOf(head)];
    if (first >= start && last <= end) continue;
    frames.content.fill(0, head + Math.max(start - first, 0), head + Math.min(end, last) - first);
    frames.set(head, Flag.Dirty);
    if (splitAtHole(system, file, head, Math.max(start, first), end < last ? end : undefined)) continue;
    if (edge === start) from = last;
    else to = first;
  }
  file.remove(from, to);
}

/** shmem_unused_huge_shrink: splits each compound page that reaches past the end of its file. */
export function shrinkOverhangs(system: System): void {
  const { frames } = system;
  for (const file of system.files) {
    const frame = file.awaitsShrinker ? file.frameAt(file.sizePages) : NO_FRAME;
    const overhangs = frame !== NO_FRAME && frames.headOf(frame) !== frame;
    file.awaitsShrinker =
      overhangs && !splitHugePage(system, frames.headOf(frame), 'it reaches past the end of its file');
  }
}
