// What the rest of the machine does to physical memory.
import { Random } from '../../../common/random';
import { makeFolio } from '../../state/memory/folio';
import { Use } from '../../state/memory/frames';
import { blockStart } from '../../terms/geometry';
import type { System } from '../system';
import { allocatePage } from './allocate';

/** Reads files into the page cache. Once memory is full, new pages only take the place of old ones. */
export function fillCache(system: System, pages: number): void {
  const room = system.buddy.freePages - system.watermarks.low;
  for (let left = Math.min(pages, room); left > 0; left--) system.pageCache.add(allocatePage(system, Use.Cache));
}

/** Empties the free lists, and returns the blocks that were on them. */
function takeAllFreeBlocks({ buddy, cpuList, frames }: System): { start: number; end: number }[] {
  const blocks = [];
  cpuList.drain();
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

/** The numbers below `count`, in an order that is arbitrary but always the same. */
function shuffled(count: number): Int32Array {
  const random = new Random(count);
  const numbers = new Int32Array(count);
  for (let number = 0; number < count; number++) {
    const place = random.below(number + 1);
    numbers[number] = numbers[place]!;
    numbers[place] = number;
  }
  return numbers;
}

/**
 * Leaves one page in use in each `stride` of free memory. In a share of the pageblocks the first of them is a kernel
 * page. The rest is freed in no particular order, as on a machine that has run for long.
 */
export function fragment(system: System, stride: number, unmovableShare: number): void {
  const { buddy, frames, geometry } = system;
  let lastPageblock = -1;
  for (const { start, end } of takeAllFreeBlocks(system)) {
    for (let kept = Math.ceil(start / stride) * stride; kept < end; kept += stride) {
      const pageblock = kept >> geometry.hugeOrder;
      const isChosen = Math.floor((pageblock + 1) * unmovableShare) > Math.floor(pageblock * unmovableShare);
      const isUnmovable = isChosen && pageblock !== lastPageblock && kept < buddy.movableZoneStart;
      makeFolio(system, kept, 0, isUnmovable ? Use.Kernel : Use.Foreign);
      lastPageblock = pageblock;
    }
  }
  for (const stretch of shuffled(Math.ceil(frames.count / stride))) {
    const end = Math.min((stretch + 1) * stride, frames.count);
    for (let start = stretch * stride, stop = start; start < end; start = ++stop) {
      while (stop < end && frames.isFree(stop)) stop++;
      freeRange(system, start, stop);
    }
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
      if (isListed[frame]) continue;
      if (cachePages-- > 0) system.pageCache.add(makeFolio(system, frame, 0, Use.Cache));
      else makeFolio(system, frame, 0, Use.Foreign);
    }
  }
}
