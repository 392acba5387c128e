// A shortcut for speed, and no rule of the kernel's. It leaves the machine exactly as one fault after another would.
import { COST_MS } from '../../state/clock';
import { Flag, Use } from '../../state/memory/frames';
import { DIRTY, NONE, presentEntry, WRITABLE, YOUNG } from '../../state/space/entry';
import type { PteTable } from '../../state/space/page-table';
import type { Vma } from '../../state/space/vma';
import { PAGES_PER_FAULT } from '../pressure/allocate';
import type { System } from '../system';

/** Whether a write to an untouched page under a table of PTEs does nothing but take a small page from the free lists. */
function isPlain({ cpuList, kswapd, settings, trace }: System, vma: Vma): boolean {
  const isQuiet = trace === undefined && kswapd.isFastAsleep && cpuList.isEmpty;
  return isQuiet && vma.isAnonymous && vma.anonVma !== undefined && !settings.hasSmallerSizes;
}

/**
 * Takes the write faults of the untouched pages from `start` on, while they are plain and memory is ample. Single
 * pages come from the smallest free block, in order, until it is used up. So the block can be taken in one piece.
 */
export function writeFaultsAhead(system: System, vma: Vma, ptes: PteTable, start: number, end: number): void {
  if (!isPlain(system, vma)) return;
  const { buddy, watermarks } = system;
  const limit = Math.min(end, start + buddy.freePages - watermarks.low - PAGES_PER_FAULT);
  let stop = start;
  while (stop < limit && ptes.get(stop) === NONE) stop++;
  for (let page = start; page < stop;) {
    const order = Math.min(buddy.smallestMovableOrder(), 31 - Math.clz32(stop - page));
    if (order < 0) return;
    mapSmallPages(system, vma, ptes, page, buddy.allocate(order, true), 1 << order);
    page += 1 << order;
  }
}

/** What the faults of `count` pages in a row leave behind, given as many frames in a row. */
function mapSmallPages(system: System, vma: Vma, ptes: PteTable, page: number, first: number, count: number): void {
  const { use, order, flags, content, refcount, mapcount, owner, index } = system.frames;
  const [ownerId, firstIndex] = [vma.owner!.id, vma.indexOf(page)];
  for (let offset = 0, frame = first; offset < count; offset++, frame++) {
    use[frame] = Use.Anonymous;
    flags[frame] = Flag.Exclusive;
    order[frame] = content[frame] = 0;
    refcount[frame] = mapcount[frame] = 1;
    owner[frame] = ownerId;
    index[frame] = firstIndex + offset;
    ptes.set(page + offset, presentEntry(frame, YOUNG | WRITABLE | DIRTY));
  }
  system.pagesByUse[Use.Anonymous]! += count;
  system.anonymousFolios[0]! += count;
  system.counters.faults += count;
  system.clock.clearOrCopy(count * system.geometry.pageBytes * COST_MS.clearByte);
}
