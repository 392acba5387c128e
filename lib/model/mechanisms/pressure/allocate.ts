// __alloc_pages: how hard the kernel tries for memory, and who waits.
import { makeFolio } from '../../state/memory/folio';
import { NO_FRAME, Use } from '../../state/memory/frames';
import { KernelError } from '../../terms/errors';
import { LARGEST_CHEAP_ORDER } from '../../terms/geometry';
import type { System } from '../system';

/**
 * What an allocation does when no block is free: fail; fail but wake kswapd, which wakes kcompactd; stall for
 * hurried compaction, if enough is free for it (__GFP_NORETRY); or stall to reclaim and compact thoroughly.
 */
export type Effort = 'none' | 'background' | 'compaction' | 'direct';

export class OutOfMemory extends KernelError {
  constructor() {
    super('ENOMEM', 'out of memory, with nothing left to reclaim');
  }
}

/** A fault needs at most a page and a page table. */
export const PAGES_PER_FAULT = 2;
/** SWAP_CLUSTER_MAX. */
const RECLAIM_BATCH = 32;
/** MIN_LRU_BATCH: what the multi-generational LRU reclaims at the least. */
const GENERATION_BATCH = 64;

/**
 * Reclaims until `pages` can be taken without going below the min watermark. Linux does so inside each allocation,
 * and then checks that nothing changed; the model does it before an operation, whose small allocations then
 * disturb nothing.
 */
export function makeRoom(system: System, pages: number): void {
  const { buddy, watermarks } = system;
  if (buddy.freePages - pages >= watermarks.low) return;
  system.kswapd.wake(0);
  system.cpuList.drain();
  const shortfall = watermarks.min + pages - buddy.freePages;
  if (shortfall <= 0) return;
  system.reclaimer.reclaimDirectly(Math.max(shortfall, RECLAIM_BATCH));
  if (buddy.freePages - pages < watermarks.min) throw new OutOfMemory();
}

/** One frame, which may come from the reserve below the min watermark. */
export function allocatePage(system: System, use: Use): number {
  const isMovable = use !== Use.PageTable && use !== Use.Kernel;
  let frame = isMovable ? system.cpuList.take() : NO_FRAME;
  if (frame === NO_FRAME) frame = system.buddy.allocate(0, isMovable);
  if (frame === NO_FRAME) throw new OutOfMemory();
  return makeFolio(system, frame, 0, use);
}

/** A compound page, or NO_FRAME. If it stalls, any page that is not held may move or be swapped out. */
export function allocateCompound(system: System, order: number, use: Use, effort: Effort): number {
  let head = takeAbove(system, order, system.watermarks.low);
  if (head === NO_FRAME) {
    if (effort === 'background') system.kswapd.wake(order);
    head = takeAbove(system, order, system.watermarks.min);
  }
  if (head === NO_FRAME && (effort === 'compaction' || effort === 'direct')) head = stallFor(system, order, effort);
  return head === NO_FRAME ? NO_FRAME : makeFolio(system, head, order, use);
}

function takeAbove({ buddy }: System, order: number, watermark: number): number {
  return buddy.freePages - (1 << order) >= watermark ? buddy.allocate(order, true) : NO_FRAME;
}

/** __alloc_pages_slowpath: hurried compaction, then reclaim, then compaction once more. */
function stallFor(system: System, order: number, effort: 'compaction' | 'direct'): number {
  const { compactor, profile, reclaimer, watermarks } = system;
  let compacted = compactor.compactDirectly(order, true);
  if (typeof compacted === 'number') return compacted;
  if (effort === 'compaction' && profile.unadvisedFaultCompactsOnce) return NO_FRAME;
  // The first try is for the local NUMA node alone, and is repeated for all nodes even if there is only one.
  compacted = compactor.compactDirectly(order, true);
  if (typeof compacted === 'number') return compacted;
  if (effort === 'compaction' && compacted !== 'failed') return NO_FRAME;

  const persists = !profile.multiGenerationalLru || order <= LARGEST_CHEAP_ORDER;
  reclaimer.reclaimDirectly(persists ? Math.max(compactor.shortfall(order), RECLAIM_BATCH) : GENERATION_BATCH);
  const head = takeAbove(system, order, watermarks.min);
  if (head !== NO_FRAME) return head;
  compacted = compactor.compactDirectly(order, effort === 'compaction');
  return typeof compacted === 'number' ? compacted : NO_FRAME;
}
