import type { System } from '../system';

/** swap_read_folio: fills a new folio from consecutive cells, and returns it. */
export function readCells(system: System, cell: number, head: number): number {
  const { counters, frames, swap } = system;
  frames.content.set(swap.content.subarray(cell, cell + frames.pagesOf(head)), head);
  if (!swap.isZeroMarked[cell]) counters.add('pswpin', frames.pagesOf(head));
  if (frames.isCompound(head)) counters.addForSize(frames.orderOf(head), 'swpin');
  return head;
}
