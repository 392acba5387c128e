// What the rest of the machine does to physical memory.
import { Mobility } from '../../state/memory/buddy';
import { makeFolio } from '../../state/memory/folio';
import { Use } from '../../state/memory/frames';
import { blockStart } from '../../terms/geometry';
import type { System } from '../system';
import { allocatePage } from './allocate';

/** Reads files into the page cache. Once memory is full, new pages only take the place of old ones. */
export function fillCache(system: System, pages: number): void {
  const room = system.buddy.freePages - system.watermarks.low;
  for (let left = Math.min(pages, room); left > 0; left--) allocatePage(system, Use.Cache);
}

/** Empties the free lists, and returns the blocks that were on them. */
function takeAllFreeBlocks({ buddy, frames }: System): { start: number; end: number }[] {
  const blocks = [];
  buddy.listAllMemory();
  for (let start = 0; start < frames.count; start += frames.pagesOf(start)) {
    if (frames.useOf(start) !== Use.FreeHead) continue;
    blocks.push({ start, end: start + frames.pagesOf(start) });
    buddy.take(start, frames.orderOf(start));
  }
  return blocks;
}

function freeRange({ buddy }: System, start: number, end: number): void {
  while (start < end) {
    let order = 0;
    while (blockStart(start, order + 1) === start && start + (2 << order) <= end) order++;
    buddy.free(start, order);
    start += 1 << order;
  }
}

/** Leaves one page in use in each `stride` of free memory. In a share of the pageblocks it is a kernel page. */
export function fragment(system: System, stride: number, unmovableShare: number): void {
  const { buddy, geometry } = system;
  const isUnmovable = (frame: number): boolean => {
    const pageblock = frame >> geometry.hugeOrder;
    const isChosen = Math.floor((pageblock + 1) * unmovableShare) > Math.floor(pageblock * unmovableShare);
    return isChosen && frame < buddy.movableZoneStart;
  };
  for (const { start, end } of takeAllFreeBlocks(system)) {
    let freeFrom = start;
    for (let kept = Math.ceil(start / stride) * stride; kept < end; kept += stride) {
      if (isUnmovable(kept) && buddy.mobilityAt(kept) !== Mobility.Unmovable) {
        buddy.setMobility(kept, Mobility.Unmovable);
      }
      makeFolio(system, kept, 0, isUnmovable(kept) ? Use.Kernel : Use.Foreign);
      freeRange(system, freeFrom, kept);
      freeFrom = kept + 1;
    }
    freeRange(system, freeFrom, end);
  }
}

/**
 * Makes the free lists those of a real machine, given as a count for each order. Nothing tells where its blocks
 * lie, so the small ones are spread evenly. The rest of memory is in use, `cachePages` of it as page cache.
 */
export function adoptFreeLists(system: System, freeBlocks: readonly number[], cachePages: number): void {
  const { buddy, frames, geometry } = system;
  const taken = takeAllFreeBlocks(system);
  const isListed = new Uint8Array(frames.count);
  const floor = taken[0]?.start ?? frames.count;
  let unplaced = freeBlocks.reduce((pages, count, order) => pages + count * 2 ** order, 0);
  // From the top down and the largest first, since what is already in use lies at the bottom.
  let ceiling = frames.count;
  for (let order = freeBlocks.length - 1; order >= 0; order--) {
    const size = Math.min(order, geometry.maxOrder);
    for (let left = freeBlocks[order]! * 2 ** (order - size); left > 0; left--, unplaced -= 1 << size) {
      const spread = size >= geometry.hugeOrder ? 1 : Math.max(Math.floor((ceiling - floor) / unplaced), 1);
      let start = blockStart(ceiling - (spread << size), size);
      while (start >= floor && frames.use.subarray(start, start + (1 << size)).some(Boolean)) start -= 1 << size;
      if (start < floor) break;
      buddy.freeWithoutMerging(start, size);
      isListed.fill(1, start, start + (1 << size));
      ceiling = start;
    }
  }
  for (const { start, end } of taken) {
    for (let frame = start; frame < end; frame++) {
      if (!isListed[frame]) makeFolio(system, frame, 0, cachePages-- > 0 ? Use.Cache : Use.Foreign);
    }
  }
}
