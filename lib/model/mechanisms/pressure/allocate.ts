// __alloc_pages: how hard the kernel tries for memory, and who waits.
import { makeFolio } from '../../state/memory/folio';
import { NO_FRAME, Use } from '../../state/memory/frames';
import { KernelError } from '../../terms/errors';
import type { System } from '../system';

/**
 * What an allocation does when no block is free: fail; fail but wake kswapd and kcompactd; stall to compact
 * (__GFP_NORETRY); or stall to reclaim and compact.
 */
export type Effort = 'none' | 'background' | 'compaction' | 'direct';

export class OutOfMemory extends KernelError {
  constructor() {
    super('ENOMEM', 'out of memory, with nothing left to reclaim');
  }
}

/** SWAP_CLUSTER_MAX. */
const RECLAIM_BATCH = 32;

/**
 * Reclaims until `pages` can be taken without going below the min watermark. Linux does so inside each allocation,
 * and then checks that nothing changed; the model does it before an operation, whose small allocations then
 * disturb nothing.
 */
export function makeRoom(system: System, pages: number): void {
  const { buddy, watermarks } = system;
  if (buddy.freePages - pages >= watermarks.low) return;
  system.reclaimer.wakeKswapd();
  const shortfall = watermarks.min + pages - buddy.freePages;
  if (shortfall <= 0) return;
  system.reclaimer.reclaimDirectly(Math.max(shortfall, RECLAIM_BATCH));
  if (buddy.freePages - pages < watermarks.min) throw new OutOfMemory();
}

/** One frame, which may come from the reserve below the min watermark. */
export function allocatePage(system: System, use: Use): number {
  const frame = system.buddy.allocate(0, use !== Use.PageTable && use !== Use.Kernel);
  if (frame === NO_FRAME) throw new OutOfMemory();
  return makeFolio(system, frame, 0, use);
}

/** A compound page, or NO_FRAME. If it stalls, any page that is not held may move or be swapped out. */
export function allocateCompound(system: System, order: number, use: Use, effort: Effort): number {
  let head = takeAbove(system, order, system.watermarks.low);
  if (head === NO_FRAME) {
    if (effort === 'background') {
      system.reclaimer.wakeKswapd();
      system.compactor.wakeKcompactd(order);
    }
    head = takeAbove(system, order, system.watermarks.min);
  }
  if (head === NO_FRAME && effort === 'compaction') head = compactFor(system, order);
  if (head === NO_FRAME && effort === 'direct') head = reclaimAndCompactFor(system, order);
  return head === NO_FRAME ? NO_FRAME : makeFolio(system, head, order, use);
}

function takeAbove({ buddy }: System, order: number, watermark: number): number {
  return buddy.freePages - (1 << order) >= watermark ? buddy.allocate(order, true) : NO_FRAME;
}

/** Compaction needs free pages to copy into, so reclaim comes first if there are too few. */
function reclaimAndCompactFor(system: System, order: number): number {
  const { compactor, reclaimer, watermarks } = system;
  const shortfall = compactor.shortfall(order);
  if (shortfall > 0) {
    reclaimer.reclaimDirectly(shortfall);
    const head = takeAbove(system, order, watermarks.min);
    if (head !== NO_FRAME) return head;
  }
  return compactFor(system, order);
}

function compactFor(system: System, order: number): number {
  return system.compactor.compactDirectly(order) ? takeAbove(system, order, system.watermarks.min) : NO_FRAME;
}
