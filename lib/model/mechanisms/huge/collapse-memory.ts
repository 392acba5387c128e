// The memory that a collapse needs: the huge page, and room for the pages that it brings back from swap.
import { NO_FRAME, type Use } from '../../state/memory/frames';
import { allocateCompound, makeRoom, OutOfMemory } from '../pressure/allocate';
import type { System } from '../system';

/** alloc_charge_folio. Waiting for the page may move or evict others. */
export function allocateForCollapse(system: System, use: Use, isForced: boolean): number {
  const effort = isForced || system.settings.khugepagedDefrag ? 'direct' : 'none';
  const head = allocateCompound(system, system.geometry.hugeOrder, use, effort);
  system.counters.add(head === NO_FRAME ? 'thp_collapse_alloc_failed' : 'thp_collapse_alloc');
  return head;
}

/** Whether `count()` more pages fit, where making room may itself raise the count. */
export function findRoomToSwapIn(system: System, count: () => number): boolean {
  try {
    for (let made = 0; made < count();) makeRoom(system, (made = count()));
    return true;
  } catch (error) {
    if (error instanceof OutOfMemory) return false;
    throw error;
  }
}
